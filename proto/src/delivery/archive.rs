//! The threads that a desk has on disk only: those that have ended, and any that a full table has
//! pushed out. Memory keeps only an index of them. A thread is never in both the index and the table.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::posts::BRIEF_LIFE;
use super::record::{Record, Storage};
use super::table::Table;
use super::{Delivery, ThreadId};
use crate::node::Node;
use crate::time::{Date, Moment};

/// How many ended incidents a desk keeps in memory, unless its settings say otherwise.
pub const ENDED_IN_MEMORY: usize = 1024;

/// Ended threads gather for this long before a sweep. The pause doubles while some cannot leave.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// A thread stays this long after a review, so that whoever recalled it can act on it.
const LINGER: Duration = Duration::from_secs(2);
/// In a link's shortest rounds: about as long as eight nodes in turn retry a brief parcel.
const BRIEF_ECHO: u32 = 120;
/// Two clocks drift apart all the time. A correction this small is not worth rewriting the archive.
const DRIFT_S: u64 = 120;

/// What a desk remembers of a thread that is on its disk only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Archived {
    /// When its first parcel came.
    pub since: Moment,
    /// Its part in the [`Summary`](super::Summary) that desks exchange.
    pub digest: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Archive {
    pub index: BTreeMap<ThreadId, Archived>,
    /// Those that are on their way back into memory.
    pub(super) recalling: BTreeSet<ThreadId>,
    /// The ended threads that are still in memory, each with the time of its latest review.
    ended: BTreeMap<ThreadId, Moment>,
    keep: usize,
    /// Those whose times of day were written before the clock was set.
    misdated: Vec<ThreadId>,
    pub(super) sweep_at: Option<Moment>,
    pause: Duration,
}

impl Archive {
    pub(super) fn new(keep: usize) -> Self {
        Self { keep, ..Self::default() }
    }

    pub fn holds(&self, thread: ThreadId) -> bool {
        self.index.contains_key(&thread)
    }

    pub fn is_recalling(&self, thread: ThreadId) -> bool {
        self.recalling.contains(&thread)
    }

    /// Says whether a thread in memory has ended, and so may leave.
    pub fn set_ended(&mut self, now: Moment, thread: ThreadId, is_ended: bool) {
        if !is_ended {
            self.ended.remove(&thread);
            return;
        }
        self.ended.insert(thread, now);
        self.plan_sweep(now, FIRST_PAUSE);
    }

    /// An ended thread may have stayed only for this write. After a long pause, a drifting clock would
    /// have started another.
    pub(super) fn note_written(&mut self, now: Moment, thread: ThreadId) {
        if self.ended.contains_key(&thread) {
            self.plan_sweep(now, FIRST_PAUSE);
        }
    }

    /// The clock has been set. What was archived in this boot comes back, to have its times corrected.
    pub(super) fn note_new_date(&mut self, node: &Node, old: Option<Date>, new: Option<Date>) {
        if let (Some(old), Some(new)) = (old, new)
            && old.sure == new.sure
            && old.utc().0.abs_diff(new.utc().0) <= DRIFT_S
        {
            return;
        }
        let of_this_boot = self.index.iter().filter(|(_, it)| it.since >= node.booted);
        self.misdated = of_this_boot.map(|(thread, _)| *thread).collect();
        self.plan_sweep(node.now, FIRST_PAUSE);
    }

    fn plan_sweep(&mut self, now: Moment, pause: Duration) {
        self.pause = pause.min(LONGEST_PAUSE);
        if self.ended.len() > self.keep || !self.misdated.is_empty() {
            let due = now + self.pause;
            self.sweep_at = Some(self.sweep_at.map_or(due, |planned| planned.min(due)));
        }
    }

    pub fn take_due_sweep(&mut self, now: Moment) -> bool {
        self.sweep_at.take_if(|due| *due <= now).is_some()
    }
}

