//! Real daemons, started on copies of the state directories.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::{fs, io, thread};

use mayday_tests::application::{Api, Receiver};
use mayday_tests::node::{Channel, Node};
use mayday_tests::process::Finished;
use mayday_tests::{wait_for, wait_until};
use serde_json::{Value, json};

use crate::{CALLER, DISPATCH, assert_keeps, attachment, datagram, fixture, id_of, printed};

const WAITING: &str = "Smoke on the ridge";

pub fn restored(state: &Path) -> Node {
    let mut node = Node::new(state.file_name().unwrap().to_str().unwrap());
    fs::remove_dir_all(node.path("state")).unwrap();
    Finished::of(Command::new("cp").arg("-R").arg(state).arg(node.path("state"))).ok();
    node.key = Finished::of(node.maydayd().arg("id")).ok().trim().into();
    node
}

fn dispatch() -> Node {
    let sections = "[dispatch]\nlisten = '127.0.0.1:0'\n[calls]";
    restored(&fixture("dispatch")).with(&format!("[trust]\nresponders = ['{CALLER}']\n{sections}"))
}

fn caller() -> Node {
    restored(&fixture("caller")).with(&format!("[trust]\ndispatch = ['{DISPATCH}']"))
}

/// Holds a node's list against the one that the release printed, and gives its main points.
fn calls(node: &Node) -> Value {
    let (now, then) = (node.json(&["list"]), printed(&format!("{}-list.json", node.name)));
    // A revision now counts entries, which version 1 did not have. The state is a main point.
    let except = ["held_s", "age_s", "revision", "spoken_revision", "confirmed_revision", "state"];
    assert_keeps(&now, &then, &except, "list");
    let brief = |call: &Value| json!([call["state"], call["text"], call["reply"]]);
    now.as_array().unwrap().iter().map(brief).collect()
}

fn calls_with(last: Value) -> Value {
    json!([
        ["closed", "Road blocked", "Road cleared"],
        ["cancelled", "Exercise", null],
        ["acknowledged", "Door code 4711", "Code noted"],
        ["acknowledged", "Broken ankle\nTrès froid", "Team on the way"],
        last,
    ])
}

#[test]
fn dispatch_has_its_key_its_calls_and_their_attachment() {
    let dispatch = dispatch().on(Channel::free()).started();
    dispatch.wait_for_links(true);
    assert_eq!(dispatch.status()["id"], DISPATCH);
    assert_eq!(calls(&dispatch), calls_with(json!(["delivered", "Cellar flooded", null])));
    assert_eq!(dispatch.wait_for_media(&id_of("Door code 4711")), attachment());
    assert_eq!(dispatch.warnings(), "[]");
}

#[test]
fn a_caller_has_its_key_and_its_calls() {
    let caller = caller().on(Channel::free()).started();
    assert_eq!(caller.status()["id"], CALLER);
    // It had been relayed, but no relay has it in version 2 yet.
    assert_eq!(calls(&caller), calls_with(json!(["queued", WAITING, null])));
}

#[test]
fn the_call_that_was_waiting_arrives_once_with_its_attachment() {
    let channel = Channel::free();
    let caller = caller().on(channel).started();
    let dispatch = dispatch().on(channel).started();
    caller.wait_for_state(&id_of(WAITING), "delivered");
    assert_eq!(dispatch.wait_for_media(&id_of(WAITING)), attachment());
    assert_eq!(said(&dispatch, WAITING), json!([["caller", WAITING]]));
    assert_eq!(dispatch.list().len(), 6);
}

/// The messages of the incident that had this text.
fn said(node: &Node, text: &str) -> Value {
    let call = node.show(&id_of(text));
    call["messages"].as_array().unwrap().iter().map(|it| json!([it["from"], it["text"]])).collect()
}

#[test]
fn an_open_call_goes_on_as_one_conversation_at_both_ends_and_outlives_another_restart() {
    let channel = Channel::free();
    let mut nodes = [caller(), dispatch()].map(|node| node.on(channel).started());
    let code = json!([["caller", "Door code 4711"], ["dispatch", "Code noted"]]);
    let ankle = json!([
        ["caller", "Broken ankle"],
        ["caller", "Très froid"],
        ["dispatch", "Team on the way"]
    ]);
    for (text, before) in [("Door code 4711", code), ("Broken ankle\nTrès froid", ankle)] {
        let ([caller, dispatch], id) = (&nodes, id_of(text));
        dispatch.json(&["ack", &id, "Are you warm?"]);
        wait_until("the reply", || caller.show(&id)["reply"] == "Are you warm?");
        caller.json(&["sos", "--call", &id, "yes"]);
        wait_until("the receipt", || caller.show(&id)["confirmed"] == true);
        let mut expected = before.as_array().unwrap().clone();
        expected.extend([json!(["dispatch", "Are you warm?"]), json!(["caller", "yes"])]);
        for node in &mut nodes {
            node.start();
            assert_eq!(said(node, text), json!(expected), "at {}", node.name);
        }
    }
}

