//! What each fuzz target does with its bytes. A panic is a finding. See `docs/design/testing.md`.

mod air;
mod guests;
mod kiss;
mod meshtastic;
mod pair;
mod parcels;
mod team;
mod translations;

use mayday_api::control::{Request, Versioned};
use mayday_proto::warning::Route;
use mayday_report::{Log, Report};

pub use air::{ble, frames};
pub use guests::{guests, hotspot};
pub use kiss::kiss;
pub use meshtastic::meshtastic;
pub use parcels::{payloads, rows};
pub use team::team;
pub use translations::translations;

pub fn socket(bytes: &[u8]) {
    if let Ok(request) = Request::parse(bytes) {
        assert!(
            Request::parse(&Versioned::line(request)).is_ok(),
            "a request cannot be sent again"
        );
    }
}

pub fn routes(bytes: &[u8]) {
    match mayday_route::read(bytes, None) {
        Ok(reading) => {
            assert!(reading.length.0.is_finite() && reading.points.len() >= 2);
            _ = Route::new(&reading.points);
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

/// A place that was read must read the same when it is shown back.
pub fn places(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    mayday_place::inside(&text);
    let Ok(place) = mayday_place::read(&text) else { return };
    let shown = mayday_place::describe(place.point);
    match mayday_place::read(&shown) {
        Ok(again) => assert_eq!(mayday_place::describe(again.point), shown),
        // A point within a metre of 0, 0 is shown as that.
        Err(error) => assert_eq!(error, mayday_place::PlaceError::NoFix, "{shown}"),
    }
}

/// No name in a plan may reach beyond its folder, or be an option of ssh's.
pub fn plans(bytes: &[u8]) {
    let Ok(plan) = mayday_plan::Plan::parse(&String::from_utf8_lossy(bytes)) else { return };
    assert!(plan.calls.iter().all(|call| call.from < plan.nodes.len()));
    assert_eq!(plan.runs().count(), plan.policies.len() * plan.repeats as usize);
    for node in &plan.nodes {
        assert!(!node.name.to_string().contains(['/', '.']));
        let host = node.ssh.as_ref().map_or("", |host| host.as_str());
        assert!(!host.starts_with('-') && !host.contains([' ', ';', '$', '`', '\'', '\n']));
    }
}

pub fn logs(bytes: &[u8]) {
    let mut log = Log::default();
    if log.read("log", bytes).is_ok() {
        let report = Report::new(log);
        report.write_csv(std::io::sink()).expect("nothing can refuse it");
        assert!(!report.html().contains("<script"));
    }
}

pub fn wav(bytes: &[u8]) {
    _ = mayday_audio::wav::read(bytes, None, mayday_audio::RATE);
}

/// No text of the sender's may add a line to the answer's head.
pub fn sip(bytes: &[u8]) {
    let Some(answer) = mayday_sip::fuzzing::answer(bytes) else { return };
    let answer = String::from_utf8(answer).expect("an answer is text");
    let (head, _) = answer.split_once("\r\n\r\n").expect("an answer has a head");
    let own = ["Via", "From", "To", "Call-ID", "CSeq", "Content-Type", "Content-Length"];
    for line in head.split("\r\n").skip(1) {
        let known = line.split_once(':').is_some_and(|(name, _)| own.contains(&name));
        assert!(known && !line.contains(['\r', '\n']), "{line:?}");
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_seed_of_a_place_is_one() {
        for seed in std::fs::read_dir("seeds/places").unwrap() {
            let text = std::fs::read_to_string(seed.unwrap().path()).unwrap();
            assert!(mayday_place::read(&text).is_ok(), "{text}");
            super::places(text.as_bytes());
        }
    }

    #[test]
    fn the_seed_of_a_plan_is_one() {
        let plan = include_str!("../seeds/plans/two.toml");
        mayday_plan::Plan::parse(plan).unwrap();
        super::plans(plan.as_bytes());
    }

    #[test]
    fn the_sip_seed_reaches_the_offer() {
        let invite = include_bytes!("../seeds/sip/invite");
        super::sip(invite);
        assert!(mayday_sip::fuzzing::answer(invite).unwrap().windows(7).any(|it| it == b"m=audio"));
    }
}
