//! What a channel tells its listeners, its talker and the log.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::keys::NodeId;
use crate::voice::{Codec, Speech};

/// Who has the floor. Any holder of the channel's key could claim any name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Talker {
    pub id: NodeId,
    pub name: String,
    pub emergency: bool,
    pub priority: u8,
}

/// What a listener is told.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Hearing {
    /// A talk spurt has been proven live. Its frames follow.
    Talking {
        talker: Talker,
        codec: Codec,
        hops: u8,
    },
    Speech(Speech),
    Over {
        reason: Finish,
    },
    /// Someone is using this channel's name with another key.
    WrongKey,
    /// Speech for which no member would vouch: a recording, or a link that works one way.
    Unproven,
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

/// What a talker is told.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Turn {
    /// Nobody objected. That does not show that anybody is there.
    Granted {
        limit_s: u64,
    },
    /// The members who are receiving it have changed.
    Heard {
        heard_by: Vec<Hearer>,
    },
    Warned {
        left_s: u64,
    },
    /// No more speech is taken. `Done` follows, when the last Acks have had time to come.
    Stopped {
        outcome: Outcome,
        by: Option<Talker>,
    },
    Done(TalkReport),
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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TalkReport {
    pub outcome: Outcome,
    /// Who has the floor instead.
    pub by: Option<Talker>,
    /// Frames of 20 ms that were sent.
    pub frames: u32,
    pub heard_by: Vec<Hearer>,
}

/// A member whose Ack came back.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hearer {
    pub id: NodeId,
    pub name: String,
    pub hops: u8,
    /// Frames that it had received at its last Ack.
    pub frames: u32,
    /// Those of them that it gave to a running `listen`.
    pub played: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChannelView {
    pub name: String,
    pub talker: Option<Talker>,
    /// The relay through which the talker is heard.
    pub via: Option<NodeId>,
    /// The paper's bridge list.
    pub bridges: Vec<BridgeView>,
    /// Packets of others' speech that this node has repeated since it started.
    pub relayed: u64,
    pub listening: bool,
    pub problem: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BridgeView {
    pub originator: NodeId,
    pub recipients: Vec<NodeId>,
}

/// The log's account, which holds no speech.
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
