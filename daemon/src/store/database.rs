//! The SQLite file: opening it, committing to it, and folding its log into it.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mayday_proto::keys::Identity;
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::change::{Change, Writer};
use super::files::{self, Fingerprint};
use super::import::Import;
use super::spare::Spare;
use super::{Fault, documents, migrations, salvage};

/// The size at which the write-ahead log is folded into the main file.
const LOG_LIMIT: u64 = 4 << 20;

/// When a commit is safe from a power cut. It is safe from a crash of the daemon at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    /// Before it returns, at the cost of one sync.
    Now,
    /// With the next commit that is synced, or when the kernel writes it back.
    Later,
}

#[derive(Debug)]
pub struct Database {
    connection: Connection,
    path: PathBuf,
    spare: Spare,
    /// The number of the last commit.
    number: i64,
    /// The files as this connection last left them.
    fingerprint: Fingerprint,
    /// It stays so until it is opened again.
    is_read_only: bool,
}

/// What was noticed while the store was brought up to date.
#[derive(Debug, Default)]
pub struct Findings {
    /// The file lacks commits that cannot be made again.
    pub is_behind: bool,
    pub warnings: Vec<String>,
}

/// A file that cannot be written cannot be locked for writing either, and a log cannot be made
/// beside it. SQLite reads it only if it is told to try neither.
fn read_only_uri(path: &Path) -> PathBuf {
    let name = path.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}"));
    let has_log = files::beside(path, files::WAL).exists();
    let how = if has_log { "vfs=unix-none" } else { "immutable=1" };
    format!("file:{}?mode=ro&{how}", String::from_iter(name)).into()
}

pub fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let name = if files::is_writable(path) { path.into() } else { read_only_uri(path) };
    let connection = Connection::open(name)?;
    // Closing must not write to a file that may be damaged, or a newer version's.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.busy_timeout(Duration::from_secs(1))?;
    // Keeps other writers out, and lets a log be read without room for a shared-memory file.
    connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    Ok(connection)
}

/// With a write-ahead log, a commit costs one sync.
fn use_log(connection: &Connection) -> Result<(), Fault> {
    let mode: String = connection.query_row("PRAGMA journal_mode = WAL", [], |row| row.get(0))?;
    if mode != "wal" {
        return Err(Fault::Unusable(format!("its journal is stuck in {mode} mode")));
    }
    // SQLite would fold the log inside a commit, while a caller waits for the receipt.
    Ok(connection.pragma_update(None, "wal_autocheckpoint", 0)?)
}