#[test]
fn the_edge_has_its_token_its_subscription_and_its_announcement() {
    let edge = dispatch().started();
    let token = fs::read_to_string(fixture("dispatch/token")).unwrap().trim().into();
    let api = Api { token, ..Api::of(&edge) };
    let filter =
        json!({"eventType": ["calledNumber", "busy"], "appID": "duty", "calledUser": "112"});
    let made = json!([{"callbackAddress": "http://127.0.0.1:9000/", "filterCriteria": filter}]);
    assert_keeps(&api.get("subscriptions"), &made, &[], "subscriptions");

    let hold = json!([{"announcementURI": "/ch/v1/announcements/hold", "seconds": 0.5}]);
    assert_keeps(&api.get("announcements"), &hold, &[], "announcements");
    let wav = api.send("GET", "announcements/hold", b"");
    wav.expect(200);
    let samples = wav.body[44..].chunks(2).map(|it| i16::from_le_bytes([it[0], it[1]]));
    let loud = Vec::from_iter(samples.filter(|it| it.unsigned_abs() > 2000).map(i16::signum));
    let turns = loud.windows(2).filter(|pair| pair[0] != pair[1]).count();
    assert!((380..=410).contains(&turns), "half a second at 400 Hz turns 400 times, not {turns}");
}

#[test]
fn a_stranger_cannot_take_the_name_that_a_responder_claimed() {
    let channel = Channel::free();
    let edge = dispatch().on(channel).started();
    let stranger = Node::new("caller").on(channel).trusting(&edge).started();
    let _waiting = stranger.phone(&["answer"], None);
    let user = wait_for("the stranger", || Api::of(&edge).list("users").pop());
    assert_eq!(user["name"], stranger.short_id());
}

/// The queue belongs to the webhook's address, so the receiver must be where it was then.
pub fn webhook(address: SocketAddr) -> Receiver {
    let receiver = Receiver::start();
    let (door, inner) =
        (wait_for("the port", || TcpListener::bind(address).ok()), receiver.address);
    thread::spawn(move || {
        for outer in door.incoming().flatten() {
            let inner = TcpStream::connect(inner).unwrap();
            let back = (inner.try_clone().unwrap(), outer.try_clone().unwrap());
            for (mut from, mut to) in [(outer, inner), back] {
                thread::spawn(move || io::copy(&mut from, &mut to));
            }
        }
    });
    receiver
}

#[test]
fn the_hand_off_queue_is_sent_and_the_upgrade_adds_nothing_to_it() {
    let address = SocketAddr::from(([127, 77, 68, 1], 8913));
    let receiver = webhook(address);
    let mut dispatch =
        dispatch().with(&format!("[handoff]\nwebhook-url = 'http://{address}/events'")).started();
    let mut told = Vec::new();
    wait_until("six messages", || {
        told.extend(receiver.rest());
        told.len() >= 6
    });
    // Messages that were made afresh from the store would have today's date.
    let brief = |it: &Value| json!([it["sent"], it["event"], it["call"]["text"]]).to_string();
    let mut told = Vec::from_iter(told.iter().map(brief));
    told.sort();
    let queued = [
        r#"["2026-12-25T09:45:09Z","alert",null]"#,
        r#"["2026-12-25T09:45:09Z","cancel","Exercise"]"#,
        r#"["2026-12-25T09:45:09Z","cancel","Road blocked"]"#,
        r#"["2026-12-25T09:45:09Z","update",null]"#,
        r#"["2026-12-25T09:45:11Z","alert","Broken ankle\nTrès froid"]"#,
        r#"["2026-12-25T09:45:12Z","alert","Cellar flooded"]"#,
    ];
    assert_eq!(told, queued);

    // Each incident's messages are numbered, so the next ones show whether any came between.
    dispatch.start();
    let open = [("Door code 4711", 3), ("Broken ankle\nTrès froid", 2), ("Cellar flooded", 2)];
    for (text, sequence) in open {
        dispatch.json(&["close", &id_of(text)]);
        let is_cancel = |it: &Value| it["call"]["id"] == id_of(text) && it["event"] == "cancel";
        let cancel = wait_for("the cancel", || receiver.rest().into_iter().find(is_cancel));
        assert_eq!(cancel["sequence"], sequence, "{text}");
        assert_eq!(cancel["call"]["text"].is_null(), text == "Door code 4711");
    }
}

#[test]
fn a_member_reads_the_channels_key_file() {
    let member = Node::new("member").with("[[channel]]\nname = 'rescue'");
    fs::copy(fixture("rescue.key"), member.path("rescue.key")).unwrap();
    assert_eq!(member.started().status()["channels"][0]["name"], "rescue");
}

#[test]
fn a_dispatch_that_hears_recorded_calls_takes_none_and_warns() {
    let channel = Channel::free();
    let dispatch = Node::dispatch("dispatch").on(channel);
    fs::copy(fixture("dispatch/key"), dispatch.path("state/key")).unwrap();
    let dispatch = dispatch.started();
    dispatch.wait_for_links(true);
    assert_eq!(dispatch.warnings(), "[]");
    for name in ["call", "private-call"] {
        channel.send(&datagram(name));
    }
    wait_until("both to be dropped", || dispatch.status()["drops"]["old_version"] == 2);
    assert!(dispatch.warnings().contains("version 1"), "{}", dispatch.warnings());
    assert_eq!(dispatch.json(&["list"]), json!([]));
}
