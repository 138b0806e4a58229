//! Receipts. Each walks back along its parcel's trail, and answers late copies.
//!
//! A node that sent a parcel sends its receipt once, and so does the author. That clears everyone
//! who overheard the parcel, and tells the node before that the receipt arrived.
//!
//! A link may work in one direction only, so a sender may keep repeating a parcel although it is
//! answered each time. Then more of its neighbours answer, and at last the receipt is flooded.

use std::sync::Arc;
use std::time::Duration;

use super::adaptive::EVERYONE_JOINS;
use super::air::{Air, Cargo, Phase, log_silenced};
use super::gradient::Claim;
use super::receipt::MAX_RADIUS;
use super::record::{Proof, Record};
use super::repeats::Repeats;
use super::transmit::receipt_frame;
use super::{Delivery, Hints, Notice, ParcelId, Receipt, ReceiptFrame, ReceiptHints};
use crate::crowd::Ticket;
use crate::event::{DropReason, Event, Silence, Speech};
use crate::keys::NodeId;
use crate::link::{LinkId, Source};
use crate::node::{Node, Via};
use crate::readings::Dbm;
use crate::time::Moment;
use crate::wire::Frame;

/// Senders of late copies that are told apart. Any more share the last one's count.
const MAX_LATE_SENDERS: usize = 16;
/// From a sender's second late copy on, another node's answer no longer silences this one.
const INSIST_AFTER: u8 = 2;
const FLOOD_AFTER: u8 = 3;

/// A receipt's sending on one link.
#[derive(Clone, Copy, Debug)]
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

#[derive(Debug, Default)]
pub(crate) struct Return {
    legs: Box<[Leg]>,
    walked: bool,
    /// The neighbour from which the parcel came was heard sending the receipt.
    upstream_has_it: bool,
    late: Option<Box<Late>>,
}

/// The late copies of a parcel that have been answered.
#[derive(Debug, Default)]
struct Late {
    counts: Vec<(NodeId, u8)>,
    floods: u8,
    next_flood: Moment,
}

impl Late {
    /// Counts a copy, and returns how many its sender has sent.
    fn count(&mut self, sender: NodeId) -> u8 {
        let known = self.counts.iter().position(|(id, _)| *id == sender);
        if known.is_none() && self.counts.len() < MAX_LATE_SENDERS {
            self.counts.push((sender, 0));
        }
        let at = known.unwrap_or(self.counts.len() - 1);
        self.counts[at].1 = self.counts[at].1.saturating_add(1);
        self.counts[at].1
    }

    /// The radius of a flood, if one is due. Each is twice as wide as the last, and twice as long
    /// after it.
    fn flood(&mut self, node: &Node, link: LinkId) -> Option<u8> {
        if node.now < self.next_flood {
            return None;
        }
        self.floods = (self.floods + 1).min(8);
        self.next_flood = node.now + node.link(link).timing.trickle_min * (1 << self.floods);
        Some(MAX_RADIUS.min(1 << self.floods.min(5)))
    }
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
    Leg { link, phase, next, reason, patience: 1, repeats, sent_at: never, quiet_until: never }
}

fn is_free(node: &Node, record: &Record, link: LinkId) -> bool {
    leg(record, link).is_none_or(|leg| leg.phase == Phase::Idle && leg.quiet_until <= node.now)
}

