//! Forwarding on a long-range link, where one copy takes seconds of a channel that a valley shares.
//!
//! A parcel is sent once on each hop, to one named neighbour. Whoever has sent it has *custody*
//! until the receipt comes. It does not repeat the parcel, but polls with a short inventory. The
//! answer is the receipt, a request for the parcel, or word that the neighbour has custody too.

mod turn;

use std::sync::Arc;
use std::time::Duration;

use super::Adaptive;
use crate::delivery::air::{Air, Phase, log_silenced};
use crate::delivery::gradient::Claim;
use crate::delivery::inventory::Purpose;
use crate::delivery::record::Record;
use crate::delivery::{Hints, ParcelFrame};
use crate::event::{Silence, Speech};
use crate::link::{LinkId, Source};
use crate::node::Node;
use turn::is_closer;
pub(super) use turn::{has_failed, steer, wait};

/// Polls before a parcel joins the backlog.
pub(in crate::delivery) const ROUNDS: u8 = 8;
/// After so many polls in a row with no answer, the sender tries another way with a whole copy.
const MAX_UNANSWERED: u8 = 2;
/// How often one wait is put off for other traffic.
const MAX_DEFERRALS: u8 = 3;

// The times are in frames.

/// On a channel that is in use, contenders spread over this long.
const WINDOW: f64 = 12.0;
/// A node that knows no way waits for this long on such a channel, since it may soon be told one.
const BLIND: f64 = 30.0;
/// After any frame, the channel is left to whoever must answer it or pass it on.
const GUARD: f64 = 3.5;
/// How long a sender listens for the next hop's copy, or for the answer to a poll.
const LISTEN: f64 = 8.0;
/// What a parcel and its receipt take on each hop that is left.
const HOP: f64 = 4.0;
/// What each poll so far adds to the wait for a receipt.
const SLACK: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Custody {
    /// It was in the latest inventory, and has not been sent since.
    pub is_listed: bool,
    /// This node only overheard it, and has been told that it has its receipt.
    pub is_done: bool,
    unanswered: u8,
    deferrals: u8,
}

/// A parcel for everyone has no next hop, and no receipt to poll for.
pub(in crate::delivery) fn applies(node: &Node, record: &Record, link: LinkId) -> bool {
    node.link(link).profile.has_custody() && !record.parcel.envelope.everyone
}

fn frames(node: &mut Node, link: LinkId, least: f64, spread: f64) -> Duration {
    node.link(link).profile.frame_time().mul_f64(least + spread * node.rng.fraction())
}

/// Listens for the next hop's copy, or for the answer to a poll.
pub(super) fn listen(node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let is_blind = air.gradient.route(node, record).is_none();
    let lane = record.lane(link);
    let least = LISTEN * if is_blind { f64::from(1 << lane.attempt.min(4)) } else { 1.0 };
    let due = node.now + frames(node, link, least, least / 2.0);
    lane.custody.deferrals = 0;
    air.set(record, link, Phase::Listening(due));
}

/// Allows time for the rest of the way and back, and more after each poll.
pub(super) fn await_receipt(node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let hops = air.gradient.route(node, record).map_or(4, |route| route.hops(node, record, link));
    let lane = record.lane(link);
    let least = HOP * f64::from(hops) + SLACK * f64::from(1 + lane.attempt.min(ROUNDS));
    let due = node.now + frames(node, link, least, least / 4.0);
    (lane.custody.unanswered, lane.custody.deferrals) = (0, 0);
    air.set(record, link, Phase::Resting(due));
}

/// A neighbour has said that it has custody.
pub(in crate::delivery) fn taken(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    link: LinkId,
) {
    let lane = record.lane(link);
    match lane.phase {
        Phase::Listening(_) if lane.custody.is_listed => await_receipt(node, air, record, link),
        _ if lane.carrying => {}
        Phase::Queued if lane.reason == Speech::Named => {}
        _ => {
            lane.last = node.now;
            air.set(record, link, Phase::Idle);
        }
    }
}

/// Puts a wait off until the channel has been quiet for a while. Says whether it did.
fn defer(node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) -> bool {
    let last_used = node.link(link).last_used();
    let quiet_at = last_used + frames(node, link, GUARD, 0.0);
    let lane = record.lane(link);
    if node.now >= quiet_at || last_used <= lane.last || lane.custody.deferrals >= MAX_DEFERRALS {
        return false;
    }
    lane.custody.deferrals += 1;
    let (phase, least) = match lane.phase {
        Phase::Waiting(_) if lane.reason == Speech::Contended => {
            (Phase::Waiting as fn(_) -> _, BLIND)
        }
        Phase::Waiting(_) => (Phase::Waiting as _, 0.0),
        Phase::Listening(_) => (Phase::Listening as _, 0.0),
        _ => (Phase::Resting as _, 0.0),
    };
    air.set(record, link, phase(quiet_at + frames(node, link, least, least.max(WINDOW))));
    true
}

