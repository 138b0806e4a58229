//! Facts in plain words. A frightened person reads these, and none may promise more than is proven.

use mayday_proto::geo::{Metres, Position};
use mayday_proto::incident::{
    Estimate, IncidentId, IncidentView, Kind, MediaView, Message, Side, SlowLink, State,
};
use mayday_proto::time::Utc;
use mayday_text::printable;

use crate::via::Via;

/// A sentence about an incident quotes this many characters of a reply.
const MAX_QUOTED: usize = 600;

/// Puts `text` on one printable line of at most `most` characters.
pub fn cut(text: &str, most: usize) -> String {
    let shown = printable(&text.replace('\n', " / "));
    if shown.chars().count() <= most {
        return shown;
    }
    shown.chars().take(most - 1).chain(['…']).collect()
}

/// Enough of an id to name the incident in a command.
pub fn short_id(id: IncidentId) -> String {
    id.to_string()[..12].to_owned()
}

pub fn distance(Metres(metres): Metres) -> String {
    if metres < 1000.0 { format!("{metres:.0} m") } else { format!("{:.2} km", metres / 1e3) }
}

pub fn span(seconds: u64) -> String {
    match seconds {
        0..120 => format!("{seconds} s"),
        120..7200 => format!("{} min", seconds / 60),
        7200..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}

/// `at_least` marks an age that may leave out time for which a device was switched off.
pub fn age(seconds: u64, at_least: bool) -> String {
    format!("{}{}", if at_least { "at least " } else { "" }, span(seconds))
}

pub fn time(at: Utc) -> String {
    at.to_string().replace('T', " ").replace('Z', " UTC")
}

pub fn position(position: &Position) -> String {
    aged_position(position, false)
}

pub fn aged_position(position: &Position, at_least: bool) -> String {
    let error = position.accuracy_m.map(|error| format!(" ±{} m", error.0.ceil()));
    let old = position.age_s.filter(|seconds| *seconds > 0 || at_least);
    let old = old.map(|seconds| format!(", {} old", age(seconds, at_least)));
    let (error, old) = (error.unwrap_or_default(), old.unwrap_or_default());
    format!("{:.6}, {:.6}{error}{old}", position.lat, position.lon)
}

/// The state's name as in JSON, with a note if a cancel is unconfirmed or the incident was
/// dismissed.
pub fn state(incident: &IncidentView) -> String {
    let note = match incident.state {
        State::Cancelled if !incident.confirmed => " (unconfirmed)",
        _ if incident.dismissed => " (dismissed)",
        _ => "",
    };
    format!("{}{note}", incident.state)
}

/// Who said or did what, and when. Its words follow on lines of their own.
pub fn entry(entry: &Message, who: &str) -> String {
    format!("{}{}", heading(entry, who), quoted(entry))
}

pub fn heading(entry: &Message, who: &str) -> String {
    let operator = entry.operator.as_ref().map(|name| format!(" ({})", printable(name)));
    let did = match (entry.kind, entry.text.is_empty()) {
        (Kind::Sos | Kind::Ack, false) => "said",
        (Kind::Sos, true) if entry.seq == 1 => "raised the call",
        (Kind::Sos, true) => "updated the call",
        (Kind::Attach, _) => "attached a file",
        (Kind::Cancel, _) => "cancelled the call",
        (Kind::Ack, true) => "acknowledged the call",
        (Kind::Close, _) => "closed the call",
        (Kind::Reopen, _) => "reopened the call",
    };
    let at = entry.at.map(|at| format!(" at {}", time(at))).unwrap_or_default();
    let ago = age(entry.age_s, entry.age_at_least);
    format!("{who}{} {did}{at}, {ago} ago", operator.unwrap_or_default())
}

/// Each line starts with a mark, so that nobody's words can pose as this program's.
pub fn quoted(entry: &Message) -> String {
    let lines = entry.text.lines().map(|line| format!("\n  > {}", printable(line)));
    let rest = if entry.complete { "" } else { "\n  Part of this message has NOT arrived yet." };
    String::from_iter(lines) + rest
}

/// Where one's own incident stands, with dispatch's latest words.
pub fn progress(incident: &IncidentView) -> String {
    let mut text = standing(incident);
    if let Some(reply) = &incident.reply {
        let stale = incident.response.is_some_and(|response| response.revision < incident.revision);
        let lead = if stale { "Before your latest update, they said" } else { "They said" };
        text += &format!(" {lead}: {}", cut(reply, MAX_QUOTED));
    }
    if incident.unread > 0 {
        text += &format!("\n{}.", unread(incident.unread));
    }
    text
}

pub fn unread(count: usize) -> String {
    match count {
        1 => "1 message is UNREAD; `mayday inbox` shows it".into(),
        _ => format!("{count} messages are UNREAD; `mayday inbox` shows them"),
    }
}

/// Where one's own incident stands.
pub fn standing(incident: &IncidentView) -> String {
    let earlier = incident.confirmed_revision.is_some();
    let sentence = match incident.state {
        _ if incident.gave_up => {
            "Dispatch has NOT confirmed it, and this device's relay policy has STOPPED sending it."
        }
        State::Queued | State::Relayed if earlier => {
            "Dispatch has your call. Your latest update has NOT reached it yet, and is being sent."
        }
        State::Queued => "Your call is being sent. Nobody is known to have heard it yet.",
        State::Relayed => {
            "A device nearby is passing your call on. Dispatch has NOT confirmed it yet."
        }
        State::Delivered if incident.confirmed_by == Some(incident.caller) => {
            return "saved: This node is dispatch, so your call is on its own desk. NOBODY ELSE is \
                    known to have been told."
                .into();
        }
        State::Delivered => {
            "Dispatch's computer has your call, and has signed for it. A person may not have \
             read it yet."
        }
        State::Acknowledged => "A person at dispatch has taken your call.",
        State::Closed => "Dispatch has closed your call. If you still need help, call again.",
        State::Cancelled if incident.confirmed => {
            "Dispatch knows that you have cancelled your call."
        }
        State::Cancelled => {
            "Dispatch has NOT confirmed your cancel yet. It is sent again until dispatch does."
        }
    };
    let mut text = format!("{}: {sentence}", state(incident));
    if !incident.state.is_ended() && incident.response.is_some_and(|response| response.closed) {
        text += " Dispatch's close did not cover your latest words, so the call is open.";
    }
    if incident.missing {
        text += " An earlier message has NOT reached this device yet.";
    }
    text
}

/// Says whether dispatch's answer has reached the caller. `signed` is whether the caller's device
/// has signed for it.
pub fn answer_fate(incident: &IncidentView, signed: bool) -> &'static str {
    let entries = incident.messages.iter().chain(&incident.actions);
    let latest = entries.filter(|it| it.from == Side::Dispatch).max_by_key(|it| it.seq);
    let at_gateway = latest.is_some_and(|it| it.at_gateway);
    if let Some(proof) = Via::of(incident).and_then(|via| via.proof(signed, at_gateway)) {
        proof.sentence
    } else if signed {
        "The caller's device has confirmed it. A person may not have read it."
    } else if incident.response.is_some_and(|response| response.gave_up) {
        "It was NOT confirmed in 24 hours. It is sent again when the caller is next heard."
    } else if incident.dispatch.is_empty() {
        "The caller's device trusts no dispatch key, and will NOT show it until it does."
    } else {
        "It is NOT known to have reached the caller yet, and is sent until it has."
    }
}

