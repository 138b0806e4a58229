//! What other systems are told about an incident. The ledger and the webhook hold it as JSON.

use mayday_api::location::{Location, Source};
use mayday_proto::delivery::{Level, ParcelHash};
use mayday_proto::incident::{GuestOrigin, IncidentId, IncidentView, Kind, Side, State};
use mayday_proto::keys::NodeKey;
use mayday_proto::time::Utc;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// Of a long conversation, only the latest messages are handed off. Any one message fits.
const MAX_WORDS: usize = 64 * 1024;
const MAX_MESSAGES: usize = 200;

/// An incident's state, without the stages of delivery. A revision goes through these in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Open,
    Acknowledged,
    Closed,
    Cancelled,
}

impl Phase {
    pub fn of(incident: &IncidentView) -> Self {
        match incident.state {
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

/// One message of the conversation.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Said {
    pub id: ParcelHash,
    pub from: Side,
    pub kind: Kind,
    pub author: NodeKey,
    pub operator: Option<String>,
    /// `None` if it is withheld, or sealed to another desk.
    pub text: Option<String>,
    pub at: Option<Utc>,
}

fn latest_messages(incident: &IncidentView) -> Vec<Said> {
    let (mut latest, mut words) = (Vec::new(), 0);
    for message in incident.messages.iter().rev().take(MAX_MESSAGES) {
        words += message.text.len();
        if words > MAX_WORDS {
            break;
        }
        latest.push(Said {
            id: message.id,
            from: message.from,
            kind: message.kind,
            author: message.author,
            operator: message.operator.clone(),
            text: (!message.text.is_empty()).then(|| message.text.clone()),
            at: message.at,
        });
    }
    latest.reverse();
    latest.shrink_to_fit();
    latest
}

/// The beginning of a long text says what happened, and its end says how things stand.
pub fn shortened(text: &str, most: usize) -> String {
    const CUT: &str = " [… the desk has the rest …] ";
    if text.len() <= most {
        return text.into();
    }
    let kept = most - CUT.len();
    let head = text.floor_char_boundary(kept / 4);
    let tail = text.ceil_char_boundary(text.len() - (kept - head));
    [&text[..head], CUT, &text[tail..]].concat()
}

/// The fields with a default are not in the notices that release 0.1.0 queued.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Facts {
    pub id: IncidentId,
    pub caller: NodeKey,
    pub name: String,
    /// The person for whom it was raised. It is withheld with the words.
    pub about: Option<String>,
    /// A gateway made it for a Meshtastic user, who has signed nothing.
    #[serde(default)]
    pub gateway: bool,
    /// A hotspot made it for a guest, who has signed nothing.
    pub guest: Option<GuestOrigin>,
    pub enrolled: bool,
    pub level: Level,
    pub drill: bool,
    pub state: Phase,
    pub revision: u32,
    pub spoken_revision: u32,
    pub private: bool,
    /// The caller asked for privacy outright.
    #[serde(default)]
    pub confidential: bool,
    /// It is another team's incident, which this desk has closed for itself alone.
    #[serde(default)]
    pub dismissed: bool,
    /// `None` if it is withheld, or sealed to another desk.
    pub text: Option<String>,
    pub reply: Option<String>,
    #[serde(default)]
    pub messages: Vec<Said>,
    /// How many messages came before those.
    #[serde(default)]
    pub earlier_messages: usize,
    pub location: Option<Location>,
    pub battery_percent: Option<u8>,
    pub hops: Option<u8>,
    pub raised_at: Option<Utc>,
    pub updated_at: Option<Utc>,
    pub received_at: Option<Utc>,
    /// Seconds since the caller last said or did something.
    pub age_s: u64,
    #[serde(default)]
    pub age_at_least: bool,
    /// The ids of the attachments that have arrived whole.
    pub media: Vec<String>,
}

impl Facts {
    pub fn of(incident: &IncidentView, include_private: bool) -> Self {
        let whole = incident.media.iter().filter(|media| media.complete);
        let messages = latest_messages(incident);
        let mut facts = Self {
            id: incident.id,
            caller: incident.caller,
            name: incident.name.clone(),
            about: incident.about.clone(),
            gateway: incident.gateway,
            guest: incident.guest.clone(),
            enrolled: incident.enrolled,
            level: incident.level,
            drill: incident.drill,
            state: Phase::of(incident),
            revision: incident.revision,
            spoken_revision: incident.spoken_revision,
            private: incident.private,
            confidential: incident.confidential,
            dismissed: incident.dismissed,
            text: (!incident.sealed).then(|| shortened(&incident.text, MAX_WORDS)),
            reply: incident.reply.clone(),
            earlier_messages: incident.messages.len() - messages.len(),
            messages,
            location: Location::of(incident),
            battery_percent: incident.battery_percent,
            hops: incident.hops,
            raised_at: incident.raised_at,
            updated_at: incident.updated_at,
            received_at: incident.received_at,
            age_s: incident.age_s,
            age_at_least: incident.age_at_least,
            media: whole.map(|media| media.id.to_string()).collect(),
        };
        if incident.confidential && !include_private {
            facts.withhold();
        }
        facts
    }

    /// Orders incidents, the most pressing first. Anyone can make a flood of guests' calls, so they
    /// follow the others of their level, and repeats follow those of every level.
    pub fn precedence(&self) -> (bool, bool, Level, bool) {
        let is_repeat = self.guest.as_ref().is_some_and(|guest| guest.repeat);
        (self.drill, is_repeat, self.level, self.guest.is_some())
    }

    pub fn withhold(&mut self) {
        (self.about, self.text, self.reply) = (None, None, None);
        for said in &mut self.messages {
            said.text = None;
        }
    }

    /// A hash of what is worth a message. The counts stand in for words that are withheld.
    pub fn gist(&self) -> String {
        self.gist_at(self.location)
    }

    /// The gist as it would be without the wandering of a fix since `earlier`.
    pub fn gist_since(&self, earlier: &Self) -> String {
        match self.location.zip(earlier.location) {
            Some((now, then)) if now.repeats(&then) => self.gist_at(Some(then)),
            _ => self.gist(),
        }
    }

    fn gist_at(&self, location: Option<Location>) -> String {
        let messages = self.earlier_messages + self.messages.len();
        let gist = (self.substance(), place(location), &self.about, self.spoken_revision, messages);
        short_hash(&serde_json::json!(gist).to_string())
    }

    /// Whether these say what `old` did, which release 0.1.0 wrote. It counted revisions in another
    /// way, and an estimate rests on hints that need not outlive the upgrade.
    pub fn repeats(&self, old: &Self) -> bool {
        let signed =
            |facts: &Self| place(facts.location).filter(|place| place.0 != Source::Estimate);
        self.substance() == old.substance() && signed(self) == signed(old)
    }

    fn substance(&self) -> serde_json::Value {
        let Self { name, level, drill, state, text, reply, media, .. } = self;
        serde_json::json!((name, level, drill, state, text, reply, media))
    }
}

fn place(location: Option<Location>) -> Option<(Source, String, Option<f64>)> {
    let at = location?;
    let radius = at.radius_m.map(|radius| radius.0.round());
    Some((at.source, format!("{:.6},{:.6}", at.lat, at.lon), radius))
}

pub fn short_hash(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..8])
}
