//! The control socket: versioned, newline-delimited JSON. See `docs/reference/control-socket.md`.

use mayday_proto::delivery::{Level, ParcelHash};
use mayday_proto::incident::{InboxMessage, IncidentView, MediaId, NewBecause};
use mayday_proto::keys::{MAX_NAME, NodeKey};
use mayday_proto::team::{Role, TeamMessage};
use mayday_proto::voice::{Codec, Coded};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::operator::OperatorRequest;
use crate::trial::TrialRequest;

/// The `v` of every line.
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Status {},
    Overview {},
    /// Prometheus's text format, as one string.
    Metrics {},
    List {},
    Show {
        id: String,
    },
    Sos(Sos),
    Cancel {
        id: Option<String>,
    },
    /// Says whether there was one.
    CancelCountdown {},
    Attach {
        id: String,
        base64: String,
    },
    /// An attachment, in base64.
    Media {
        id: String,
        media: MediaId,
    },
    /// Asks for an attachment that waits behind a long-range link, or withdraws that.
    AskMedia {
        id: String,
        media: MediaId,
        wanted: bool,
    },
    Ack(Answer),
    Close(Answer),
    Reopen(Answer),
    /// Every message that was said to this node and, when following, each later one.
    Inbox {
        #[serde(default)]
        follow: bool,
    },
    /// Marks these messages of an incident as read.
    Read {
        id: String,
        messages: Vec<ParcelHash>,
    },
    /// Asks every caller in reach to say what it has open.
    Rollcall {
        #[serde(default)]
        operator: OperatorName,
    },
    /// The guests who have said that they are safe, newest first.
    Safe {},
    Team(TeamRequest),
    Operator(OperatorRequest),
    Trial(TrialRequest),
    /// The incident now, and again at every change.
    Follow {
        id: String,
    },
    Events {
        #[serde(default)]
        follow: bool,
    },
    /// With no points, the warnings follow the vehicle's heading.
    RouteStart {
        /// Latitude, then longitude.
        points: Option<Vec<[f64; 2]>>,
    },
    RouteStop {},
    /// The vehicle unit now and, when following, at every change.
    Vehicle {
        #[serde(default)]
        follow: bool,
    },
    /// The channel now, then all that is heard on it.
    Listen {
        channel: String,
    },
    /// Asks for the floor. Until its report, the connection takes only `Speech` and `Release`.
    Talk {
        channel: String,
        #[serde(default)]
        emergency: bool,
        priority: Option<u8>,
        #[serde(default)]
        codec: Codec,
    },
    /// Calls a name or a key. Until its end, the connection takes only `Speech` and `Release`.
    Call {
        to: String,
    },
    /// The same, for the call that is ringing or else the next.
    Answer {},
    Decline {},
    /// It has no reply.
    Speech {
        frames: Vec<Coded>,
    },
    /// It has no reply of its own.
    Release {},
}

/// What the operation `team` is to do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
pub enum TeamRequest {
    Members {},
    Add {
        name: String,
        key: NodeKey,
        #[serde(default)]
        role: Role,
        #[serde(default)]
        operator: OperatorName,
    },
    Remove {
        name: String,
        #[serde(default)]
        operator: OperatorName,
    },
    Join {},
    CheckIn {
        #[serde(default)]
        text: String,
        next_s: Option<u64>,
    },
    CheckOut {},
    Roster {},
    Send {
        to: String,
        text: String,
        #[serde(default)]
        operator: OperatorName,
    },
    Assign {
        id: String,
        name: String,
        #[serde(default)]
        operator: OperatorName,
    },
    Answer {
        answer: AssignmentAnswer,
        #[serde(default)]
        text: String,
    },
    Messages {},
    Show {
        id: ParcelHash,
    },
    Read {
        messages: Vec<ParcelHash>,
    },
    /// Its reply comes when dispatch has answered.
    Ping {},
    Log {},
    Tracks {},
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AssignmentAnswer {
    OnMyWay,
    OnScene,
    Unable,
}

/// A message in the inbox.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Received {
    Call(InboxMessage),
    Team(TeamMessage),
}

