//! The histories on disk: one row of JSON for each incident, in the node's store.

use std::fmt::Debug;
use std::time::{Duration, Instant};

use mayday_proto::incident::IncidentId;

use crate::history::History;

/// How long a ledger that failed is left alone.
pub const RETRY: Duration = Duration::from_secs(5);
/// The most rows in one write. Incidents share the disk, and must not wait long behind one.
pub const MAX_ROWS: usize = 256;

/// Somewhere to keep rows. Its methods may block, and an error is a sentence for the operator.
pub trait Ledger: Debug + Send {
    /// Gives the JSON of each row that is not archived to `take`.
    fn read(&mut self, take: &mut dyn FnMut(&str)) -> Result<(), String>;

    /// Writes the JSON under each key, or deletes the key that has none.
    fn write(&mut self, rows: Vec<(String, Option<String>)>) -> Result<(), String>;

    /// Deletes each key's row, and writes its JSON in the archive instead.
    fn archive(&mut self, rows: Vec<(String, String)>) -> Result<(), String>;

    /// The JSON of each of these keys that has any: its row's, or else the archive's.
    fn recall(&mut self, keys: Vec<String>) -> Result<Vec<String>, String>;

    /// Whether rows may have been lost since this was last asked, so that all must be written.
    fn take_loss(&mut self) -> bool;
}

/// A ledger, with what has gone wrong with it.
#[derive(Debug)]
pub struct Storage {
    ledger: Box<dyn Ledger>,
    is_read: bool,
    unreadable: usize,
    failure: Option<(Instant, String)>,
    read_failure: Option<String>,
}

fn json(history: &History) -> String {
    serde_json::to_string(history).expect("a history's keys are strings")
}

impl Storage {
    pub fn new(ledger: Box<dyn Ledger>) -> Self {
        Self { ledger, is_read: false, unreadable: 0, failure: None, read_failure: None }
    }

    /// Gives `take` the stored histories that are not archived, until they have once all been read.
    pub fn read_once(&mut self, mut take: impl FnMut(History)) {
        if self.is_read {
            return;
        }
        let mut unreadable = 0;
        let mut parse = |json: &str| match serde_json::from_str(json) {
            Ok(history) => take(history),
            Err(_) => unreadable += 1,
        };
        if self.attempt(|ledger| ledger.read(&mut parse)).is_some() {
            (self.is_read, self.unreadable) = (true, unreadable);
        }
    }

    /// Writes each history, or deletes the incident that has none. One that is finished goes to the
    /// archive, which a restart does not read. Says whether all that worked.
    pub fn write<'a>(
        &mut self,
        histories: impl Iterator<Item = (IncidentId, Option<&'a History>)>,
    ) -> bool {
        let (mut rows, mut finished) = (Vec::new(), Vec::new());
        for (id, history) in histories {
            match history {
                Some(it) if it.is_finished() => finished.push((id.to_string(), json(it))),
                _ => rows.push((id.to_string(), history.map(json))),
            }
        }
        self.is_read
            && (rows.is_empty() || self.attempt(|ledger| ledger.write(rows)).is_some())
            && (finished.is_empty() || self.attempt(|ledger| ledger.archive(finished)).is_some())
    }

    /// The stored histories of these incidents, or `None` if the ledger cannot be read. It is tried even
    /// after a write has failed, because a full disk can still be read.
    pub fn recall(&mut self, ids: &[IncidentId]) -> Option<Vec<History>> {
        if !self.is_read {
            return None;
        }
        let rows = self.ledger.recall(ids.iter().map(IncidentId::to_string).collect());
        self.read_failure = rows.as_ref().err().cloned();
        Some(rows.ok()?.iter().flat_map(|json| serde_json::from_str(json)).collect())
    }

    pub fn is_unreadable(&self) -> bool {
        self.read_failure.is_some()
    }

    pub fn take_loss(&mut self) -> bool {
        self.ledger.take_loss()
    }

    fn attempt<T>(&mut self, step: impl FnOnce(&mut dyn Ledger) -> Result<T, String>) -> Option<T> {
        if self.failure.as_ref().is_some_and(|(since, _)| since.elapsed() < RETRY) {
            return None;
        }
        let result = step(&mut *self.ledger);
        if let (Err(why), None) = (&result, &self.failure) {
            tracing::warn!("the hand-off cannot keep its queue: {why}");
        }
        self.failure = result.as_ref().err().map(|why| (Instant::now(), why.clone()));
        result.ok()
    }

    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        if let Some((_, why)) = &self.failure {
            problems.push(format!(
                "the hand-off cannot keep its queue: {why}. Messages still go out, but a restart \
                 may repeat some and lose waiting cancels"
            ));
        }
        if let Some(why) = &self.read_failure {
            problems.push(format!(
                "the hand-off cannot read its queue: {why}. New calls still go out, but messages \
                 about earlier ones may wait, or repeat an alert"
            ));
        }
        if self.unreadable > 0 {
            problems.push(format!(
                "the hand-off queue was damaged, and {} of its calls cannot be read: open calls \
                 may be sent twice, and ended ones may lack their cancel",
                self.unreadable
            ));
        }
        problems
    }
}