/// How long a brief parcel may wait for an uplink, or come back from a neighbour. It is not stored, so
/// two desks that forgot it sooner would take it from each other as new for ever.
fn brief_life(node: &Node) -> Duration {
    let on_the_air = node.links.iter().map(|link| link.timing.trickle_min * BRIEF_ECHO);
    on_the_air.fold(BRIEF_LIFE, Duration::max)
}

/// Whether a record is on disk as it stands, and nothing is being sent for it.
fn is_at_rest(node: &Node, record: &Record) -> bool {
    let is_saved = record.storage == Storage::Durable && !record.dirty;
    let is_returning = record.proof.as_ref().is_some_and(|proof| proof.back.is_under_way());
    let is_abroad = record.parcel.is_brief()
        && !record.is_confirmed()
        && node.now.since(record.since) < brief_life(node);
    (is_saved || !record.is_worth_storing(node))
        && !(is_returning || is_abroad || record.is_being_sent())
}

impl Table {
    /// The ended threads, apart from those with the latest parcels and those that linger.
    fn surplus(&self, now: Moment) -> Vec<ThreadId> {
        let Archive { ended, keep, .. } = &self.archive;
        let latest = |id| self.thread(id).map(|record| record.since).max();
        let mut all = Vec::from_iter(ended.iter().map(|(id, review)| (latest(*id), *review, *id)));
        all.sort_unstable();
        all.truncate(all.len().saturating_sub(*keep));
        all.retain(|(_, review, _)| now.since(*review) >= LINGER);
        all.into_iter().map(|(.., id)| id).collect()
    }

    /// Takes a thread out of memory, and leaves it on disk.
    pub(super) fn unload(&mut self, thread: ThreadId) {
        let is_on_disk = self.thread(thread).any(|record| record.storage == Storage::Durable);
        let since = self.thread(thread).map(|record| record.since).min();
        if let Some(since) = since.filter(|_| is_on_disk) {
            let digest = self.digest(thread);
            self.archive.index.insert(thread, Archived { since, digest });
        }
        self.archive.ended.remove(&thread);
        for id in Vec::from_iter(self.thread(thread).map(Record::id)) {
            self.records.remove(id);
        }
    }

    /// Has an archived thread come back with the next write. Says whether it was archived.
    pub fn recall(&mut self, thread: ThreadId) -> bool {
        let is_archived = self.archive.holds(thread);
        if is_archived && self.archive.recalling.insert(thread) {
            self.unsaved.recall_at_once(thread);
        }
        is_archived
    }

    /// Replaces the index with what the disk holds.
    pub fn restore_archive(&mut self, threads: Vec<(ThreadId, Archived)>) {
        let elsewhere = threads.into_iter().filter(|(id, _)| self.thread(*id).next().is_none());
        self.archive.index = elsewhere.collect();
    }
}

impl Delivery {
    /// Archives the ended threads that are not among the latest, once nothing here needs them.
    pub fn sweep(&mut self, node: &Node, mut may_leave: impl FnMut(&Table, ThreadId) -> bool) {
        let unwritten = self.table.unsaved.unwritten();
        for thread in self.table.surplus(node.now) {
            let table = &mut self.table;
            if table.thread(thread).any(Record::is_on_offer) {
                // It is reviewed again when the receipt comes, or the offer ends.
                table.archive.ended.remove(&thread);
            } else if unwritten.contains(&thread) {
                table.unsaved.hurry_lazy();
            } else if table.thread(thread).all(|it| is_at_rest(node, it))
                && may_leave(table, thread)
            {
                let gone = Vec::from_iter(table.thread(thread).map(Record::id));
                table.unload(thread);
                table.unsaved.ended.insert(thread);
                self.forget(&gone);
            }
        }
        let archive = &mut self.table.archive;
        let room = (2 * archive.keep + 1).saturating_sub(archive.ended.len());
        let misdated = archive.misdated.split_off(archive.misdated.len().saturating_sub(room));
        archive.plan_sweep(node.now, archive.pause * 2);
        for thread in misdated {
            self.table.recall(thread);
        }
    }
}
