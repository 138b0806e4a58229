//! The node now, as `mayday status` shows it. A value that is not known is `None`, never zero.

use std::collections::BTreeMap;

use mayday_proto::delivery::Policy;
use mayday_proto::geo::Position;
use mayday_proto::incident::{Countdown, IncidentView, State};
use mayday_proto::keys::NodeKey;
use mayday_proto::phone::Party;
use mayday_proto::ptt::ChannelView;
use mayday_proto::readings::{Battery, Dbm};
use mayday_proto::warning::VehicleView;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

/// Whether the caller has said something that a person at this desk has yet to answer.
pub fn awaits_answer(incident: &IncidentView) -> bool {
    incident.answerable && !incident.state.is_ended() && incident.state != State::Acknowledged
}

/// One screen's worth of a node, however many incidents it holds and however long its log is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Overview {
    pub status: Status,
    /// Those that await an answer from this node, then those with no receipt, then the newest.
    #[serde(rename = "calls")]
    pub incidents: Vec<IncidentView>,
    /// The latest lines of the event log, oldest first.
    pub events: Vec<Box<RawValue>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Status {
    pub id: NodeKey,
    pub name: String,
    pub version: String,
    pub uptime_s: u64,
    pub state_dir: String,
    /// `None` if the node runs on the defaults.
    pub config_file: Option<String>,
    pub policy: Policy,
    /// Whether incidents end at this node.
    pub dispatch: bool,
    /// Where a dispatch node serves HTTP and HTTPS.
    pub listen: Option<String>,
    /// What a dispatch node shows for HTTPS.
    pub certificate: Option<Certificate>,
    /// Where `[metrics]` serves HTTP.
    pub metrics_listen: Option<String>,
    /// Where `[guest]` serves its page.
    pub guest_listen: Option<String>,
    /// The keys whose receipts confirm this node's incidents.
    pub dispatch_keys: Vec<NodeKey>,
    pub coverage: bool,
    /// Seconds since dispatch was last proved to be in reach, and whether it may be longer.
    pub dispatch_reached_s: Option<u64>,
    #[serde(default)]
    pub dispatch_reached_at_least: bool,
    pub position: Option<Position>,
    pub position_problem: Option<String>,
    pub battery: Option<Battery>,
    pub mains: Option<bool>,
    pub cell_dbm: Option<Dbm>,
    pub cell_problem: Option<String>,
    pub links: Vec<LinkStatus>,
    pub uplink: Option<UplinkStatus>,
    /// `None` unless this is a vehicle unit.
    pub vehicle: Option<VehicleView>,
    #[serde(default)]
    pub channels: Vec<ChannelView>,
    /// Who is calling this node, while nobody has picked up.
    pub ringing: Option<Party>,
    /// Whether this node switches phone calls.
    #[serde(default)]
    pub edge: bool,
    pub sip_listen: Option<String>,
    /// To an incident with no hands.
    pub countdown: Option<Countdown>,
    #[serde(rename = "calls_held")]
    pub incidents_held: usize,
    /// How many of those are on a dispatch's disk only.
    #[serde(rename = "calls_archived", default)]
    pub incidents_archived: usize,
    #[serde(rename = "calls_unconfirmed")]
    pub incidents_unconfirmed: usize,
    /// Replies and the team's messages to this node that nobody has been shown.
    #[serde(default)]
    pub unread: usize,
    /// Events about incidents since the start, by name.
    #[serde(default)]
    pub events: BTreeMap<String, u64>,
    /// Frames and incidents dropped since the start, by reason.
    pub drops: BTreeMap<String, u64>,
    /// What stands between an incident and its receipt, and what to do about it.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Certificate {
    pub file: String,
    /// Its fingerprint, in hex.
    pub sha256: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkStatus {
    pub name: String,
    pub up: bool,
    pub problem: Option<String>,
    pub frames_sent: u64,
    pub frames_received: u64,
    pub datagrams_sent: u64,
    pub bytes_sent: u64,
    /// Datagrams among those sent that the kernel refused.
    pub send_errors: u64,
    /// How long a typical datagram keeps the link busy.
    #[serde(default)]
    pub datagram_ms: u64,
    /// `None` on a link with no duty cycle.
    pub airtime: Option<AirtimeStatus>,
    /// The stations that the Wi-Fi driver knows; `None` on any other link.
    pub neighbours: Option<Vec<Neighbour>>,
}

/// What a link may still send, in seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct AirtimeStatus {
    /// The limit for any hour.
    pub per_hour_s: f64,
    /// What could be sent at once, and the most that this can be.
    pub left_s: f64,
    pub most_s: f64,
    /// The last part of `left_s`, which only first calls and their receipts may use.
    pub reserved_s: f64,
}

impl AirtimeStatus {
    /// Routine traffic may use only the upper half, and one datagram takes up to a few seconds.
    pub fn holds_back_routine(&self) -> bool {
        self.left_s < self.most_s / 2.0 + (self.most_s / 8.0).min(3.0)
    }
}

impl From<mayday_proto::link::Airtime> for AirtimeStatus {
    fn from(it: mayday_proto::link::Airtime) -> Self {
        let [per_hour_s, left_s, most_s, reserved_s] =
            [it.per_hour, it.left, it.most, it.reserved].map(|span| span.as_millis() as f64 / 1e3);
        Self { per_hour_s, left_s, most_s, reserved_s }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Neighbour {
    pub address: String,
    pub rssi_dbm: Dbm,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UplinkStatus {
    /// Without any user name or password.
    pub url: String,
    /// Whether the last post got an answer that a trusted dispatch had signed; `None` before the
    /// first.
    pub working: Option<bool>,
    pub problem: Option<String>,
}
