//! A state directory in memory. A clone of it is a backup, and the default is a wiped one.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use mayday_proto::delivery::{Archived, ParcelHash, ParcelId, Row, Rows, Save, ThreadId};
use mayday_proto::incident::media::{Held, MediaWrite, PIECE};
use mayday_proto::incident::{IncidentId, MediaId};
use mayday_proto::keys::NodeKey;
use mayday_proto::link::LinkId;
use mayday_proto::time::Checkpoint;
use mayday_proto::warning::Journey;

#[derive(Clone, Debug, Default)]
pub struct Disk {
    pub rows: BTreeMap<ParcelId, Row>,
    /// The threads that a start leaves on disk.
    pub ended: BTreeMap<ThreadId, Archived>,
    pub media: BTreeMap<(IncidentId, MediaId), (Held, Vec<u8>)>,
    pub clock: Checkpoint,
    /// These two are written at once. A test that wants them restored gives them back itself.
    pub names: Option<BTreeMap<NodeKey, String>>,
    pub journey: Option<Journey>,
    /// This is written at once too.
    pub airtime: BTreeMap<LinkId, Duration>,
    /// It refuses every write.
    pub full: bool,
    /// The batches of rows that it has taken.
    pub writes: usize,
}

/// What an engine wants written.
#[derive(Clone, Debug)]
pub enum Write {
    Rows(Save, Checkpoint),
    Media(MediaWrite),
}

/// What came of a write.
#[derive(Clone, Debug)]
pub enum Written {
    /// The stored rows that the engine must be given back.
    Rows(Vec<Row>),
    /// The same, after a batch that the disk refused.
    Refused(Vec<Row>),
    /// `None` if the disk refused it.
    Media(Option<Held>),
}

impl Disk {
    /// Writes all of it, or nothing.
    pub fn commit(&mut self, write: Write) -> Written {
        match write {
            Write::Rows(save, _) if self.full => {
                let Ok(found) = save.recalled(self);
                Written::Refused(found)
            }
            Write::Media(_) if self.full => Written::Media(None),
            Write::Rows(save, clock) => {
                let Ok(found) = save.apply(self);
                (self.clock, self.writes) = (clock, self.writes + 1);
                Written::Rows(found)
            }
            Write::Media(MediaWrite { incident, attachment, pieces }) => {
                let file = self.media.entry((incident, attachment.id));
                let (held, file) = file.or_insert((Held::default(), vec![0; attachment.len]));
                for (index, bytes) in pieces {
                    file[index * PIECE..][..bytes.len()].copy_from_slice(&bytes);
                    held.add(index);
                }
                Written::Media(Some(held.clone()))
            }
        }
    }

    /// The rows of one incident.
    pub fn rows_of(&self, thread: IncidentId) -> impl Iterator<Item = &Row> {
        let id = |byte| ParcelId { thread, hash: ParcelHash([byte; 12]) };
        self.rows.range(id(0)..=id(u8::MAX)).map(|(_, row)| row)
    }

    /// The incidents of which it has a row.
    pub fn incidents(&self) -> Vec<IncidentId> {
        let mut incidents = Vec::from_iter(self.rows.keys().map(|id| id.thread));
        incidents.dedup();
        incidents
    }
}

impl Rows for Disk {
    type Error = Infallible;

    fn thread(&mut self, thread: ThreadId) -> Result<Vec<Row>, Infallible> {
        Ok(self.rows_of(thread).cloned().collect())
    }

    fn put(&mut self, row: &Row) -> Result<(), Infallible> {
        self.rows.insert(row.id, row.clone());
        self.ended.remove(&row.id.thread);
        Ok(())
    }

    fn delete(&mut self, id: ParcelId) -> Result<(), Infallible> {
        self.rows.remove(&id);
        Ok(())
    }

    fn mark_ended(&mut self, thread: ThreadId, mark: Archived) -> Result<(), Infallible> {
        self.ended.insert(thread, mark);
        Ok(())
    }
}
