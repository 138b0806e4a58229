//! `list` and `show`.

use mayday_proto::sos::{CallView, HopView};
use mayday_text::printable;

use crate::output::{columns, labelled};
use crate::words;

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

#[allow(clippy::ptr_arg, reason = "it renders a reply of exactly this type")]
pub fn table(calls: &Vec<CallView>) -> String {
    if calls.is_empty() {
        return "This node holds no calls.".into();
    }
    let rows = calls.iter().map(|call| {
        [
            call.id.to_string()[..12].to_owned(),
            words::state(call),
            level(call),
            words::span(call.held_s),
            // Anyone can choose any name, so who it is has a column of its own.
            if call.own { "here".into() } else { call.caller.id().to_string() },
            cut(&call.name, 20),
            if call.sealed { "(private)".into() } else { cut(&call.text, 50) },
        ]
    });
    columns(&["ID", "STATE", "LEVEL", "HELD", "FROM", "NAME", "TEXT"], rows)
}

fn hop(hop: &HopView) -> String {
    let facts = [
        Some(hop.id.to_string()),
        hop.position.as_ref().map(|position| format!("at {}", words::position(position))),
        hop.rssi_dbm.map(|dbm| format!("heard it at {} dBm", dbm.0)),
        hop.cell_dbm.map(|dbm| format!("cell {} dBm", dbm.0)),
    ];
    Vec::from_iter(facts.into_iter().flatten()).join("  ")
}

pub fn detail(call: &CallView) -> String {
    let whose = match (call.own, call.enrolled) {
        (true, _) => "this node",
        (false, true) => "enrolled",
        (false, false) => "not enrolled",
    };
    let by_hand = if call.position_by_hand { ", given by hand" } else { "" };
    let position = call.position.as_ref().map(|at| words::position(at) + by_hand);
    let receipt = call.confirmed_by.zip(call.confirmed_revision);
    let receipt = receipt.map(|(key, revision)| format!("for revision {revision}, from {key}"));
    let some = |text: String| Some(text).filter(|text| !text.is_empty());
    let rows = [
        ("Call", Some(call.id.to_string())),
        ("State", Some(if call.own { words::progress(call) } else { words::state(call) })),
        ("Level", Some(level(call))),
        ("Caller", Some(format!("{} ({whose})", call.caller))),
        ("Name", some(printable(&call.name))),
        ("Text", some(call.text.clone())),
        (
            "Private",
            call.private
                .then(|| if call.sealed { "yes, and sealed to others" } else { "yes" }.into()),
        ),
        ("Reply", call.reply.clone()),
        ("Answer", words::response(call).filter(|_| !call.own).map(String::from)),
        ("Media", some(Vec::from_iter(call.media.iter().map(words::media)).join("\n"))),
        (
            "Position",
            position.or(call.estimate.as_ref().map(words::estimate)).or(Some("not known".into())),
        ),
        ("Battery", call.battery_percent.map(|percent| format!("{percent}%"))),
        ("Revision", Some(format!("{}, at least {} old", call.revision, words::span(call.age_s)))),
        ("Receipt", receipt.or(Some("none".into()))),
        ("Stored", (!call.stored).then(|| "NO, held in memory only".into())),
        ("Hops", call.hops.map(|hops| hops.to_string())),
        ("Trail", some(Vec::from_iter(call.trail.iter().map(hop)).join("\n"))),
    ];
    labelled(&Vec::from_iter(rows.into_iter().filter_map(|(label, value)| Some((label, value?)))))
}
