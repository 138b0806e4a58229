//! How a receipt travels. It walks back along its parcel's trail, and answers late copies.
//!
//! A node that sent a parcel sends its receipt once, and so does the author. That clears everyone
//! who overheard the parcel, and tells the node before that the receipt arrived.
//!
//! Where neighbours can send at once, a parcel takes many ways, and so does its receipt. Each node
//! that sent the parcel passes the receipt on, unless it hears others do so. Only the node
//! where the receipt starts repeats it.
//!
//! On a long-range link a receipt is sent once on each hop, with no echo. A node that misses it polls.
//!
//! A link may work in one direction only, so a sender may keep repeating a parcel although it is
//! answered each time. Then more of its neighbours answer, and at last the receipt is flooded.

use std::time::Duration;

use super::adaptive::EVERYONE_JOINS;
use super::air::{Air, Cargo, Phase};
use super::record::{Proof, Record};
use super::repeats::Repeats;
use super::{Hints, ReceiptHints};
use crate::event::Speech;
use crate::keys::NodeId;
use crate::link::crowd::Lot;
use crate::link::{LinkId, Source};
use crate::node::Node;
use crate::readings::Dbm;
use crate::time::Moment;

/// From a sender's second late copy on, another node's answer no longer silences this one.
const INSIST_AFTER: u8 = 2;
const FLOOD_AFTER: u8 = 3;
/// On a long-range link, those who may answer spread over this many windows. Faint ones go after that.
const ANSWER_WINDOWS: f64 = 1.5;

/// A receipt's sending on one link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Leg {
    link: LinkId,
    phase: Phase,
    pub next: Option<NodeId>,
    pub reason: Speech,
    /// Other nodes' answers that it takes to silence this one.
    patience: u8,
    repeats: Repeats,
    sent_at: Moment,
    /// Until then, a late copy is taken to have crossed the receipt in the air.
    quiet_until: Moment,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Return {
    legs: Box<[Leg]>,
    /// The link on which the receipt was first heard.
    pub(super) came_on: Option<LinkId>,
    walked: bool,
    /// The neighbour from which the parcel came was heard sending the receipt.
    upstream_has_it: bool,
}

impl Return {
    pub(super) fn leg(&self, link: LinkId) -> Option<Leg> {
        self.legs.iter().find(|leg| leg.link == link).copied()
    }

    pub fn is_under_way(&self) -> bool {
        self.legs.iter().any(|leg| leg.phase != Phase::Idle)
    }

    pub fn due(&self, link: LinkId) -> Option<Moment> {
        self.leg(link)?.phase.due()
    }
}

fn leg(record: &Record, link: LinkId) -> Option<Leg> {
    record.proof.as_ref()?.back.leg(link)
}

fn set_leg(air: &mut Air, record: &mut Record, leg: Leg) {
    let Some(Proof { back, .. }) = &mut record.proof else { return };
    let before = back.leg(leg.link).map_or(Phase::Idle, |before| before.phase);
    match back.legs.iter_mut().find(|held| held.link == leg.link) {
        Some(held) => *held = leg,
        None => back.legs = [&back.legs[..], &[leg]].concat().into(),
    }
    air.track(record, leg.link, Cargo::Receipt, before, leg.phase);
}

pub(super) fn set_phase(air: &mut Air, record: &mut Record, link: LinkId, phase: Phase) {
    if let Some(leg) = leg(record, link) {
        set_leg(air, record, Leg { phase, ..leg });
    }
}

fn new_leg(link: LinkId, phase: Phase, next: Option<NodeId>, reason: Speech) -> Leg {
    let (repeats, never) = (Repeats::default(), Moment::ZERO);
    Leg { link, phase, next, reason, patience: 1, repeats, sent_at: never, quiet_until: never }
}

fn is_free(node: &Node, record: &Record, link: LinkId) -> bool {
    leg(record, link).is_none_or(|leg| leg.phase == Phase::Idle && leg.quiet_until <= node.now)
}

