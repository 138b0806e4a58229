//! M-HELP and 5G-SOS as published. `docs/design/delivery.md` lists the readings chosen where a
//! paper is silent. Unlike `adaptive`, they give up: an incident with no path is lost.

pub mod formulas;
mod history;

use std::sync::Arc;
use std::time::Duration;

use super::air::{Air, log_silence};
use super::record::{Arrival, Record};
use super::table::Table;
use super::uplink::Uplink;
use super::{Parcel, ParcelFrame, ParcelId, Policy};
use crate::event::{Inputs, Silence, Speech};
use crate::link::Source;
use crate::node::{Node, Via};
use crate::time::Moment;
use crate::wire::Signed;
use formulas::{Situation, T_MAX, WORST_ACCURACY};
use history::{Receptions, Seen};

/// n_0, from M-HELP's Table I and 5G-SOS's Table 5.
const M_HELP_RETRIES: u8 = 3;
const FIVE_G_RETRIES: u8 = 4;
/// M-HELP's Table I: RS_threshold, and T_0 in seconds.
const M_HELP_THRESHOLD: u8 = 2;
const M_HELP_T0: f64 = 300.0;
/// The size of 5G-SOS's pending list η.
const FIVE_G_PENDING: usize = 3;
/// Seconds that χ keeps an incident.
const SEEN_FOR: f64 = 1800.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PaperSettings {
    /// Multiplies every timer.
    pub time_scale: f64,
    /// δ of equations 3 and 4.
    pub delta: f64,
    /// RS_th^max of equation 6; Table 5 gives 5.
    pub rs_max: u8,
}

