//! Signing and sending what either end has to say.

use std::sync::Arc;

use super::conversation::{Conversation, HeldEntry};
use super::entry::{Header, Part};
use super::payload::{EntryCopy, Payload};
use super::seal::{Grants, IncidentKey, Purpose};
use super::{Entry, Kind, Side, Words, split};
use crate::delivery::{Delivery, Envelope, Keep, Level, Note, Parcel, ParcelHash, Thread};
use crate::keys::{Fingerprint, Identity, NodeKey};
use crate::node::Node;
use crate::wire::Verified;

/// On a node with a slow link, a long first message starts with an entry of this much text. That
/// entry is a whole call for help, and arrives in about half the time. The rest follows it.
const FIRST_WORDS: usize = 32;

/// Parcels that have been signed, each with the key to keep beside it. They are gathered first,
/// because the conversation that they come from borrows the table.
#[derive(Debug, Default)]
pub(super) struct Outgoing(pub Vec<(Verified<Parcel>, Option<IncidentKey>)>);

impl Outgoing {
    /// Signs a payload, and moves the envelope's order on for the next one.
    pub fn add(
        &mut self,
        identity: &Identity,
        envelope: &mut Envelope,
        payload: &Payload,
        key: Option<IncidentKey>,
    ) {
        if let Payload::Copy(copy) = payload {
            envelope.revision = copy.entry.claimed().envelope.revision;
        }
        self.0.push((payload.sign(identity, envelope), key));
        envelope.order += 1;
    }

    pub fn send(self, node: &mut Node, delivery: &mut Delivery) {
        for (parcel, key) in self.0 {
            delivery.send(node, parcel, Note { secret: key.map(|key| key.0), marks: 0 });
        }
    }
}

/// The order for a parcel that follows `earlier`. It keeps up with the time of day where that is
/// known, so that entries which crossed are shown as they were said. A wrong time only makes it
/// larger.
pub(crate) fn next_order<'a>(node: &Node, earlier: impl IntoIterator<Item = &'a Parcel>) -> u64 {
    let latest = earlier.into_iter().map(|parcel| parcel.envelope.order).max();
    (latest.unwrap_or(0) + 1).max(node.sure_time().map_or(0, |time| time.0))
}

impl HeldEntry<'_> {
    /// A copy of this entry, from or for this run of the caller.
    pub fn copy(&self, node: &Node, run: u32) -> EntryCopy {
        let (age, entry) = (self.age(node), Arc::clone(&self.signed));
        EntryCopy { run, age, grants: Grants::default(), confirmed_by: None, entry }
    }
}

impl Conversation<'_> {
    /// The envelope for this node's next parcel, from the caller or from a desk.
    pub fn envelope(&self, node: &Node, from: Side, to: Vec<Fingerprint>, keep: Keep) -> Envelope {
        Envelope {
            thread: if from == Side::Caller {
                Thread::Own(self.nonce)
            } else {
                Thread::Other(self.id)
            },
            to,
            everyone: false,
            team: false,
            level: self.level(),
            drill: self.drill,
            keep,
            last: false,
            revision: self.revision(),
            order: next_order(node, self.parcels()),
        }
    }
}

/// A message or an action that is about to become entries.
#[derive(Debug)]
pub(super) struct Draft {
    pub author: NodeKey,
    pub envelope: Envelope,
    pub entry: Entry,
    pub words: Words,
    /// With one, the words are sealed.
    pub key: Option<IncidentKey>,
    /// The id of a message that is being said again.
    pub again: Option<ParcelHash>,
}

impl Draft {
    /// The start of a critical incident, with no words yet.
    pub fn first(node: &Node, author: NodeKey, nonce: u64, header: Header) -> Self {
        let envelope = Envelope {
            thread: Thread::Own(nonce),
            to: node.trust.dispatch.iter().map(NodeKey::fingerprint).collect(),
            everyone: false,
            team: false,
            level: Level::Critical,
            drill: false,
            keep: Keep::Forever,
            last: false,
            revision: 0,
            order: next_order(node, []),
        };
        let entry = Entry::new(Kind::Sos, header);
        Self { author, envelope, entry, words: Words::default(), key: None, again: None }
    }

    /// Signs an entry for each part of the text, and returns them with the first one's hash.
    pub fn sign(self, node: &mut Node, delivery: &Delivery) -> (Outgoing, ParcelHash) {
        let Self { author, mut envelope, mut entry, words, key, again: mut message } = self;
        let (mut parts, kind, mut outgoing) = (split(&words.text), entry.kind, Outgoing::default());
        // A real incident is about to end any trial.
        let is_papers = node.follows_a_paper && (envelope.drill || !delivery.is_in_trial());
        let is_first = envelope.revision == 0 && !is_papers;
        if is_first
            && parts[0].len() > 2 * FIRST_WORDS
            && node.links.iter().any(|it| it.profile.is_narrow())
        {
            // This always makes one more part. So if the message is said again in the usual way,
            // the count of parts tells the two apart.
            let (start, rest) = parts[0].split_at(parts[0].floor_char_boundary(FIRST_WORDS));
            parts.splice(..1, [start, rest]);
        }
        let names = Words { text: String::new(), ..words.clone() };
        (entry.spoken, entry.sealed) = (!words.text.is_empty(), key.is_some());
        for (index, text) in parts.iter().enumerate() {
            let plain = Words { text: (*text).into(), ..names.clone() };
            entry.words = match key {
                Some(key) => key.encrypt(Purpose::Words, &plain.to_bytes(), node.rng.bytes()),
                None => plain.to_bytes(),
            };
            entry.part = Part { message, index: index as u8, count: parts.len() as u8 };
            // A close takes effect only once all of its words have arrived.
            let is_last = index + 1 == parts.len();
            entry.kind = if is_last || kind.side() == Side::Caller { kind } else { Kind::Ack };
            envelope.revision += u32::from(kind.side() == Side::Caller);
            outgoing.add(node.signer(&author), &mut envelope, &Payload::Entry(entry.clone()), key);
            let hash = outgoing.0[index].0.id.hash;
            message.get_or_insert(hash);
            (entry.header.seen.heads, entry.voucher) = (vec![hash], None);
        }
        let first = outgoing.0[0].0.id.hash;
        (outgoing, first)
    }
}
