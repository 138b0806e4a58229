//! The SQLite file: its schema, and reading and writing calls.

use std::path::Path;
use std::time::Duration;

use mayday_proto::sos::{Save, SavedCall};
use mayday_proto::time::Moment;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OptionalExtension, params};

use crate::clock::Checkpoint;

const VERSION: i64 = 1;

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

/// An older version never replaces a newer one, which is how dispatch defeats a replay of a call
/// that has left its memory.
const UPSERT: &str = "
    INSERT INTO calls VALUES (?1, ?2, ?3, ?4, ?5, ?6)
    ON CONFLICT (id) DO UPDATE SET revision = ?2, digest = ?3, own = ?4, since_us = ?5, record = ?6
    WHERE (?2, ?3) >= (revision, digest)";

#[derive(Debug)]
pub enum Fault {
    Damaged(String),
    Newer(i64),
    /// Full, read-only or failing, with nothing known to be wrong with the file.
    Unusable(String),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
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
pub struct Database(Connection);

fn column(moment: Moment) -> i64 {
    moment.as_micros().cast_signed()
}

impl Database {
    fn connect(path: &Path) -> rusqlite::Result<Connection> {
        let connection = Connection::open(path)?;
        // Closing must not write to a file that may be damaged, or a newer version's.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.busy_timeout(Duration::from_secs(1))?;
        // An exclusive WAL needs no shared-memory file, so it can be read on a full disk.
        connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        Ok(connection)
    }

    pub fn open(path: &Path) -> Result<Self, Fault> {
        let connection = Self::connect(path)?;
        let version = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
        if version > VERSION {
            return Err(Fault::Newer(version));
        }
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |r| r.get(0))?;
        if verdict != "ok" {
            return Err(Fault::Damaged(verdict.replace('\n', " ")));
        }
        connection.pragma_update(None, "journal_mode", "WAL")?;
        connection.pragma_update(None, "synchronous", "FULL")?;
        // A temporary file would need room on a disk that may have none.
        connection.pragma_update(None, "temp_store", "MEMORY")?;
        if version == 0 {
            connection.execute_batch(SCHEMA)?;
        }
        Ok(Self(connection))
    }

    /// Own calls first, then the latest, up to `limit`.
    pub fn load(&self, limit: usize) -> Result<Contents, Fault> {
        let mut select =
            self.0.prepare("SELECT record FROM calls ORDER BY own DESC, since_us DESC LIMIT ?1")?;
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
        let clock = self.0.query_row(clock, [], read_clock).optional()?.unwrap_or_default();
        Ok(Contents { calls, clock })
    }

    /// Commits one batch. Returns the stored calls that are newer than those it was given.
    pub fn write(&mut self, save: &Save, clock: &Checkpoint) -> Result<Vec<SavedCall>, Fault> {
        let transaction = self.0.transaction()?;
        for id in &save.deletes {
            transaction.prepare_cached("DELETE FROM calls WHERE id = ?1")?.execute([&id.0])?;
        }
        let mut newer = Vec::new();
        for SavedCall { id, version, own, since, bytes } in &save.calls {
            let row = params![id.0, version.revision, version.digest, own, column(*since), bytes];
            if transaction.prepare_cached(UPSERT)?.execute(row)? == 0 {
                let select = "SELECT record FROM calls WHERE id = ?1";
                newer.push(checked(transaction.query_row(select, [&id.0], |row| row.get(0))?)?);
            }
        }
        let row = params![column(clock.node), clock.boot_id, clock.uptime.as_micros() as i64];
        transaction.prepare_cached("REPLACE INTO clock VALUES (1, ?1, ?2, ?3)")?.execute(row)?;
        transaction.commit()?;
        Ok(newer)
    }

    /// Folds the write-ahead log into the file, so that the file alone is a whole backup.
    pub fn close(self) {
        _ = self.0.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false);
    }

    /// Every intact call that SQLite can still reach in a damaged file.
    pub fn salvage(path: &Path) -> Vec<SavedCall> {
        let mut found = Vec::new();
        let Ok(connection) = Self::connect(path) else { return Vec::new() };
        // Lets SQLite read a file that is shorter than its header says.
        _ = connection.pragma_update(None, "writable_schema", true);
        // A scan stops at a bad page. Scans from each end, and a lookup through the index, get
        // round most of them.
        for order in ["ASC", "DESC"] {
            let scan = format!("SELECT record FROM calls ORDER BY rowid {order}");
            found.extend(reachable::<Vec<u8>>(&connection, &scan));
        }
        for row in reachable::<i64>(&connection, "SELECT rowid FROM calls ORDER BY id") {
            let lookup = format!("SELECT record FROM calls WHERE rowid = {row}");
            found.extend(reachable::<Vec<u8>>(&connection, &lookup));
        }
        let mut found = Vec::from_iter(found.into_iter().flat_map(SavedCall::from_bytes));
        found.sort_by_key(|call| (call.id, std::cmp::Reverse(call.version)));
        found.dedup_by_key(|call| call.id);
        found
    }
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
