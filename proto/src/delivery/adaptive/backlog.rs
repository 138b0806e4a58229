//! Parcels with no path. Idle nodes are silent, so a holder cannot see dispatch come into range:
//! it offers one datagram of its parcels at each beat, and all of them once a receipt shows a way.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Adaptive;
use super::retry::{ASKS, late_attempt, restart};
use crate::delivery::air::{Air, Lane, Phase};
use crate::delivery::inventory::{MAX_LISTED, Purpose};
use crate::delivery::record::Record;
use crate::delivery::table::Table;
use crate::delivery::transmit::parcel_frame;
use crate::event::Speech;
use crate::keys::NodeKey;
use crate::link::{LinkId, MAX_SENT};
use crate::node::Node;
use crate::time::{Moment, earliest};
use crate::wire::DATAGRAM_HEADER;

/// Where parcels are only listed, a caller still sends its own whole at one beat in this many.
const WHOLE_EVERY: u8 = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Beat {
    due: Moment,
    /// Doubles with each beat, up to the link's longest.
    interval: Duration,
}

impl Beat {
    fn after(node: &mut Node, interval: Duration) -> Self {
        Self { due: node.now + node.rng.between(interval * 2 / 3, interval), interval }
    }
}

fn is_offered(node: &Node, record: &Record) -> bool {
    record.is_on_offer() && !record.follows_a_paper(node)
}

impl Adaptive {
    pub fn poll_timeout(&self) -> Option<Moment> {
        earliest(self.beats.iter().map(|beat| beat.map(|beat| beat.due)))
    }

    fn beat_on(&mut self, link: LinkId) -> &mut Option<Beat> {
        if self.beats.len() <= link.index() {
            self.beats.resize(link.index() + 1, None);
        }
        &mut self.beats[link.index()]
    }

    pub(super) fn keep_beating(&mut self, node: &mut Node) {
        for link in node.link_ids() {
            let slowest = node.link(link).timing.beat_max;
            self.beat_on(link).get_or_insert_with(|| Beat::after(node, slowest));
        }
    }

    /// From now on this node asks after the parcel, or offers it, until it has a receipt.
    pub(super) fn take_on(&mut self, node: &mut Node, record: &mut Record) {
        if !std::mem::replace(&mut record.relaying, true) && record.is_on_offer() {
            self.keep_beating(node);
        }
    }

    fn hurry(&mut self, node: &mut Node, link: LinkId) {
        let soon = Beat::after(node, node.link(link).timing.trickle_min);
        let beat = self.beat_on(link).get_or_insert(soon);
        *beat = Beat { due: beat.due.min(soon.due), ..soon };
    }

    /// After a start or an outage there may be new neighbours.
    pub fn link_came_up(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        table: &mut Table,
        link: LinkId,
    ) {
        // A brief parcel is not offered again, but one that was signed with no link must go once.
        let is_unsent =
            |it: &Record| it.is_own() && it.relaying && !it.is_confirmed() && it.sent_on == 0;
        for id in table.select(|record| record.parcel.is_brief() && is_unsent(record)) {
            restart(node, air, table.get_mut(id).expect("found above"), link, Speech::Own);
        }
        for id in table.select(|record| is_offered(node, record)) {
            let Some(record) = table.get_mut(id) else { continue };
            let restored = record.arrival.as_ref().is_some_and(|arrival| arrival.link.is_none());
            if record.is_own() {
                restart(node, air, record, link, Speech::Own);
            } else if restored || record.sent_on != 0 {
                record.lane(link).carrying = true;
            }
            self.has_backlog = true;
            self.hurry(node, link);
        }
    }

    pub fn readings_changed(&mut self, node: &mut Node) {
        let Some(fix) = node.readings.fix else { return };
        if fix.has_left(*self.anchor.get_or_insert(fix.point)) {
            (self.anchor, node.moved_at) = (Some(fix.point), Some(node.now));
            for link in node.link_ids() {
                // A short walk brings no new neighbours on a long-range link.
                if self.beat_on(link).is_some() && !node.link(link).profile.long_range {
                    self.hurry(node, link);
                }
            }
        }
    }

