//! A desk's incidents that are on its disk only: moving them there, reading them and getting them back.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Engine, Settings};
use crate::datagram::{Datagram, Frame};
use crate::delivery::{Archived, DamagedRecord, ParcelId, Row};
use crate::event::DropReason;
use crate::incident::IncidentId;
use crate::node::Via;
use crate::time::Moment;
use crate::wire::WireError;

/// Frames that wait for the disk. Past this, their senders send them again.
const MAX_PARKED: usize = 4096;

/// A frame that waits for its incident to come back from the disk.
#[derive(Debug)]
pub(super) struct Parked(IncidentId, Frame, Via);

/// Requests about the incidents that have left a dispatch's memory.
#[derive(Debug)]
pub struct Archive<'a> {
    pub(super) engine: &'a mut Engine,
}

/// Shows archived incidents as their desk would. It can do so on another thread.
#[derive(Debug)]
pub struct Reader(Engine);

impl Reader {
    /// Gives an engine that holds these rows, and its time. It is only for reading, so never poll it.
    pub fn open(self, rows: Vec<Row>) -> Result<(Engine, Moment), DamagedRecord> {
        let Self(mut engine) = self;
        engine.delivery.load(&mut engine.node, rows)?;
        let now = engine.node.now;
        Ok((engine, now))
    }
}

impl<'a> Archive<'a> {
    /// Says which threads the disk has besides those that are [restored](Engine::restore).
    pub fn restore(&mut self, threads: Vec<(IncidentId, Archived)>) {
        if self.engine.node.is_dispatch {
            self.engine.delivery.table.restore_archive(threads);
        }
    }

    /// Moves ended incidents out of memory. One that the driver does not let leave is tried again later.
    pub fn sweep(&mut self, now: Moment, may_leave: impl Fn(IncidentId) -> bool) {
        self.engine.run(now, |node, delivery, incidents| {
            delivery.sweep(node, |table, id| may_leave(id) && incidents.release(node, table, id));
        });
    }

    /// Has an incident come back into memory with the next write. Says whether it is still archived.
    pub fn recall(&mut self, id: IncidentId) -> bool {
        self.engine.delivery.table.recall(id)
    }

    pub fn holds(&self, id: IncidentId) -> bool {
        self.engine.delivery.table.archive.holds(id)
    }

    pub fn count(&self) -> usize {
        self.engine.delivery.table.archive.index.len()
    }

    /// In the order of the ids.
    pub fn ids_from(self, first: IncidentId) -> impl Iterator<Item = IncidentId> + use<'a> {
        self.engine.delivery.table.archive.index.range(first..).map(|(id, _)| *id)
    }

    /// A reader for the stored rows of these incidents.
    pub fn reader(&mut self, now: Moment, ids: &[IncidentId]) -> Reader {
        let node = self.engine.at(now);
        let settings = Settings {
            name: node.name.clone(),
            trust: node.trust.clone(),
            dispatch: node.is_dispatch,
            reach: node.reach,
            booted: node.booted,
            events: false,
            store: false,
            ..Settings::default()
        };
        let mut reader = Engine::new(node.now, node.identity.clone(), &settings, [0; 32]);
        reader.node.member_names = node.member_names.clone();
        reader.node.readings = node.readings;
        reader.node.system_time = node.system_time;
        reader.node.system_is_synchronised = node.system_is_synchronised;
        for &id in ids {
            reader.incidents.media.copy_from(&self.engine.incidents.media, id);
        }
        Reader(reader)
    }
}

fn parcel_of(frame: &Frame) -> Option<ParcelId> {
    match frame {
        Frame::Parcel(frame) => Some(frame.parcel.claimed().id),
        Frame::Receipt(frame) => Some(frame.receipt.claimed().parcel),
        _ => None,
    }
}

impl Engine {
    /// Sets a frame aside if its incident is archived, and recalls that. So a replay is known for one
    /// before anything acts on it. Says whether the frame has been dealt with.
    pub(super) fn park(&mut self, frame: &Frame, via: Via) -> bool {
        let (node, table) = (&mut self.node, &mut self.delivery.table);
        let thread = parcel_of(frame).map(|parcel| parcel.thread);
        let Some(thread) = thread.filter(|it| table.archive.holds(*it)) else { return false };
        let frame = match frame {
            Frame::Parcel(frame) => {
                let is_genuine = node.has_time_for(&frame.parcel.claimed().author, thread, via)
                    && node.verify(&frame.parcel, Some(thread), via).is_some();
                if !is_genuine {
                    return true;
                }
                Frame::Parcel(Arc::clone(frame))
            }
            // Nothing that is archived is on offer, so a receipt alone is no reason to read the disk.
            Frame::Receipt(frame) if table.archive.is_recalling(thread) => {
                Frame::Receipt(Arc::clone(frame))
            }
            _ => return false,
        };
        if self.parked.len() < MAX_PARKED {
            table.recall(thread);
            self.parked.push(Parked(thread, frame, via));
        } else {
            node.dropped(DropReason::TableFull, Some(thread), via.link());
        }
        true
    }

    /// Takes the frames for which the disk has answered.
    pub(super) fn release_parked(&mut self) {
        let archive = &self.delivery.table.archive;
        let ready = self.parked.extract_if(.., |Parked(id, ..)| !archive.is_recalling(*id));
        for Parked(id, frame, via) in Vec::from_iter(ready) {
            // If the disk could not be read, this may be a new cry for help, and must be shown.
            self.delivery.table.archive.index.remove(&id);
            self.handle_frame(&Ok(frame), via);
        }
        self.take_notices();
    }

    /// Another desk's frames, without the incidents that are archived here just as it has them.
    pub(super) fn unless_archived<'a>(
        &self,
        datagram: &'a Datagram,
    ) -> impl Iterator<Item = &'a Result<Frame, WireError>> + use<'a> {
        let mut parcels = BTreeMap::<ParcelId, bool>::new();
        for frame in datagram.frames.iter().flatten() {
            if let Some(id) = parcel_of(frame) {
                *parcels.entry(id).or_default() |= matches!(frame, Frame::Receipt(_));
            }
        }
        let known = self.delivery.table.repeated_in(&parcels);
        datagram.frames.iter().filter(move |frame| {
            frame.as_ref().ok().and_then(parcel_of).is_none_or(|id| !known.contains(&id.thread))
        })
    }
}
