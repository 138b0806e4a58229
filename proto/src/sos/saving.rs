//! What goes to disk and comes back. The driver does the writing, one batch at a time.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::call::hash;
use super::policy::Relay;
use super::record::{Arrival, Proof, Record, Storage};
use super::table::{HOLD, RELAY_CAPACITY, Table};
use super::{CallFrame, CallHints, CallId, ReceiptFrame, Sos, Version};
use crate::node::Node;
use crate::time::Moment;
use crate::wire::{Reader, Verified, WireError, Writer, flag};

const RECORD_VERSION: u8 = 1;
const OWN: u8 = 1;
const RELAYED: u8 = 1 << 1;
const POSTED: u8 = 1 << 2;
const PROVEN: u8 = 1 << 3;
const CHECKSUM: usize = 8;

const MAX_BATCH: usize = 4096;
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// One call as it is stored. Only `bytes` is needed to restore it; the rest is for indexing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedCall {
    pub id: CallId,
    pub version: Version,
    pub own: bool,
    pub since: Moment,
    pub bytes: Vec<u8>,
}

/// One transaction: deletions first. Even an empty one records the node's clock.
#[derive(Clone, Debug, Default)]
pub struct Save {
    pub deletes: Vec<CallId>,
    pub calls: Vec<SavedCall>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a stored call is damaged")]
pub struct DamagedRecord;

impl From<WireError> for DamagedRecord {
    fn from(_: WireError) -> Self {
        Self
    }
}

impl SavedCall {
    /// Checks stored bytes and reads their index fields.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, DamagedRecord> {
        let Stored { frame, flags, since, .. } = Stored::read(&bytes)?;
        let call = frame.call.claimed();
        Ok(Self { id: call.id, version: call.version, own: flags & OWN != 0, since, bytes })
    }

    fn of(node: &Node, record: &Record) -> Self {
        let arrival = record.arrival.as_ref();
        let flags = flag(record.raised_here, OWN)
            | flag(record.relayed, RELAYED)
            | flag(arrival.is_some_and(|arrival| arrival.posted), POSTED)
            | flag(record.proof.is_some(), PROVEN);
        let mut bytes = vec![RECORD_VERSION, flags];
        let arrived = arrival.map_or(record.since, |arrival| arrival.at);
        for moment in [record.first_held, record.since, arrived] {
            bytes.extend(moment.as_micros().to_be_bytes());
        }
        bytes.signal(arrival.and_then(|arrival| arrival.signal));
        let hints = record.hints().cloned().unwrap_or_else(|| CallHints::first(node.id));
        CallFrame { call: Arc::clone(record.call.signed()), hints }.write(&mut bytes);
        if let Some(proof) = &record.proof {
            proof.frame.write(&mut bytes);
        }
        // Signatures are not checked again at start-up, so damage must show some other way.
        bytes.extend(hash::<CHECKSUM>(&[&bytes]));
        let (id, version) = (record.id(), record.call.version);
        Self { id, version, own: record.raised_here, since: record.since, bytes }
    }
}

struct Stored {
    flags: u8,
    first_held: Moment,
    since: Moment,
    arrived: Moment,
    signal: Option<crate::readings::Dbm>,
    frame: CallFrame,
    receipt: Option<ReceiptFrame>,
}

impl Stored {
    fn read(bytes: &[u8]) -> Result<Self, DamagedRecord> {
        let (body, checksum) = bytes.split_last_chunk::<CHECKSUM>().ok_or(DamagedRecord)?;
        let reader = &mut Reader::new(body);
        if hash(&[body]) != *checksum || reader.u8()? != RECORD_VERSION {
            return Err(DamagedRecord);
        }
        let flags = reader.u8()?;
        Ok(Self {
            flags,
            first_held: Moment::from_micros(reader.u64()?),
            since: Moment::from_micros(reader.u64()?),
            arrived: Moment::from_micros(reader.u64()?),
            signal: reader.signal()?,
            frame: CallFrame::read(reader)?,
            receipt: reader.when(flags & PROVEN != 0, ReceiptFrame::read)?,
        })
    }

    fn into_record(self, node: &Node) -> Record {
        let call = Verified::from_store(Arc::clone(&self.frame.call));
        // A call signed with a key that this node no longer has is carried like any other.
        let own = self.flags & OWN != 0 && call.caller == node.key;
        let arrival = (!own).then(|| Arrival {
            frame: Arc::new(self.frame),
            at: self.arrived,
            link: None,
            signal: self.signal,
            posted: self.flags & POSTED != 0,
        });
        let mut record = Record {
            first_held: self.first_held,
            since: self.since,
            relayed: self.flags & RELAYED != 0,
            raised_here: self.flags & OWN != 0,
            storage: Storage::Durable,
            ..Record::new(node, call, arrival)
        };
        let receipt =
            self.receipt.filter(|it| record.keeps_receipt_of(node, &it.receipt.claimed().dispatch));
        record.proof = receipt.map(|frame| {
            Proof::new(Verified::from_store(Arc::clone(&frame.receipt)), Arc::new(frame))
        });
        record.relaying = !record.ends_here(node);
        record.spent = !own && record.is_open() && node.now.since(record.since) >= HOLD;
        record
    }
}

