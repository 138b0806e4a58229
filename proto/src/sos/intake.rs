//! A call arrives: duplicates first, then the signature, then the caller's allowance.

use std::sync::Arc;

use super::adaptive::wait_to_post;
use super::air::Cargo;
use super::policy::Relay;
use super::record::{Arrival, Record};
use super::{Call, CallFrame, Sos, return_path};
use crate::event::{DropReason, Event};
use crate::node::{Node, Via};
use crate::wire::Verified;

impl Sos {
    /// Returns `false` for this node's own transmission, heard back.
    pub fn handle_call(&mut self, node: &mut Node, frame: &Arc<CallFrame>, via: Via) -> bool {
        let Call { id, version, .. } = *frame.call.claimed();
        // With no receipts to carry back, a paper's relay keeps no call that it will not send.
        if let (Relay::Papers(papers), Via::Air(source)) = (&mut self.relay, via)
            && !node.sends_receipts
            && frame.call.verify().is_some()
            && !papers.heard(node, frame, source)
        {
            return true;
        }
        let held = self.table.get(id);
        let duplicate = held.is_some_and(|held| held.call.is(&frame.call));
        let outdated = held.is_some_and(|held| held.call.version > version);
        if (duplicate || outdated) && frame.hints.sender == node.id {
            return false;
        }
        if duplicate {
            self.handle_copy(node, frame, via, false);
        } else if outdated {
            self.handle_outdated(node, frame, via);
        } else if held.is_none() && frame.hints.asking && !node.is_dispatch && self.uplink.is_none()
        {
            // Taking it would spread a call that has most likely been confirmed already.
            node.dropped(DropReason::UnknownCall, Some(id), via.link());
        } else if node.has_time_for(&frame.call.claimed().caller, id, via)
            && let Some(call) = node.verify(&frame.call, Some(id), via)
            && self.admit(node, call, frame, via)
        {
            self.handle_copy(node, frame, via, true);
        }
        true
    }

    fn handle_outdated(&mut self, node: &mut Node, frame: &CallFrame, via: Via) {
        let Call { id, version, .. } = *frame.call.claimed();
        node.dropped(DropReason::Superseded, Some(id), via.link());
        // Left unverified: the answer is public, and replaying a true copy would draw it too.
        if let (Some(record), Some(source)) = (self.table.get_mut(id), via.source())
            && record.proof.as_ref().is_some_and(|proof| proof.receipt.version >= version)
        {
            return_path::answer(node, &mut self.air, record, source, &frame.hints);
        }
    }

    /// Puts a new call or revision into the table. Returns whether it is to be relayed as such.
    fn admit(
        &mut self,
        node: &mut Node,
        call: Verified<Call>,
        frame: &Arc<CallFrame>,
        via: Via,
    ) -> bool {
        let (id, revision, caller) = (call.id, call.version.revision, call.caller);
        if self.table.get(id).is_some_and(Record::is_own) {
            // This node signed it and then lost the write.
            self.hold_own(node, call);
            return false;
        }
        if !node.trust.responders.contains(&caller)
            && !matches!(via, Via::Desk)
            && !self.strangers.spend(caller.fingerprint(), node.now)
        {
            node.dropped(DropReason::RateLimit, Some(id), via.link());
            return false;
        }
        let arrival = Some(Arrival::new(frame, via, node.now));
        if let Some(record) = self.table.get_mut(id) {
            record.revise(node, call, arrival);
            self.air.withdraw_all(id, Cargo::Call);
            self.table.keep_tidy(node);
        } else {
            let record = Record::new(node, call, arrival);
            let Some(gone) = self.table.make_room(node, &record) else {
                node.dropped(DropReason::TableFull, Some(id), via.link());
                return false;
            };
            self.forget(&gone);
            self.table.insert(node, record);
        }
        self.table.touch(id);
        self.press_reply(node, id);
        if node.log.enabled() {
            let link = node.link_name(via.link());
            let (from, hops) = (frame.hints.sender, frame.hints.hops);
            let position = node.fresh_fix().map(|fix| fix.position(node.now));
            let heard = Event::Heard { call: id, revision, caller, link, from, hops, position };
            node.log.push(|| heard);
        }
        true
    }

    /// Acts on a copy of the revision that the table holds; `fresh` if it is the first.
    fn handle_copy(&mut self, node: &mut Node, frame: &Arc<CallFrame>, via: Via, fresh: bool) {
        let (id, hints) = (frame.call.claimed().id, &frame.hints);
        if node.is_dispatch
            && let Some(record) = self.table.get_mut(id)
        {
            let before = record.estimate(node.reach);
            record.note_witness(node, hints, via.source());
            if record.estimate(node.reach) != before {
                self.table.mark_changed(id);
            }
        }
        let Some(record) = self.table.get_mut(id) else { return };
        let Some(source) = via.source() else {
            let posted = matches!(via, Via::Post(_));
            if fresh && posted && !record.is_confirmed() && !record.ends_here(node) {
                self.launch(node, id);
            }
            return;
        };
        if record.is_confirmed() && node.sends_receipts {
            return return_path::answer(node, &mut self.air, record, source, hints);
        }
        let newly_relayed = !record.relayed && hints.hops > 1 && !hints.asking;
        record.relayed |= newly_relayed;
        if record.ends_here(node) && !record.relaying {
            return;
        }
        match &mut self.relay {
            Relay::Adaptive(adaptive) => {
                adaptive.heard(node, &mut self.air, record, frame, source, fresh);
                let named = hints.next == Some(node.id);
                if let Some(uplink) = self.uplink.as_mut().filter(|_| fresh || named) {
                    let wait = wait_to_post(node, hints, source.link);
                    uplink.offer_after(node, record, wait);
                }
            }
            Relay::Papers(papers) => {
                if !node.sends_receipts || papers.heard(node, frame, source) {
                    papers.take(node, record, frame, source);
                }
            }
        }
        if newly_relayed && record.is_own() {
            let (revision, by) = (record.call.version.revision, hints.sender);
            node.log.push(|| Event::Relayed { call: id, revision, by });
            self.table.touch(id);
        }
    }
}
