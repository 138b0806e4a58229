//! Packs the frames that are due on a link into a datagram, with hints as of that moment.

use std::sync::Arc;

use super::adaptive::{EVERYONE_JOINS, custody};
use super::air::{Cargo, Phase, take_inputs};
use super::gradient::Gradient;
use super::record::{Arrival, Proof, Record};
use super::{
    Delivery, Envelope, Hints, Hop, Keep, Level, ParcelFrame, ParcelId, ReceiptFrame, ReceiptHints,
    return_path,
};
use crate::event::{Event, Sending, Speech};
use crate::keys::NodeId;
use crate::link::{LinkId, Profile, SlowHops, TrafficClass};
use crate::node::Node;
use crate::wire::{DatagramBuilder, FrameBody};

fn may_have_carried(node: &Node, arrival: &Arrival) -> bool {
    // After a long-range hop, no later relay is near the caller. A restart forgets the link.
    let mut links = node.link_ids().filter(|link| arrival.link.is_none_or(|it| it == *link));
    if arrival.place.is_none() && links.any(|link| node.link(link).profile.long_range) {
        return true;
    }
    match arrival.place.zip(node.fresh_fix()) {
        Some(((heard_at, _), fix)) => fix.has_left(heard_at),
        None => node.now.since(arrival.at) > Hop::BRIEF,
    }
}

/// This node's copy of a parcel, with itself on the trail and no direction.
pub(super) fn parcel_frame(node: &Node, record: &Record, profile: &Profile) -> ParcelFrame {
    let mut hints = Hints {
        hops: record.hops_onward(),
        cell: node.readings.cell,
        age: record.age(node),
        located: record.hints().map_or(node.fresh_fix().is_some(), |heard| heard.located),
        ..Hints::first(node.id)
    };
    // A first call must fit one packet.
    let Envelope { team, keep, revision, .. } = record.parcel.envelope;
    let is_from_caller = record.parcel.is_upward() && !team;
    if is_from_caller && (keep != Keep::Forever || revision > 1) {
        hints.slow = SlowHops::add(record.hints().and_then(|heard| heard.slow), profile);
    }
    if let Some(arrival) = &record.arrival {
        // The trail is open to all. A member gives its place away only to help find a caller.
        let tells_place = is_from_caller && !(node.is_member && hints.located);
        hints.trail.clone_from(&arrival.frame.hints.trail);
        hints.trail.push(Hop {
            id: node.id,
            place: arrival.place.filter(|_| tells_place),
            signal: arrival.signal,
            cell: node.readings.cell,
            carried: may_have_carried(node, arrival),
        });
    }
    let mut frame = ParcelFrame { parcel: Arc::clone(record.parcel.signed()), hints };
    frame.trim(profile);
    frame
}

pub(super) fn receipt_frame(
    node: &Node,
    gradient: &Gradient,
    proof: &Proof,
    next: Option<NodeId>,
) -> ReceiptFrame {
    let signer = &proof.receipt.signer;
    let distance = if node.holds(signer) {
        Some(0)
    } else {
        gradient.route_to(node, signer.fingerprint()).map(|route| route.distance)
    };
    let hints = ReceiptHints {
        sender: node.id,
        distance,
        busy: false,
        moving: node.is_moving(),
        next,
        radius: 0,
        ..proof.frame.hints.clone()
    };
    ReceiptFrame { receipt: Arc::clone(proof.receipt.signed()), hints }
}

fn sent_event(record: &Record, sending: Sending) -> Event {
    if record.parcel.is_incident() {
        return if record.is_own() { Event::Send(sending) } else { Event::Forward(sending) };
    }
    let Sending { incident, parcel, link, next, .. } = sending;
    let Envelope { everyone, team, .. } = record.parcel.envelope;
    if record.parcel.is_brief() || team {
        let incident = (!everyone && !team).then_some(incident);
        Event::SyncSent { incident, parcel, link, next }
    } else {
        Event::ReplySent { incident, parcel, link, next, wide: next.is_none() }
    }
}

/// A frame that does not fit even alone must wait for airtime. It leaves the queue meanwhile, so that it
/// blocks no other.
fn wait_for_airtime(
    node: &mut Node,
    link: LinkId,
    class: TrafficClass,
    frame: &impl FrameBody,
) -> Phase {
    let (now, link) = (node.now, &mut node.links[link.index()]);
    let soon = link.make_room(now, class, frame.len_alone());
    Phase::Waiting(soon.unwrap_or(now + link.timing.trickle_min / 2))
}

/// The class whose share of a link's airtime a frame uses. A receipt goes with its parcel.
pub(super) fn budget_class(
    node: &Node,
    record: &Record,
    cargo: Cargo,
    link: LinkId,
) -> TrafficClass {
    let Envelope { keep, team, drill, revision, level, .. } = record.parcel.envelope;
    let lane = record.lanes.get(link.index()).filter(|_| cargo == Cargo::Parcel);
    // Old calls that find no way must not use up what is kept for new ones.
    let last =
        if node.link(link).profile.has_custody() { custody::ROUNDS - 1 } else { EVERYONE_JOINS };
    let is_new = lane.is_none_or(|lane| lane.attempt <= last);
    match keep {
        _ if team && keep != Keep::Latest => TrafficClass::Team,
        Keep::Briefly | Keep::Latest => TrafficClass::Digest,
        // Only a guest's repeats are below critical, and a prankster makes hundreds of them.
        _ if record.for_guest && level != Level::Critical => TrafficClass::Team,
        Keep::Forever if revision <= 1 && is_new && !drill => TrafficClass::First,
        _ => TrafficClass::Message,
    }
}

