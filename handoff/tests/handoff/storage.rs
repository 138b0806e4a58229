//! A queue file that is absent, newer, damaged or out of reach.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::calls::{call, closed};
use crate::receivers::Receiver;
use crate::xml::text;
use crate::{assert_says, start, start_in, wait_until};

#[tokio::test]
async fn nothing_is_written_until_there_is_a_call_and_only_the_owner_may_read_it() {
    let (handoff, dir) = start("");
    handoff.observe(Vec::new()).await;
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 0);
    handoff.observe(vec![call(1)]).await;
    for file in ["handoff.db", "handoff.db-wal"] {
        let mode = fs::metadata(dir.path().join(file)).unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600);
    }
    assert_eq!(handoff.problems(), [""; 0]);
}

#[tokio::test]
async fn a_newer_file_is_left_as_it_is_and_the_queue_still_outlasts_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("handoff.db");
    rusqlite::Connection::open(&path).unwrap().pragma_update(None, "user_version", 2).unwrap();
    let before = fs::read(&path).unwrap();
    start_in(&dir, "").observe(vec![call(1)]).await;
    let handoff = start_in(&dir, "");
    assert_says(text(&handoff.cap(&closed(&call(1))).await, "references"), "-1-");
    assert_says(&handoff.problems().concat(), "newer version");
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[tokio::test]
async fn a_damaged_file_is_kept_and_calls_still_go_out() {
    let (receiver, dir) = (Receiver::start(|_| 200).await, tempfile::tempdir().unwrap());
    let rubbish = "not a database".repeat(500);
    fs::write(dir.path().join("handoff.db"), &rubbish).unwrap();
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![call(1)]).await;
    assert_eq!(receiver.story(1).await, ["1 alert leg broken"]);
    assert_says(&handoff.problems().concat(), "was damaged");
    let mut files = fs::read_dir(dir.path()).unwrap().map(|file| file.unwrap().path());
    let kept = files.find(|path| path.to_str().unwrap().contains("damaged")).unwrap();
    assert_eq!(fs::read_to_string(kept).unwrap(), rubbish);
}

#[tokio::test]
async fn one_unreadable_row_does_not_cost_the_others() {
    let (handoff, dir) = start("");
    handoff.observe(vec![call(1)]).await;
    let alert = handoff.cap(&call(1)).await;
    drop(handoff);
    let file = rusqlite::Connection::open(dir.path().join("handoff.db")).unwrap();
    file.busy_timeout(crate::PATIENCE).unwrap();
    file.execute("INSERT INTO histories VALUES (x'00', '{')", []).unwrap();
    drop(file);
    let handoff = start_in(&dir, "");
    let cancel = handoff.cap(&closed(&call(1))).await;
    assert_says(text(&cancel, "references"), text(&alert, "identifier"));
    assert_says(&handoff.problems().concat(), "was damaged");
}

#[tokio::test]
async fn with_no_disk_calls_go_out_and_are_written_when_it_returns() {
    let (receiver, dir) = (Receiver::start(|_| 200).await, tempfile::tempdir().unwrap());
    fs::remove_dir(dir.path()).unwrap();
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![call(1)]).await;
    receiver.accepted(1).await;
    assert_says(&handoff.problems().concat(), "cannot use");
    fs::create_dir(dir.path()).unwrap();
    wait_until("the file", || handoff.problems().is_empty()).await;
    drop(handoff);
    let handoff = start_in(&dir, &receiver.as_webhook());
    handoff.observe(vec![call(1), closed(&call(1))]).await;
    assert_eq!(receiver.story(2).await, ["1 alert leg broken", "1 cancel leg broken"]);
}
