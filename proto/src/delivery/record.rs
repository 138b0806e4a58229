//! Everything that a node holds about one parcel.

use std::sync::Arc;
use std::time::Duration;

use super::air::{Cargo, Lane, Phase};
use super::gradient::RouteEntry;
use super::return_path::Return;
use super::{Envelope, Hints, Keep, Parcel, ParcelFrame, ParcelId, Receipt, ReceiptFrame};
use crate::geo::{Metres, Point};
use crate::keys::NodeKey;
use crate::link::LinkId;
use crate::node::{Node, Via};
use crate::readings::Dbm;
use crate::time::{Age, Date, Moment};
use crate::wire::Verified;

/// Whether a parcel is on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Pending,
    Durable,
    /// The write failed. It is tried again, and the parcel is sent from memory meanwhile.
    Failed,
}

/// The copy of someone else's parcel that this node passes on, and whose sender gets the receipt.
#[derive(Clone, Debug)]
pub(crate) struct Arrival {
    pub frame: Arc<ParcelFrame>,
    pub at: Moment,
    /// `None` after a restart, and for a parcel that did not come over the air.
    pub link: Option<LinkId>,
    pub signal: Option<Dbm>,
    /// Where this node was at that moment, and to within how far. A long-range link gives neither this
    /// nor a signal, because they would place the sender nearby.
    pub place: Option<(Point, Option<Metres>)>,
    /// It did not come over the air.
    pub posted: bool,
}

impl Arrival {
    pub fn new(node: &Node, frame: &Arc<ParcelFrame>, via: Via) -> Self {
        let is_near = via.link().is_none_or(|link| !node.link(link).profile.long_range);
        Self {
            frame: Arc::clone(frame),
            at: node.now,
            place: node.place().filter(|_| is_near),
            link: via.link(),
            signal: via.source().and_then(|source| source.signal).filter(|_| is_near),
            posted: via.source().is_none(),
        }
    }
}

/// Frames count as equal only if they are the same allocation, which is quick to tell.
impl PartialEq for Arrival {
    fn eq(&self, other: &Self) -> bool {
        let Self { ref frame, at, link, signal, place, posted } = *self;
        Arc::ptr_eq(frame, &other.frame)
            && (at, link, signal) == (other.at, other.link, other.signal)
            && (place, posted) == (other.place, other.posted)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub receipt: Verified<Receipt>,
    pub frame: Arc<ReceiptFrame>,
    pub(super) back: Return,
}

impl Proof {
    pub fn new(receipt: Verified<Receipt>, frame: Arc<ReceiptFrame>) -> Self {
        Self { receipt, frame, back: Return::default() }
    }
}

impl PartialEq for Proof {
    fn eq(&self, other: &Self) -> bool {
        let Self { receipt, frame, back } = self;
        Arc::ptr_eq(frame, &other.frame) && (receipt, back) == (&other.receipt, &other.back)
    }
}

/// What the layer above keeps with a parcel. It is stored, and never sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Note {
    pub secret: Option<[u8; 16]>,
    pub marks: u8,
}

impl Note {
    pub fn set(&mut self, mark: u8, on: bool) {
        self.marks = if on { self.marks | mark } else { self.marks & !mark };
    }
}

