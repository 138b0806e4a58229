//! The SQLite file: its schema, and reading and writing calls.

use std::path::{Path, PathBuf};
use std::time::Duration;

use mayday_proto::sos::{Save, SavedCall};
use mayday_proto::time::Moment;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OptionalExtension, ffi, params};

use super::files::{self, Fingerprint};
use crate::clock::Checkpoint;

const VERSION: i64 = 1;
/// The bytes to which the journal shrinks after a large batch.
const JOURNAL_LIMIT: i64 = 1 << 20;

const SCHEMA: &str = "
    BEGIN;
    CREATE TABLE calls (
        id BLOB NOT NULL UNIQUE,
        revision INTEGER NOT NULL,
        digest INTEGER NOT NULL,
        own INTEGER NOT NULL,
        since_us INTEGER NOT NULL,
        record BLOB NOT NULL
    );
    CREATE TABLE clock (
        only INTEGER PRIMARY KEY CHECK (only = 1),
        node_us INTEGER NOT NULL,
        boot_id TEXT NOT NULL,
        uptime_us INTEGER NOT NULL
    );
    PRAGMA user_version = 1;
    COMMIT;";

const UPSERT: &str = "
    INSERT INTO calls VALUES (?1, ?2, ?3, ?4, ?5, ?6)
    ON CONFLICT (id) DO UPDATE SET revision = ?2, digest = ?3, own = ?4, since_us = ?5, record = ?6";

#[derive(Debug)]
pub enum Fault {
    Damaged(String),
    /// The open file is no longer what a restart would find.
    Displaced,
    Newer(i64),
    /// Full, read-only or failing, with nothing known to be wrong with the file.
    Unusable(String),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
        if error
            .sqlite_error()
            .is_some_and(|e| e.extended_code.get() == ffi::SQLITE_READONLY_DBMOVED)
        {
            return Self::Displaced;
        }
        match error.sqlite_error_code() {
            // A missing table or a column of the wrong type has no code of its own.
            Some(DatabaseCorrupt | NotADatabase | Unknown) | None => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Unusable(error.to_string()),
        }
    }
}

#[derive(Debug, Default)]
pub struct Contents {
    pub calls: Vec<SavedCall>,
    pub clock: Checkpoint,
}

#[derive(Debug)]
pub struct Database {
    connection: Connection,
    path: PathBuf,
    /// The files as this connection last left them.
    left: Fingerprint,
}

fn column(moment: Moment) -> i64 {
    moment.as_micros().cast_signed()
}

impl Database {
    fn connect(path: &Path) -> rusqlite::Result<Connection> {
        let connection = Connection::open(path)?;
        // Closing must not write to a file that may be damaged, or a newer version's.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.busy_timeout(Duration::from_secs(1))?;
        // Keeps other writers out, and lets a WAL be read without room for a shared-memory file.
        connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        Ok(connection)
    }

