//! A channel's messages. Their bytes are in `encoding`.

use super::Talker;
use super::route::RelayPath;
use crate::keys::NodeId;
use crate::voice::{Codec, Speech};

/// Random, so a message that names a spurt was made after the spurt began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpurtId(pub(super) u64);

/// In the order in which they beat each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    KeepAlive,
    Routine(u8),
    Emergency(u8),
}

/// A claim on the floor. Of two, the greater wins: TS 24.380's order, and a holder before one
/// who only asks. Every node orders them alike, which also settles a meeting of two holders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub class: Class,
    pub holding: bool,
    /// The paper's OrigID.
    pub talker: NodeId,
    pub spurt: SpurtId,
}

impl Claim {
    pub(super) fn is_speech(&self) -> bool {
        self.class != Class::KeepAlive
    }

    pub(super) fn talker(&self, name: &str) -> Talker {
        let (emergency, priority) = match self.class {
            Class::KeepAlive => (false, 0),
            Class::Routine(priority) => (false, priority),
            Class::Emergency(priority) => (true, priority),
        };
        Talker { id: self.talker, name: name.to_owned(), emergency, priority }
    }
}

/// What flows from a talker, directly or through relays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub claim: Claim,
    pub codec: Codec,
    pub number: u16,
    /// On the talker's clock, since the spurt began.
    pub age_ms: u32,
    /// The sender's. With no hops, the sender is the talker.
    pub route: RelayPath,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Originate,
    /// An Originate that takes the floor from another spurt.
    Capture {
        from: SpurtId,
        name: String,
    },
    Speech(Speech),
    /// The end, with the last frames once more. If `cut`, the talker had not finished.
    Release {
        speech: Speech,
        cut: bool,
    },
    KeepAlive,
}

/// Sent by a member that has proof of a spurt, and relayed to the talker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ack {
    pub claim: Claim,
    /// The sender's next hop towards the talker.
    pub to: NodeId,
    pub member: NodeId,
    /// The member's.
    pub route: RelayPath,
    /// It would relay.
    pub willing: bool,
    pub over: bool,
    pub hops_left: u8,
    pub frames: u32,
    pub played: u32,
    pub name: String,
}

/// Tells a talker of a stronger claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Collide {
    pub loser: SpurtId,
    /// The next hop towards the loser; `None` asks any who follow it.
    pub to: Option<NodeId>,
    pub winner: Claim,
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It does not relay, is at the hop limit, or has no room.
    Unwilling = 0,
    NotReceiving = 1,
    /// The spurt has been released.
    Over = 2,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    Packet(Packet),
    /// Asks a neighbour, or any, to prove that a spurt is going on now.
    Challenge {
        spurt: SpurtId,
        to: Option<NodeId>,
        nonce: u64,
    },
    /// From the talker, or from a member that has proof itself.
    Vouch {
        spurt: SpurtId,
        nonce: u64,
        age_ms: u32,
        name: String,
    },
    Ack(Ack),
    /// In place of an Ack. It goes one hop, as do all those below but `Collide`.
    Offer {
        claim: Claim,
        via: NodeId,
        route: RelayPath,
        willing: bool,
    },
    Collide(Collide),
    Request {
        claim: Claim,
        /// The paper's AckIDs.
        candidates: Vec<NodeId>,
        /// Others may respond too.
        open: bool,
        /// The sender has heard nobody who receives the spurt.
        hearsay: bool,
    },
    Response {
        claim: Claim,
        to: NodeId,
        route: RelayPath,
    },
    Accept {
        claim: Claim,
        relay: NodeId,
    },
    Reject {
        spurt: SpurtId,
        to: NodeId,
        reason: Refusal,
    },
    Deactivate {
        talker: NodeId,
        spurt: SpurtId,
        relay: NodeId,
    },
    DeactivateComplete {
        talker: NodeId,
        to: NodeId,
    },
}
