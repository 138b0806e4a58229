//! What goes to disk and comes back. The driver does the writing, one batch at a time.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::call::hash;
use super::media::Held;
use super::policy::Relay;
use super::record::{Arrival, Proof, Record, Storage};
use super::reply::HeldReply;
use super::table::{HOLD, RELAY_CAPACITY, Table};
use super::{CallFrame, CallHints, CallId, ReceiptFrame, Reply, Sos, Version};
use crate::node::Node;
use crate::time::Moment;
use crate::wire::{Reader, Signed, Verified, WireError, Writer, flag};

const RECORD_VERSION: u8 = 1;
const OWN: u8 = 1;
const RELAYED: u8 = 1 << 1;
const POSTED: u8 = 1 << 2;
const PROVEN: u8 = 1 << 3;
const REPLIED: u8 = 1 << 4;
const MEDIA_SENT: u8 = 1 << 5;
const CHECKSUM: usize = 8;

const MAX_BATCH: usize = 4096;
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// One call as it is stored. Only `bytes` is needed to restore it; the rest is for indexing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedCall {
    pub id: CallId,
    pub version: Version,
    pub own: bool,
    /// It holds a reply, which a replay of the bare call must not wipe out.
    pub replied: bool,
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
        let (own, replied) = (flags & OWN != 0, flags & REPLIED != 0);
        Ok(Self { id: call.id, version: call.version, own, replied, since, bytes })
    }

    fn of(node: &Node, record: &Record) -> Self {
        let arrival = record.arrival.as_ref();
        let reply = record.more.as_ref().and_then(|more| more.reply.as_ref());
        // Dispatch's own files say what it holds.
        let media = record.call.content.annex.media.iter().enumerate();
        let sent = media.filter(|(_, it)| record.has_whole(it) && !record.ends_here(node));
        let sent = sent.fold(0, |bits, (at, _)| bits | 1 << at);
        let flags = flag(record.raised_here, OWN)
            | flag(reply.is_some(), REPLIED)
            | flag(sent != 0, MEDIA_SENT)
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
        if let Some(held) = reply {
            bytes.extend(held.since.as_micros().to_be_bytes());
            held.reply.signed().write(&mut bytes);
        }
        bytes.extend((sent != 0).then_some::<u8>(sent));
        // Signatures are not checked again at start-up, so damage must show some other way.
        bytes.extend(hash::<CHECKSUM>(&[&bytes]));
        let (id, version) = (record.id(), record.call.version);
        Self {
            id,
            version,
            own: record.raised_here,
            replied: reply.is_some(),
            since: record.since,
            bytes,
        }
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
    reply: Option<(Moment, Arc<Signed<Reply>>)>,
    /// A bit for each attachment that dispatch has signed for.
    media_sent: u8,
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
            reply: reader.when(flags & REPLIED != 0, |reader| {
                Ok((Moment::from_micros(reader.u64()?), Signed::read(reader)?))
            })?,
            media_sent: reader.when(flags & MEDIA_SENT != 0, Reader::u8)?.unwrap_or(0),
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
        if let Some((since, reply)) = self.reply {
            let (reply, storage) = (Verified::from_store(reply), Storage::Durable);
            record.more().reply = Some(HeldReply { reply, since, storage });
            record.void_untrusted_reply(node);
        }
        let receipt =
            self.receipt.filter(|it| record.keeps_receipt_of(node, &it.receipt.claimed().dispatch));
        record.proof = receipt.map(|frame| {
            Proof::new(Verified::from_store(Arc::clone(&frame.receipt)), Arc::new(frame))
        });
        for (at, attachment) in record.call.clone().content.annex.media.iter().enumerate() {
            if self.media_sent & 1 << at != 0 {
                record.set_held(attachment.id, Held::all());
            }
        }
        record.relaying = !record.ends_here(node) && !record.is_bygone(node);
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
    /// With the version of each one's reply.
    calls: Vec<(CallId, Version, Option<Version>)>,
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
        self.mark_changed(id);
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
        let calls = save.calls.iter().map(|call| {
            let reply = self.get(call.id).and_then(Record::reply);
            (call.id, call.version, reply.map(|reply| reply.version))
        });
        let calls = calls.collect();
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
        for (id, version, reply) in batch.calls {
            self.table.mark_changed(id);
            let Some(record) = self.table.get_mut(id) else { continue };
            let held = record.more.as_mut().and_then(|more| more.reply.as_mut());
            let held = held.filter(|held| Some(held.reply.version) == reply);
            let replied = held.is_some();
            for held in held.into_iter().filter(|held| held.storage != Storage::Durable) {
                held.storage = if durable { Storage::Durable } else { Storage::Failed };
            }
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
            if replied {
                self.confirm_reply(node, id);
            }
        }
    }

    pub fn restore(&mut self, node: &mut Node, bytes: &[u8]) -> Result<(), DamagedRecord> {
        let mut record = Stored::read(bytes)?.into_record(node);
        let id = record.id();
        match self.table.get_mut(id) {
            Some(held) if held.call.version >= record.call.version => {
                // A closed call that had left memory has been played again, and stays closed.
                if held.reply().is_none() && record.reply().is_some() {
                    held.more().reply = record.more().reply.take();
                    self.table.touch(id);
                }
                return Ok(());
            }
            Some(_) => self.forget(&[id]),
            None => {
                let Some(gone) = self.table.make_room(node, &record) else { return Ok(()) };
                self.forget(&gone);
            }
        }
        if record.is_bygone(node) {
            self.table.insert(node, record);
            return Ok(());
        }
        let (own, confirmed) = (record.is_own(), record.is_confirmed());
        let ends_here = record.ends_here(node);
        if !confirmed
            && !ends_here
            && let Some(uplink) = &mut self.uplink
        {
            uplink.offer(node, &record);
        }
        self.uplink.iter_mut().filter(|_| confirmed).for_each(|uplink| uplink.await_reply(node));
        let unheard = own && record.pending_reply().is_some();
        self.table.insert(node, record);
        self.press_reply(node, id);
        if unheard {
            self.confirm_reply(node, id);
        }
        if unheard || own && self.resume_own(node, id) {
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
