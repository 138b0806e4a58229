//! A parcel: a signed payload, and what the delivery layer needs to know in order to carry it.

use crate::keys::{Fingerprint, Identity, MAX_DISPATCH_KEYS, NodeKey, hash};
use crate::node::Node;
use crate::wire::{Body, Level, ParcelHash, Reader, ThreadId, Verified, WireError, Writer, flag};

// The two lowest bits of the flags are the level, or both are set for team traffic.
const TEAM: u8 = 0b11;
const DRILL: u8 = 1 << 2;
const KEEP_SHIFT: u8 = 3;
const OWN_THREAD: u8 = 1 << 5;
const EVERYONE: u8 = 1 << 6;
const LAST: u8 = 1 << 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ParcelId {
    pub thread: ThreadId,
    pub hash: ParcelHash,
}

/// How long a parcel with no receipt is offered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// Its author never gives up. Relays give up after a day.
    Forever = 0,
    Day = 1,
    /// For a day, or until its author sends a later one in the same thread.
    Latest = 2,
    /// For a few retries, or until its author has sent two later ones. Only its addressee stores
    /// it.
    Briefly = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Thread {
    /// The author owns the thread that has this nonce.
    Own(u64),
    Other(ThreadId),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Envelope {
    pub thread: Thread,
    /// A receipt from any one of these ends the offering. With none, any dispatch may sign.
    pub to: Vec<Fingerprint>,
    /// It is for every node, and nobody signs for it.
    pub everyone: bool,
    /// It is the team's routine traffic, which gives way to every incident. Its level is routine.
    pub team: bool,
    pub level: Level,
    pub drill: bool,
    pub keep: Keep,
    /// The thread's owner expects no more answers, so uplinks can stop asking for them.
    pub last: bool,
    /// Names the parcel in logs: how many entries the thread's owner had made.
    pub revision: u32,
    /// Higher than that of every parcel of the thread that its author had seen.
    pub order: u64,
}

impl Envelope {
    pub(crate) fn body(&self, author: &NodeKey, payload: &[u8]) -> Vec<u8> {
        let mut out = author.0.to_vec();
        out.push(
            self.level as u8
                | flag(self.team, TEAM)
                | flag(self.drill, DRILL)
                | (self.keep as u8) << KEEP_SHIFT
                | flag(matches!(self.thread, Thread::Own(_)), OWN_THREAD)
                | flag(self.everyone, EVERYONE)
                | flag(self.last, LAST),
        );
        match self.thread {
            Thread::Own(nonce) => out.extend(nonce.to_be_bytes()),
            Thread::Other(id) => out.extend(id.0),
        }
        out.push(self.to.len() as u8);
        out.extend(self.to.iter().flat_map(|fingerprint| fingerprint.0));
        out.count(self.revision.into());
        out.count(self.order);
        out.extend(payload);
        out
    }

    /// # Panics
    /// If there are too many addressees.
    pub fn sign(&self, identity: &Identity, payload: &[u8]) -> Verified<Parcel> {
        Verified::sign(identity, self.body(&identity.key(), payload))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parcel {
    pub id: ParcelId,
    pub author: NodeKey,
    pub envelope: Envelope,
    pub payload: Box<[u8]>,
}

impl Parcel {
    /// Whether it goes from a thread's owner up to dispatch. Others go down, towards the owner.
    pub fn is_upward(&self) -> bool {
        matches!(self.envelope.thread, Thread::Own(_)) && !self.envelope.everyone
    }

    pub fn is_brief(&self) -> bool {
        self.envelope.keep == Keep::Briefly
    }

    /// Whether it carries an incident to dispatch. Only these follow a paper's policy, and have
    /// every decision about them logged.
    pub fn is_incident(&self) -> bool {
        self.is_upward() && !self.is_brief() && !self.envelope.team
    }

    pub fn names(&self, key: &NodeKey) -> bool {
        self.envelope.to.contains(&key.fingerprint())
    }

    /// Whether it names this node, or one of its guests.
    pub(crate) fn names_any_at(&self, node: &Node) -> bool {
        node.identity_among(&self.envelope.to).is_some()
    }
}

impl Body for Parcel {
    const CONTEXT: &'static [u8] = b"mayday parcel v2\0";
    /// With its signature and hints, the longest parcel fills a Wi-Fi datagram.
    const MAX_LEN: usize = 1103;

    fn author(&self) -> &NodeKey {
        &self.author
    }

    fn tail(&self) -> &[u8] {
        &self.payload
    }

    fn parse(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        let (author, flags) = (NodeKey(reader.array()?), reader.u8()?);
        let (thread, id) = if flags & OWN_THREAD != 0 {
            let nonce = reader.u64()?;
            (Thread::Own(nonce), ThreadId::of(&author, nonce))
        } else {
            let id = ThreadId(reader.array()?);
            (Thread::Other(id), id)
        };
        let keeps = [Keep::Forever, Keep::Day, Keep::Latest, Keep::Briefly];
        let team = flags & TEAM == TEAM;
        let envelope = Envelope {
            thread,
            to: reader.list(MAX_DISPATCH_KEYS, "address", |it| it.array().map(Fingerprint))?,
            everyone: flags & EVERYONE != 0,
            team,
            level: if team { Level::Routine } else { Level::from_bits(flags) },
            drill: flags & DRILL != 0,
            keep: keeps[usize::from(flags >> KEEP_SHIFT & 0b11)],
            last: flags & LAST != 0,
            revision: reader.count()?.try_into().map_err(|_| WireError::Field("revision"))?,
            order: reader.count()?,
        };
        let id = ParcelId { thread: id, hash: ParcelHash(hash(&[bytes])) };
        Ok(Self { id, author, envelope, payload: reader.rest().into() })
    }
}