/// Rarely used fields. They are boxed to keep `Record` small in large simulations.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Extra {
    pub note: Note,
    /// More that the layer above keeps with it, in that layer's own format. It is never sent.
    pub annex: Box<[u8]>,
    /// For a parcel that goes down: the way by which the thread's owner was last heard.
    pub way_back: Option<RouteEntry>,
    /// For an own parcel: when its receipt came, if that was in this run.
    pub confirmed_at: Option<Moment>,
    /// How loudly that receipt was heard, in true dBm.
    pub confirmed_signal: Option<Dbm>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    pub parcel: Verified<Parcel>,
    /// `None` for a parcel that was signed here.
    pub arrival: Option<Arrival>,
    pub proof: Option<Proof>,
    /// When it came or was signed, on the node's clock and as a time of day.
    pub since: Moment,
    pub date: Option<Date>,
    /// Still true while the node runs with another key, and so carries the parcel as a stranger's.
    pub(super) signed_here: bool,
    /// It was signed here for a guest, and so gets none of the favours of the node's own.
    pub(super) for_guest: bool,
    /// Somebody other than its author was heard sending it.
    pub relayed: bool,
    /// This node has taken it on, as a relay or as its author.
    pub(super) relaying: bool,
    /// It is no longer offered, but is still passed on when heard.
    pub spent: bool,
    /// It names this node, but the layer above will not have it signed for.
    pub(super) declined: bool,
    /// The layer above still needs its thread, even when every parcel has its receipt.
    pub(super) pinned: bool,
    /// It came in this run, and the layer above has yet to tell anyone.
    pub is_news: bool,
    pub(super) enrolled: bool,
    pub storage: Storage,
    /// Waiting for the next write.
    pub(super) dirty: bool,
    /// One bit for each link on which it was sent.
    pub(super) sent_on: u32,
    /// Indexed by link, and empty once the parcel is confirmed.
    pub(super) lanes: Box<[Lane]>,
    pub(super) extra: Option<Box<Extra>>,
}

impl Record {
    pub fn new(node: &Node, parcel: Verified<Parcel>, arrival: Option<Arrival>) -> Self {
        Self {
            enrolled: is_enrolled(node, &parcel),
            relayed: arrival.as_ref().is_some_and(|arrival| arrival.frame.hints.hops > 1),
            signed_here: arrival.is_none(),
            for_guest: arrival.is_none() && parcel.author != node.key,
            is_news: arrival.is_some(),
            parcel,
            arrival,
            proof: None,
            since: node.now,
            date: node.date(node.now),
            relaying: false,
            spent: false,
            declined: false,
            pinned: false,
            storage: Storage::Pending,
            dirty: false,
            sent_on: 0,
            lanes: Box::default(),
            extra: None,
        }
    }

    pub(super) fn extra(&mut self) -> &mut Extra {
        self.extra.get_or_insert_default()
    }

    pub fn note(&self) -> Note {
        self.extra.as_ref().map(|extra| extra.note).unwrap_or_default()
    }

    pub fn annex(&self) -> &[u8] {
        self.extra.as_ref().map_or(&[], |extra| &extra.annex)
    }

    pub fn confirmed_at(&self) -> Option<Moment> {
        self.extra.as_ref()?.confirmed_at
    }

    pub fn id(&self) -> ParcelId {
        self.parcel.id
    }

    pub fn is_own(&self) -> bool {
        self.arrival.is_none()
    }

    /// Whether it was signed here with the node's own key.
    pub(super) fn is_nodes_own(&self) -> bool {
        self.is_own() && !self.for_guest
    }

    pub fn hints(&self) -> Option<&Hints> {
        self.arrival.as_ref().map(|arrival| &arrival.frame.hints)
    }

    /// The hop count that this node's own copy carries.
    pub(super) fn hops_onward(&self) -> u8 {
        self.hints().map_or(1, |hints| hints.hops.saturating_add(1))
    }

    /// How long this node has held it. The node's clock stands still while the device is off, so
    /// across a reboot only the time of day can tell.
    pub fn held_for(&self, node: &Node) -> Age {
        let counted = node.now.since(self.since);
        if self.since >= node.booted {
            return counted.into();
        }
        match (self.date, node.date(node.now)) {
            (Some(then), Some(now)) if then.sure == now.sure => {
                let passed = Duration::from_secs(now.utc().0.saturating_sub(then.utc().0));
                Age { span: counted.max(passed), at_least: !now.sure }
            }
            _ => Age { span: counted, at_least: true },
        }
    }

    /// How old it was when it first came, as its earlier holders had counted.
    pub fn age_on_arrival(&self) -> Age {
        let Some(arrival) = &self.arrival else { return Age::default() };
        let age = arrival.frame.hints.age;
        Age { span: age.span.saturating_sub(arrival.at.since(self.since)), ..age }
    }

    /// The time since it was signed.
    pub fn age(&self, node: &Node) -> Age {
        self.age_on_arrival() + self.held_for(node)
    }

    pub fn is_confirmed(&self) -> bool {
        self.proof.is_some()
    }

