//! What is worth a message, and what a message holds.

use std::fs;

use hmac::{Hmac, KeyInit, Mac};
use mayday_proto::incident::{IncidentView, State};
use serde_json::json;

use crate::incidents::{cancelled, closed, incident, message, saying, with};
use crate::receivers::{HANG_UP, Receiver};
use crate::{start, start_in, start_webhook, wait_for_problem};

#[tokio::test]
async fn a_message_is_signed_and_is_the_same_each_time_it_is_tried() {
    let (receiver, dir) = (Receiver::start(|_| 503).await, tempfile::tempdir().unwrap());
    fs::write(dir.path().join("secret"), "open sesame\n").unwrap();
    let handoff = start_in(&dir, &(receiver.as_webhook() + "webhook-secret-file = 'secret'"));
    handoff.observe(vec![incident(1)]).await;
    wait_for_problem(&handoff, "503").await;
    receiver.answer(|_| 200);
    let request = receiver.accepted(1).await.remove(0);
    assert_eq!(request.body, receiver.requests()[0].body);

    let message = request.json();
    assert_eq!(request.header("idempotency-key"), message["id"].as_str());
    assert_eq!((&message["event"], &message["sequence"]), (&json!("alert"), &json!(1)));
    let location = json!({ "source": "device", "lat": 44.7631, "lon": -85.6206, "radius_m": 12.0, "age_s": 3, "age_at_least": false, "at": null });
    assert_eq!(message["call"]["location"], location);
    let tag = request.header("mayday-signature").unwrap().strip_prefix("sha256=").unwrap();
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"open sesame").unwrap();
    mac.chain_update(&request.body).verify_slice(&hex::decode(tag).unwrap()).unwrap();
}

#[tokio::test]
async fn only_a_material_change_to_a_stored_call_sends_a_message() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let media = |complete| json!([{ "id": "ab".repeat(16), "bytes": 9, "received_bytes": 4, "complete": complete }]);
    let (mut view, mut expected) = (incident(1), Vec::new());
    for (hops, (fields, is_news)) in (0u8..).zip([
        (json!({ "stored": false }), false),
        (json!({ "stored": true, "state": "queued" }), true),
        (json!({ "state": "delivered", "held_s": 60, "age_s": 60 }), false),
        (json!({ "revision": 2, "battery_percent": 39, "media": media(false) }), false),
        (json!({ "media": media(true) }), true),
        (json!({ "revision": 3, "position": { "lat": 44.77, "lon": -85.62 } }), true),
        (json!({ "position": { "lat": 44.77, "lon": -85.62, "age_s": 90 } }), false),
        (json!({ "position": { "lat": 44.7703, "lon": -85.62, "accuracy_m": 9 } }), false),
        (json!({ "position": { "lat": 44.7706, "lon": -85.62, "accuracy_m": 9 } }), true),
        (json!({ "level": "urgent" }), true),
        (json!({ "state": "acknowledged", "reply": "coming" }), true),
        (json!({ "state": "closed" }), true),
        (json!({ "state": "cancelled", "revision": 4 }), false),
        (json!({ "state": "delivered", "revision": 5, "spoken_revision": 5 }), true),
    ]) {
        // The hop count is no news, and tells which view a message came from.
        view = IncidentView { hops: Some(hops), ..with(&view, fields) };
        handoff.observe(vec![view.clone()]).await;
        expected.extend(is_news.then_some(json!(hops)));
    }
    let sent = receiver.accepted(expected.len()).await;
    assert_eq!(Vec::from_iter(sent.iter().map(|it| it.json()["call"]["hops"].take())), expected);
}

#[tokio::test]
async fn confidential_words_go_nowhere_unless_that_is_allowed() {
    let secrets = json!({
        "private": true, "confidential": true, "text": "SECRET", "reply": "SECRET",
        "about": "SECRET", "messages": [message(1, "caller", "SECRET")],
    });
    let private = with(&incident(1), secrets);
    let (receiver, handoff, dir) = start_webhook(|_| 200).await;
    let more = saying(&private, "SECRET too");
    handoff.observe(vec![private.clone(), more.clone()]).await;
    assert_eq!(receiver.story(2).await, ["1 alert null", "1 update null"]);
    let mut written = vec![handoff.cap(&more).await, handoff.cot(&more)];
    written.push(crate::feed(&handoff, vec![more], "").await);
    written.extend(receiver.requests().into_iter().map(|request| request.body));
    for file in fs::read_dir(dir.path()).unwrap() {
        written.push(String::from_utf8_lossy(&fs::read(file.unwrap().path()).unwrap()).into());
    }
    assert!(!written.concat().contains("SECRET"));

    let receiver = Receiver::start(|_| 200).await;
    let (handoff, _dir) = start(&(receiver.as_webhook() + "include-private = true"));
    handoff.observe(vec![private]).await;
    assert_eq!(receiver.story(1).await, ["1 alert SECRET"]);
}

