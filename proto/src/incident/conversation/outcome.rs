//! Whether an incident is answered, closed or cancelled.

use super::{Conversation, HeldEntry};
use crate::delivery::{ParcelHash, Record};
use crate::incident::{Kind, Side, State, marks};

impl<'a> Conversation<'a> {
    pub fn is_ended(&self) -> bool {
        self.outcome.is_some_and(State::is_ended)
    }

    /// The two ends go by the entries, and ask each other for any that they lack. A bystander
    /// cannot ask, and an end with none of the caller's entries has nothing to go by. These take
    /// the word of the caller's latest report.
    pub(super) fn work_out_outcome(&self) -> Option<State> {
        if self.is_dismissed() {
            return Some(State::Closed);
        }
        let takes_part = (self.is_own || self.is_answerable) && self.revision() > 0;
        let latest = self.entries.last().map_or(0, HeldEntry::order);
        // A report of entries that are all held here adds nothing, and may be from an old backup.
        let is_covered = |heads: &[ParcelHash]| {
            !heads.is_empty() && heads.iter().all(|it| self.holds(it)) && self.gaps().is_empty()
        };
        match self.reports.iter().rfind(|(record, _)| !record.is_own()) {
            Some((record, report))
                if !takes_part
                    && record.parcel.envelope.order > latest
                    && !is_covered(&report.header.seen.heads) =>
            {
                report.ended.or_else(|| self.standing().filter(|state| !state.is_ended()))
            }
            _ => self.standing(),
        }
    }

    /// Whether the author of one entry of these kinds had seen every other entry that `matters`.
    fn stands(&self, kinds: &[Kind], matters: impl Fn(Kind) -> bool) -> bool {
        let least = self.of(Side::Caller).filter(|held| matters(held.entry.kind)).count() as u32;
        let candidates = self.entries.iter().rev().filter(|held| kinds.contains(&held.entry.kind));
        // The count is quick to compare, and rules out nearly all earlier ones.
        let mut candidates = candidates.filter(|held| held.parcel().envelope.revision >= least);
        candidates
            .any(|it| self.unseen(&it.entry.header.seen).all(|held| !matters(held.entry.kind)))
    }

    /// The outcome by the entries alone.
    pub fn standing(&self) -> Option<State> {
        let is_callers = |kind: Kind| kind.side() == Side::Caller;
        if self.stands(&[Kind::Close], |kind| is_callers(kind) || kind == Kind::Reopen) {
            Some(State::Closed)
        } else if self.stands(&[Kind::Cancel], |kind| is_callers(kind) && kind != Kind::Cancel) {
            Some(State::Cancelled)
        } else if self.stands(&[Kind::Ack, Kind::Close, Kind::Reopen], is_callers) {
            Some(State::Acknowledged)
        } else {
            None
        }
    }

    /// The caller's entry or report that came last. A desk's dismissal lasts until the next entry.
    pub fn last_word(&self) -> Option<&'a Record> {
        let entries = self.of(Side::Caller).map(|held| held.carriers[0].record);
        let latest = entries.max_by_key(|record| (record.since, record.parcel.envelope.order));
        latest.or_else(|| self.reports.last().map(|(record, _)| *record))
    }

    pub fn is_dismissed(&self) -> bool {
        self.last_word().is_some_and(|record| record.note().marks & marks::DISMISSED != 0)
    }
}
