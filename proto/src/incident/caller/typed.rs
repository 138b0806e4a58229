//! A position that the caller typed holds only until the device has moved.

use crate::delivery::{ParcelId, Table};
use crate::geo::{Metres, Point};
use crate::incident::Side;
use crate::incident::conversation::{Conversation, HeldEntry};
use crate::incident::timing::is_typed;
use crate::node::Node;
use crate::time::Moment;
use crate::wire::{Reader, Writer};

/// How far past its own error a fix must lie. It is more than for an ordinary move, because people
/// type a place when their fix is poor.
const MOVE: Metres = Metres(100.0);

#[derive(Clone, Copy, Debug)]
pub(super) struct Typed {
    at: Moment,
    /// Where the device was then: at its fix or, with none, at the place that was typed.
    device: Point,
}

impl Typed {
    /// Stores the device's fix in the annex of the entry that has just been typed.
    pub fn note(node: &Node, table: &mut Table, entry: ParcelId, typed: Point) {
        let mut annex = Vec::new();
        annex.point(node.fresh_fix().map_or(typed, |fix| fix.point));
        table.set_annex(node, entry, annex);
    }

    /// The incident's latest typed place. Later entries repeat it, and have no annex.
    pub fn of(it: &Conversation<'_>) -> Option<Self> {
        let noted = |held: &HeldEntry<'_>| {
            let own = held.records().find(|record| record.is_own())?;
            Some(Self { at: held.since(), device: Reader::new(own.annex()).point().ok()? })
        };
        it.of(Side::Caller).rev().find_map(noted).or_else(|| {
            // The entry came back from a desk, or from the store of version 0.1.0.
            let (header, _) = it.latest(|header, _| is_typed(header))?;
            Some(Self { at: it.records[0].since, device: header.situation?.place?.point })
        })
    }

    /// Whether the device has had a fix since, and that is somewhere else.
    pub fn is_outdated(&self, node: &Node) -> bool {
        node.readings.fix.is_some_and(|fix| {
            let error_m = fix.accuracy.map_or(0.0, |error| error.0);
            fix.taken.is_none_or(|taken| taken > self.at)
                && fix.point.distance(self.device).0 > MOVE.0 + error_m
        })
    }
}
