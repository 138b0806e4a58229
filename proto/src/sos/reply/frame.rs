//! A person's answer at dispatch, and an uplink's question whether there is one.

use std::sync::Arc;

use crate::keys::{Identity, NodeId, NodeKey, hash};
use crate::sos::{CallId, Version};
use crate::wire::{Body, Reader, Signed, Verified, WireError, Writer, flag};

const CLOSED: u8 = 1;
const SEALED: u8 = 1 << 1;
const NAMES_NEXT: u8 = 1;
const WIDE: u8 = 1 << 1;

/// The calls that one post may ask about.
pub const MAX_ASKED: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Saying {
    pub call: CallId,
    /// Above that of every reply that the desk knew of.
    pub sequence: u32,
    /// The revision that the person had before them.
    pub revision: u32,
    pub closed: bool,
    /// The text is encrypted with the call's key.
    pub sealed: bool,
    pub text: Vec<u8>,
}

impl Saying {
    pub fn sign(&self, identity: &Identity) -> Verified<Reply> {
        let mut out = identity.key().0.to_vec();
        out.extend(self.call.0);
        out.extend(self.sequence.to_be_bytes());
        out.extend(self.revision.to_be_bytes());
        out.push(flag(self.closed, CLOSED) | flag(self.sealed, SEALED));
        out.long_bytes(&self.text);
        Verified::sign(identity, out)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    pub dispatch: NodeKey,
    /// The sequence and a digest. The highest wins.
    pub version: Version,
    pub content: Saying,
}

impl Body for Reply {
    const CONTEXT: &'static [u8] = b"mayday reply v1\0";
    const MAX_LEN: usize = 1024;

    fn author(&self) -> &NodeKey {
        &self.dispatch
    }

    fn parse(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        let (dispatch, call) = (NodeKey(reader.array()?), CallId(reader.array()?));
        let (sequence, revision, flags) = (reader.u32()?, reader.u32()?, reader.u8()?);
        let (closed, sealed) = (flags & CLOSED != 0, flags & SEALED != 0);
        let text = reader.long_bytes()?.into();
        Ok(Self {
            dispatch,
            version: Version { revision: sequence, digest: u32::from_be_bytes(hash(&[bytes])) },
            content: Saying { call, sequence, revision, closed, sealed, text },
        })
    }
}

/// How a frame that belongs to a call is to go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Steering {
    pub sender: NodeId,
    /// The neighbour that should pass it on.
    pub next: Option<NodeId>,
    /// On a reply: every hearer may pass it on. On a piece: dispatch should say what it holds.
    pub wide: bool,
    /// The hops that it may still make.
    pub left: u8,
}

/// A reply, a piece or a tally.
#[derive(Debug)]
pub struct Steered<T> {
    pub signed: Arc<Signed<T>>,
    pub hints: Steering,
}

impl<T: Body> Steered<T> {
    pub(crate) fn new(body: &Verified<T>, hints: Steering) -> Self {
        Self { signed: Arc::clone(body.signed()), hints }
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Arc<Self>, WireError> {
        let (signed, flags, left) = (Signed::read(reader)?, reader.u8()?, reader.u8()?);
        let sender = NodeId(reader.array()?);
        let next = reader.when(flags & NAMES_NEXT != 0, |reader| reader.array().map(NodeId))?;
        let hints = Steering { sender, next, wide: flags & WIDE != 0, left };
        Ok(Arc::new(Self { signed, hints }))
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let Steering { sender, next, wide, left } = self.hints;
        self.signed.write(out);
        out.extend([flag(next.is_some(), NAMES_NEXT) | flag(wide, WIDE), left]);
        out.extend(sender.0);
        out.extend(next.iter().flat_map(|next| next.0));
    }
}

pub(crate) fn read_question(reader: &mut Reader<'_>) -> Result<Arc<[CallId]>, WireError> {
    match usize::from(reader.u16()?) {
        count @ ..=MAX_ASKED => (0..count).map(|_| reader.array().map(CallId)).collect(),
        _ => Err(WireError::Field("list of calls")),
    }
}
