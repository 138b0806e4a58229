//! What goes to disk and comes back. The driver does the writing, one batch at a time.

use std::borrow::Borrow;
use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use super::record::{Proof, Record, Storage};
use super::table::{RELAY_CAPACITY, Table};
use super::{Archived, DamagedRecord, Delivery, Notice, ParcelId, Row, ThreadId};
use crate::node::Node;
use crate::time::Moment;

const MAX_BATCH: usize = 4096;
const RETRY_AFTER: Duration = Duration::from_secs(5);
/// Nobody waits for a relay's disk, so it leaves the host to the frames first. A receipt that comes
/// meanwhile shares its parcel's write.
const RELAY_DELAY: Duration = Duration::from_millis(100);

/// A store's table of parcels, within one transaction.
pub trait Rows {
    type Error;

    fn thread(&mut self, thread: ThreadId) -> Result<Vec<Row>, Self::Error>;
    /// Adds a row, or replaces the one with its id. Its thread then no longer counts as ended.
    fn put(&mut self, row: &Row) -> Result<(), Self::Error>;
    fn delete(&mut self, id: ParcelId) -> Result<(), Self::Error>;
    /// Marks a thread as ended. A restart leaves its rows on disk, and gives the engine only the mark.
    fn mark_ended(&mut self, thread: ThreadId, mark: Archived) -> Result<(), Self::Error>;
}

/// One transaction. Even an empty one records the node's clock.
#[derive(Clone, Debug, Default)]
pub struct Save {
    pub deletes: Vec<ParcelId>,
    /// Ended threads that have left a dispatch's memory.
    pub ended: Vec<(ThreadId, Archived)>,
    /// Threads that are new to a dispatch's memory. Its disk may know more of them.
    pub recall: Vec<ThreadId>,
    pub rows: Vec<Row>,
}

impl Save {
    pub fn of(rows: Vec<Row>) -> Self {
        Self { rows, ..Self::default() }
    }

    /// The stored rows that the engine must be given back, even if the disk refuses the batch.
    pub fn recalled<R: Rows>(&self, store: &mut R) -> Result<Vec<Row>, R::Error> {
        let mut found = Vec::new();
        for thread in &self.recall {
            found.extend(store.thread(*thread)?);
        }
        Ok(found)
    }

    /// Writes the batch, and returns the [recalled](Self::recalled) rows.
    ///
    /// A parcel that is stored already is not overwritten in a recalled thread. That defeats a replay
    /// even where the engine did not know of the thread, as when the store could not be opened at first.
    pub fn apply<R: Rows>(&self, store: &mut R) -> Result<Vec<Row>, R::Error> {
        for id in &self.deletes {
            store.delete(*id)?;
        }
        for &(thread, mark) in &self.ended {
            store.mark_ended(thread, mark)?;
        }
        let found = self.recalled(store)?;
        let known = BTreeSet::from_iter(found.iter().map(|row| row.id));
        for row in self.rows.iter().filter(|row| !known.contains(&row.id)) {
            store.put(row)?;
        }
        Ok(found)
    }
}

#[derive(Debug, Default)]
pub(super) struct Unsaved {
    store: bool,
    dirty: VecDeque<ParcelId>,
    /// Parcels whose change is not worth a write of its own, and waits for the next.
    lazy: Vec<ParcelId>,
    pub checkpoint: bool,
    deletes: Vec<ParcelId>,
    /// Archived threads that the disk has yet to mark as ended.
    pub ended: BTreeSet<ThreadId>,
    recall: Vec<ThreadId>,
    in_flight: Option<InFlight>,
    not_before: Moment,
    /// Something waits for the next write, so it is not put off.
    awaited: bool,
    put_off_until: Option<Moment>,
}

#[derive(Debug)]
struct InFlight {
    deletes: Vec<ParcelId>,
    ended: Vec<ThreadId>,
    recall: Vec<ThreadId>,
    rows: Vec<ParcelId>,
}

impl Unsaved {
    pub fn new(store: bool) -> Self {
        Self { store, ..Self::default() }
    }

    /// Past the cap, rows stay on disk until they are restored and expire again.
    pub fn delete(&mut self, id: ParcelId) {
        if self.store && self.deletes.len() < RELAY_CAPACITY {
            self.deletes.push(id);
        }
    }

    pub fn recall(&mut self, thread: ThreadId) {
        if self.store {
            self.recall.push(thread);
        }
    }

    /// Somebody waits for this thread, and a disk that has just refused a write may still be read.
    pub fn recall_at_once(&mut self, thread: ThreadId) {
        self.recall(thread);
        (self.awaited, self.not_before) = (true, Moment::ZERO);
    }

    /// The threads with a change that is not on disk, though none of their parcels is marked as dirty.
    pub fn unwritten(&self) -> BTreeSet<ThreadId> {
        let in_flight = self.in_flight.iter().flat_map(|batch| &batch.rows);
        self.lazy.iter().chain(in_flight).map(|id| id.thread).collect()
    }

