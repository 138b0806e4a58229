//! The store's files as the file system sees them, for what SQLite does not notice.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const JOURNAL: &str = "-journal";
/// SQLite replays a write-ahead log if it finds one, so one counts as part of the store.
const WAL: &str = "-wal";
const PAGE: u64 = 4096;
/// Damaged files that are kept. A disk that spoils more is left alone.
const MAX_KEPT: u32 = 20;

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// What is at the store's path. No other file can take the inode of one that is open.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Fingerprint {
    inode: Option<(u64, u64)>,
    /// Copying over a file keeps its inode.
    contents: Option<(u64, SystemTime)>,
    /// A commit through a deleted journal could not be undone after a power cut.
    journal: Option<u64>,
}

impl Fingerprint {
    pub fn of(path: &Path) -> Self {
        let Ok(file) = fs::metadata(path) else { return Self::default() };
        Self {
            inode: Some((file.dev(), file.ino())),
            contents: file.modified().ok().map(|modified| (file.len(), modified)),
            journal: fs::metadata(beside(path, JOURNAL)).ok().map(|journal| journal.ino()),
        }
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        self.inode.is_some() && self.inode == other.inode
    }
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

/// Renames the store's files, and gives the first of their new names.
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

/// Removes the journal of a file that has gone. Between commits it holds nothing of use.
pub fn remove_orphaned_journal(path: &Path) {
    if !path.exists() {
        _ = fs::remove_file(beside(path, JOURNAL));
    }
}

/// Makes the store's directory if it has gone. SQLite syncs that directory, but none above it.
pub fn restore_directory(path: &Path) {
    let Some(dir) = path.parent().filter(|dir| !dir.exists()) else { return };
    if crate::state::create_dir(dir).is_ok() {
        for above in dir.ancestors().skip(1) {
            _ = File::open(above).and_then(|above| above.sync_all());
        }
    }
}
