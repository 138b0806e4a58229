//! Guests' calls, and a flood of them.

use mayday_api::export::csv;
use serde_json::json;

use crate::incidents::{closed, guest, incident, with};
use crate::{assert_says, start, start_in, start_webhook, wait_until};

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
    let table = csv(&[call]);
    assert_says(&table, ",hotspot,");
    assert_says(&table, &format!(",School gym,{},true,es,0001,false\n", "ab".repeat(32)));
}

#[tokio::test]
async fn a_phones_repeats_are_handed_off_one_at_a_time_or_when_acknowledged() {
    let (receiver, handoff, dir) = start_webhook(|_| 200).await;
    let repeat = |number| guest(number, "0001", true);
    handoff.observe((1..=1000).map(repeat).collect()).await;
    let taken = with(&repeat(2), json!({ "state": "acknowledged" }));
    handoff.observe(vec![taken, closed(&repeat(3)), guest(4096, "0002", true)]).await;
    receiver.accepted(3).await;
    wait_until("the queue to empty", || !handoff.is_sending()).await;
    drop(handoff);

    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![repeat(4), closed(&repeat(1)), repeat(5), repeat(6)]).await;
    wait_until("the queue to empty", || !handoff.is_sending()).await;
    let expected = ["1 alert", "1 cancel", "2 alert", "5 alert", "1000 alert"];
    assert_eq!(receiver.story(5).await, expected.map(|it| format!("{it} leg broken")));
}

#[tokio::test]
async fn guests_follow_the_other_calls_of_their_level() {
    let (handoff, _dir) = start("");
    let calls = vec![guest(1, "0001", false), incident(2), guest(3, "0002", false)];
    let feed = handoff.feed(calls, "").await;
    assert!(feed.find("from Ana").unwrap() < feed.find("from unverified guest").unwrap(), "{feed}");
}
