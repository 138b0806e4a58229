//! `list` and `show`.

use anyhow::Context;
use mayday_api::control::Request;
use mayday_proto::incident::{HopView, IncidentView, Message, Side};
use mayday_text::printable;

use crate::client::Node;
use crate::output::{columns, labelled};
use crate::sent;
use crate::via::Via;
use crate::words::{self, cut};

/// Which node raised the incident. Anyone can choose any name, so lists show this beside the name.
pub fn origin(incident: &IncidentView) -> String {
    if incident.own { "here".into() } else { incident.caller.id().to_string() }
}

/// The id of this node's latest open incident. A real one goes before a drill.
pub fn own_open(node: &Node) -> anyhow::Result<String> {
    let all = node.ask::<Vec<IncidentView>>(&Request::List {})?.value;
    let open = all.iter().filter(|incident| incident.own && !incident.state.is_ended());
    let latest = open.max_by_key(|incident| !incident.drill);
    Ok(latest.context("you have no open call; give an id from `mayday list`")?.id.to_string())
}

pub fn level(incident: &IncidentView) -> String {
    format!("{}{}", if incident.drill { "DRILL " } else { "" }, incident.level)
}

/// The caller's words on one line. Marks such as `[2 UNREAD]` come first.
pub fn summary(incident: &IncidentView, most: usize) -> String {
    let marks = [
        (incident.unread > 0).then(|| format!("{} UNREAD", incident.unread)),
        Via::of(incident).map(|via| via.mark),
        incident.missing.then(|| "message MISSING".into()),
        incident.shared_key.then(|| "SHARED KEY".into()),
        incident.about.as_ref().map(|who| format!("about {}", cut(who, 20))),
    ];
    let marks = marks.into_iter().flatten().map(|mark| format!("[{mark}] "));
    let text = if incident.sealed { "(private)".into() } else { cut(&incident.text, most) };
    String::from_iter(marks) + &text
}

#[allow(clippy::ptr_arg, reason = "it renders a reply of exactly this type")]
pub fn table(incidents: &Vec<IncidentView>) -> String {
    if incidents.is_empty() {
        return "This node holds no calls.".into();
    }
    let rows = incidents.iter().map(|incident| {
        [
            words::short_id(incident.id),
            words::state(incident),
            level(incident),
            words::span(incident.held_s),
            incident.last_heard_s.map_or("-".into(), words::span),
            origin(incident),
            cut(&incident.name, 20),
            summary(incident, 50),
        ]
    });
    let table = columns(&["ID", "STATE", "LEVEL", "HELD", "HEARD", "FROM", "NAME", "TEXT"], rows);
    match incidents.iter().map(|incident| incident.unread).sum() {
        0 => table,
        unread => format!("{table}\n{}.", words::unread(unread)),
    }
}

fn hop(hop: &HopView) -> String {
    let facts = [
        Some(hop.id.to_string()),
        hop.position.as_ref().map(|position| format!("at {}", words::position(position))),
        hop.rssi_dbm.map(|dbm| format!("heard it at {} dBm", dbm.0)),
        hop.cell_dbm.map(|dbm| format!("cell {} dBm", dbm.0)),
        hop.carried.then(|| "may have CARRIED it from there".into()),
    ];
    Vec::from_iter(facts.into_iter().flatten()).join("  ")
}

/// One message or action, with its own proof of delivery.
fn entry(incident: &IncidentView, entry: &Message) -> String {
    let who = match entry.from {
        Side::Caller if incident.own => "You".into(),
        Side::Caller => "Caller".into(),
        Side::Dispatch => format!("Dispatch {}", entry.author.id()),
    };
    let proof = match (entry.from, entry.delivered) {
        _ if entry.unread => "UNREAD",
        (Side::Caller, true) => "dispatch has signed for it",
        (Side::Caller, false) => "NOT confirmed by dispatch",
        (Side::Dispatch, delivered) => {
            match Via::of(incident).and_then(|via| via.proof(delivered, entry.at_gateway)) {
                Some(proof) => proof.brief,
                None if delivered => "the caller's device has signed for it",
                None => "NOT confirmed by the caller's device",
            }
        }
    };
    let unsaved = if entry.stored { "" } else { "; NOT saved here" };
    let is_sealed = entry.text.is_empty() && incident.messages.iter().any(|it| it.id == entry.id);
    let said = if is_sealed { "\n  Its words are sealed.".into() } else { words::quoted(entry) };
    format!("{} ({proof}{unsaved}){said}", words::heading(entry, &who))
}

