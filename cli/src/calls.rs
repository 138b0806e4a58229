//! `list` and `show`.

use mayday_proto::incident::{CallView, HopView, Message, Side};
use mayday_text::printable;

use crate::output::{columns, labelled};
use crate::{sent, words};

/// A line of the list is for choosing a call; `show` has the rest.
pub fn cut(text: &str, most: usize) -> String {
    let shown = printable(&text.replace('\n', " / "));
    match shown.char_indices().nth(most) {
        Some(_) => shown.chars().take(most - 1).chain(['…']).collect(),
        None => shown,
    }
}

pub fn level(call: &CallView) -> String {
    format!("{}{}", if call.drill { "DRILL " } else { "" }, call.level)
}

/// The caller's words on one line, after what a reader must not miss.
pub fn summary(call: &CallView, most: usize) -> String {
    let marks = [
        (call.unread > 0).then(|| format!("{} UNREAD", call.unread)),
        call.missing.then(|| "message MISSING".into()),
        call.shared_key.then(|| "SHARED KEY".into()),
        call.about.as_ref().map(|who| format!("about {}", cut(who, 20))),
    ];
    let marks = marks.into_iter().flatten().map(|mark| format!("[{mark}] "));
    String::from_iter(marks) + &if call.sealed { "(private)".into() } else { cut(&call.text, most) }
}

#[allow(clippy::ptr_arg, reason = "it renders a reply of exactly this type")]
pub fn table(calls: &Vec<CallView>) -> String {
    if calls.is_empty() {
        return "This node holds no calls.".into();
    }
    let rows = calls.iter().map(|call| {
        [
            words::short_id(call.id),
            words::state(call),
            level(call),
            words::span(call.held_s),
            call.last_heard_s.map_or("-".into(), words::span),
            // Anyone can choose any name, so who it is has a column of its own.
            if call.own { "here".into() } else { call.caller.id().to_string() },
            cut(&call.name, 20),
            summary(call, 50),
        ]
    });
    let table = columns(&["ID", "STATE", "LEVEL", "HELD", "HEARD", "FROM", "NAME", "TEXT"], rows);
    match calls.iter().map(|call| call.unread).sum() {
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
fn entry(call: &CallView, entry: &Message) -> String {
    let who = match entry.from {
        Side::Caller if call.own => "You".into(),
        Side::Caller => "Caller".into(),
        Side::Dispatch => format!("Dispatch {}", entry.author.id()),
    };
    let proof = match (entry.from, entry.delivered) {
        _ if entry.unread => "UNREAD",
        (Side::Caller, true) => "dispatch has signed for it",
        (Side::Caller, false) => "NOT confirmed by dispatch",
        (Side::Dispatch, true) => "the caller's device has signed for it",
        (Side::Dispatch, false) => "NOT confirmed by the caller's device",
    };
    let unsaved = if entry.stored { "" } else { "; NOT saved here" };
    let is_sealed = entry.text.is_empty() && call.messages.iter().any(|it| it.id == entry.id);
    let said = if is_sealed { "\n  Its words are sealed.".into() } else { words::quoted(entry) };
    format!("{} ({proof}{unsaved}){said}", words::heading(entry, &who))
}

fn privacy(call: &CallView) -> &'static str {
    match (call.private, call.sealed, call.confidential) {
        (false, ..) => "no, anyone in range can read it",
        (true, true, _) => "yes, and this node cannot read it",
        (true, false, true) => "yes, and its words are kept out of hand-off",
        (true, false, false) => "yes",
    }
}

pub fn detail(call: &CallView) -> String {
    let whose = match (call.own, call.enrolled) {
        (true, _) => "this node",
        (false, true) => "enrolled",
        (false, false) => "not enrolled",
    };
    let by_hand = if call.position_by_hand { ", given by hand" } else { "" };
    let position = call
        .position
        .as_ref()
        .map(|at| words::aged_position(at, call.position_age_at_least) + by_hand);
    let typed = call.typed_position.as_ref();
    let receipt = call.confirmed_by.zip(call.confirmed_revision);
    let receipt = receipt.map(|(key, revision)| format!("for revision {revision}, from {key}"));
    let some = |text: String| Some(text).filter(|text| !text.is_empty());
    let said = Vec::from_iter(sent::conversation(call).into_iter().map(|it| entry(call, it)));
    let other_end = if call.own { "dispatch" } else { "the caller" };
    let heard = call.last_heard_s.map(|age| format!("from {other_end}, {} ago", words::span(age)));
    let answer = call.response.map(|response| words::answer_fate(call, response.arrived));
    let shared = "two devices use this caller's key; run `mayday setup --new-key` on one of them";
    let rows = [
        ("Call", Some(call.id.to_string())),
        ("State", Some(if call.own { words::progress(call) } else { words::state(call) })),
        ("Level", Some(level(call))),
        ("Caller", Some(format!("{} ({whose})", call.caller))),
        ("Name", some(printable(&call.name))),
        ("WARNING", call.shared_key.then(|| shared.into())),
        ("About", call.about.as_deref().map(printable)),
        ("Private", Some(privacy(call).into())),
        ("Raised", call.raised_at.map(words::time)),
        ("Received", if call.own { None } else { call.received_at.map(words::time) }),
        ("Last heard", heard),
        ("MISSING", call.missing.then(|| "an earlier message has not reached this node".into())),
        ("Messages", some(said.join("\n"))),
        ("Answer", if call.own { None } else { answer.map(String::from) }),
        ("Media", some(Vec::from_iter(call.media.iter().map(words::media)).join("\n"))),
        (
            "Position",
            position.or(call.estimate.as_ref().map(words::estimate)).or(Some("not known".into())),
        ),
        ("Typed", typed.map(|at| words::aged_position(at, call.typed_position_age_at_least))),
        ("Battery", call.battery_percent.map(|percent| format!("{percent}%"))),
        (
            "Revision",
            Some(format!("{}, {} old", call.revision, words::age(call.age_s, call.age_at_least))),
        ),
        ("Receipt", receipt.or(Some("none".into()))),
        ("Stored", (!call.stored).then(|| "NO, held in memory only".into())),
        ("Hops", call.hops.map(|hops| hops.to_string())),
        ("Trail", some(Vec::from_iter(call.trail.iter().map(hop)).join("\n"))),
    ];
    labelled(&Vec::from_iter(rows.into_iter().filter_map(|(label, value)| Some((label, value?)))))
}
