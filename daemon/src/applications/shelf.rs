//! A small table that is on disk before anybody sees a change to it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, watch};

use super::Refusal;
use crate::kept;

type Table<T> = BTreeMap<String, Arc<T>>;

#[derive(Debug)]
pub struct Shelf<T> {
    path: PathBuf,
    /// Why the file could not be read. It is then never written over.
    pub fault: Option<String>,
    table: watch::Sender<Table<T>>,
    writing: Arc<Mutex<()>>,
}

impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> Shelf<T> {
    /// `holds` is the plural of what is on it.
    pub fn open(path: PathBuf, holds: &str) -> Self {
        let read = kept::read(&path);
        let fault = read.as_ref().err();
        let fault = fault.map(|error| format!("there are no {holds} until a restart: {error:#}"));
        let table = watch::Sender::new(read.ok().flatten().unwrap_or_default());
        Self { path, fault, table, writing: Arc::default() }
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
        let turn = Arc::clone(&self.writing).lock_owned().await;
        let (path, shared, mut table) = (self.path.clone(), self.table.clone(), self.all());
        let work = tokio::task::spawn_blocking(move || {
            let result = edit(&mut table)?;
            kept::write(&path, &table).map_err(|error| {
                Refusal::Disk(format!("{error:#}; try again once the disk takes writes"))
            })?;
            shared.send_replace(table);
            drop(turn);
            Ok(result)
        });
        work.await.unwrap_or_else(|_| Err(Refusal::Disk("the node is stopping".into())))
    }
}
