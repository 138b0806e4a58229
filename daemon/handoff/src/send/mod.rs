//! A worker thread for each target, so that one that is dead or slow holds up no other.

mod cap;
mod http;
mod refresh;
mod tak;
mod tak_connection;
pub mod tak_units;
mod webhook;

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use mayday_api::config::handoff::{Address, Settings};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::dates::{CORRECTION_TIME, ClockWatch};
use crate::ledger;
use crate::notice::Notice;
use crate::outbox::Outbox;
use crate::shared::Shared;
use crate::status::lock;
use crate::target::{Outcome, Target};

/// For connecting, and for each request or write.
const TIME_LIMIT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Every kind of target. A new one has a file in this folder, and an entry here.
const KINDS: &[Kind] = &[cap::KIND, tak::KIND, webhook::KIND];

#[derive(Debug)]
pub struct Kind {
    pub target: Target,
    /// Its address, if the configuration has one.
    address: fn(&Settings) -> Option<&Address>,
    /// Reads the files that sending needs. It contacts nobody.
    pub check: fn(&Address, &Settings) -> anyhow::Result<()>,
    /// Works through the target's queue until the hand-off ends.
    run: fn(Worker) -> Pin<Box<dyn Future<Output = ()>>>,
}

pub fn configured(settings: &Settings) -> impl Iterator<Item = (&'static Kind, &Address)> {
    KINDS.iter().filter_map(|kind| Some((kind, (kind.address)(settings)?)))
}

pub fn start(
    kind: &'static Kind,
    address: &Address,
    shared: &Arc<Shared>,
    outbox: &Arc<Mutex<Outbox>>,
    wake: watch::Receiver<()>,
) {
    let (target, address, outbox) = (kind.target, address.clone(), Arc::clone(outbox));
    // The clock may have been set while the node was stopped.
    let clock = lock(&outbox).next(target, 1).is_empty().then(ClockWatch::new);
    let (theirs, pause) = (Arc::clone(shared), FIRST_PAUSE);
    let worker = Worker { target, address, shared: theirs, outbox, wake, pause, clock };
    spawn(target, shared, move |runtime| {
        // A certificate or a secret may be on a disk that is not there yet.
        while let Err(error) = (kind.check)(&worker.address, &worker.shared.settings) {
            worker.shared.status.set_failure(target, Some(&format!("{error:#}")));
            thread::sleep(FIRST_PAUSE);
            if !worker.is_open() {
                return;
            }
        }
        worker.shared.status.set_failure(target, None);
        runtime.block_on((kind.run)(worker));
    });
}

/// Runs `work` on a thread of its own. If there can be none, the target shows as failing.
fn spawn(target: Target, shared: &Shared, work: impl FnOnce(Runtime) + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let thread = thread::Builder::new().name("handoff-send".into());
    let started = runtime.and_then(|runtime| thread.spawn(move || work(runtime)));
    if let Err(error) = started {
        shared.status.set_failure(target, Some(&format!("cannot start a thread: {error}")));
    }
}

/// The state of the thread that sends to one target.
#[derive(Debug)]
struct Worker {
    target: Target,
    address: Address,
    shared: Arc<Shared>,
    outbox: Arc<Mutex<Outbox>>,
    wake: watch::Receiver<()>,
    pause: Duration,
    /// `None` until the messages that waited through a restart have had their times checked.
    clock: Option<ClockWatch>,
}

impl Worker {
    fn is_open(&self) -> bool {
        self.wake.has_changed().is_ok()
    }

    async fn next(&mut self, limit: usize) -> Vec<Arc<Notice>> {
        if self.clock.as_mut().is_none_or(ClockWatch::was_set) {
            self.clock = Some(ClockWatch::new());
            sleep(CORRECTION_TIME).await;
        }
        self.wake.mark_unchanged();
        lock(&self.outbox).next(self.target, limit)
    }

    /// Returns when the outbox may have something new, or the hand-off has ended.
    async fn news(&mut self) {
        if lock(&self.outbox).is_unreadable() {
            _ = timeout(ledger::RETRY, self.wake.changed()).await;
            return;
        }
        // The writer may be asleep, and not know that this worker's last save failed.
        while !lock(&self.outbox).is_saved() {
            if timeout(ledger::RETRY, self.wake.changed()).await.is_ok() {
                return;
            }
            lock(&self.outbox).save();
        }
        _ = self.wake.changed().await;
    }

    fn settle(&self, round: &[(Arc<Notice>, Outcome)]) {
        let target = self.target;
        for (notice, outcome) in round {
            if let Outcome::Refused(why) = outcome {
                tracing::warn!("{target} refused message {}: {why}", notice.id);
                self.shared.status.set_refusal(target, why);
            }
        }
        let mut outbox = lock(&self.outbox);
        for (notice, outcome) in round {
            outbox.settle(target, notice, outcome);
        }
        outbox.save();
    }

    /// Waits longer after each failure. A new message cuts the wait to the shortest.
    async fn back_off(&mut self) {
        if self.is_open() {
            sleep(FIRST_PAUSE).await;
            _ = timeout(self.pause - FIRST_PAUSE, self.news()).await;
            self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        }
    }
}
