//! The log: the team's messages and the calls', in one order.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{DISPATCH, Kind, LogEntry, LogKind, Team, TeamMessage};
use crate::delivery::{ParcelHash, Table};
use crate::incident::{self, IncidentId, Message, Side};
use crate::node::Node;
use crate::time::{Moment, Utc};

/// An entry's time, and when it came to this node.
type Place = (Option<Utc>, Moment);

/// Sorts the log.
///
/// Entries are in order of time. But two clocks may differ, and a recovered entry's time has been
/// rounded, so an answer is put behind its question whatever its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogOrder {
    /// Unix time, or 0 if it is not known. It is small, because a reader holds one for each call.
    seconds: u32,
    since: Moment,
    rank: u8,
}

/// A bulletin is in many conversations, so moving it in one may move entries in the others. Two desks'
/// bulletins may also stand in different orders, and so this cannot go on until nothing moves.
const PASSES: usize = 3;

/// Moves each entry of a conversation behind the one before it.
fn keep_order(conversations: &[Vec<ParcelHash>], places: &mut BTreeMap<ParcelHash, Place>) {
    for conversation in conversations.iter().cycle().take(PASSES * conversations.len()) {
        let mut earliest = (None, Moment::ZERO);
        for id in conversation {
            let Some(place) = places.get_mut(id) else { continue };
            *place = earliest.max(*place);
            earliest = (place.0, place.1 + Duration::from_micros(1));
        }
    }
}

/// Each entry comes with when it reached this node.
fn placed(
    entries: Vec<(Moment, LogEntry)>,
    conversations: &[Vec<ParcelHash>],
) -> Vec<(LogOrder, LogEntry)> {
    let mut places = entries.iter().map(|(since, it)| (it.id, (it.time, *since))).collect();
    keep_order(conversations, &mut places);
    // Of two entries in one instant, the cause comes first. An assignment or its answer leads to a
    // word for the caller, and the end of a call leads to a stand-down.
    let rank = |kind| match kind {
        LogKind::Team(Kind::StandDown) => 2,
        LogKind::Call(_) => 1,
        LogKind::Team(_) => 0,
    };
    let order = |entry: &LogEntry| {
        let (time, since): Place = places[&entry.id];
        let seconds = time.map_or(0, |time| time.0.try_into().unwrap_or(u32::MAX));
        LogOrder { seconds, since, rank: rank(entry.kind) }
    };
    entries.into_iter().map(|(_, entry)| (order(&entry), entry)).collect()
}

pub(crate) fn of_call(node: &Node, table: &Table, call: IncidentId) -> Vec<(LogOrder, LogEntry)> {
    let Some((caller, messages)) = incident::history(node, table, call) else { return Vec::new() };
    let conversation = Vec::from_iter(messages.iter().map(|(_, message)| message.id));
    let entry = |(since, it): (Moment, Message)| {
        let Message { at, received_at, text, kind, operator, delivered, id, .. } = it;
        let (from, to) = match it.from {
            Side::Caller => (caller.clone(), DISPATCH.into()),
            Side::Dispatch => (DISPATCH.into(), caller.clone()),
        };
        let (time, call, kind) = (at.or(received_at), Some(call), LogKind::Call(kind));
        (since, LogEntry { time, from, to, call, text, kind, operator, delivered, id })
    };
    placed(messages.into_iter().map(entry).collect(), &[conversation])
}

impl Team {
    /// The team's own part of the log.
    pub fn log(&self, node: &Node, table: &Table) -> Vec<(LogOrder, LogEntry)> {
        let (mut entries, mut conversations) = (Vec::new(), Vec::new());
        for (since, _, it) in self.messages(node, table) {
            let TeamMessage { at: time, from, to, call, text, operator, delivered, id, .. } = it;
            let kind = LogKind::Team(it.kind);
            entries.push((
                since,
                LogEntry { time, from, to, call, text, kind, operator, delivered, id },
            ));
        }
        // What a member said here at first hand is in order already.
        for it in self.threads(node, table) {
            let recovered = it.messages().into_iter().filter(|parts| parts[0].is_copy());
            let ids = recovered.flat_map(|parts| [parts[0].said.after, Some(parts[0].message())]);
            conversations.push(ids.flatten().collect());
        }
        placed(entries, &conversations)
    }
}
