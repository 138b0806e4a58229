//! Where calls end: signing for a stored call, and answering an uplink's post.

use std::sync::Arc;

use super::record::{Proof, Storage};
use super::transmit::receipt_frame;
use super::{CallId, CallView, Receipt, ReceiptFrame, ReceiptHints, Sos, Version, return_path};
use crate::event::{DropReason, Event};
use crate::keys::NodeId;
use crate::node::{Node, Via};
use crate::wire::{Datagram, DatagramBuilder, Frame, MAX_POST};

/// The calls in one post, which the answer is to cover.
#[derive(Clone, Debug)]
pub struct Posted(Vec<(CallId, Version, NodeId)>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A datagram with a receipt for each call that this node can confirm.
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
        node.log.push(|| {
            let CallView { position, trail, .. } = record.view(node.now);
            Event::Delivered { call: id, revision, hops, position, trail }
        });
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
        let mut calls = Vec::new();
        for frame in &post.frames {
            match frame {
                Ok(Frame::Call(frame)) => {
                    self.handle_call(node, frame, Via::Post(client));
                    let call = frame.call.claimed();
                    calls.push((call.id, call.version, frame.hints.sender));
                }
                Ok(_) => node.dropped(DropReason::UnknownType, None, None),
                Err(error) => node.malformed(*error, None),
            }
        }
        Posted(calls)
    }

    /// `None` while a call of the post is on its way to disk.
    pub fn poll_answer(&self, node: &Node, posted: &Posted) -> Option<Answer> {
        let mut answer = DatagramBuilder::new(MAX_POST);
        for &(id, version, poster) in &posted.0 {
            let held = self.table.get(id).filter(|held| held.call.version >= version);
            let Some(record) = held else { continue };
            match record.proof.as_ref().filter(|proof| proof.receipt.version >= version) {
                Some(proof) => {
                    // Only the uplink that brought the call first puts the receipt on the air.
                    let first = record.hints().is_some_and(|hints| hints.sender == poster);
                    let next = first.then_some(poster);
                    answer.receipt(&receipt_frame(node, &self.air.gradient, proof, next));
                }
                None if !record.ends_here(node) => {}
                None if record.storage == Storage::Failed => return Some(Answer::NotStored),
                None => return None,
            }
        }
        Some(Answer::Receipts(answer.finish()))
    }
}
