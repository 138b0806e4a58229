//! The parcels that a node holds: how many, for how long, and which go when it is full.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use super::archive::Archive;
use super::record::{Note, Record, is_enrolled};
use super::records::{Records, SharedRecords};
use super::saving::Unsaved;
use super::{Level, Notice, Notices, ParcelId, ThreadId};
use crate::event::DropReason;
use crate::node::Node;
use crate::time::{Moment, earliest};

pub const RELAY_CAPACITY: usize = 16_384;
/// Parcels in memory. Those pushed out go to the archive.
pub const DISPATCH_CAPACITY: usize = 131_072;

/// How long a relay offers someone else's parcel. It remembers the parcel for as long again, so
/// that neighbours whose clocks differ do not hand it back and forth for ever.
pub const HOLD: Duration = Duration::from_secs(24 * 3600);

/// How often lifetimes are checked and, while a parcel is on offer, written down.
const TIDY_EVERY: Duration = Duration::from_secs(300);

/// What a parcel is worth keeping, least first. A newcomer never pushes out one worth more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    Finished,
    Drill,
    Stranger(Reverse<Level>),
    Enrolled,
    OwnPinned,
    Own,
}

fn worth(record: &Record) -> Worth {
    let envelope = &record.parcel.envelope;
    let waiting = !record.is_confirmed() && !record.spent && !record.parcel.is_brief();
    // A flood would otherwise push a parcel out between its receipt's coming and its going on.
    let returning = record.proof.as_ref().is_some_and(|proof| proof.back.is_under_way());
    match () {
        () if record.is_own() && waiting => Worth::Own,
        () if envelope.team && waiting && !record.pinned => Worth::Drill,
        () if record.is_nodes_own() && record.pinned => Worth::OwnPinned,
        () if !(waiting || returning || record.pinned) => Worth::Finished,
        () if envelope.drill && !returning => Worth::Drill,
        () if record.enrolled => Worth::Enrolled,
        () => Worth::Stranger(Reverse(envelope.level)),
    }
}

#[derive(Debug)]
pub(crate) struct Table {
    pub(super) records: Records,
    pub archive: Archive,
    capacity: usize,
    /// The least worth that a full table was lately found to hold, which saves a scan a frame.
    floor: Option<(Worth, Moment)>,
    tidy_at: Option<Moment>,
    pub(super) unsaved: Unsaved,
    /// The threads whose change the driver has yet to collect. Only a node with a store has them.
    changed: Option<BTreeSet<ThreadId>>,
}

impl Table {
    pub fn new(node: &mut Node, store: bool, ended_in_memory: usize) -> Self {
        Self {
            records: Records::new(&mut node.rng),
            archive: Archive::new(ended_in_memory),
            capacity: if node.is_dispatch { DISPATCH_CAPACITY } else { RELAY_CAPACITY },
            floor: None,
            tidy_at: None,
            unsaved: Unsaved::new(store),
            changed: store.then(BTreeSet::new),
        }
    }

    pub fn mark_changed(&mut self, thread: ThreadId) {
        if let Some(changed) = &mut self.changed
            && changed.len() < 2 * self.capacity
        {
            changed.insert(thread);
        }
    }

    pub fn poll_changed(&mut self) -> Option<ThreadId> {
        self.changed.as_mut()?.pop_first()
    }

    pub fn get(&self, id: ParcelId) -> Option<&Record> {
        self.records.get(id)
    }

    pub fn get_mut(&mut self, id: ParcelId) -> Option<&mut Record> {
        self.records.get_mut(id)
    }

    /// In no useful order: sort before anything depends on it.
    pub fn iter(&self) -> impl Iterator<Item = &Record> {
        self.records.all().rev()
    }

    /// In no useful order.
    pub fn thread(&self, id: ThreadId) -> impl Iterator<Item = &Record> {
        self.records.thread(id)
    }

    pub fn share(&mut self, shared: &mut SharedRecords) {
        self.records.share(shared);
    }

