//! Dispatch's end of the uplinks. It cannot reach them, so what it has for them goes into the
//! answers to their posts.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::record::Storage;
use super::table::Table;
use super::transmit::{parcel_frame, receipt_frame};
use super::{
    Challenge, Delivery, POST_SIZE, ParcelFrame, ParcelId, RELAY_CAPACITY, ReceiptFrame, ThreadId,
};
use crate::capped::push_capped;
use crate::keys::NodeId;
use crate::link::Profile;
use crate::node::Node;
use crate::time::Moment;
use crate::wire::{DatagramBuilder, FrameBody, MAX_POST, Reader, WireError, kind};

/// How long a parcel is left to the uplink that last heard its addressee, before all get it.
const WIDEN_AFTER: Duration = Duration::from_secs(5);
/// Brief parcels and flooded receipts wait this long: two of an idle uplink's checks.
pub(super) const BRIEF_LIFE: Duration = Duration::from_secs(120);

/// In a post, it asks for what dispatch has offered since `cursor`. In the answer, it gives the
/// cursor for the next post.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Poll {
    pub sender: NodeId,
    pub cursor: u64,
}

impl Poll {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        Ok(Self { sender: reader.id()?, cursor: reader.u64()? })
    }
}

impl FrameBody for Poll {
    const KIND: u8 = kind::POLL;

    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.sender.0);
        out.extend(self.cursor.to_be_bytes());
    }
}

/// What the answer to one post is to cover.
#[derive(Clone, Debug, Default)]
pub struct Posted {
    parcels: Vec<(ParcelId, NodeId)>,
    poll: Option<Poll>,
    pub(crate) challenge: Option<Challenge>,
    /// For the layer above: the files whose tallies it wants, each with a radius for flooding.
    pub(crate) tallies: Vec<(ThreadId, [u8; 16], u8)>,
}

impl Posted {
    pub(crate) fn add(&mut self, frame: &ParcelFrame) {
        self.parcels.push((frame.parcel.claimed().id, frame.hints.sender));
    }

    pub(crate) fn has_parcels(&self) -> bool {
        !self.parcels.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A datagram with a receipt for each parcel that has one, and then what else is on offer.
    Receipts(Vec<u8>),
    /// The disk refused a parcel, so the poster should not count on this node.
    NotStored,
}

#[derive(Debug)]
enum Item {
    /// For one uplink, or for all.
    Parcel(ParcelId, Option<NodeId>),
    Receipt(Arc<ReceiptFrame>),
}

#[derive(Debug)]
struct Offer {
    cursor: u64,
    at: Moment,
    item: Item,
}

impl Offer {
    fn stands(&self, node: &Node, table: &Table) -> bool {
        let is_recent = node.now.since(self.at) < BRIEF_LIFE;
        match self.item {
            Item::Receipt(_) => is_recent,
            Item::Parcel(id, _) => {
                table.get(id).is_some_and(|it| it.is_on_offer() || is_recent && !it.is_confirmed())
            }
        }
    }
}

/// What dispatch offers to the uplinks, in order. The oldest offers go when there are too many.
#[derive(Debug)]
pub(super) struct Downlink {
    offers: VecDeque<Offer>,
    /// Offers that have lapsed are removed when `end` gets here.
    sweep_at: u64,
    /// The cursor after the latest offer. It starts at random, so one from an earlier run is
    /// almost surely before the first offer or after this, and then stands for all offers.
    end: u64,
    to_widen: VecDeque<(Moment, ParcelId)>,
}

impl Downlink {
    pub fn new(node: &mut Node) -> Self {
        let end = node.rng.bits() >> 1;
        Self { offers: VecDeque::new(), sweep_at: 0, end, to_widen: VecDeque::new() }
    }

    fn push(&mut self, node: &Node, table: &Table, at: Moment, item: Item) {
        if self.end >= self.sweep_at {
            self.offers.retain(|offer| offer.stands(node, table));
            self.sweep_at = self.end + self.offers.len() as u64 + 8;
        }
        push_capped(&mut self.offers, RELAY_CAPACITY, Offer { cursor: self.end, at, item });
        self.end += 1;
    }

