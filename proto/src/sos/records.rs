//! Records by call id. They lie in one dense list: a simulated city holds millions, and a hash
//! map would leave a third of that memory empty.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::CallId;
use super::record::Record;
use crate::chance::Chance;

/// Part of an id's hash, and the record's place in the list.
type Entry = (u32, u32);

#[derive(Debug)]
pub(super) struct Records {
    list: Vec<Record>,
    index: HashTable<Entry>,
    hasher: FixedState,
}

/// The table reads both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Records {
    pub fn new(chance: &mut Chance) -> Self {
        let hasher = FixedState::with_seed(chance.bits());
        Self { list: Vec::new(), index: HashTable::new(), hasher }
    }

    fn hash(&self, id: CallId) -> u32 {
        self.hasher.hash_one(id) as u32
    }

    fn place(&self, id: CallId) -> Option<usize> {
        let hash = self.hash(id);
        let is_it = |entry: &Entry| entry.0 == hash && self.list[entry.1 as usize].id() == id;
        self.index.find(widen(hash), is_it).map(|entry| entry.1 as usize)
    }

    pub fn get(&self, id: CallId) -> Option<&Record> {
        self.place(id).map(|place| &self.list[place])
    }

    pub fn get_mut(&mut self, id: CallId) -> Option<&mut Record> {
        self.place(id).map(|place| &mut self.list[place])
    }

    pub fn all(&self) -> &[Record] {
        &self.list
    }

    pub fn insert(&mut self, record: Record) {
        if let Some(held) = self.get_mut(record.id()) {
            *held = record;
            return;
        }
        if self.list.len() == self.list.capacity() {
            self.list.reserve_exact(self.list.len() / 4 + 4);
        }
        let entry = (self.hash(record.id()), self.list.len() as u32);
        self.index.insert_unique(widen(entry.0), entry, |entry| widen(entry.0));
        self.list.push(record);
    }

    pub fn remove(&mut self, id: CallId) {
        let Some(place) = self.place(id) else { return };
        let last = self.list.len() - 1;
        let (gone, moved) = (self.hash(id), self.hash(self.list[last].id()));
        let entry = self.index.find_entry(widen(gone), |entry| entry.1 as usize == place);
        entry.expect("every record is indexed").remove();
        if let Some(entry) = self.index.find_mut(widen(moved), |entry| entry.1 as usize == last) {
            entry.1 = place as u32;
        }
        self.list.swap_remove(place);
    }
}