impl Delivery {
    pub fn has_due(&self, node: &Node, link: LinkId) -> bool {
        !self.air.outboxes[link.index()].is_empty()
            || self.flood.has_due(node, link)
            || self.air.inventories.has_due(node, link)
    }

    /// Adds the frames that are due, of the classes down to `lowest`.
    pub fn fill(
        &mut self,
        node: &mut Node,
        link: LinkId,
        datagram: &mut DatagramBuilder,
        lowest: TrafficClass,
    ) {
        self.fill_from_outbox(node, link, datagram, lowest);
        datagram.set_limit(node.link(link).room(node.now, TrafficClass::Message));
        self.flood.fill(node, link, datagram);
        self.fill_inventories(node, link, datagram);
    }

    fn fill_from_outbox(
        &mut self,
        node: &mut Node,
        link: LinkId,
        datagram: &mut DatagramBuilder,
        lowest: TrafficClass,
    ) {
        while let Some((id, cargo, class)) = self.air.outboxes[link.index()].peek()
            && class <= lowest
            && node.link(link).ready_at(self.air.outboxes[link.index()].is_pressing()) <= node.now
            && node.link(link).profile.packs_more(datagram.size())
        {
            let record = self.table.get_mut(id).expect("an outbox holds only held parcels");
            let (class, on) = (budget_class(node, record, cargo, link), node.link(link));
            let gives_way = cargo == Cargo::Parcel && on.is_too_busy_for(node.now, class);
            datagram.set_limit(if gives_way { 0 } else { on.room(node.now, class) });
            let air = &mut self.air;
            let ParcelId { thread: incident, hash: parcel } = id;
            let revision = record.parcel.envelope.revision;
            let busy = node.link(link).is_backlog(air.outboxes[link.index()].len() - 1);
            if cargo == Cargo::Receipt {
                let queued = record.proof.as_ref().and_then(|p| Some((p, p.back.leg(link)?)));
                let (proof, leg) = queued.expect("a receipt is queued by its leg");
                if node.link(link).profile.floods && proof.back.came_on == Some(link) {
                    return_path::set_phase(air, record, link, Phase::Idle);
                    continue;
                }
                let mut frame = receipt_frame(node, &air.gradient, proof, leg.next);
                frame.hints.busy = busy;
                if !datagram.push(&frame) {
                    if datagram.frames() > 0 {
                        return;
                    }
                    return_path::set_phase(
                        air,
                        record,
                        link,
                        wait_for_airtime(node, link, class, &frame),
                    );
                    continue;
                }
                if node.log.enabled() && !record.parcel.envelope.team {
                    let (link, next, reason) =
                        (Arc::clone(&node.link(link).name), leg.next, leg.reason);
                    node.log.push(|| Event::Receipt {
                        incident,
                        parcel,
                        revision,
                        link,
                        next,
                        reason,
                    });
                }
                if record.parcel.is_upward() {
                    air.inventories.announced(link);
                }
                return_path::sent(node, air, record, link);
                continue;
            }

            if record.was_flooded_on(node, link) {
                air.set(record, link, Phase::Idle);
                continue;
            }
            let mut frame = parcel_frame(node, record, &node.link(link).profile);
            let adaptive = !record.follows_a_paper(node);
            let lot = node.rng.bits();
            let route = adaptive.then(|| air.gradient.pick(node, record, &frame, lot)).flatten();
            let lane = record.lane(link);
            let (attempt, reason) = (lane.attempt, lane.reason);
            frame.hints.attempt = attempt;
            frame.hints.asking = reason == Speech::Ask;
            frame.hints.repeated = reason == Speech::Repeat;
            if let Some(route) = route {
                (frame.hints.busy, frame.hints.moving) = (busy, node.is_moving());
                (frame.hints.distance, frame.hints.toward) = (Some(route.distance), route.toward);
                frame.hints.next = route.named(node, link);
            } else if let Some(heard) = record.hints()
                && node.link(link).profile.concurrent
                && attempt == 0
            {
                // Without a distance, this copy would send the wave backwards as well.
                (frame.hints.distance, frame.hints.toward) = (heard.distance, heard.toward);
            }
            if !datagram.push(&frame) {
                if datagram.frames() > 0 {
                    return;
                }
                air.set(record, link, wait_for_airtime(node, link, class, &frame));
                continue;
            }
            if record.parcel.is_upward() {
                air.inventories.announced(link);
            }
            record.sent_on |= 1 << link.index();
            record.relayed |= !record.is_own();
            if node.log.enabled() {
                let mut inputs = take_inputs(node, record, link);
                inputs.distance = frame.hints.distance;
                let (link, next) = (Arc::clone(&node.link(link).name), frame.hints.next);
                let sending =
                    Sending { incident, parcel, revision, link, attempt, next, reason, inputs };
                node.log.push(|| sent_event(record, sending));
            }
            if adaptive {
                self.adaptive.sent(node, air, record, link, route);
            } else {
                air.set(record, link, Phase::Idle);
            }
        }
    }
}
