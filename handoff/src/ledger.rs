//! The SQLite file that carries the book through a restart: one row of JSON for each call.

use std::fs::{self, OpenOptions};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mayday_proto::sos::CallId;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, params};

use crate::history::History;
use crate::notice::unix_now;

const VERSION: i64 = 1;
const FILE: &str = "handoff.db";
/// Used while `FILE` belongs to a newer version.
const SIDE_FILE: &str = "handoff-v1.db";
/// How long a file that failed is left alone.
pub const RETRY: Duration = Duration::from_secs(5);
/// Long enough for a hand-off that is being replaced to finish its last request.
const LOCK_WAIT: Duration = Duration::from_secs(15);

const SCHEMA: &str = "
    BEGIN;
    CREATE TABLE histories (call BLOB NOT NULL UNIQUE, history TEXT NOT NULL);
    PRAGMA user_version = 1;
    COMMIT;";
const UPSERT: &str =
    "INSERT INTO histories VALUES (?1, ?2) ON CONFLICT (call) DO UPDATE SET history = ?2";

#[derive(Debug)]
enum Fault {
    Damaged(String),
    Newer,
    /// Full, read-only or failing, with nothing known to be wrong with the file.
    Unusable(String),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
        match error.sqlite_error_code() {
            Some(DatabaseCorrupt | NotADatabase | Unknown) | None => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Unusable(error.to_string()),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Unusable(error.to_string())
    }
}

#[derive(Debug, Default)]
pub struct Contents {
    pub histories: Vec<History>,
    /// The file holds nothing, and `histories` are what was saved from a damaged one.
    pub is_new_file: bool,
}

#[derive(Debug)]
pub struct Ledger {
    path: PathBuf,
    connection: Option<Connection>,
    failure: Option<(Instant, String)>,
    /// What became of a file that could not be used.
    remark: Option<String>,
}

impl Ledger {
    pub fn new(state_dir: PathBuf) -> Self {
        Self { path: state_dir.join(FILE), connection: None, failure: None, remark: None }
    }

    pub fn exists(&self) -> bool {
        self.path.exists()
    }

    fn is_resting(&self) -> bool {
        self.failure.as_ref().is_some_and(|(since, _)| since.elapsed() < RETRY)
    }

    /// Opens or makes the file, unless it is open already or has only just failed.
    pub fn open(&mut self) -> Option<Contents> {
        if self.connection.is_some() || self.is_resting() {
            return None;
        }
        let mut contents = Contents::default();
        let mut opened = load(&self.path, &mut contents);
        if matches!(opened, Err(Fault::Newer)) {
            self.remark = Some(format!(
                "{FILE} is from a newer version of mayday, and is left alone: its waiting \
                 hand-off messages are not sent, and open calls may be sent twice"
            ));
            self.path.set_file_name(SIDE_FILE);
            opened = load(&self.path, &mut contents);
        }
        if let Err(Fault::Damaged(why)) = &opened {
            opened = set_aside(&self.path).map_err(Fault::from).and_then(|kept| {
                self.remark = Some(format!(
                    "the hand-off queue was damaged ({why}) and is kept as {}: open calls may be \
                     sent twice, and ended ones may lack their cancel",
                    kept.display()
                ));
                load(&self.path, &mut contents)
            });
        }
        match opened {
            Ok(connection) => (self.connection, self.failure) = (Some(connection), None),
            Err(Fault::Damaged(why) | Fault::Unusable(why)) => self.fail(why),
            Err(Fault::Newer) => self.fail("it is from a newer version".into()),
        }
        Some(contents)
    }

    /// Writes each history, or deletes the call that has none. Says whether all are on disk.
    pub fn write<'a>(&mut self, rows: impl Iterator<Item = (CallId, Option<&'a History>)>) -> bool {
        let resting = self.is_resting();
        let Some(connection) = self.connection.as_mut().filter(|_| !resting) else { return false };
        let Err(error) = commit(connection, rows) else {
            self.failure = None;
            return true;
        };
        if error.sqlite_error_code() != Some(ErrorCode::DiskFull) {
            self.connection = None;
        }
        self.fail(error.to_string());
        false
    }

    fn fail(&mut self, why: String) {
        if self.failure.is_none() {
            tracing::warn!("cannot use {}: {why}", self.path.display());
        }
        self.failure = Some((Instant::now(), why));
    }

    pub fn problems(&self) -> Vec<String> {
        let failure = self.failure.iter().map(|(_, why)| {
            format!(
                "the hand-off cannot use {} ({why}): messages still go out, but a restart may \
                 repeat some and lose waiting cancels",
                self.path.display()
            )
        });
        failure.chain(self.remark.clone()).collect()
    }
}

/// Adds the rows that can be read to `contents`, even if others cannot.
fn load(path: &Path, contents: &mut Contents) -> Result<Connection, Fault> {
    // SQLite gives its journal the same mode. Closing any handle to an existing file would drop
    // this process's locks on it.
    match OpenOptions::new().write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error.into()),
        made => drop(made),
    }
    let connection = Connection::open(path)?;
    // Closing must not write to a file that may be damaged, or a newer version's.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.busy_timeout(LOCK_WAIT)?;
    connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    let version: i64 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if version > VERSION {
        return Err(Fault::Newer);
    }
    if version == VERSION {
        read(&connection, &mut contents.histories)?;
    }
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    connection.pragma_update(None, "journal_size_limit", 1 << 20)?;
    if version != VERSION {
        connection.execute_batch(SCHEMA)?;
        contents.is_new_file = true;
    }
    Ok(connection)
}

fn read(connection: &Connection, histories: &mut Vec<History>) -> Result<(), Fault> {
    let mut select = connection.prepare("SELECT history FROM histories")?;
    let (mut rows, mut whole) = (select.query([])?, true);
    while let Some(row) = rows.next()? {
        let history = row.get::<_, String>(0).ok().and_then(|it| serde_json::from_str(&it).ok());
        whole &= history.is_some();
        histories.extend(history);
    }
    let verdict: String = connection.pragma_query_value(None, "quick_check", |row| row.get(0))?;
    if whole && verdict == "ok" {
        return Ok(());
    }
    Err(Fault::Damaged("part of it cannot be read".into()))
}

fn commit<'a>(
    connection: &mut Connection,
    rows: impl Iterator<Item = (CallId, Option<&'a History>)>,
) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    for (id, history) in rows {
        let call = &id.0[..];
        if let Some(history) = history {
            let json = serde_json::to_string(history).expect("a history's keys are strings");
            transaction.prepare_cached(UPSERT)?.execute(params![call, json])?;
        } else {
            transaction.prepare_cached("DELETE FROM histories WHERE call = ?1")?.execute([call])?;
        }
    }
    transaction.commit()
}

/// Renames a file and its journal to a name that nothing else has.
fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let with = |path: &Path, suffix: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    };
    let mut names = (unix_now()..).map(|second| with(path, &format!(".damaged-{second}")));
    let kept = names.find(|name| !name.exists()).ok_or(io::ErrorKind::AlreadyExists)?;
    if with(path, "-wal").exists() {
        fs::rename(with(path, "-wal"), with(&kept, "-wal"))?;
    }
    fs::rename(path, &kept)?;
    Ok(kept)
}
