//! An incident as people and scripts see it. It says only what is proven.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Estimate, IncidentId, MediaId};
use crate::delivery::{Hop, Level, ParcelHash};
pub use crate::event::HopView;
use crate::geo::Position;
use crate::keys::{Fingerprint, NodeKey};
use crate::time::Utc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// Something is being sent, and nobody is known to have heard it.
    Queued,
    /// A neighbour was heard passing it on. This is not delivery.
    Relayed,
    /// A dispatch key that the caller trusts has stored and signed for all that the caller said.
    Delivered,
    /// A person at dispatch answered after seeing all that the caller has said.
    Acknowledged,
    /// The caller withdrew it. Dispatch may not know yet: see `confirmed`.
    Cancelled,
    /// Dispatch ended it after seeing all that the caller has said.
    Closed,
}

impl State {
    pub fn is_ended(self) -> bool {
        matches!(self, Self::Cancelled | Self::Closed)
    }
}

impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// The two ends of a conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    Caller,
    Dispatch,
}

impl std::fmt::Display for Side {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// What a person did. Any of these may come with words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// The caller raised the incident, said more, or changed its level or its position.
    Sos = 0,
    Attach = 1,
    Cancel = 2,
    Ack = 3,
    Close = 4,
    Reopen = 5,
}

impl Kind {
    pub fn side(self) -> Side {
        match self {
            Self::Sos | Self::Attach | Self::Cancel => Side::Caller,
            Self::Ack | Self::Close | Self::Reopen => Side::Dispatch,
        }
    }
}

/// One thing that a person said or did. A long text is one message, however it travelled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Message {
    pub id: ParcelHash,
    /// Its place among the incident's messages and actions together, from 1.
    pub seq: usize,
    pub from: Side,
    pub kind: Kind,
    pub author: NodeKey,
    /// The person at the desk, where the desk knows who that is.
    pub operator: Option<String>,
    /// Empty in an action, and in a message that this node cannot read.
    pub text: String,
    /// False while part of a long text has yet to arrive. `text` has `[…]` in its place.
    pub complete: bool,
    /// When it was said.
    pub at: Option<Utc>,
    /// When it reached this node, or was said here.
    pub received_at: Option<Utc>,
    pub age_s: u64,
    /// The age may leave out time that a device spent switched off.
    pub age_at_least: bool,
    /// The other end has stored it and signed for it. For a reply through a gateway, the user's radio
    /// has also acknowledged it. For a reply to a guest, the guest's page has also shown it.
    pub delivered: bool,
    /// A gateway or a hotspot has signed for this reply, but the person is not known to have it.
    #[serde(default)]
    pub at_gateway: bool,
    /// It is on this node's disk.
    pub stored: bool,
    /// It was said to this node's caller, and has not been shown to anyone.
    pub unread: bool,
}

/// A message that was said to this node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct InboxMessage {
    #[serde(rename = "call")]
    pub incident: IncidentId,
    #[serde(flatten)]
    pub message: Message,
}

/// The latest thing that dispatch did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Response {
    pub by: NodeKey,
    pub closed: bool,
    /// The revision that the person had seen.
    pub revision: u32,
    /// The caller's node has signed for this and for every earlier answer.
    pub arrived: bool,
    /// Always false, because no answer replaces another.
    pub superseded: bool,
    /// An answer has not arrived in 24 hours. It is sent again when the caller is next heard.
    pub gave_up: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct MediaView {
    pub id: MediaId,
    pub bytes: usize,
    /// On dispatch's disk, as far as this node knows.
    pub received_bytes: usize,
    pub complete: bool,
    /// It is unfinished, the call is open, and the caller's latest way to dispatch has a slow hop.
    pub slow_link: Option<SlowLink>,
}

/// How things stand with an attachment that is behind a slow link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct SlowLink {
    /// The least time that the rest would take. `null` if it cannot cross at all.
    pub at_least_s: Option<u64>,
    /// Dispatch has asked for it, and has not withdrawn that.
    pub asked: bool,
    /// False until the caller's node has signed for the latest request or withdrawal.
    pub caller_knows: bool,
}

/// Where a guest's call comes from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct GuestOrigin {
    /// The hotspot's name. Empty if this node cannot read the call.
    pub hotspot: String,
    /// `null` until this node has checked the hotspot's signature for this guest.
    pub hotspot_key: Option<NodeKey>,
    /// This node trusts that key as a responder's, a vehicle's or a desk's.
    pub enrolled: bool,
    /// A tag such as `pt-BR`. Empty if it is not known.
    pub language: String,
    /// Four hex digits, which are the same for all calls from one address at that hotspot.
    pub device: String,
    /// Several other calls had just come from that address.
    pub repeat: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = CallView)]
