//! A sender's duty for a young parcel: quick repeats, then a Trickle timer (RFC 6206).

use std::time::Duration;

use super::{Adaptive, EVERYONE_JOINS, MAX_SILENCED, custody, wave};
use crate::delivery::air::{Air, Lane, Phase, log_silenced};
use crate::delivery::gradient::RouteEntry;
use crate::delivery::record::Record;
use crate::event::{Silence, Speech};
use crate::link::LinkId;
use crate::node::Node;
use crate::time::Moment;

/// Trickle's k. In a chain, the node at the front hears only one neighbour and is never silenced.
const REDUNDANCY: u8 = 2;

/// Trickle rounds before a parcel joins the backlog: 55 s on Wi-Fi.
const YOUNG_ROUNDS: u8 = 9;
/// Trickle rounds before a brief parcel is given up: 15 s on Wi-Fi.
const BRIEF_ROUNDS: u8 = 4;

/// Unanswered questions after which a node that only overheard a parcel starts to offer it.
pub(super) const ASKS: u8 = 2;

fn rounds(node: &Node, record: &Record, link: LinkId) -> u8 {
    let rounds = if record.parcel.is_brief() { BRIEF_ROUNDS } else { YOUNG_ROUNDS };
    // There, inventories take over, and cost far less.
    if node.link(link).profile.long_range { rounds / 2 } else { rounds }
}

impl Adaptive {
    /// Sends a parcel on every link, without contending.
    ///
    /// One that is being retried has its next retry now, and keeps its count of attempts. Hearers
    /// go by that count to try other ways, so a parcel that always started afresh would never get
    /// them.
    pub fn launch(&mut self, node: &mut Node, air: &mut Air, record: &mut Record, reason: Speech) {
        record.relaying = true;
        if record.is_on_offer() {
            self.keep_beating(node);
        }
        for link in node.link_ids() {
            let lane = record.lane(link);
            match lane.phase {
                Phase::Resting(_) => {
                    (lane.attempt, lane.until) = (lane.attempt + 1, node.now);
                    air.enqueue(record, link, Speech::Retry);
                }
                Phase::Queued | Phase::Listening(_) if lane.carrying => {}
                _ => restart(node, air, record, link, reason),
            }
        }
    }

    pub fn sent(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        link: LinkId,
        route: Option<RouteEntry>,
    ) {
        let (spent, timing) = (record.spent, node.link(link).timing);
        // A relay starts on a responder's overdue parcel at that attempt.
        let first_attempts = [0, if record.enrolled { EVERYONE_JOINS } else { 0 }];
        let is_wave = node.link(link).profile.concurrent;
        let is_custody = custody::applies(node, record, link);
        let came_here = record.arrival.as_ref().is_some_and(|it| it.link == Some(link));
        let is_steered = record.hints().is_some_and(|it| it.distance.is_some() || route.is_some());
        let lane = record.lane(link);
        (lane.last, lane.silenced) = (node.now, 0);
        let next = route.and_then(|route| route.next);
        lane.named = route.and_then(|route| route.named(node, link));
        air.gradient.burden(node, lane.named);
        if spent {
            lane.until = node.now + timing.trickle_max;
            return air.set(record, link, Phase::Idle);
        }
        if lane.reason == Speech::Ask {
            lane.asks += 1;
            lane.carrying = lane.asks >= ASKS;
            self.has_backlog = true;
            return air.set(record, link, Phase::Idle);
        }
        // A node at the side of a wave helps once. Those that are closer see the parcel through.
        // One that brings it from another link starts the wave, so nobody else would.
        let is_helper = !lane.carrying && lane.attempt == 0 && lane.reason == Speech::Contended;
        if is_wave && came_here && is_steered && is_helper {
            (lane.silenced, lane.until) = (1, node.now + timing.trickle_min / 2);
            return air.set(record, link, Phase::Idle);
        }
        lane.carrying = true;
        // On a long-range link, this is a parcel for everyone or the link floods. Either way it has
        // no one next hop, whose silence would be worth a repeat.
        let next_hop_is_here = !node.link(link).profile.long_range
            && (route.is_none() || next.is_some_and(|(_, on)| on == link));
        if lane.reason == Speech::Offer {
            air.set(record, link, Phase::Idle);
        } else if is_custody {
            custody::sent(node, air, record, link);
        } else if first_attempts.contains(&lane.attempt)
            && !lane.repeats.are_spent()
            && next_hop_is_here
        {
            let wait = if is_wave {
                wave::patience(node, link, route)
            } else {
                let quick = lane.repeats.hurry(node, link, lane.named);
                let repeat = quick.unwrap_or(node.link(link).stretch(node.now, timing.repeat));
                node.rng.between(repeat, repeat + repeat / 10)
            };
            air.set(record, link, Phase::Listening(node.now + wait));
        } else {
            self.rest(node, air, record, link);
        }
    }

