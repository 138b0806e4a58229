//! What was said to the person at this node: telling of it once, listing it, and marking it as
//! read.

use std::collections::VecDeque;

use super::conversation::{Conversation, HeldEntry};
use super::{InboxMessage, IncidentId, Kind, Message, Proxy, Side, marks};
use crate::capped::push_capped;
use crate::delivery::{ParcelHash, ParcelId, Record, Storage, Table};
use crate::event::Event;
use crate::node::Node;
use crate::time::{Age, Moment};

/// Messages that wait for the driver. If it stops collecting them, the oldest go.
const MAX_ARRIVALS: usize = 4096;

/// The messages that have arrived, or `None` if the driver does not collect them.
#[derive(Debug)]
pub(super) struct Arrivals(pub Option<VecDeque<InboxMessage>>);

impl Arrivals {
    /// Tells of the messages that have become whole here, once the disk has taken or refused them.
    /// Returns the parcels that are no longer news.
    pub fn announce(&mut self, node: &mut Node, it: &Conversation<'_>) -> Vec<ParcelId> {
        let is_new = |held: &HeldEntry<'_>| held.records().all(|record| record.is_news);
        let is_settled =
            |held: &HeldEntry<'_>| held.records().any(|record| record.storage != Storage::Pending);
        let ready =
            Vec::from_iter(it.entries.iter().filter(|held| is_new(held) && is_settled(held)));
        if ready.is_empty() {
            return Vec::new();
        }
        let is_due = |parts: &[&HeldEntry<'_>]| {
            let may_be_whole = parts.iter().any(|it| parts.len() >= it.entry.part.count.into());
            may_be_whole
                && parts.iter().any(|it| is_new(it))
                && parts.iter().all(|it| is_settled(it))
        };
        for (message, parts) in it.messages(node, is_due) {
            if !message.complete {
                continue;
            }
            if message.from == Side::Dispatch {
                let (revision, closed) =
                    (parts[0].parcel().envelope.revision, message.kind == Kind::Close);
                let (incident, parcel, own, dispatch) =
                    (it.id, message.id, it.is_own, message.author);
                node.log.push(|| Event::Replied {
                    incident,
                    parcel,
                    revision,
                    closed,
                    own,
                    dispatch,
                });
            }
            if let Some(arrivals) = &mut self.0
                && is_for_reader(it, parts[0])
            {
                push_capped(arrivals, MAX_ARRIVALS, InboxMessage { incident: it.id, message });
            }
        }
        ready.iter().flat_map(|held| held.records()).map(Record::id).collect()
    }
}

/// What was said to this node in one incident, each with its place in the whole inbox.
pub(crate) fn inbox(node: &Node, table: &Table, id: IncidentId) -> Vec<(Moment, InboxMessage)> {
    let concerns = table.thread(id).any(|record| record.concerns(node));
    let Some(it) = concerns.then(|| Conversation::new(node, table, id)).flatten() else {
        return Vec::new();
    };
    let (mut said, mut since) = (Vec::new(), Moment::ZERO);
    for (message, parts) in it.messages(node, |_| true) {
        if is_for_reader(&it, parts[0]) {
            // A message that came late keeps its place within its incident.
            since = since.max(parts[0].since());
            said.push((since, InboxMessage { incident: id, message }));
        }
    }
    said
}

/// The caller's name, then all that was said and done, each with the record by which it first came. If
/// that is a copy, the age at which it was copied is there too.
type History<'a> = (String, Vec<(&'a Record, Option<Age>, Message)>);

/// `None` unless this node takes part in the incident.
pub(crate) fn history<'a>(node: &Node, table: &'a Table, id: IncidentId) -> Option<History<'a>> {
    let it = Conversation::new(node, table, id).filter(|it| it.is_own || it.is_answerable)?;
    let claimed = || format!("{} ({})", it.names().0, it.caller.id()).trim_start().to_owned();
    let caller = match (it.proxy(), it.names()) {
        (Some(Proxy::Gateway), (name, Some(user))) => format!("{name} ({user}, unverified)"),
        (Some(Proxy::Hotspot), (name, _)) => {
            format!("{name} (guest {}, unverified)", it.caller.id()).trim_start().to_owned()
        }
        _ => node.member_names.get(&it.caller).cloned().unwrap_or_else(claimed),
    };
    let messages = it.messages(node, |_| true).into_iter().map(|(message, parts)| {
        let first = parts[0].carriers[0];
        let is_copy = first.record.id() != parts[0].parcel().id;
        (first.record, is_copy.then_some(first.age), message)
    });
    Some((caller, messages.collect()))
}

pub(crate) fn mark_read(node: &Node, table: &mut Table, id: IncidentId, messages: &[ParcelHash]) {
    let Some(it) = Conversation::own(node, table, id) else {
        return;
    };
    let parts = it.of(Side::Dispatch).filter(|held| messages.contains(&held.message()));
    for parcel in Vec::from_iter(parts.map(|held| held.carriers[0].record.id())) {
        table.annotate(node, parcel, |note| note.set(marks::READ, true));
    }
}

/// Whether an entry has words for the person at this node.
fn is_for_reader(it: &Conversation<'_>, held: &HeldEntry<'_>) -> bool {
    let is_reader = match held.side() {
        Side::Dispatch => it.is_personal(),
        Side::Caller => it.is_answerable && !it.is_personal(),
    };
    is_reader && held.entry.spoken
}