    /// The ids of the parcels that pass `test`, oldest first.
    pub fn select(&self, test: impl Fn(&Record) -> bool) -> Vec<ParcelId> {
        let found = self.iter().filter(|record| test(record));
        let mut found =
            Vec::from_iter(found.map(|it| (it.since, it.parcel.envelope.order, it.id())));
        found.sort_unstable();
        found.into_iter().map(|(.., id)| id).collect()
    }

    /// The threads that have a parcel which passes `test`, oldest first.
    pub fn threads(&self, test: impl Fn(&Record) -> bool) -> Vec<ThreadId> {
        let mut seen = BTreeSet::new();
        self.select(test).into_iter().map(|id| id.thread).filter(|it| seen.insert(*it)).collect()
    }

    /// How many threads have a parcel that passes `test`.
    pub fn count_threads(&self, test: impl Fn(&Record) -> bool) -> usize {
        let mut threads =
            Vec::from_iter(self.iter().filter(|it| test(it)).map(|it| it.id().thread));
        threads.sort_unstable();
        threads.dedup();
        threads.len()
    }

    /// Whether so many parcels pass `test`. A table that holds fewer is not scanned.
    pub fn has_at_least(&self, count: usize, test: impl Fn(&Record) -> bool) -> bool {
        self.records.all().len() >= count
            && self.iter().filter(|it| test(it)).take(count).count() == count
    }

    pub fn is_pinned(&self, thread: ThreadId) -> bool {
        self.thread(thread).any(|record| record.pinned)
    }

    /// How many incidents are pinned.
    pub fn count_pinned(&self) -> usize {
        self.count_threads(|record| record.pinned && !record.parcel.envelope.team)
    }

    /// Changes the note that is stored with a parcel.
    pub fn annotate(&mut self, node: &Node, id: ParcelId, change: impl FnOnce(&mut Note)) {
        let Some(record) = self.get_mut(id) else { return };
        let before = record.note();
        change(&mut record.extra().note);
        if record.note() != before {
            self.touch(node, id);
        }
    }

    /// Replaces the annex that is stored with a parcel.
    pub fn set_annex(&mut self, node: &Node, id: ParcelId, annex: Vec<u8>) {
        if let Some(record) = self.get_mut(id).filter(|record| record.annex() != annex) {
            record.extra().annex = annex.into();
            self.touch(node, id);
        }
    }

    /// Says whether a thread is still needed when all of its parcels have their receipts.
    pub fn pin(&mut self, thread: ThreadId, pinned: bool) {
        let differing = self.thread(thread).filter(|record| record.pinned != pinned);
        for id in Vec::from_iter(differing.map(Record::id)) {
            self.get_mut(id).expect("found above").pinned = pinned;
        }
    }

    pub fn trust_changed(&mut self, node: &Node) {
        for id in self.select(|_| true) {
            let record = self.get_mut(id).expect("found above");
            record.enrolled = is_enrolled(node, &record.parcel);
            self.mark_changed(id.thread);
        }
    }

    /// Corrects the times of day of this boot's parcels, after the clock has been set.
    pub fn redate(&mut self, node: &Node) {
        let is_wrong = |it: &Record| node.date(it.since).is_some_and(|date| date.corrects(it.date));
        for id in self.select(|record| record.since >= node.booted && is_wrong(record)) {
            let record = self.get_mut(id).expect("found above");
            record.date = node.date(record.since);
            if record.concerns(node) {
                self.touch(node, id);
            }
        }
    }

