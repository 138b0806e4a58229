//! The systems that an incident can be handed to.

use std::fmt;

use mayday_api::config::handoff::{Address, Settings};
use serde::{Deserialize, Serialize};

use crate::facts::short_hash;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    Cap,
    Tak,
    Webhook,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cap => "the CAP receiver",
            Self::Tak => "the TAK endpoint",
            Self::Webhook => "the webhook",
        })
    }
}

/// The targets for which the configuration has an address.
pub fn targets(settings: &Settings) -> impl Iterator<Item = (Target, &Address)> {
    let all = [
        (Target::Cap, &settings.cap_url),
        (Target::Tak, &settings.tak_url),
        (Target::Webhook, &settings.webhook_url),
    ];
    all.into_iter().filter_map(|(target, address)| Some((target, address.as_ref()?)))
}

/// Tells one receiver from another, and outlasts a change of password or query.
pub fn fingerprint(address: &Address) -> String {
    short_hash(&format!("{address}{}", address.0.path()))
}

/// What became of one attempt to send a message.
#[derive(Clone, Debug)]
pub enum Outcome {
    Accepted,
    /// The receiver says that the message itself is wrong.
    Refused(String),
    /// The receiver failed, perhaps on this message alone.
    Stumbled(String),
    Down(String),
}

impl Outcome {
    pub fn failure(&self) -> Option<&str> {
        match self {
            Self::Accepted | Self::Refused(_) => None,
            Self::Stumbled(why) | Self::Down(why) => Some(why),
        }
    }
}