/// Answers a late copy. Holders contend, unless the copy was meant for this node. Returns a radius
/// if the receipt should be flooded as well.
pub(super) fn answer(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    Source { link, signal, .. }: Source,
    copy: &Hints,
) -> Option<u8> {
    if !is_free(node, record, link) {
        return None;
    }
    let young = copy.attempt < EVERYONE_JOINS;
    let phase = if record.ends_here(node) || copy.next == Some(node.id) {
        Phase::Queued
    } else if node.link(link).profile.has_custody() {
        // A relay that is only searching will poll, if it still needs the receipt.
        if young && (copy.next.is_some() || copy.hops > 1 && !copy.repeated) {
            return None;
        }
        let faint = if signal.is_some_and(Dbm::is_faint) { 1.0 } else { 0.0 };
        let slot = faint + node.rng.fraction();
        Phase::Waiting(node.now + node.link(link).timing.window.mul_f64(ANSWER_WINDOWS * slot))
    } else {
        let (lot, slot) = (Lot::draw(&mut node.rng, 1.0), node.rng.fraction());
        let link = node.link(link);
        let faint = signal.is_some_and(Dbm::is_faint);
        // In a crowd, somebody nearer probably holds it too, and a named node's silence brings a
        // repeat. A sender that keeps retrying shows that neither came true.
        let left_to_others = match copy.asking {
            true => faint,
            false => young && (faint || (copy.next.is_some() && !copy.repeated)),
        };
        if link.is_crowded() && left_to_others {
            return None;
        }
        let window = if link.profile.concurrent {
            // Only a whole copy silences a rival, so the waits must differ by that long.
            link.timing.turn.mul_f64(3.0 * slot)
        } else {
            link.stretch(node.now, link.timing.window).mul_f64(0.25 + 0.75 * slot)
        };
        let last = if faint { link.timing.turn * 2 } else { Duration::ZERO };
        Phase::Waiting(node.now + last + window + link.thinning(node.now, link.crowd.size(), lot))
    };
    // A node that only asked never sent the parcel onward, so the receipt stops with it.
    let next = (!copy.asking).then_some(copy.sender);
    let mut leg = new_leg(link, phase, next, Speech::Answer);
    // Where airtime is short, only a sender that has long been waiting is worth more answers.
    let crowded = node.link(link).is_crowded() || node.link(link).profile.has_custody();
    let mut radius = None;
    if !(copy.asking || young && crowded) {
        let late = air.late_copies.heard(node.now, record.id());
        let count = late.count(copy.sender);
        if count >= INSIST_AFTER {
            leg.patience = if crowded { 2 } else { u8::MAX };
        }
        if count >= FLOOD_AFTER && !young {
            radius = late.flood(node, link);
        }
    }
    set_leg(air, record, leg);
    radius
}

/// Passes the receipt one hop towards the author. `heard_on` is `None` where the receipt starts.
pub(super) fn walk(node: &Node, air: &mut Air, record: &mut Record, heard_on: Option<LinkId>) {
    if !node.sends_receipts {
        return;
    }
    let Some(Proof { back, .. }) = &mut record.proof else { return };
    back.walked = true;
    let upstream_has_it = back.upstream_has_it;
    let upstream = record.arrival.as_ref().filter(|arrival| !arrival.posted);
    let upstream = upstream.map(|arrival| (arrival.frame.hints.sender, arrival.link));
    for link in node.link_ids().filter(|link| node.link(*link).up) {
        let leads_back = upstream.filter(|(_, via)| via.is_none_or(|via| via == link));
        // Where it starts, every link that is no slower learns that coverage is here.
        let teaches = heard_on.is_none()
            && record.parcel.is_upward()
            && upstream.and_then(|(_, via)| via).is_some_and(|via| {
                node.link(link).profile.frame_time() <= node.link(via).profile.frame_time()
            });
        let sent_here = record.sent_on & (1 << link.index()) != 0;
        if leads_back.is_some() || teaches || sent_here || heard_on == Some(link) {
            let next = if upstream_has_it { None } else { leads_back.map(|(sender, _)| sender) };
            let reason = if next.is_some() { Speech::Return } else { Speech::Echo };
            if next.is_some() || !node.link(link).profile.has_custody() {
                set_leg(air, record, new_leg(link, Phase::Queued, next, reason));
            }
        }
    }
}

