//! What the engine did and why. Events hold no message text.

mod log;
pub mod phone;
mod policy;
pub mod ptt;
pub mod warning;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geo::{Metres, Position};
use crate::keys::{NodeId, NodeKey};
use crate::readings::{Battery, Dbm};
use crate::wire::{Level, MediaId, ParcelHash, ThreadId};
pub(crate) use log::Log;
use phone::SwitchEvent;
pub use policy::{Policy, TrialEnd};
use ptt::ChannelEvent;
use warning::VehicleEvent;

/// The `v` of every [`Line`].
pub const LOG_VERSION: u32 = 1;

/// One line of an event log. See `docs/reference/events.md`.
#[derive(Debug, Serialize)]
pub struct Line<'a, E> {
    pub v: u32,
    pub node: NodeId,
    /// Differs at each start of the node. Only within one run is `t` a true measure of time.
    pub run: &'a str,
    /// Seconds on the node's own clock.
    pub t: f64,
    /// What the wall clock said, which may be wrong.
    pub time: Option<String>,
    #[serde(flatten)]
    pub event: E,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// This node signed an entry or a position of its own incident.
    Raised {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        cause: Cause,
        level: Level,
        drill: bool,
        position: Option<Position>,
    },
    /// An entry or a position of someone else's incident arrived for the first time.
    Heard {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        caller: NodeKey,
        /// `None` when it came through the uplink endpoint.
        link: Option<Arc<str>>,
        from: NodeId,
        hops: u8,
        /// Where this node was.
        position: Option<Position>,
    },
    /// This node's own incident went on the air.
    Send(Sending),
    /// Someone else's incident went on the air.
    Forward(Sending),
    /// This node could have sent an incident and did not.
    Suppress {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        link: Option<Arc<str>>,
        reason: Silence,
        inputs: Inputs,
    },
    Drop {
        reason: DropReason,
        #[serde(rename = "call")]
        incident: Option<ThreadId>,
        link: Option<Arc<str>>,
        detail: Option<String>,
    },
    /// A neighbour was first heard passing on this node's own incident.
    Relayed {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        by: NodeId,
    },
    /// An incident went into an uplink post.
    Uplink {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
    },
    /// This dispatch node stored a parcel and signed for it.
    Delivered {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        hops: u8,
        /// Where the caller said it was.
        position: Option<Position>,
        trail: Vec<HopView>,
    },
    /// A receipt that counts for the incident arrived.
    Confirmed {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        own: bool,
        dispatch: NodeKey,
    },
    /// A receipt went on the air.
    Receipt {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        link: Arc<str>,
        next: Option<NodeId>,
        reason: Speech,
    },
    /// A reply was signed here, or arrived for the first time.
    Replied {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        revision: u32,
        closed: bool,
        own: bool,
        dispatch: NodeKey,
    },
    /// A reply went on the air.
    ReplySent {
        #[serde(rename = "call")]
        incident: ThreadId,
        parcel: ParcelHash,
        link: Arc<str>,
        next: Option<NodeId>,
        /// No next hop is named, so any hearer may pass it on.
        wide: bool,
    },
    /// A digest, a summary or a roll call went on the air.
    SyncSent {
        #[serde(rename = "call")]
        incident: Option<ThreadId>,
        parcel: ParcelHash,
        link: Arc<str>,
        next: Option<NodeId>,
    },
    /// An attachment is whole on dispatch's disk.
    Media {
        #[serde(rename = "call")]
        incident: ThreadId,
        media: MediaId,
        bytes: usize,
    },
    Countdown {
        trigger: Trigger,
        seconds: u64,
    },
    /// With no incident, it was cancelled.
    CountdownEnd {
        trigger: Trigger,
        #[serde(rename = "call")]
        incident: Option<ThreadId>,
    },
    /// A trial has chosen the policy. Lines up to the next such one belong to the run `label`.
    Trial {
        policy: Policy,
        time_scale: f64,
        label: Option<String>,
    },
    /// The node is back under its own policy, which is this one.
    TrialEnd {
        policy: Policy,
        time_scale: f64,
        reason: TrialEnd,
    },
    #[serde(untagged)]
    Vehicle(VehicleEvent),
    #[serde(untagged)]
    Channel(ChannelEvent),
    #[serde(untagged)]
    Switch(SwitchEvent),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Sending {
    #[serde(rename = "call")]
    pub incident: ThreadId,
    pub parcel: ParcelHash,
    pub revision: u32,
    pub link: Arc<str>,
    pub attempt: u8,
    pub next: Option<NodeId>,
    pub reason: Speech,
    pub inputs: Inputs,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct HopView {
    pub id: NodeId,
    /// Where it was when it heard the incident.
    pub position: Option<Position>,
    /// It may have moved before it passed the incident on, so the next stretch is no radio hop.
    #[serde(default)]
    pub carried: bool,
    pub rssi_dbm: Option<Dbm>,
    pub cell_dbm: Option<Dbm>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Trigger {
    Button,
    Crash,
}

impl std::fmt::Display for Trigger {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// Why a caller signed a parcel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    New,
    Update,
    Cancel,
    /// A first fix, or a move.
    Position,
    /// The dispatch keys in the configuration changed.
    Trust,
    /// A desk lacks an earlier entry, and is sent a copy.
    Copy,
    Attach,
    /// It tells those who overheard the incident that it has ended.
    Ended,
    /// It looks for a new way for an attachment.
    Media,
}

/// Why a frame went on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Speech {
    Own,
    /// The sender named this node.
    Named,
    /// This node is closer to coverage than the sender, and nobody else spoke first.
    Closer,
    /// Its cell signal is at least the sender's, and nobody else spoke first.
    BetterCell,
    /// Its cell signal is worse than the sender's, but no better placed node spoke.
    Detour,
    /// Everyone contended, and nobody else spoke first.
    Contended,
    /// It was silenced two rounds running.
    Insisted,
    /// The next hop's copy was not heard.
    Repeat,
    /// The Trickle timer ran out with no receipt.
    Retry,
    /// The slow offer of old incidents.
    Offer,
    /// An overheard incident's end was never heard.
    Ask,
    /// Dispatch has come within reach.
    Contact,
    /// The wait that the paper's formula gave has run out.
    Waited,
    /// The uplink did not confirm the incident.
    UplinkFailed,
    /// A receipt on its way back along the trail.
    Return,
    /// A receipt, in answer to a late copy of its incident.
    Answer,
    /// A receipt, to tell the neighbour that sent it that it arrived.
    Echo,
    /// A receipt that every hearer passes on, because its parcel keeps being repeated.
    Flood,
}

/// Why an incident was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Silence {
    /// Other nodes were heard sending it.
    Copies,
    NotCloser,
    /// In a crowd, the sender named another node and has not repeated itself.
    NotNamed,
    WorseCell,
    /// The way to coverage lies on another link.
    OtherLink,
    /// The sender was only asking whether the incident is over.
    OnlyAsked,
    /// Its receipt came first.
    Confirmed,
    /// M-HELP handles one incident at a time, and 5G-SOS three.
    Busy,
    /// The papers' caller has used its retries.
    OutOfAttempts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DropReason {
    Malformed,
    /// A datagram of the first air format.
    OldVersion,
    UnknownType,
    BadSignature,
    /// The link-layer sender has used its budget of signature checks.
    CheckBudget,
    /// The caller has used its allowance.
    RateLimit,
    /// A later position or warning is held.
    Superseded,
    /// A receipt, or a question, about an incident that is not held.
    #[serde(rename = "unknown_call")]
    UnknownIncident,
    /// A receipt from a key that does not count for its incident.
    UntrustedReceipt,
    UntrustedReply,
    /// A piece of an attachment with no way on, or no room to wait.
    MediaBacklog,
    /// A route warning from a key that is not enrolled.
    UntrustedWarning,
    /// A route warning whose signed time is not now.
    StaleWarning,
    /// A frame for a channel of this node's, under another key.
    WrongKey,
    /// Speech that was not proven live, or came seconds late.
    StaleSpeech,
    /// Speech that incidents kept off the air for too long.
    SpeechBacklog,
    /// A frame of a phone call, with no way on.
    NoWay,
    TableFull,
    Evicted,
    Expired,
}

impl std::fmt::Display for DropReason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// The readings behind one relay decision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Inputs {
    pub battery: Option<Battery>,
    pub mains: Option<bool>,
    pub accuracy_m: Option<Metres>,
    pub coverage: bool,
    pub cell_dbm: Option<Dbm>,
    pub sender_cell_dbm: Option<Dbm>,
    /// How loudly the sender was heard.
    pub rssi_dbm: Option<Dbm>,
    /// The share of recent time in which the link was in use.
    pub load: Option<f64>,
    pub distance: Option<u8>,
    pub sender_distance: Option<u8>,
    /// From 0, the best placed, to 1.
    pub rank: Option<f64>,
    pub wait_ms: Option<f64>,
    /// Copies heard from others while waiting.
    pub copies: u8,
}
