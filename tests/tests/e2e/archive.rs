//! A desk with more ended calls than it keeps in memory.

use std::collections::BTreeSet;

use mayday_proto::delivery::ENDED_IN_MEMORY;
use mayday_tests::application::{Api, Receiver};
use mayday_tests::callers::Callers;
use mayday_tests::node::{Channel, Node};
use mayday_tests::{assert_says, load, wait_until};
use serde_json::Value;

/// Enough to push every earlier ended call out of memory.
pub const LATER: u32 = 1100;

/// Has `LATER` calls come and end, from the callers with these numbers, after `earlier` had ended.
pub fn fill_memory(desk: &Node, first: u32, earlier: u32) {
    let api = Api::of(desk);
    for from in (first..first + LATER).step_by(100) {
        Callers::call(&api, &desk.key, from..from + 100).cancel();
    }
    let archived = u64::from(earlier + LATER) - ENDED_IN_MEMORY as u64;
    wait_until("the ended calls to leave", || desk.count_archived() == archived);
}

#[test]
fn ended_calls_leave_memory_and_can_still_be_read_reopened_and_added_to() {
    let (channel, webhook) = (Channel::free(), Receiver::start());
    let handoff = format!("[handoff]\nwebhook-url = '{}'", webhook.url());
    let mut desk = Node::dispatch("desk").on(channel).with(&handoff).started();
    let mut caller = Node::new("caller").on(channel).trusting(&desk).started();
    let first = caller.sos_with(b"a photo", &["sealed words"]);
    desk.wait_for_media(&first);
    desk.deliver(&["close", &first, "All done"]);
    let mut returning = Callers::call(&Api::of(&desk), &desk.key, 0..1);
    returning.answer("close", "A false alarm");
    let replayed = Callers::call(&Api::of(&desk), &desk.key, 1..2);
    replayed.answer("close", "Nobody there");
    let (second, third) = (returning.ids().remove(0), replayed.ids().remove(0));
    fill_memory(&desk, 100, 3);
    let (all, archived) = (LATER as usize + 3, desk.count_archived());
    let mut told = Vec::new();
    let mut wait_for_event = |id: &str, event: &str, sequence_above: u64| {
        let is_it = |post: &Value| {
            post["call"]["id"] == id
                && post["event"] == event
                && post["sequence"].as_u64() > Some(sequence_above)
        };
        wait_until(event, || {
            told.extend(webhook.rest());
            told.iter().any(is_it)
        });
        told.iter().filter(|post| post["call"]["id"] == id).cloned().collect::<Vec<_>>()
    };
    let before = wait_for_event(&third, "cancel", 0);

    // Each frame of a replay gets its receipt, and changes nothing.
    assert_eq!(load::uplink(desk.address(), &[load::post(&desk.key, 1..2)]), 1);
    assert_eq!(desk.show(&third)["state"], "closed");

    returning.say("The water is back");
    let reopened = desk.show(&second);
    assert_eq!(reopened["state"], "delivered");
    assert_eq!(reopened["messages"].as_array().unwrap().len(), 3);
    let story = wait_for_event(&second, "alert", 1);
    assert_eq!(story[story.len() - 2]["event"], "cancel");
    assert_eq!(wait_for_event(&third, "cancel", 0), before);

    // The caller would answer the desk's roll call, and so bring its call back into memory.
    caller.kill();
    assert_eq!(desk.terminate(), Some(0));
    desk.start();
    assert!(desk.count_archived() >= archived - 2);
    assert_eq!(desk.status()["calls_held"], all);
    let (api, archived) = (Api::of(&desk), desk.count_archived());
    let list = desk.list();
    assert_eq!(
        (list.len(), &list[0]["id"], &list[0]["reply"]),
        (all, &first.as_str().into(), &"All done".into())
    );
    assert_eq!(desk.show(&first[..12])["text"], "sealed words");
    assert_eq!(desk.wait_for_media(&first), b"a photo");
    let mut on_page = Vec::new();
    api.load_page(|call| on_page.push(call["id"].to_string()));
    assert_eq!((on_page.len(), BTreeSet::from_iter(&on_page).len()), (all, all));
    assert_eq!(api.get("/api/v1/export.geojson")["features"].as_array().unwrap().len(), all);
    let text = |path| String::from_utf8(api.send("GET", path, b"").body).unwrap();
    assert_eq!(text("/api/v1/export.csv").matches(",cancelled,").count(), LATER as usize);
    assert_says(&text("/api/v1/log.html"), "All done");
    assert_says(&text(&format!("/api/v1/incidents/{first}/cap")), "<msgType>Cancel");
    let log = api.list("/api/v1/log");
    assert_eq!(log.len(), 2 * all + 2);
    // A later entry may be dated a second early, and must still follow its call's first.
    let mut begun = BTreeSet::new();
    let firsts = Vec::from_iter(log.iter().filter(|entry| begun.insert(entry["call"].as_str())));
    assert!(firsts.iter().all(|entry| entry["kind"] == "sos"));
    assert!(firsts.is_sorted_by_key(|entry| entry["time"].as_str()));
    assert_eq!(log[0]["call"], first);
    assert_eq!(api.list("/api/v1/log?last=5"), log[log.len() - 5..]);
    let inbox = desk.json(&["inbox"]);
    assert_eq!(
        (inbox.as_array().unwrap().len(), &inbox[0]["text"]),
        (all + 1, &"sealed words".into())
    );
    assert_eq!(desk.count_archived(), archived, "reading brings nothing into memory");

    assert_eq!(desk.json(&["reopen", &first])["state"], "acknowledged");
    caller.start();
    caller.wait_for_state(&first, "acknowledged");
}
