//! Where calls end: signing for a stored call, and answering an uplink's post.

use std::sync::Arc;

use super::record::{Proof, Storage};
use super::transmit::receipt_frame;
use super::{
    CallId, CallView, MediaId, Receipt, ReceiptFrame, ReceiptHints, Sos, Steered, Steering,
    Version, return_path,
};
use crate::event::Event;
use crate::keys::NodeId;
use crate::node::{Node, Via};
use crate::wire::{Datagram, DatagramBuilder, Frame, MAX_POST};

/// What the answer to one post is to cover.
#[derive(Clone, Debug, Default)]
pub struct Posted {
    calls: Vec<(CallId, Version, NodeId)>,
    /// The calls whose replies it wants.
    asked: Arc<[CallId]>,
    media: Vec<(CallId, MediaId)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A datagram with a receipt for each call that this node can confirm, then replies and tallies.
    Receipts(Vec<u8>),
    /// The disk refused a call, so the poster should not count on this node.
    NotStored,
}

impl Sos {
    /// Signs for the held revision. The caller has seen that it is on disk.
    pub(super) fn sign_receipt(&mut self, node: &mut Node, id: CallId) {
        let Some(record) = self.table.get(id) else { return };
        let receipt = Receipt::sign(&node.identity, id, record.call.version);
        let hops = record.hints().map_or(0, |hints| hints.hops);
        let trail = record.hints().into_iter().flat_map(|hints| &hints.trail);
        let path: Vec<_> = trail.map(|hop| hop.id).collect();
        let revision = receipt.version.revision;
        if node.log.enabled() {
            let CallView { position, trail, .. } = record.view(node, node.now);
            node.log.push(|| Event::Delivered { call: id, revision, hops, position, trail });
        }
        if record.is_own() {
            let dispatch = node.key;
            node.log.push(|| Event::Confirmed { call: id, revision, own: true, dispatch });
        }
        let (sender, distance) = (node.id, Some(0));
        let hints =
            ReceiptHints { sender, distance, busy: false, moving: false, next: None, hops, path };
        let frame = Arc::new(ReceiptFrame { receipt: Arc::clone(receipt.signed()), hints });
        self.prove(node, id, Proof::new(receipt, frame));
        if let Some(record) = self.table.get_mut(id) {
            return_path::walk(node, &mut self.air, record, None);
        }
    }

    pub fn handle_post(&mut self, node: &mut Node, client: u64, post: &Datagram) -> Posted {
        let mut posted = Posted::default();
        for frame in &post.frames {
            match frame {
                Ok(Frame::Call(frame)) => {
                    self.handle_call(node, frame, Via::Post(client));
                    let call = frame.call.claimed();
                    posted.calls.push((call.id, call.version, frame.hints.sender));
                }
                Ok(Frame::Question(calls)) => posted.asked = Arc::clone(calls),
                Ok(Frame::Piece(frame)) => {
                    self.handle_piece(node, frame, Via::Post(client));
                    let key = (frame.signed.claimed().call, frame.signed.claimed().media);
                    if frame.hints.wide && posted.media.len() < 8 && !posted.media.contains(&key) {
                        posted.media.push(key);
                    }
                }
                other => node.unusable(other, None),
            }
        }
        posted
    }

    /// `None` while what was posted is on its way to disk. Calls never wait for media.
    pub fn poll_answer(&self, node: &Node, posted: &Posted) -> Option<Answer> {
        let mut proven = Vec::new();
        for &(id, version, poster) in &posted.calls {
            let held = self.table.get(id).filter(|held| held.call.version >= version);
            let Some(record) = held else { continue };
            match record.proof.as_ref().filter(|proof| proof.receipt.version >= version) {
                Some(proof) => proven.push((record, proof, poster)),
                None if !record.ends_here(node) => {}
                None if record.storage == Storage::Failed => return Some(Answer::NotStored),
                None => return None,
            }
        }
        if posted.calls.is_empty() && posted.media.iter().any(|key| self.media.is_writing(*key)) {
            return None;
        }
        let mut answer = DatagramBuilder::new(MAX_POST);
        for (record, proof, poster) in proven {
            // Only the uplink that brought the call first puts the receipt on the air.
            let first = record.hints().is_some_and(|hints| hints.sender == poster);
            answer.receipt(&receipt_frame(
                node,
                &self.air.gradient,
                proof,
                first.then_some(poster),
            ));
        }
        let hints = Steering { sender: node.id, next: None, wide: false, left: 0 };
        let asked = posted.asked.iter().filter_map(|id| self.table.get(*id));
        let pressing = asked.filter(|record| record.reply_until().is_some_and(|it| it > node.now));
        for reply in pressing.filter_map(|record| record.pending_reply()) {
            answer.reply(&Steered::new(reply, hints));
        }
        for tally in posted.media.iter().filter_map(|key| self.tally(node, *key)) {
            answer.tally(&tally);
        }
        Some(Answer::Receipts(answer.finish()))
    }
}
