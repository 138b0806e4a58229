//! A ledger that is empty, damaged or out of reach.

use std::collections::BTreeSet;
use std::fs;

use crate::incidents::{closed, incident, saying};
use crate::ledger::{LOST, UNREADABLE, rows};
use crate::receivers::Receiver;
use crate::xml::text;
use crate::{assert_says, start, start_in, start_webhook, wait_until};

#[tokio::test]
async fn nothing_is_written_until_there_is_a_call() {
    let (handoff, dir) = start("");
    handoff.observe(Vec::new()).await;
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 0);
    handoff.observe(vec![incident(1)]).await;
    assert_eq!(rows(dir.path()).unwrap().len(), 1);
    assert_eq!(handoff.problems(), [""; 0]);
}

#[tokio::test]
async fn a_ledger_that_lost_its_rows_gets_them_all_again() {
    let (handoff, dir) = start("");
    handoff.observe((1..=300).map(incident).collect()).await;
    for row in rows(dir.path()).unwrap() {
        fs::remove_file(row).unwrap();
    }
    fs::write(dir.path().join(LOST), "").unwrap();
    handoff.observe(Vec::new()).await;
    assert_eq!(rows(dir.path()).unwrap().len(), 300);
}

#[tokio::test]
async fn one_unreadable_row_does_not_cost_the_others() {
    let (handoff, dir) = start("");
    handoff.observe(vec![incident(1)]).await;
    let alert = handoff.cap(&incident(1)).await;
    drop(handoff);
    fs::write(dir.path().join("00.row"), "{").unwrap();
    let handoff = start_in(&dir, "");
    let cancel = handoff.cap(&closed(&incident(1))).await;
    assert_says(text(&cancel, "references"), text(&alert, "identifier"));
    assert_says(&handoff.problems().concat(), "was damaged");
}

#[tokio::test]
async fn with_no_disk_calls_go_out_and_are_written_when_it_returns() {
    let (receiver, dir) = (Receiver::start(|_| 200).await, tempfile::tempdir().unwrap());
    fs::remove_dir(dir.path()).unwrap();
    let handoff = start_in(&dir, &receiver.as_webhook());
    assert!(!handoff.observe(vec![incident(1)]).await, "it is not saved");
    receiver.accepted(1).await;
    assert_says(&handoff.problems().concat(), "cannot keep its queue");
    fs::create_dir(dir.path()).unwrap();
    wait_until("the file", || handoff.problems().is_empty()).await;
    drop(handoff);
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![incident(1), closed(&incident(1))]).await;
    assert_eq!(receiver.story(2).await, ["1 alert leg broken", "1 cancel leg broken"]);
}

#[tokio::test]
async fn a_call_whose_row_cannot_be_read_keeps_its_history_and_a_new_call_still_goes_out() {
    let (handoff, dir) = start("");
    let (open, ended) = (incident(1), closed(&incident(2)));
    assert!(handoff.observe(vec![open.clone(), incident(2), ended.clone()]).await);
    let (alert, cancel) = (handoff.cap(&open).await, handoff.cap(&ended).await);
    drop(handoff);

    fs::write(dir.path().join(UNREADABLE), "").unwrap();
    let receiver = Receiver::start(|_| 200).await;
    let handoff = start_in(&dir, &receiver.as_webhook());
    assert!(!handoff.observe(vec![closed(&open), ended.clone(), incident(3)]).await);
    let is_told = || receiver.requests().iter().any(|it| it.json()["event"] == "alert");
    wait_until("the new call", is_told).await;
    assert_eq!(rows(dir.path()).unwrap().len(), 1);

    fs::remove_file(dir.path().join(UNREADABLE)).unwrap();
    assert!(handoff.observe(Vec::new()).await);
    assert_says(text(&handoff.cap(&open).await, "references"), text(&alert, "identifier"));
    assert_eq!(handoff.cap(&ended).await, cancel);
}

#[tokio::test]
async fn an_archived_call_is_not_handed_off_again_and_goes_on_where_it_stopped() {
    let (handoff, dir) = start("");
    let ended = closed(&incident(1));
    handoff.observe(vec![incident(1), ended.clone()]).await;
    let cancel = handoff.cap(&ended).await;
    handoff.observe(vec![closed(&incident(2))]).await;
    assert_eq!(rows(dir.path()).unwrap().len(), 0, "a restart has nothing to read");
    drop(handoff);

    let receiver = Receiver::start(|_| 200).await;
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![ended.clone(), closed(&incident(2))]).await;
    assert_eq!(handoff.cap(&ended).await, cancel);
    handoff.observe(vec![saying(&ended, "it is back")]).await;
    assert_eq!(receiver.story(1).await, ["1 alert it is back"]);
    assert_eq!(receiver.requests()[0].json()["sequence"], 3);
}

#[tokio::test]
async fn more_calls_than_memory_keeps_wait_out_an_outage_and_each_message_goes_once() {
    const CALLS: u32 = 1100;
    let (receiver, handoff, _dir) = start_webhook(|_| 503).await;
    handoff.observe((1..=CALLS).map(incident).collect()).await;
    handoff.observe((1..=CALLS).map(incident).collect()).await;
    receiver.answer(|_| 200);
    handoff.observe((1..=CALLS).map(|number| closed(&incident(number))).collect()).await;
    let accepted = receiver.accepted(2 * CALLS as usize).await;
    let told = BTreeSet::from_iter(accepted.iter().map(|request| {
        let post = request.json();
        (format!("{} {}", post["sequence"], post["event"]), post["call"]["id"].to_string())
    }));
    let count = |what| told.iter().filter(|(told, _)| told == what).count() as u32;
    assert_eq!([r#"1 "alert""#, r#"2 "cancel""#].map(count), [CALLS; 2]);
}
