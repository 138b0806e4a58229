//! The `calls` table.

use mayday_proto::sos::{CallId, Save, SavedCall};
use rusqlite::{Connection, OptionalExtension, params};

use super::Fault;
use super::change::{Change, Writer};

pub fn put(connection: &Connection, call: &SavedCall) -> rusqlite::Result<()> {
    let SavedCall { id, version, own, since, bytes, .. } = call;
    let since = since.as_micros().cast_signed();
    let row = params![id.0, version.revision, version.digest, own, since, bytes];
    let upsert = "
        INSERT INTO calls VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (id)
        DO UPDATE SET revision = ?2, digest = ?3, own = ?4, since_us = ?5, record = ?6";
    connection.prepare_cached(upsert)?.execute(row).map(drop)
}

pub fn delete(connection: &Connection, id: CallId) -> rusqlite::Result<()> {
    connection.prepare_cached("DELETE FROM calls WHERE id = ?1")?.execute([&id.0]).map(drop)
}

/// Own calls first, then the latest, up to `limit`.
pub fn load(connection: &Connection, limit: usize) -> Result<Vec<SavedCall>, Fault> {
    let mut select =
        connection.prepare("SELECT record FROM calls ORDER BY own DESC, since_us DESC LIMIT ?1")?;
    let records = select.query_map([limit as i64], |row| row.get(0))?;
    records.map(|record| Ok(SavedCall::from_bytes(record?)?)).collect()
}

/// Returns the stored calls that are newer than those it was given, or have a reply that those
/// lack: that is how dispatch defeats a replay of a call that has left its memory.
pub fn save(writer: &mut Writer<'_>, save: &Save) -> Result<Vec<SavedCall>, Fault> {
    for id in &save.deletes {
        writer.make(Change::Delete(*id))?;
    }
    let mut newer = Vec::new();
    for call in &save.calls {
        let mut select =
            writer.connection.prepare_cached("SELECT record FROM calls WHERE id = ?1")?;
        let stored = select.query_row([&call.id.0], |row| row.get(0)).optional()?;
        // A damaged row is about to be mended.
        let stored = stored.and_then(|record| SavedCall::from_bytes(record).ok());
        let knows_more =
            stored.filter(|it| it.version > call.version || it.replied && !call.replied);
        if knows_more.as_ref().is_none_or(|stored| stored.version < call.version) {
            writer.make(Change::Put(call.clone()))?;
        }
        newer.extend(knows_more);
    }
    Ok(newer)
}
