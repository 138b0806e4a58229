//! What a push-to-talk channel logs. It holds no speech.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::keys::NodeId;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum ChannelEvent {
    FloorGranted {
        channel: Arc<str>,
        emergency: bool,
        priority: u8,
    },
    FloorEnded {
        channel: Arc<str>,
        outcome: Outcome,
        frames: u32,
        heard_by: usize,
    },
    SpurtHeard {
        channel: Arc<str>,
        talker: NodeId,
        from: NodeId,
        hops: u8,
    },
    SpurtEnded {
        channel: Arc<str>,
        talker: NodeId,
        reason: Finish,
        frames: u32,
    },
    /// With no relay, the talker is now heard directly.
    RelayChosen {
        channel: Arc<str>,
        talker: NodeId,
        relay: Option<NodeId>,
        hops: u8,
        margin_db: Option<f64>,
    },
    BridgeAdded {
        channel: Arc<str>,
        originator: NodeId,
        recipient: NodeId,
    },
    BridgeRemoved {
        channel: Arc<str>,
        originator: NodeId,
        recipient: NodeId,
        reason: Lapse,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Released,
    /// Another has the floor, and this node never had it.
    Denied,
    /// A higher priority, or an emergency, took the floor.
    Preempted,
    /// Another of the same priority had the floor too, and keeps it.
    Collided,
    TimeLimit,
    /// The talker gave no speech.
    Silent,
}

/// Why a listener hears no more of a spurt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finish {
    Released,
    /// The talker was stopped: by the time limit, by a stronger claim, or for want of sound.
    Cut,
    /// Another took the floor.
    Displaced,
    /// Nothing more came, and the end was not heard.
    Lost,
}

/// Why a relay no longer serves a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Lapse {
    Deactivated,
    /// Its Ack names another way.
    Elsewhere,
    /// Its Acks have stopped.
    Unconfirmed,
    /// The originator has long been quiet.
    Expired,
}
