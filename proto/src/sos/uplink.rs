//! The uplink: a pipe to dispatch, one post at a time, tried again until each call has a receipt.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::time::Duration;

use super::air::Cargo;
use super::outbox::Outbox;
use super::policy::Relay;
use super::record::Record;
use super::table::{HOLD, Table};
use super::transmit::call_frame;
use super::{CallId, MAX_ASKED, Sos};
use crate::event::Event;
use crate::link::Profile;
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
use crate::wire::{Datagram, DatagramBuilder, Frame};

/// A weak cell link gets a post of this size through well inside its time-out.
pub const POST_SIZE: usize = 32 * 1024;
const RETRY_MIN: Duration = Duration::from_millis(500);
const RETRY_MAX: Duration = Duration::from_secs(10);
/// Calls that a working dispatch did not sign for (another team's, or over their rate) slow to this.
const UNANSWERED_MAX: Duration = Duration::from_secs(60);
/// How long after a good post, and after the next check was due, the uplink counts as working.
const LATELY: Duration = Duration::from_secs(120);
/// Dispatch cannot reach an uplink, which therefore asks for replies: this often, while the latest
/// change to a call that may get one is no older than that.
const ASK_EVERY: [(Duration, Duration); 3] = [
    (Duration::from_secs(2), Duration::from_secs(600)),
    (Duration::from_secs(10), Duration::from_secs(3600)),
    (Duration::from_secs(60), HOLD),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UplinkSettings {
    /// How often an idle uplink is tried with a post of no frames.
    pub check_every: Option<Duration>,
    /// Whether it asks for replies.
    pub asks: bool,
}

#[derive(Debug)]
pub(crate) struct Uplink {
    settings: UplinkSettings,
    waiting: Outbox,
    /// Calls that a neighbour's uplink will probably take. Confirmed ones are skipped when due.
    deferred: BinaryHeap<Reverse<(Moment, CallId)>>,
    in_flight: Option<Vec<CallId>>,
    failures: u32,
    not_before: Moment,
    last_post: Option<Moment>,
    check_at: Option<Moment>,
    ask_at: Option<Moment>,
    unanswered: BTreeSet<CallId>,
    unanswered_rounds: u32,
    unanswered_at: Option<Moment>,
}

impl Uplink {
    pub fn new(node: &mut Node, settings: UplinkSettings) -> Self {
        Self {
            settings,
            waiting: Outbox::new(&mut node.chance),
            deferred: BinaryHeap::new(),
            in_flight: None,
            failures: 0,
            not_before: node.now,
            last_post: None,
            check_at: settings.check_every.map(|_| node.now),
            ask_at: None,
            unanswered: BTreeSet::new(),
            unanswered_rounds: 0,
            unanswered_at: None,
        }
    }

    /// A new call does not sit out a long back-off: the outage may be over.
    pub fn offer(&mut self, node: &Node, record: &Record) {
        self.waiting.push(record, Cargo::Call);
        self.not_before = self.not_before.min(self.last_post.map_or(node.now, |t| t + RETRY_MIN));
    }

    pub fn offer_after(&mut self, node: &Node, record: &Record, wait: Duration) {
        let posted = self.in_flight.as_ref().is_some_and(|calls| calls.contains(&record.id()));
        if !wait.is_zero() {
            self.deferred.push(Reverse((node.now + wait, record.id())));
        } else if !posted || record.since == node.now {
            self.offer(node, record);
        }
    }

    pub fn next_deferred(&self) -> Option<Moment> {
        self.deferred.peek().map(|Reverse((due, _))| *due)
    }

    pub fn handle_timeout(&mut self, node: &Node, table: &Table) {
        while self.next_deferred().is_some_and(|due| due <= node.now)
            && let Some(Reverse((_, id))) = self.deferred.pop()
        {
            if let Some(record) = table.get(id).filter(|record| !record.is_confirmed()) {
                self.offer_after(node, record, Duration::ZERO);
            }
        }
    }

    pub fn withdraw(&mut self, id: CallId) {
        self.waiting.remove(id, Cargo::Call);
        self.unanswered.remove(&id);
    }

    pub fn await_reply(&mut self, node: &Node) {
        let soon = self.settings.asks.then_some(node.now + ASK_EVERY[0].0);
        self.ask_at = earliest([self.ask_at, soon]);
    }

    /// The calls to ask about, if that is due. Too many take turns.
    fn question(&mut self, node: &mut Node, table: &Table) -> Option<Vec<CallId>> {
        self.ask_at.take_if(|due| *due <= node.now)?;
        let age = |record: &Record| node.now.since(record.since);
        let awaits = |record: &&Record| {
            let over = record.is_closed() && record.pending_reply().is_none();
            record.proof.is_some() && !over && age(record) < HOLD
        };
        let youngest = table.iter().filter(awaits).map(age).min()?;
        let (every, _) = ASK_EVERY.into_iter().find(|(_, until)| youngest < *until)?;
        self.ask_at = Some(node.now + every);
        let mut ids = table.select(|record| awaits(&record));
        if ids.len() > MAX_ASKED {
            let start = node.chance.bits() as usize % ids.len();
            ids.rotate_left(start);
            ids.truncate(MAX_ASKED);
        }
        Some(ids)
    }

    pub fn poll_timeout(&self, has_media: bool) -> Option<Moment> {
        let waiting = (has_media || !self.waiting.is_empty()).then_some(self.not_before);
        let unanswered = self.unanswered_at.filter(|_| !self.unanswered.is_empty());
        let due = earliest([waiting, unanswered, self.check_at, self.ask_at])?;
        self.in_flight.is_none().then_some(due.max(self.not_before))
    }
}

fn back_off(node: &mut Node, rounds: u32, max: Duration) -> Moment {
    let wait = (RETRY_MIN * 2u32.pow(rounds.min(16))).min(max);
    node.now + node.chance.between(wait / 2, wait)
}

impl Sos {
    pub fn poll_post(&mut self, node: &mut Node) -> Option<Vec<u8>> {
        let uplink = self.uplink.as_mut()?;
        uplink.poll_timeout(self.media.has_post()).filter(|due| *due <= node.now)?;
        if uplink.unanswered_at.take_if(|due| *due <= node.now).is_some() {
            for id in std::mem::take(&mut uplink.unanswered) {
                if let Some(record) = self.table.get(id) {
                    uplink.waiting.push(record, Cargo::Call);
                }
            }
        }
        let mut post = DatagramBuilder::new(POST_SIZE);
        let mut posted = Vec::new();
        while let Some((id, _)) = uplink.waiting.peek() {
            let record = self.table.get(id).expect("the uplink holds only held calls");
            if !post.call(&call_frame(node, record, &Profile::WIFI)) {
                break;
            }
            // Posts into a known outage are not worth a line each.
            if uplink.failures == 0 {
                node.log
                    .push(|| Event::Uplink { call: id, revision: record.call.version.revision });
            }
            uplink.withdraw(id);
            posted.push(id);
        }
        if posted.is_empty() {
            self.media.fill_post(&mut post);
        }
        if post.size() < POST_SIZE / 2 {
            uplink.question(node, &self.table).iter().for_each(|ids| _ = post.question(ids));
        }
        if post.frames() == 0 && uplink.check_at.is_none_or(|due| due > node.now) {
            return None;
        }
        uplink.in_flight = Some(posted);
        uplink.last_post = Some(node.now);
        Some(post.finish())
    }

    /// Takes the answer to the last post, or `None` if there was no good one.
    pub fn handle_answer(&mut self, node: &mut Node, answer: Option<&Datagram>) {
        let Some(uplink) = &mut self.uplink else { return };
        let Some(posted) = uplink.in_flight.take() else { return };
        let check_every = uplink.settings.check_every;
        uplink.check_at = check_every.map(|every| node.now + every);
        if answer.is_some() {
            (uplink.failures, uplink.not_before) = (0, node.now);
            node.uplink_good_until = Some(node.now + check_every.unwrap_or_default() + LATELY);
        } else {
            uplink.failures = uplink.failures.saturating_add(1);
            uplink.not_before = back_off(node, uplink.failures, RETRY_MAX);
            node.uplink_good_until = None;
        }
        for frame in answer.iter().flat_map(|answer| &answer.frames) {
            match frame {
                Ok(Frame::Receipt(frame)) => _ = self.handle_receipt(node, frame, Via::Uplink),
                Ok(Frame::Reply(frame)) => self.handle_reply(node, frame, Via::Uplink),
                Ok(Frame::Tally(frame)) => self.handle_tally(node, frame, Via::Uplink),
                other => node.unusable(other, None),
            }
        }

        let Some(uplink) = &mut self.uplink else { return };
        for id in posted {
            let Some(record) = self.table.get_mut(id).filter(|held| !held.is_confirmed()) else {
                continue;
            };
            if answer.is_some() {
                uplink.unanswered.insert(id);
            } else {
                uplink.waiting.push(record, Cargo::Call);
            }
            if let Relay::Papers(papers) = &mut self.relay {
                papers.uplink_failed(node, &mut self.air, record);
            }
        }
        if uplink.unanswered.is_empty() {
            (uplink.unanswered_rounds, uplink.unanswered_at) = (0, None);
        } else if uplink.unanswered_at.is_none() {
            uplink.unanswered_rounds = uplink.unanswered_rounds.saturating_add(1);
            uplink.unanswered_at = Some(back_off(node, uplink.unanswered_rounds, UNANSWERED_MAX));
        }
    }
}
