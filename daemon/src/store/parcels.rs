//! The `parcels` and `ended` tables. The rules for writing them are in `proto`: see `Save::apply`.

use mayday_proto::delivery::{Archived, ParcelId, Row, Rows, ThreadId};
use mayday_proto::time::Moment;
use rusqlite::{Connection, params};

use super::Fault;
use super::change::{Change, Writer};

/// The threads that are on disk only.
pub type Index = Vec<(ThreadId, Archived)>;

/// Which threads a node takes into memory when it cannot take them all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Load {
    /// In rows.
    pub capacity: usize,
    /// If this is not set, the latest come first. A desk clears it, because its own parcels are its
    /// answers, and answered incidents must not keep out unanswered ones.
    pub own_first: bool,
}

pub fn put(connection: &Connection, row: &Row) -> rusqlite::Result<()> {
    let Row { id, own, since, bytes } = row;
    let upsert = "
        INSERT INTO parcels VALUES (?1, ?2, ?3, ?4, ?5)
        ON CONFLICT (thread, hash) DO UPDATE SET own = ?3, since_us = ?4, record = ?5";
    let values = params![id.thread.0, id.hash.0, own, since.as_micros().cast_signed(), bytes];
    connection.prepare_cached(upsert)?.execute(values).map(drop)
}

pub fn delete(connection: &Connection, id: ParcelId) -> rusqlite::Result<()> {
    let delete = "DELETE FROM parcels WHERE thread = ?1 AND hash = ?2";
    connection.prepare_cached(delete)?.execute([id.thread.0, id.hash.0]).map(drop)
}

pub fn thread(connection: &Connection, thread: ThreadId) -> Result<Vec<Row>, Fault> {
    let mut select = connection.prepare_cached("SELECT record FROM parcels WHERE thread = ?1")?;
    select.query_and_then([thread.0], |row| Ok(Row::from_bytes(row.get(0)?)?))?.collect()
}

/// Reads the first three columns.
fn archived(row: &rusqlite::Row<'_>) -> rusqlite::Result<(ThreadId, Archived)> {
    let number = |at| row.get(at).map(i64::cast_unsigned);
    let (since, digest) = (Moment::from_micros(number(1)?), number(2)?);
    Ok((ThreadId(row.get(0)?), Archived { since, digest }))
}

/// The rows to take into memory, and the threads that stay on disk: the ended ones, and those that
/// do not fit. It takes whole threads, because part of a conversation would have the wrong state.
pub fn load(connection: &Connection, load: Load) -> Result<(Vec<Row>, Index), Fault> {
    let mut select = connection.prepare("SELECT thread, since_us, digest FROM ended")?;
    let mut index: Index = select.query_map([], archived)?.collect::<Result<_, _>>()?;
    // The digest of a thread that does not fit is worked out only if that thread is recalled.
    let mut select = connection.prepare(
        "SELECT thread, min(since_us), 0, count(*) FROM parcels
        WHERE thread NOT IN (SELECT thread FROM ended) GROUP BY thread
        ORDER BY max(own) AND ?1 DESC, max(since_us) DESC",
    )?;
    let (mut threads, mut rows, mut wanted) = (select.query([load.own_first])?, Vec::new(), 0);
    while let Some(next) = threads.next()? {
        wanted += next.get::<_, u32>(3)? as usize;
        if wanted > load.capacity {
            index.push(archived(next)?);
        } else {
            rows.extend(thread(connection, ThreadId(next.get(0)?))?);
        }
    }
    Ok((rows, index))
}

impl Rows for Writer<'_> {
    type Error = Fault;

    fn thread(&mut self, id: ThreadId) -> Result<Vec<Row>, Fault> {
        thread(self.connection, id)
    }

    fn put(&mut self, row: &Row) -> Result<(), Fault> {
        self.make(Change::Put(row.clone()))
    }

    fn delete(&mut self, id: ParcelId) -> Result<(), Fault> {
        self.make(Change::Delete(id.thread, id.hash))
    }

    /// The spare copy does without it. If a mark is lost, the thread is loaded and then marked again.
    fn mark_ended(&mut self, thread: ThreadId, mark: Archived) -> Result<(), Fault> {
        let insert = "
            INSERT OR REPLACE INTO ended SELECT ?1, ?2, ?3
            WHERE EXISTS (SELECT 1 FROM parcels WHERE thread = ?1)";
        let values =
            params![thread.0, mark.since.as_micros().cast_signed(), mark.digest.cast_signed()];
        Ok(self.connection.prepare_cached(insert)?.execute(values).map(drop)?)
    }
}
