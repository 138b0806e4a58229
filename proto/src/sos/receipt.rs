//! Dispatch's signed word that it has stored one version of a call.

use std::sync::Arc;

use super::hints::{read_distance, write_distance};
use super::{CallId, MAX_TRAIL, Version};
use crate::keys::{Identity, NodeId, NodeKey};
use crate::wire::{Body, FRAME_HEADER, Reader, Signed, Verified, WireError, flag};

const NAMES_NEXT: u8 = 1;
const BUSY: u8 = 1 << 1;
const MOVING: u8 = 1 << 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub dispatch: NodeKey,
    pub call: CallId,
    pub version: Version,
}

impl Receipt {
    pub fn sign(identity: &Identity, call: CallId, version: Version) -> Verified<Self> {
        let mut out = identity.key().0.to_vec();
        out.extend(call.0);
        version.write(&mut out);
        Verified::sign(identity, out)
    }
}

impl Body for Receipt {
    const CONTEXT: &'static [u8] = b"mayday receipt v1\0";
    const MAX_LEN: usize = 512;

    fn author(&self) -> &NodeKey {
        &self.dispatch
    }

    fn parse(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        Ok(Self {
            dispatch: NodeKey(reader.array()?),
            call: CallId(reader.array()?),
            version: Version::read(reader)?,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReceiptHints {
    pub sender: NodeId,
    /// The sender's hops to the dispatch that signed.
    pub distance: Option<u8>,
    /// Frames queue at the sender, so another way may be quicker.
    pub busy: bool,
    /// The sender is on the move, so its distance will not hold for long.
    pub moving: bool,
    /// The neighbour that should pass the receipt on towards the caller.
    pub next: Option<NodeId>,
    /// The hops that the call took to dispatch.
    pub hops: u8,
    /// The relays on the call's trail when it reached dispatch, from the caller's end.
    pub path: Vec<NodeId>,
}

#[derive(Debug)]
pub struct ReceiptFrame {
    pub receipt: Arc<Signed<Receipt>>,
    pub hints: ReceiptHints,
}

impl ReceiptFrame {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        let receipt = Signed::read(reader)?;
        let flags = reader.u8()?;
        let node_id = |reader: &mut Reader<'_>| reader.array().map(NodeId);
        let hints = ReceiptHints {
            hops: reader.u8()?,
            sender: node_id(reader)?,
            distance: read_distance(reader)?,
            busy: flags & BUSY != 0,
            moving: flags & MOVING != 0,
            next: reader.when(flags & NAMES_NEXT != 0, node_id)?,
            path: reader.list(MAX_TRAIL, "path", node_id)?,
        };
        Ok(Self { receipt, hints })
    }

    /// What this frame takes in a datagram.
    pub fn wire_len(&self) -> usize {
        let mut body = Vec::new();
        self.write(&mut body);
        FRAME_HEADER + body.len()
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let hints = &self.hints;
        self.receipt.write(out);
        let flags = flag(hints.next.is_some(), NAMES_NEXT)
            | flag(hints.busy, BUSY)
            | flag(hints.moving, MOVING);
        out.extend([flags, hints.hops]);
        out.extend(hints.sender.0);
        write_distance(out, hints.distance);
        out.extend(hints.next.iter().flat_map(|next| next.0));
        out.push(hints.path.len() as u8);
        out.extend(hints.path.iter().flat_map(|id| id.0));
    }
}
