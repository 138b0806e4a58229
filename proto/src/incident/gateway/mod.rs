//! A gateway calls for help on behalf of stock Meshtastic users, and texts them what dispatch says.
//!
//! A user's call is an incident of this node's, whose headers say [`Proxy::Gateway`](super::Proxy).
//! What the user is still owed follows from that incident and the marks that are stored with it (see
//! `texts`), so nothing else has to outlive a restart. `outbox` decides when each text goes.

mod outbox;
mod texts;
mod users;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::conversation::Conversation;
use super::{Caller, IncidentId};
use crate::capped::push_capped;
use crate::delivery::{Delivery, ParcelId, Record};
use crate::event::DropReason;
use crate::link::LinkId;
use crate::node::Node;
use crate::rate_limit::Rate;
use crate::time::{Moment, earliest};
use outbox::Outbox;
use texts::Subject;
use users::Users;
pub use users::{UserId, UserPosition};

/// One user's calls for help, and apart from those, the chat that joins their call.
const MESSAGES: Rate = Rate { burst: 10, refill: Duration::from_secs(30) };
/// The reports of one user's position.
const MOVES: Rate = Rate { burst: 2, refill: Duration::from_secs(300) };
/// Open calls. Anyone can make up a user, and a node never gives up an incident of its own.
const MAX_CALLS: usize = 256;
/// What a user says on a channel joins their call only this soon after its last entry.
const JOINS_WITHIN: Duration = Duration::from_secs(2 * 3600);
/// The packets that are remembered, in case a radio hands one over twice.
const MAX_RECENT: usize = 64;

/// How a user sent a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressing {
    /// To this node's radio.
    Direct,
    Alert,
    /// To a whole channel.
    Channel,
    /// An emoji in answer to one of the gateway's texts.
    Reaction,
}

/// What a gateway's radio has to tell.
#[derive(Clone, Debug, PartialEq)]
pub enum News {
    /// The link can carry texts whenever it is up.
    Ready,
    /// An entry in the radio's list of nodes, which may be days old.
    Listed { user: UserId, name: Option<String>, position: Option<UserPosition> },
    /// A packet has come from a user, on the channel with this index.
    Heard { user: UserId, channel: u32, id: u32, content: Content },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    Text(Addressing, String),
    Name(String),
    Position(UserPosition),
    /// The user's own radio has acknowledged the text with this id.
    Ack(u32),
    Other,
}

/// A direct message for the radio to send, with a request for an acknowledgement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    pub to: UserId,
    pub channel: u32,
    pub id: u32,
    pub words: String,
}

#[derive(Debug, Default)]
pub(crate) struct Gateway {
    users: Users,
    outbox: Outbox,
    recent: VecDeque<(UserId, u32)>,
    /// Users whose new position is still to be reported, each with when that may be done.
    moves: BTreeMap<UserId, Moment>,
}

/// Whether a text starts with SOS, and not with a name such as Sosa.
fn is_sos(text: &str) -> bool {
    let start = text.trim_start_matches(|it: char| !it.is_alphanumeric() && it != '🆘');
    let is_word = |word: &str| {
        start.split_at_checked(word.len()).is_some_and(|(first, rest)| {
            first.eq_ignore_ascii_case(word) && !rest.starts_with(char::is_alphabetic)
        })
    };
    start.starts_with("SOS") || start.starts_with('🆘') || is_word("sos") || is_word("s.o.s")
}

impl Gateway {
    /// Returns the incident that has changed, if any.
    pub fn handle(
        &mut self,
        (node, delivery, caller): (&mut Node, &mut Delivery, &Caller),
        link: LinkId,
        news: News,
    ) -> Option<IncidentId> {
        let (user, channel, id, content) = match news {
            News::Ready => {
                self.outbox.add_link(link);
                return None;
            }
            News::Listed { user, name, position } => {
                let known = self.users.entry(user);
                known.name = known.name.take().or(name);
                known.place = known.place.or(position.map(|it| it.place(node)));
                return None;
            }
            News::Heard { user, channel, id, content } => (user, channel, id, content),
        };
        if id != 0 && self.recent.contains(&(user, id)) {
            return None;
        }
        push_capped(&mut self.recent, MAX_RECENT, (user, id));
        self.outbox.heard(user);
        let known = self.users.entry(user);
        known.heard_at = node.now;
        if known.way.is_none() || matches!(content, Content::Text(..)) {
            known.way = Some((link, channel));
        }
        match content {
            Content::Text(how, text) => {
                return self.take_text((node, delivery, caller), (link, user), how, &text);
            }
            Content::Ack(id) => return self.acknowledged((node, delivery, caller), user, id),
            Content::Name(name) => known.name = Some(name),
            Content::Position(position) => {
                known.place = Some(position.place(node));
                caller.call_of(&user.to_string())?;
                self.moves.insert(user, MOVES.next(known.move_budget).max(node.now));
            }
            Content::Other => {}
        }
        None
    }

