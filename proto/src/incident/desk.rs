//! What a person at dispatch does: answering an incident, closing and reopening it, and calling the
//! roll.

use std::collections::BTreeSet;

use super::caller::MAX_ENTRIES;
use super::checks::Checks;
use super::conversation::Conversation;
use super::draft::{Draft, next_order};
use super::entry::Header;
use super::frontier::DISPATCH_WIDTH;
use super::payload::{Payload, RollCall};
use super::{Entry, IncidentId, Kind, MAX_TEXT, Side, State, Words, marks};
use crate::delivery::{Delivery, Envelope, Keep, Level, Note, Record, Thread};
use crate::event::Event;
use crate::node::Node;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Respond {
    /// `Ack`, `Close` or `Reopen`.
    pub kind: Kind,
    pub text: String,
    /// How many of the caller's entries the person has seen, counted as they came. By default, all.
    pub revision: Option<u32>,
    /// The person who answers, or nothing.
    pub operator: String,
}

impl Respond {
    pub fn new(kind: Kind, text: &str) -> Self {
        Self { kind, text: text.into(), revision: None, operator: String::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RespondError {
    #[error("only a dispatch node can do that, and this node has no [dispatch]")]
    NotDispatch,
    #[error("this node no longer holds that call")]
    Unknown,
    #[error("that call does not name this dispatch's key, so its caller would ignore the answer")]
    NotNamed,
    #[error("nothing was sent: the reply is {0} bytes and the limit is {MAX_TEXT}; shorten it")]
    TextTooLong(usize),
    #[error("that call is sealed to other desks; answer it here without words")]
    Sealed,
    #[error("that call has been closed; reopen it to say more")]
    Closed,
    #[error("that call is not closed")]
    NotClosed,
    #[error("the caller has said more since you looked; read it, and close the call again")]
    Unseen,
    #[error("that call holds as many messages as it can; it can only be closed")]
    Full,
}

#[derive(Debug)]
pub(crate) struct Desk {
    run: u32,
    pub(super) checks: Checks,
}

impl Desk {
    pub fn new(run: u32) -> Self {
        Self { run, checks: Checks::default() }
    }

    pub fn respond(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: IncidentId,
        respond: &Respond,
    ) -> Result<(), RespondError> {
        let it = Conversation::new(node, &delivery.table, id).ok_or(RespondError::Unknown)?;
        let (kind, text) = (respond.kind, respond.text.trim());
        let (is_closed, last_word) =
            (it.outcome == Some(State::Closed), it.last_word().map(Record::id));
        let mut arrived = Vec::from_iter(it.of(Side::Caller));
        arrived.sort_by_key(|held| (held.since(), held.order()));
        let unread =
            arrived.split_off(arrived.len().min(respond.revision.unwrap_or(u32::MAX) as usize));
        let key = if it.is_private() { it.keys.first().copied() } else { None };
        match kind {
            _ if text.len() > MAX_TEXT => return Err(RespondError::TextTooLong(text.len())),
            Kind::Ack | Kind::Close if is_closed && !text.is_empty() => {
                return Err(RespondError::Closed);
            }
            Kind::Close if is_closed => return Ok(()),
            Kind::Ack if is_closed => return Err(RespondError::Closed),
            Kind::Reopen if !is_closed => return Err(RespondError::NotClosed),
            Kind::Close if !unread.is_empty() => return Err(RespondError::Unseen),
            Kind::Ack | Kind::Reopen if it.entries.len() >= 2 * MAX_ENTRIES => {
                return Err(RespondError::Full);
            }
            _ => {}
        }
        if it.is_answerable {
            if it.is_private() && key.is_none() && !text.is_empty() {
                return Err(RespondError::Sealed);
            }
            let unread = BTreeSet::from_iter(unread.iter().map(|held| held.hash()));
            let seen = it.frontier(DISPATCH_WIDTH, |held| !unread.contains(&held.hash()));
            let header =
                Header { run: self.run, time: node.sure_time(), seen, ..Header::default() };
            let mut envelope =
                it.envelope(node, Side::Dispatch, vec![it.caller.fingerprint()], Keep::Day);
            envelope.revision = arrived.len() as u32;
            let entry = Entry { nonce: it.nonce, ..Entry::new(kind, header) };
            // A desk that cannot seal must not put the operator's name on the air either.
            let is_exposed = it.is_private() && key.is_none();
            let name = if is_exposed { String::new() } else { respond.operator.clone() };
            let words = Words { text: text.into(), name, ..Words::default() };
            let (revision, dispatch) = (envelope.revision, node.key);
            let (outgoing, parcel) =
                Draft { author: dispatch, envelope, entry, words, key, again: None }
                    .sign(node, delivery);
            let (closed, own) = (kind == Kind::Close, it.is_own);
            node.log.push(|| Event::Replied {
                incident: id,
                parcel,
                revision,
                closed,
                own,
                dispatch,
            });
            outgoing.send(node, delivery);
        } else if kind == Kind::Ack
            || !text.is_empty()
            || kind == Kind::Reopen && !it.is_dismissed()
        {
            return Err(RespondError::NotNamed);
        }
        // A desk can always clear its own queue: of another team's incident, and of one with so
        // many gaps that a close cannot name all that it has seen.
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return Ok(()) };
        let is_dismissed = kind == Kind::Close && it.standing() != Some(State::Closed);
        if let Some(last_word) = last_word
            && is_dismissed != it.is_dismissed()
        {
            let table = &mut delivery.table;
            table.annotate(node, last_word, |note| note.set(marks::DISMISSED, is_dismissed));
            // The person is told that it is done only once the mark is on disk.
            table.save_again(node, last_word);
        }
        Ok(())
    }

    /// Asks every open incident for its digest.
    pub fn roll_call(&self, node: &mut Node, delivery: &mut Delivery) {
        let earlier = delivery.table.thread(IncidentId::of(&node.key, 0)).map(|it| &*it.parcel);
        let envelope = Envelope {
            thread: Thread::Own(0),
            to: Vec::new(),
            everyone: true,
            team: false,
            level: Level::Urgent,
            drill: false,
            keep: Keep::Briefly,
            last: false,
            revision: 0,
            order: next_order(node, earlier),
        };
        let parcel = Payload::RollCall(RollCall(node.rng.bits())).sign(&node.identity, &envelope);
        delivery.send(node, parcel, Note::default());
    }
}
