//! What the person does: raising an incident, saying more, attaching a file and cancelling.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::typed::Typed;
use super::{Caller, MAX_UNCONFIRMED, fingerprints, log_raised, present_place};
use crate::delivery::{Delivery, Keep, Level, ParcelHash, ParcelId, Record};
use crate::event::Cause;
use crate::geo::Point;
use crate::incident::conversation::{Conversation, HeldEntry};
use crate::incident::draft::Draft;
use crate::incident::entry::{Place, Tracking};
use crate::incident::seal::IncidentKey;
use crate::incident::words::fit_name;
use crate::incident::{Entry, IncidentId, Kind, MAX_TEXT, Side, Words};
use crate::node::Node;
use crate::time::Age;

/// The entries of an incident, from both ends, past which more words open a new incident.
pub const MAX_ENTRIES: usize = 2000;
/// After this long with no word either way, more words are taken to be a new emergency.
const QUIET: Duration = Duration::from_secs(2 * 3600);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum At {
    Point(Point),
    /// Back to the receiver's position.
    Gps,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Raise {
    pub text: String,
    /// `None` keeps an open incident's level, and makes a new incident critical.
    pub level: Option<Level>,
    pub drill: bool,
    /// Opens another incident even if one is open.
    pub new: bool,
    /// Adds to this incident, and opens it again if it has ended.
    pub incident: Option<IncidentId>,
    /// The person who needs help, if that is not the caller.
    pub about: Option<String>,
    pub at: Option<At>,
    /// Leaves these words readable by anyone.
    pub public: bool,
    /// Seals the words even if no dispatch key is trusted yet, and keeps them out of hand-off.
    pub private: bool,
    /// The id under which these words were said before, by a node that has since lost them.
    pub again: Option<ParcelHash>,
}

/// Why words that would have joined an open incident opened a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NewBecause {
    /// Nothing had been said for two hours.
    Quiet,
    /// A reboot hides how long it has been.
    Reboot,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Raised {
    pub incident: IncidentId,
    /// The message or action that was added, unless there was nothing to add.
    pub message: Option<ParcelHash>,
    pub new_because: Option<NewBecause>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RaiseError {
    #[error("nothing was sent: the text is {0} bytes and the limit is {MAX_TEXT}; shorten it")]
    TextTooLong(usize),
    #[error("nothing was sent: that is not a call of this node's")]
    NotOwn,
    #[error("nothing was sent: that is a real call, and a drill never joins one")]
    NotADrill,
    #[error(
        "no new drill was opened: {MAX_UNCONFIRMED} of this node's drills are still waiting for \
         dispatch; add to the latest one instead, by leaving out --new"
    )]
    TooManyDrills,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CancelError {
    #[error("this node has no open call of its own to cancel")]
    NoneOpen,
    #[error("{0} of this node's calls are open; name the one to cancel (see `mayday list`)")]
    Several(usize),
    #[error("that call was not raised on this node, and only its caller can cancel it")]
    NotOwn,
}

impl Raise {
    /// The text, and whom it is about. An `about` that is too long for a name also opens the text.
    fn words(&self) -> Result<(String, Option<&str>), RaiseError> {
        let text = self.text.trim();
        if text.len() > MAX_TEXT {
            return Err(RaiseError::TextTooLong(text.len()));
        }
        Ok(match self.about.as_deref().map(str::trim) {
            None | Some("") => (text.into(), None),
            Some(about) => {
                let (about, text) =
                    fit_name(&about[..about.floor_char_boundary(MAX_TEXT / 2)], text);
                (text.trim_end().into(), Some(about))
            }
        })
    }

    fn is_sealed(&self, node: &Node) -> bool {
        !self.public && !node.trust.dispatch.is_empty()
    }

    /// Whether it would change an incident even without words or a place.
    fn changes(&self, node: &Node, it: &Conversation<'_>, draft: &Draft) -> bool {
        self.is_sealed(node) && draft.key.is_none()
            || self.level.is_some_and(|level| level != it.level())
            || self.private && !draft.entry.confidential
            || it.outcome.is_some()
    }
}

fn why_not_join(node: &Node, it: &Conversation<'_>, is_chosen: bool) -> Option<NewBecause> {
    if it.entries.len() >= MAX_ENTRIES {
        return Some(NewBecause::Full);
    }
    // Use the smallest exact age. Use an inexact age only if none is exact.
    let ages = it.entries.iter().map(|held| held.age(node));
    let silence = ages.min_by_key(|age| (age.at_least, age.span)).unwrap_or_default();
    if is_chosen {
        None
    } else if silence.span >= QUIET {
        Some(NewBecause::Quiet)
    } else {
        silence.at_least.then_some(NewBecause::Reboot)
    }
}

fn place_at(node: &Node, draft: &mut Draft, at: At) {
    let situation = draft.entry.header.situation.as_mut().expect("a caller's draft has one");
    (situation.tracking, situation.place) = match at {
        At::Point(point) => {
            (Tracking::ByHand, Some(Place { point, accuracy: None, age: Age::default() }))
        }
        At::Gps if draft.words.about.is_some() => (Tracking::Pinned, present_place(node)),
        At::Gps => (Tracking::Gps, present_place(node)),
    };
}

impl Caller {
    /// The open incident that these words would join.
    fn latest_incident(&self, drill: bool, about: Option<&str>) -> Option<IncidentId> {
        let about = about.map(str::to_lowercase);
        let alike = self.open.iter().filter(|(_, incident)| {
            incident.said_here
                && incident.proxy.is_none()
                && incident.drill == drill
                && incident.about.as_deref().map(str::to_lowercase) == about
        });
        let followed = self.following[usize::from(drill)].map(|(_, id)| id);
        alike
            .max_by_key(|(id, incident)| (incident.raised, Some(**id) == followed))
            .map(|(id, _)| *id)
    }

    fn count_waiting_drills(&self) -> usize {
        self.open.values().filter(|incident| incident.drill && !incident.confirmed).count()
    }

    pub fn raise(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        raise: &Raise,
    ) -> Result<Raised, RaiseError> {
        let (text, about) = raise.words()?;
        let it = match raise.incident.or_else(|| self.latest_incident(raise.drill, about)) {
            Some(id) if !raise.new => {
                Some(Conversation::own(node, &delivery.table, id).ok_or(RaiseError::NotOwn)?)
            }
            _ => None,
        };
        if raise.drill && it.as_ref().is_some_and(|it| !it.drill) {
            return Err(RaiseError::NotADrill);
        }
        let new_because =
            it.as_ref().and_then(|it| why_not_join(node, it, raise.incident.is_some()));
        let mut at = raise.at;
        let (incident, mut draft, cause) = match &it {
            Some(it) if new_because.is_none() => {
                let draft = self.next_draft(node, it, Kind::Sos);
                // Plain words about oneself take the GPS back from a later incident that has ended.
                let is_resumed = raise.incident.is_none()
                    && about.is_none()
                    && !self.keeps_typed_place(node, it.id);
                if is_resumed && !self.follows(node, it.id) {
                    at = at.or(Some(At::Gps));
                }
                if text.is_empty() && at.is_none() && !raise.changes(node, it, &draft) {
                    // Pressing again says nothing new, but it is a reason to try again at once.
                    let waiting =
                        it.of(Side::Caller).flat_map(HeldEntry::records).filter(|it| it.is_own());
                    let (incident, waiting) = (it.id, Vec::from_iter(waiting.map(Record::id)));
                    for parcel in waiting {
                        delivery.launch(node, parcel);
                    }
                    return Ok(Raised { incident, message: None, new_because });
                }
                (it.id, draft, Cause::Update)
            }
            _ if raise.drill && self.count_waiting_drills() >= MAX_UNCONFIRMED => {
                return Err(RaiseError::TooManyDrills);
            }
            _ => {
                let chosen = if raise.incident.is_some() { it.as_ref() } else { None };
                let about = chosen.and_then(|it| it.names().1).or(about.map(String::from));
                let (incident, mut draft) =
                    self.first_draft(node, chosen.map_or(raise.drill, |it| it.drill), about);
                draft.entry.confidential = new_because == Some(NewBecause::Full)
                    && it.as_ref().is_some_and(Conversation::is_confidential);
                (incident, draft, Cause::New)
            }
        };
        draft.envelope.level = raise.level.unwrap_or(draft.envelope.level);
        draft.entry.confidential |= raise.private;
        (draft.words.text, draft.again) = (text, raise.again);
        if let Some(at) = at {
            place_at(node, &mut draft, at);
        }
        draft.key = if draft.entry.confidential || raise.is_sealed(node) {
            Some(match &it {
                Some(it) if it.id == incident => self.sealing_key(node, it),
                _ => IncidentKey::first(&node.identity, &node.trust.dispatch, incident),
            })
        } else {
            None
        };
        let hash = self.say(node, delivery, incident, draft, cause);
        if let Some(At::Point(typed)) = at {
            Typed::note(node, &mut delivery.table, ParcelId { thread: incident, hash }, typed);
        }
        Ok(Raised { incident, message: Some(raise.again.unwrap_or(hash)), new_because })
    }

    pub(super) fn first_draft(
        &self,
        node: &mut Node,
        drill: bool,
        about: Option<String>,
    ) -> (IncidentId, Draft) {
        let tracking = if about.is_some() { Tracking::Pinned } else { Tracking::Gps };
        let header = self.first_header(node, tracking, present_place(node), None);
        let (nonce, name) = (node.rng.bits(), node.name.clone());
        let mut draft = Draft::first(node, node.key, nonce, header);
        (draft.envelope.drill, draft.words) = (drill, Words { name, about, ..Words::default() });
        (IncidentId::of(&node.key, nonce), draft)
    }

    /// The next entry of an incident. It is sealed if the caller's last one was.
    pub(in crate::incident) fn next_draft(
        &self,
        node: &Node,
        it: &Conversation<'_>,
        kind: Kind,
    ) -> Draft {
        let envelope =
            it.envelope(node, Side::Caller, fingerprints(&node.trust.dispatch), Keep::Forever);
        let mut entry = Entry::new(kind, self.header(node, it, kind != Kind::Cancel));
        entry.confidential = it.is_confidential();
        let was_public = it.of(Side::Caller).next_back().is_some_and(|held| !held.entry.sealed);
        let key = (entry.confidential || !was_public).then(|| self.sealing_key(node, it));
        let (last_name, about) = it.names();
        let name = if it.proxy().is_some() { last_name } else { node.name.clone() };
        let words = Words { name, about, origin: it.origin(), text: String::new() };
        Draft { author: it.caller, envelope, entry, words, key, again: None }
    }

    /// Signs, logs and sends a draft, and returns the hash of its first entry.
    pub(in crate::incident) fn say(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        incident: IncidentId,
        mut draft: Draft,
        cause: Cause,
    ) -> ParcelHash {
        if let Some(key) = draft.key {
            let author = node.signer(&draft.author);
            draft.entry.header.grants = key.grant(author, &node.trust.dispatch, incident);
        }
        let place = draft.entry.header.situation.and_then(|situation| situation.place);
        let (outgoing, first) = draft.sign(node, delivery);
        log_raised(node, &outgoing, cause, place);
        outgoing.send(node, delivery);
        first
    }

    /// Cancels the given incident, or else the only open one. Cancelling twice changes nothing.
    pub fn cancel(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: Option<IncidentId>,
    ) -> Result<IncidentId, CancelError> {
        let open = Vec::from_iter(self.open.iter().filter(|(_, it)| it.proxy.is_none()));
        let id = match (id, open.len()) {
            (Some(id), _) => id,
            (None, 1) => *open[0].0,
            (None, 0) => {
                let unsent = delivery.table.threads(Record::is_offered_forever);
                let is_own =
                    |id: &IncidentId| Conversation::own(node, &delivery.table, *id).is_some();
                unsent.into_iter().rfind(is_own).ok_or(CancelError::NoneOpen)?
            }
            (None, several) => return Err(CancelError::Several(several)),
        };
        Conversation::own(node, &delivery.table, id).ok_or(CancelError::NotOwn)?;
        self.send_cancel(node, delivery, id);
        Ok(id)
    }

    /// Cancels an incident whose key this node holds, unless it has ended. Says whether it did.
    pub(in crate::incident) fn send_cancel(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: IncidentId,
    ) -> bool {
        let open = Conversation::new(node, &delivery.table, id).filter(|it| !it.is_ended());
        let Some(it) = open else { return false };
        let draft = self.next_draft(node, &it, Kind::Cancel);
        self.say(node, delivery, id, draft, Cause::Cancel);
        true
    }
}
