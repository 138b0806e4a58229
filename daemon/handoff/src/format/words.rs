//! An incident in sentences, for the person who reads it in another system.

use mayday_api::location::Source;
use mayday_api::origin;
use mayday_proto::incident::Side;
use mayday_text::printable;

use super::timestamp;
use crate::facts::{Facts, Phase, shortened};
use crate::notice::Notice;

/// The most bytes of either side's words in a summary. A CoT event must fit one UDP datagram.
pub const BRIEF: usize = 4000;

pub fn name(facts: &Facts) -> String {
    match facts.name.trim() {
        "" => facts.caller.id().to_string(),
        name => printable(name),
    }
}

pub fn state(facts: &Facts) -> &'static str {
    match facts.state {
        Phase::Open => "Nobody at dispatch has acknowledged this yet.",
        Phase::Acknowledged => "A person at dispatch has acknowledged this.",
        Phase::Closed if facts.dismissed => {
            "Dismissed at this desk as another team's call. It may still be open."
        }
        Phase::Closed => "Closed by dispatch.",
        Phase::Cancelled => "Cancelled by the caller.",
    }
}

pub fn headline(facts: &Facts) -> String {
    let drill = if facts.drill { "DRILL: " } else { "" };
    let state = match facts.state {
        Phase::Open => String::new(),
        state => format!(", {state}"),
    };
    // CAP 1.2 suggests 160 characters, and spelt-out control characters can make a name long.
    let name: String = name(facts).chars().take(90).collect();
    let guest = if facts.guest.is_some() { "unverified guest " } else { "" };
    format!("{drill}Call for help ({}{state}) from {guest}{name}", facts.level)
}

pub fn whereabouts(notice: &Notice) -> String {
    let Some(at) = notice.facts.location else { return "POSITION UNKNOWN.".into() };
    let source = match at.source {
        Source::Device => "Position from the caller's device",
        Source::ByHand => "Position typed by the caller",
        Source::Hotspot => "Position of the HOTSPOT, with the caller somewhere in its reach",
        Source::Estimate => "ESTIMATED position, from unsigned hints of relays that heard the call",
    };
    let radius = match at.radius_m {
        Some(radius) => format!("radius {} m", radius.0.ceil()),
        None => "accuracy unknown".into(),
    };
    let at_least = if at.age_at_least { "at least " } else { "" };
    let age =
        at.age_s.map(|age| format!(", {at_least}{age} s old at {}", timestamp(notice.sent_s)));
    let taken = at.at.map(|taken| format!(", taken at {taken}"));
    let (taken, age) = (taken.unwrap_or_default(), age.unwrap_or_default());
    format!("{source}: {:.5}, {:.5}, {radius}{taken}{age}.", at.lat, at.lon)
}

fn times(facts: &Facts) -> Option<String> {
    let last = |side| facts.messages.iter().rfind(|said| said.from == side)?.at;
    let times = [
        ("Raised", facts.raised_at),
        ("Received here", facts.received_at),
        ("The caller last wrote", last(Side::Caller)),
        ("Dispatch last wrote", last(Side::Dispatch)),
    ];
    let known = times.into_iter().filter_map(|(what, at)| Some(format!("{what} at {}.", at?)));
    known.reduce(|all, next| all + " " + &next)
}

/// The caller's words come last and on one line, so that they cannot pass for the desk's.
/// Each side has at most `most` bytes.
pub fn description(notice: &Notice, most: usize) -> String {
    let facts = &notice.facts;
    let one_line = |text: &str| shortened(&Vec::from_iter(text.lines()).join(" / "), most);
    let mut lines = Vec::new();
    lines.extend(facts.drill.then(|| "DRILL. This is not a real emergency.".into()));
    lines.push(format!("Level: {}. {}", facts.level, state(facts)));
    lines.extend(times(facts));
    lines.push(whereabouts(notice));
    lines.extend(facts.gateway.then(|| "UNVERIFIED. It came through a Meshtastic gateway.".into()));
    let guest = facts.guest.as_ref().map(origin::describe);
    lines.extend(guest.map(|facts| format!("UNVERIFIED. {}", facts.join(" "))));
    lines.extend((!facts.enrolled).then(|| "The caller is not enrolled with dispatch.".into()));
    lines.extend(facts.battery_percent.map(|percent| format!("Battery: {percent}%.")));
    if !facts.media.is_empty() {
        lines.push(format!("Attachments at the desk: {}.", facts.media.len()));
    }
    lines.extend(facts.reply.as_ref().map(|reply| format!("Dispatch says: {}", one_line(reply))));
    lines.extend(facts.about.as_ref().map(|it| format!("The call is about: {}", one_line(it))));
    lines.push(match facts.text.as_deref() {
        None => "The caller's words are private; ask dispatch.".into(),
        Some("") => "The caller gave no words.".into(),
        Some(text) => format!("The caller says: {}", one_line(text)),
    });
    lines.join("\n")
}