    /// Whether this node goes on offering it after the first quick retries.
    pub fn is_on_offer(&self) -> bool {
        self.relaying && !self.spent && !self.is_confirmed() && !self.parcel.is_brief()
    }

    /// Whether it came on this link, and the link has already taken it as far as it can.
    pub(super) fn was_flooded_on(&self, node: &Node, link: LinkId) -> bool {
        node.link(link).profile.floods
            && self.arrival.as_ref().is_some_and(|it| it.link == Some(link))
    }

    pub fn confirmed_signal(&self) -> Option<Dbm> {
        self.extra.as_ref()?.confirmed_signal
    }

    pub fn is_being_sent(&self) -> bool {
        self.lanes.iter().any(|lane| lane.phase != Phase::Idle)
    }

    /// Whether it is this node's own, has no receipt, and is never given up.
    pub fn is_offered_forever(&self) -> bool {
        self.is_on_offer() && !self.expires()
    }

    /// Whether it is this node's own and waits for dispatch, but names none of the dispatch keys that
    /// are trusted now. That cannot be said while none is trusted.
    pub fn is_misaddressed(&self, node: &Node) -> bool {
        let trusted = &node.trust.dispatch;
        self.is_own()
            && self.parcel.is_upward()
            && !self.is_confirmed()
            && !trusted.is_empty()
            && !trusted.iter().any(|key| self.parcel.names(key))
    }

    /// Whether this node gives it up after a day.
    pub(super) fn expires(&self) -> bool {
        !self.is_own() || self.parcel.envelope.keep != Keep::Forever
    }

    /// Whether a receipt from `signer` counts for this parcel.
    pub fn counts(&self, node: &Node, signer: &NodeKey) -> bool {
        if self.parcel.is_upward() && (self.is_own() || self.parcel.envelope.to.is_empty()) {
            node.trust.dispatch.contains(signer)
        } else {
            self.parcel.names(signer)
        }
    }

    /// Whether this node is to store the parcel and sign for it.
    pub fn ends_here(&self, node: &Node) -> bool {
        !self.declined && is_addressed_to(node, &self.parcel)
    }

    /// Whether this node is more than a relay to it.
    pub fn concerns(&self, node: &Node) -> bool {
        let parcel = &self.parcel;
        let named = parcel.envelope.everyone || parcel.names_any_at(node);
        let is_mine = node.holds(&parcel.author) && (self.is_own() || parcel.is_upward());
        node.is_dispatch || named || is_mine
    }

    /// What a trusted dispatch says to its whole team is on the air only briefly, but is kept.
    pub fn is_worth_storing(&self, node: &Node) -> bool {
        let Envelope { everyone, team, .. } = self.parcel.envelope;
        !self.parcel.is_brief() || self.ends_here(node) || everyone && team && self.enrolled
    }

    pub(super) fn follows_a_paper(&self, node: &Node) -> bool {
        node.follows_a_paper && self.parcel.is_incident()
    }

    pub(super) fn lane(&mut self, link: LinkId) -> &mut Lane {
        if self.lanes.len() <= link.index() {
            let held = std::mem::take(&mut self.lanes).into_iter();
            let unused = std::iter::repeat_with(Lane::default);
            self.lanes = held.chain(unused).take(link.index() + 1).collect();
        }
        &mut self.lanes[link.index()]
    }

    pub(super) fn due(&self, link: LinkId, cargo: Cargo) -> Option<Moment> {
        match cargo {
            Cargo::Parcel => self.lanes.get(link.index())?.phase.due(),
            Cargo::Receipt => self.proof.as_ref()?.back.due(link),
        }
    }
}

pub(super) fn is_addressed_to(node: &Node, parcel: &Parcel) -> bool {
    if parcel.is_upward() {
        node.is_dispatch && (parcel.envelope.to.is_empty() || parcel.names(&node.key))
    } else {
        parcel.names_any_at(node)
    }
}

/// Responders' incidents and the answers of a trusted dispatch are spared the limits on strangers.
pub(super) fn is_enrolled(node: &Node, parcel: &Parcel) -> bool {
    let trust = &node.trust;
    if parcel.is_upward() { &trust.responders } else { &trust.dispatch }.contains(&parcel.author)
}
