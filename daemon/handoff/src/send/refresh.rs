//! When each incident's CoT event is next repeated.

use std::collections::{BTreeMap, BTreeSet};

use mayday_proto::incident::IncidentId;
use tokio::time::Instant;

#[derive(Debug, Default)]
pub struct Schedule {
    order: BTreeSet<(Instant, IncidentId)>,
    /// The time, and how often the event has been repeated.
    entries: BTreeMap<IncidentId, (Instant, u32)>,
}

impl Schedule {
    pub fn set(&mut self, id: IncidentId, due: Instant, repeats: u32) {
        self.remove(id);
        self.entries.insert(id, (due, repeats));
        self.order.insert((due, id));
    }

    /// Gives how often the event had been repeated.
    pub fn remove(&mut self, id: IncidentId) -> u32 {
        let Some((due, repeats)) = self.entries.remove(&id) else { return 0 };
        self.order.remove(&(due, id));
        repeats
    }

    pub fn holds(&self, id: IncidentId) -> bool {
        self.entries.contains_key(&id)
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn next(&self) -> Option<Instant> {
        self.order.first().map(|&(due, _)| due)
    }

    pub fn due(&self, now: Instant, limit: usize) -> Vec<IncidentId> {
        let due = self.order.iter().take_while(|(due, _)| *due <= now);
        due.map(|&(_, id)| id).take(limit).collect()
    }
}
