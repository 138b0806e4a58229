//! The store's files as the file system sees them, for what SQLite does not notice.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use nix::errno::Errno;
use nix::unistd::{AccessFlags, access};

/// SQLite's rollback journal, which a store has while it is migrated from version 1.
pub const JOURNAL: &str = "-journal";
/// SQLite's write-ahead log.
pub const WAL: &str = "-wal";
pub const SPARE: &str = "-spare";
const PAGE: u64 = 4096;
/// Damaged files that are kept. A disk that spoils more is left alone.
const MAX_KEPT: u32 = 20;

pub fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stamp {
    /// No other file can take the inode of one that is open.
    inode: (u64, u64),
    /// Copying over a file keeps its inode, but changes these.
    len: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let file = fs::metadata(path).ok()?;
        let inode = (file.dev(), file.ino());
        Some(Self { inode, len: file.len(), modified: file.modified().ok() })
    }
}

fn is_same_file(one: Option<Stamp>, other: Option<Stamp>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one.inode == other.inode)
}

/// What is at the store's path, and at its log's.
#[derive(Debug, PartialEq, Eq)]
pub struct Fingerprint {
    main: Option<Stamp>,
    log: Option<Stamp>,
}

impl Fingerprint {
    pub fn of(path: &Path) -> Self {
        Self { main: Stamp::of(path), log: Stamp::of(&beside(path, WAL)) }
    }

    /// Whether the files that were there `earlier` still are, whatever they now hold.
    pub fn has_files_of(&self, earlier: &Self) -> bool {
        is_same_file(self.main, earlier.main)
            && (earlier.log.is_none() || is_same_file(self.log, earlier.log))
    }

    pub fn log_len(&self) -> u64 {
        self.log.map_or(0, |log| log.len)
    }
}

/// Whether the store's file and its log may both be written, or made if they are missing.
pub fn is_writable(path: &Path) -> bool {
    fn allows(path: &Path) -> bool {
        match access(path, AccessFlags::W_OK) {
            Err(Errno::ENOENT) => path.parent().is_none_or(allows),
            outcome => outcome.is_ok(),
        }
    }
    allows(path) && allows(&beside(path, WAL))
}

/// Whether the file is empty or missing beside proof that it once was not. SQLite would delete
/// that proof and start afresh.
pub fn is_emptied(path: &Path) -> bool {
    let empty = match fs::metadata(path) {
        // SQLite takes a file of one byte to be empty.
        Ok(file) => file.len() <= 1,
        Err(error) => error.kind() == io::ErrorKind::NotFound,
    };
    // The commit that creates a store journals no page, so cutting it short leaves no such proof.
    let holds_a_page = |suffix| fs::metadata(beside(path, suffix)).is_ok_and(|f| f.len() > PAGE);
    empty && [JOURNAL, WAL].into_iter().any(holds_a_page)
}

/// Renames a file with its journal and its log, and gives the first of their new names.
pub fn set_aside(path: &Path) -> Option<PathBuf> {
    const PARTS: [&str; 3] = ["", JOURNAL, WAL];
    let mut names = (1..=MAX_KEPT).map(|n| beside(path, &format!(".damaged-{n}")));
    let kept = names.find(|name| PARTS.iter().all(|part| !beside(name, part).exists()))?;
    let mut first = None;
    for part in PARTS.into_iter().filter(|part| beside(path, part).exists()) {
        fs::rename(beside(path, part), beside(&kept, part)).ok()?;
        first.get_or_insert(beside(&kept, part));
    }
    first
}

/// Removes the log of a displaced file. SQLite would apply it to whatever file is there now.
pub fn remove_orphaned_log(path: &Path, displaced: &Fingerprint) {
    if is_same_file(Fingerprint::of(path).log, displaced.log) {
        _ = fs::remove_file(beside(path, WAL));
    }
}

/// Makes the store's directory if it has gone. SQLite syncs that directory, but none above it.
pub fn restore_directory(path: &Path) {
    let Some(dir) = path.parent().filter(|dir| !dir.exists()) else { return };
    if mayday_api::state::create_dir(dir).is_ok() {
        for above in dir.ancestors().skip(1) {
            _ = File::open(above).and_then(|above| above.sync_all());
        }
    }
}