    pub fn open(path: &Path) -> Result<Self, Fault> {
        if files::is_emptied(path) {
            return Err(Fault::Damaged("the file is empty or missing".into()));
        }
        files::restore_directory(path);
        let connection = Self::connect(path)?;
        let opened = Fingerprint::of(path);
        let version = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
        if version > VERSION {
            return Err(Fault::Newer(version));
        }
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |r| r.get(0))?;
        if verdict != "ok" {
            return Err(Fault::Damaged(verdict.replace('\n', " ")));
        }
        connection.pragma_update(None, "synchronous", "FULL")?;
        // A temporary file would need room on a disk that may have none.
        connection.pragma_update(None, "temp_store", "MEMORY")?;
        connection.pragma_update(None, "journal_size_limit", JOURNAL_LIMIT)?;
        // A disk that refuses this can still be read, and each commit asks again.
        _ = use_rollback_journal(&connection);
        if version == 0 {
            connection.execute_batch(SCHEMA)?;
        }
        // Takes the lock now, so that no reader can hold up the first commit. It writes nothing.
        _ = connection.execute_batch("BEGIN EXCLUSIVE; COMMIT");
        let mut database = Self { connection, path: path.into(), left: opened };
        database.check_same_file()?;
        Ok(database)
    }

    /// Whether something else has deleted, replaced or written to the files.
    pub fn is_displaced(&self) -> bool {
        Fingerprint::of(&self.path) != self.left
    }

    /// Follows each write of this connection's own.
    fn check_same_file(&mut self) -> Result<(), Fault> {
        let now = Fingerprint::of(&self.path);
        if !now.is_same_file(&self.left) {
            return Err(Fault::Displaced);
        }
        self.left = now;
        Ok(())
    }

    /// Own calls first, then the latest, up to `limit`.
    pub fn load(&self, limit: usize) -> Result<Contents, Fault> {
        let mut select = self
            .connection
            .prepare("SELECT record FROM calls ORDER BY own DESC, since_us DESC LIMIT ?1")?;
        let mut calls = Vec::new();
        for record in select.query_map([limit as i64], |row| row.get(0))? {
            calls.push(checked(record?)?);
        }
        let read_clock = |row: &rusqlite::Row<'_>| {
            let micros = |at| row.get::<_, i64>(at).map(|micros| micros.max(0).cast_unsigned());
            let (node, uptime) = (Moment::from_micros(micros(0)?), micros(2)?);
            Ok(Checkpoint { node, boot_id: row.get(1)?, uptime: Duration::from_micros(uptime) })
        };
        let clock = "SELECT node_us, boot_id, uptime_us FROM clock";
        let clock =
            self.connection.query_row(clock, [], read_clock).optional()?.unwrap_or_default();
        Ok(Contents { calls, clock })
    }

    /// Commits one batch. Returns the stored calls that are newer than those it was given, or have
    /// a reply that those lack: that is how dispatch defeats a replay of a call that has left its
    /// memory.
    pub fn write(&mut self, save: &Save, clock: &Checkpoint) -> Result<Vec<SavedCall>, Fault> {
        if self.is_displaced() {
            return Err(Fault::Displaced);
        }
        let committed = self.commit(save, clock);
        self.check_same_file()?;
        committed
    }

    fn commit(&mut self, save: &Save, clock: &Checkpoint) -> Result<Vec<SavedCall>, Fault> {
        use_rollback_journal(&self.connection)?;
        let transaction = self.connection.transaction()?;
        for id in &save.deletes {
            transaction.prepare_cached("DELETE FROM calls WHERE id = ?1")?.execute([&id.0])?;
        }
        let mut newer = Vec::new();
        for SavedCall { id, version, own, replied, since, bytes } in &save.calls {
            let mut select =
                transaction.prepare_cached("SELECT record FROM calls WHERE id = ?1")?;
            let stored = select.query_row([&id.0], |row| row.get(0)).optional()?;
            // A damaged row is about to be mended.
            let stored = stored.and_then(|record| SavedCall::from_bytes(record).ok());
            let knows_more = stored.filter(|it| it.version > *version || it.replied && !replied);
            if knows_more.as_ref().is_none_or(|stored| stored.version < *version) {
                let row =
                    params![id.0, version.revision, version.digest, own, column(*since), bytes];
                transaction.prepare_cached(UPSERT)?.execute(row)?;
            }
            newer.extend(knows_more);
        }
        let row = params![column(clock.node), clock.boot_id, clock.uptime.as_micros() as i64];
        transaction.prepare_cached("REPLACE INTO clock VALUES (1, ?1, ?2, ?3)")?.execute(row)?;
        transaction.commit()?;
        Ok(newer)
    }

    /// Closes the file, and gives every intact call in it, even if it has been deleted.
    pub fn into_calls(self) -> Vec<SavedCall> {
        intact_calls(&self.connection)
    }

    /// Every intact call that SQLite can still reach in a damaged file.
    pub fn salvage(path: &Path) -> Vec<SavedCall> {
        if files::is_emptied(path) {
            return Vec::new();
        }
        Self::connect(path).map(|connection| intact_calls(&connection)).unwrap_or_default()
    }
}

/// With a rollback journal, a committed call is in the file itself. A WAL would hold the only
/// copy, and SQLite drops all that follows a bad frame without a word. A journal that persists
/// is synced without a change to the directory, and shows that the store once held something.
fn use_rollback_journal(connection: &Connection) -> Result<(), Fault> {
    let mode: String = connection.query_row("PRAGMA journal_mode = PERSIST", [], |r| r.get(0))?;
    if mode != "persist" {
        return Err(Fault::Unusable(format!("its journal is stuck in {mode} mode")));
    }
    Ok(())
}

fn intact_calls(connection: &Connection) -> Vec<SavedCall> {
    let mut found = Vec::new();
    // Lets SQLite read a file that is shorter than its header says.
    _ = connection.pragma_update(None, "writable_schema", true);
    // A scan stops at a bad page. Scans from each end, and a lookup through the index, get
    // round most of them.
    for order in ["ASC", "DESC"] {
        let scan = format!("SELECT record FROM calls ORDER BY rowid {order}");
        found.extend(reachable::<Vec<u8>>(connection, &scan));
    }
    for row in reachable::<i64>(connection, "SELECT rowid FROM calls ORDER BY id") {
        let lookup = format!("SELECT record FROM calls WHERE rowid = {row}");
        found.extend(reachable::<Vec<u8>>(connection, &lookup));
    }
    let mut found = Vec::from_iter(found.into_iter().flat_map(SavedCall::from_bytes));
    found.sort_by_key(|call| (call.id, std::cmp::Reverse(call.version)));
    found.dedup_by_key(|call| call.id);
    found
}

/// The first column of a query's rows, as far as they can be read.
fn reachable<T: rusqlite::types::FromSql>(connection: &Connection, query: &str) -> Vec<T> {
    let Ok(mut select) = connection.prepare(query) else { return Vec::new() };
    let Ok(rows) = select.query_map([], |row| Ok(row.get(0).ok())) else { return Vec::new() };
    rows.map_while(Result::ok).flatten().collect()
}

fn checked(record: Vec<u8>) -> Result<SavedCall, Fault> {
    SavedCall::from_bytes(record).map_err(|error| Fault::Damaged(error.to_string()))
}
