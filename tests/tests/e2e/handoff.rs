//! Handing calls to other systems: a webhook, CAP over HTTP, and a TAK client.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::process::{Command, Stdio};

use mayday_tests::process::Process;
use mayday_tests::{PATIENCE, wait_for, wait_until};
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use crate::uplink::{address, request};
use crate::{assert_says, pair};

const MARKUP: &str = "</event><b>trapped</b> & cold";

/// Accepts one webhook message.
fn receive(listener: &TcpListener) -> Value {
    let (stream, _) = wait_for("a webhook message", || listener.accept().ok());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let (mut reader, mut head) = (BufReader::new(&stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        assert_ne!(reader.read_line(&mut head).unwrap(), 0, "the request ended early");
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.unwrap().parse().unwrap()];
    reader.read_exact(&mut body).unwrap();
    (&stream).write_all(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n").unwrap();
    serde_json::from_slice(&body).unwrap()
}

#[test]
fn a_webhook_that_was_down_gets_every_message_after_dispatch_is_killed() {
    // A port that is bound and not listening refuses connections.
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let hook = socket.local_addr().unwrap().as_socket().unwrap();
    let (caller, dispatch, _) = pair();
    let mut dispatch =
        dispatch.with(&format!("[handoff]\nwebhook-url = 'http://{hook}/calls'")).started();
    let caller = caller.started();
    let id = caller.confirmed_sos("trapped")["id"].as_str().unwrap().to_owned();
    wait_until("the alert to wait", || dispatch.warnings().contains("; 1 message waiting"));
    caller.run(&["cancel", &id]).ok();
    wait_until("the cancel to wait", || dispatch.warnings().contains("; 2 messages waiting"));

    dispatch.start();
    socket.listen(8).unwrap();
    socket.set_nonblocking(true).unwrap();
    let listener = TcpListener::from(socket);
    let (alert, cancel) = (receive(&listener), receive(&listener));
    assert_eq!(json!([alert["event"], cancel["event"]]), json!(["alert", "cancel"]));
    assert_eq!(json!([alert["call"]["id"], cancel["call"]["id"]]), json!([id, id]));
    assert_eq!(alert["call"]["text"], "trapped");
    wait_until("the queue to empty", || !dispatch.warnings().contains("hand-off"));
}

#[test]
fn the_feed_leads_to_a_cap_alert_and_then_to_the_cancel_that_refers_to_it() {
    let (caller, dispatch, _) = pair();
    let (caller, dispatch) = (caller.started(), dispatch.started());
    let id = caller.confirmed_sos(MARKUP)["id"].as_str().unwrap().to_owned();
    let token = fs::read_to_string(dispatch.path("state/token")).unwrap();
    let header = format!("Host: desk\r\nAuthorization: Bearer {}", token.trim());
    let get = |path: &str| {
        let (status, body) = request(address(&dispatch), &format!("GET {path}"), &header, b"");
        assert_eq!(status, 200, "{body}");
        body
    };
    let path = format!("/api/v1/incidents/{id}/cap");
    assert_says(&get("/api/v1/cap"), &format!("{path}\"/>"));
    let alert = get(&path);
    assert_says(&alert, "<msgType>Alert</msgType>");
    assert_says(&alert, "&lt;/event&gt;&lt;b&gt;trapped&lt;/b&gt; &amp; cold");
    let identifier = alert.split_once("<identifier>").unwrap().1.split_once('<').unwrap().0;

    caller.run(&["cancel", &id]).ok();
    wait_until("the cancel", || get(&path).contains("<msgType>Cancel</msgType>"));
    assert_says(&get(&path), &format!("<references>mayday-{},{identifier},", dispatch.key));
    assert_says(&get("/api/v1/cap"), "Cancelled by the caller.");
}

#[test]
#[ignore = "needs pytak"]
fn pytak_reads_an_alert_and_its_cancel() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tak_client.py");
    // pytak warns of each optional package that is absent.
    let arguments = ["-W", "ignore::UserWarning", script];
    let mut client = Process::spawn(Command::new("python3").args(arguments).stdout(Stdio::piped()));
    let mut lines = BufReader::new(client.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let port = lines.next().expect("the client did not start; `tests/run` installs pytak");
    let mut events = lines.map(|line| serde_json::from_str::<Value>(&line).unwrap());

    let (caller, dispatch, _) = pair();
    let _dispatch =
        dispatch.with(&format!("[handoff]\ntak-url = 'tcp://127.0.0.1:{port}'")).started();
    let caller = caller.started();
    let id = caller.json(&["sos", MARKUP, "--at", "44.7631,-85.6206"])["id"].take();
    let id = id.as_str().unwrap();
    let alert = events.next().expect("pytak read no alert");
    assert_eq!(alert["uid"], format!("mayday-{id}-9-1-1"));
    assert_eq!(alert["type"], "b-a-o-tbl");
    assert_eq!(alert["emergency"], json!({ "type": "911 Alert" }));
    assert_eq!(alert["point"], json!([44.7631, -85.6206]));
    assert_says(alert["remarks"].as_str().unwrap(), MARKUP);

    caller.run(&["cancel", id]).ok();
    let cancel = events.find(|event| event["type"] == "b-a-o-can").expect("pytak read no cancel");
    assert_eq!(cancel["uid"], alert["uid"]);
    assert_eq!(cancel["emergency"], json!({ "cancel": "true" }));
}