fn privacy(incident: &IncidentView) -> &'static str {
    match (incident.private, incident.sealed, incident.confidential) {
        (false, ..) => "no, anyone in range can read it",
        (true, true, _) => "yes, and this node cannot read it",
        (true, false, true) => "yes, and its words are kept out of hand-off",
        (true, false, false) => "yes",
    }
}

fn position(incident: &IncidentView) -> String {
    let source = match incident.guest {
        _ if incident.position_by_hand => ", given by hand",
        Some(_) => "; it is the HOTSPOT's, with the guest somewhere in its reach",
        None => "",
    };
    match (&incident.position, &incident.estimate) {
        (Some(at), _) => words::aged_position(at, incident.position_age_at_least) + source,
        (None, Some(estimate)) => words::estimate(estimate),
        (None, None) => "not known".into(),
    }
}

pub fn detail(incident: &IncidentView) -> String {
    let via = Via::of(incident);
    let whose = match &via {
        Some(via) => via.holder,
        None if incident.own => "this node",
        None if incident.enrolled => "enrolled",
        None => "not enrolled",
    };
    let state = if incident.own { words::progress(incident) } else { words::state(incident) };
    let typed = incident.typed_position.as_ref();
    let receipt = match (incident.confirmed_by, incident.confirmed_revision) {
        (Some(key), Some(revision)) => format!("for revision {revision}, from {key}"),
        _ => "none".into(),
    };
    let unless_empty = |text: String| (!text.is_empty()).then_some(text);
    let said = sent::conversation(incident).into_iter().map(|it| entry(incident, it));
    let other_end = if incident.own { "dispatch" } else { "the caller" };
    let heard =
        incident.last_heard_s.map(|age| format!("from {other_end}, {} ago", words::span(age)));
    let answer = incident.response.map(|response| words::answer_fate(incident, response.arrived));
    let age = words::age(incident.age_s, incident.age_at_least);
    let media = (1..).zip(&incident.media);
    let media = Vec::from_iter(media.map(|(number, it)| words::media(incident, number, it)));
    let shared = "two devices use this caller's key; run `mayday setup --new-key` on one of them";
    let missing = "an earlier message has not reached this node";
    let rows = [
        ("Call", Some(incident.id.to_string())),
        ("State", Some(state)),
        ("Level", Some(level(incident))),
        ("Caller", Some(format!("{} ({whose})", incident.caller))),
        ("Name", unless_empty(printable(&incident.name))),
        ("UNVERIFIED", via.map(|via| via.caution)),
        ("WARNING", incident.shared_key.then(|| shared.into())),
        ("About", incident.about.as_deref().map(printable)),
        ("Private", Some(privacy(incident).into())),
        ("Raised", incident.raised_at.map(words::time)),
        ("Received", if incident.own { None } else { incident.received_at.map(words::time) }),
        ("Last heard", heard),
        ("MISSING", incident.missing.then(|| missing.into())),
        ("Messages", unless_empty(Vec::from_iter(said).join("\n"))),
        ("Answer", if incident.own { None } else { answer.map(String::from) }),
        ("Media", unless_empty(media.join("\n"))),
        ("Position", Some(position(incident))),
        ("Typed", typed.map(|at| words::aged_position(at, incident.typed_position_age_at_least))),
        ("Battery", incident.battery_percent.map(|percent| format!("{percent}%"))),
        ("Revision", Some(format!("{}, {age} old", incident.revision))),
        ("Receipt", Some(receipt)),
        ("Stored", (!incident.stored).then(|| "NO, held in memory only".into())),
        ("Hops", incident.hops.map(|hops| hops.to_string())),
        ("Trail", unless_empty(Vec::from_iter(incident.trail.iter().map(hop)).join("\n"))),
    ];
    labelled(&Vec::from_iter(rows.into_iter().filter_map(|(label, value)| Some((label, value?)))))
}
