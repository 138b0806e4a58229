//! The log: the team's messages and the calls', in one order.
//!
//! Two rules make that order. Each entry is placed on this node's own clock, because two clocks may
//! differ. Then it is moved behind every entry that is known to have come before it, because a time
//! that was worked out from an age has been rounded.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::thread::{AGE_ERROR, MemberThread, marks, missed_id};
use super::{DISPATCH, Kind, LogEntry, LogKind, Team, TeamMessage};
use crate::delivery::{ParcelHash, Record, Table};
use crate::incident::{self, IncidentId, Message, Side};
use crate::node::Node;
use crate::time::{Age, Moment, Utc};

/// Where a node with no time of day starts to count, in Unix time. It is before every plausible date.
const UNDATED: u64 = 1 << 30;

/// Sorts the log. It is small, because a reader holds one for each call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogOrder {
    /// When it was said, in Unix time by this node's clock.
    seconds: u32,
    /// When it came. It is zero for a recovered entry, whose arrival says nothing of its order.
    since: Moment,
    rank: u8,
    /// How far it has been moved behind the entry whose place it shares.
    steps: u16,
}

impl LogOrder {
    /// `copied_at` is the entry's age when it was copied, if `record` is a copy. `time` is the one
    /// that the log shows, which may be its author's.
    fn new(record: &Record, copied_at: Option<Age>, time: Option<Utc>, kind: LogKind) -> Self {
        // Ages are rounded down. So this is never before the entry was said, nor after it came.
        let age = copied_at.unwrap_or_default() + record.age_on_arrival();
        let undated = Utc(UNDATED + record.since.since(Moment::ZERO).as_secs());
        let counted = record.date.map_or(undated, |date| date.utc()).earlier(age.span);
        // Where the age may be far too small, the author's clock is the better guide.
        let is_rough = copied_at.is_some() || age.at_least;
        let said = match time {
            Some(time) if is_rough && record.date.is_some_and(|it| it.sure) => time.min(counted),
            _ => counted,
        };
        // Of two entries in one instant, the cause comes first. An assignment or its answer leads to a
        // word for the caller, and the end of a call leads to a stand-down.
        let rank = match kind {
            LogKind::Team(Kind::StandDown) => 2,
            LogKind::Call(_) => 1,
            LogKind::Team(_) => 0,
        };
        let since = if copied_at.is_some() { Moment::ZERO } else { record.since };
        Self { seconds: said.0.try_into().unwrap_or(u32::MAX), since, rank, steps: 0 }
    }

    fn later(self, span: Duration) -> Self {
        let seconds = self.seconds.saturating_add(span.as_secs().try_into().unwrap_or(u32::MAX));
        Self { seconds, since: self.since + span, ..self }
    }

    fn move_behind(&mut self, earlier: Self) {
        *self = Self { steps: earlier.steps.saturating_add(1), ..earlier }.max(*self);
    }
}

pub(crate) fn of_call(node: &Node, table: &Table, call: IncidentId) -> Vec<(LogOrder, LogEntry)> {
    let Some((caller, messages)) = incident::history(node, table, call) else { return Vec::new() };
    let mut log: Vec<(LogOrder, LogEntry)> = Vec::new();
    for (record, copied_at, it) in messages {
        let Message { at, received_at, text, kind, operator, delivered, id, .. } = it;
        let (from, to) = match it.from {
            Side::Caller => (caller.clone(), DISPATCH.into()),
            Side::Dispatch => (DISPATCH.into(), caller.clone()),
        };
        let (time, call, kind) = (at.or(received_at), Some(call), LogKind::Call(kind));
        let mut order = LogOrder::new(record, copied_at, at, kind);
        if let Some((previous, _)) = log.last() {
            order.move_behind(*previous);
        }
        log.push((order, LogEntry { time, from, to, call, text, kind, operator, delivered, id }));
    }
    log
}

/// The team's own part of the log. Some of it follows from calls, which may be on disk only. So give
/// [`Self::follow`] the log of each of its [`Self::calls`] before [`Self::finish`].
#[derive(Debug, Default)]
pub struct TeamLog {
    entries: Vec<LogEntry>,
    /// Those of the entries, and of the calls' entries that they follow.
    places: BTreeMap<ParcelHash, LogOrder>,
    /// For each entry, those that are known to have come before it.
    earlier: BTreeMap<ParcelHash, Vec<ParcelHash>>,
    /// For each call, the latest message that each of its assignments knew of.
    quoted: BTreeMap<IncidentId, BTreeSet<ParcelHash>>,
    stand_downs: BTreeMap<IncidentId, Vec<ParcelHash>>,
}

