//! Requests about calls that are under way, good and bad.

use mayday_tests::wait_until;
use serde_json::{Value, json};

use crate::assert_says;
use crate::exchange::{Exchange, converse, dial, talking, told, waiting};

#[test]
fn a_routing_request_moves_a_ringing_call_once_and_an_end_call_request_ends_it_at_both_ends() {
    let it = Exchange::start("ring-s = 60");
    let (bob, caller) = (waiting(&it.api, &it.bob), dial(&it.caller, "ann"));
    let call = it.api.call_in("alerting");
    it.api.request("transit", &call, json!({})).expect(409);
    let bare = json!({
        "callID": call["callID"], "routingAddress": "bob", "callingUser": it.caller.key,
        "appID": "a", "requestID": "1",
    });
    it.api.request("endCall", &call, json!({"onlyIfWaiting": true})).expect(409);
    let moved = it.api.json("POST", "callHandlingRequests/routingRequests", &bare).expect(201);
    talking([&it.caller, &it.bob]);
    wait_until("the ring to stop", || it.ann.status()["ringing"].is_null());
    assert_eq!(it.api.request("routing", &call, bare).expect(201), moved);
    let bob_now = it.api.list("users").into_iter().find(|user| user["name"] == "bob").unwrap();
    assert_eq!([&bob_now["busy"], &bob_now["free"]], [true, false]);

    it.end(&call);
    assert_eq!([told(caller), told(bob)], ["ended with bob", "ended with caller"]);
    assert_eq!(
        it.api.transitions(&call),
        "setup analyzeInfo terminationSeized redirect terminationSeized answer terminate"
    );
    it.api.request("endCall", &call, json!({})).expect(409);
    assert_eq!(it.api.list("callHandlingRequests").len(), 2);
}

#[test]
fn bad_requests_are_refused_with_their_cause_while_the_call_goes_on() {
    let it = Exchange::start("");
    let (ann, caller) = (waiting(&it.api, &it.ann), dial(&it.caller, "ann"));
    let call = it.api.call_in("active");
    let (deep, long) = ("{\"a\":".repeat(1500), " ".repeat(9000));
    for path in ["callHandlingRequests/endCallRequests", "subscriptions"] {
        for body in ["", "{", "[]", "null", "{}", r#"{"actionData":[]}"#, "\0", &deep] {
            it.api.send("POST", path, body.as_bytes()).expect(400);
        }
        it.api.send("POST", path, b"{\"\xff\":1}").expect(400);
        it.api.send("POST", path, long.as_bytes()).expect(413);
    }
    let bob = |field: &str, value: Value| json!({"routingAddress": "bob", field: value});
    let one_way = json!([{"type": "voice", "direction": "in"}]);
    for (kind, fields, status, cause) in [
        ("routing", json!({}), 400, "needs a routingAddress"),
        ("routing", json!({"routingAdress": "bob"}), 400, "did you mean `routingAddress`"),
        ("routing", json!({"routingAddress": "a\nb"}), 400, "on one line"),
        ("routing", bob("actionToEnforce", json!("endCall")), 400, "endCallRequests"),
        ("routing", bob("appID", json!("a".repeat(129))), 400, "appID"),
        ("routing", bob("mediaInfo", json!([{"type": "video"}])), 422, "only voice"),
        ("routing", bob("mediaInfo", one_way), 422, "both ways"),
        ("routing", bob("callingUser", json!("ann")), 409, "not the caller"),
        ("endCall", json!({"announcementURI": it.app.url()}), 422, "PUT a WAV"),
        ("endCall", json!({"routingAddress": "bob"}), 400, "no other"),
    ] {
        let problem = it.api.request(kind, &call, fields).expect(status);
        assert_says(problem["detail"].as_str().unwrap(), cause);
    }
    it.api.request("endCall", &json!({"callID": "00".repeat(8)}), json!({})).expect(404);
    it.api.send("GET", "calls/%ff", b"").expect(400);

    converse((&it.caller, caller), (&it.ann, ann));
    assert_eq!(it.api.transitions(&call), "setup analyzeInfo terminationSeized answer disconnect");
    assert_eq!((it.api.list("callHandlingRequests"), it.app.rest()), (vec![], vec![]));
}

#[test]
fn the_desk_rings_the_console_that_it_names_and_then_the_caller() {
    let it = Exchange::start("console = 'ann'");
    let id = it.caller.confirmed_sos("here")["id"].take();
    let ring = format!("/api/v1/incidents/{}/ring", id.as_str().unwrap());
    assert_eq!(it.api.json("POST", &ring, &json!({"console": ""})).status(), 400);
    for (body, console) in [(json!({}), &it.ann), (json!({"console": "bob"}), &it.bob)] {
        let (first, second) = (waiting(&it.api, console), waiting(&it.api, &it.caller));
        let answer = it.api.json("POST", &ring, &body);
        assert_eq!(answer.expect(201)["state"], "idle");
        converse((console, first), (&it.caller, second));
        assert_eq!(it.api.get(answer.header("location"))["cause"], "hung_up");
    }
}
