//! A ledger that is empty, damaged or out of reach.

use std::fs;

use crate::incidents::{closed, incident};
use crate::ledger::{LOST, rows};
use crate::receivers::Receiver;
use crate::xml::text;
use crate::{assert_says, start, start_in, wait_until};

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
    handoff.observe(vec![incident(1)]).await;
    receiver.accepted(1).await;
    assert_says(&handoff.problems().concat(), "cannot keep its queue");
    fs::create_dir(dir.path()).unwrap();
    wait_until("the file", || handoff.problems().is_empty()).await;
    drop(handoff);
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![incident(1), closed(&incident(1))]).await;
    assert_eq!(receiver.story(2).await, ["1 alert leg broken", "1 cancel leg broken"]);
}
