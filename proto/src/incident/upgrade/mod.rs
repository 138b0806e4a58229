//! Turns an incident that version 0.1.0 stored into entries.
//!
//! That version kept an incident as one value, which only its caller could sign, and one reply.
//! Each node converts its own copy. Nodes that held the same words arrive at the same entries, byte
//! for byte, so nothing is doubled when they meet. A node signs the entries that are its own and
//! leaves the others unsigned. It keeps each inside a copy that it signs, and so vouches for it.

mod old;

use std::sync::Arc;

use super::entry::{Header, Part};
use super::payload::{EntryCopy, Payload, Report};
use super::seal::{Grants, IncidentKey, Purpose};
use super::words::{Words, split};
use super::{Entry, Frontier, Kind, Side, State, marks};
use crate::delivery::{
    DamagedRecord, Envelope, Hints, Keep, Level, Note, Parcel, ParcelFrame, ParcelHash, Receipt,
    ReceiptFrame, ReceiptHints, Row, Stored, Thread,
};
use crate::keys::{Identity, NodeKey, hash};
use crate::time::{Age, Moment};
use crate::wire::Signed;

/// The orders of the entries. They are fixed, so that an entry does not depend on later ones.
const OPENING: u64 = 1;
const ATTACHMENTS: u64 = 2;
const LINES: u64 = 10;
const CANCEL: u64 = 1000;
const REPLY: u64 = 1001;
const ANSWER: u64 = 1010;
const REPORT: u64 = 1011;

/// The rows that stand for one record of a version 1 store. `identity` must be the key under which
/// the node stored it.
pub fn upgrade(identity: &Identity, record: &[u8]) -> Result<Vec<Row>, DamagedRecord> {
    let old = old::Record::read(record)?;
    let own = old.own && old.incident.caller == identity.key();
    let mut upgrade =
        Upgrade { identity, key: old.incident.key(identity), own, old: &old, rows: Vec::new() };
    let (heads, count) = upgrade.callers_entries();
    let is_closed = old.reply.as_ref().is_some_and(|reply| upgrade.answers(reply, heads, count));
    let cancelled = old.incident.cancelled.then_some(State::Cancelled);
    upgrade.report(is_closed.then_some(State::Closed).or(cancelled), count);
    Ok(upgrade.rows)
}

/// The caller's messages: the lines of its text. An empty line stays with the one after it.
fn messages(text: &str) -> Vec<&str> {
    let (mut messages, mut start) = (Vec::new(), 0);
    for (at, _) in text.match_indices('\n') {
        if !text[start..at].trim().is_empty() {
            messages.push(&text[start..at]);
            start = at + 1;
        }
    }
    messages.extend(Some(&text[start..]).filter(|last| !last.is_empty()));
    messages
}

struct Upgrade<'a> {
    identity: &'a Identity,
    old: &'a old::Record,
    own: bool,
    key: Option<IncidentKey>,
    rows: Vec<Row>,
}

/// One message or action, before it is cut into entries.
struct Said<'a> {
    author: NodeKey,
    envelope: Envelope,
    entry: Entry,
    name: &'a str,
    /// `None` if it is sealed to others.
    text: Option<&'a str>,
    since: Moment,
    confirmed_by: Option<NodeKey>,
    marks: u8,
}

impl<'a> Upgrade<'a> {
    fn envelope(&self, order: u64) -> Envelope {
        let incident = &self.old.incident;
        Envelope {
            thread: Thread::Own(incident.nonce),
            to: incident.dispatch.clone(),
            everyone: false,
            team: false,
            // The level may have changed since an entry was first converted, so most have the
            // least.
            level: Level::Routine,
            drill: incident.drill,
            keep: Keep::Forever,
            last: false,
            revision: 1,
            order,
        }
    }