    /// Has the changes written that are not worth a write of their own.
    pub fn hurry_lazy(&mut self) {
        self.checkpoint |= !self.lazy.is_empty();
    }

    fn is_due(&self) -> bool {
        let has_rows = !self.dirty.is_empty() || !self.deletes.is_empty();
        let has_threads = !self.ended.is_empty() || !self.recall.is_empty();
        self.store && (self.checkpoint || has_rows || has_threads) && self.in_flight.is_none()
    }

    pub fn poll_timeout(&self, now: Moment) -> Option<Moment> {
        Some(self.earliest_write()).filter(|earliest| self.is_due() && *earliest > now)
    }

    fn earliest_write(&self) -> Moment {
        match self.put_off_until {
            Some(put_off) if !self.awaited => self.not_before.max(put_off),
            _ => self.not_before,
        }
    }
}

impl Table {
    /// Marks a parcel for the next write.
    pub(super) fn touch(&mut self, node: &Node, id: ParcelId) {
        self.mark_changed(id.thread);
        if !self.unsaved.store {
            return;
        }
        let Some(record) = self.get_mut(id).filter(|it| it.is_worth_storing(node)) else { return };
        let (concerned, enrolled) = (record.concerns(node), record.enrolled);
        // Someone is waiting to hear whether their own words are on disk.
        let urgent = record.is_own() && record.storage == Storage::Pending;
        match std::mem::replace(&mut record.dirty, true) {
            true => {}
            false if urgent || enrolled => self.unsaved.dirty.push_front(id),
            false => self.unsaved.dirty.push_back(id),
        }
        self.unsaved.awaited |= concerned;
        if urgent {
            self.unsaved.not_before = Moment::ZERO;
        }
    }

    /// Marks a change that nobody waits for. It is put off like a relay's, to share a receipt's write.
    pub(super) fn touch_unawaited(&mut self, node: &Node, id: ParcelId) {
        let awaited = self.unsaved.awaited;
        self.touch(node, id);
        self.unsaved.awaited = awaited;
    }

    /// Has a parcel written with the next batch, whenever that is.
    pub(super) fn touch_lazily(&mut self, id: ParcelId) {
        self.mark_changed(id.thread);
        if self.unsaved.store {
            self.unsaved.lazy.push(id);
        }
    }

    fn touch_lazy(&mut self, node: &Node) {
        for id in std::mem::take(&mut self.unsaved.lazy) {
            self.touch(node, id);
        }
    }

    pub fn poll_save(&mut self, node: &Node) -> Option<Save> {
        if !self.unsaved.is_due() {
            return None;
        }
        self.unsaved.awaited |= self.unsaved.dirty.is_empty();
        self.unsaved.put_off_until.get_or_insert(node.now + RELAY_DELAY);
        if node.now < self.unsaved.earliest_write() {
            return None;
        }
        self.touch_lazy(node);
        self.unsaved.checkpoint = false;
        let mut rows = Vec::new();
        while rows.len() < MAX_BATCH
            && let Some(id) = self.unsaved.dirty.pop_front()
        {
            if let Some(record) = self.get_mut(id).filter(|record| record.dirty) {
                record.dirty = false;
                rows.push(Row::of(node, record));
            }
        }
        let unsaved = &mut self.unsaved;
        if unsaved.dirty.is_empty() {
            (unsaved.awaited, unsaved.put_off_until) = (false, None);
        }
        let (deletes, recall) =
            (std::mem::take(&mut unsaved.deletes), std::mem::take(&mut unsaved.recall));
        let ended =
            Vec::from_iter(std::iter::from_fn(|| unsaved.ended.pop_first()).take(MAX_BATCH));
        let mark = |thread: &ThreadId| Some((*thread, *self.archive.index.get(thread)?));
        let marks = ended.iter().filter_map(mark).collect();
        let ids = rows.iter().map(|row| row.id).collect();
        unsaved.in_flight =
            Some(InFlight { deletes: deletes.clone(), ended, recall: recall.clone(), rows: ids });
        Some(Save { deletes, ended: marks, recall, rows })
    }

    /// Puts off no write, because the node is about to stop.
    pub fn hurry(&mut self, node: &Node) {
        self.touch_lazy(node);
        self.unsaved.awaited = true;
    }

    pub fn save_all_again(&mut self, node: &Node) {
        self.hurry(node);
        for id in self.select(|_| true) {
            self.save_again(node, id);
        }
    }

    /// Has a parcel written again. It does not count as stored until that is done.
    pub fn save_again(&mut self, node: &Node, id: ParcelId) {
        if let Some(record) = self.get_mut(id).filter(|it| it.storage == Storage::Durable) {
            record.storage = Storage::Pending;
        }
        self.touch(node, id);
    }
}

