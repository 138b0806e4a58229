//! The place of an incident: where the words after `--at` end, and how the place is echoed.

use mayday_api::control::At;
use mayday_place::{Doubt, Place, PlaceError, describe, far_from, letters};
use mayday_proto::geo::{Point, Position};
use mayday_proto::incident::IncidentView;

use crate::words;

/// No notation has more words, even with a space around every mark.
const MAX_WORDS: usize = 16;

/// Reads the place with which `words` start, and says how many words it took. Without quotes the
/// shell splits a place at its spaces, and the incident's text may follow it.
pub fn read(words: &[String]) -> (usize, Result<(At, Option<Doubt>), PlaceError>) {
    if words[0].trim().eq_ignore_ascii_case("gps") {
        return (1, Ok((At::Gps, None)));
    }
    // A word with a space in it was in quotes, so it is a whole place or a whole text.
    let is_quoted = |word: &String| word.trim().contains(' ');
    let loose =
        if is_quoted(&words[0]) { 1 } else { words.iter().take_while(|it| !is_quoted(it)).count() };
    let read = |used: usize| mayday_place::read(&words[..used].join(" "));
    let tries = Vec::from_iter((1..=loose.min(MAX_WORDS)).map(|used| (used, read(used))));
    let places =
        Vec::from_iter(tries.iter().filter_map(|(used, it)| Some((*used, *it.as_ref().ok()?))));
    let Some(&(used, Place { point, doubt })) =
        places.iter().min_by_key(|(_, it)| it.doubt.is_some())
    else {
        // The longest try that looked like a place at all has the most telling error.
        let mut errors = tries.into_iter().rev().filter_map(|(_, it)| it.err());
        let why = errors.find(|why| *why != PlaceError::Unknown);
        return (loose, Err(why.unwrap_or(PlaceError::Unknown)));
    };
    let has_rival =
        places.iter().any(|(_, it)| it.doubt.is_some() == doubt.is_some() && it.point != point);
    let goes_on = words[..loose].get(used).is_some_and(|next| match &*letters(next) {
        "n" | "s" | "e" | "w" => true,
        // In `44.7 85.6 west`, the word may be the missing minus sign.
        "south" => point.lat() > 0.0,
        "west" => point.lon() > 0.0,
        // `48,13 11` may have lost a digit, and `5, 12 Main Street` is an address.
        "" => doubt.is_some(),
        _ => used > 1 && doubt == Some(Doubt::WholeDegrees),
    });
    if (point.lat(), point.lon()) == (0.0, 0.0) {
        return (used, Err(PlaceError::NoFix));
    }
    if has_rival || goes_on {
        return (loose, Err(PlaceError::Ambiguous));
    }
    (used, Ok((At::Point { lat: point.lat(), lon: point.lon() }, doubt)))
}

fn point(position: &Position) -> Option<Point> {
    Point::from_degrees(position.lat, position.lon).ok()
}

/// Describes the incident's place so that a typing mistake stands out. `fix` is the device's last
/// fix.
pub fn echo(incident: &IncidentView, fix: Option<&Position>) -> String {
    let Some((position, here)) = incident.position.as_ref().and_then(|it| Some((it, point(it)?)))
    else {
        let id = words::short_id(incident.id);
        return format!(
            "NOT KNOWN yet. If you know where you are: mayday sos --call {id} --at PLACE"
        );
    };
    let mut facts = vec![describe(here)];
    let old = position.age_s.filter(|seconds| *seconds > 0 || incident.position_age_at_least);
    let old = old.map(|seconds| words::age(seconds, incident.position_age_at_least));
    if incident.position_by_hand {
        facts.extend(old.map(|age| format!("typed {age} ago")));
        facts.push(match fix.and_then(point) {
            Some(fix) => format!("{} from your last fix", words::distance(fix.distance(here))),
            None => "with no fix to check it by".into(),
        });
    } else {
        facts.push("from this device's fix".into());
        facts.extend(position.accuracy_m.map(|error| format!("±{} m", error.0.ceil())));
        facts.extend(old.map(|age| format!("{age} old")));
    }
    facts.join(", ") + "."
}

/// Asks whether a typed place is right, if it is far from a recent fix.
pub fn question(incident: &IncidentView, fix: Option<&Position>) -> Option<String> {
    if !incident.position_by_hand {
        return None;
    }
    let typed = point(incident.position.as_ref()?)?;
    let fix = fix?;
    let apart = far_from(fix, typed)?;
    Some(format!(
        "IS THAT PLACE RIGHT? It is {} from this device's fix, which is {}. If it is wrong, send \
         the fix with `mayday sos --call {id} --at gps`, or type the place again after --at.",
        words::distance(apart),
        describe(point(fix)?),
        id = words::short_id(incident.id)
    ))
}