    fn by_caller(&self, kind: Kind, order: u64, heads: Vec<ParcelHash>) -> Said<'a> {
        let (old, header) =
            (self.old, Header { seen: Frontier { heads, missing: vec![] }, ..Header::default() });
        let receipt =
            old.receipt.as_ref().filter(|(_, revision, _)| *revision >= old.incident.spoken);
        Said {
            author: old.incident.caller,
            envelope: self.envelope(order),
            entry: Entry {
                confidential: old.incident.is_private(),
                imported: true,
                ..Entry::new(kind, header)
            },
            name: "",
            text: Some(""),
            since: old.since,
            confirmed_by: receipt.map(|(signer, ..)| *signer),
            marks: 0,
        }
    }

    /// Adds the caller's entries, and returns their heads and their number.
    fn callers_entries(&mut self) -> (Vec<ParcelHash>, u32) {
        let incident = &self.old.incident;
        let mut opening = Said {
            name: &incident.name,
            since: self.old.first_held,
            ..self.by_caller(Kind::Sos, OPENING, vec![])
        };
        opening.envelope.level = incident.level;
        let mut heads = vec![self.add(opening)];
        for (at, attachment) in incident.media.iter().enumerate() {
            let mut said = self.by_caller(Kind::Attach, ATTACHMENTS + at as u64, vec![]);
            said.entry.attachment = Some((*attachment, None));
            said.marks = if self.old.media_sent >> at & 1 != 0 { marks::SENT } else { 0 };
            heads.push(self.add(said));
        }
        let (text, before, mut last) = (incident.text(self.key), self.rows.len(), None);
        let lines = text
            .as_deref()
            .map_or(vec![None], |text| messages(text).into_iter().map(Some).collect());
        for text in lines {
            let order = LINES + (self.rows.len() - before) as u64;
            last = Some(
                self.add(Said { text, ..self.by_caller(Kind::Sos, order, Vec::from_iter(last)) }),
            );
        }
        heads.extend(last);
        if incident.cancelled {
            let mut cancel = self.by_caller(Kind::Cancel, CANCEL, heads);
            (cancel.envelope.level, cancel.envelope.revision) =
                (incident.level, self.rows.len() as u32 + 1);
            heads = vec![self.add(cancel)];
        }
        (heads, self.rows.len() as u32)
    }

    /// Adds the reply's words and, if it had seen all that the caller said, an answer that says so.
    /// Returns whether that closed the incident.
    fn answers(&mut self, reply: &old::Reply, heads: Vec<ParcelHash>, count: u32) -> bool {
        let incident = &self.old.incident;
        let by_dispatch = |upgrade: &Self, kind, order, heads, revision| {
            let said = upgrade.by_caller(kind, order, heads);
            let (thread, to) = (Thread::Other(incident.id()), vec![incident.caller.fingerprint()]);
            Said {
                author: reply.dispatch,
                envelope: Envelope { thread, to, keep: Keep::Day, revision, ..said.envelope },
                entry: Entry { nonce: incident.nonce, confidential: false, ..said.entry },
                since: reply.since,
                confirmed_by: (incident.heard >= Some(reply.version)).then_some(incident.caller),
                ..said
            }
        };
        let (text, stands) = (reply.text(self.key), reply.revision >= incident.spoken);
        if text.as_deref() != Some("") {
            // Nobody waits to read the words of an incident that is over.
            let marks = if stands && reply.closed { marks::READ } else { 0 };
            self.add(Said {
                text: text.as_deref(),
                marks,
                ..by_dispatch(self, Kind::Ack, REPLY, vec![], 0)
            });
        }
        if stands {
            let kind = if reply.closed { Kind::Close } else { Kind::Ack };
            self.add(by_dispatch(self, kind, ANSWER, heads, count));
        }
        stands && reply.closed
    }

    /// Adds the entries of one message, and returns the hash of the last.
    fn add(&mut self, mut said: Said<'_>) -> ParcelHash {
        let (parts, mut message) = (split(said.text.unwrap_or_default()), None);
        let entry = &mut said.entry;
        (entry.spoken, entry.sealed) =
            (said.text != Some(""), self.key.is_some() || said.text.is_none());
        for (index, text) in parts.iter().enumerate() {
            let plain = Words { name: said.name.into(), text: (*text).into(), ..Words::default() }
                .to_bytes();
            said.entry.words = match self.key {
                // The nonce follows from the words, so that each node seals them alike.
                Some(key) => key.encrypt(Purpose::Words, &plain, hash(&[&key.0, &plain])),
                None => plain,
            };
            said.entry.part = Part { message, index: index as u8, count: parts.len() as u8 };
            let payload = Payload::Entry(said.entry.clone());
            let signed = if said.author == self.identity.key() {
                Arc::clone(payload.sign(self.identity, &said.envelope).signed())
            } else {
                Signed::unsigned(
                    said.envelope.body(&said.author, &payload.to_bytes(said.envelope.order)),
                )
            };
            let hash = signed.claimed().id.hash;
            self.keep(signed, &said);
            message.get_or_insert(hash);
            said.entry.header.seen.heads = vec![hash];
            said.envelope.order += 1;
        }
        said.entry.header.seen.heads[0]
    }

    fn keep(&mut self, entry: Arc<Signed<Parcel>>, said: &Said<'_>) {
        let (me, incident) = (self.identity.key(), &self.old.incident);
        let mut stored = self.stored(entry, said.since, said.marks);
        if said.entry.kind.side() == Side::Dispatch
            && said.author == me
            && said.confirmed_by.is_none()
        {
            // This desk's reply has yet to arrive, so it goes out as any other does.
            stored.own = true;
            return self.rows.push(stored.into_row());
        }
        let signer = self.old.receipt.as_ref().map(|(signer, ..)| *signer);
        let takes_part =
            self.own || incident.dispatch.contains(&me.fingerprint()) || signer == Some(me);
        let envelope = Envelope {
            thread: Thread::Other(incident.id()),
            to: Vec::from_iter(takes_part.then(|| me.fingerprint())),
            level: incident.level,
            ..said.envelope.clone()
        };
        let (age, entry) = (Age { at_least: true, ..Age::default() }, stored.frame.parcel);
        let copy = EntryCopy {
            run: 0,
            age,
            grants: Grants::default(),
            confirmed_by: said.confirmed_by,
            entry,
        };
        let copy = Payload::Copy(copy).sign(self.identity, &envelope);
        let hints = self
            .old
            .receipt
            .as_ref()
            .map_or(ReceiptHints::first(me.id()), |(.., hints)| hints.clone());
        let receipt = Arc::clone(Receipt::sign(self.identity, copy.id).signed());
        stored.frame.parcel = Arc::clone(copy.signed());
        stored.receipt = Some(ReceiptFrame { receipt, hints });
        self.rows.push(stored.into_row());
    }

    /// Adds the position and the battery, which are not entries. Nobody signs this report, so it
    /// never leaves this node.
    fn report(&mut self, ended: Option<State>, revision: u32) {
        let incident = &self.old.incident;
        let header = Header { situation: Some(incident.situation), ..Header::default() };
        let report = Report {
            header,
            digest: 0,
            ended,
            other_run: None,
            shared_key: false,
            passed_on: None,
        };
        let envelope = Envelope {
            level: incident.level,
            keep: Keep::Latest,
            last: ended.is_some(),
            revision,
            ..self.envelope(REPORT)
        };
        let parcel = Signed::unsigned(
            envelope.body(&incident.caller, &Payload::Report(report).to_bytes(REPORT)),
        );
        self.rows.push(self.stored(parcel, self.old.since, 0).into_row());
    }

    fn stored(&self, parcel: Arc<Signed<Parcel>>, since: Moment, marks: u8) -> Stored {
        let old = self.old;
        Stored {
            own: self.own,
            relayed: old.relayed,
            posted: old.posted,
            declined: false,
            since,
            arrived: since,
            date: None,
            signal: old.signal,
            place: None,
            annex: Box::default(),
            note: Note { secret: self.key.map(|key| key.0), marks },
            frame: ParcelFrame { parcel, hints: Hints::clone(&old.hints) },
            receipt: None,
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_messages_of_a_text_join_to_the_same_text() {
        assert_eq!(super::messages("a\n\nb c\nd"), ["a", "\nb c", "d"]);
        assert_eq!(super::messages(""), [""; 0]);
    }
}
