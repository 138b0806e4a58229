//! The `documents` table: all that is not an incident, as JSON under a key in a named collection.

use rusqlite::{Connection, Row, params};
use serde::{Deserialize, Serialize};

use super::Fault;

/// These names are on disk.
pub const HANDOFF: &str = "handoff";
/// What the hand-off has said of calls that it has finished with.
pub const HANDED_OFF: &str = "handed-off";
pub const JOURNEY: &str = "journey";
/// The airtime that each link with a duty cycle has banked.
pub const AIRTIME: &str = "airtime";
pub const NAMES: &str = "names";
pub const OPERATORS: &str = "operators";
pub const SUBSCRIPTIONS: &str = "subscriptions";
pub const ANNOUNCEMENTS: &str = "announcements";

/// The most documents in one read or write, so that an incident never waits long behind one.
pub const PAGE: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Document {
    pub collection: String,
    pub key: String,
    /// `None` deletes it.
    pub json: Option<String>,
}

impl Document {
    /// Reads a whole row of the table, and checks it.
    pub fn from_row(row: &Row<'_>) -> Result<Self, Fault> {
        let document = Self { collection: row.get(0)?, key: row.get(1)?, json: row.get(2)? };
        if document.checksum() != row.get::<_, u32>(3)? {
            return Err(Fault::Damaged("a record does not match its checksum".into()));
        }
        Ok(document)
    }

    fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for part in [&self.collection, &self.key].into_iter().chain(&self.json) {
            hasher.update(part.as_bytes());
        }
        hasher.finalize()
    }
}

pub fn write(connection: &Connection, document: &Document) -> rusqlite::Result<()> {
    let Document { collection, key, json } = document;
    if json.is_none() {
        let delete = "DELETE FROM documents WHERE collection = ?1 AND key = ?2";
        return connection.prepare_cached(delete)?.execute([collection, key]).map(drop);
    }
    let upsert = "
        INSERT INTO documents VALUES (?1, ?2, ?3, ?4)
        ON CONFLICT (collection, key) DO UPDATE SET json = ?3, checksum = ?4";
    let row = params![collection, key, json, document.checksum()];
    connection.prepare_cached(upsert)?.execute(row).map(drop)
}

pub fn exists(connection: &Connection, document: &Document) -> rusqlite::Result<bool> {
    let select = "SELECT 1 FROM documents WHERE collection = ?1 AND key = ?2";
    connection.prepare_cached(select)?.exists([&document.collection, &document.key])
}

pub fn get(
    connection: &Connection,
    collection: &str,
    key: &str,
) -> Result<Option<Document>, Fault> {
    let mut select =
        connection.prepare_cached("SELECT * FROM documents WHERE collection = ?1 AND key = ?2")?;
    select.query_and_then([collection, key], Document::from_row)?.next().transpose()
}

/// The next documents of a collection, in the order of their keys. No key is empty.
pub fn page(
    connection: &Connection,
    collection: &str,
    after: &str,
) -> Result<Vec<Document>, Fault> {
    let mut select = connection.prepare_cached(
        "SELECT * FROM documents WHERE collection = ?1 AND key > ?2 ORDER BY key LIMIT ?3",
    )?;
    select.query_and_then(params![collection, after, PAGE as i64], Document::from_row)?.collect()
}
