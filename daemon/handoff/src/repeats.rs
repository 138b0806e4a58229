//! Keeps a thousand calls from one guest's phone from becoming a thousand alerts.
//!
//! A repeat may still be a person in need, on a phone that is passed around. So one unanswered
//! repeat of each phone is handed off, and so is each that a person at dispatch acknowledges.

use std::collections::BTreeMap;

use mayday_proto::incident::IncidentId;
use mayday_proto::keys::NodeKey;

use crate::facts::{Facts, Phase};
use crate::history::History;

/// A hotspot's key if that is proven, its name, and its mark for the phone.
type Phone = (Option<NodeKey>, String, String);

/// The repeat that was last handed off unanswered, by phone. An entry goes with its history.
#[derive(Debug, Default)]
pub struct Repeats(BTreeMap<Phone, IncidentId>);

fn phone_of(facts: &Facts) -> Option<Phone> {
    let guest = facts.guest.as_ref().filter(|guest| guest.repeat)?;
    Some((guest.hotspot_key, guest.hotspot.clone(), guest.device.clone()))
}

impl Repeats {
    /// Whether an incident that has never been handed off stays at the desk.
    pub fn holds_back(&self, facts: &Facts, histories: &BTreeMap<IncidentId, History>) -> bool {
        let Some(phone) = phone_of(facts) else { return false };
        match facts.state {
            Phase::Open => {
                let standing = self.0.get(&phone).and_then(|id| histories.get(id));
                standing.is_some_and(|history| history.latest.facts.state == Phase::Open)
            }
            Phase::Acknowledged => false,
            Phase::Closed | Phase::Cancelled => true,
        }
    }

    /// Takes the facts of a notice.
    pub fn note(&mut self, facts: &Facts) {
        if facts.state == Phase::Open
            && let Some(phone) = phone_of(facts)
        {
            self.0.insert(phone, facts.id);
        }
    }

    pub fn keep_only(&mut self, histories: &BTreeMap<IncidentId, History>) {
        self.0.retain(|_, id| histories.contains_key(id));
    }
}
