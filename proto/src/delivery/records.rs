//! Records by parcel and by thread.
//!
//! A simulated city holds millions of records. Most are equal to hundreds of others, because all
//! the neighbours of a call's way heard the same parcel and the same receipt. So a record is
//! counted by reference, and is copied when it changes. See [`SharedRecords`].

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::record::Record;
use super::{ParcelHash, ParcelId, ThreadId};
use crate::rng::Rng;

#[derive(Debug)]
pub(super) struct Records {
    list: Vec<Arc<Record>>,
    /// The place of one record of each thread. At a relay, most threads have no other.
    firsts: HashTable<u32>,
    /// The places of all other records.
    others: BTreeMap<ParcelId, u32>,
    /// No record before this place has changed since the last [`share`](Self::share).
    changed_from: usize,
    hasher: FixedState,
}

/// Lets many engines in one process keep one copy of the records that they have in common. It
/// changes nothing that an engine does.
#[derive(Debug, Default)]
pub struct SharedRecords(HashTable<(u64, Arc<Record>)>);

impl SharedRecords {
    fn share(&mut self, record: &mut Arc<Record>) {
        let Some((arrival, proof)) = record.arrival.as_ref().zip(record.proof.as_ref()) else {
            return;
        };
        let frames = (Arc::as_ptr(&arrival.frame), Arc::as_ptr(&proof.frame));
        let hash = FixedState::default().hash_one(frames);
        match self.0.find(hash, |(_, known)| known == record) {
            Some((_, known)) => *record = Arc::clone(known),
            None => _ = self.0.insert_unique(hash, (hash, Arc::clone(record)), |(hash, _)| *hash),
        }
    }
}

impl Records {
    pub fn new(rng: &mut Rng) -> Self {
        let (firsts, others) = (HashTable::new(), BTreeMap::new());
        let hasher = FixedState::with_seed(rng.bits());
        Self { list: Vec::new(), firsts, others, changed_from: 0, hasher }
    }

    fn at(&self, place: u32) -> &Record {
        &self.list[place as usize]
    }

    fn first(&self, thread: ThreadId) -> Option<u32> {
        let is_it = |place: &u32| self.at(*place).id().thread == thread;
        self.firsts.find(self.hasher.hash_one(thread), is_it).copied()
    }

    fn others(&self, thread: ThreadId) -> impl Iterator<Item = u32> {
        let id = |byte| ParcelId { thread, hash: ParcelHash([byte; 12]) };
        self.others.range(id(0)..=id(u8::MAX)).map(|(_, place)| *place)
    }

    fn place(&self, id: ParcelId) -> Option<u32> {
        let first = self.first(id.thread)?;
        if self.at(first).id() == id { Some(first) } else { self.others.get(&id).copied() }
    }

    pub fn get(&self, id: ParcelId) -> Option<&Record> {
        self.place(id).map(|place| self.at(place))
    }

    pub fn get_mut(&mut self, id: ParcelId) -> Option<&mut Record> {
        let place = self.place(id)? as usize;
        self.changed_from = self.changed_from.min(place);
        Some(Arc::make_mut(&mut self.list[place]))
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = &Record> + ExactSizeIterator {
        self.list.iter().map(Arc::as_ref)
    }

    pub fn thread(&self, id: ThreadId) -> impl Iterator<Item = &Record> {
        self.first(id).into_iter().chain(self.others(id)).map(|place| self.at(place))
    }

    pub fn insert(&mut self, record: Record) {
        if let Some(held) = self.get_mut(record.id()) {
            *held = record;
            return;
        }
        if self.list.len() == self.list.capacity() {
            self.list.reserve_exact(self.list.len() / 4 + 4);
        }
        self.list.push(Arc::new(record));
        self.index(self.list.len() as u32 - 1);
    }

    pub fn remove(&mut self, id: ParcelId) -> Option<Arc<Record>> {
        let (place, last) = (self.place(id)?, self.list.len() as u32 - 1);
        self.changed_from = self.changed_from.min(place as usize);
        self.unindex(place);
        if place == last {
            return self.list.pop();
        }
        self.unindex(last);
        let record = self.list.swap_remove(place as usize);
        self.index(place);
        Some(record)
    }

    /// Exchanges each confirmed record that has changed for an equal one, if `shared` has that.
    pub fn share(&mut self, shared: &mut SharedRecords) {
        for record in &mut self.list[self.changed_from..] {
            if Arc::strong_count(record) == 1 {
                shared.share(record);
            }
        }
        self.changed_from = self.list.len();
    }

    fn index(&mut self, place: u32) {
        let id = self.at(place).id();
        if self.first(id.thread).is_some() {
            self.others.insert(id, place);
        } else {
            let hash = |place: &u32| self.hasher.hash_one(self.list[*place as usize].id().thread);
            self.firsts.insert_unique(hash(&place), place, hash);
        }
    }

    fn unindex(&mut self, place: u32) {
        let id = self.at(place).id();
        if self.others.remove(&id).is_some() {
            return;
        }
        let entry = self.firsts.find_entry(self.hasher.hash_one(id.thread), |it| *it == place);
        entry.expect("every record is indexed").remove();
        let next = self.others(id.thread).next();
        if let Some(next) = next {
            self.others.remove(&self.at(next).id());
            self.index(next);
        }
    }
}
