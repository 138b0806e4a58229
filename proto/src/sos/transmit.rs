//! Packs the frames that are due on a link into a datagram, with hints as of that moment.

use std::sync::Arc;
use std::time::Duration;

use super::air::{Cargo, Phase, take_inputs};
use super::gradient::Gradient;
use super::policy::Relay;
use super::record::{Arrival, Proof, Record};
use super::{CallFrame, CallHints, Hop, ReceiptFrame, ReceiptHints, Sos, return_path};
use crate::event::{Event, Sending, Speech};
use crate::keys::NodeId;
use crate::link::{LinkId, Profile};
use crate::node::Node;
use crate::wire::DatagramBuilder;

/// A relay that holds a call for longer must know that it has stood still, or say that it does not.
const BRIEF: Duration = Duration::from_secs(30);

fn may_have_carried(node: &Node, arrival: &Arrival) -> bool {
    let watched = arrival.link.is_some() && node.fresh_fix().is_some();
    let stood_still = watched && node.moved_at < Some(arrival.at);
    let before = arrival.frame.hints.trail.iter().any(|hop| hop.carried);
    before || !stood_still && node.now.since(arrival.at) > BRIEF
}

/// This node's copy of a call, with itself on the trail and no direction.
pub(super) fn call_frame(node: &Node, record: &Record, profile: &Profile) -> CallFrame {
    let mut hints = CallHints {
        hops: record.hops_onward(),
        cell: node.readings.cell,
        age: record.age(node.now),
        ..CallHints::first(node.id)
    };
    if let Some(arrival) = &record.arrival {
        hints.trail.clone_from(&arrival.frame.hints.trail);
        hints.trail.push(Hop {
            id: node.id,
            place: node.fresh_fix().map(|fix| (fix.point, fix.accuracy)),
            signal: arrival.signal,
            cell: node.readings.cell,
            carried: may_have_carried(node, arrival),
        });
    }
    let mut frame = CallFrame { call: Arc::clone(record.call.signed()), hints };
    frame.trim(profile);
    frame
}

pub(super) fn receipt_frame(
    node: &Node,
    gradient: &Gradient,
    proof: &Proof,
    next: Option<NodeId>,
) -> ReceiptFrame {
    let dispatch = &proof.receipt.dispatch;
    let distance = if *dispatch == node.key {
        Some(0)
    } else {
        gradient.route_to(node, dispatch.fingerprint()).map(|route| route.distance)
    };
    let hints = ReceiptHints {
        sender: node.id,
        distance,
        busy: false,
        moving: node.is_moving(),
        next,
        ..proof.frame.hints.clone()
    };
    ReceiptFrame { receipt: Arc::clone(proof.receipt.signed()), hints }
}

impl Sos {
    pub fn has_due(&self, link: LinkId) -> bool {
        !self.air.outboxes[link.index()].is_empty() || self.errands.has_due(link)
    }

    pub fn fill(&mut self, node: &mut Node, link: LinkId, datagram: &mut DatagramBuilder) {
        self.fill_calls(node, link, datagram);
        self.errands.fill(node, link, datagram);
    }

    fn fill_calls(&mut self, node: &mut Node, link: LinkId, datagram: &mut DatagramBuilder) {
        while let Some((id, cargo)) = self.air.outboxes[link.index()].peek()
            && node.link(link).profile.packs_more(datagram.size())
        {
            let record = self.table.get_mut(id).expect("an outbox holds only held calls");
            let air = &mut self.air;
            let revision = record.call.version.revision;
            let busy = node.link(link).is_backlog(air.outboxes[link.index()].len() - 1);
            if cargo == Cargo::Receipt {
                let queued = record.proof.as_ref().and_then(|p| Some((p, p.back.leg(link)?)));
                let Some((proof, leg)) = queued else {
                    // A new revision named other dispatch keys, so the receipt no longer counts.
                    air.outboxes[link.index()].remove(id, cargo);
                    continue;
                };
                let mut frame = receipt_frame(node, &air.gradient, proof, leg.next);
                frame.hints.busy = busy;
                if !datagram.receipt(&frame) {
                    return;
                }
                let (revision, next) = (proof.receipt.version.revision, leg.next);
                let name = Arc::clone(&node.link(link).name);
                let reason = leg.reason;
                node.log.push(|| Event::Receipt { call: id, revision, link: name, next, reason });
                return_path::sent(node, air, record, link);
                continue;
            }

            let mut frame = call_frame(node, record, &node.link(link).profile);
            let adaptive = matches!(self.relay, Relay::Adaptive(_));
            let lot = node.chance.bits();
            let route = adaptive.then(|| air.gradient.pick(node, &frame, lot)).flatten();
            let lane = record.lane(link);
            let (attempt, reason) = (lane.attempt, lane.reason);
            frame.hints.attempt = attempt;
            frame.hints.asking = reason == Speech::Ask;
            frame.hints.repeated = reason == Speech::Repeat;
            if let Some(route) = route {
                (frame.hints.busy, frame.hints.moving) = (busy, node.is_moving());
                (frame.hints.distance, frame.hints.toward) = (Some(route.distance), route.toward);
                frame.hints.next = route.next.map(|(next, _)| next);
            }
            if !datagram.call(&frame) {
                return;
            }
            record.sent_on |= 1 << link.index();
            record.relayed |= !record.is_own();
            if node.log.enabled() {
                let mut inputs = take_inputs(node, record, link);
                inputs.distance = frame.hints.distance;
                let (link, next) = (Arc::clone(&node.link(link).name), frame.hints.next);
                let sending = Sending { call: id, revision, link, attempt, next, reason, inputs };
                let event = if record.is_own() { Event::Send } else { Event::Forward };
                node.log.push(|| event(sending));
            }
            match &mut self.relay {
                Relay::Adaptive(adaptive) => adaptive.sent(node, air, record, link, route),
                Relay::Papers(_) => air.set(record, link, Phase::Idle),
            }
        }
    }
}
