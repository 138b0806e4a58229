//! The store's schema, as the steps that lead to it. SQLite's `user_version` counts the steps that
//! a file has taken. Never change a step that has been released; add another.

use std::time::Duration;

use mayday_proto::time::Moment;
use rusqlite::{Connection, OptionalExtension, Row};

use super::change::Writer;
use super::{Fault, checkpoint};
use crate::clock::Checkpoint;

type Step = fn(&Connection) -> Result<(), Fault>;

const STEPS: [Step; 2] = [to_version_1, to_version_2];

/// The steps that the file still has to take.
pub fn pending(connection: &Connection) -> Result<&'static [Step], Fault> {
    let version: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    STEPS.get(version as usize..).ok_or(Fault::Newer(version as usize))
}

/// Takes them all in one transaction, so a crash leaves either the old file or the new one.
pub fn run(connection: &mut Connection, steps: &[Step]) -> Result<(), Fault> {
    if steps.is_empty() {
        return Ok(());
    }
    let transaction = connection.transaction()?;
    for step in steps {
        step(&transaction)?;
    }
    transaction.pragma_update(None, "user_version", STEPS.len() as u32)?;
    Ok(transaction.commit()?)
}

fn to_version_1(connection: &Connection) -> Result<(), Fault> {
    Ok(connection.execute_batch(
        "CREATE TABLE calls (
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
        );",
    )?)
}

fn to_version_2(connection: &Connection) -> Result<(), Fault> {
    connection.execute_batch(
        "CREATE TABLE documents (
            collection TEXT NOT NULL,
            key TEXT NOT NULL,
            json TEXT NOT NULL,
            checksum INTEGER NOT NULL,
            UNIQUE (collection, key)
        );
        CREATE TABLE commits (number INTEGER NOT NULL);
        INSERT INTO commits VALUES (0);",
    )?;
    if let Some(clock) = version_1_clock(connection)? {
        Writer::new(connection).make(checkpoint::change(&clock))?;
    }
    Ok(connection.execute_batch("DROP TABLE clock")?)
}

fn version_1_clock(connection: &Connection) -> rusqlite::Result<Option<Checkpoint>> {
    let read = |row: &Row<'_>| {
        let micros = |at| row.get::<_, i64>(at).map(|micros| micros.max(0).cast_unsigned());
        let (node, uptime) = (Moment::from_micros(micros(0)?), Duration::from_micros(micros(2)?));
        Ok(Checkpoint { node, boot_id: row.get(1)?, uptime })
    };
    connection.query_row("SELECT node_us, boot_id, uptime_us FROM clock", [], read).optional()
}
