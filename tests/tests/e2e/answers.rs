//! `ack` and `close`, between real daemons.

use mayday_tests::PATIENCE;
use serde_json::json;

use crate::{assert_says, pair};

pub fn patience() -> String {
    PATIENCE.as_secs().to_string()
}

#[test]
fn an_answer_waits_for_a_caller_that_is_off_and_a_close_ends_the_call() {
    let (mut caller, mut dispatch, _) = pair();
    for node in [&mut caller, &mut dispatch] {
        node.start();
    }
    let id = caller.confirmed_sos("help")["id"].as_str().unwrap().to_owned();
    assert_says(&caller.run(&["ack", &id]).stderr, "only a dispatch node");
    caller.kill();
    let late = dispatch.run(&["ack", &id[..6], "Ten", "minutes\x1b[2J", "--wait", "1"]);
    assert_eq!(late.code, Some(3));
    assert_says(&late.stdout, "NOT known to have reached the caller");
    for node in [&mut dispatch, &mut caller] {
        node.start();
    }
    assert_eq!(caller.wait_for_state(&id, "acknowledged")["reply"], "Ten minutes\x1b[2J");
    assert_says(&caller.run(&["show", &id]).ok(), r"They said: Ten minutes\u{1b}[2J");
    let closed = dispatch.json(&["close", &id, "--wait", &patience()]);
    assert_eq!(
        (&closed["state"], &closed["response"]["arrived"]),
        (&json!("closed"), &json!(true))
    );
    assert_eq!(caller.show(&id)["state"], "closed");
    assert_says(&dispatch.run(&["ack", &id]).stderr, "has been closed");
    assert_ne!(caller.json(&["sos", "again"])["id"], id);
}
