//! What a node does on hearing a copy of a parcel: contend to forward it, or fall silent.

use std::sync::Arc;

use super::rank::{is_poor, rank};
use super::retry::head_start;
use super::turn::{draw_lot, steer, wait};
use super::{Adaptive, EVERYONE_JOINS, MAX_SILENCED, custody, wave};
use crate::delivery::air::{Air, Phase, log_silence, log_silenced};
use crate::delivery::gradient::Claim;
use crate::delivery::record::{Arrival, Record};
use crate::delivery::repeats::Repeats;
use crate::delivery::{Hints, ParcelFrame};
use crate::event::{Inputs, Silence, Speech};
use crate::link::{LinkId, Source};
use crate::node::{Node, Via};
use crate::readings::Dbm;

impl Adaptive {
    pub fn heard(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        frame: &Arc<ParcelFrame>,
        source: Source,
        fresh: bool,
    ) {
        let (link, copy) = (source.link, &frame.hints);
        if custody::applies(node, record, link) {
            custody::learn(node, air, record, copy, source);
            return self.heard_from_afar(node, air, record, (frame, source), fresh);
        }
        // Only receipts measure a wave's distances, since a parcel's may have been passed along.
        let is_wave = node.link(link).profile.concurrent;
        if !is_wave {
            learn(node, air, record, copy, source);
        }
        let (named, crowded) = (copy.next == Some(node.id), node.link(link).is_crowded());
        // At the edge of a crowd's earshot the receipt is often missed too. Nearer nodes and at
        // least two senders hold the parcel, so this one need not ask after it.
        let faint = source.signal.is_some_and(Dbm::is_faint);
        if !(crowded && faint && copy.hops > 1 && copy.attempt == 0) {
            self.take_on(node, record);
        }
        let (spent, overdue) = (record.spent, is_overdue(node, record, copy, link));
        let further = copy.hops > record.hops_onward();
        let upstream = record.hints().is_some_and(|heard| heard.sender == copy.sender);
        let mine = if is_wave { air.gradient.route(node, record) } else { None };
        let is_closer =
            copy.distance.zip(mine).is_some_and(|(theirs, mine)| theirs < mine.distance);
        let lane = record.lane(link);
        if lane.carrying && !spent {
            let any_will_do =
                if is_wave { is_closer } else { lane.named.is_none() && crowded && !upstream };
            let passed_on =
                !copy.asking && (further || any_will_do || lane.named == Some(copy.sender));
            match (lane.phase, lane.reason) {
                (Phase::Listening(_), _) | (Phase::Queued, Speech::Repeat) if passed_on => {
                    lane.note_answer(node, link, copy.sender);
                    self.rest(node, air, record, link);
                }
                (Phase::Resting(_), _) => lane.copies = lane.copies.saturating_add(1),
                _ => {}
            }
            return;
        }
        lane.last = node.now;
        if lane.phase != Phase::Idle {
            return heard_while_contending(node, air, record, copy, link);
        }
        let young = copy.attempt < EVERYONE_JOINS;
        let gone_by = if is_wave { !fresh } else { crowded && further } && young && !copy.repeated;
        // The copy that silenced this node has led nowhere, and no way is known.
        let dead_end = copy.repeated && copy.distance.is_none() && !crowded;
        let silenced = node.now < lane.until || (lane.silenced > 0 && young);
        let resting = gone_by || (silenced && !dead_end);
        let joins = if spent { node.now >= lane.until } else { named || !resting || overdue };
        if joins && !record.is_own() {
            self.consider(node, air, record, frame, source, fresh);
        }
    }

