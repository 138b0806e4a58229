//! Carries signed parcels to their addressees, without knowing what is inside them.
//!
//! A frame enters through `intake` (parcels) or `confirming` (receipts) and lands in the `table`.
//! The relay policy, `adaptive` or `papers`, decides when a parcel is due, and `return_path` does
//! so for a receipt. `air` holds the timers and queues, and `transmit` packs what is due into
//! datagrams. `uplink` and `posts` are the two ends of the way over HTTP, and `sharing` passes
//! parcels between desks, which move ended threads to the `archive`. The layer above learns what has
//! happened from [`Notice`]s.

mod adaptive;
mod air;
mod archive;
mod challenge;
mod confirming;
mod flood;
mod gradient;
mod hints;
mod intake;
mod inventory;
mod late_copies;
mod outbox;
pub mod papers;
mod parcel;
mod policy;
mod posts;
mod receipt;
mod record;
mod records;
mod repeats;
mod return_path;
mod row;
mod saving;
mod sharing;
mod table;
mod transmit;
mod trial;
mod uplink;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

pub use crate::event::Policy;
use crate::keys::{Fingerprint, NodeId};
use crate::link::LinkId;
use crate::node::{Node, Via};
use crate::rate_limit::{Rate, RateLimiter};
use crate::time::{Date, Moment, earliest};
pub use crate::wire::{Level, ParcelHash, ThreadId};
use adaptive::Adaptive;
use air::{Air, Cargo};
pub use archive::{Archived, ENDED_IN_MEMORY};
pub use challenge::{AnswerError, Challenge, SignedChallenge};
pub(crate) use flood::Flood;
pub use hints::{Hints, Hop, MAX_TRAIL, ParcelFrame};
pub(crate) use intake::Admission;
pub use inventory::{Inventory, Purpose};
use papers::Papers;
pub use parcel::{Envelope, Keep, Parcel, ParcelId, Thread};
use posts::Downlink;
pub use posts::{Answer, Poll, Posted};
pub(crate) use receipt::MAX_RADIUS;
pub use receipt::{Receipt, ReceiptFrame, ReceiptHints};
pub(crate) use record::{Arrival, Note, Proof, Record, Storage};
pub use records::SharedRecords;
pub(crate) use row::Stored;
pub use row::{DamagedRecord, Row};
pub use saving::{Rows, Save};
pub use sharing::Summary;
pub(crate) use table::Table;
pub use table::{DISPATCH_CAPACITY, HOLD, RELAY_CAPACITY};
use uplink::Uplink;
pub use uplink::{POST_SIZE, UplinkSettings};

/// New parcels taken from one key that is not enrolled.
const STRANGER_PARCELS: Rate = Rate { burst: 128, refill: Duration::from_millis(500) };

/// News of a parcel that [concerns](Record::concerns) this node.
#[derive(Debug)]
pub(crate) enum Notice {
    /// A copy was heard. It is `fresh` if it is the first.
    Heard { frame: Arc<ParcelFrame>, via: Via, fresh: bool },
    /// A parcel of this thread has a receipt now, the disk has taken or refused it, or a desk has
    /// given it up.
    Settled(ThreadId),
    /// This node has signed for a parcel.
    Signed(ParcelId),
    /// The table holds nothing more of this thread.
    Gone(ThreadId),
}

/// The notices that wait for each of the two layers above.
#[derive(Debug, Default)]
pub(crate) struct Notices {
    pub incidents: VecDeque<Notice>,
    pub team: VecDeque<Notice>,
}

impl Notices {
    fn push(&mut self, about: &Parcel, notice: Notice) {
        if about.envelope.team { &mut self.team } else { &mut self.incidents }.push_back(notice);
    }
}

#[derive(Debug)]
pub(crate) struct Delivery {
    pub table: Table,
    pub flood: Flood,
    air: Air,
    adaptive: Adaptive,
    /// Carries incidents in place of `adaptive`, which still carries everything else.
    papers: Option<Box<Papers>>,
    /// The policy in force.
    setup: trial::Setup,
    /// During a trial, the one to go back to.
    own_setup: Option<Box<trial::Setup>>,
    uplink: Option<Box<Uplink>>,
    /// Only on a dispatch node.
    downlink: Option<Box<Downlink>>,
    /// An author's drills have an allowance apart, so that they never hold up a real incident.
    strangers: RateLimiter<(Fingerprint, bool)>,
    pub notices: Notices,
    /// The time of day at the start of this boot, by the clock that the records were dated with.
    dated_by: Option<Date>,
}

