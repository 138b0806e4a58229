//! The incidents that have a notice waiting for one target, in the order in which to try them.

use std::collections::{BTreeMap, BTreeSet};

use mayday_proto::delivery::{DISPATCH_CAPACITY, Level};
use mayday_proto::incident::IncidentId;

use crate::history::History;
use crate::status::Counts;
use crate::target::Target;

/// The most in a queue, and in memory. It is more than dispatch holds there.
pub const MAX_INCIDENTS: usize = DISPATCH_CAPACITY * 3 / 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// It is compared first, so that a message on which the receiver fails goes behind all others.
    failures: u32,
    precedence: (bool, bool, Level, bool),
    since_s: u64,
}

#[derive(Debug)]
pub struct Queue {
    target: Target,
    /// The fingerprint of the target's address.
    pub receiver: String,
    order: BTreeSet<(Rank, IncidentId)>,
    /// Each incident's rank, and its number of waiting notices.
    places: BTreeMap<IncidentId, (Rank, usize)>,
    refused: BTreeSet<IncidentId>,
    waiting: usize,
    pub dropped: usize,
}

impl Queue {
    pub fn new(target: Target, receiver: String) -> Self {
        let (order, places, refused) = Default::default();
        Self { target, receiver, order, places, refused, waiting: 0, dropped: 0 }
    }

    pub fn incidents(&self) -> impl Iterator<Item = IncidentId> {
        self.order.iter().map(|&(_, id)| id)
    }

    pub fn holds(&self, id: IncidentId) -> bool {
        self.places.contains_key(&id)
    }

    /// Puts an incident where its history now says that it belongs.
    pub fn place(&mut self, history: &History) {
        let facts = &history.latest.facts;
        self.remove(facts.id);
        if history.cursors.get(self.target.name).is_some_and(|cursor| cursor.refused) {
            self.refused.insert(facts.id);
        }
        if let Some(next) = history.waiting(self.target).next() {
            let rank = Rank { failures: 0, precedence: facts.precedence(), since_s: next.sent_s };
            self.insert(facts.id, rank, history.waiting(self.target).count());
        }
        if let Some(&(_, last)) = self.order.last().filter(|_| self.order.len() > MAX_INCIDENTS) {
            self.dropped += self.remove(last);
        }
    }

    pub fn send_to_back(&mut self, id: IncidentId) {
        if let Some((rank, notices)) = self.take(id) {
            self.insert(id, Rank { failures: rank.failures.saturating_add(1), ..rank }, notices);
        }
    }

    /// Gives the number of notices that were waiting.
    pub fn remove(&mut self, id: IncidentId) -> usize {
        self.refused.remove(&id);
        self.take(id).map_or(0, |(_, notices)| notices)
    }

    pub fn counts(&self) -> Counts {
        let example = self.refused.first().copied();
        let refused = example.map(|example| (self.refused.len(), example));
        Counts { waiting: self.waiting, dropped: self.dropped, refused }
    }

    fn insert(&mut self, id: IncidentId, rank: Rank, notices: usize) {
        self.order.insert((rank, id));
        self.places.insert(id, (rank, notices));
        self.waiting += notices;
    }

    fn take(&mut self, id: IncidentId) -> Option<(Rank, usize)> {
        let (rank, notices) = self.places.remove(&id)?;
        self.order.remove(&(rank, id));
        self.waiting -= notices;
        Some((rank, notices))
    }
}
