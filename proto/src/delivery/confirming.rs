//! Signing a receipt, taking one in, and what a parcel's first receipt changes.

use std::sync::Arc;

use super::air::{Phase, log_silenced};
use super::gradient::Claim;
use super::record::Proof;
use super::transmit::receipt_frame;
use super::{Delivery, Hints, Notice, ParcelId, Receipt, ReceiptFrame, ReceiptHints, return_path};
use crate::event::{DropReason, Event, Silence};
use crate::node::{Node, Via};
use crate::readings::Dbm;

impl Delivery {
    /// Signs for a parcel that is on disk. It `is_new` unless it was restored.
    pub(super) fn sign_receipt(&mut self, node: &mut Node, id: ParcelId, is_new: bool) {
        let Some(record) = self.table.get(id) else { return };
        let named = node.identity_among(&record.parcel.envelope.to);
        let signer = named.filter(|_| !record.parcel.is_upward()).unwrap_or(&node.identity);
        let receipt = Receipt::sign(signer, id);
        let trail = record.hints().into_iter().flat_map(|hints| &hints.trail);
        let hints = ReceiptHints {
            hops: record.hints().map_or(0, |hints| hints.hops),
            slow: record.hints().and_then(|hints| hints.slow),
            path: trail.map(|hop| hop.id).collect(),
            ..ReceiptHints::first(node.id)
        };
        let frame = Arc::new(ReceiptFrame { receipt: Arc::clone(receipt.signed()), hints });
        // A restart would sign it again, so it is not worth a write of its own.
        self.table.touch_lazily(id);
        self.prove(node, id, Proof::new(receipt, frame));
        if is_new {
            self.notices.incidents.push_back(Notice::Signed(id));
            self.walk_back(node, id);
        }
    }

    /// Starts a receipt on its way to the parcel's author.
    fn walk_back(&mut self, node: &Node, id: ParcelId) {
        let Some(record) = self.table.get_mut(id) else { return };
        return_path::walk(node, &mut self.air, record, None);
    }

    /// Answers a copy of a parcel that has its receipt.
    pub(super) fn answer(&mut self, node: &mut Node, id: ParcelId, copy: &Hints, via: Via) {
        let Some(record) = self.table.get_mut(id) else { return };
        let radius = match (via, &mut self.uplink) {
            (Via::Air(source), _) => return_path::answer(node, &mut self.air, record, source, copy),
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
            slow: heard.hints.slow,
            path: heard.hints.path.clone(),
            ..ReceiptHints::first(node.id)
        };
        let frame = Arc::new(ReceiptFrame { receipt: Arc::clone(&heard.receipt), hints });
        let parcel = heard.receipt.claimed().parcel;
        if !self.flood.spread(node, heard.receipt.signature(), &frame, Some(parcel)) {
            return;
        }
        if let Some(uplink) = &mut self.uplink
            && !matches!(via, Via::Uplink)
        {
            uplink.offer_receipt(node, Arc::clone(&frame));
        }
        if let Some(downlink) = &mut self.downlink {
            downlink.offer_receipt(node, &self.table, frame);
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
            None if hints.radius == 0 => Some(DropReason::UnknownIncident),
            Some(record) if !record.counts(node, &signer) => Some(DropReason::UntrustedReceipt),
            _ => None,
        };
        if let Some(reason) = refusal {
            // On a long-range link a way is too costly to find again, so it is learnt from any receipt.
            if let Some(source) = via.source().filter(|it| node.link(it.link).profile.has_custody())
                && self.air.gradient.is_sought(node, &signer)
                && hints.sender != node.id
                && hints.radius == 0
            {
                let ReceiptHints { sender, distance, busy, moving, .. } = *hints;
                self.air.learn(
                    node,
                    signer.fingerprint(),
                    source,
                    Claim { sender, distance, busy, moving },
                );
            }
            node.dropped(reason, Some(id.thread), via.link());
            return true;
        }
        let is_first = record.is_some_and(|record| !record.is_confirmed());
        if !is_known {
            let Some(receipt) = node.verify(&frame.receipt, Some(id.thread), via) else {
                return true;
            };
            if is_first {
                self.take_receipt(node, Proof::new(receipt, Arc::clone(frame)), via);
            }
        }
        // The author passes it on too, because it may be on the only way to a relay that is
        // waiting.
        if hints.radius > 0 {
            self.flood_receipt(node, frame, via);
        }
        let Some(record) = self.table.get_mut(id) else { return true };
        let teaches = record.parcel.is_upward() && hints.radius == 0;
        if let Some(source) = via.source() {
            let ReceiptHints { sender, distance, busy, moving, .. } = *hints;
            if teaches {
                if is_first && distance.is_some() && node.link(source.link).profile.concurrent {
                    self.air.gradient.restart(node, signer.fingerprint(), source.link);
                }
                let claim = Claim { sender, distance, busy, moving };
                self.air.learn(node, signer.fingerprint(), source, claim);
            }
            return_path::overheard(node, &mut self.air, record, source.link, hints);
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
    fn take_receipt(&mut self, node: &mut Node, mut proof: Proof, via: Via) {
        proof.back.came_on = via.link();
        let (Receipt { signer, parcel: id }, hints) = (*proof.receipt, &proof.frame.hints);
        let Some(record) = self.table.get(id) else { return };
        // From a relay, a receipt would time the whole rest of the way.
        if let (Some(link), Some(0)) = (via.link(), hints.distance)
            && let Some(lane) = record.lanes.get(link.index())
        {
            lane.note_answer(node, link, hints.sender);
        }
        if record.parcel.is_incident() {
            let (revision, own) = (record.parcel.envelope.revision, record.is_own());
            let (incident, parcel, dispatch) = (id.thread, id.hash, signer);
            node.log.push(|| Event::Confirmed { incident, parcel, revision, own, dispatch });
        }
        if let Some(source) = via.source()
            && let Some(record) = self.table.get_mut(id).filter(|it| it.is_own())
        {
            let gain = i16::from(node.link(source.link).profile.gain_db);
            record.extra().confirmed_signal = source.signal.map(|dbm| Dbm(dbm.0 - gain));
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
        // A relay kept these only for its own copy's trail. Without them, neighbours' records are
        // equal, and a simulation can share one.
        if !record.concerns(node)
            && let Some(arrival) = &mut record.arrival
        {
            (arrival.place, arrival.signal) = (None, None);
        }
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
            self.notices.push(&record.parcel, Notice::Settled(id.thread));
        }
        let on_the_way = record.sent_on != 0 || record.ends_here(node) || node.uplink_works();
        if record.parcel.is_upward() && on_the_way && !record.is_own() {
            self.owner_in_reach(node, id.thread);
        }
    }
}
