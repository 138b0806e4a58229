//! Desks that share their calls. What they exchange is the signed frames themselves, and the
//! highest of each kind wins, so they agree whatever the order, and nothing is counted twice.

use std::sync::Arc;

use super::record::Record;
use super::transmit::call_frame;
use super::{CallFrame, CallHints, CallId, MediaId, POST_SIZE, Sos, Steered, Steering};
use crate::keys::hash;
use crate::link::Profile;
use crate::node::{Node, Via};
use crate::wire::{Datagram, DatagramBuilder, Frame, MAX_POST};

/// For each first byte of an id, a digest of the calls that a desk holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary(pub [u64; 256]);

fn digest(record: &Record) -> u64 {
    let mut state = Vec::from(record.id().0);
    record.call.version.write(&mut state);
    state.push(record.is_confirmed().into());
    record.reply().iter().for_each(|reply| reply.version.write(&mut state));
    u64::from_be_bytes(hash(&[&state]))
}

impl Sos {
    pub fn summary(&self) -> Summary {
        let mut summary = [0; 256];
        self.table.iter().for_each(|it| summary[usize::from(it.id().0[0])] ^= digest(it));
        Summary(summary)
    }

    /// The calls that a desk with this summary may lack, the newest first.
    pub fn differences(&self, theirs: &Summary) -> Vec<CallId> {
        let ours = self.summary();
        let differs = |byte: usize| ours.0[byte] != theirs.0[byte];
        let mut ids = self.table.select(|record| differs(record.id().0[0].into()));
        ids.reverse();
        ids
    }

    pub fn missing_media(&self, most: usize, lot: u64) -> Vec<(CallId, MediaId)> {
        let open = self.table.iter().filter(|it| !it.is_closed() && !it.call.content.cancelled);
        let mut missing = Vec::from_iter(open.flat_map(|record| {
            let media = record.call.content.annex.media.iter();
            media.filter(|it| !record.has_whole(it)).map(|it| (record.id(), it.id))
        }));
        // Those that no desk has must not keep the others from being asked for.
        let start = lot as usize % missing.len().max(1);
        missing.rotate_left(start);
        missing.truncate(most);
        missing
    }

    /// Takes calls off the front of `ids`, until they make a datagram of a good size.
    pub fn share(&self, node: &Node, ids: &mut impl Iterator<Item = CallId>) -> Option<Vec<u8>> {
        let mut datagram = DatagramBuilder::new(MAX_POST);
        while datagram.size() < POST_SIZE
            && let Some(id) = ids.next()
        {
            let Some(record) = self.table.get(id) else { continue };
            datagram.call(&match record.hints() {
                Some(hints) => CallFrame {
                    call: Arc::clone(record.call.signed()),
                    hints: CallHints { age: record.age(node.now), ..hints.clone() },
                },
                None => call_frame(node, record, &Profile::WIFI),
            });
            record.proof.iter().for_each(|proof| _ = datagram.receipt(&proof.frame));
            let hints = Steering { sender: node.id, next: None, wide: false, left: 0 };
            record.reply().into_iter().for_each(|it| _ = datagram.reply(&Steered::new(it, hints)));
        }
        (datagram.frames() > 0).then(|| datagram.finish())
    }

    pub fn handle_shared(&mut self, node: &mut Node, datagram: &Datagram) {
        for frame in &datagram.frames {
            match frame {
                Ok(Frame::Call(frame)) => _ = self.handle_call(node, frame, Via::Desk),
                Ok(Frame::Receipt(frame)) => _ = self.handle_receipt(node, frame, Via::Desk),
                Ok(Frame::Reply(frame)) => self.handle_reply(node, frame, Via::Desk),
                other => node.unusable(other, None),
            }
        }
    }
}
