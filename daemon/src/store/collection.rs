//! One owner's documents in the store. Every method here blocks until the disk has answered.

use std::collections::BTreeMap;

use mayday_handoff::Ledger;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::StoreHandle;
use super::change::Change;
use super::database::Durability;
use super::documents::{self, Document, HANDED_OFF, PAGE};

/// A key, with its new JSON or with `None` to delete it.
type Edit = (String, Option<String>);

fn change(collection: &str, (key, json): Edit) -> Change {
    Change::Document(Document { collection: collection.into(), key, json })
}

#[derive(Debug)]
pub struct Collection {
    store: StoreHandle,
    name: &'static str,
    /// The store's count of recoveries when the owner last wrote everything.
    recoveries: u64,
}

impl Collection {
    pub fn new(store: &StoreHandle, name: &'static str) -> Self {
        Self { store: store.clone(), name, recoveries: store.recoveries() }
    }

    /// Gives each key and its JSON to `take`.
    fn read_json(&self, mut take: impl FnMut(String, &str)) -> Result<(), String> {
        let (name, mut after) = (self.name, String::new());
        loop {
            let page = self.store.ask(move |store| {
                store.attempt(|database| documents::page(database.connection(), name, &after))
            })?;
            let next = page.get(PAGE - 1).map(|last| last.key.clone());
            for Document { key, json, .. } in page {
                take(key, &json.unwrap_or_default());
            }
            let Some(next) = next else { return Ok(()) };
            after = next;
        }
    }

    fn write_json(&self, edits: Vec<Edit>, durability: Durability) -> Result<(), String> {
        self.commit(edits.into_iter().map(|edit| change(self.name, edit)).collect(), durability)
    }

    fn commit(&self, changes: Vec<Change>, durability: Durability) -> Result<(), String> {
        self.store.ask(move |store| {
            store.attempt(|database| {
                database.commit(durability, |writer| {
                    changes.iter().try_for_each(|change| writer.make(change.clone()))
                })
            })
        })
    }

    /// A document that is not a `T` is left out, and named in the journal.
    pub fn load<T: DeserializeOwned>(&self) -> Result<BTreeMap<String, T>, String> {
        let mut table = BTreeMap::new();
        self.read_json(|key, json| match serde_json::from_str(json) {
            Ok(value) => _ = table.insert(key, value),
            Err(_) => tracing::warn!("{key:?} in the stored {} cannot be read", self.name),
        })?;
        Ok(table)
    }

    /// Turns the table `old` into `new` in one durable commit. It writes only the values that
    /// differ. If the store has been recovered since, and so may have lost some, it then writes
    /// them all.
    pub fn replace<T: Serialize>(
        &mut self,
        old: &BTreeMap<String, T>,
        new: &BTreeMap<String, T>,
        is_same: impl Fn(&T, &T) -> bool,
    ) -> Result<(), String> {
        let json = |value| serde_json::to_string(value).expect("a table's keys are strings");
        let edit = |(key, value): (&String, _)| (key.clone(), Some(json(value)));
        let gone = old.keys().filter(|key| !new.contains_key(*key)).map(|key| (key.clone(), None));
        let changed =
            new.iter().filter(|(key, new)| !old.get(*key).is_some_and(|old| is_same(old, new)));
        self.write_json(gone.chain(changed.map(edit)).collect(), Durability::Now)?;
        let recoveries = self.store.recoveries();
        if recoveries != self.recoveries {
            self.write_json(new.iter().map(edit).collect(), Durability::Now)?;
            self.recoveries = recoveries;
        }
        Ok(())
    }
}

/// The hand-off's writes cost no sync. Each becomes durable with the next incident that is saved,
/// and what a power cut takes before then is worked out again from the incidents.
impl Ledger for Collection {
    fn read(&mut self, take: &mut dyn FnMut(&str)) -> Result<(), String> {
        self.read_json(|_, json| take(json))
    }

    fn write(&mut self, rows: Vec<Edit>) -> Result<(), String> {
        self.write_json(rows, Durability::Later)
    }

    fn archive(&mut self, rows: Vec<(String, String)>) -> Result<(), String> {
        let moved = |(key, json): (String, _)| {
            [change(self.name, (key.clone(), None)), change(HANDED_OFF, (key, Some(json)))]
        };
        self.commit(rows.into_iter().flat_map(moved).collect(), Durability::Later)
    }

    fn recall(&mut self, keys: Vec<String>) -> Result<Vec<String>, String> {
        let name = self.name;
        self.store.ask(move |store| {
            store.attempt(|database| {
                let mut rows = Vec::new();
                for key in &keys {
                    let get = |name| documents::get(database.connection(), name, key);
                    let document = get(name)?.map_or_else(|| get(HANDED_OFF), |it| Ok(Some(it)))?;
                    rows.extend(document.and_then(|it| it.json));
                }
                Ok(rows)
            })
        })
    }

    fn take_loss(&mut self) -> bool {
        let recoveries = self.store.recoveries();
        std::mem::replace(&mut self.recoveries, recoveries) != recoveries
    }
}
