//! One change to the store's tables. Every write is a list of these.

use mayday_proto::delivery::{ParcelHash, ParcelId, Row, ThreadId};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

use super::documents::{self, Document};
use super::{Fault, parcels};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Put(#[serde(with = "row_as_hex")] Row),
    Delete(ThreadId, ParcelHash),
    Document(Document),
}

/// An open transaction, which remembers its changes for the spare copy.
#[derive(Debug)]
pub struct Writer<'a> {
    pub connection: &'a Connection,
    pub changes: Vec<Change>,
}

impl<'a> Writer<'a> {
    pub fn new(connection: &'a Connection) -> Self {
        Self { connection, changes: Vec::new() }
    }

    pub fn make(&mut self, change: Change) -> Result<(), Fault> {
        match &change {
            Change::Put(row) => parcels::put(self.connection, row)?,
            &Change::Delete(thread, hash) => {
                parcels::delete(self.connection, ParcelId { thread, hash })?
            }
            Change::Document(document) => documents::write(self.connection, document)?,
        }
        self.changes.push(change);
        Ok(())
    }
}

mod row_as_hex {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::Row;

    pub fn serialize<S: Serializer>(row: &Row, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&hex::encode(&row.bytes))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Row, D::Error> {
        let bytes = hex::decode(String::deserialize(from)?).map_err(Error::custom)?;
        Row::from_bytes(bytes).map_err(Error::custom)
    }
}
