//! Real daemons, started on copies of the state directories.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::{fs, io, thread};

use mayday_proto::wire::{Frame, MAX_DATAGRAM};
use mayday_tests::application::{Api, Receiver};
use mayday_tests::node::{Channel, Node};
use mayday_tests::process::Finished;
use mayday_tests::{wait_for, wait_until};
use serde_json::{Value, json};

use crate::{
    CALLER, DISPATCH, assert_keeps, attachment, datagram, fixture, frames, id_of, printed,
};

const WAITING: &str = "Smoke on the ridge";

fn restored(name: &str) -> Node {
    let mut node = Node::new(name);
    fs::remove_dir_all(node.path("state")).unwrap();
    Finished::of(Command::new("cp").arg("-R").arg(fixture(name)).arg(node.path("state"))).ok();
    node.key = Finished::of(node.maydayd().arg("id")).ok().trim().into();
    node
}

fn dispatch() -> Node {
    let sections = "[dispatch]\nlisten = '127.0.0.1:0'\n[calls]";
    restored("dispatch").with(&format!("[trust]\nresponders = ['{CALLER}']\n{sections}"))
}

fn caller() -> Node {
    restored("caller").with(&format!("[trust]\ndispatch = ['{DISPATCH}']"))
}

/// Holds a node's list against the one that the release printed, and gives its main points.
fn calls(node: &Node) -> Value {
    let (now, then) = (node.json(&["list"]), printed(&format!("{}-list.json", node.name)));
    assert_keeps(&now, &then, &["held_s", "age_s"], "list");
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
fn a_caller_has_its_key_and_its_calls_and_finishes_the_one_that_was_waiting() {
    let channel = Channel::free();
    let caller = caller().on(channel).started();
    assert_eq!(caller.status()["id"], CALLER);
    assert_eq!(calls(&caller), calls_with(json!(["relayed", WAITING, null])));
    let dispatch = dispatch().on(channel).started();
    caller.wait_for_state(&id_of(WAITING), "delivered");
    assert_eq!(dispatch.wait_for_media(&id_of(WAITING)), attachment());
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
fn webhook() -> (Receiver, SocketAddr) {
    let (receiver, address) = (Receiver::start(), SocketAddr::from(([127, 77, 68, 1], 8913)));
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
    (receiver, address)
}

#[test]
fn the_hand_off_queue_is_sent() {
    let (receiver, address) = webhook();
    let _dispatch =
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
}

#[test]
fn a_member_reads_the_channels_key_file() {
    let member = Node::new("member").with("[[channel]]\nname = 'rescue'");
    fs::copy(fixture("rescue.key"), member.path("rescue.key")).unwrap();
    assert_eq!(member.started().status()["channels"][0]["name"], "rescue");
}

#[test]
fn a_dispatch_that_never_had_them_confirms_recorded_calls_and_opens_the_private_one() {
    let channel = Channel::free();
    let (air, dispatch) = (channel.listen(), Node::dispatch("dispatch").on(channel));
    fs::copy(fixture("dispatch/key"), dispatch.path("state/key")).unwrap();
    let dispatch = dispatch.started();
    dispatch.wait_for_links(true);
    for (name, text) in [("call", WAITING), ("private-call", "Door code 4711")] {
        let Frame::Call(sent) = &frames(&datagram(name))[0] else { panic!("{name} is no call") };
        let (sent, mut buffer) = (sent.call.claimed(), [0; MAX_DATAGRAM]);
        channel.send(&datagram(name));
        let receipt = wait_for("the receipt", || {
            let len = air.recv(&mut buffer).unwrap();
            let Frame::Receipt(frame) = &frames(&buffer[..len])[0] else { return None };
            frame.receipt.verify().filter(|receipt| receipt.call == sent.id)
        });
        assert_eq!(
            (receipt.dispatch.to_string(), receipt.version),
            (DISPATCH.into(), sent.version)
        );
        assert_eq!(dispatch.show(&id_of(text))["text"], text);
    }
}
