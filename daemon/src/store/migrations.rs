//! The store's schema, as the steps that lead to it. SQLite's `user_version` counts the steps that
//! a file has taken. Never change a step that has been released; add another.

use std::time::Duration;

use mayday_proto::incident::upgrade;
use mayday_proto::keys::Identity;
use mayday_proto::time::{Checkpoint, Moment};
use rusqlite::{Connection, OptionalExtension, Row};

use super::change::Writer;
use super::{Fault, checkpoint, parcels};

/// The identity is `None` while the node runs on a temporary key.
type Step = fn(&Connection, Option<&Identity>) -> Result<(), Fault>;

const STEPS: [Step; 3] = [to_version_1, to_version_2, to_version_3];

/// The steps that the file still has to take.
pub fn pending(connection: &Connection, has_key: bool) -> Result<&'static [Step], Fault> {
    let version: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if version == 1 && !has_key {
        return Err(Fault::NeedsKey);
    }
    STEPS.get(version as usize..).ok_or(Fault::Newer(version as usize))
}

/// Takes them all in one transaction, so a crash leaves either the old file or the new one.
pub fn run(
    connection: &mut Connection,
    steps: &[Step],
    identity: Option<&Identity>,
) -> Result<(), Fault> {
    if steps.is_empty() {
        return Ok(());
    }
    let transaction = connection.transaction()?;
    for step in steps {
        step(&transaction, identity)?;
    }
    transaction.pragma_update(None, "user_version", STEPS.len() as u32)?;
    Ok(transaction.commit()?)
}

fn to_version_1(connection: &Connection, _: Option<&Identity>) -> Result<(), Fault> {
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

fn to_version_2(connection: &Connection, identity: Option<&Identity>) -> Result<(), Fault> {
    connection.execute_batch(
        "CREATE TABLE parcels (
            thread BLOB NOT NULL,
            hash BLOB NOT NULL,
            own INTEGER NOT NULL,
            since_us INTEGER NOT NULL,
            record BLOB NOT NULL,
            UNIQUE (thread, hash)
        );
        CREATE TABLE documents (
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
    upgrade_incidents(connection, identity)?;
    connection.execute_batch("DROP TABLE clock; DROP TABLE calls")?;
    Ok(wipe_free_pages(connection)?)
}

/// A thread is listed in `ended` only until one of its parcels is next written. So a mark can never hide
/// new words from a restart, even those that are salvaged into an older file.
fn to_version_3(connection: &Connection, _: Option<&Identity>) -> Result<(), Fault> {
    Ok(connection.execute_batch(
        "CREATE TABLE ended (
            thread BLOB PRIMARY KEY,
            since_us INTEGER NOT NULL,
            digest INTEGER NOT NULL
        ) WITHOUT ROWID;
        CREATE TRIGGER parcel_added AFTER INSERT ON parcels
            BEGIN DELETE FROM ended WHERE thread = NEW.thread; END;
        CREATE TRIGGER parcel_changed AFTER UPDATE ON parcels
            BEGIN DELETE FROM ended WHERE thread = NEW.thread; END;",
    )?)
}

fn upgrade_incidents(connection: &Connection, identity: Option<&Identity>) -> Result<(), Fault> {
    let mut select = connection.prepare("SELECT record FROM calls")?;
    for record in select.query_map([], |row| row.get::<_, Vec<u8>>(0))? {
        for row in upgrade(identity.ok_or(Fault::NeedsKey)?, &record?)? {
            parcels::put(connection, &row)?;
        }
    }
    Ok(())
}

/// Release 0.1.0 left the words of deleted incidents in its free pages. This fills those pages with
/// zeros and frees them again, which unlike `VACUUM` can be part of a transaction.
fn wipe_free_pages(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(
        "CREATE TABLE zeros AS
            SELECT zeroblob(freelist_count * page_size) FROM pragma_freelist_count, pragma_page_size;
        DROP TABLE zeros",
    )
}

fn version_1_clock(connection: &Connection) -> rusqlite::Result<Option<Checkpoint>> {
    let read = |row: &Row<'_>| {
        let micros = |at| row.get::<_, i64>(at).map(|micros| micros.max(0).cast_unsigned());
        let (node, uptime) = (Moment::from_micros(micros(0)?), Duration::from_micros(micros(2)?));
        // Version 1 did not record reboots, so time may be missing from any age that it stored.
        let booted = node + Duration::from_micros(1);
        Ok(Checkpoint { node, boot_id: row.get(1)?, uptime, booted })
    };
    connection.query_row("SELECT node_us, boot_id, uptime_us FROM clock", [], read).optional()
}