impl Database {
    /// Opens or makes the file, checks it, and migrates it.
    pub fn open(path: &Path, identity: Option<&Identity>) -> Result<Self, Fault> {
        if files::is_emptied(path) {
            return Err(Fault::Damaged("the file is empty or missing".into()));
        }
        files::restore_directory(path);
        let is_read_only = !files::is_writable(path);
        let mut connection = connect(path)?;
        let fingerprint = Fingerprint::of(path);
        let steps = migrations::pending(&connection, identity.is_some())?;
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |r| r.get(0))?;
        if verdict != "ok" {
            return Err(Fault::Damaged(verdict.replace('\n', " ")));
        }
        // A temporary file would need room on a disk that may have none.
        connection.pragma_update(None, "temp_store", "MEMORY")?;
        // In KiB. The kernel has the file's pages too, and gives them up when memory is short.
        connection.pragma_update(None, "cache_size", -128)?;
        // Words that are deleted must not stay behind in free pages.
        connection.pragma_update(None, "secure_delete", true)?;
        migrations::run(&mut connection, steps, identity)?;
        if !is_read_only {
            use_log(&connection)?;
        }
        let number = connection.query_row("SELECT number FROM commits", [], |row| row.get(0))?;
        // Nothing needs a rollback journal now, and one from 0.1.0 holds old pages.
        _ = std::fs::remove_file(files::beside(path, files::JOURNAL));
        let spare = Spare::beside(path);
        let mut database =
            Self { connection, path: path.into(), spare, number, fingerprint, is_read_only };
        database.check_same_file()?;
        Ok(database)
    }

    /// Takes in the files of 0.1.0, what was `salvaged` from another file, and the commits that
    /// only the spare copy has. A later one of these wins over an earlier one.
    pub fn catch_up(&mut self, salvaged: &[Change]) -> Result<Findings, Fault> {
        let (mut import, missing) = (Import::read(&self.path), self.spare.after(self.number));
        let imported = std::mem::take(&mut import.documents);
        if missing.latest > self.number || !imported.is_empty() || !salvaged.is_empty() {
            if !missing.changes.is_empty() {
                tracing::warn!("the store lacked its latest writes; its spare copy had them");
            }
            self.number = missing.latest;
            self.commit(Durability::Now, |writer| {
                for document in imported {
                    if !documents::exists(writer.connection, &document)? {
                        writer.make(Change::Document(document))?;
                    }
                }
                salvaged.iter().cloned().chain(missing.changes).try_for_each(|it| writer.make(it))
            })?;
        }
        Ok(Findings { is_behind: missing.has_gap, warnings: import.finish() })
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    pub fn check_writable(&mut self) -> Result<(), Fault> {
        if self.is_read_only { Err(Fault::Unusable("it is read-only".into())) } else { Ok(()) }
    }

    /// Whether it was opened on a read-only disk, which can now be written.
    pub fn needs_reopening(&self) -> bool {
        self.is_read_only && files::is_writable(&self.path)
    }

    /// Whether something else has deleted, replaced or written to the files.
    pub fn is_displaced(&self) -> bool {
        Fingerprint::of(&self.path) != self.fingerprint
    }

    /// Call this after each write by this connection, to record the files' new state.
    fn check_same_file(&mut self) -> Result<(), Fault> {
        let now = Fingerprint::of(&self.path);
        if !now.has_files_of(&self.fingerprint) {
            return Err(Fault::Displaced);
        }
        self.fingerprint = now;
        Ok(())
    }

    /// Runs a write, provided that the files are in their place both before and after it.
    fn in_place<T>(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if self.is_displaced() {
            return Err(Fault::Displaced);
        }
        let written = write(self);
        self.check_same_file()?;
        written
    }

    pub fn commit<T>(
        &mut self,
        durability: Durability,
        work: impl FnOnce(&mut Writer<'_>) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.in_place(|this| {
            let level = if durability == Durability::Now { "FULL" } else { "NORMAL" };
            this.connection.pragma_update(None, "synchronous", level)?;
            let (transaction, number) = (this.connection.transaction()?, this.number + 1);
            let mut writer = Writer::new(&transaction);
            let result = work(&mut writer)?;
            let changes = writer.changes;
            transaction.prepare_cached("UPDATE commits SET number = ?1")?.execute([number])?;
            transaction.commit()?;
            this.number = number;
            _ = this.spare.add(number, &changes);
            Ok(result)
        })
    }

    /// Moves all that is in the log into the main file, and empties the log.
    pub fn fold(&mut self) -> Result<(), Fault> {
        self.in_place(|this| {
            this.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
            _ = this.spare.restart(this.number);
            Ok(())
        })
    }

    /// Folds the log, and starts the next one. The first commit to a log costs further syncs, for
    /// its header and its directory, so an empty commit pays for those and no incident has to.
    pub fn renew_log(&mut self) -> Result<(), Fault> {
        self.fold()?;
        self.commit(Durability::Later, |_| Ok(()))
    }

    pub fn is_log_long(&self) -> bool {
        self.fingerprint.log_len() > LOG_LIMIT
    }

    /// Closes a displaced file, and gives all that is intact in it, even if it has been deleted.
    pub fn abandon(self) -> Vec<Change> {
        let salvaged = salvage::everything(&self.connection, None);
        drop(self.connection);
        files::remove_orphaned_log(&self.path, &self.fingerprint);
        salvaged
    }
}
