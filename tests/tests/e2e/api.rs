//! Dispatch's HTTP API, as its own description gives it.

use std::fs;
use std::process::Command;

use mayday_tests::cases::photo;
use mayday_tests::node::Node;
use mayday_tests::process::Finished;
use serde_json::{Value, json};

use crate::uplink::{address, request};

fn bearer(dispatch: &Node) -> String {
    format!(
        "Authorization: Bearer {}",
        fs::read_to_string(dispatch.path("state/token")).unwrap().trim()
    )
}

fn ask(dispatch: &Node, start: &str, body: &str) -> (u16, Value) {
    let (status, body) = request(address(dispatch), start, &bearer(dispatch), body.as_bytes());
    (status, body.parse().unwrap_or(Value::String(body)))
}

#[test]
fn every_described_route_but_the_uplinks_wants_the_token_and_takes_none_in_a_url() {
    let dispatch = Node::dispatch("dispatch").started();
    let (id, to, token) = (dispatch.sos("here"), address(&dispatch), bearer(&dispatch));
    let token = token.rsplit(' ').next().unwrap();
    let paths = ask(&dispatch, "GET /openapi.json", "").1["paths"].take();
    let mut routes = vec!["GET /openapi.json".to_owned()];
    for (path, methods) in
        paths.as_object().unwrap().iter().filter(|it| !it.0.starts_with("/uplink"))
    {
        let path = path.replace("{id}", &id).replace("{media}", "0");
        routes.extend(
            methods.as_object().unwrap().keys().map(|it| format!("{} {path}", it.to_uppercase())),
        );
    }
    assert!(routes.len() >= 15, "{routes:?}");
    for route in routes {
        let in_url = format!("{route}?token={token}&access_token={token}");
        assert_eq!(request(to, &in_url, "Host: a", b"").0, 401, "{route}");
    }
    assert_eq!(dispatch.show(&id)["response"], Value::Null);
    assert_eq!(
        ["GET /", "GET /desk/main.js", "GET /desk/../key"]
            .map(|it| request(to, it, "Host: a", b"").0),
        [200, 200, 404]
    );
}

#[test]
fn changes_follow_a_call_and_start_again_after_a_restart() {
    let mut dispatch = Node::dispatch("dispatch").started();
    let id = dispatch.confirmed_sos("here")["id"].as_str().unwrap().to_owned();
    let after = |dispatch: &Node, last: &Value| {
        let cursor = last["cursor"].as_str().unwrap_or("");
        ask(dispatch, &format!("GET /api/v1/changes?after={cursor}&wait=1"), "").1
    };
    let first = after(&dispatch, &Value::Null);
    assert_eq!((&first["reset"], &first["incidents"][0]["id"]), (&json!(true), &json!(id)));
    let ack = format!("POST /api/v1/incidents/{id}/ack");
    for (body, status) in
        [("{", 400), (r#"{"txt":"a"}"#, 400), (&" ".repeat(9000), 413), (r#"{"text":"a"}"#, 200)]
    {
        assert_eq!(ask(&dispatch, &ack, body).0, status, "{body:.20}");
    }
    let second = after(&dispatch, &first);
    assert_eq!((&second["reset"], &second["incidents"][0]["reply"]), (&json!(false), &json!("a")));
    dispatch.start();
    assert_eq!(after(&dispatch, &second)["reset"], true);
}

#[test]
fn the_map_is_served_in_ranges() {
    let dispatch =
        Node::new("dispatch").with("[dispatch]\nlisten = '127.0.0.1:0'\nmap = 'a.pmtiles'");
    fs::write(dispatch.path("a.pmtiles"), "PMTiles 0123").unwrap();
    let dispatch = dispatch.started();
    let get = |range| {
        let headers = format!("{}\r\nRange: bytes={range}", bearer(&dispatch));
        request(address(&dispatch), "GET /api/v1/map", &headers, b"")
    };
    assert_eq!(get("8-16383"), (206, "0123".into()));
    assert_eq!(
        ["12-13", "5-2", "0-99999999", "-4"].map(|range| get(range).0),
        [416, 400, 400, 400]
    );
}

#[test]
#[ignore = "needs schemathesis"]
fn schemathesis_finds_no_server_error_and_no_answer_that_breaks_the_description() {
    let mut dispatch = Node::dispatch("dispatch").started();
    let id = dispatch.sos_with(&photo(3000), &["<b>", "--at", "44.7,-85.6"]);
    let media = dispatch.show(&id)["media"][0]["id"].take();
    // Once with made-up ids, and once with a real call's. A long wait would only take time.
    for known in [String::new(), format!("'path.id' = '{id}'\n'path.media' = {media}")] {
        fs::write(dispatch.path("schemathesis.toml"), format!("[parameters]\nwait = 0\n{known}"))
            .unwrap();
        let mut command = Command::new("schemathesis");
        command
            .current_dir(dispatch.path(""))
            .arg("run")
            .arg(format!("http://{}/openapi.json", address(&dispatch)));
        command.args([
            "--header",
            &bearer(&dispatch),
            "--max-examples",
            "25",
            "--seed",
            "1",
            "--no-color",
        ]);
        let checks =
            "not_a_server_error,status_code_conformance,response_schema_conformance,ignored_auth";
        let finished =
            Finished::of(command.args(["--phases", "coverage,fuzzing", "--checks", checks]));
        assert_eq!(finished.code, Some(0), "{}\n{}", finished.stdout, finished.stderr);
    }
    assert!(dispatch.is_running());
    assert_eq!(dispatch.show(&id)["state"], "closed");
}