pub fn estimate(estimate: &Estimate) -> String {
    let Estimate { lat, lon, radius_m, age_s, age_at_least, .. } = *estimate;
    format!(
        "not known; ESTIMATED from its relays as within {} of {lat:.5}, {lon:.5}, {} ago",
        distance(radius_m),
        age(age_s, age_at_least)
    )
}

/// `number` counts the incident's attachments from 1.
pub fn media(incident: &IncidentView, number: usize, media: &MediaView) -> String {
    let size = format!("{} KiB", media.bytes.div_ceil(1024));
    if media.complete {
        return format!("{size}, all stored at dispatch");
    }
    let percent = media.received_bytes * 100 / media.bytes.max(1);
    let slow = media.slow_link.map(|link| format!("\n{}", slow_link(incident, number, link)));
    format!("{size}, of which {percent}% is known to be at dispatch{}", slow.unwrap_or_default())
}

fn slow_link(incident: &IncidentView, number: usize, link: SlowLink) -> String {
    let Some(time) = link.at_least_s.map(span) else {
        return "It is WAITING for a quicker way. A link on this one is too slow for any file."
            .into();
    };
    let waiting = format!("It is WAITING behind a slow link, where it would take at least {time}.");
    let hint = |verb, flag| {
        let command = format!("\nTo {verb}: mayday media {} --{flag} {number}", incident.id);
        if incident.answerable { command } else { String::new() }
    };
    let (ask, stop) = (hint("ask for it", "ask"), hint("stop it", "withdraw"));
    match (link.asked, link.caller_knows) {
        (true, true) => format!(
            "Dispatch has asked for it over a slow link. The rest takes at least {time}.{stop}"
        ),
        (true, false) => format!(
            "{waiting}\nDispatch has asked for it. That is NOT known to have reached the caller yet.{stop}"
        ),
        (false, false) => format!(
            "Dispatch has withdrawn its request. That is NOT known to have reached the caller yet.{ask}"
        ),
        (false, true) => {
            format!("{waiting}\nIt goes if dispatch asks for it, or if a quicker way appears.{ask}")
        }
    }
}
