//! The thread that owns the store, so that nothing else waits for the disk unless it chooses to.
//!
//! Jobs are done in the order in which they come. Each user of the store has one small job at a
//! time, which bounds both channels, and the time for which an incident can wait.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};

use mayday_proto::delivery::{Row, Save, ThreadId};
use mayday_proto::keys::Identity;
use mayday_proto::time::Checkpoint;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::database::Database;
use super::{News, Store, parcels};

enum Job {
    Save(Save, Checkpoint),
    Other(Box<dyn FnOnce(&mut Store) + Send>),
    Close,
}

#[derive(Debug)]
pub struct Report {
    pub news: News,
    /// What became of the batch of incidents, if this report follows one.
    pub saved: Option<Result<(), String>>,
}

#[derive(Clone, Debug)]
pub struct StoreHandle {
    jobs: mpsc::Sender<Job>,
    recoveries: Arc<AtomicU64>,
}

impl StoreHandle {
    /// The reports end once the store has been closed.
    pub fn spawn(mut store: Store) -> (Self, UnboundedReceiver<Report>) {
        let ((jobs, waiting), (report, reports)) = (mpsc::channel(), unbounded_channel());
        let handle = Self { jobs, recoveries: Arc::clone(&store.recoveries) };
        std::thread::spawn(move || {
            for job in waiting {
                let saved = match job {
                    Job::Save(save, clock) => Some(store.save(&save, &clock)),
                    Job::Other(work) => {
                        work(&mut store);
                        None
                    }
                    Job::Close => break,
                };
                let news = store.take_news();
                if saved.is_some() || !news.damage.is_empty() || news.archived.is_some() {
                    _ = report.send(Report { news, saved });
                }
                store.tidy();
            }
            store.close();
            drop(report);
        });
        (handle, reports)
    }

    /// Returns at once. A report follows.
    pub fn save(&self, save: Save, clock: Checkpoint) {
        _ = self.jobs.send(Job::Save(save, clock));
    }

    /// Opens the file if it is not open, and blocks until that is done. A report brings its
    /// incidents.
    pub fn open(&self) -> Result<(), String> {
        self.ask(|store| store.attempt(Database::check_writable))
    }

    /// The rows of these threads. It blocks until they are read.
    pub fn read(&self, threads: Vec<ThreadId>) -> Result<Vec<Row>, String> {
        self.ask(move |store| {
            store.attempt(|database| {
                let mut rows = Vec::new();
                for thread in &threads {
                    rows.extend(parcels::thread(database.connection(), *thread)?);
                }
                Ok(rows)
            })
        })
    }

    /// The node's key has become its own, so a store that needs one can be migrated.
    pub fn set_identity(&self, identity: Identity) {
        _ = self.jobs.send(Job::Other(Box::new(|store| store.identity = Some(identity))));
    }

    pub fn close(&self) {
        _ = self.jobs.send(Job::Close);
    }

    /// How often the store has been found damaged or replaced in this run.
    pub(super) fn recoveries(&self) -> u64 {
        self.recoveries.load(Ordering::Relaxed)
    }

    /// Blocks until the work is done.
    pub(super) fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Store) -> Result<T, String> + Send + 'static,
    ) -> Result<T, String> {
        let (answer, answered) = mpsc::channel();
        _ = self.jobs.send(Job::Other(Box::new(move |store| _ = answer.send(work(store)))));
        answered.recv().unwrap_or_else(|_| Err("the node is stopping".into()))
    }
}
