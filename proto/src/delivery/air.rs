//! Where each parcel stands on each link, and the timers and queues behind that.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::adaptive::custody::Custody;
use super::gradient::Gradient;
use super::inventory::Inventories;
use super::late_copies::LateCopies;
use super::outbox::Outbox;
use super::record::Record;
use super::repeats::Repeats;
use super::{Parcel, ParcelId};
use crate::event::{Event, Inputs, Silence, Speech};
use crate::keys::NodeId;
use crate::link::LinkId;
use crate::link::crowd::Lot;
use crate::node::Node;
use crate::time::{Moment, earliest};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Cargo {
    Receipt,
    Parcel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Idle,
    /// Waiting for its slot.
    Waiting(Moment),
    /// In the link's outbox.
    Queued,
    /// Sent, and listening for the next hop's copy.
    Listening(Moment),
    /// Waiting for its next Trickle retry.
    Resting(Moment),
}

impl Phase {
    pub fn due(self) -> Option<Moment> {
        match self {
            Self::Waiting(due) | Self::Listening(due) | Self::Resting(due) => Some(due),
            Self::Idle | Self::Queued => None,
        }
    }
}

/// One parcel on one link. Links keep separate state, so a copy heard on one never silences a
/// bridge on another, and a slow link never holds up a fast one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lane {
    pub phase: Phase,
    pub reason: Speech,
    /// What the pending decision was based on; kept only while events are logged.
    pub inputs: Option<Box<Inputs>>,
    /// This node answers for the parcel on this link, rather than having only overheard it.
    pub carrying: bool,
    pub attempt: u8,
    pub repeats: Repeats,
    pub asks: u8,
    pub custody: Custody,
    /// Copies heard in this round.
    pub copies: u8,
    /// Rounds in a row in which others' copies silenced this node.
    pub silenced: u8,
    pub named: Option<NodeId>,
    /// The lot drawn for this contention, and the crowd for which its wait was set.
    pub lot: Lot,
    pub crowd: u16,
    /// The end of the current round.
    pub until: Moment,
    /// When this node last sent the parcel or, if it never has, last heard it.
    pub last: Moment,
}

impl Default for Lane {
    fn default() -> Self {
        Self {
            phase: Phase::Idle,
            reason: Speech::Contended,
            inputs: None,
            carrying: false,
            attempt: 0,
            repeats: Repeats::default(),
            asks: 0,
            custody: Custody::default(),
            copies: 0,
            silenced: 0,
            named: None,
            lot: Lot::default(),
            crowd: 0,
            until: Moment::ZERO,
            last: Moment::ZERO,
        }
    }
}

impl Lane {
    /// Times the named neighbour, if it is the `sender` of a copy or of the receipt.
    pub fn note_answer(&self, node: &mut Node, link: LinkId, sender: NodeId) {
        if matches!(self.phase, Phase::Listening(_)) && self.named == Some(sender) {
            self.repeats.answered(node, link, sender, self.last);
        }
    }
}

type Timer = (Moment, ParcelId, LinkId, Cargo);

#[derive(Debug, Default)]
pub(crate) struct Air {
    pub outboxes: Vec<Outbox>,
    pub gradient: Gradient,
    pub inventories: Inventories,
    pub late_copies: LateCopies,
    /// A timer counts only while its parcel is still due at that moment.
    timers: BinaryHeap<Reverse<Timer>>,
    /// The earliest timer is known to count.
    checked: bool,
}

impl Air {
    pub fn add_link(&mut self, node: &mut Node) {
        self.outboxes.reserve_exact(1);
        self.outboxes.push(Outbox::new(&mut node.rng));
    }

    /// Moves a parcel to `phase` on one link, and keeps the timers and the outbox in step.
    pub fn set(&mut self, record: &mut Record, link: LinkId, phase: Phase) {
        let before = std::mem::replace(&mut record.lane(link).phase, phase);
        self.track(record, link, Cargo::Parcel, before, phase);
    }

    pub fn track(&mut self, record: &Record, link: LinkId, cargo: Cargo, from: Phase, to: Phase) {
        self.checked = false;
        let outbox = &mut self.outboxes[link.index()];
        if to == Phase::Queued {
            outbox.push(record, cargo);
        } else if from == Phase::Queued {
            outbox.remove(record.id(), cargo);
        }
        if let Some(due) = to.due() {
            self.timers.push(Reverse((due, record.id(), link, cargo)));
        }
    }

    /// A parcel that is already in the outbox keeps its place.
    pub fn enqueue(&mut self, record: &mut Record, link: LinkId, reason: Speech) {
        let lane = record.lane(link);
        lane.reason = reason;
        if lane.phase != Phase::Queued {
            self.set(record, link, Phase::Queued);
        }
    }

    pub fn withdraw_all(&mut self, id: ParcelId, cargo: Cargo) {
        self.checked = false;
        for outbox in &mut self.outboxes {
            outbox.remove(id, cargo);
        }
    }

    pub fn next_timer(
        &mut self,
        due: impl Fn(ParcelId, LinkId, Cargo) -> Option<Moment>,
    ) -> Option<Moment> {
        while let Some(&Reverse((at, id, link, cargo))) = self.timers.peek() {
            if self.checked || due(id, link, cargo) == Some(at) {
                self.checked = true;
                return Some(at);
            }
            self.timers.pop();
        }
        None
    }

    pub fn pop_timer(&mut self, now: Moment) -> Option<Timer> {
        self.timers.peek().filter(|Reverse((due, ..))| *due <= now)?;
        self.checked = false;
        self.timers.pop().map(|Reverse(timer)| timer)
    }

    /// When pacing next lets a waiting frame out.
    pub fn next_free(&self, node: &Node) -> Option<Moment> {
        earliest(node.links.iter().zip(&self.outboxes).map(|(link, outbox)| {
            let ready_at = link.ready_at(outbox.is_pressing());
            (link.up && ready_at > node.now && !outbox.is_empty()).then_some(ready_at)
        }))
    }
}

/// The inputs of the decision that is pending on a link, or else the present ones.
pub(super) fn take_inputs(node: &Node, record: &mut Record, link: LinkId) -> Inputs {
    let lane = record.lane(link);
    let inputs = lane.inputs.take().map_or_else(|| node.inputs(Some(link)), |inputs| *inputs);
    Inputs { copies: lane.copies, ..inputs }
}

pub(super) fn log_silence(
    node: &mut Node,
    parcel: &Parcel,
    link: Option<LinkId>,
    reason: Silence,
    inputs: Inputs,
) {
    if node.log.enabled() && parcel.is_incident() {
        let (revision, link) = (parcel.envelope.revision, node.link_name(link));
        let ParcelId { thread: incident, hash: parcel } = parcel.id;
        node.log.push(|| Event::Suppress { incident, parcel, revision, link, reason, inputs });
    }
}

/// Logs that the decision pending on a link ended without sending.
pub(super) fn log_silenced(node: &mut Node, record: &mut Record, link: LinkId, reason: Silence) {
    if node.log.enabled() {
        let inputs = take_inputs(node, record, link);
        log_silence(node, &record.parcel, Some(link), reason, inputs);
    }
}