/// Answers a late copy. Holders contend, unless the copy was meant for this node. Returns a radius
/// if the receipt should be flooded as well.
fn answer(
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
    } else {
        let (ticket, slot) = (Ticket::draw(&mut node.chance, 1.0), node.chance.fraction());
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
        let window = link.stretch(node.now, link.timing.window).mul_f64(0.25 + 0.75 * slot);
        let last = if faint { link.timing.turn * 2 } else { Duration::ZERO };
        Phase::Waiting(
            node.now + last + window + link.thinning(node.now, link.crowd.size(), ticket),
        )
    };
    // A node that only asked never sent the parcel onward, so the receipt stops with it.
    let next = (!copy.asking).then_some(copy.sender);
    let mut leg = new_leg(link, phase, next, Speech::Answer);
    let crowded = node.link(link).is_crowded();
    let mut radius = None;
    if !(copy.asking || young && crowded) {
        let late = record.proof.as_mut()?.back.late.get_or_insert_default();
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
            && record.parcel.is_upward()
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
    let from_upstream = record.hints().is_some_and(|copy| copy.sender == hints.sender);
    if let Some(proof) = &mut record.proof {
        proof.back.upstream_has_it |= from_upstream;
    }
    if let Some(leg) = leg(record, link) {
        if matches!(leg.phase, Phase::Listening(_)) && leg.next == Some(hints.sender) {
            leg.repeats.answered(node, link, leg.sent_at);
        }
        let answered =
            leg.reason == Speech::Answer && (leg.next == hints.next || leg.next.is_none());
        let has_arrived = leg.next == Some(hints.sender) && leg.reason != Speech::Return;
        if answered && leg.patience > 1 && !has_arrived {
            set_leg(air, record, Leg { patience: leg.patience - 1, ..leg });
        } else if answered || has_arrived {
            set_leg(air, record, Leg { phase: Phase::Idle, ..leg });
        } else if leg.next == Some(hints.sender) {
            // Still unsent, it goes out once for those who overheard the parcel.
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

impl Delivery {
    /// Signs for a parcel that is on disk. It `is_new` unless it was restored.
    pub(super) fn sign_receipt(&mut self, node: &mut Node, id: ParcelId, is_new: bool) {
        let Some(record) = self.table.get(id) else { return };
        let receipt = Receipt::sign(&node.identity, id);
        let trail = record.hints().into_iter().flat_map(|hints| &hints.trail);
        let hints = ReceiptHints {
            hops: record.hints().map_or(0, |hints| hints.hops),
            path: trail.map(|hop| hop.id).collect(),
            ..ReceiptHints::first(node.id)
        };
        let frame = Arc::new(ReceiptFrame { receipt: Arc::clone(receipt.signed()), hints });
        // A restart would sign it again, so it is not worth a write of its own.
        self.table.touch_lazily(id);
        self.prove(node, id, Proof::new(receipt, frame));
        if is_new {
            self.notices.push_back(Notice::Signed(id));
            self.walk_back(node, id);
        }
    }

    /// Starts a receipt on its way to the parcel's author.
    fn walk_back(&mut self, node: &Node, id: ParcelId) {
        let Some(record) = self.table.get_mut(id) else { return };
        walk(node, &mut self.air, record, None);
    }

    /// Answers a copy of a parcel that has its receipt.
    pub(super) fn answer(&mut self, node: &mut Node, id: ParcelId, copy: &Hints, via: Via) {
        let Some(record) = self.table.get_mut(id) else { return };
        let radius = match (via, &mut self.uplink) {
            (Via::Air(source), _) => answer(node, &mut self.air, record, source, copy),
            (Via::Uplink, Some(uplink)) => return uplink.return_receipt(node, record),
            _ => None,
        };
        if let (Some(radius), Some(proof)) = (radius, &record.proof) {
            let mut frame = receipt_frame(node, &self.air.gradient, proof, None);
            frame.hints.radius = radius;
            self.flood_receipt(node, &frame, Via::Own);
        }
    }

    /// Passes a receipt on to every neighbour, and through the uplinks.
    fn flood_receipt(&mut self, node: &mut Node, heard: &ReceiptFrame, via: Via) {
        let hints = ReceiptHints {
            radius: heard.hints.radius - 1,
            distance: None,
            hops: heard.hints.hops,
            path: heard.hints.path.clone(),
            ..ReceiptHints::first(node.id)
        };
        let frame = Arc::new(ReceiptFrame { receipt: Arc::clone(&heard.receipt), hints });
        if !self.flood.spread(node, heard.receipt.signature(), Frame::Receipt(Arc::clone(&frame))) {
            return;
        }
        if let Some(uplink) = &mut self.uplink
            && !matches!(via, Via::Uplink)
        {
            uplink.offer_receipt(node, Arc::clone(&frame));
        }
        if let Some(downlink) = &mut self.downlink {
            downlink.offer_receipt(node, frame);
        }
    }

    /// Returns `false` for this node's own transmission, heard back.
    pub fn handle_receipt(&mut self, node: &mut Node, frame: &Arc<ReceiptFrame>, via: Via) -> bool {
        let (&Receipt { signer, parcel: id }, hints) = (frame.receipt.claimed(), &frame.hints);
        let record = self.table.get(id);
        let held = record.and_then(|record| record.proof.as_ref());
        let is_known = held.is_some_and(|held| held.receipt.is(&frame.receipt));
        if is_known && hints.sender == node.id {
            return false;
        }
        let refusal = match record {
            _ if is_known => None,
            None if hints.radius == 0 => Some(DropReason::UnknownCall),
            Some(record) if !record.counts(node, &signer) => Some(DropReason::UntrustedReceipt),
            _ => None,
        };
        if let Some(reason) = refusal {
            node.dropped(reason, Some(id.thread), via.link());
            return true;
        }
        if !is_known {
            let Some(receipt) = node.verify(&frame.receipt, Some(id.thread), via) else {
                return true;
            };
            if record.is_some_and(|record| !record.is_confirmed()) {
                self.take_receipt(node, Proof::new(receipt, Arc::clone(frame)), via);
            }
        }
        // The author passes it on too, because it may be on the only way to a relay that is waiting.
        if hints.radius > 0 {
            self.flood_receipt(node, frame, via);
        }
        let Some(record) = self.table.get_mut(id) else { return true };
        let teaches = record.parcel.is_upward() && hints.radius == 0;
        if let Some(source) = via.source() {
            let ReceiptHints { sender, distance, busy, moving, .. } = *hints;
            if teaches {
                let claim = Claim { sender, distance, busy, moving };
                self.air.gradient.learn(node, signer.fingerprint(), source, claim);
            }
            overheard(node, &mut self.air, record, source.link, hints);
        } else if matches!(via, Via::Uplink) {
            if teaches {
                self.air.gradient.learn_uplink(node, signer.fingerprint());
            }
            // Dispatch names the one uplink from which the receipt is to walk back.
            if hints.next == Some(node.id) || !record.parcel.is_upward() {
                self.walk_back(node, id);
            }
        } else if !is_known && record.sent_on != 0 {
            // Those who heard this node send the parcel have yet to learn that it has arrived.
            self.walk_back(node, id);
        }
        true
    }

    /// Takes the first good receipt for a parcel.
    fn take_receipt(&mut self, node: &mut Node, proof: Proof, via: Via) {
        let (Receipt { signer, parcel: id }, hints) = (*proof.receipt, &proof.frame.hints);
        let Some(record) = self.table.get(id) else { return };
        // From a relay, a receipt would time the whole rest of the way.
        if let (Some(link), Some(0)) = (via.link(), hints.distance)
            && let Some(lane) = record.lanes.get(link.index())
        {
            lane.note_answer(node, link, hints.sender);
        }
        if record.parcel.is_call() {
            let (revision, own) = (record.parcel.envelope.revision, record.is_own());
            let (call, parcel, dispatch) = (id.thread, id.hash, signer);
            node.log.push(|| Event::Confirmed { call, parcel, revision, own, dispatch });
        }
        self.table.touch(node, id);
        self.prove(node, id, proof);
        self.adaptive.dispatch_in_reach(node, &mut self.air, &mut self.table, &signer);
    }

    /// Holds a parcel's receipt, and stops sending the parcel.
    fn prove(&mut self, node: &mut Node, id: ParcelId, proof: Proof) {
        self.withdraw(id);
        let Some(record) = self.table.get_mut(id) else { return };
        record.proof = Some(proof);
        for link in node.link_ids().take(record.lanes.len()) {
            let lane = record.lane(link);
            if !lane.carrying && lane.phase != Phase::Idle {
                log_silenced(node, record, link, Silence::Confirmed);
            }
        }
        record.lanes = Box::default();
        if record.is_own() {
            record.extra().confirmed_at = Some(node.now);
        }
        if let Some(papers) = &mut self.papers {
            papers.confirmed(node, record);
        }
        if let Some(uplink) = &mut self.uplink {
            uplink.expect_answers(node, record);
            if !record.parcel.is_upward() {
                uplink.return_receipt(node, record);
            }
        }
        if record.concerns(node) {
            self.notices.push_back(Notice::Settled(id.thread));
        }
        let on_the_way = record.sent_on != 0 || record.ends_here(node) || node.uplink_works();
        if record.parcel.is_upward() && on_the_way && !record.is_own() {
            self.owner_in_reach(node, id.thread);
        }
    }
}
