//! Facts in plain words. A frightened person reads these, and none may promise more than is proven.

use mayday_proto::geo::{Metres, Position};
use mayday_proto::sos::{CallView, Estimate, MediaView, State};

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

pub fn position(position: &Position) -> String {
    let error = position.accuracy_m.map(|error| format!(" ±{} m", error.0.ceil()));
    let age = position.age_s.filter(|age| *age > 0).map(|age| format!(", {} old", span(age)));
    let (error, age) = (error.unwrap_or_default(), age.unwrap_or_default());
    format!("{:.6}, {:.6}{error}{age}", position.lat, position.lon)
}

/// The state as a script would name it, with a cancel marked until dispatch has signed for it.
pub fn state(call: &CallView) -> String {
    let unconfirmed = call.state == State::Cancelled && !call.confirmed;
    format!("{}{}", call.state, if unconfirmed { " (unconfirmed)" } else { "" })
}

/// Where one's own call stands.
pub fn progress(call: &CallView) -> String {
    let earlier = call.confirmed_revision.is_some();
    let sentence = match call.state {
        _ if call.gave_up => {
            "Dispatch has NOT confirmed it, and this device's relay policy has STOPPED sending it."
        }
        State::Queued | State::Relayed if earlier => {
            "Dispatch has your call. Your latest update has NOT reached it yet, and is being sent."
        }
        State::Queued => "Your call is being sent. Nobody is known to have heard it yet.",
        State::Relayed => {
            "A device nearby is passing your call on. Dispatch has NOT confirmed it yet."
        }
        State::Delivered => {
            "Dispatch's computer has your call, and has signed for it. A person may not have \
             read it yet."
        }
        State::Acknowledged => "A person at dispatch has taken your call.",
        State::Closed => "Dispatch has closed your call. If you still need help, call again.",
        State::Cancelled if call.confirmed => "Dispatch knows that you have cancelled your call.",
        State::Cancelled => {
            "Dispatch has NOT confirmed your cancel yet. It is sent again until dispatch does."
        }
    };
    let stale = call.response.is_some_and(|response| response.revision < call.spoken_revision);
    let lead = if stale { "Before your latest update, they said" } else { "They said" };
    let reply = call.reply.as_ref().map(|it| format!(" {lead}: {}", mayday_text::printable(it)));
    format!("{}: {sentence}{}", state(call), reply.unwrap_or_default())
}

/// Whether dispatch's answer has reached the caller.
pub fn response(call: &CallView) -> Option<&'static str> {
    call.response.map(|response| match response {
        _ if response.arrived => {
            "The caller's device has confirmed it. A person may not have read it."
        }
        _ if response.superseded => {
            "The caller has another desk's answer, NOT this one. Answer again to send it."
        }
        _ if response.gave_up => "It was NOT confirmed in 24 hours, and is no longer sent.",
        _ if call.dispatch.is_empty() => {
            "The caller's device trusts no dispatch key, and will NOT show it until it does."
        }
        _ => "It is NOT known to have reached the caller yet, and is sent until it has.",
    })
}

pub fn estimate(estimate: &Estimate) -> String {
    let Estimate { lat, lon, radius_m, .. } = *estimate;
    format!(
        "not known; ESTIMATED from its relays as within {} of {lat:.5}, {lon:.5}",
        distance(radius_m)
    )
}

pub fn media(media: &MediaView) -> String {
    let size = format!("{} KiB", media.bytes.div_ceil(1024));
    match media.complete {
        true => format!("{size}, all stored at dispatch"),
        false => format!(
            "{size}, of which {}% is known to be at dispatch",
            media.received_bytes * 100 / media.bytes.max(1)
        ),
    }
}