    pub fn beat(&mut self, node: &mut Node, air: &mut Air, table: &mut Table) {
        for link in node.link_ids() {
            let Some(beat) = self.beat_on(link).take_if(|beat| beat.due <= node.now) else {
                continue;
            };
            // A link that is down starts again when it comes up.
            if node.link(link).up && table.iter().any(|record| is_offered(node, record)) {
                offer(node, air, table, link);
                let interval = (beat.interval * 2).min(node.link(link).timing.beat_max);
                *self.beat_on(link) = Some(Beat::after(node, interval));
            }
        }
    }

    /// A new receipt came from `dispatch`, so the old parcels that it could confirm go out now.
    pub fn dispatch_in_reach(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        table: &mut Table,
        dispatch: &NodeKey,
    ) {
        if !self.has_backlog || node.now < self.next_flush {
            return;
        }
        let pause = node.links.iter().map(|link| link.timing.trickle_max).min();
        self.next_flush = node.now + pause.unwrap_or_default();
        let is_old = |lane: &Lane| lane.carrying && lane.phase == Phase::Idle;
        self.has_backlog = false;
        for id in table.select(|record| record.is_on_offer() && record.lanes.iter().any(is_old)) {
            let Some(record) = table.get_mut(id) else { continue };
            if !record.counts(node, dispatch) {
                self.has_backlog = true;
                continue;
            }
            for link in node.link_ids() {
                if is_old(record.lane(link)) {
                    restart(node, air, record, link, Speech::Contact);
                }
            }
        }
    }
}

/// Queues as many idle parcels as fit one datagram.
///
/// Half of the places go to the parcels that have waited longest, so that none starves.
fn offer(node: &mut Node, air: &mut Air, table: &mut Table, link: LinkId) {
    let (profile, timing) = (node.link(link).profile, node.link(link).timing);
    let unused = Lane::default();
    let mut oldest: Vec<_> = table
        .iter()
        .filter(|record| is_offered(node, record) && !record.was_flooded_on(node, link))
        .filter_map(|record| {
            let lane = record.lanes.get(link.index()).unwrap_or(&unused);
            // A node that only overheard a parcel speaks once its senders have gone quiet.
            let quiet = node.now.since(lane.last.max(record.since)) >= timing.trickle_max;
            let due =
                lane.phase == Phase::Idle && (lane.carrying || quiet && !lane.custody.is_done);
            let envelope = &record.parcel.envelope;
            let need = (envelope.drill, !record.is_nodes_own(), envelope.level);
            let addressee =
                if record.parcel.is_upward() { envelope.to.first().copied() } else { None };
            due.then_some((lane.last, need, addressee, record.id()))
        })
        .collect();
    oldest.sort_unstable();
    let mut turns = BTreeMap::new();
    let mut pressing = Vec::from_iter(oldest.iter().map(|&(last, need, dispatch, id)| {
        (*turns.entry((need, dispatch)).and_modify(|turn| *turn += 1).or_insert(0), need, last, id)
    }));
    pressing.sort_unstable();
    // A datagram may hold only one parcel, so either kind of place may come first.
    let swap = node.rng.bits() & 1 == 1;
    let pairs = pressing.iter().zip(&oldest);
    let (mut used, mut listed) = (DATAGRAM_HEADER, Vec::new());
    for id in pairs.flat_map(|(a, b)| if swap { [b.3, a.3] } else { [a.3, b.3] }) {
        let Some(record) = table.get_mut(id) else { continue };
        if record.lane(link).phase != Phase::Idle || listed.contains(&id) {
            continue;
        }
        if profile.long_range {
            let is_own_call = record.is_offered_forever() && record.parcel.is_incident();
            let lane = record.lane(link);
            lane.asks = lane.asks.wrapping_add(1);
            // A link may work in one direction only, so that no request for it comes back.
            if !(is_own_call && lane.asks % WHOLE_EVERY == 0 && used == DATAGRAM_HEADER) {
                (lane.last, lane.custody.is_listed) = (node.now, true);
                let purpose = if lane.carrying { Purpose::Overdue } else { Purpose::Overheard };
                lane.carrying |= lane.asks >= ASKS;
                air.inventories.add(link, purpose, None, node.now, id);
                listed.push(id);
                if listed.len() == MAX_LISTED {
                    break;
                }
                continue;
            }
        }
        used += parcel_frame(node, record, &profile).wire_len();
        if used > MAX_SENT {
            break;
        }
        let lane = record.lane(link);
        let reason = if lane.carrying { Speech::Offer } else { Speech::Ask };
        lane.attempt = late_attempt(lane);
        air.enqueue(record, link, reason);
    }
}
