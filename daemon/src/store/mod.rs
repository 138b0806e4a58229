//! The one file that holds a node's incidents, its clock, its hand-off queue and an edge's tables.
//! Whatever goes wrong here, the node runs on from memory and says so.

mod change;
mod checkpoint;
mod collection;
mod database;
mod documents;
mod fault;
mod files;
mod import;
mod media;
mod migrations;
mod parcels;
mod salvage;
mod spare;
mod worker;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use mayday_proto::delivery::{Row, Save};
use mayday_proto::keys::Identity;
use mayday_proto::time::{Checkpoint, Moment};

use change::{Change, Writer};
pub use collection::Collection;
use database::{Database, Durability};
pub use documents::{AIRTIME, ANNOUNCEMENTS, HANDOFF, JOURNEY, NAMES, OPERATORS, SUBSCRIPTIONS};
use fault::Fault;
pub use media::MediaDir;
pub use parcels::Load;
pub use worker::{Report, StoreHandle};

const FILE: &str = "store.sqlite3";

/// What the node has to know, after the store was opened or written to.
#[derive(Debug, Default)]
pub struct News {
    /// What was damaged, deleted or replaced. If there is anything, all must be written again.
    pub damage: Vec<String>,
    /// Parcels that the engine may not hold.
    pub found: Vec<Row>,
    /// After the file was opened: all the threads in it that are not among those.
    pub archived: Option<parcels::Index>,
}

#[derive(Debug, Default)]
pub struct Store {
    path: PathBuf,
    load: Load,
    /// `None` while the node runs on a temporary key.
    identity: Option<Identity>,
    database: Option<Database>,
    /// The clock as it was when the file was opened.
    clock: Checkpoint,
    /// Saved from a damaged or displaced file, and not yet in the new one.
    salvaged: Vec<Change>,
    news: News,
    /// How often the file has been replaced by a new one.
    recoveries: Arc<AtomicU64>,
}

fn rows_in(changes: &[Change]) -> impl Iterator<Item = Row> {
    changes.iter().filter_map(|change| match change {
        Change::Put(row) => Some(row.clone()),
        _ => None,
    })
}

impl Store {
    /// Loads the clock, and the parcels, which are then in the news.
    pub fn open(
        dir: &Path,
        load: Load,
        identity: Option<Identity>,
    ) -> (Self, Checkpoint, Result<(), String>) {
        let mut store = Self { path: dir.join(FILE), load, identity, ..Self::default() };
        let opened = store.with_recovery(Database::check_writable);
        if let (None, Err(Fault::Unusable(_) | Fault::Damaged(_))) = (&store.database, &opened) {
            // A file that cannot be migrated or mended on this disk may still be read.
            let readable = store.salvage();
            store.news.found.extend(rows_in(&readable).chain(rows_in(&store.salvaged)));
        }
        // A salvaged store may have no checkpoint, and the clock must not be behind any incident.
        let mut clock = store.clock.clone();
        let latest = store.news.found.iter().map(|row| row.since).max();
        clock.node = clock.node.max(latest.unwrap_or(Moment::ZERO));
        let opened = opened.map_err(|fault| fault.describe(&store.path));
        (store, clock, opened)
    }

    pub fn take_news(&mut self) -> News {
        std::mem::take(&mut self.news)
    }

    fn connect(&mut self) -> Result<&mut Database, Fault> {
        if let Some(database) = self.database.take().filter(|it| !it.needs_reopening()) {
            return Ok(self.database.insert(database));
        }
        let mut database = Database::open(&self.path, self.identity.as_ref())?;
        let findings = database.catch_up(&self.salvaged)?;
        if findings.is_behind && self.news.damage.is_empty() {
            self.news.damage.push(format!(
                "the store {} is missing, or older than this node left it, so calls may be \
                 missing. It may have been restored from a backup",
                self.path.display()
            ));
        }
        self.news.damage.extend(findings.warnings);
        self.clock = checkpoint::load(database.connection())?;
        let (rows, archived) = parcels::load(database.connection(), self.load)?;
        self.news.found.extend(rows);
        self.news.archived = Some(archived);
        self.salvaged = Vec::new();
        // A disk that refuses this can still be read.
        _ = database.renew_log();
        Ok(self.database.insert(database))
    }

    fn salvage(&self) -> Vec<Change> {
        if files::is_emptied(&self.path) || !self.path.exists() {
            return Vec::new();
        }
        database::connect(&self.path)
            .map(|file| salvage::everything(&file, self.identity.as_ref()))
            .unwrap_or_default()
    }

    /// Runs `step`, and once more on a new file if the old one is displaced or damaged.
    fn with_recovery<T>(
        &mut self,
        mut step: impl FnMut(&mut Database) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut result = self.connect().and_then(&mut step);
        if let Err(Fault::Displaced) = result {
            // Dispatch has incidents on disk that have left its memory.
            self.salvaged.extend(self.database.take().into_iter().flat_map(Database::abandon));
            self.recoveries.fetch_add(1, Ordering::Relaxed);
            self.news.damage.push(format!(
                "the store {} was deleted or replaced while in use; the calls that this node \
                 still has are written again. If its key file went too, restore that before a \
                 restart, or the node gets a new key",
                self.path.display()
            ));
            result = self.connect().and_then(&mut step);
        }
        if let Err(Fault::Damaged(how)) = &result {
            self.database = None;
            let salvaged = self.salvage();
            if let Some(kept) = files::set_aside(&self.path) {
                self.news.damage.push(format!(
                    "the store was damaged ({how}) and is kept as {}; {} records were recovered \
                     from it, and any others are missing",
                    kept.display(),
                    salvaged.len()
                ));
                self.recoveries.fetch_add(1, Ordering::Relaxed);
                self.salvaged.splice(0..0, salvaged);
                result = self.connect().and_then(&mut step);
            }
        }
        result
    }

    /// Like [`Self::with_recovery`], with the fault in words.
    fn attempt<T>(
        &mut self,
        step: impl FnMut(&mut Database) -> Result<T, Fault>,
    ) -> Result<T, String> {
        self.with_recovery(step).map_err(|fault| fault.describe(&self.path))
    }

    /// Commits one batch of incidents with the clock, at the cost of one sync.
    fn save(&mut self, save: &Save, clock: &Checkpoint) -> Result<(), String> {
        let saved = self.attempt(|database| {
            database.commit(Durability::Now, |writer| {
                writer.make(checkpoint::change(clock))?;
                save.apply(writer)
            })
        });
        if let (Err(_), Some(database)) = (&saved, &self.database) {
            let found = save.recalled(&mut Writer::new(database.connection()));
            self.news.found.extend(found.unwrap_or_default());
        }
        self.news.found.extend(saved?);
        Ok(())
    }

    /// Does background upkeep. A failure here shows at the next write.
    fn tidy(&mut self) {
        if let Some(database) = &mut self.database
            && database.is_log_long()
        {
            _ = database.renew_log();
        }
    }

    /// Leaves everything in the main file. An idle node notices only now that its file has gone.
    fn close(mut self) {
        if self.database.is_none() {
            return;
        }
        let fault = self.attempt(Database::fold).err();
        for warning in self.news.damage.iter().chain(&fault) {
            tracing::warn!("{}", mayday_text::printable(warning));
        }
    }
}

#[cfg(test)]
mod tests;