impl TeamLog {
    fn add_thread(&mut self, node: &Node, thread: &MemberThread<'_>) {
        let (mut last_copy, mut last_said) = (None, BTreeMap::new());
        for parts in thread.messages() {
            let (first, id) = (parts[0], parts[0].message());
            let copied_at = first.is_copy().then_some(first.copied_at);
            let kind = LogKind::Team(first.said.kind);
            let place = LogOrder::new(first.record, copied_at, first.time(), kind);
            // A bulletin, or what one member says to another, is in several threads.
            self.places.entry(id).and_modify(|known| *known = place.min(*known)).or_insert(place);

            // What the two ends said at first hand may have crossed, so only each speaker's own order
            // is sure. Even that starts again when a member with no clock loses its store.
            let limit = place.later(AGE_ERROR);
            let own = last_said.insert(first.speaker(), (id, place)).filter(|it| it.1 <= limit);
            let earlier = [own.map(|(id, _)| id), last_copy, first.said.after];
            self.earlier.entry(id).or_default().extend(earlier.into_iter().flatten());
            if first.is_copy() {
                last_copy = Some(id);
            }

            match (first.said.call, first.said.after) {
                (Some(call), Some(after)) => _ = self.quoted.entry(call).or_default().insert(after),
                (Some(call), _) if first.said.kind == Kind::StandDown => {
                    self.stand_downs.entry(call).or_default().push(id);
                }
                _ => {}
            }
            if let Some(check_in) = parts.iter().find(|part| part.has_mark(marks::MISSED)) {
                let due = place.later(check_in.patience(node).unwrap_or_default());
                self.places.insert(missed_id(check_in), due);
                self.earlier.insert(missed_id(check_in), vec![id]);
            }
        }
    }

    /// The calls to which members have been sent.
    pub fn calls(&self) -> Vec<IncidentId> {
        let calls = BTreeSet::from_iter(self.quoted.keys().chain(self.stand_downs.keys()));
        calls.into_iter().copied().collect()
    }

    /// Takes account of one call's log.
    pub fn follow(&mut self, log: &[(LogOrder, LogEntry)]) {
        use incident::Kind::{Cancel, Close};
        let Some(call) = log.first().and_then(|(_, entry)| entry.call) else { return };
        let quoted = self.quoted.remove(&call).unwrap_or_default();
        for (place, entry) in log.iter().filter(|(_, entry)| quoted.contains(&entry.id)) {
            self.places.insert(entry.id, *place);
        }
        let end = log.iter().find(|(_, it)| matches!(it.kind, LogKind::Call(Cancel | Close)));
        if let Some((place, end)) = end {
            self.places.insert(end.id, *place);
            for stand_down in self.stand_downs.remove(&call).unwrap_or_default() {
                self.earlier.entry(stand_down).or_default().push(end.id);
            }
        }
    }

    /// Moves each entry behind those that came before it, once they have their own last places. Each
    /// is visited once, so this ends even if two members had two desks' bulletins in different orders.
    pub fn finish(self) -> Vec<(LogOrder, LogEntry)> {
        let Self { entries, mut places, earlier: mut unvisited, .. } = self;
        let mut stack = Vec::new();
        while let Some((id, earlier)) = stack.pop().or_else(|| unvisited.pop_first()) {
            if let Some(first) = earlier.iter().find_map(|it| unvisited.remove_entry(it)) {
                stack.extend([(id, earlier), first]);
            } else if let Some(&last) = earlier.iter().filter_map(|it| places.get(it)).max() {
                places.entry(id).and_modify(|place| place.move_behind(last));
            }
        }
        entries.into_iter().map(|entry| (places[&entry.id], entry)).collect()
    }
}

impl Team {
    pub fn log(&self, node: &Node, table: &Table) -> TeamLog {
        let mut log = TeamLog::default();
        for (.., it) in self.messages(node, table) {
            let TeamMessage { at: time, from, to, call, text, operator, delivered, id, .. } = it;
            let kind = LogKind::Team(it.kind);
            let entry = LogEntry { time, from, to, call, text, kind, operator, delivered, id };
            log.entries.push(entry);
        }
        for thread in self.threads(node, table) {
            log.add_thread(node, &thread);
        }
        log
    }
}