    /// Offers a parcel to the uplink through which its addressee was last heard.
    pub fn offer_to(&mut self, node: &Node, table: &Table, id: ParcelId, uplink: NodeId) {
        self.push(node, table, node.now, Item::Parcel(id, Some(uplink)));
    }

    /// Offers a parcel to every uplink, if it has no receipt after a while.
    pub fn offer_to_all(&mut self, node: &Node, id: ParcelId) {
        push_capped(&mut self.to_widen, RELAY_CAPACITY, (node.now + WIDEN_AFTER, id));
    }

    /// One flood may come by several uplinks, or come back from one. It is offered once.
    pub fn offer_receipt(&mut self, node: &Node, table: &Table, frame: Arc<ReceiptFrame>) {
        let earlier = self.offers.iter().enumerate().find_map(|(at, offer)| match &offer.item {
            Item::Receipt(it) if it.receipt.is(&frame.receipt) => Some((at, it.hints.radius)),
            _ => None,
        });
        if let Some((at, radius)) = earlier {
            if radius >= frame.hints.radius && node.now.since(self.offers[at].at) < WIDEN_AFTER {
                return;
            }
            self.offers.remove(at);
        }
        self.push(node, table, node.now, Item::Receipt(frame));
    }

    fn fill(&self, node: &Node, table: &Table, poll: Poll, answer: &mut DatagramBuilder) {
        let from = if poll.cursor <= self.end { poll.cursor } else { 0 };
        let mut offers = self.offers.range(self.offers.partition_point(|it| it.cursor < from)..);
        while answer.size() < POST_SIZE
            && let Some(offer) = offers.find(|offer| offer.stands(node, table))
        {
            match &offer.item {
                Item::Receipt(frame) => _ = answer.push(frame),
                Item::Parcel(_, Some(only)) if *only != poll.sender => {}
                Item::Parcel(id, _) => {
                    let record = table.get(*id).expect("its offer stands");
                    answer.push(&parcel_frame(node, record, &Profile::WIFI));
                }
            }
        }
        let cursor = offers.next().map_or(self.end, |next| next.cursor);
        answer.push(&Poll { sender: node.id, cursor });
    }
}

impl Delivery {
    pub fn handle_poll(&mut self, node: &Node, poll: Poll, posted: &mut Posted) {
        let Some(downlink) = &mut self.downlink else { return };
        posted.poll = Some(poll);
        while let Some((due, id)) = downlink.to_widen.pop_front_if(|(due, _)| *due <= node.now) {
            downlink.push(node, &self.table, due, Item::Parcel(id, None));
        }
    }

    /// The answer so far, `Err` if a parcel cannot be stored, or `None` while one waits for the
    /// disk.
    pub fn poll_answer(
        &self,
        node: &Node,
        posted: &Posted,
    ) -> Option<Result<DatagramBuilder, Answer>> {
        let mut proven = Vec::new();
        for &(id, poster) in &posted.parcels {
            if self.table.archive.is_recalling(id.thread) {
                return None;
            }
            let Some(record) = self.table.get(id) else { continue };
            match &record.proof {
                Some(proof) => proven.push((record, proof, poster)),
                None if !record.ends_here(node) => {}
                None if record.storage == Storage::Failed => return Some(Err(Answer::NotStored)),
                None => return None,
            }
        }
        let mut answer = DatagramBuilder::new(MAX_POST);
        if let Some(challenge) = posted.challenge {
            answer.push(challenge.sign(&node.identity).signed());
        }
        for (record, proof, poster) in proven {
            // Only the uplink that brought the parcel first puts the receipt on the air.
            let first = record.hints().is_some_and(|hints| hints.sender == poster);
            answer.push(&receipt_frame(node, &self.air.gradient, proof, first.then_some(poster)));
        }
        if let (Some(poll), Some(downlink)) = (posted.poll, &self.downlink) {
            downlink.fill(node, &self.table, poll, &mut answer);
        }
        Some(Ok(answer))
    }
}
