//! A hotspot calls for help on behalf of its guests, who have only a browser.
//!
//! Each guest is a caller with a key of their own (see [`crate::guest`]), and has one incident.
//! `limits` keeps one guest from crowding out the others. `docs/design/guests.md` says why.

mod limits;

use std::collections::BTreeSet;

use super::conversation::{Conversation, HeldEntry};
use super::media::AttachError;
use super::words::fit_name;
use super::{
    At, IncidentId, IncidentView, Incidents, Origin, Proxy, Side, Tracking, Words, marks, split,
};
use crate::delivery::{Delivery, ParcelHash, Record, Table};
use crate::guest::Guest;
pub use crate::guest::{Code, Ticket};
use crate::keys::{Identity, NodeKey};
use crate::node::Node;
pub use limits::Device;
pub(crate) use limits::{Hotspot, Payer};

/// The longest message, in bytes of UTF-8. That is 2,000 characters in any script.
pub const MAX_GUEST_TEXT: usize = 8000;
/// The longest words in a safe note, in bytes of UTF-8. The note is one parcel.
pub const MAX_SAFE_TEXT: usize = 600;
/// The entries that one guest may add to their call.
const MAX_GUEST_ENTRIES: u32 = 1000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GuestWords {
    /// If it is empty, the name that the guest gave before stands.
    pub name: String,
    pub text: String,
    /// A tag such as `pt-BR`.
    pub language: String,
    /// A place that the guest has typed, or [`At::Gps`] to go back to the hotspot's.
    pub at: Option<At>,
}

