//! Cursor-on-Target events that put a member on the map, and take it off.

use std::time::{Duration, SystemTime};

use mayday_proto::keys::NodeKey;
use mayday_text::printable;

use super::cot::{event_attributes, point, times};
use super::xml::Xml;
use crate::unit::Unit;

/// A friendly unit on the ground.
const FRIEND: &str = "a-f-G-U-C";
/// A member who is moving and in reach reports sooner than this.
const OLD: Duration = Duration::from_secs(15 * 60);

/// It leaves out the desk's id, so that two desks move one marker.
fn uid(member: &NodeKey) -> String {
    format!("mayday-member-{}", member.fingerprint())
}

/// The label on a map is all that many will read, so every warning is in it.
fn callsign(unit: &Unit) -> String {
    let overdue = if unit.state.overdue { "OVERDUE " } else { "" };
    let old = match unit.position_age() {
        Some(age) if age < OLD => String::new(),
        Some(age) => format!(" ({} min ago)", age.as_secs() / 60),
        None => " (time unknown)".into(),
    };
    format!("{overdue}{}{old}", printable(&unit.state.name))
}

fn remarks(unit: &Unit, taken: Option<SystemTime>) -> String {
    let overdue = "OVERDUE: the promised check-in has not come.";
    let sentences = [
        Some(if unit.state.overdue { overdue } else { "Checked in." }.to_owned()),
        taken.map(|at| format!("Position taken at {}.", humantime::format_rfc3339_seconds(at))),
        unit.state.battery_percent.map(|percent| format!("Battery: {percent}%.")),
    ];
    Vec::from_iter(sentences.into_iter().flatten()).join(" ")
}

/// `start` is when the position was taken, however often the event is refreshed.
pub fn position(member: &NodeKey, unit: &Unit, now: SystemTime, stale_after: Duration) -> String {
    let taken = unit.position_age().and_then(|age| now.checked_sub(age));
    let taken = taken.filter(|taken| *taken >= SystemTime::UNIX_EPOCH);
    let (time, stale) = times(now, stale_after);
    let (start, _) = times(taken.unwrap_or(now), stale_after);
    let uid = uid(member);
    let attributes = event_attributes(&uid, (FRIEND, "m-g"), [&time, &start, &stale]);
    let state = &unit.state;
    Xml::document("event", &attributes, |xml| {
        point(xml, (state.lat, state.lon), state.accuracy);
        xml.parent("detail", &[], |xml| {
            // With no `endpoint`, it does not invite chat messages, which would not reach the member.
            xml.empty("contact", &[("callsign", &callsign(unit))]);
            if let Some(percent) = state.battery_percent {
                xml.empty("status", &[("battery", &percent.to_string())]);
            }
            xml.leaf("remarks", &[("source", "mayday")], &remarks(unit, taken));
        });
    })
}

/// ATAK needs all three attributes of the `link`. Without `__forcedelete` it only greys the marker.
pub fn deletion(member: &NodeKey, now: SystemTime, stale_after: Duration) -> String {
    let (uid, (time, stale)) = (uid(member), times(now, stale_after));
    let own_uid = format!("{uid}-delete");
    let attributes = event_attributes(&own_uid, ("t-x-d-d", "m"), [&time, &time, &stale]);
    Xml::document("event", &attributes, |xml| {
        point(xml, (0.0, 0.0), None);
        xml.parent("detail", &[], |xml| {
            xml.empty("link", &[("uid", &uid), ("type", FRIEND), ("relation", "none")]);
            xml.empty("__forcedelete", &[]);
        });
    })
}
