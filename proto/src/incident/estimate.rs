//! Where a caller with no fix is, from the relays that heard it first, as M-HELP proposes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::conversation::Conversation;
use super::timing::has_place;
use super::{CallId, Payload};
use crate::delivery::{Hints, Hop, ParcelFrame, ParcelHash};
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

#[derive(Clone, Copy, Debug, PartialEq)]
struct Witness {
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
    fn first_on(hints: &Hints) -> Option<Self> {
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

/// At dispatch, the first relays of each call's latest parcel, if that has no position.
#[derive(Debug, Default)]
pub(super) struct Witnesses(BTreeMap<CallId, (ParcelHash, Vec<Witness>)>);

impl Witnesses {
    /// Notes a copy, which may have come by another first relay. Returns whether that is news.
    pub fn note(
        &mut self,
        node: &Node,
        frame: &ParcelFrame,
        source: Option<Source>,
        fresh: bool,
    ) -> bool {
        let (parcel, hints) = (frame.parcel.claimed(), &frame.hints);
        if fresh && parcel.is_upward() {
            match Payload::of(parcel).as_ref().map(Payload::header) {
                Ok(Some(header)) if has_place(header) => self.forget(parcel.id.thread),
                Ok(Some(_)) => _ = self.0.insert(parcel.id.thread, (parcel.id.hash, Vec::new())),
                _ => {}
            }
        }
        let Some((_, known)) =
            self.0.get_mut(&parcel.id.thread).filter(|(of, _)| *of == parcel.id.hash)
        else {
            return false;
        };
        let carried = hints.trail.iter().any(|hop| hop.carried);
        let here = source.filter(|_| !carried).and_then(|source| {
            let place = node.fresh_fix().map(|fix| (fix.point, fix.accuracy));
            Witness::of(
                &Hop { id: node.id, place, signal: source.signal, cell: None, carried },
                hints.hops.max(1),
            )
        });
        let Some(new) = Witness::first_on(hints).or(here).filter(|new| !known.contains(new)) else {
            return false;
        };
        known.retain(|known| known.id != new.id && known.hops <= new.hops);
        if known.len() < MAX_WITNESSES && known.iter().all(|known| known.hops == new.hops) {
            known.push(new);
        }
        true
    }

    pub fn forget(&mut self, call: CallId) {
        self.0.remove(&call);
    }

    pub fn estimate(&self, node: &Node, it: &Conversation<'_>) -> Option<Estimate> {
        let mut all = self.0.get(&it.id).map(|(_, known)| known.clone()).unwrap_or_default();
        if all.is_empty() {
            let upward = it.records.iter().rev().filter(|record| record.parcel.is_upward());
            all.extend(upward.filter_map(|record| record.hints()).find_map(Witness::first_on));
        }
        let (mut centre, mut weight, reach) = (all.first()?.point, 0.0, node.reach);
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
