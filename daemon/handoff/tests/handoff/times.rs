//! Times in each format, and what becomes of them when the desk's clock was wrong.

use std::fs;
use std::time::SystemTime;

use mayday_api::export::{csv, geojson};
use mayday_proto::incident::IncidentView;
use mayday_proto::time::Utc;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::incidents::{incident, message, saying, with};
use crate::ledger::rows;
use crate::receivers::{HANG_UP, Receiver};
use crate::xml::{attribute, text};
use crate::{assert_says, start, start_in, start_webhook};

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

/// An incident that was raised at `at`, by the desk's clock.
fn dated(at: u64) -> IncidentView {
    let (at, mut said) = (Some(Utc(at)), message(1, "caller", "leg broken"));
    said.at = at;
    let incident = IncidentView { raised_at: at, received_at: at, updated_at: at, ..incident(1) };
    IncidentView { messages: vec![said], position_at: at, ..incident }
}

#[tokio::test]
async fn every_format_says_when_the_call_was_raised_and_when_an_age_is_only_a_least() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let incident = dated(now());
    let at = incident.raised_at.unwrap().to_string();
    handoff.observe(vec![incident.clone()]).await;
    let told = receiver.accepted(1).await[0].json()["call"].take();
    for time in [&told["raised_at"], &told["messages"][0]["at"], &told["location"]["at"]] {
        assert_eq!(time, &json!(at));
    }
    let (cap, cot) = (handoff.cap(&incident).await, handoff.cot(&incident));
    assert_eq!(text(&cap, "onset"), at.replace('Z', "-00:00"));
    assert_eq!(attribute(&cot, "production_time"), at);
    assert_says(&cot, &format!("Raised at {at}."));
    assert_says(&cot, ", 3 s old at ");
    let unsure = IncidentView { position_age_at_least: true, ..incident };
    assert_says(&handoff.cot(&unsure), ", at least 3 s old at ");
    let incidents = [unsure];
    assert_says(&csv().whole(&incidents), &format!(",{at},{at},{at},{at},true,"));
    let features =
        serde_json::from_str::<Value>(&geojson().whole(&incidents)).unwrap()["features"].take();
    assert_eq!(features[0]["properties"]["messages"][0]["at"], at);
}

/// Waits for a hand-off to stop, and makes its ledger what a clock that was out by `error_s` would
/// have left.
async fn misdate(dir: &TempDir, error_s: i64) {
    fn shift(value: &mut Value, name: &str, error_s: i64) {
        let shifted = |time: u64| time.saturating_add_signed(error_s);
        match value {
            Value::Object(fields) => {
                for (name, it) in fields.iter_mut() {
                    shift(it, name, error_s);
                }
            }
            Value::Array(items) => {
                for it in items.iter_mut() {
                    shift(it, name, error_s);
                }
            }
            Value::Number(time) if name == "sent_s" => {
                *value = json!(shifted(time.as_u64().unwrap()))
            }
            Value::String(_) if name == "at" || name.ends_with("_at") => {
                let Utc(time) = serde_json::from_value(value.take()).unwrap();
                *value = json!(Utc(shifted(time)));
            }
            _ => {}
        }
    }
    let stopped = fs::File::open(dir.path()).unwrap();
    crate::wait_until("the hand-off to stop", || stopped.try_lock().is_ok()).await;
    let row = rows(dir.path()).unwrap().remove(0);
    let mut history = serde_json::from_slice(&fs::read(&row).unwrap()).unwrap();
    shift(&mut history, "", error_s);
    fs::write(row, history.to_string()).unwrap();
}

#[track_caller]
fn assert_is_recent(time: &Value) {
    let Utc(time) = serde_json::from_value(time.clone()).unwrap();
    assert!(time.abs_diff(now()) < 600, "{}", Utc(time));
}

const TEN_YEARS: i64 = 10 * 365 * 24 * 3600;

#[tokio::test]
async fn messages_that_waited_under_a_wrong_clock_go_out_with_the_right_times() {
    for error_s in [-TEN_YEARS, TEN_YEARS] {
        let (hook, cap) = (Receiver::start(|_| HANG_UP).await, Receiver::start(|_| HANG_UP).await);
        let (toml, first) = (hook.as_webhook() + &cap.as_cap(), dated(now()));
        let ((handoff, dir), second) = (start(&toml), saying(&first, "worse"));
        handoff.observe(vec![first, second.clone()]).await;
        drop(handoff);
        misdate(&dir, error_s).await;
        hook.answer(|_| 200);
        cap.answer(|_| 200);
        let handoff = start_in(&dir, &toml);
        handoff.observe(vec![second.clone()]).await;
        for told in hook.accepted(2).await.iter().map(|request| request.json()) {
            for time in ["/sent", "/call/raised_at", "/call/updated_at", "/call/location/at"] {
                assert_is_recent(told.pointer(time).unwrap());
            }
            assert_is_recent(&told["call"]["messages"][0]["at"]);
        }
        let pushed = cap.accepted(2).await;
        assert_says(text(&pushed[1].body, "references"), text(&pushed[0].body, "sent"));
        assert_eq!(handoff.cap(&second).await, pushed[1].body, "there is no third message");
    }
}

#[tokio::test]
async fn a_receiver_that_has_had_wrong_times_gets_one_update_that_cites_what_it_had() {
    let cap = Receiver::start(|_| 200).await;
    let ((handoff, dir), incident) = (start(&cap.as_cap()), dated(now()));
    handoff.observe(vec![incident.clone()]).await;
    let sent = text(&cap.accepted(1).await[0].body, "sent").replace("-00:00", "Z");
    drop(handoff);
    misdate(&dir, TEN_YEARS).await;
    let handoff = start_in(&dir, &cap.as_cap());
    handoff.observe(vec![incident.clone(), with(&incident, json!({ "hops": 9 }))]).await;
    let update = cap.accepted(2).await.remove(1).body;
    assert_eq!(text(&update, "msgType"), "Update");
    assert_is_recent(&json!(text(&update, "sent").replace("-00:00", "Z")));
    let had = Utc(serde_json::from_value::<Utc>(json!(sent)).unwrap().0 + TEN_YEARS as u64);
    assert_says(text(&update, "references"), &had.to_string().replace('Z', "-00:00"));
    assert_eq!(handoff.cap(&incident).await, update);
}
