//! "I am safe": a guest's name and a few words, for a list at the desk.
//!
//! A note is one parcel in a thread of the guest's own. It travels as the team's traffic does, so it
//! gives way to every call for help, and no node takes it for one.

use std::collections::BTreeSet;

use super::thread::NONCE;
use super::{SafeNote, seal};
use crate::delivery::{
    Admission, Delivery, Envelope, Keep, Level, Note, Parcel, ParcelHash, Record, Storage, Table,
    Thread, ThreadId,
};
use crate::guest::{Guest, Voucher};
use crate::incident::hotspot::{KnownGuest, OwnSafeNote};
use crate::incident::{Words, next_order};
use crate::keys::{NodeKey, hash};
use crate::node::Node;
use crate::time::{Age, Date};
use crate::wire::{Reader, WireError, Writer};

/// What is under a note's seal.
#[derive(Clone, Debug)]
struct Content {
    voucher: Voucher,
    /// Not zero if the note has been signed again, for other dispatch keys.
    age: Age,
    words: Words,
}

impl Content {
    fn read(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        let (voucher, age) = (Voucher::read(reader)?, reader.age()?);
        Ok(Self { voucher, age, words: Words::from_bytes(reader.rest())? })
    }

    fn open(parcel: &Parcel, key: seal::Key) -> Option<Self> {
        Self::read(&seal::open(parcel, key)?).ok()
    }

    fn of(record: &Record) -> Option<Self> {
        Self::open(&record.parcel, record.note().secret?)
    }

    fn send(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        (author, nonce): (NodeKey, u64),
        revision: u32,
    ) {
        let mut plain = Vec::new();
        self.voucher.write(&mut plain);
        plain.age(self.age);
        plain.extend(self.words.to_bytes());
        let readers = node.trust.dispatch.clone();
        let (payload, key) = seal::seal(node, author, &readers, &plain);
        let earlier = delivery.table.thread(ThreadId::of(&author, nonce)).map(|it| &*it.parcel);
        let envelope = Envelope {
            thread: Thread::Own(nonce),
            to: readers.iter().map(NodeKey::fingerprint).collect(),
            everyone: false,
            team: true,
            level: Level::Routine,
            drill: false,
            keep: Keep::Forever,
            last: true,
            revision,
            order: next_order(node, earlier),
        };
        let parcel = envelope.sign(node.signer(&author), &payload);
        delivery.send(node, parcel, Note { secret: Some(key), marks: 0 });
    }
}

pub(super) fn is_note(parcel: &Parcel) -> bool {
    parcel.envelope.team && parcel.is_upward() && parcel.envelope.thread != Thread::Own(NONCE)
}

/// A desk signs only for a note that it can read, and whose hotspot is proven.
pub(super) fn judge(node: &Node, parcel: &Parcel) -> Admission {
    match seal::key_of(node, parcel).and_then(|key| Content::open(parcel, key)) {
        Some(content) if content.voucher.is_for(&parcel.author) => Admission::Accept,
        _ => Admission::Decline,
    }
}

/// The notes that were signed here in a thread, oldest first. A note's number is its revision, and
/// of those with one number only the latest counts.
fn own_notes(table: &Table, thread: ThreadId) -> Vec<&Record> {
    let mut own =
        Vec::from_iter(table.thread(thread).filter(|it| it.is_own() && is_note(&it.parcel)));
    own.sort_by_key(|it| {
        (it.parcel.envelope.revision, std::cmp::Reverse(it.parcel.envelope.order))
    });
    own.dedup_by_key(|it| it.parcel.envelope.revision);
    own
}

pub(crate) fn thread_of(known: &KnownGuest) -> ThreadId {
    ThreadId::of(&known.key(), known.guest.safe_nonce())
}

pub(crate) fn of_guest(table: &Table, known: &KnownGuest) -> Vec<OwnSafeNote> {
    let show = |record: &Record| {
        let Words { name, text, .. } = Content::of(record)?.words;
        let (stored, confirmed) = (record.storage == Storage::Durable, record.is_confirmed());
        Some(OwnSafeNote { name, text, stored, confirmed })
    };
    own_notes(table, thread_of(known)).into_iter().filter_map(show).collect()
}

pub(crate) fn say(node: &mut Node, delivery: &mut Delivery, known: &KnownGuest, words: Words) {
    let earlier = delivery.table.thread(thread_of(known)).map(|it| it.parcel.envelope.revision);
    let (number, voucher) =
        (earlier.max().unwrap_or(0) + 1, Voucher::sign(&node.identity, &known.key()));
    let content = Content { voucher, age: Age::default(), words };
    content.send(node, delivery, (known.key(), known.guest.safe_nonce()), number);
}

/// A desk keeps notes in memory. A hotspot signs those that wait again, if none of the dispatch keys
/// that they were sealed to is trusted now.
pub(super) fn review(node: &mut Node, delivery: &mut Delivery, thread: ThreadId) {
    if delivery.table.thread(thread).any(|it| is_note(&it.parcel) && it.ends_here(node)) {
        delivery.table.pin(thread, true);
    }
    let mut again = Vec::new();
    for record in own_notes(&delivery.table, thread) {
        if record.is_misaddressed(node)
            && let Thread::Own(nonce) = record.parcel.envelope.thread
            && let Some(content) = Content::of(record)
        {
            let content = Content { age: content.age + record.age(node), ..content };
            again.push((content, (record.parcel.author, nonce), record.parcel.envelope.revision));
        }
    }
    let stale =
        delivery.table.thread(thread).filter(|it| is_note(&it.parcel) && it.is_misaddressed(node));
    for parcel in Vec::from_iter(stale.map(Record::id)) {
        delivery.give_up(parcel);
    }
    for (content, owner, number) in again {
        content.send(node, delivery, owner, number);
    }
}

/// A desk pins a call for as long as it is open.
fn open_call(table: &Table, note: &Parcel) -> Option<ThreadId> {
    let Thread::Own(nonce) = note.envelope.thread else { return None };
    let call = ThreadId::of(&note.author, Guest::of(nonce).call_nonce());
    (call != note.id.thread && table.is_pinned(call)).then_some(call)
}

/// Every note that this desk has taken, newest first.
pub(crate) fn list(node: &Node, table: &Table) -> Vec<SafeNote> {
    let (mut notes, mut listed) = (Vec::new(), BTreeSet::new());
    for id in table.select(|record| is_note(&record.parcel) && record.ends_here(node)) {
        let record = table.get(id).expect("found above");
        let Some(Content { voucher, age, words }) = Content::of(record) else { continue };
        // A note that was signed again is listed once.
        let number = record.parcel.envelope.revision.to_be_bytes();
        let id = ParcelHash(hash(&[&id.thread.0, &number, &words.to_bytes()]));
        if !listed.insert(id) {
            continue;
        }
        let (origin, on_arrival) =
            (words.origin.unwrap_or_default(), age + record.age_on_arrival());
        let received_at = record.date.map(Date::utc);
        notes.push(SafeNote {
            id,
            name: words.name,
            text: words.text,
            language: origin.language,
            hotspot: node.member_names.get(&voucher.hotspot).cloned().unwrap_or(origin.hotspot),
            hotspot_key: voucher.hotspot,
            caller: record.parcel.author,
            open_call: open_call(table, &record.parcel),
            at: received_at.filter(|_| !on_arrival.at_least).map(|it| it.earlier(on_arrival.span)),
            received_at,
            age_s: (age + record.age(node)).span.as_secs(),
        });
    }
    notes.reverse();
    notes
}