impl GuestWords {
    /// The name and the text, of which the text may have `most` bytes.
    pub(crate) fn fitted(&self, most: usize) -> Result<(String, String), GuestError> {
        let (name, text) = fit_name(self.name.trim(), self.text.trim());
        if text.len() > most {
            return Err(GuestError::TooLong);
        }
        Ok((name.into(), text.trim_end().into()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GuestError {
    #[error("this node did not give out that ticket")]
    NotGenuine,
    #[error("the text is too long")]
    TooLong,
    #[error("a safe note needs a name")]
    NoName,
    #[error("too much has come from this device in a short time")]
    TooMany,
    #[error("the hotspot or this conversation holds as much as it can")]
    Full,
    #[error("this guest has made no call")]
    NoCall,
    #[error("no guest has that code")]
    WrongCode,
    #[error(transparent)]
    Photo(#[from] AttachError),
}

/// All that one guest may see.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GuestView {
    /// Once there is a call to get back to.
    pub code: Option<Code>,
    pub call: Option<IncidentView>,
    /// The guest's messages that a person at dispatch had seen when they answered.
    pub read: Vec<ParcelHash>,
    /// Oldest first.
    pub safe: Vec<OwnSafeNote>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OwnSafeNote {
    pub name: String,
    pub text: String,
    /// It is on this node's disk.
    pub stored: bool,
    /// Dispatch has signed for it.
    pub confirmed: bool,
}

/// A guest whose ticket has been checked.
#[derive(Debug)]
pub(crate) struct KnownGuest {
    pub guest: Guest,
    identity: Identity,
}

impl KnownGuest {
    pub fn of(node: &Node, ticket: Ticket) -> Result<Self, GuestError> {
        let guest = ticket.guest(&node.identity).ok_or(GuestError::NotGenuine)?;
        Ok(Self { guest, identity: guest.identity(&node.identity) })
    }

    pub fn key(&self) -> NodeKey {
        self.identity.key()
    }

    pub fn call(&self) -> IncidentId {
        IncidentId::of(&self.key(), self.guest.call_nonce())
    }

    fn conversation<'a>(&self, node: &Node, table: &'a Table) -> Option<Conversation<'a>> {
        Conversation::new(node, table, self.call()).filter(|it| it.is_own)
    }

    /// Has the node hold this guest's key, for as long as it holds anything that the key signs next.
    pub fn hold_key(&self, node: &mut Node, table: &Table) {
        node.guests.prune(|thread| table.thread(thread).next().is_some());
        node.guests.add(self.guest, self.identity.clone());
    }
}

/// What this node says about a guest at an address.
pub(crate) fn origin(node: &Node, device: Device, said: &GuestWords, repeat: bool) -> Origin {
    let tag = node.identity.derive(b"mayday device v1\0", &device.0.to_be_bytes());
    let device = u16::from_be_bytes([tag[0], tag[1]]);
    Origin { hotspot: node.name.clone(), language: said.language.clone(), device, repeat }
}

/// Whether these words add nothing, as when a frightened person presses the button twice.
fn is_said_already(node: &Node, it: &Conversation<'_>, words: &Words, at: Option<At>) -> bool {
    let last = it.messages(node, |_| true).pop().map(|(message, _)| message);
    let is_last = last.is_some_and(|it| it.from == Side::Caller && it.text == words.text);
    let typed = it.situation().filter(|it| it.tracking == Tracking::ByHand).and_then(|it| it.place);
    !it.is_ended()
        && (words.text.is_empty() || is_last)
        && words.name == it.names().0
        && at.is_none_or(|at| at == typed.map_or(At::Gps, |place| At::Point(place.point)))
}

fn read_messages(it: &Conversation<'_>) -> Vec<ParcelHash> {
    let answer = it.of(Side::Dispatch).max_by_key(|held| held.parcel().envelope.revision);
    let Some(answer) = answer else { return Vec::new() };
    let unseen = BTreeSet::from_iter(it.unseen(&answer.entry.header.seen).map(HeldEntry::message));
    let said = BTreeSet::from_iter(it.of(Side::Caller).map(HeldEntry::message));
    said.difference(&unseen).copied().collect()
}

/// Whose allowance pays for more of a call.
fn payer(it: &Conversation<'_>, device: Device) -> Payer {
    if it.origin().is_some_and(|it| it.repeat) { Payer::Device(device) } else { Payer::Call(it.id) }
}

impl Incidents {
    pub(crate) fn hotspot(&mut self, node: &mut Node) -> &mut Hotspot {
        self.hotspot.get_or_insert_with(|| Box::new(Hotspot::new(&mut node.rng)))
    }

    /// Opens a guest's call, adds to it, or opens it again.
    pub(crate) fn call_for_guest(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        (known, device): (&KnownGuest, Device),
        said: &GuestWords,
    ) -> Result<(), GuestError> {
        let (name, text) = said.fitted(MAX_GUEST_TEXT)?;
        let (table, parts) = (&delivery.table, split(&text).len());
        let mut words = Words { name, text, ..Words::default() };
        let payer = match known.conversation(node, table) {
            Some(it) => {
                if words.name.is_empty() {
                    words.name = it.names().0;
                }
                if is_said_already(node, &it, &words, said.at) {
                    return Ok(());
                } else if it.revision() >= MAX_GUEST_ENTRIES {
                    return Err(GuestError::Full);
                }
                let payer = payer(&it, device);
                self.hotspot(node).spend(node, table, payer, parts)?;
                payer
            }
            None => self.hotspot(node).admit(node, table, (known.call(), device), parts)?,
        };
        words.origin = Some(origin(node, device, said, matches!(payer, Payer::Device(_))));
        known.hold_key(node, table);
        self.caller.raise_for_guest(node, delivery, (known.guest, known.key()), words, said.at);
        self.review(node, delivery, known.call());
        Ok(())
    }

    pub(crate) fn cancel_for_guest(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        known: &KnownGuest,
    ) -> Result<(), GuestError> {
        known.conversation(node, &delivery.table).ok_or(GuestError::NoCall)?;
        if self.caller.send_cancel(node, delivery, known.call()) {
            self.review(node, delivery, known.call());
        }
        Ok(())
    }

    /// Guests share few places for photos that wait. So each guest gets one at a time, and a repeat
    /// gets none.
    pub(crate) fn attach_for_guest(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        (known, device): (&KnownGuest, Device),
        file: Vec<u8>,
    ) -> Result<(), GuestError> {
        let it = known.conversation(node, &delivery.table).ok_or(GuestError::NoCall)?;
        let payer = payer(&it, device);
        if matches!(payer, Payer::Device(_)) || self.media.is_uploading(it.id) {
            return Err(AttachError::Backlog.into());
        }
        self.hotspot(node).spend(node, &delivery.table, payer, 1)?;
        let call = (known.call(), Some(Proxy::Hotspot));
        self.media.attach((node, delivery, &self.caller), call, file, None)?;
        self.review(node, delivery, known.call());
        Ok(())
    }

    /// The guest's view, without their safe notes.
    pub(crate) fn view_for_guest(
        &self,
        node: &Node,
        table: &Table,
        known: &KnownGuest,
    ) -> GuestView {
        let Some(it) = known.conversation(node, table) else { return GuestView::default() };
        let (code, call) = (known.guest.code(&node.identity), self.view(node, &it));
        GuestView { code: Some(code), call: Some(call), read: read_messages(&it), safe: Vec::new() }
    }

    /// Notes that the guest's page has shown these replies, and tells dispatch.
    pub(crate) fn shown_to_guest(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        known: &KnownGuest,
        messages: &[ParcelHash],
    ) {
        let Some(it) = known.conversation(node, &delivery.table) else { return };
        let is_new = |held: &&HeldEntry<'_>| {
            messages.contains(&held.message()) && !held.has_mark(marks::TOLD)
        };
        let records = it.of(Side::Dispatch).filter(is_new).flat_map(HeldEntry::records);
        let shown = Vec::from_iter(records.map(Record::id));
        for parcel in &shown {
            delivery.table.annotate(node, *parcel, |note| note.set(marks::TOLD, true));
        }
        if !shown.is_empty() {
            self.caller.report_for(node, delivery, known.call(), None);
        }
    }
}
