//! A small table that is on disk before anybody sees a change to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, watch};

use super::Refusal;
use crate::store::{Collection, StoreHandle};

type Table<T> = BTreeMap<String, Arc<T>>;

#[derive(Debug)]
pub struct Shelf<T> {
    /// Why the table could not be read. It is then never changed.
    pub fault: Option<String>,
    table: watch::Sender<Table<T>>,
    stored: Arc<Mutex<Collection>>,
}

impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> Shelf<T> {
    /// `collection` is the plural of what is on it.
    pub fn open(store: &StoreHandle, collection: &'static str) -> Self {
        let stored = Collection::new(store, collection);
        let read = stored.load();
        let fault = read.as_ref().err();
        let fault = fault.map(|why| format!("there are no {collection} until a restart: {why}"));
        let table = watch::Sender::new(read.unwrap_or_default());
        Self { fault, table, stored: Arc::new(Mutex::new(stored)) }
    }

    pub fn get(&self, name: &str) -> Option<Arc<T>> {
        self.table.borrow().get(name).cloned()
    }

    pub fn all(&self) -> Table<T> {
        self.table.borrow().clone()
    }

    pub fn watch(&self) -> watch::Receiver<Table<T>> {
        self.table.subscribe()
    }

    /// The work is done on another thread, and finished even if the client leaves meanwhile, so
    /// that memory and the disk agree.
    pub async fn change<R: Send + 'static>(
        &self,
        edit: impl FnOnce(&mut Table<T>) -> Result<R, Refusal> + Send + 'static,
    ) -> Result<R, Refusal> {
        self.fault.clone().map_or(Ok(()), |fault| Err(Refusal::Disk(fault)))?;
        let mut stored = Arc::clone(&self.stored).lock_owned().await;
        let (shared, old) = (self.table.clone(), self.all());
        let work = tokio::task::spawn_blocking(move || {
            let mut table = old.clone();
            let result = edit(&mut table)?;
            stored.replace(&old, &table, Arc::ptr_eq).map_err(Refusal::Disk)?;
            shared.send_replace(table);
            Ok(result)
        });
        work.await.unwrap_or_else(|_| Err(Refusal::Disk("the node is stopping".into())))
    }
}
