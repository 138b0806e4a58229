//! Counts the copies of a parcel that come after its receipt. They show that a sender does not hear
//! the answers.
//!
//! The counts are kept apart from the records, because a desk archives an ended thread between one
//! slow offer and the next.

use std::collections::BTreeMap;

use super::ParcelId;
use super::receipt::MAX_RADIUS;
use super::table::RELAY_CAPACITY;
use crate::keys::NodeId;
use crate::link::LinkId;
use crate::node::Node;
use crate::time::Moment;

/// Senders that are told apart. Any more share the last one's count.
const MAX_SENDERS: usize = 16;
/// Only a desk can reach this. It then forgets the half that it heard longest ago.
const MAX_PARCELS: usize = RELAY_CAPACITY;

#[derive(Debug, Default)]
pub(crate) struct LateCopies(BTreeMap<ParcelId, Late>);

/// The late copies of one parcel that have been answered.
#[derive(Debug, Default)]
pub(super) struct Late {
    counts: Vec<(NodeId, u8)>,
    heard: Moment,
    floods: u8,
    next_flood: Moment,
}

impl LateCopies {
    /// The counts for a parcel of which a copy has just been heard.
    pub(super) fn heard(&mut self, now: Moment, id: ParcelId) -> &mut Late {
        if self.0.len() >= MAX_PARCELS && !self.0.contains_key(&id) {
            let mut times = Vec::from_iter(self.0.values().map(|late| late.heard));
            let median = *times.select_nth_unstable(MAX_PARCELS / 2).1;
            self.0.retain(|_, late| late.heard > median);
        }
        let late = self.0.entry(id).or_default();
        late.heard = now;
        late
    }

    pub(super) fn forget(&mut self, id: ParcelId) {
        self.0.remove(&id);
    }
}

impl Late {
    /// Counts a copy, and returns how many its sender has sent.
    pub fn count(&mut self, sender: NodeId) -> u8 {
        let known = self.counts.iter().position(|(id, _)| *id == sender);
        if known.is_none() && self.counts.len() < MAX_SENDERS {
            self.counts.push((sender, 0));
        }
        let at = known.unwrap_or(self.counts.len() - 1);
        self.counts[at].1 = self.counts[at].1.saturating_add(1);
        self.counts[at].1
    }

    /// The radius of a flood, if one is due. Each is twice as wide as the last, and twice as long
    /// after it.
    pub fn flood(&mut self, node: &Node, link: LinkId) -> Option<u8> {
        if node.now < self.next_flood {
            return None;
        }
        self.floods = (self.floods + 1).min(8);
        self.next_flood = node.now + node.link(link).timing.trickle_min * (1 << self.floods);
        Some(MAX_RADIUS.min(1 << self.floods.min(5)))
    }
}