impl Delivery {
    pub fn new(
        node: &mut Node,
        policy: Policy,
        papers: papers::PaperSettings,
        uplink: Option<UplinkSettings>,
        ended_in_memory: usize,
    ) -> Self {
        Self {
            table: Table::new(node, node.has_store, ended_in_memory),
            flood: Flood::default(),
            air: Air::default(),
            adaptive: Adaptive::new(node),
            papers: Papers::new(node, policy, papers).map(Box::new),
            setup: (policy, papers),
            own_setup: None,
            uplink: uplink.map(|uplink| Box::new(Uplink::new(node, uplink))),
            downlink: node.is_dispatch.then(|| Box::new(Downlink::new(node))),
            strangers: RateLimiter::new(STRANGER_PARCELS, &mut node.rng),
            notices: Notices::default(),
            dated_by: None,
        }
    }

    pub fn add_link(&mut self, node: &mut Node) {
        self.air.add_link(node);
    }

    pub fn link_came_up(&mut self, node: &mut Node, link: LinkId) {
        self.adaptive.link_came_up(node, &mut self.air, &mut self.table, link);
    }

    pub fn readings_changed(&mut self, node: &mut Node) {
        self.adaptive.readings_changed(node);
    }

    /// The next node on the way to this parcel's addressee, or `Some(None)` for the uplink.
    pub fn next_hop(&self, node: &Node, record: &Record) -> Option<Option<NodeId>> {
        let route = self.air.gradient.route(node, record)?;
        Some(route.next.map(|(next, _)| next))
    }

    /// The link on which a parcel would go next, if the way is known.
    pub fn next_link(&self, node: &Node, record: &Record) -> Option<LinkId> {
        Some(self.air.gradient.route(node, record)?.next?.1)
    }

    /// Notes that a frame of dispatch's has come from a neighbour that is so many hops from it.
    pub fn learn_way(
        &mut self,
        node: &Node,
        dispatch: Fingerprint,
        via: Via,
        sender: NodeId,
        hops: u8,
    ) {
        let claim = gradient::Claim { sender, distance: Some(hops), busy: false, moving: false };
        match via {
            Via::Air(source) => self.air.gradient.learn(node, dispatch, source, claim),
            Via::Uplink => self.air.gradient.learn_uplink(node, dispatch),
            _ => {}
        }
    }

    /// Corrects the records' times of day if the clock has been set since they were written.
    pub fn clock_read(&mut self, node: &Node) {
        let date = node.date(node.booted);
        if date.is_some_and(|date| date.corrects(self.dated_by)) {
            self.table.archive.note_new_date(node, self.dated_by, date);
            self.dated_by = date;
            self.table.redate(node);
        }
    }

    pub fn poll_timeout(&mut self, node: &Node, more_to_post: bool) -> Option<Moment> {
        let table = &self.table;
        earliest([
            self.air.next_timer(|id, link, cargo| table.get(id)?.due(link, cargo)),
            self.air.next_free(node),
            self.adaptive.poll_timeout(),
            self.papers.as_ref().and_then(|papers| papers.poll_timeout()),
            self.flood.poll_timeout(node),
            self.air.inventories.poll_timeout(node),
            self.uplink.as_ref().and_then(|uplink| uplink.poll_timeout(more_to_post)),
            self.uplink.as_ref().and_then(|uplink| uplink.next_deferred()),
            table.poll_timeout(node.now),
        ])
    }

    pub fn handle_timeout(&mut self, node: &mut Node) {
        while let Some((due, id, link, cargo)) = self.air.pop_timer(node.now) {
            let Some(record) = self.table.get_mut(id) else { continue };
            if record.due(link, cargo) != Some(due) {
                continue;
            }
            match cargo {
                Cargo::Receipt => return_path::timer(node, &mut self.air, record, link),
                Cargo::Parcel => self.adaptive.timer(node, &mut self.air, record, link),
            }
        }
        self.adaptive.beat(node, &mut self.air, &mut self.table);
        if let Some(papers) = &mut self.papers {
            papers.timer(node, &mut self.air, &mut self.table, &mut self.uplink);
        }
        if let Some(uplink) = &mut self.uplink {
            uplink.handle_timeout(node, &self.table);
        }
        let gone = self.table.tidy(node, &mut self.notices);
        self.forget(&gone);
    }

    /// Takes a parcel out of every queue, so that it is not sent.
    fn withdraw(&mut self, id: ParcelId) {
        self.air.withdraw_all(id, Cargo::Parcel);
        if let Some(uplink) = &mut self.uplink {
            uplink.withdraw(id);
        }
    }

    /// Follows up on parcels that have left the table.
    fn forget(&mut self, gone: &[ParcelId]) {
        for &id in gone {
            self.withdraw(id);
            self.air.withdraw_all(id, Cargo::Receipt);
            if !self.table.archive.holds(id.thread) {
                self.air.late_copies.forget(id);
            }
            if self.table.thread(id.thread).next().is_none() {
                self.notices.incidents.push_back(Notice::Gone(id.thread));
            }
        }
    }
}