#[tokio::test]
async fn a_call_that_is_only_sealed_on_the_air_is_handed_off_with_its_conversation() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let mut view = IncidentView { private: true, about: Some("Bo".into()), ..incident(1) };
    // The same reply twice is two messages.
    for (seq, from, text) in [(1, "caller", "help"), (2, "dispatch", "yes"), (3, "dispatch", "yes")]
    {
        view.messages.push(message(seq, from, text));
        handoff.observe(vec![view.clone()]).await;
    }
    let told = receiver.accepted(3).await[2].json()["call"].take();
    let said =
        told["messages"].as_array().unwrap().iter().map(|it| json!([it["from"], it["text"]]));
    let expected = json!([["caller", "help"], ["dispatch", "yes"], ["dispatch", "yes"]]);
    assert_eq!(said.collect::<serde_json::Value>(), expected);
    assert_eq!((&told["about"], &told["text"]), (&json!("Bo"), &json!("leg broken")));
}

#[tokio::test]
async fn a_very_long_conversation_is_cut_and_says_so_and_its_cot_event_fits_a_datagram() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let long = "\"é".repeat(10_000);
    let messages = (1..=5).map(|seq| message(seq, "caller", &long)).collect();
    let text = format!("first{}last", long.repeat(5));
    let view = IncidentView { messages, text, reply: Some(long), ..incident(1) };
    handoff.observe(vec![view.clone()]).await;
    let told = receiver.accepted(1).await[0].json()["call"].take();
    assert_eq!(told["earlier_messages"], 3);
    let (text, event) = (told["text"].as_str().unwrap(), handoff.cot(&view));
    assert!(text.len() <= 64 * 1024 && event.len() < 60_000);
    for part in ["first", "the desk has the rest", "last"] {
        assert!(text.contains(part) && event.contains(part), "{part}");
    }
}

#[tokio::test]
async fn a_call_that_is_reopened_is_alerted_again_whichever_view_comes_first() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let answers = |count| (1..=count).map(|seq| message(seq, "dispatch", "")).collect();
    let over = IncidentView { actions: answers(1), ..closed(&incident(1)) };
    let again = IncidentView { actions: answers(2), state: State::Acknowledged, ..incident(1) };
    handoff.observe(vec![incident(1)]).await;
    handoff.cap(&over).await;
    handoff.observe(vec![again.clone()]).await;
    let alert = handoff.cap(&over).await;
    assert_eq!(handoff.cap(&again).await, alert);
    let expected = ["1 alert leg broken", "1 cancel leg broken", "1 alert leg broken"];
    assert_eq!(receiver.story(3).await, expected);
}

#[tokio::test]
async fn turning_private_words_off_covers_messages_that_are_already_waiting() {
    let receiver = Receiver::start(|_| HANG_UP).await;
    let (handoff, dir) = start(&(receiver.as_webhook() + "include-private = true"));
    handoff.observe(vec![IncidentView { private: true, confidential: true, ..incident(1) }]).await;
    drop(handoff);
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(Vec::new()).await;
    receiver.answer(|_| 200);
    assert_eq!(receiver.story(1).await, ["1 alert null"]);
}

#[tokio::test]
async fn a_call_that_arrives_already_over_is_reported_only_if_it_is_recent() {
    let (webhook, cap) = (Receiver::start(|_| 200).await, Receiver::start(|_| 200).await);
    let (handoff, _dir) = start(&(webhook.as_webhook() + &cap.as_cap()));
    let long_over = IncidentView { age_s: 7200, ..closed(&incident(1)) };
    handoff.observe(vec![long_over, cancelled(&incident(2)), incident(3)]).await;
    handoff.observe(vec![closed(&incident(3))]).await;
    let expected = ["2 cancel leg broken", "3 alert leg broken", "3 cancel leg broken"];
    assert_eq!(webhook.story(3).await, expected);
    assert!(cap.accepted(2).await.iter().all(|it| it.body.contains(&incident(3).id.to_string())));
}
