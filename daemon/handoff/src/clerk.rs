//! The thread that enters incidents in the book, so that the daemon's own never waits for the disk.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread;

use mayday_proto::incident::IncidentView;
use tokio::sync::{oneshot, watch};

use crate::book::Book;
use crate::format::atom;
use crate::ledger::{self, Ledger};
use crate::notice::Notice;
use crate::send;
use crate::shared::Shared;
use crate::status::lock;

/// Each sender awaits its answer, which bounds the channel.
#[derive(Debug)]
pub enum Request {
    Observe(Vec<IncidentView>, oneshot::Sender<()>),
    Latest(Box<IncidentView>, oneshot::Sender<Option<Arc<Notice>>>),
    Feed(Vec<IncidentView>, String, oneshot::Sender<String>),
}

pub fn start(ledger: Box<dyn Ledger>, shared: Arc<Shared>) -> mpsc::Sender<Request> {
    let (clerk, requests) = mpsc::channel();
    let theirs = Arc::clone(&shared);
    let work = move || serve(ledger, &theirs, &requests);
    if let Err(error) = thread::Builder::new().name("handoff".into()).spawn(work) {
        let problem = format!("no call is handed off: cannot start a thread ({error}); restart");
        shared.status.set_book(BTreeMap::new(), vec![problem]);
    }
    clerk
}

fn serve(ledger: Box<dyn Ledger>, shared: &Arc<Shared>, requests: &Receiver<Request>) {
    let book = Arc::new(Mutex::new(Book::open(ledger, Arc::clone(shared))));
    // Dropping the bell ends the senders.
    let bell = watch::Sender::new(());
    for (kind, address) in send::configured(&shared.settings) {
        send::start(kind, address, shared, &book, bell.subscribe());
    }
    loop {
        let request = if lock(&book).is_saved() {
            requests.recv().map_err(RecvTimeoutError::from)
        } else {
            requests.recv_timeout(ledger::RETRY)
        };
        let mut book = lock(&book);
        match request {
            Ok(Request::Observe(incidents, done)) => {
                for incident in &incidents {
                    book.observe(incident);
                }
                book.save();
                _ = done.send(());
            }
            Ok(Request::Latest(incident, answer)) => {
                let latest = book.catch_up(&incident);
                book.save();
                _ = answer.send(latest);
            }
            Ok(Request::Feed(incidents, base_url, answer)) => {
                let latest =
                    incidents.iter().filter_map(|incident| book.catch_up(incident)).collect();
                book.save();
                _ = answer.send(atom::feed(latest, &shared.desk, &base_url));
            }
            Err(RecvTimeoutError::Timeout) => book.save(),
            Err(RecvTimeoutError::Disconnected) => return book.save(),
        }
        if std::mem::take(&mut book.news) {
            bell.send_replace(());
        }
    }
}
