//! The team as people and scripts see it. It says only what is proven.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::MAX_TEXT;
use super::list::MAX_KEYS;
use crate::delivery::{ParcelHash, ThreadId};
use crate::geo::{Metres, Position};
use crate::keys::{MAX_NAME, NodeKey};
use crate::readings::Dbm;
use crate::time::Utc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    #[default]
    Responder = 1,
    /// A responder whose route warnings count too.
    Vehicle = 2,
}

/// What a message is. The last two are never sent: a node makes them when a check-in is missed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = TeamKind)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Message,
    Bulletin,
    Join,
    /// Dispatch has added the member. The text is its name.
    Added,
    CheckIn,
    CheckOut,
    Assignment,
    OnMyWay,
    OnScene,
    Unable,
    /// Dispatch's word to a member that another has signed for its message. It is never shown.
    PassedOn,
    /// A desk's note in its own log that it has removed a member.
    Removed,
    /// The same, for a roll call.
    RollCall,
    /// The call to which the member was sent has ended.
    StandDown,
    Reminder,
    Overdue,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Recipient {
    pub name: String,
    /// `None` for dispatch, which may have several keys, and for recipients who are not known here.
    pub key: Option<NodeKey>,
    /// Its node has stored all of the message, and signed for it.
    pub delivered: bool,
}

/// One thing that a member or dispatch said or did. A bulletin is one message, however many got it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TeamMessage {
    pub id: ParcelHash,
    pub kind: Kind,
    /// `dispatch`, or a member's name.
    pub from: String,
    /// The same, or `all`.
    pub to: String,
    pub author: NodeKey,
    /// The person at dispatch who sent it.
    pub operator: Option<String>,
    pub text: String,
    /// False while part of a long text has yet to arrive. `text` has `[…]` in its place.
    pub complete: bool,
    /// The call that an assignment, or its answer, is about.
    pub call: Option<ThreadId>,
    /// Where the member was or, in an assignment, where the caller was.
    pub position: Option<Position>,
    /// In an assignment: from this node's present fix to that position.
    pub distance_m: Option<Metres>,
    pub bearing_deg: Option<f64>,
    /// In a check-in: the time within which the next is promised.
    pub next_s: Option<u64>,
    /// In a request to join: the code to compare.
    pub code: Option<String>,
    pub at: Option<Utc>,
    pub age_s: u64,
    /// The age may leave out time that a device spent switched off.
    pub age_at_least: bool,
    /// Every recipient has signed for it.
    pub delivered: bool,
    pub recipients: Vec<Recipient>,
    /// It is on this node's disk.
    pub stored: bool,
    /// It was said to this member, and has not been shown to anyone.
    pub unread: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Member {
    pub name: String,
    pub key: NodeKey,
    pub role: Role,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct JoinRequest {
    /// The name that the node gives itself.
    pub name: String,
    pub key: NodeKey,
    /// The same six digits are shown on that node.
    pub code: String,
    pub age_s: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Members {
    pub members: Vec<Member>,
    pub requests: Vec<JoinRequest>,
    /// Whether the whole list is on this node's disk.
    pub stored: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RosterEntry {
    pub name: String,
    pub key: NodeKey,
    /// `None` for somebody who has checked in, and is not a member.
    pub role: Option<Role>,
    pub checked_in: bool,
    pub position: Option<Position>,
    pub battery_percent: Option<u8>,
    pub last_heard_s: Option<u64>,
    /// Whether that age, and the position's, may leave out time that a device spent switched off.
    pub last_heard_at_least: bool,
    pub position_age_at_least: bool,
    /// Until the promised check-in. It is negative once that is late.
    pub due_in_s: Option<i64>,
    pub overdue: bool,
    /// Whether it has been heard since the roll call, if this desk has made one since it started.
    pub answered: Option<bool>,
    /// The call to which it was last assigned in this shift, and its latest word on that.
    pub call: Option<ThreadId>,
    pub assignment: Option<Kind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TrackPoint {
    pub lat: f64,
    pub lon: f64,
    pub at: Option<Utc>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Track {
    pub name: String,
    pub key: NodeKey,
    pub points: Vec<TrackPoint>,
}

/// A message or an action, in a call or in the team.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LogEntry {
    pub time: Option<Utc>,
    pub from: String,
    pub to: String,
    pub call: Option<ThreadId>,
    pub text: String,
    pub kind: LogKind,
    pub operator: Option<String>,
    pub delivered: bool,
    pub id: ParcelHash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum LogKind {
    Call(crate::incident::Kind),
    Team(Kind),
}

/// Dispatch's signed answer to a ping.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Pong {
    pub hops: u8,
    pub round_trip_ms: f64,
    /// How loudly the last hop of the answer was heard, if the radio says.
    pub signal_dbm: Option<Dbm>,
    pub dispatch: NodeKey,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TeamError {
    #[error("only a dispatch node can do that, and this node has no [dispatch]")]
    NotDispatch,
    #[error("that is for a member's node, and this node is a dispatch")]
    IsDispatch,
    #[error("this node trusts no dispatch key; put dispatch's `maydayd id` under [trust] dispatch")]
    NoDispatchKey,
    #[error("dispatch has removed this node from the team; it can still call for help")]
    Removed,
    #[error("nothing was sent: the text is {0} bytes and the limit is {MAX_TEXT}; shorten it")]
    TextTooLong(usize),
    #[error("nothing was sent, because there are no words")]
    NoText,
    #[error(
        "a name is one line of 1 to {MAX_NAME} bytes, with no brackets, and not all, dispatch or mayday"
    )]
    BadName,
    #[error("another member has that name; remove it first, or choose another name")]
    NameTaken,
    #[error("that key belongs to a dispatch, or to nobody, so it cannot be a member's")]
    BadKey,
    #[error("no member has that name or key")]
    UnknownMember,
    #[error("several members' keys start that way; give more of the key")]
    AmbiguousMember,
    #[error("the team has no members yet")]
    NoMembers,
    #[error("the list holds {MAX_KEYS} keys, counting those that were removed, and is full")]
    ListFull,
    #[error("this node holds no such message")]
    UnknownMessage,
    #[error("this node has no assignment, or its call has ended")]
    NoAssignment,
    #[error(
        "nothing was sent: a newer assignment has come; read it with `mayday assignment` first"
    )]
    UnreadAssignment,
    #[error("that member is the one who has called for help")]
    IsCaller,
    #[error("that call has ended, or is not one that this desk can answer")]
    NotOpen,
}

/// A guest's word that somebody is safe. Anyone at that hotspot may have typed it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct SafeNote {
    pub id: ParcelHash,
    pub name: String,
    pub text: String,
    /// A tag such as `pt-BR`. Empty if it is not known.
    pub language: String,
    /// The hotspot's name, and the key that has signed for this guest.
    pub hotspot: String,
    pub hotspot_key: NodeKey,
    /// The guest's own key, which is also the `caller` of their call for help.
    pub caller: NodeKey,
    /// That call, while it is open. The person may no longer be safe.
    pub open_call: Option<ThreadId>,
    /// When it was typed.
    pub at: Option<Utc>,
    /// When it reached this node.
    pub received_at: Option<Utc>,
    /// Seconds since it was typed. Time that a device spent switched off may be left out.
    pub age_s: u64,
}
