//! What other systems are told about a call. The ledger and the webhook hold it as JSON.

use mayday_proto::geo::{Metres, Position};
use mayday_proto::keys::NodeKey;
use mayday_proto::sos::{CallId, CallView, Level, State};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// A call's state, less the steps on its way here. Ordered as one revision passes through them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Open,
    Acknowledged,
    Closed,
    Cancelled,
}

impl Phase {
    pub fn of(call: &CallView) -> Self {
        match call.state {
            State::Queued | State::Relayed | State::Delivered => Self::Open,
            State::Acknowledged => Self::Acknowledged,
            State::Closed => Self::Closed,
            State::Cancelled => Self::Cancelled,
        }
    }

    pub fn has_ended(self) -> bool {
        self >= Self::Closed
    }
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Device,
    ByHand,
    /// From relays' unsigned hints.
    Estimate,
}

impl std::fmt::Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Location {
    pub source: Source,
    pub lat: f64,
    pub lon: f64,
    /// A fix's accuracy, or an estimate's radius.
    pub radius_m: Option<Metres>,
    pub age_s: Option<u64>,
}

impl Location {
    pub fn of(call: &CallView) -> Option<Self> {
        if let Some(Position { lat, lon, accuracy_m, age_s }) = call.position {
            let source = if call.position_by_hand { Source::ByHand } else { Source::Device };
            return Some(Self { source, lat, lon, radius_m: accuracy_m, age_s });
        }
        call.estimate.as_ref().map(|estimate| Self {
            source: Source::Estimate,
            lat: estimate.lat,
            lon: estimate.lon,
            radius_m: Some(estimate.radius_m),
            age_s: None,
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Facts {
    pub id: CallId,
    pub caller: NodeKey,
    pub name: String,
    pub enrolled: bool,
    pub level: Level,
    pub drill: bool,
    pub state: Phase,
    pub revision: u32,
    pub spoken_revision: u32,
    pub private: bool,
    /// `None` if it is withheld, or sealed to another desk.
    pub text: Option<String>,
    pub reply: Option<String>,
    pub location: Option<Location>,
    pub battery_percent: Option<u8>,
    pub hops: Option<u8>,
    /// Seconds since the revision was signed, at least.
    pub age_s: u64,
    /// The ids of the attachments that have arrived whole.
    pub media: Vec<String>,
}

impl Facts {
    pub fn of(call: &CallView, include_private: bool) -> Self {
        let whole = call.media.iter().filter(|media| media.complete);
        let mut facts = Self {
            id: call.id,
            caller: call.caller,
            name: call.name.clone(),
            enrolled: call.enrolled,
            level: call.level,
            drill: call.drill,
            state: Phase::of(call),
            revision: call.revision,
            spoken_revision: call.spoken_revision,
            private: call.private,
            text: (!call.sealed).then(|| call.text.clone()),
            reply: call.reply.clone(),
            location: Location::of(call),
            battery_percent: call.battery_percent,
            hops: call.hops,
            age_s: call.age_s,
            media: whole.map(|media| media.id.to_string()).collect(),
        };
        if call.private && !include_private {
            facts.withhold();
        }
        facts
    }

    pub fn withhold(&mut self) {
        (self.text, self.reply) = (None, None);
    }

    /// A hash of what is worth a message. `spoken_revision` stands in for words that are withheld.
    pub fn gist(&self) -> String {
        let Self { name, level, drill, state, spoken_revision, text, reply, media, .. } = self;
        let place = self.location.map(|at| {
            let radius = at.radius_m.map(|radius| radius.0.round());
            (at.source, format!("{:.6},{:.6}", at.lat, at.lon), radius)
        });
        let gist = (name, level, drill, state, spoken_revision, text, reply, media, place);
        short_hash(&serde_json::json!(gist).to_string())
    }
}

pub fn short_hash(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..8])
}