    pub fn timer(&mut self, node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) {
        if custody::applies(node, record, link) {
            return self.custody_timer(node, air, record, link);
        }
        let (own, rounds) = (record.is_own(), rounds(node, record, link));
        let lane = record.lane(link);
        match lane.phase {
            Phase::Waiting(_) => {
                // Rivals that have shown themselves meanwhile make the wait longer.
                let (air_link, lot) = (node.link(link), lane.lot);
                let [then, now] = [lane.crowd, air_link.crowd.size()];
                let [waited, due] = [then, now].map(|it| air_link.thinning(node.now, it, lot));
                lane.crowd = now;
                let phase = match due.saturating_sub(waited) {
                    more if more > air_link.timing.step / 4 => Phase::Waiting(node.now + more),
                    _ => Phase::Queued,
                };
                air.set(record, link, phase);
            }
            Phase::Listening(_) => {
                let patience_ended = lane.repeats.unanswered(node, link, lane.named);
                let named = if patience_ended { lane.named } else { None };
                let last = lane.repeats.are_spent();
                if let Some(silent) = named.filter(|it| last || air.gradient.has_other(*it)) {
                    air.gradient.forget(node, record, silent);
                }
                // The last repeat looks for another way, or asks everyone.
                if last && named.is_some() {
                    for other in node.link_ids().filter(|other| *other != link) {
                        let unused = record.sent_on & (1 << other.index()) == 0;
                        if unused && matches!(record.lane(other).phase, Phase::Resting(_)) {
                            air.enqueue(record, other, Speech::Contended);
                        }
                    }
                }
                air.enqueue(record, link, Speech::Repeat);
            }
            Phase::Resting(_) => {
                lane.attempt += 1;
                if own || lane.copies < REDUNDANCY || lane.attempt >= rounds {
                    air.enqueue(record, link, Speech::Retry);
                } else if lane.silenced >= MAX_SILENCED {
                    air.enqueue(record, link, Speech::Insisted);
                } else {
                    lane.silenced += 1;
                    log_silenced(node, record, link, Silence::Copies);
                    self.rest(node, air, record, link);
                }
            }
            Phase::Idle | Phase::Queued => {}
        }
    }

    /// Starts the next Trickle interval, or hands the parcel to the backlog after the last.
    pub(super) fn rest(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        link: LinkId,
    ) {
        if custody::applies(node, record, link) {
            return custody::await_receipt(node, air, record, link);
        }
        let (timing, rounds) = (node.link(link).timing, rounds(node, record, link));
        let hops = air.gradient.route(node, record).map_or(0, |it| it.hops(node, record, link));
        let round_trip = node.link(link).profile.frame_time() * 2 * u32::from(hops);
        let lane = record.lane(link);
        if lane.attempt >= rounds {
            self.has_backlog = true;
            return air.set(record, link, Phase::Idle);
        }
        let interval = (timing.trickle_min * (1 << lane.attempt)).min(timing.trickle_max);
        let start =
            if lane.attempt == 0 { node.now + round_trip } else { node.now.max(lane.until) };
        (lane.until, lane.copies) = (start + interval, 0);
        // A random time in the interval's second half, on a grid so that parcels share datagrams.
        let earliest = start + node.rng.between(interval / 2, interval * 3 / 4);
        let step = (interval / 4).as_micros() as u64;
        let due = (earliest.as_micros() + self.grid_offset).next_multiple_of(step);
        air.set(record, link, Phase::Resting(Moment::from_micros(due - self.grid_offset)));
    }
}

/// Makes a parcel young again on one link, and sends it.
pub(super) fn restart(
    node: &Node,
    air: &mut Air,
    record: &mut Record,
    link: LinkId,
    reason: Speech,
) {
    let lane = record.lane(link);
    *lane = Lane { phase: lane.phase, carrying: true, reason, ..Lane::default() };
    // An uplink that works usually brings the receipt before the air is needed.
    let turn = node.link(link).timing.turn;
    let wait = head_start(node, air, record, link).max(if node.uplink_works() {
        turn
    } else {
        Duration::ZERO
    });
    let phase = if wait.is_zero() { Phase::Queued } else { Phase::Waiting(node.now + wait) };
    air.set(record, link, phase);
}

/// How long a long-range link leaves a parcel to the node's other links. That is longer if one of them
/// is known to lead to the addressee.
pub(super) fn head_start(node: &Node, air: &Air, record: &Record, link: LinkId) -> Duration {
    let others = node.links.iter().filter(|it| it.up && !it.profile.long_range);
    let Some(round) = others.map(|it| it.timing.trickle_min).min() else { return Duration::ZERO };
    let way = air.gradient.route(node, record).and_then(|route| route.next);
    match way.map(|(_, on)| node.link(on).profile.long_range) {
        _ if !node.link(link).profile.long_range => Duration::ZERO,
        Some(true) => Duration::ZERO,
        Some(false) => (round * 8).min(node.link(link).timing.trickle_min),
        None => round.min(node.link(link).timing.window),
    }
}

/// The attempt that a slow offer carries, which is late enough for every hearer to join.
pub(in crate::delivery) fn late_attempt(lane: &Lane) -> u8 {
    lane.attempt.saturating_add(1).max(EVERYONE_JOINS)
}