    /// Makes room for `newcomer` and returns the parcels that went, or `None` if all are worth
    /// more. A thread goes whole, so that what remains of a conversation is never misleading.
    pub(super) fn make_room(
        &mut self,
        node: &mut Node,
        newcomer: &Record,
    ) -> Option<Vec<ParcelId>> {
        if self.records.all().len() < self.capacity {
            return Some(Vec::new());
        }
        let offered = worth(newcomer);
        if self.floor.is_some_and(|(floor, until)| floor > offered && node.now < until) {
            return None;
        }
        let others = self.iter().filter(|record| record.id().thread != newcomer.id().thread);
        let mut all =
            Vec::from_iter(others.map(|it| (it.id().thread, Reverse((worth(it), it.since)))));
        all.sort_unstable();
        all.dedup_by_key(|(thread, _)| *thread);
        // The oldest of the least worth go in a batch, so that a full table is not scanned for
        // every frame. Finished threads take others with them only if there are very few.
        let mut least = Vec::from_iter(all.into_iter().map(|(id, Reverse(most))| (most, id)));
        let batch = (least.len() / 128).max(1);
        if least.len() > batch {
            least.select_nth_unstable(batch);
            least.truncate(batch);
        }
        least.sort_unstable();
        let ((floor, _), _) = *least.first()?;
        self.floor = Some((floor, node.now + Duration::from_secs(1)));
        if floor > offered {
            return None;
        }
        // A node's own words are never given up for others of its own.
        let most = least[least.len() / 4].0.0.min(offered).min(Worth::Enrolled);
        let mut gone = Vec::new();
        for &((worth, _), thread) in least.iter().filter(|((worth, _), _)| *worth <= most) {
            if worth != Worth::Finished {
                node.dropped(DropReason::Evicted, Some(thread), None);
            }
            let parcels = Vec::from_iter(self.thread(thread).map(Record::id));
            if node.is_dispatch {
                self.unload(thread);
            } else {
                self.delete(node, &parcels);
            }
            gone.extend(parcels);
        }
        Some(gone)
    }

    pub(super) fn insert(&mut self, node: &Node, record: Record) {
        let thread = record.id().thread;
        self.archive.index.remove(&thread);
        self.unsaved.ended.remove(&thread);
        self.mark_changed(thread);
        self.records.insert(record);
        self.tidy_at.get_or_insert(node.now + TIDY_EVERY);
    }

    /// Takes parcels out of memory and off the disk.
    pub(super) fn delete(&mut self, node: &Node, gone: &[ParcelId]) {
        for &id in gone {
            if self.records.remove(id).is_some_and(|record| record.is_worth_storing(node)) {
                self.unsaved.delete(id);
                self.mark_changed(id.thread);
            }
        }
    }

    pub(super) fn poll_timeout(&self, now: Moment) -> Option<Moment> {
        earliest([self.tidy_at, self.archive.sweep_at, self.unsaved.poll_timeout(now)])
    }

    /// Gives up parcels that have had their day, and returns those that were deleted.
    pub(super) fn tidy(&mut self, node: &mut Node, notices: &mut Notices) -> Vec<ParcelId> {
        if self.tidy_at.take_if(|due| *due <= node.now).is_none() {
            return Vec::new();
        }
        let now = node.now;
        let is_older = |record: &Record, span| now.since(record.since) >= span;
        let is_passing = |node: &Node, it: &Record| {
            let for_everyone = it.parcel.envelope.everyone && !node.is_dispatch;
            !it.pinned && (for_everyone || !it.concerns(node))
        };
        let mut gone = Vec::new();
        // The node's clock starts at zero, so on its first day nothing can be old.
        if now.since(Moment::ZERO) >= HOLD {
            for id in self.select(|it| it.expires() && is_older(it, HOLD) && it.is_on_offer()) {
                self.get_mut(id).expect("found above").spent = true;
                self.mark_changed(id.thread);
                node.dropped(DropReason::Expired, Some(id.thread), None);
                if node.is_dispatch {
                    notices.incidents.push_back(Notice::Settled(id.thread));
                }
            }
            gone = self.select(|it| is_older(it, HOLD * 2) && is_passing(node, it));
            self.delete(node, &gone);
        }
        let open = self.iter().any(Record::is_on_offer);
        self.unsaved.checkpoint |= open;
        if open || self.iter().any(|record| is_passing(node, record)) {
            self.tidy_at = Some(now + TIDY_EVERY);
        }
        gone
    }

    /// Has the lifetimes checked again, for a parcel that is on offer once more.
    pub(super) fn keep_tidy(&mut self, node: &Node) {
        self.tidy_at.get_or_insert(node.now + TIDY_EVERY);
    }
}