    pub(super) fn consider(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        frame: &Arc<ParcelFrame>,
        source: Source,
        fresh: bool,
    ) {
        let copy = &frame.hints;
        let route = air.gradient.route(node, record);
        let inputs_on = |node: &Node, link| {
            let inputs = Inputs {
                rssi_dbm: source.signal,
                sender_cell_dbm: copy.cell,
                sender_distance: copy.distance,
                distance: route.map(|route| route.distance),
                ..node.inputs(Some(link))
            };
            Inputs { rank: Some(rank(&inputs)), ..inputs }
        };
        let is_custody = custody::applies(node, record, source.link);
        let steered = if is_custody {
            custody::steer(node, record, (copy, source.link), route)
        } else if node.link(source.link).profile.concurrent {
            wave::steer(copy, route)
        } else {
            steer(node, copy, route, node.link(source.link).is_crowded())
        };
        let reason = match steered {
            Ok(reason) => reason,
            Err(silence) if fresh && node.log.enabled() => {
                let inputs = inputs_on(node, source.link);
                return log_silence(node, &record.parcel, Some(source.link), silence, inputs);
            }
            Err(_) => return,
        };
        if !fresh && record.sent_on == 0 {
            // Nobody expects a receipt from this node yet, so the latest way back is the best.
            record.arrival = Some(Arrival::new(node, frame, Via::Air(source)));
        }
        self.take_on(node, record);
        for link in node.link_ids() {
            let (spent, overdue) = (record.spent, is_overdue(node, record, copy, link));
            let head_start = head_start(node, air, record, link);
            let lane = record.lane(link);
            if lane.phase != Phase::Idle || (lane.carrying && !spent) {
                continue;
            }
            let mut inputs = inputs_on(node, link);
            let off_route = route.is_some_and(|route| route.next.is_none_or(|(_, on)| on != link));
            if off_route && link != source.link && copy.attempt < EVERYONE_JOINS && !spent {
                lane.carrying = true;
                log_silence(node, &record.parcel, Some(link), Silence::OtherLink, inputs);
                self.rest(node, air, record, link);
                continue;
            }
            (lane.lot, lane.crowd) =
                (draw_lot(node, reason, &inputs), node.link(link).crowd.size());
            let is_wave = node.link(link).profile.concurrent && link == source.link;
            let wait = if is_custody && link == source.link {
                custody::wait(node, source, reason)
            } else if is_wave {
                wave::wait(node, link, (frame.parcel.claimed(), fresh), reason, &inputs)
            } else {
                wait(node, link, copy, reason, &inputs)
                    + node.link(link).thinning(node.now, lane.crowd, lane.lot)
            };
            let wait = wait.max(head_start);
            inputs.wait_ms = Some(wait.as_secs_f64() * 1e3);
            let insists = overdue || lane.silenced >= MAX_SILENCED;
            lane.reason = if insists { Speech::Insisted } else { reason };
            lane.inputs = node.log.enabled().then(|| Box::new(inputs));
            (lane.copies, lane.repeats) = (0, Repeats::default());
            let is_late = overdue || is_wave && wave::has_failed(copy);
            let is_late = is_late || is_custody && link == source.link && custody::has_failed(copy);
            lane.attempt = if is_late { EVERYONE_JOINS } else { 0 };
            let phase =
                if wait.is_zero() { Phase::Queued } else { Phase::Waiting(node.now + wait) };
            air.set(record, link, phase);
        }
    }
}

/// Whether to ignore hints, which a neighbour may have forged. This applies to a responder's parcel
/// from attempt `EVERYONE_JOINS` on, but not on a crowded link, which cannot afford it.
fn is_overdue(node: &Node, record: &Record, copy: &Hints, link: LinkId) -> bool {
    record.enrolled
        && record.parcel.is_incident()
        && copy.attempt >= EVERYONE_JOINS
        && !node.link(link).is_crowded()
}

/// A parcel's hints say how far its sender is from coverage, as a receipt's do.
fn learn(node: &Node, air: &mut Air, record: &mut Record, copy: &Hints, source: Source) {
    let Hints { sender, distance, busy, moving, next, .. } = *copy;
    air.gradient.burden(node, next);
    // A sender that routes through this node, or keeps retrying, knows no way of its own.
    if distance.is_none() || next == Some(node.id) || copy.attempt >= EVERYONE_JOINS {
        air.gradient.forget(node, record, sender);
    } else if let Some(&dispatch) = record.parcel.envelope.to.get(usize::from(copy.toward))
        && record.parcel.is_upward()
        && !copy.asking
    {
        air.gradient.learn(node, dispatch, source, Claim { sender, distance, busy, moving });
    }
}

fn heard_while_contending(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    copy: &Hints,
    link: LinkId,
) {
    let reason = record.lane(link).reason;
    if copy.next == Some(node.id) && !copy.asking {
        // The sender has picked this node since, so the wait is over.
        if !is_poor(&node.inputs(None)) && !node.uplink_works() {
            air.enqueue(record, link, Speech::Named);
        }
        return;
    }
    let from_sender = record.hints().is_some_and(|heard| heard.sender == copy.sender);
    let made_progress = match (reason, air.gradient.route(node, record)) {
        (Speech::Ask, _) => true,
        _ if copy.asking || from_sender => false,
        _ if node.link(link).profile.concurrent && copy.hops >= record.hops_onward() => true,
        (Speech::Closer | Speech::Named, Some(mine)) => {
            copy.distance.is_some_and(|theirs| theirs <= mine.distance)
        }
        _ => copy.hops >= record.hops_onward(),
    };
    if made_progress && reason != Speech::Insisted {
        let lane = record.lane(link);
        lane.copies = lane.copies.saturating_add(1);
        lane.silenced = lane.silenced.saturating_add(u8::from(reason != Speech::Ask));
        lane.until = node.now + node.link(link).timing.trickle_min / 2;
        log_silenced(node, record, link, Silence::Copies);
        air.set(record, link, Phase::Idle);
    }
}
