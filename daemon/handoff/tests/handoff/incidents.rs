//! Incidents as dispatch would show them.

use mayday_proto::incident::{IncidentView, Message, State};
use serde_json::{Value, json};

pub const HOSTILE: &str = "=1+1</event><b a=\"x\">&amp;]]>\u{0}\u{1b}\u{ffff} 救命";

/// A stored incident with a fix, whose id ends in `number`.
pub fn incident(number: u32) -> IncidentView {
    serde_json::from_value(json!({
        "id": format!("{number:024x}"), "own": false, "caller": "ca".repeat(32), "name": "Ana",
        "enrolled": true, "level": "critical", "drill": false, "text": "leg broken",
        "position": { "lat": 44.7631, "lon": -85.6206, "accuracy_m": 12.0, "age_s": 3 },
        "position_by_hand": false, "battery_percent": 40, "state": "delivered", "revision": 1,
        "spoken_revision": 1, "confirmed": true, "dispatch": [], "stored": true, "gave_up": false,
        "held_s": 1, "age_s": 1, "hops": 2, "trail": [], "answerable": true, "private": false,
        "sealed": false, "media": [], "messages": [], "actions": [], "unread": 0, "missing": false,
        "confidential": false, "position_age_at_least": false, "age_at_least": false,
        "dismissed": false, "shared_key": false,
    }))
    .unwrap()
}

/// The message with this place in its incident, from `caller` or `dispatch`.
pub fn message(seq: u32, from: &str, text: &str) -> Message {
    serde_json::from_value(json!({
        "id": format!("{seq:024x}"), "seq": seq, "from": from, "author": "ca".repeat(32),
        "kind": if from == "caller" { "sos" } else { "ack" }, "text": text, "complete": true,
        "age_s": 1, "age_at_least": false, "delivered": true, "stored": true, "unread": false,
    }))
    .unwrap()
}

pub fn with(incident: &IncidentView, fields: Value) -> IncidentView {
    let mut incident = json!(incident);
    incident.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    serde_json::from_value(incident).unwrap()
}

/// The next revision, in which the caller says `text`.
pub fn saying(incident: &IncidentView, text: &str) -> IncidentView {
    let (revision, state) = (incident.revision + 1, State::Delivered);
    let text = text.into();
    IncidentView { revision, spoken_revision: revision, text, state, ..incident.clone() }
}

pub fn closed(incident: &IncidentView) -> IncidentView {
    IncidentView { state: State::Closed, ..incident.clone() }
}

pub fn cancelled(incident: &IncidentView) -> IncidentView {
    IncidentView { state: State::Cancelled, ..saying(incident, &incident.text) }
}

pub fn unplaced(number: u32) -> IncidentView {
    IncidentView { position: None, ..incident(number) }
}

pub fn estimated(number: u32) -> IncidentView {
    let estimate = json!({ "lat": -33.9, "lon": 151.2, "radius_m": 1250.0, "witnesses": 2 });
    with(&unplaced(number), json!({ "estimate": estimate }))
}

/// A guest's call from the address `device`.
pub fn guest(number: u32, device: &str, repeat: bool) -> IncidentView {
    let guest = json!({
        "hotspot": "School gym", "hotspot_key": "ab".repeat(32), "enrolled": true,
        "language": "es", "device": device, "repeat": repeat,
    });
    with(&incident(number), json!({ "guest": guest, "unverified": true, "enrolled": false }))
}

pub fn hostile(number: u32) -> IncidentView {
    IncidentView { name: HOSTILE.into(), text: HOSTILE.into(), ..incident(number) }
}

/// One of each shape that a format treats apart.
pub fn assorted() -> Vec<IncidentView> {
    let edge = json!({ "position": { "lat": 1e-7, "lon": -180.0 }, "position_by_hand": true });
    vec![
        incident(1),
        unplaced(2),
        estimated(3),
        hostile(4),
        with(&incident(5), json!({ "drill": true, "level": "routine", "name": "", "text": "" })),
        with(&incident(6), json!({ "confidential": true, "level": "urgent", "enrolled": false })),
        with(&incident(8), json!({ "raised_at": "2026-01-31T12:00:00Z", "about": HOSTILE })),
        with(&incident(7), edge),
        guest(9, "0001", false),
    ]
}
