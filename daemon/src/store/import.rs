//! The files that release 0.1.0 kept beside the store.
//!
//! They are taken in whenever they are found, and removed only after that commit. A document that
//! the store already has is kept, so a crash between the two steps does no harm.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use rusqlite::Row;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::documents::{ANNOUNCEMENTS, Document, HANDOFF, NAMES, SUBSCRIPTIONS};
use super::{database, files, salvage};

const MAX_JSON_FILE: usize = 16 << 20;

/// Adds each key and its JSON to the list, even if it then fails.
type Reader = fn(&Path, &mut Vec<(String, String)>) -> anyhow::Result<()>;

/// Where there are two queues, `handoff-v1.db` was the one in use.
const OLD_FILES: [(&str, &str, Reader); 5] = [
    ("handoff-v1.db", HANDOFF, read_queue),
    ("handoff.db", HANDOFF, read_queue),
    ("names.json", NAMES, read_json),
    ("subscriptions.json", SUBSCRIPTIONS, read_json),
    ("announcements.json", ANNOUNCEMENTS, read_json),
];

#[derive(Debug, Default)]
pub struct Import {
    pub documents: Vec<Document>,
    /// Each file, with the reason if it could not be read whole.
    files: Vec<(PathBuf, Option<anyhow::Error>)>,
}

impl Import {
    pub fn read(store: &Path) -> Self {
        let mut import = Self::default();
        for (name, collection, read) in OLD_FILES {
            let (path, mut rows) = (store.with_file_name(name), Vec::new());
            if !path.exists() {
                continue;
            }
            let problem = read(&path, &mut rows).err();
            for (key, json) in rows {
                let collection = collection.into();
                import.documents.push(Document { collection, key, json: Some(json) });
            }
            import.files.push((path, problem));
        }
        import
    }

    /// Removes the files, but keeps aside those that had a problem. Gives a warning for each.
    pub fn finish(self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (path, problem) in self.files {
            if let Some(problem) = problem {
                let kept = files::set_aside(&path).unwrap_or_else(|| path.clone());
                warnings.push(format!(
                    "{} could not be read whole ({problem:#}) and is kept as {}; the store has \
                     taken in what could be read",
                    path.display(),
                    kept.display()
                ));
            } else if fs::remove_file(&path).is_ok() {
                // The log goes last, because the file without its log would be an older queue.
                _ = fs::remove_file(files::beside(&path, files::WAL));
            }
            _ = File::open(path.parent().unwrap_or(&path)).and_then(|dir| dir.sync_all());
        }
        warnings
    }
}

fn read_json(path: &Path, rows: &mut Vec<(String, String)>) -> anyhow::Result<()> {
    #[derive(Deserialize)]
    struct Kept {
        v: u32,
        kept: BTreeMap<String, Box<RawValue>>,
    }
    let Kept { v, kept } = serde_json::from_str(&mayday_text::read(path, MAX_JSON_FILE)?)?;
    ensure!(v == 1, "its version is {v}, not 1");
    rows.extend(kept.into_iter().map(|(key, json)| (key, json.get().to_owned())));
    Ok(())
}

fn read_queue(path: &Path, rows: &mut Vec<(String, String)>) -> anyhow::Result<()> {
    let connection = database::connect(path)?;
    let history = |row: &Row<'_>| {
        let json: String = row.get("history").ok()?;
        serde_json::from_str::<&RawValue>(&json).ok()?;
        Some((hex::encode(row.get::<_, Vec<u8>>("call").ok()?), json))
    };
    let version = connection.pragma_query_value(None, "user_version", |row| row.get::<_, i64>(0));
    match version {
        // It was made, and nothing was ever written to it.
        Ok(0) => return Ok(()),
        Ok(version) => ensure!(version == 1, "its version is {version}, not 1"),
        Err(_) => {}
    }
    rows.extend(salvage::table(&connection, "histories", "call", history));
    let count: i64 =
        connection.query_row("SELECT count(*) FROM histories", [], |row| row.get(0))?;
    ensure!(count == rows.len() as i64, "it is damaged");
    Ok(())
}
