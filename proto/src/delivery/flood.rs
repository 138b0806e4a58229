//! Frames that every hearer passes on once, for a few hops. They are the last resort for an answer
//! that has not got through by the way that its question came.

use std::sync::Arc;
use std::time::Duration;

use super::ParcelId;
use crate::event::{Event, Speech};
use crate::link::crowd::Lot;
use crate::link::{LinkId, TrafficClass};
use crate::node::Node;
use crate::rate_limit::Rate;
use crate::time::{Moment, earliest};
use crate::wire::{DatagramBuilder, FrameBody};

/// Anyone can start a flood, so a node takes part in only so many.
const FLOODS: Rate = Rate { burst: 32, refill: Duration::from_millis(100) };
const MAX_WAITING: usize = 256;
/// In a crowd, this many copies from others silence a node.
const ENOUGH: u8 = 3;

#[derive(Debug)]
struct Encoded {
    kind: u8,
    body: Vec<u8>,
    receipt_for: Option<ParcelId>,
}

/// One frame on one link.
#[derive(Debug)]
struct Spread {
    signature: [u8; 64],
    link: LinkId,
    /// `None` once it has been sent or silenced.
    waiting: Option<(Moment, Encoded)>,
    copies: u8,
    /// Until then, a copy belongs to this flood and starts no other.
    until: Moment,
}

#[derive(Debug, Default)]
pub(crate) struct Flood {
    spreads: Vec<Spread>,
    budget: Moment,
}

impl Flood {
    /// Queues a frame whose signature has been checked. Returns `false` if it was passed on just
    /// now, or if there have been too many floods. Only a receipt is worth a slow link's time.
    pub fn spread<F: FrameBody>(
        &mut self,
        node: &mut Node,
        signature: &[u8; 64],
        frame: &F,
        receipt_for: Option<ParcelId>,
    ) -> bool {
        self.spreads.retain(|spread| spread.until > node.now);
        let mut idle = Vec::from_iter(node.link_ids().filter(|link| match receipt_for {
            None => node.link(*link).carries(TrafficClass::Attachment),
            Some(_) => node.link(*link).up && !node.link(*link).profile.floods,
        }));
        let links = idle.len();
        for spread in self.spreads.iter_mut().filter(|spread| spread.signature == *signature) {
            idle.retain(|link| *link != spread.link);
            spread.copies = spread.copies.saturating_add(1);
            if spread.copies >= ENOUGH && node.link(spread.link).is_crowded() {
                spread.waiting = None;
            }
        }
        let is_copy = links > 0 && idle.is_empty();
        if is_copy || self.spreads.len() >= MAX_WAITING || !FLOODS.spend(&mut self.budget, node.now)
        {
            return false;
        }
        for link in idle {
            let (lot, slot) = (Lot::draw(&mut node.rng, 1.0), node.rng.fraction());
            let air = node.link(link);
            let wait =
                air.timing.window.mul_f64(slot) + air.thinning(node.now, air.crowd.size(), lot);
            let encoded = Encoded { kind: F::KIND, body: frame.to_bytes(), receipt_for };
            let waiting = Some((node.now + wait, encoded));
            let until = node.now + wait + air.timing.trickle_min;
            self.spreads.push(Spread { signature: *signature, link, waiting, copies: 0, until });
        }
        true
    }

    pub fn poll_timeout(&self, node: &Node) -> Option<Moment> {
        earliest(self.spreads.iter().map(|spread| {
            let due = spread.waiting.as_ref()?.0.max(node.link(spread.link).free_at);
            (due > node.now).then_some(due)
        }))
    }

    pub fn has_due(&self, node: &Node, link: LinkId) -> bool {
        let is_due =
            |spread: &Spread| spread.waiting.as_ref().is_some_and(|(due, _)| *due <= node.now);
        self.spreads.iter().any(|spread| spread.link == link && is_due(spread))
    }

    pub fn fill(&mut self, node: &mut Node, link: LinkId, datagram: &mut DatagramBuilder) {
        for spread in self.spreads.iter_mut().filter(|spread| spread.link == link) {
            let has_room = node.link(link).profile.packs_more(datagram.size());
            let sent = spread.waiting.take_if(|(due, frame)| {
                *due <= node.now && has_room && datagram.written(frame.kind, &frame.body)
            });
            if let Some(ParcelId { thread: incident, hash: parcel }) =
                sent.and_then(|(_, frame)| frame.receipt_for)
            {
                let (link, reason) = (Arc::clone(&node.link(link).name), Speech::Flood);
                // A node that floods a receipt may never have held its parcel.
                node.log.push(|| Event::Receipt {
                    incident,
                    parcel,
                    revision: 0,
                    link,
                    next: None,
                    reason,
                });
            }
        }
    }
}
