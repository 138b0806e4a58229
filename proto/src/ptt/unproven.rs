//! A spurt that may be going on, and may be a recording. It is neither played nor relayed until a
//! member who knows it to be live echoes this node's nonce.

use std::time::Duration;

use super::member::Member;
use super::message::{Claim, Message, Packet};
use super::route::RelayPath;
use super::seek::Seek;
use super::{PACKET_TIME, STARVED};
use crate::keys::NodeId;
use crate::node::Node;
use crate::time::{Moment, earliest};

/// An Ack may only have overtaken a lost packet, so the talker's next gets its chance first.
const DIRECT_CHANCE: Duration = Duration::from_millis(50);
/// After the last sign of it.
const LIFE: Duration = Duration::from_millis(1500);
const CHALLENGE_JITTER: Duration = Duration::from_millis(8);
/// Of those that go to the sender alone, and of all that go at the packets' pace.
const ADDRESSED: u8 = 3;
const QUICK: u8 = 16;
const SLOW: Duration = Duration::from_millis(500);

/// A packet as it arrived.
#[derive(Clone, Debug)]
pub(super) struct Arrival {
    pub from: NodeId,
    pub resource_set: u8,
    pub packet: Packet,
}

#[derive(Debug)]
pub(super) struct UnprovenSpurt {
    pub claim: Claim,
    pub noticed: Moment,
    /// Nobody who receives it has been heard.
    hearsay: bool,
    pub latest: Option<(Moment, Arrival)>,
    pub seek: Seek,
    /// With when it was drawn.
    nonce: Option<(u64, Moment)>,
    challenges: u8,
    challenge_at: Option<Moment>,
}

impl UnprovenSpurt {
    pub fn new(now: Moment, claim: Claim) -> Self {
        let mut seek = Seek::default();
        seek.begin_by(now + DIRECT_CHANCE);
        Self {
            claim,
            noticed: now,
            hearsay: true,
            latest: None,
            seek,
            nonce: None,
            challenges: 0,
            challenge_at: None,
        }
    }

    /// A neighbour says that it receives the spurt, and with a route, that it would relay it.
    pub fn witnessed(&mut self, now: Moment, by: NodeId, route: Option<RelayPath>) {
        (self.noticed, self.hearsay) = (now, false);
        if let Some(route) = route {
            self.seek.note(now, by, route);
            // A sender that does not vouch may not hear this node, and another way is needed.
            if self.latest.as_ref().is_none_or(|(at, _)| now.since(*at) > STARVED) {
                self.seek.begin_by(now + DIRECT_CHANCE);
            }
        }
    }

    pub fn arrived(&mut self, node: &mut Node, arrival: Arrival) {
        (self.noticed, self.hearsay) = (node.now, false);
        self.latest = Some((node.now, arrival));
        self.seek.stop();
        let soon = node.now + node.rng.between(Duration::ZERO, CHALLENGE_JITTER);
        self.challenge_at.get_or_insert(soon);
    }

    pub fn is_proven_by(&self, now: Moment, nonce: u64) -> bool {
        self.nonce.is_some_and(|(own, drawn)| own == nonce && now.since(drawn) < 2 * SLOW)
    }

    pub fn is_expired(&self, now: Moment) -> bool {
        self.noticed + LIFE <= now
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        earliest([Some(self.noticed + LIFE), self.challenge_at, self.seek.due])
    }

    /// Says whether it has just become plain that nobody will vouch for what is arriving.
    pub fn handle_timeout(&mut self, node: &mut Node, member: &mut Member) -> bool {
        let now = node.now;
        if self.seek.due.is_some_and(|due| due <= now) {
            self.seek.step(node, member, (self.claim, self.hearsay), None);
            self.seek.rest_if_hopeless();
        }
        if self.challenge_at.take_if(|at| *at <= now).is_none() {
            return false;
        }
        let Some((_, arrival)) = self.latest.as_ref().filter(|(at, _)| now.since(*at) < SLOW)
        else {
            return false;
        };
        let unexpired = self.nonce.filter(|(_, drawn)| now.since(*drawn) < SLOW);
        let (nonce, _) = *self.nonce.insert(unexpired.unwrap_or_else(|| (node.rng.bits(), now)));
        let to = (self.challenges < ADDRESSED).then_some(arrival.from);
        let challenge = Message::Challenge { spurt: self.claim.spurt, to, nonce };
        member.outbox.send(node, Duration::ZERO, challenge);
        self.challenges = self.challenges.saturating_add(1);
        // In step with the packets, each would meet one from a talker that this node cannot hear.
        let wait = if self.challenges < QUICK { PACKET_TIME } else { SLOW };
        self.challenge_at = Some(now + node.rng.between(wait / 2, wait * 3 / 2));
        self.challenges == QUICK && self.claim.is_speech()
    }
}