pub(super) fn timer(node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let Some(mut leg) = leg(record, link) else { return };
    if matches!(leg.phase, Phase::Listening(_)) {
        leg.repeats.unanswered(node, link, leg.next);
        leg.reason = Speech::Repeat;
    }
    set_leg(air, record, Leg { phase: Phase::Queued, ..leg });
}

pub(super) fn sent(node: &Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let Some(mut leg) = leg(record, link) else { return };
    let (repeat, quick) = (node.link(link).timing.repeat, leg.repeats.hurry(node, link, leg.next));
    let starts_here = record.ends_here(node) || node.uplink_works();
    // On a lossy link, one lost answer would leave a sender to wait seconds for its next retry.
    let is_awaited = match leg.reason {
        Speech::Answer => {
            leg.next.is_some_and(|to| node.link(link).is_worth_repeating(node.now, to))
        }
        reason => matches!(reason, Speech::Return | Speech::Repeat),
    };
    let profile = &node.link(link).profile;
    let may_repeat = !profile.long_range && (!profile.concurrent || starts_here);
    let phase = if is_awaited && may_repeat && !leg.repeats.are_spent() {
        Phase::Listening(node.now + quick.unwrap_or(node.link(link).stretch(node.now, repeat)))
    } else {
        Phase::Idle
    };
    let quiet_until = node.now + quick.unwrap_or(repeat) / 2;
    set_leg(air, record, Leg { phase, sent_at: node.now, quiet_until, ..leg });
}

/// A neighbour sent the receipt that this node holds.
pub(super) fn overheard(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    link: LinkId,
    hints: &ReceiptHints,
) {
    let from_upstream = record.hints().is_some_and(|copy| copy.sender == hints.sender);
    if let Some(proof) = &mut record.proof {
        proof.back.upstream_has_it |= from_upstream;
    }
    if let Some(leg) = leg(record, link) {
        if matches!(leg.phase, Phase::Listening(_)) && leg.next == Some(hints.sender) {
            leg.repeats.answered(node, link, hints.sender, leg.sent_at);
        }
        let is_spare = node.link(link).profile.concurrent && leg.phase.due().is_some();
        let answered = is_spare
            || leg.reason == Speech::Answer && (leg.next == hints.next || leg.next.is_none());
        let has_arrived =
            leg.next == Some(hints.sender) && (is_spare || leg.reason != Speech::Return);
        if answered && leg.patience > 1 && !has_arrived {
            set_leg(air, record, Leg { patience: leg.patience - 1, ..leg });
        } else if answered || has_arrived {
            set_leg(air, record, Leg { phase: Phase::Idle, ..leg });
        } else if leg.next == Some(hints.sender) {
            // Still unsent, it goes out once for those who overheard the parcel.
            let is_echoed = leg.phase == Phase::Queued && !node.link(link).profile.has_custody();
            let phase = if is_echoed { Phase::Queued } else { Phase::Idle };
            set_leg(air, record, Leg { phase, next: None, reason: Speech::Echo, ..leg });
        }
    }
    let is_wave = node.link(link).profile.concurrent;
    let is_unwalked = record.proof.as_ref().is_some_and(|proof| !proof.back.walked);
    if hints.next == Some(node.id) {
        if is_unwalked {
            walk(node, air, record, Some(link));
        } else if !is_wave && !node.link(link).profile.has_custody() && is_free(node, record, link)
        {
            set_leg(air, record, new_leg(link, Phase::Queued, None, Speech::Echo));
        }
    } else if is_wave && is_unwalked && record.sent_on != 0 && !record.is_own() && !from_upstream {
        walk(node, air, record, Some(link));
        // It was not named, so it lets others go first, and two of their copies silence it.
        let turn = node.link(link).timing.turn;
        let phase = Phase::Waiting(node.now + node.rng.between(turn, turn * 3));
        if let Some(leg) = leg(record, link) {
            set_leg(air, record, Leg { phase, patience: 2, ..leg });
        }
    }
}