/// Oldest first. Each row is dropped once it has been read, so a start does not hold everything twice.
fn read_rows(node: &mut Node, rows: Vec<impl Borrow<Row>>) -> Result<Vec<Record>, DamagedRecord> {
    for row in rows.iter().map(Borrow::borrow).filter(|row| row.own) {
        row.recover_guest(node)?;
    }
    let mut records = Vec::with_capacity(rows.len());
    for row in rows {
        records.push(row.borrow().to_record(node)?);
    }
    records.sort_by_cached_key(|record| (record.since, record.parcel.envelope.order, record.id()));
    Ok(records)
}

impl Delivery {
    /// Takes stored parcels only in order to show them. It sends, signs and saves nothing.
    pub fn load(&mut self, node: &mut Node, rows: Vec<Row>) -> Result<(), DamagedRecord> {
        for record in read_rows(node, rows)? {
            self.table.insert(node, record);
        }
        Ok(())
    }

    pub fn handle_saved(&mut self, node: &mut Node, durable: bool) {
        let Some(batch) = self.table.unsaved.in_flight.take() else { return };
        for thread in &batch.recall {
            let archive = &mut self.table.archive;
            // If it is still archived after the disk has been read, the disk has lost it.
            if archive.recalling.remove(thread) && durable {
                archive.index.remove(thread);
            }
        }
        if !durable {
            let is_unread = |thread: &ThreadId| {
                let mut records = self.table.thread(*thread).peekable();
                records.peek().is_some() && records.all(|it| it.storage != Storage::Durable)
            };
            let recall = Vec::from_iter(batch.recall.into_iter().filter(is_unread));
            let (unsaved, archive) = (&mut self.table.unsaved, &self.table.archive);
            unsaved.ended.extend(batch.ended.into_iter().filter(|thread| archive.holds(*thread)));
            for id in batch.deletes {
                unsaved.delete(id);
            }
            unsaved.recall.extend(recall);
            unsaved.not_before = node.now + RETRY_AFTER;
        }
        for id in batch.rows {
            let Some(record) = self.table.get_mut(id) else { continue };
            let was = record.storage;
            if was != Storage::Durable {
                record.storage = if durable { Storage::Durable } else { Storage::Failed };
            }
            let unsigned = record.ends_here(node) && !record.is_confirmed();
            let upward = record.parcel.is_upward();
            if record.storage != was && record.concerns(node) {
                self.notices.push(&record.parcel, Notice::Settled(id.thread));
            }
            if record.storage != was {
                self.table.mark_changed(id.thread);
            }
            if durable {
                self.table.archive.note_written(node.now, id.thread);
            } else {
                self.table.touch(node, id);
            }
            if unsigned && durable {
                self.sign_receipt(node, id, true);
            } else if unsigned && upward && was == Storage::Pending {
                // This dispatch cannot sign yet, but another may be in reach.
                self.launch(node, id);
            }
        }
    }

    /// Takes stored parcels back, and returns the threads among them that concern this node.
    pub fn restore(
        &mut self,
        node: &mut Node,
        rows: Vec<impl Borrow<Row>>,
    ) -> Result<Vec<ThreadId>, DamagedRecord> {
        let records = read_rows(node, rows)?;
        let (mut threads, mut seen) = (Vec::new(), BTreeSet::new());
        for mut record in records {
            let id = record.id();
            if record.concerns(node) && seen.insert(id.thread) {
                threads.push(id.thread);
            }
            // The stored record wins, because it knows when the parcel first came.
            let newer_proof = self.table.get_mut(id).and_then(|held| held.proof.take());
            // Its sending is withdrawn below, and so must not seem to be under way.
            let newer_proof = newer_proof.map(|it| Proof::new(it.receipt, it.frame));
            let gains_proof = record.proof.is_none() && newer_proof.is_some();
            record.proof = record.proof.or(newer_proof);
            if self.table.get(id).is_some() {
                self.forget(&[id]);
            }
            self.table.insert(node, record);
            if gains_proof {
                self.table.touch(node, id);
            }
            self.resume(node, id);
        }
        self.table.redate(node);
        Ok(threads)
    }

    /// Goes on with a restored parcel. Its sending on the air starts when a link comes up.
    fn resume(&mut self, node: &mut Node, id: ParcelId) {
        self.find_way_back(node, id);
        let record = self.table.get(id).expect("just restored");
        if let Some(uplink) = &mut self.uplink {
            uplink.expect_answers(node, record);
        }
        if record.ends_here(node) && !record.is_confirmed() {
            self.sign_receipt(node, id, false);
        } else if record.is_on_offer() && record.is_own() && record.follows_a_paper(node) {
            self.launch(node, id);
        } else if record.is_on_offer() {
            self.post(node, id);
        }
    }
}
