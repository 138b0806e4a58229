//! `ack`, `close` and `--private`, between real daemons.

use std::fs;
use std::path::Path;

use mayday_tests::node::{Channel, Node};
use mayday_tests::{PATIENCE, wait_until};
use serde_json::json;

use crate::uplink::address;
use crate::{assert_says, pair};

pub fn patience() -> String {
    PATIENCE.as_secs().to_string()
}

#[test]
fn an_answer_waits_for_a_caller_that_is_off_and_a_close_ends_the_call() {
    let (mut caller, mut dispatch, _) = pair();
    [&mut caller, &mut dispatch].into_iter().for_each(Node::start);
    let id = caller.confirmed_sos("help")["id"].as_str().unwrap().to_owned();
    assert_says(&caller.run(&["ack", &id]).stderr, "only a dispatch node");
    caller.kill();
    let late = dispatch.run(&["ack", &id[..6], "Ten", "minutes\x1b[2J", "--wait", "1"]);
    assert_eq!(late.code, Some(3));
    assert_says(&late.stdout, "NOT known to have reached the caller");
    [&mut dispatch, &mut caller].into_iter().for_each(Node::start);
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

fn files_hold(folder: &Path, word: &[u8]) -> bool {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).any(|path| {
        match fs::read(&path) {
            Ok(bytes) => holds(&bytes, word),
            Err(_) => path.is_dir() && files_hold(&path, word),
        }
    })
}

fn holds(bytes: &[u8], word: &[u8]) -> bool {
    bytes.windows(word.len()).any(|window| window == word)
}

#[test]
fn a_private_call_goes_through_an_uplink_and_back_and_is_in_no_frame_log_or_store_on_the_way() {
    let (channel, dispatch) = (Channel::free(), Node::dispatch("dispatch").started());
    let air = channel.listen();
    let uplink = format!("[uplink]\nurl = 'http://{}'", address(&dispatch));
    let mut gateway = Node::new("gateway").on(channel).with(&uplink).started();
    let caller = Node::new("caller").on(channel).trusting(&dispatch).started();
    caller.confirmed_sos("plain words");
    let id = caller.sos_with(b"a hidden photo", &["--private", "hidden words"]);
    assert_eq!(dispatch.wait_for_media(&id), b"a hidden photo");
    let call = dispatch.json(&["ack", &id, "hidden answer", "--wait", &patience()]);
    assert_eq!((&call["text"], &call["private"]), (&json!("hidden words"), &json!(true)));
    assert_eq!(caller.show(&id)["reply"], "hidden answer");
    wait_until("the gateway's disk", || gateway.show(&id)["stored"] == true);
    assert_eq!(gateway.show(&id)["sealed"], true);
    assert!(!gateway.json(&["list"]).to_string().contains("hidden"));

    gateway.terminate();
    air.set_nonblocking(true).unwrap();
    let (mut heard, mut datagram) = (Vec::new(), [0; 1200]);
    while let Ok(len) = air.recv(&mut datagram) {
        heard.extend(&datagram[..len]);
    }
    for (word, found) in [(&b"plain words"[..], true), (b"hidden", false)] {
        assert_eq!([holds(&heard, word), files_hold(&gateway.path(""), word)], [found; 2]);
    }
}
