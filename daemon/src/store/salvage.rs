//! Reads what can still be read from a file that is damaged, or has been deleted while open.

use std::collections::BTreeSet;

use mayday_proto::delivery;
use mayday_proto::incident::upgrade;
use mayday_proto::keys::Identity;
use rusqlite::{Connection, Row};

use super::change::Change;
use super::documents::Document;

/// Every record that SQLite can reach, and whose checksum holds. With the node's `identity`, that
/// includes the incidents of a version 1 file.
pub fn everything(connection: &Connection, identity: Option<&Identity>) -> Vec<Change> {
    let record = |row: &Row<'_>| row.get::<_, Vec<u8>>("record").ok();
    let parcel = |row: &Row<'_>| delivery::Row::from_bytes(record(row)?).ok();
    let mut rows = table(connection, "parcels", "thread, hash", parcel);
    let old_incident = |row: &Row<'_>| upgrade(identity?, &record(row)?).ok();
    rows.extend(table(connection, "calls", "id", old_incident).into_iter().flatten());
    let documents =
        table(connection, "documents", "collection, key", |row| Document::from_row(row).ok());
    rows.into_iter().map(Change::Put).chain(documents.into_iter().map(Change::Document)).collect()
}

/// A scan stops at a bad page. Scans from each end, and one through the table's index, which has
/// the columns `index`, get round most of them.
pub fn table<T>(
    connection: &Connection,
    table: &str,
    index: &str,
    read: impl Fn(&Row<'_>) -> Option<T>,
) -> Vec<T> {
    // Lets SQLite read a file that is shorter than its header says.
    _ = connection.pragma_update(None, "writable_schema", true);
    let mut rows = BTreeSet::<i64>::new();
    for order in ["rowid ASC", "rowid DESC", index] {
        if let Ok(mut scan) =
            connection.prepare(&format!("SELECT rowid FROM {table} ORDER BY {order}"))
            && let Ok(found) = scan.query_map([], |row| row.get::<_, i64>(0))
        {
            rows.extend(found.map_while(Result::ok));
        }
    }
    let Ok(mut lookup) = connection.prepare(&format!("SELECT * FROM {table} WHERE rowid = ?1"))
    else {
        return Vec::new();
    };
    rows.into_iter().filter_map(|id| lookup.query_row([id], |row| Ok(read(row))).ok()?).collect()
}
