//! What goes to disk and comes back. The driver does the writing, one batch at a time.

use std::collections::VecDeque;
use std::time::Duration;

use super::leap::Leap;
use super::policy::Relay;
use super::record::{Record, Storage};
use super::stored::{DamagedRecord, SavedCall, Stored};
use super::table::{RELAY_CAPACITY, Table};
use super::{CallId, Sos, Version};
use crate::node::Node;
use crate::time::Moment;

const MAX_BATCH: usize = 4096;
const RETRY_AFTER: Duration = Duration::from_secs(5);
/// Nobody waits for a relay's disk, so it leaves the host to the frames first. A receipt that comes
/// meanwhile shares its call's write.
const RELAY_DELAY: Duration = Duration::from_millis(100);

/// One transaction: deletions first. Even an empty one records the node's clock.
#[derive(Clone, Debug, Default)]
pub struct Save {
    pub deletes: Vec<CallId>,
    pub calls: Vec<SavedCall>,
}

#[derive(Debug, Default)]
pub(super) struct Unsaved {
    store: bool,
    pub dirty: VecDeque<CallId>,
    pub checkpoint: bool,
    deletes: Vec<CallId>,
    in_flight: Option<InFlight>,
    not_before: Moment,
    /// Something waits for the next write, so it is not put off.
    awaited: bool,
    put_off_until: Option<Moment>,
}

#[derive(Debug)]
struct InFlight {
    deletes: Vec<CallId>,
    /// With the version of each one's reply.
    calls: Vec<(CallId, Version, Option<Version>)>,
    leaps: Vec<Leap>,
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
        Some(self.earliest_write()).filter(|earliest| self.is_due() && *earliest > now)
    }

    fn earliest_write(&self) -> Moment {
        let put_off = self.put_off_until.filter(|_| !self.awaited);
        self.not_before.max(put_off.unwrap_or(Moment::ZERO))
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
        let own = record.is_own();
        let awaited = own && record.storage == Storage::Pending;
        match (std::mem::replace(&mut record.dirty, true), record.enrolled) {
            (true, _) => {}
            (false, true) => self.unsaved.dirty.push_front(id),
            (false, false) => self.unsaved.dirty.push_back(id),
        }
        self.unsaved.awaited |= own;
        if awaited {
            self.unsaved.dirty.retain(|waiting| *waiting != id);
            self.unsaved.dirty.push_front(id);
            self.unsaved.not_before = Moment::ZERO;
        }
    }

    pub fn poll_save(&mut self, node: &Node) -> Option<Save> {
        if !self.unsaved.is_due() {
            return None;
        }
        self.unsaved.awaited |= node.is_dispatch || self.unsaved.dirty.is_empty();
        self.unsaved.put_off_until.get_or_insert(node.now + RELAY_DELAY);
        if node.now < self.unsaved.earliest_write() {
            return None;
        }
        self.unsaved.checkpoint = false;
        let (mut calls, mut leaps) = (Vec::new(), Vec::new());
        let mut save = Save { deletes: std::mem::take(&mut self.unsaved.deletes), calls: vec![] };
        while save.calls.len() < MAX_BATCH
            && let Some(id) = self.unsaved.dirty.pop_front()
        {
            if let Some(record) = self.get_mut(id) {
                record.dirty = false;
                let leap = Leap::of(node, record);
                let call = leap.as_ref().map_or(&record.call, |leap| &leap.twin);
                save.calls.push(SavedCall::of(node, record, call));
                calls.push((id, record.call.version, record.reply().map(|reply| reply.version)));
                leaps.extend(leap);
            }
        }
        if self.unsaved.dirty.is_empty() {
            (self.unsaved.awaited, self.unsaved.put_off_until) = (false, None);
        }
        self.unsaved.in_flight = Some(InFlight { deletes: save.deletes.clone(), calls, leaps });
        Some(save)
    }

    /// Whether the disk has all that is held of this call.
    pub fn is_settled(&self, record: &Record) -> bool {
        let mut writing = self.unsaved.in_flight.iter().flat_map(|batch| &batch.calls);
        let written = record.storage == Storage::Durable && !record.dirty;
        written && !writing.any(|(id, ..)| *id == record.id())
    }

    pub fn hurry(&mut self) {
        self.unsaved.awaited = true;
    }

    pub fn save_all_again(&mut self) {
        self.hurry();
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
        let Some(mut batch) = self.table.unsaved.in_flight.take() else { return };
        if !durable {
            self.table.unsaved.delete(&batch.deletes);
            self.table.unsaved.not_before = node.now + RETRY_AFTER;
        }
        for leap in batch.leaps.into_iter().filter(|_| durable) {
            let (id, stored) = (leap.twin.id, leap.twin.version);
            self.finish_leap(node, leap);
            let written = batch.calls.iter_mut().filter(|(call, ..)| *call == id);
            written.for_each(|(_, version, _)| *version = stored);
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
