//! A call in sentences, for the person who reads it in another system.

use mayday_text::printable;

use super::timestamp;
use crate::facts::{Facts, Phase, Source};
use crate::notice::Notice;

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
    let name: String = name(facts).chars().take(100).collect();
    format!("{drill}Call for help ({}{state}) from {name}", facts.level)
}

pub fn whereabouts(notice: &Notice) -> String {
    let Some(at) = notice.facts.location else { return "POSITION UNKNOWN.".into() };
    let source = match at.source {
        Source::Device => "Position from the caller's device",
        Source::ByHand => "Position typed by the caller",
        Source::Estimate => "ESTIMATED position, from unsigned hints of relays that heard the call",
    };
    let radius = match at.radius_m {
        Some(radius) => format!("radius {} m", radius.0.ceil()),
        None => "accuracy unknown".into(),
    };
    let age = at.age_s.map(|age| format!(", at least {age} s old at {}", timestamp(notice.sent_s)));
    format!("{source}: {:.5}, {:.5}, {radius}{}.", at.lat, at.lon, age.unwrap_or_default())
}

/// The caller's words come last and on one line, so that they cannot pass for the desk's.
pub fn description(notice: &Notice) -> String {
    let facts = &notice.facts;
    let mut lines = Vec::new();
    lines.extend(facts.drill.then(|| "DRILL. This is not a real emergency.".into()));
    lines.push(format!("Level: {}. {}", facts.level, state(facts)));
    lines.push(whereabouts(notice));
    lines.extend((!facts.enrolled).then(|| "The caller is not enrolled with dispatch.".into()));
    lines.extend(facts.battery_percent.map(|percent| format!("Battery: {percent}%.")));
    if !facts.media.is_empty() {
        lines.push(format!("Attachments at the desk: {}.", facts.media.len()));
    }
    lines.extend(facts.reply.as_ref().map(|reply| format!("Dispatch says: {}", one_line(reply))));
    lines.push(match facts.text.as_deref() {
        None => "The caller's words are private; ask dispatch.".into(),
        Some("") => "The caller gave no words.".into(),
        Some(text) => format!("The caller says: {}", one_line(text)),
    });
    lines.join("\n")
}

fn one_line(text: &str) -> String {
    Vec::from_iter(text.lines()).join(" / ")
}
