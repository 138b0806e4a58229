//! Cursor-on-Target events, in the shape of ATAK's own emergency beacon.

use std::time::{Duration, SystemTime};

use mayday_api::location::Source;
use mayday_proto::geo::Metres;
use mayday_text::printable;

use super::words;
use super::xml::Xml;
use crate::facts::Facts;
use crate::notice::{Desk, Notice};

/// CoT's mark for an error or a height that is not known.
const UNKNOWN: &str = "9999999.0";

/// Why an event about an incident is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It raises the alert, or ends it.
    Change,
    /// The server has heard before that the alert stands, or that it has ended.
    Repeat,
    /// It takes down an alert that the next event puts up again with new content.
    Replace,
}

/// Which of a desk's two connections this is. A server needs each to have a name of its own.
#[derive(Clone, Copy, Debug)]
pub enum Client {
    Calls,
    Team,
}

/// The label on a map is all that many will read, so every warning is in it.
fn callsign(facts: &Facts) -> String {
    let drill = if facts.drill { "DRILL " } else { "" };
    let doubt = match facts.location.map(|at| at.source) {
        None => "NO POSITION ",
        Some(Source::Estimate) => "ESTIMATED ",
        Some(Source::Device | Source::ByHand | Source::Hotspot) => "",
    };
    let guest = if facts.guest.is_some() { "GUEST " } else { "" };
    format!("{drill}{doubt}{guest}SOS {}", words::name(facts))
}

/// An event's `time`, which is also its `start`, and its `stale`.
pub(super) fn times(now: SystemTime, stale_after: Duration) -> (String, String) {
    let now = now.max(SystemTime::UNIX_EPOCH);
    let stamp = |time| humantime::format_rfc3339_millis(time).to_string();
    (stamp(now), stamp(now + stale_after))
}

/// The attributes of an event. FreeTAKServer drops one with any that it does not know, such as `opex`.
pub(super) fn event_attributes<'a>(
    uid: &'a str,
    (kind, how): (&'a str, &'a str),
    [time, start, stale]: [&'a str; 3],
) -> [(&'static str, &'a str); 7] {
    [
        ("version", "2.0"),
        ("uid", uid),
        ("type", kind),
        ("how", how),
        ("time", time),
        ("start", start),
        ("stale", stale),
    ]
}

/// Introduces the desk. A server takes the first event on a connection for the client itself.
pub fn presence(desk: &Desk, client: Client, now: SystemTime, stale_after: Duration) -> String {
    let (time, stale) = times(now, stale_after);
    let (role, label) = match client {
        Client::Calls => ("desk", "mayday"),
        Client::Team => ("team", "mayday team"),
    };
    let uid = format!("mayday-{role}-{}", desk.key.fingerprint());
    let attributes = event_attributes(&uid, ("a-f-G-U-C", "m"), [&time, &time, &stale]);
    // OpenTAKServer needs each client's callsign to be unique.
    let callsign = format!("{} ({label} {})", printable(&desk.name), desk.key.id());
    Xml::document("event", &attributes, |xml| {
        point(xml, (0.0, 0.0), None);
        xml.parent("detail", &[], |xml| {
            // With no `endpoint`, it does not invite chat messages, which nobody would read.
            xml.empty("contact", &[("callsign", &callsign)]);
            xml.empty("takv", &[("platform", "mayday"), ("version", env!("CARGO_PKG_VERSION"))]);
        });
    })
}

pub fn event(notice: &Notice, purpose: Purpose, now: SystemTime, stale_after: Duration) -> String {
    let (facts, (time, stale)) = (&notice.facts, times(now, stale_after));
    let ended = facts.state.has_ended() || purpose == Purpose::Replace;
    let how = match facts.location.map(|at| at.source) {
        Some(Source::Device) => "m-g",
        Some(Source::ByHand) => "h-e",
        Some(Source::Estimate | Source::Hotspot) => "m-f",
        None => "m",
    };
    // It leaves out the desk's id, so that two desks that share an incident raise one alert.
    let uid = format!("mayday-{}-9-1-1", facts.id);
    let kind = if ended { "b-a-o-can" } else { "b-a-o-tbl" };
    let attributes = event_attributes(&uid, (kind, how), [&time, &time, &stale]);
    Xml::document("event", &attributes, |xml| {
        // A point is mandatory. With none known it is 0, 0: a likelier place would draw rescuers to it.
        let at = facts.location;
        point(xml, at.map_or((0.0, 0.0), |at| (at.lat, at.lon)), at.and_then(|at| at.radius_m));
        xml.parent("detail", &[], |xml| {
            if purpose != Purpose::Change {
                // OpenTAKServer adds or closes a row of its alerts for the first `emergency` at any
                // depth, unless that is bare. ATAK and TAK Server read only a child of `detail`.
                xml.parent("_mayday_repeat", &[], |xml| xml.empty("emergency", &[]));
            }
            let (callsign, caller) = (callsign(facts), format!("mayday-{}", facts.id));
            if ended {
                xml.leaf("emergency", &[("cancel", "true")], &callsign);
            } else {
                let raised = facts.raised_at.map(|at| at.to_string());
                let mut link = vec![("uid", &*caller), ("type", "a-u-G"), ("relation", "p-p")];
                link.extend(raised.as_deref().map(|raised| ("production_time", raised)));
                xml.empty("link", &link);
                // ATAK drops the last hyphen and all that follows it.
                xml.empty("contact", &[("callsign", &format!("{callsign}-Alert"))]);
                xml.leaf("emergency", &[("type", "911 Alert")], &callsign);
            }
            // If `remarks` has no attribute, FreeTAKServer passes the event on with a wrong type.
            xml.leaf("remarks", &[("source", "mayday")], &words::description(notice, words::BRIEF));
        });
    })
}

pub(super) fn point(xml: &mut Xml, (lat, lon): (f64, f64), radius: Option<Metres>) {
    let (lat, lon) = (format!("{lat:.7}"), format!("{lon:.7}"));
    let ce = radius.map_or(UNKNOWN.into(), |radius| format!("{:.1}", radius.0));
    let point = [("lat", &*lat), ("lon", &*lon), ("hae", UNKNOWN), ("ce", &ce), ("le", UNKNOWN)];
    xml.empty("point", &point);
}