pub struct IncidentView {
    pub id: IncidentId,
    pub own: bool,
    pub caller: NodeKey,
    /// Empty if this node cannot read it.
    pub name: String,
    /// The person for whom the caller raised it.
    pub about: Option<String>,
    /// A gateway made it for a Meshtastic user. `caller` is the gateway's key.
    #[serde(default)]
    pub gateway: bool,
    /// That user's node id, such as `!0a1b2c3d`, if this node can read the call.
    pub gateway_user: Option<String>,
    /// A hotspot made it for a guest. `caller` is a key that the hotspot holds for that guest alone.
    pub guest: Option<GuestOrigin>,
    /// The person who calls has signed nothing, so anyone may have sent the name, words and position.
    #[serde(default)]
    pub unverified: bool,
    pub enrolled: bool,
    pub level: Level,
    pub drill: bool,
    /// All of the caller's words, a line for each message.
    pub text: String,
    /// Everything that was said in words, oldest first.
    pub messages: Vec<Message>,
    /// Everything that was done without words, oldest first.
    pub actions: Vec<Message>,
    /// The number of messages that are unread.
    pub unread: usize,
    /// Something that was said earlier has not reached this node.
    pub missing: bool,
    /// The caller has sealed words or files to dispatch.
    pub private: bool,
    /// The caller asked for privacy outright, so hand-off leaves the words out.
    pub confidential: bool,
    /// It is private, and this node cannot read it.
    pub sealed: bool,
    pub media: Vec<MediaView>,
    pub position: Option<Position>,
    /// When the position was taken or typed.
    pub position_at: Option<Utc>,
    /// The position's age may leave out time that a device spent switched off.
    pub position_age_at_least: bool,
    /// Where it has no position.
    pub estimate: Option<Estimate>,
    pub position_by_hand: bool,
    /// The last position that the caller typed, once the receiver's has taken over from it.
    pub typed_position: Option<Position>,
    #[serde(default)]
    pub typed_position_age_at_least: bool,
    pub battery_percent: Option<u8>,
    pub state: State,
    /// How many of the caller's entries this node holds. A move is not an entry.
    pub revision: u32,
    /// The same as `revision`.
    pub spoken_revision: u32,
    /// Whether dispatch has signed for all of those entries.
    pub confirmed: bool,
    /// How many of them it has signed for, counting from the first.
    pub confirmed_revision: Option<u32>,
    pub confirmed_by: Option<NodeKey>,
    /// The dispatch keys that the incident names.
    pub dispatch: Vec<Fingerprint>,
    /// Whether the whole conversation is on this node's disk.
    pub stored: bool,
    /// This node has stopped offering the incident, though it has no receipt.
    pub gave_up: bool,
    /// When the caller raised it.
    pub raised_at: Option<Utc>,
    /// When either end last said or did something.
    pub updated_at: Option<Utc>,
    /// When it first reached this node.
    pub received_at: Option<Utc>,
    /// Seconds since this node first held the incident.
    pub held_s: u64,
    /// Seconds since the caller last said or did something.
    pub age_s: u64,
    /// `age_s` may leave out time that a device spent switched off.
    pub age_at_least: bool,
    /// Seconds since the other end last signed anything that has reached this node: dispatch for an
    /// own incident, and the caller for any other.
    pub last_heard_s: Option<u64>,
    /// Hops to this node or, for an own incident, to dispatch.
    pub hops: Option<u8>,
    /// The latest words of a person at dispatch.
    pub reply: Option<String>,
    pub response: Option<Response>,
    /// Whether this node may acknowledge or reopen it.
    pub answerable: bool,
    /// It is another team's incident, which this desk has closed for itself alone.
    pub dismissed: bool,
    /// Two devices are proven to be using the caller's key.
    pub shared_key: bool,
    pub trail: Vec<HopView>,
}

impl From<&Hop> for HopView {
    fn from(hop: &Hop) -> Self {
        let position = hop.place.map(|(point, accuracy)| Position::new(point, accuracy, None));
        Self {
            id: hop.id,
            position,
            carried: hop.carried,
            rssi_dbm: hop.signal,
            cell_dbm: hop.cell,
        }
    }
}
