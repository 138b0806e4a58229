//! Receipts. Each walks back along its call's trail, answers late copies, and is never flooded.
//!
//! A node that sent a call sends its receipt once, and so does the caller. That clears everyone
//! who overheard the call, and tells the node before that the receipt arrived.

use std::sync::Arc;
use std::time::Duration;

use super::adaptive::EVERYONE_JOINS;
use super::air::{Air, Cargo, Phase, log_silenced};
use super::gradient::Claim;
use super::policy::Relay;
use super::record::{Proof, Record};
use super::repeats::Repeats;
use super::{CallHints, CallId, Receipt, ReceiptFrame, ReceiptHints, Sos};
use crate::crowd::Ticket;
use crate::event::{DropReason, Event, Silence, Speech};
use crate::keys::NodeId;
use crate::link::{LinkId, Source};
use crate::node::{Node, Via};
use crate::readings::Dbm;
use crate::time::Moment;

/// A receipt's sending on one link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Leg {
    link: LinkId,
    phase: Phase,
    pub next: Option<NodeId>,
    pub reason: Speech,
    repeats: Repeats,
    sent_at: Moment,
    /// Until then, a late copy is taken to have crossed the receipt in the air.
    quiet_until: Moment,
}

#[derive(Debug, Default)]
pub(crate) struct Return {
    legs: Box<[Leg]>,
    walked: bool,
    /// The neighbour from which the call came was heard sending the receipt.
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

fn new_leg(link: LinkId, phase: Phase, next: Option<NodeId>, reason: Speech) -> Leg {
    let (repeats, never) = (Repeats::default(), Moment::ZERO);
    Leg { link, phase, next, reason, repeats, sent_at: never, quiet_until: never }
}

fn is_free(node: &Node, record: &Record, link: LinkId) -> bool {
    leg(record, link).is_none_or(|leg| leg.phase == Phase::Idle && leg.quiet_until <= node.now)
}

/// Answers a late copy. Holders contend, unless the copy was meant for this node.
pub(super) fn answer(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    Source { link, signal, .. }: Source,
    copy: &CallHints,
) {
    if !node.sends_receipts || !is_free(node, record, link) {
        return;
    }
    let phase = if node.is_dispatch || copy.next == Some(node.id) {
        Phase::Queued
    } else {
        let (ticket, slot) = (Ticket::draw(&mut node.chance, 1.0), node.chance.fraction());
        let link = node.link(link);
        let faint = signal.is_some_and(Dbm::is_faint);
        // In a crowd, somebody nearer probably holds it too, and a named node's silence brings a
        // repeat. A sender that keeps retrying shows that neither came true.
        let young = copy.attempt < EVERYONE_JOINS;
        let left_to_others = match copy.asking {
            true => faint,
            false => young && (faint || (copy.next.is_some() && !copy.repeated)),
        };
        if link.is_crowded() && left_to_others {
            return;
        }
        let window = link.stretch(node.now, link.timing.window).mul_f64(0.25 + 0.75 * slot);
        let last = if faint { link.timing.turn * 2 } else { Duration::ZERO };
        Phase::Waiting(
            node.now + last + window + link.thinning(node.now, link.crowd.size(), ticket),
        )
    };
    // A node that only asked never sent the call onward, so the receipt stops with it.
    let next = (!copy.asking).then_some(copy.sender);
    set_leg(air, record, new_leg(link, phase, next, Speech::Answer));
}

/// Passes the receipt one hop towards the caller. `heard_on` is `None` where the receipt starts.
pub(super) fn walk(node: &Node, air: &mut Air, record: &mut Record, heard_on: Option<LinkId>) {
    let proof = record.proof.as_mut().filter(|_| node.sends_receipts);
    let Some(Proof { back, .. }) = proof else { return };
    back.walked = true;
    let upstream_has_it = back.upstream_has_it;
    let upstream = record.arrival.as_ref().filter(|arrival| !arrival.posted);
    let upstream = upstream.map(|arrival| (arrival.frame.hints.sender, arrival.link));
    for link in node.link_ids().filter(|link| node.link(*link).up) {
        let leads_back = upstream.filter(|(_, via)| via.is_none_or(|via| via == link));
        // Where it starts, every link that is no slower learns that coverage is here.
        let teaches = heard_on.is_none()
            && upstream.and_then(|(_, via)| via).is_some_and(|via| {
                node.link(link).profile.frame_time <= node.link(via).profile.frame_time
            });
        let sent_here = record.sent_on & (1 << link.index()) != 0;
        if leads_back.is_some() || teaches || sent_here || heard_on == Some(link) {
            let next = leads_back.filter(|_| !upstream_has_it).map(|(sender, _)| sender);
            let reason = if next.is_some() { Speech::Return } else { Speech::Echo };
            set_leg(air, record, new_leg(link, Phase::Queued, next, reason));
        }
    }
}

pub(super) fn timer(node: &mut Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let Some(mut leg) = leg(record, link) else { return };
    if matches!(leg.phase, Phase::Listening(_)) {
        leg.repeats.unanswered(node, link, true);
        leg.reason = Speech::Repeat;
    }
    set_leg(air, record, Leg { phase: Phase::Queued, ..leg });
}

pub(super) fn sent(node: &Node, air: &mut Air, record: &mut Record, link: LinkId) {
    let Some(mut leg) = leg(record, link) else { return };
    let (repeat, quick) = (node.link(link).timing.repeat, leg.repeats.hurry(node, link, true));
    let phase = match leg.reason {
        Speech::Return | Speech::Repeat if !leg.repeats.are_spent() => {
            Phase::Listening(node.now + quick.unwrap_or(node.link(link).stretch(node.now, repeat)))
        }
        _ => Phase::Idle,
    };
    let quiet_until = node.now + quick.unwrap_or(repeat) / 2;
    set_leg(air, record, Leg { phase, sent_at: node.now, quiet_until, ..leg });
}

/// A neighbour sent the receipt that this node holds.
fn overheard(
    node: &mut Node,
    air: &mut Air,
    record: &mut Record,
    link: LinkId,
    hints: &ReceiptHints,
) {
    let from_upstream = record.hints().is_some_and(|call| call.sender == hints.sender);
    if let Some(proof) = &mut record.proof {
        proof.back.upstream_has_it |= from_upstream;
    }
    if let Some(leg) = leg(record, link) {
        if matches!(leg.phase, Phase::Listening(_)) && leg.next == Some(hints.sender) {
            leg.repeats.answered(node, link, leg.sent_at);
        }
        let answered =
            leg.reason == Speech::Answer && (leg.next == hints.next || leg.next.is_none());
        if answered || (leg.next == Some(hints.sender) && leg.reason != Speech::Return) {
            set_leg(air, record, Leg { phase: Phase::Idle, ..leg });
        } else if leg.next == Some(hints.sender) {
            // Still unsent, it goes out once for those who overheard the call.
            let phase = if leg.phase == Phase::Queued { Phase::Queued } else { Phase::Idle };
            set_leg(air, record, Leg { phase, next: None, reason: Speech::Echo, ..leg });
        }
    }
    if hints.next != Some(node.id) {
        return;
    }
    if record.proof.as_ref().is_some_and(|proof| !proof.back.walked) {
        walk(node, air, record, Some(link));
    } else if is_free(node, record, link) {
        set_leg(air, record, new_leg(link, Phase::Queued, None, Speech::Echo));
    }
}

impl Sos {
    /// Returns `false` for this node's own transmission, heard back.
    pub fn handle_receipt(&mut self, node: &mut Node, frame: &Arc<ReceiptFrame>, via: Via) -> bool {
        let (&Receipt { dispatch, call: id, version }, hints) =
            (frame.receipt.claimed(), &frame.hints);
        let Some(record) = self.table.get(id) else {
            node.dropped(DropReason::UnknownCall, Some(id), via.link());
            return true;
        };
        let held = record.proof.as_ref().map(|proof| &proof.receipt);
        if held.is_some_and(|held| held.is(&frame.receipt)) {
            if hints.sender == node.id {
                return false;
            }
        } else if !record.counts(node, &dispatch) {
            node.dropped(DropReason::UntrustedReceipt, Some(id), via.link());
            return true;
        } else if held.is_some_and(|held| held.version > version) {
            node.dropped(DropReason::Superseded, Some(id), via.link());
            return true;
        } else {
            let better = held.is_none_or(|held| held.version < version);
            let Some(receipt) = node.verify(&frame.receipt, Some(id), via) else { return true };
            if record.is_own() && version > record.call.version {
                self.outbid(node, id, version.revision);
                return true;
            }
            if better {
                // From a relay, a receipt would time the whole rest of the way.
                let at_once = via.link().filter(|_| hints.distance == Some(0));
                if let Some((link, lane)) =
                    at_once.and_then(|it| Some((it, record.lanes.get(it.index())?)))
                {
                    lane.note_answer(node, link, hints.sender);
                }
                let (revision, own) = (version.revision, record.is_own());
                node.log.push(|| Event::Confirmed { call: id, revision, own, dispatch });
                self.prove(node, id, Proof::new(receipt, Arc::clone(frame)));
                if let Relay::Adaptive(adaptive) = &mut self.relay {
                    adaptive.dispatch_in_reach(node, &mut self.air, &mut self.table, &dispatch);
                }
            }
        }
        let Some(record) = self.table.get_mut(id) else { return true };
        if let Some(source) = via.source() {
            let ReceiptHints { sender, distance, busy, moving, .. } = *hints;
            let claim = Claim { sender, distance, busy, moving };
            self.air.gradient.learn(node, dispatch.fingerprint(), source, claim);
            overheard(node, &mut self.air, record, source.link, hints);
        } else if matches!(via, Via::Uplink) {
            self.air.gradient.learn_uplink(node, dispatch.fingerprint());
            // Dispatch names the one uplink from which the receipt is to walk back.
            if hints.next == Some(node.id) {
                walk(node, &mut self.air, record, None);
            }
        }
        true
    }

    /// Holds a better receipt, and stops sending the call if it covers the held revision.
    pub(super) fn prove(&mut self, node: &mut Node, id: CallId, proof: Proof) {
        let Some(record) = self.table.get_mut(id) else { return };
        record.proof = Some(proof);
        self.air.withdraw_all(id, Cargo::Receipt);
        if record.is_confirmed() {
            for link in node.link_ids().take(record.lanes.len()) {
                let lane = record.lane(link);
                if !lane.carrying && lane.phase != Phase::Idle {
                    log_silenced(node, record, link, Silence::Confirmed);
                }
            }
            record.lanes = Box::default();
            self.air.withdraw_all(id, Cargo::Call);
            if let Relay::Papers(papers) = &mut self.relay {
                papers.confirmed(node, record);
            }
            if let Some(uplink) = &mut self.uplink {
                uplink.withdraw(id);
                uplink.await_reply(node);
            }
        }
        self.table.touch(id);
    }
}