impl Received {
    pub fn id(&self) -> ParcelHash {
        match self {
            Self::Call(it) => it.message.id,
            Self::Team(it) => it.id,
        }
    }

    pub fn is_complete(&self) -> bool {
        match self {
            Self::Call(it) => it.message.complete,
            Self::Team(it) => it.complete,
        }
    }

    pub fn is_stored(&self) -> bool {
        match self {
            Self::Call(it) => it.message.stored,
            Self::Team(it) => it.stored,
        }
    }

    pub fn is_unread(&self) -> bool {
        match self {
            Self::Call(it) => it.message.unread,
            Self::Team(it) => it.unread,
        }
    }
}

impl Request {
    pub fn parse(line: &[u8]) -> Result<Self, Refusal> {
        let bad = |error: serde_json::Error| Refusal {
            code: "bad_request".into(),
            message: mayday_text::strict::explain(&error.to_string()),
        };
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let mut fields: serde_json::Map<_, _> = serde_json::from_slice(line).map_err(bad)?;
        if fields.remove("v").is_some_and(|version| version != VERSION) {
            let message = format!("this node speaks version {VERSION}");
            return Err(Refusal { code: "version".into(), message });
        }
        serde_json::from_value(fields.into()).map_err(bad)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sos {
    pub text: String,
    pub level: Option<Level>,
    pub drill: bool,
    pub new: bool,
    pub at: Option<At>,
    pub private: bool,
    pub public: bool,
    /// The person for whom the incident is made.
    pub about: Option<String>,
    /// The open incident to add to, by its id or a start of it.
    #[serde(rename = "call")]
    pub incident: Option<String>,
    /// The id of a message that the node lost before it was stored. With `call`, its words are
    /// said again under that id, so that nobody sees them twice.
    pub again: Option<ParcelHash>,
}

/// The answer to [`Request::Sos`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Raised {
    #[serde(flatten)]
    pub incident: IncidentView,
    /// The message or action that was added, if anything was.
    pub message: Option<ParcelHash>,
    /// Why the words did not join an incident that was open.
    pub new_because: Option<NewBecause>,
}

/// The answer to [`Request::Rollcall`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct RollCall {
    /// The open incidents that this desk holds now, before any caller has answered.
    #[serde(rename = "open_calls")]
    pub open_incidents: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Answer {
    pub id: String,
    #[serde(default)]
    pub text: String,
    /// The revision that the person has seen.
    pub revision: Option<u32>,
    #[serde(default)]
    pub operator: OperatorName,
}

/// The name under which the log shows what a person at dispatch has done. It is empty for nobody's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct OperatorName(String);

impl OperatorName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for OperatorName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let name = name.trim();
        if name.len() > MAX_NAME || name.contains(mayday_text::is_command) {
            return Err(format!("an operator's name is one line of at most {MAX_NAME} bytes"));
        }
        Ok(Self(name.into()))
    }
}

/// Where an incident is. In JSON it is `{"lat": …, "lon": …}` or `"gps"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[serde(expecting = "`at` is {\"lat\": DEGREES, \"lon\": DEGREES} or \"gps\"")]
pub enum At {
    /// Back to the receiver's position.
    Gps,
    #[serde(untagged)]
    Point { lat: f64, lon: f64 },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    pub code: String,
    pub message: String,
}

/// A line in either direction.
#[derive(Debug, Serialize)]
pub struct Versioned<T> {
    v: u32,
    #[serde(flatten)]
    body: T,
}

impl<T: Serialize> Versioned<T> {
    pub fn line(body: T) -> Vec<u8> {
        let mut line = serde_json::to_vec(&Self { v: VERSION, body }).expect("keys are strings");
        line.push(b'\n');
        line
    }
}
