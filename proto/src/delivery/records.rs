//! Records by parcel and by thread. They lie in one dense list: a simulated city holds millions,
//! and a hash map would leave a third of that memory empty.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::record::Record;
use super::{ParcelId, ThreadId};
use crate::rng::Rng;

/// Part of an id's hash, and the record's place in the list.
type Entry = (u32, u32);

#[derive(Debug)]
pub(super) struct Records {
    list: Vec<Record>,
    by_parcel: HashTable<Entry>,
    by_thread: BTreeSet<Entry>,
    hasher: FixedState,
}

/// The table reads both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Records {
    pub fn new(rng: &mut Rng) -> Self {
        let hasher = FixedState::with_seed(rng.bits());
        Self { list: Vec::new(), by_parcel: HashTable::new(), by_thread: BTreeSet::new(), hasher }
    }

    fn hash(&self, id: impl Hash) -> u32 {
        self.hasher.hash_one(id) as u32
    }

    fn place(&self, id: ParcelId) -> Option<usize> {
        let hash = self.hash(id.hash);
        let is_it = |entry: &Entry| entry.0 == hash && self.list[entry.1 as usize].id() == id;
        self.by_parcel.find(widen(hash), is_it).map(|entry| entry.1 as usize)
    }

    pub fn get(&self, id: ParcelId) -> Option<&Record> {
        self.place(id).map(|place| &self.list[place])
    }

    pub fn get_mut(&mut self, id: ParcelId) -> Option<&mut Record> {
        self.place(id).map(|place| &mut self.list[place])
    }

    pub fn all(&self) -> &[Record] {
        &self.list
    }

    pub fn thread(&self, id: ThreadId) -> impl Iterator<Item = &Record> {
        let hash = self.hash(id);
        let places = self.by_thread.range((hash, 0)..=(hash, u32::MAX));
        places.map(|entry| &self.list[entry.1 as usize]).filter(move |it| it.id().thread == id)
    }

    pub fn insert(&mut self, record: Record) {
        if let Some(held) = self.get_mut(record.id()) {
            *held = record;
            return;
        }
        if self.list.len() == self.list.capacity() {
            self.list.reserve_exact(self.list.len() / 4 + 4);
        }
        self.list.push(record);
        self.index(self.list.len() - 1);
    }

    pub fn remove(&mut self, id: ParcelId) -> Option<Record> {
        let (place, last) = (self.place(id)?, self.list.len() - 1);
        self.unindex(place);
        if place == last {
            return self.list.pop();
        }
        self.unindex(last);
        let record = self.list.swap_remove(place);
        self.index(place);
        Some(record)
    }

    fn index(&mut self, place: usize) {
        let id = self.list[place].id();
        let entry = (self.hash(id.hash), place as u32);
        self.by_parcel.insert_unique(widen(entry.0), entry, |entry| widen(entry.0));
        self.by_thread.insert((self.hash(id.thread), place as u32));
    }

    fn unindex(&mut self, place: usize) {
        let id = self.list[place].id();
        let hash = widen(self.hash(id.hash));
        let entry = self.by_parcel.find_entry(hash, |entry| entry.1 as usize == place);
        entry.expect("every record is indexed").remove();
        self.by_thread.remove(&(self.hash(id.thread), place as u32));
    }
}