impl Default for PaperSettings {
    fn default() -> Self {
        Self { time_scale: 1.0, delta: 0.1, rs_max: 5 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Paper {
    MHelp,
    FiveGSos,
}

/// 5G-SOS gives every attempt a new incident id. Ours never changes, so the attempt stands in.
type Key = (ParcelId, u8);

/// An entry of η.
#[derive(Debug)]
struct Pending {
    key: Key,
    parcel: Arc<Signed<Parcel>>,
    due: Moment,
    inputs: Inputs,
}

/// An own incident in Algorithm 1.
#[derive(Debug)]
struct Calling {
    id: ParcelId,
    attempt: u8,
    due: Moment,
    relays: u8,
}

#[derive(Debug)]
pub(super) struct Papers {
    paper: Paper,
    settings: PaperSettings,
    seen: Seen,
    receptions: Receptions,
    pending: Vec<Pending>,
    calling: Vec<Calling>,
    /// Incidents given to the uplink instead of the air, with their attempt.
    uplinked: Vec<(ParcelId, u8)>,
    /// Where in each second Algorithm 3 runs on this node.
    tick_offset: u64,
}

impl Papers {
    /// `None` under the default policy.
    pub fn new(node: &mut Node, policy: Policy, settings: PaperSettings) -> Option<Self> {
        let paper = match policy {
            Policy::Adaptive => return None,
            Policy::FiveGSos => Paper::FiveGSos,
            Policy::MHelp => Paper::MHelp,
        };
        let seen_for = Duration::from_secs_f64(SEEN_FOR * settings.time_scale);
        Some(Self {
            paper,
            settings,
            seen: Seen::new(seen_for, &mut node.rng),
            receptions: Receptions::default(),
            pending: Vec::new(),
            calling: Vec::new(),
            uplinked: Vec::new(),
            tick_offset: node.rng.bits() >> 16,
        })
    }

    fn scaled(&self, seconds: f64) -> Duration {
        Duration::from_secs_f64(seconds * self.settings.time_scale)
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        let pending = self.pending.iter().map(|pending| pending.due);
        pending.chain(self.calling.iter().map(|calling| calling.due)).min()
    }

    fn threshold(&self) -> u8 {
        match self.paper {
            Paper::MHelp => M_HELP_THRESHOLD,
            Paper::FiveGSos => formulas::relay_threshold(self.settings.rs_max, self.pending.len()),
        }
    }

    fn retries(&self) -> u8 {
        if self.paper == Paper::MHelp { M_HELP_RETRIES } else { FIVE_G_RETRIES }
    }

    /// The first moment from `due` on at which a waiting incident is looked at. Algorithm 3 runs
    /// once a second.
    fn on_tick(&self, due: Moment) -> Moment {
        if self.paper == Paper::MHelp {
            return due;
        }
        let tick = (self.scaled(1.0).as_micros() as u64).max(1);
        let on_tick = (due.as_micros() + self.tick_offset).next_multiple_of(tick);
        Moment::from_micros(on_tick - self.tick_offset)
    }

    fn t_max(&mut self, now: Moment) -> f64 {
        match self.receptions.count(now, self.scaled(60.0)) {
            (0, _) => T_MAX,
            (receptions, distinct) => formulas::t_max(receptions, distinct),
        }
    }

    fn t_0(&mut self, now: Moment) -> Duration {
        let seconds = if self.paper == Paper::MHelp { M_HELP_T0 } else { self.t_max(now) };
        self.scaled(seconds.max(1.0))
    }

    /// Algorithm 1 of both papers.
    pub fn launch(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        record: &mut Record,
        uplink: &mut Option<Box<Uplink>>,
    ) {
        let (id, own) = (record.id(), record.is_own());
        record.relaying = true;
        self.calling.retain(|calling| calling.id != id);
        if own {
            let due = node.now + self.t_0(node.now);
            self.calling.push(Calling { id, attempt: 0, due, relays: 0 });
        }
        let reason = if own { Speech::Own } else { Speech::Waited };
        self.send(node, air, record, uplink, (0, reason, None));
    }

    fn key(&self, frame: &ParcelFrame) -> Key {
        let attempt = if self.paper == Paper::FiveGSos { frame.hints.attempt } else { 0 };
        (frame.parcel.claimed().id, attempt)
    }

    /// Algorithm 2 of both papers, up to the decision whether to [`take`](Self::take) a copy,
    /// whose signature has been checked.
    pub fn heard(&mut self, node: &mut Node, frame: &ParcelFrame, source: Source) -> bool {
        let key = self.key(frame);
        self.receptions.note(node.now, key);
        if node.holds(&frame.parcel.claimed().author) {
            for calling in self.calling.iter_mut().filter(|calling| calling.id == key.0) {
                calling.relays = calling.relays.saturating_add(1);
            }
            return false;
        }
        if self.count_copy(node, key) || self.seen.contains(node.now, key) {
            return false;
        }
        // An incident leaves η only once it has been sent.
        let in_hand = self.pending.len() + usize::from(sending_until(node) > node.now);
        let busy = match self.paper {
            Paper::MHelp => in_hand > 0 || !self.calling.is_empty(),
            Paper::FiveGSos => in_hand >= FIVE_G_PENDING,
        };
        // 5G-SOS puts an incident into χ even when η is full; a busy M-HELP device takes no note.
        if !busy || self.paper == Paper::FiveGSos {
            self.seen.note(node.now, key);
        }
        if busy && node.log.enabled() {
            let inputs = inputs(node, frame, source);
            log_silence(node, frame.parcel.claimed(), Some(source.link), Silence::Busy, inputs);
        }
        !busy
    }

    /// Puts a copy into η.
    pub fn take(
        &mut self,
        node: &mut Node,
        record: &mut Record,
        frame: &Arc<ParcelFrame>,
        source: Source,
    ) {
        let (key, mut inputs) = (self.key(frame), inputs(node, frame, source));
        record.relaying = true;
        record.arrival = Some(Arrival::new(node, frame, Via::Air(source)));
        let wait = self.wait(node.now, &inputs);
        inputs.wait_ms = Some(wait.as_secs_f64() * 1e3);
        let due = self.on_tick(node.now + wait);
        self.pending.push(Pending { key, parcel: Arc::clone(&frame.parcel), due, inputs });
    }

    fn wait(&mut self, now: Moment, inputs: &Inputs) -> Duration {
        let accuracy = inputs.accuracy_m.map(|error| formulas::localisation_accuracy(error.0));
        let relay = Situation {
            accuracy: accuracy.unwrap_or(WORST_ACCURACY),
            in_coverage: inputs.coverage,
            charge: inputs.battery.map_or(100.0, |battery| battery.percent),
        };
        let delta = self.settings.delta;
        let seconds = match self.paper {
            Paper::MHelp => formulas::m_help_wait(relay, delta),
            Paper::FiveGSos => {
                let cells = inputs.sender_cell_dbm.zip(inputs.cell_dbm);
                let ratio = cells.map_or(1.0, |(sender, own)| sender.watts() / own.watts());
                formulas::five_g_wait(relay, delta, ratio, self.t_max(now))
            }
        };
        self.scaled(seconds)
    }

    /// Returns whether the copy is of an incident in η.
    fn count_copy(&mut self, node: &mut Node, key: Key) -> bool {
        let threshold = self.threshold();
        let found = self.pending.iter().position(|pending| pending.key == key);
        let Some(at) = found else { return false };
        self.pending[at].inputs.copies += 1;
        if self.pending[at].inputs.copies >= threshold {
            let Pending { parcel, inputs, .. } = self.pending.remove(at);
            log_silence(node, parcel.claimed(), None, Silence::Copies, inputs);
        }
        true
    }

    /// 5G-SOS's Algorithm 3, and the ends of the waits in the other algorithms.
    pub fn timer(
        &mut self,
        node: &mut Node,
        air: &mut Air,
        table: &mut Table,
        uplink: &mut Option<Box<Uplink>>,
    ) {
        let now = node.now;
        // One incident is sent at a time. The rest stay in η, where copies can still silence them.
        let first = self.pending.iter().position(|pending| pending.due <= now);
        if let Some(at) = first
            && sending_until(node) <= now
        {
            let Pending { key: (id, attempt), inputs, .. } = self.pending.remove(at);
            if let Some(record) = table.get_mut(id) {
                self.send(node, air, record, uplink, (attempt, Speech::Waited, Some(inputs)));
            }
        }
        let later = self.on_tick(sending_until(node).max(now + Duration::from_micros(1)));
        for p in self.pending.iter_mut().filter(|pending| pending.due <= now) {
            p.due = later;
        }
        let due: Vec<_> = self.calling.extract_if(.., |calling| calling.due <= now).collect();
        for calling in due {
            let Some(record) = table.get_mut(calling.id) else { continue };
            let inputs = Inputs { copies: calling.relays, ..node.inputs(None) };
            // M-HELP's caller wants more relays than the threshold, 5G-SOS's as many.
            let enough = self.threshold().saturating_add(u8::from(self.paper == Paper::MHelp));
            let passed_on = calling.relays >= enough;
            if passed_on || calling.attempt >= self.retries() {
                record.spent = true;
                let reason = if passed_on { Silence::Copies } else { Silence::OutOfAttempts };
                log_silence(node, &record.parcel, None, reason, inputs);
                table.mark_changed(calling.id.thread);
            } else {
                let (attempt, due) = (calling.attempt + 1, now + self.t_0(now));
                self.calling.push(Calling { attempt, due, ..calling });
                self.send(node, air, record, uplink, (attempt, Speech::Retry, Some(inputs)));
            }
        }
    }

    /// In coverage an incident takes the uplink; out of it, the air. A broken uplink keeps trying
    /// too.
    fn send(
        &mut self,
        node: &Node,
        air: &mut Air,
        record: &mut Record,
        uplink: &mut Option<Box<Uplink>>,
        (attempt, reason, inputs): (u8, Speech, Option<Inputs>),
    ) {
        if let Some(uplink) = uplink {
            uplink.offer(node, record);
        }
        if node.uplink_works() {
            self.uplinked.retain(|(id, _)| *id != record.id());
            self.uplinked.push((record.id(), attempt));
        } else {
            broadcast(node, air, record, (attempt, reason, inputs));
        }
    }

    pub fn uplink_failed(&mut self, node: &Node, air: &mut Air, record: &mut Record) {
        if let Some(at) = self.uplinked.iter().position(|(id, _)| *id == record.id()) {
            let (_, attempt) = self.uplinked.remove(at);
            broadcast(node, air, record, (attempt, Speech::UplinkFailed, None));
        }
    }

    pub fn confirmed(&mut self, node: &mut Node, record: &Record) {
        let id = record.id();
        self.calling.retain(|calling| calling.id != id);
        self.uplinked.retain(|(uplinked, _)| *uplinked != id);
        for pending in self.pending.extract_if(.., |pending| pending.key.0 == id) {
            log_silence(node, &record.parcel, None, Silence::Confirmed, pending.inputs);
        }
    }
}

fn inputs(node: &Node, frame: &ParcelFrame, source: Source) -> Inputs {
    let own = node.inputs(Some(source.link));
    Inputs { rssi_dbm: source.signal, sender_cell_dbm: frame.hints.cell, ..own }
}

fn sending_until(node: &Node) -> Moment {
    node.links.iter().map(|link| link.free_at).max().unwrap_or_default()
}

fn broadcast(
    node: &Node,
    air: &mut Air,
    record: &mut Record,
    (attempt, reason, inputs): (u8, Speech, Option<Inputs>),
) {
    for link in node.link_ids() {
        let lane = record.lane(link);
        (lane.attempt, lane.copies) = (attempt, inputs.map_or(0, |inputs| inputs.copies));
        lane.inputs = if node.log.enabled() { inputs.map(Box::new) } else { None };
        air.enqueue(record, link, reason);
    }
}
