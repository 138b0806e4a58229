//! Guests' calls, and a flood of them.

use mayday_api::export::csv;
use serde_json::json;

use crate::incidents::{guest, incident, with};
use crate::{assert_says, start, start_webhook};

#[tokio::test]
async fn every_format_says_that_it_is_a_guests_call_at_the_hotspots_position() {
    let ((handoff, _dir), call) = (start(""), guest(1, "0001", false));
    let (cap, cot) = (handoff.cap(&call).await, handoff.cot(&call));
    for message in [&cap, &cot] {
        assert_says(message, "UNVERIFIED. A guest of the hotspot School gym made it.");
        assert_says(message, "page is in Spanish.");
        assert_says(message, "Position of the HOTSPOT");
    }
    assert_says(&cap, "from unverified guest Ana");
    assert_says(&cot, "GUEST SOS Ana");
    let typed = with(&call, json!({ "position_by_hand": true }));
    assert_says(&handoff.cot(&typed), "Position typed by the caller");
    let table = csv().whole(&[call]);
    assert_says(&table, ",hotspot,");
    assert_says(&table, &format!(",School gym,{},true,es,0001,false\n", "ab".repeat(32)));
}

#[tokio::test]
async fn every_repeat_is_handed_off_unanswered_but_after_all_other_calls() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let repeat = |number| with(&guest(number, "0001", true), json!({ "level": "urgent" }));
    let mut calls = Vec::from_iter((1..=40).map(repeat));
    calls.push(with(&incident(41), json!({ "level": "routine" })));
    let feed = crate::feed(&handoff, calls.clone(), "").await;
    assert!(feed.find("from Ana").unwrap() < feed.find("from unverified guest").unwrap(), "{feed}");
    handoff.observe(calls).await;
    assert_eq!(receiver.story(41).await.len(), 41);
}

#[tokio::test]
async fn guests_follow_the_other_calls_of_their_level() {
    let (handoff, _dir) = start("");
    let calls = vec![guest(1, "0001", false), incident(2), guest(3, "0002", false)];
    let feed = crate::feed(&handoff, calls, "").await;
    assert!(feed.find("from Ana").unwrap() < feed.find("from unverified guest").unwrap(), "{feed}");
}
