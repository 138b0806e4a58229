//! The order in which frames leave: receipts, then parcels by level, first incidents before later
//! entries, and then authors in turn. The team's traffic follows, and brief parcels go last.
//!
//! Keys cost nothing, so turns do not hold a flood back. Enrolled responders' frames therefore skip
//! the line, and all of a hotspot's guests together take the turns of one author.

use std::collections::BTreeMap;

use super::air::Cargo;
use super::record::Record;
use super::{Keep, Level, ParcelId};
use crate::keys::Fingerprint;
use crate::link::TrafficClass;
use crate::rng::{Map, Rng};

/// A line this long, half a second of Wi-Fi, is skipped by the node's own parcels too.
const BACKLOG: usize = 256;

/// Fields compare in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    in_line: bool,
    brief: bool,
    team: bool,
    cargo: Cargo,
    drill: bool,
    level: Level,
    /// It is not the first of its thread.
    follows: bool,
    /// Start-time fair queueing: an author's nth waiting frame goes in the nth turn from now.
    turn: u64,
    arrival: u64,
    class: TrafficClass,
    is_pressing: bool,
}

/// Holds at most one parcel and one receipt for each parcel in the table.
#[derive(Debug)]
pub(crate) struct Outbox {
    queue: BTreeMap<Place, ParcelId>,
    places: Map<(ParcelId, Cargo), Place>,
    next_turn: Map<Option<Fingerprint>, u64>,
    turn: u64,
    arrivals: u64,
}

impl Outbox {
    pub fn new(rng: &mut Rng) -> Self {
        let (places, next_turn) = (rng.map(), rng.map());
        Self { queue: BTreeMap::new(), places, next_turn, turn: 0, arrivals: 0 }
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn push(&mut self, record: &Record, cargo: Cargo) {
        let parcel = &record.parcel;
        self.remove(parcel.id, cargo);
        if self.next_turn.len() > 2 * self.queue.len() + 64 {
            self.next_turn.clear();
        }
        let author = (!record.for_guest).then(|| parcel.author.fingerprint());
        let next_turn = self.next_turn.entry(author).or_default();
        let turn = self.turn.max(*next_turn);
        *next_turn = turn + 1;
        self.arrivals += 1;
        let (brief, drill, level) =
            (parcel.is_brief(), parcel.envelope.drill, parcel.envelope.level);
        let skips = record.enrolled || record.is_nodes_own() && self.queue.len() >= BACKLOG;
        let team = parcel.envelope.team;
        let in_line = brief || team || drill || !skips;
        let follows = parcel.envelope.revision > 1 || !parcel.is_upward();
        let is_first = !follows && parcel.envelope.keep == Keep::Forever;
        let class = if brief {
            TrafficClass::Digest
        } else if team {
            TrafficClass::Team
        } else if is_first || cargo == Cargo::Receipt {
            TrafficClass::First
        } else {
            TrafficClass::Message
        };
        let is_pressing =
            class == TrafficClass::First && (cargo == Cargo::Receipt || record.sent_on == 0);
        let arrival = self.arrivals;
        let place = Place {
            in_line,
            brief,
            team,
            cargo,
            drill,
            level,
            follows,
            turn,
            arrival,
            class,
            is_pressing,
        };
        self.queue.insert(place, parcel.id);
        self.places.insert((parcel.id, cargo), place);
    }

    pub fn remove(&mut self, id: ParcelId, cargo: Cargo) {
        if let Some(place) = self.places.remove(&(id, cargo)) {
            if self.queue.first_key_value().is_some_and(|(first, _)| *first == place) {
                self.turn = self.turn.max(place.turn);
            }
            self.queue.remove(&place);
            if self.queue.is_empty() {
                self.next_turn.clear();
            }
        }
    }

    /// Whether the next frame is a receipt, or a first call that has not been sent before.
    pub fn is_pressing(&self) -> bool {
        self.queue.first_key_value().is_some_and(|(place, _)| place.is_pressing)
    }

    pub fn peek(&self) -> Option<(ParcelId, Cargo, TrafficClass)> {
        self.queue.first_key_value().map(|(place, id)| (*id, place.cargo, place.class))
    }
}