    fn take_text(
        &mut self,
        (node, delivery, caller): (&mut Node, &mut Delivery, &Caller),
        (link, user): (LinkId, UserId),
        how: Addressing,
        text: &str,
    ) -> Option<IncidentId> {
        let (text, id) = (text.replace(['\u{7}', '\0'], ""), user.to_string());
        let open = caller.call_of(&id).and_then(|id| Conversation::new(node, &delivery.table, id));
        let is_lively = |it: &Conversation<'_>| {
            it.entries.last().is_some_and(|held| held.age(node).span < JOINS_WITHIN)
        };
        // What looks like another gateway's text raises nothing, but a user may have copied it.
        let raises = !texts::is_a_gateways(&text)
            && (matches!(how, Addressing::Direct | Addressing::Alert)
                || how == Addressing::Channel && is_sos(&text));
        let joins = open.as_ref().is_some_and(|it| how != Addressing::Channel || is_lively(it));
        if !raises && !joins {
            return None;
        }
        let is_full = open.is_none() && caller.count_users_calls() >= MAX_CALLS;
        let (open, known) = (open.map(|it| it.id), self.users.entry(user));
        let budget = if raises { &mut known.calls } else { &mut known.chat };
        if is_full || !MESSAGES.spend(&mut budget.messages, node.now) {
            let reason = if is_full { DropReason::TableFull } else { DropReason::RateLimit };
            node.dropped(reason, open, Some(link));
            if texts::REFUSALS.spend(&mut budget.refusals, node.now) {
                self.outbox.add_notice(user, texts::refusal(is_full));
            }
            return None;
        }
        self.moves.remove(&user);
        let words = (known.name.as_deref(), text.trim());
        Some(caller.raise_for(node, delivery, &id, words, known.place_now(node)))
    }

    fn acknowledged(
        &mut self,
        (node, delivery, caller): (&mut Node, &mut Delivery, &Caller),
        user: UserId,
        id: u32,
    ) -> Option<IncidentId> {
        let (incident, subject) = self.outbox.acknowledged(user, id)?;
        let it = Conversation::new(node, &delivery.table, incident)?;
        let (message, mark) = subject.mark();
        let parts = it.entries.iter().filter(|held| held.message() == message);
        let parcels: Vec<ParcelId> = parts.flat_map(|it| it.records().map(Record::id)).collect();
        for parcel in parcels {
            delivery.table.annotate(node, parcel, |note| note.set(mark, true));
        }
        if matches!(subject, Subject::Reply(_)) {
            caller.report_for(node, delivery, incident, None);
        }
        Some(incident)
    }

    /// Takes account of a change to a user's call. A new call also outdates texts about earlier ones.
    pub(super) fn review(&mut self, node: &Node, caller: &Caller, it: &Conversation<'_>) {
        let Some(user) = it.names().1.as_deref().and_then(UserId::parse) else { return };
        let has_open = caller.call_of(&user.to_string()).is_some();
        let others = self.outbox.incidents(user).into_iter().filter(|id| *id != it.id);
        let others = Vec::from_iter(others.filter_map(|id| Conversation::new(node, it.table, id)));
        for it in others.iter().chain([it]) {
            self.outbox.set_owed(user, it.id, texts::owed(node, it, has_open && it.is_ended()));
        }
    }

    pub fn poll_timeout(&self, node: &Node) -> Option<Moment> {
        earliest([self.outbox.poll_timeout(node), self.moves.values().min().copied()])
    }

    /// Returns the incident for which a text was sent. It may be owed no longer.
    pub fn handle_timeout(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        caller: &Caller,
    ) -> Option<IncidentId> {
        let now = node.now;
        for (user, _) in self.moves.extract_if(.., |_, due| *due <= now) {
            let known = self.users.entry(user);
            let place = known.place_now(node);
            if let Some(id) = caller.call_of(&user.to_string()) {
                MOVES.spend(&mut known.move_budget, now);
                caller.report_for(node, delivery, id, place);
            }
        }
        self.outbox.handle_timeout(node, &self.users)
    }

    pub fn poll_text(&mut self) -> Option<(LinkId, Text)> {
        self.outbox.ready.take()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sos_must_be_the_first_word() {
        for text in ["SOS", " sos, broken leg", "Sos!", "SOSSOS", "!! s.o.s.", "🆘", "🚨 SOS"] {
            assert!(super::is_sos(text), "{text}");
        }
        for text in ["", "so", "Sosa is here", "no SOS needed", "sosé", "soé"] {
            assert!(!super::is_sos(text), "{text}");
        }
    }
}
