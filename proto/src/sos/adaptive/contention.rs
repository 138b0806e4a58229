//! Who forwards a call that was just heard, and after how long.

use std::sync::Arc;
use std::time::Duration;

use super::rank::{is_poor, rank};
use super::{Adaptive, EVERYONE_JOINS, MAX_SILENCED};
use crate::event::{Inputs, Silence, Speech};
use crate::link::{LinkId, Source};
use crate::node::{Node, Via};
use crate::sos::air::{Air, Phase, log_silence, log_silenced};
use crate::sos::gradient::Route;
use crate::sos::record::{Arrival, Record};
use crate::sos::{CallFrame, CallHints};

/// The share of a window that the rank decides. Jitter fills the rest.
const RANK_SHARE: f64 = 0.7;

impl Adaptive {
    pub fn heard(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        frame: &Arc<CallFrame>,
        source: Source,
        fresh: bool,
    ) {
        let (link, copy) = (source.link, &frame.hints);
        learn(node, air, record, copy, link);
        if fresh {
            record.relaying = true;
            self.keep_beating(node);
        }
        let named = copy.next == Some(node.id);
        let spent = record.spent;
        let further = copy.hops > record.hops_onward();
        let lane = record.lane(link);
        if lane.carrying && !spent {
            let passed_on = !copy.asking && (further || lane.named == Some(copy.sender));
            match (lane.phase, lane.reason) {
                (Phase::Listening(_), _) | (Phase::Queued, Speech::Repeat) if passed_on => {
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
        let resting = node.now < lane.until || (lane.silenced > 0 && copy.attempt < EVERYONE_JOINS);
        let joins = if spent { node.now >= lane.until } else { named || !resting };
        if joins && !record.is_own() {
            self.consider(node, air, record, frame, source, fresh);
        }
    }

    fn consider(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        frame: &Arc<CallFrame>,
        source: Source,
        fresh: bool,
    ) {
        let copy = &frame.hints;
        let route = air.gradient.route(node, &record.call);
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
        let reason = match steer(node, copy, route) {
            Ok(reason) => reason,
            Err(silence) if fresh && node.log.enabled() => {
                let inputs = inputs_on(node, source.link);
                return log_silence(node, record.label(), Some(source.link), silence, inputs);
            }
            Err(_) => return,
        };
        if !fresh && record.sent_on == 0 {
            // Nobody expects a receipt from this node yet, so the latest way back is the best.
            record.arrival = Some(Arrival::new(frame, Via::Air(source), node.now));
        }
        for link in node.link_ids() {
            let spent = record.spent;
            let lane = record.lane(link);
            if lane.phase != Phase::Idle || (lane.carrying && !spent) {
                continue;
            }
            let mut inputs = inputs_on(node, link);
            let off_route = route.is_some_and(|route| route.next.is_none_or(|(_, on)| on != link));
            if off_route && link != source.link && copy.attempt < EVERYONE_JOINS && !spent {
                lane.carrying = true;
                log_silence(node, record.label(), Some(link), Silence::OtherLink, inputs);
                self.rest(node, air, record, link);
                continue;
            }
            let wait = wait(node, link, copy, reason, &inputs);
            inputs.wait_ms = Some(wait.as_secs_f64() * 1e3);
            lane.reason = if lane.silenced >= MAX_SILENCED { Speech::Insisted } else { reason };
            lane.inputs = node.log.enabled().then(|| Box::new(inputs));
            (lane.copies, lane.attempt, lane.repeats) = (0, 0, 0);
            let phase =
                if wait.is_zero() { Phase::Queued } else { Phase::Waiting(node.now + wait) };
            air.set(record, link, phase);
        }
    }
}

/// A call's hints say how far its sender is from coverage, as a receipt's do.
fn learn(node: &Node, air: &mut Air, record: &Record, copy: &CallHints, link: LinkId) {
    // A sender that routes through this node, or keeps retrying, knows no way of its own.
    if copy.distance.is_none() || copy.next == Some(node.id) || copy.attempt >= EVERYONE_JOINS {
        air.gradient.forget(node, &record.call, copy.sender);
    } else if let Some(&dispatch) = record.call.content.dispatch.get(usize::from(copy.toward))
        && !copy.asking
    {
        air.gradient.learn(node, dispatch, (copy.sender, link), copy.distance);
    }
}

/// Whether this node contends for a copy, and why.
fn steer(node: &Node, copy: &CallHints, route: Option<Route>) -> Result<Speech, Silence> {
    if copy.asking {
        return Err(Silence::OnlyAsked);
    }
    if copy.next == Some(node.id) {
        return Ok(Speech::Named);
    }
    match (copy.distance, route) {
        (None, Some(_)) => Ok(Speech::Closer),
        (Some(theirs), Some(mine)) if mine.distance < theirs => Ok(Speech::Closer),
        _ if copy.attempt >= EVERYONE_JOINS => Ok(Speech::Contended),
        (Some(_), _) => Err(Silence::NotCloser),
        (None, None) => match (node.readings.cell, copy.cell) {
            (Some(mine), Some(theirs)) if mine < theirs => Err(Silence::WorseCell),
            (Some(_), _) => Ok(Speech::BetterCell),
            (None, _) => Ok(Speech::Contended),
        },
    }
}

/// The wait before forwarding: whole windows for those who should go later, then a slot.
fn wait(
    node: &mut Node,
    link: LinkId,
    copy: &CallHints,
    reason: Speech,
    inputs: &Inputs,
) -> Duration {
    let (poor, uplink) = (is_poor(inputs), node.uplink_works());
    if reason == Speech::Named && !poor && !uplink {
        return Duration::ZERO;
    }
    let windows = match () {
        () if poor => 2.0,
        // Give the named neighbour, or this node's own uplink, the time to succeed.
        () if uplink || copy.next.is_some() => 1.0,
        () => 0.0,
    };
    let rank = inputs.rank.unwrap_or_default();
    let slot = RANK_SHARE * rank + (1.0 - RANK_SHARE) * node.chance.fraction();
    // A node that knows the way goes ahead of those who guess.
    let slot = if reason == Speech::Closer && copy.distance.is_none() { slot / 2.0 } else { slot };
    let link = node.link(link);
    link.stretch(node.now, link.timing.window).mul_f64(windows + slot)
}

fn heard_while_contending(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    copy: &CallHints,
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
    let made_progress = match (reason, air.gradient.route(node, &record.call)) {
        (Speech::Ask, _) => true,
        _ if copy.asking || from_sender => false,
        (Speech::Closer, Some(mine)) => copy.distance.is_some_and(|d| d <= mine.distance),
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