#[derive(Debug, Default)]
pub(super) struct Unsaved {
    store: bool,
    pub dirty: VecDeque<CallId>,
    pub checkpoint: bool,
    deletes: Vec<CallId>,
    in_flight: Option<InFlight>,
    not_before: Moment,
}

#[derive(Debug)]
struct InFlight {
    deletes: Vec<CallId>,
    calls: Vec<(CallId, Version)>,
}

impl Unsaved {
    pub fn new(store: bool) -> Self {
        Self { store, ..Self::default() }
    }

    /// Past the cap, rows stay on disk until they are restored and expire again.
    pub fn delete(&mut self, gone: &[CallId]) {
        self.deletes.extend(gone);
        self.deletes.truncate(RELAY_CAPACITY);
    }

    fn is_due(&self) -> bool {
        let waiting = self.checkpoint || !self.dirty.is_empty() || !self.deletes.is_empty();
        self.store && waiting && self.in_flight.is_none()
    }

    pub fn poll_timeout(&self, now: Moment) -> Option<Moment> {
        (self.is_due() && self.not_before > now).then_some(self.not_before)
    }
}

impl Table {
    /// Marks a call for the next write.
    pub fn touch(&mut self, id: CallId) {
        if !self.unsaved.store {
            return;
        }
        let Some(record) = self.get_mut(id) else { return };
        // Someone is waiting to hear whether their own call is on disk.
        let awaited = record.is_own() && record.storage == Storage::Pending;
        if !std::mem::replace(&mut record.dirty, true) {
            self.unsaved.dirty.push_back(id);
        }
        if awaited {
            self.unsaved.dirty.retain(|waiting| *waiting != id);
            self.unsaved.dirty.push_front(id);
            self.unsaved.not_before = Moment::ZERO;
        }
    }

    pub fn poll_save(&mut self, node: &Node) -> Option<Save> {
        if !self.unsaved.is_due() || node.now < self.unsaved.not_before {
            return None;
        }
        self.unsaved.checkpoint = false;
        let mut save = Save { deletes: std::mem::take(&mut self.unsaved.deletes), calls: vec![] };
        while save.calls.len() < MAX_BATCH
            && let Some(id) = self.unsaved.dirty.pop_front()
        {
            if let Some(record) = self.get_mut(id) {
                record.dirty = false;
                save.calls.push(SavedCall::of(node, record));
            }
        }
        let calls = save.calls.iter().map(|call| (call.id, call.version)).collect();
        self.unsaved.in_flight = Some(InFlight { deletes: save.deletes.clone(), calls });
        Some(save)
    }

    pub fn save_all_again(&mut self) {
        for id in self.select(|_| true) {
            if let Some(record) = self.get_mut(id).filter(|r| r.storage == Storage::Durable) {
                record.storage = Storage::Pending;
            }
            self.touch(id);
        }
    }
}

impl Sos {
    pub fn handle_saved(&mut self, node: &mut Node, durable: bool) {
        let Some(batch) = self.table.unsaved.in_flight.take() else { return };
        if !durable {
            self.table.unsaved.delete(&batch.deletes);
            self.table.unsaved.not_before = node.now + RETRY_AFTER;
        }
        for (id, version) in batch.calls {
            let Some(record) = self.table.get_mut(id) else { continue };
            if record.call.version != version {
                continue;
            }
            let was = record.storage;
            if was != Storage::Durable {
                record.storage = if durable { Storage::Durable } else { Storage::Failed };
            }
            let unsigned = record.ends_here(node) && !record.is_confirmed();
            if !durable {
                self.table.touch(id);
            }
            match (unsigned, durable) {
                (true, true) => self.sign_receipt(node, id),
                // This dispatch cannot sign yet, but another may be in reach.
                (true, false) if was == Storage::Pending => self.launch(node, id),
                _ => {}
            }
        }
    }

    pub fn restore(&mut self, node: &mut Node, bytes: &[u8]) -> Result<(), DamagedRecord> {
        let record = Stored::read(bytes)?.into_record(node);
        let id = record.id();
        match self.table.get(id) {
            Some(held) if held.call.version >= record.call.version => return Ok(()),
            Some(_) => self.forget(&[id]),
            None => {
                let Some(gone) = self.table.make_room(node, &record) else { return Ok(()) };
                self.forget(&gone);
            }
        }
        let (own, confirmed) = (record.is_own(), record.is_confirmed());
        let ends_here = record.ends_here(node);
        if !confirmed
            && !ends_here
            && let Some(uplink) = &mut self.uplink
        {
            uplink.offer(node, &record);
        }
        self.table.insert(node, record);
        if own && self.resume_own(node, id) {
            return Ok(());
        }
        if ends_here && !confirmed {
            self.sign_receipt(node, id);
        } else if own && !confirmed && matches!(self.relay, Relay::Papers(_)) {
            self.launch(node, id);
        }
        Ok(())
    }
}
