//! A second copy of the commits that are so far only in SQLite's write-ahead log.
//!
//! SQLite silently drops everything after a bad frame of that log, and does not notice that a log
//! has been deleted. So each commit has a number, and is added to this file once it has been made.
//! A store whose number is behind the copy's has lost commits, and gets them back from here.
//!
//! The copy is never synced and may fail to be written, because no promise rests on it alone.
//! Each line is a CRC-32 in hex, a space, and `[number, changes]` in JSON. The first line has no
//! changes. It gives the number that the store had when the copy was started.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::change::Change;
use super::files::{SPARE, beside};

#[derive(Debug)]
pub struct Spare(PathBuf);

/// What the copy has that the store lacks.
#[derive(Debug, Default)]
pub struct Missing {
    pub changes: Vec<Change>,
    /// The store also lacks commits that the copy does not have.
    pub has_gap: bool,
    /// The highest number that either has.
    pub latest: i64,
}

fn line(number: i64, changes: &[Change]) -> String {
    let json = serde_json::to_string(&(number, changes)).expect("a change has only string keys");
    format!("{:08x} {json}\n", crc32fast::hash(json.as_bytes()))
}

fn parse(line: &[u8]) -> Option<(i64, Vec<Change>)> {
    let (checksum, json) = str::from_utf8(line).ok()?.split_once(' ')?;
    if u32::from_str_radix(checksum, 16).ok()? != crc32fast::hash(json.as_bytes()) {
        return None;
    }
    serde_json::from_str(json).ok()
}

impl Spare {
    pub fn beside(store: &Path) -> Self {
        Self(beside(store, SPARE))
    }

    /// `stored` is the number of the store's last commit. Lines that are damaged are passed over.
    pub fn after(&self, stored: i64) -> Missing {
        let mut missing = Missing { latest: stored, ..Missing::default() };
        let bytes = fs::read(&self.0).unwrap_or_default();
        for (at, line) in bytes.split(|byte| *byte == b'\n').enumerate() {
            if let Some((number, changes)) = parse(line)
                && number > missing.latest
            {
                missing.has_gap |= at == 0 || number > missing.latest + 1;
                missing.changes.extend(changes);
                missing.latest = number;
            }
        }
        missing
    }

    pub fn add(&self, number: i64, changes: &[Change]) -> io::Result<()> {
        let mut file = File::options().append(true).create(true).open(&self.0)?;
        if file.metadata()?.len() == 0 {
            file.write_all(line(number - 1, &[]).as_bytes())?;
        }
        file.write_all(line(number, changes).as_bytes())
    }

    /// Forgets the commits up to `number`, which are now in the store's main file.
    pub fn restart(&self, number: i64) -> io::Result<()> {
        fs::write(&self.0, line(number, &[]))
    }
}
