//! Where a caller with no fix is, from the relays that heard it first, as M-HELP proposes.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::record::Record;
use super::{CallHints, Hop};
use crate::geo::{Metres, Point};
use crate::keys::NodeId;
use crate::link::Source;
use crate::node::Node;
use crate::readings::Dbm;

const MAX_WITNESSES: usize = 8;
/// Stands in for a signal, and for an error, that a relay did not give.
const MIDDLING: Dbm = Dbm(-75);
const ORDINARY_ERROR_M: f64 = 50.0;

/// It rests on hints, which nobody signs, and on the radio reaching no further than it is said to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimate {
    pub lat: f64,
    pub lon: f64,
    pub radius_m: Metres,
    /// The nodes whose positions went into it.
    pub witnesses: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Witness {
    id: NodeId,
    point: Point,
    error_m: f64,
    signal: Option<Dbm>,
    /// From the caller.
    hops: u8,
}

impl Witness {
    fn of(hop: &Hop, hops: u8) -> Option<Self> {
        let (point, error) = hop.place?;
        let error_m = error.map_or(ORDINARY_ERROR_M, |error| error.0);
        Some(Self { id: hop.id, point, error_m, signal: hop.signal, hops })
    }

    /// The first relay with a position. A shortened trail has lost some after its first, so later
    /// ones are counted back from its end.
    fn first_on(hints: &CallHints) -> Option<Self> {
        let hops = |at: usize| match at {
            0 => 1,
            _ => hints.hops.saturating_sub((hints.trail.len() - at) as u8).max(at as u8 + 1),
        };
        hints
            .trail
            .iter()
            .take_while(|hop| !hop.carried)
            .enumerate()
            .find_map(|(at, hop)| Self::of(hop, hops(at)))
    }

    /// A signal falls with about the cube of the distance, so this falls with the distance.
    fn weight(&self) -> f64 {
        let signal = self.signal.filter(|_| self.hops == 1).unwrap_or(MIDDLING);
        10f64.powf(f64::from(signal.0) / 30.0)
    }
}

impl Record {
    /// At dispatch, each copy of the held revision may have come by another first relay.
    pub fn note_witness(&mut self, node: &Node, hints: &CallHints, source: Option<Source>) {
        if self.call.content.place.is_some() || self.is_own() {
            return;
        }
        let carried = hints.trail.iter().any(|hop| hop.carried);
        let here = source.filter(|_| !carried).and_then(|source| {
            let place = node.fresh_fix().map(|fix| (fix.point, fix.accuracy));
            Witness::of(
                &Hop { id: node.id, place, signal: source.signal, cell: None, carried },
                hints.hops.max(1),
            )
        });
        if let Some(new) = Witness::first_on(hints).or(here) {
            let known = &mut self.more().witnesses;
            known.retain(|known| known.id != new.id && known.hops <= new.hops);
            if known.len() < MAX_WITNESSES && known.iter().all(|known| known.hops == new.hops) {
                known.push(new);
            }
        }
    }

    /// `reach` is how far one hop may be.
    pub fn estimate(&self, reach: Metres) -> Option<Estimate> {
        let from_trail = [Witness::first_on(self.hints()?)];
        let noted = self.more.iter().flat_map(|more| more.witnesses.iter().copied());
        let mut all = Vec::from_iter(noted);
        if all.is_empty() {
            all.extend(from_trail.into_iter().flatten());
        }
        let (mut centre, mut weight) =
            (all.first().filter(|_| self.call.content.place.is_none())?.point, 0.0);
        for witness in &all {
            weight += witness.weight();
            let step = centre.distance(witness.point).0 * witness.weight() / weight;
            centre = centre
                .bearing(witness.point)
                .map_or(centre, |way| centre.toward(way, Metres(step)));
        }
        // The caller is within reach of every witness, so the tightest of these holds it.
        let bound =
            |it: &Witness| centre.distance(it.point).0 + it.error_m + reach.0 * f64::from(it.hops);
        let radius_m = Metres(all.iter().map(bound).fold(f64::MAX, f64::min).ceil());
        Some(Estimate { lat: centre.lat(), lon: centre.lon(), radius_m, witnesses: all.len() })
    }
}