impl Adaptive {
    /// Acts on a copy, or on a poll that stands for one.
    pub(in crate::delivery) fn heard_from_afar(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        (frame, source): (&Arc<ParcelFrame>, Source),
        fresh: bool,
    ) {
        let (link, copy) = (source.link, &frame.hints);
        let is_named = copy.next == Some(node.id);
        let route = air.gradient.route(node, record);
        let is_closer = is_closer(record, route, copy.distance);
        let is_further_on = match copy.distance.zip(route) {
            Some((theirs, mine)) => theirs < mine.distance,
            None => copy.distance.is_some() || route.is_none() && copy.hops > record.hops_onward(),
        };
        let is_upstream = record.hints().is_some_and(|heard| heard.sender == copy.sender);
        let (id, is_own, is_spent) = (record.id(), record.is_own(), record.spent);
        self.take_on(node, record);
        let lane = record.lane(link);
        if lane.carrying && !is_spent {
            let is_waiting = matches!(lane.phase, Phase::Listening(_) | Phase::Resting(_));
            // A copy that was sent with no way known is nobody's duty.
            if is_named && is_waiting && lane.named.is_none() && route.is_some() {
                air.enqueue(record, link, Speech::Named);
            } else if is_named || is_closer && copy.next.is_none() && copy.repeated {
                let spread = if is_named { 0.0 } else { 1.0 };
                let due = node.now + frames(node, link, 0.0, spread);
                air.inventories.add(link, Purpose::Taken, None, due, id);
            } else if is_waiting && (is_further_on || lane.named == Some(copy.sender)) {
                await_receipt(node, air, record, link);
            }
            return;
        }
        lane.last = node.now;
        match lane.phase {
            Phase::Queued if lane.reason == Speech::Named => {}
            Phase::Waiting(_) | Phase::Queued if is_upstream && copy.next.is_none() => {}
            Phase::Waiting(_) | Phase::Queued if !is_named => {
                log_silenced(node, record, link, Silence::Copies);
                // The rival may be on the wrong side, so this node will poll its own.
                let due = node.now + frames(node, link, BLIND, BLIND);
                air.set(record, link, Phase::Resting(due));
            }
            _ if is_own || is_spent && node.now < lane.until => {}
            _ if fresh || is_named || copy.repeated || copy.attempt > 0 => {
                lane.custody.deferrals = 0;
                air.set(record, link, Phase::Idle);
                self.consider(node, air, record, frame, source, fresh);
            }
            _ => {}
        }
    }

    /// Sends a copy whose wait is over, or polls for one that has been sent.
    pub(super) fn custody_timer(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        link: LinkId,
    ) {
        let route = air.gradient.route(node, record);
        let came_here = record.arrival.as_ref().is_some_and(|it| it.link == Some(link));
        let (id, is_own) = (record.id(), record.is_own());
        let lane = record.lane(link);
        let (phase, is_bystander) = (lane.phase, came_here && !lane.carrying);
        if matches!(phase, Phase::Waiting(_)) && (!is_bystander || lane.reason == Speech::Named) {
            return air.set(record, link, Phase::Queued);
        }
        // A relay stops searching once it knows the way. Its sender will have learnt that too, and
        // can name the right neighbour.
        let is_searching = match phase {
            Phase::Waiting(_) => lane.reason == Speech::Contended && lane.attempt == 0,
            _ => came_here && lane.named.is_none(),
        };
        if is_searching && route.is_some_and(|it| it.next.is_some_and(|(_, on)| on == link)) {
            lane.carrying = false;
            return air.set(record, link, Phase::Idle);
        }
        if defer(node, air, record, link) {
            return;
        }
        if matches!(phase, Phase::Waiting(_)) {
            return air.set(record, link, Phase::Queued);
        }
        let lane = record.lane(link);
        if let Some(silent) = lane.named.filter(|_| matches!(phase, Phase::Listening(_))) {
            air.gradient.doubt(node, link, silent);
        }
        if lane.attempt >= ROUNDS {
            self.has_backlog = true;
            return air.set(record, link, Phase::Idle);
        }
        lane.attempt += 1;
        let silent = lane.named.filter(|_| lane.custody.unanswered > 0);
        if lane.custody.unanswered >= MAX_UNANSWERED && (route.is_some() || is_own) {
            lane.custody.unanswered = 0;
            if let Some(silent) = silent {
                air.gradient.forget(node, record, silent);
            }
            return air.enqueue(record, link, Speech::Retry);
        }
        // The first poll is for the next hop, and the second for anyone.
        let best = route.and_then(|it| it.next).filter(|(_, on)| *on == link).map(|(next, _)| next);
        lane.named = lane.named.or(best);
        let next = lane.named.filter(|_| silent.is_none());
        lane.custody.unanswered = lane.custody.unanswered.saturating_add(1);
        lane.custody.is_listed = true;
        air.inventories.add(link, Purpose::Waiting, next, node.now, id);
        if lane.carrying {
            listen(node, air, record, link);
        } else {
            air.set(record, link, Phase::Idle);
        }
    }
}

/// A copy's hints say how far its sender is from dispatch.
pub(super) fn learn(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    copy: &Hints,
    source: Source,
) {
    let Hints { sender, distance, busy, moving, next, toward, .. } = *copy;
    if next == Some(node.id) || distance.is_none() {
        air.gradient.forget(node, record, sender);
    } else if let Some(&dispatch) = record.parcel.envelope.to.get(usize::from(toward))
        && record.parcel.is_upward()
    {
        air.learn(node, dispatch, source, Claim { sender, distance, busy, moving });
    }
}

/// The whole parcel has just been sent.
pub(super) fn sent(node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let custody = &mut record.lane(link).custody;
    (custody.is_listed, custody.unanswered) = (false, 0);
    listen(node, air, record, link);
}
