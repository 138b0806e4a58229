//! Calls on disk. Whatever goes wrong here, the node runs on from memory and says so.

mod database;
mod files;
mod media;

use std::path::{Path, PathBuf};

use mayday_proto::sos::{Save, SavedCall};
use mayday_proto::time::Moment;
use tokio::sync::mpsc;

use crate::clock::Checkpoint;
use database::{Database, Fault};
pub use media::{MediaDir, sniff};

const FILE: &str = "store.sqlite3";

/// What came of opening the store, or of one write.
#[derive(Debug, Default)]
pub struct Outcome {
    /// Why nothing was written.
    pub fault: Option<String>,
    /// The file was damaged, deleted or replaced, so every call must be written again. This says
    /// what happened.
    pub replaced: Option<String>,
    /// Calls that the engine may not hold.
    pub found: Vec<SavedCall>,
}

#[derive(Debug)]
pub struct Store {
    path: PathBuf,
    capacity: usize,
    database: Option<Database>,
    /// Saved from a damaged or displaced file, and not yet in the new one.
    salvaged: Vec<SavedCall>,
}

impl Store {
    /// Loads at most `capacity` calls, and the clock.
    pub fn open(dir: &Path, capacity: usize) -> (Self, Checkpoint, Outcome) {
        let mut store = Self { path: dir.join(FILE), capacity, database: None, salvaged: vec![] };
        let mut clock = Checkpoint::default();
        let outcome = store.mending(|store, found| store.connect(found, &mut clock).map(drop));
        // A salvaged store has no checkpoint, and the clock must not be behind any call.
        let latest = outcome.found.iter().map(|call| call.since).max();
        clock.node = clock.node.max(latest.unwrap_or(Moment::ZERO));
        (store, clock, outcome)
    }

    fn connect(
        &mut self,
        found: &mut Vec<SavedCall>,
        clock: &mut Checkpoint,
    ) -> Result<&mut Database, Fault> {
        let database = match self.database.take() {
            Some(database) => database,
            None => {
                let database = Database::open(&self.path)?;
                let contents = database.load(self.capacity)?;
                found.extend(contents.calls);
                *clock = contents.clock;
                database
            }
        };
        let database = self.database.insert(database);
        if !self.salvaged.is_empty() {
            database.write(&Save { deletes: vec![], calls: self.salvaged.clone() }, clock)?;
            self.salvaged = Vec::new();
        }
        Ok(database)
    }

    fn write(&mut self, save: &Save, clock: &Checkpoint) -> Outcome {
        self.mending(|store, found| {
            let newer = store.connect(found, &mut clock.clone())?.write(save, clock)?;
            found.extend(newer);
            Ok(())
        })
    }

    /// Runs `step`, and once more on a new file if the old one is displaced or damaged.
    fn mending(
        &mut self,
        mut step: impl FnMut(&mut Self, &mut Vec<SavedCall>) -> Result<(), Fault>,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let mut result = step(self, &mut outcome.found);
        if let Err(Fault::Displaced) = result {
            // Dispatch has calls on disk that have left its memory.
            self.salvaged.extend(self.database.take().into_iter().flat_map(Database::into_calls));
            files::remove_orphaned_journal(&self.path);
            outcome.replaced = Some(format!(
                "the store {} was deleted or replaced while in use; the calls that this node \
                 still has are written again. If its key file went too, restore that before a \
                 restart, or the node gets a new key",
                self.path.display()
            ));
            result = step(self, &mut outcome.found);
        }
        if let Err(Fault::Damaged(how)) = &result {
            self.database = None;
            let salvaged = Database::salvage(&self.path);
            outcome.found.extend_from_slice(&salvaged);
            if let Some(kept) = files::set_aside(&self.path) {
                let before = outcome.replaced.map(|said| said + "; ").unwrap_or_default();
                outcome.replaced = Some(format!(
                    "{before}the store was damaged ({how}) and is kept as {}; {} calls were \
                     recovered from it, and any others are missing",
                    kept.display(),
                    salvaged.len()
                ));
                self.salvaged.extend(salvaged);
                result = step(self, &mut outcome.found);
            }
        }
        outcome.fault = result.err().map(|fault| self.describe(&fault));
        outcome
    }

    /// An idle node has had no commit at which to notice that its file has gone.
    fn close(mut self) {
        if self.database.as_ref().is_some_and(Database::is_displaced) {
            let outcome = self.write(&Save::default(), &Checkpoint::default());
            for warning in outcome.replaced.iter().chain(&outcome.fault) {
                tracing::warn!("{}", mayday_text::printable(warning));
            }
        }
    }

    fn describe(&self, fault: &Fault) -> String {
        let (cause, remedy) = match fault {
            Fault::Damaged(how) => (format!("it is damaged: {how}"), "move it away"),
            Fault::Displaced => ("it keeps being replaced".into(), "stop what is changing it"),
            Fault::Newer(format) => {
                (format!("a newer mayday wrote it, in format {format}"), "upgrade mayday")
            }
            Fault::Unusable(why) => (why.clone(), "free some space or mend the disk"),
        };
        format!(
            "cannot write the store {} ({cause}). Calls are still sent, from memory, but a \
             restart would lose them; {remedy}",
            self.path.display()
        )
    }

    /// Writes each batch on a thread of its own, until `batches` closes.
    pub fn spawn(
        mut self,
        mut batches: mpsc::Receiver<(Save, Checkpoint)>,
        outcomes: mpsc::Sender<Outcome>,
    ) {
        std::thread::spawn(move || {
            while let Some((save, clock)) = batches.blocking_recv() {
                _ = outcomes.blocking_send(self.write(&save, &clock));
            }
            self.close();
            drop(outcomes);
        });
    }
}

#[cfg(test)]
mod tests;
