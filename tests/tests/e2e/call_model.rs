//! The paper's Figure 1, and the 17 cases of its section V, by their numbers there.

use mayday_tests::speech::Running;
use serde_json::{Value, json};

use crate::exchange::{Exchange, converse, dial, place, talking, told, waiting};

const TALKED: &str = "terminationSeized answer disconnect";

#[test]
fn figure_1_an_application_subscribes_is_notified_and_redirects_the_call() {
    let it = Exchange::start("application-s = 60");
    // Steps 1 to 4.
    let subscription = json!({
        "callbackAddress": it.app.url(),
        "filterCriteria": {"eventType": "calledNumber", "appID": "2143ABF15", "calledUser": "112"},
        "expiryDeadline": "2999-01-01T00:00:00Z",
    });
    let subscribed = it.api.json("POST", "subscriptions", &subscription).expect(200);
    assert_eq!(it.api.get(subscribed["subscriptionID"].as_str().unwrap()), subscribed);

    // Steps 5 to 9.
    let (ann, caller) = (waiting(&it.api, &it.ann), dial(&it.caller, "112"));
    let event = it.app.told("calledNumber");
    assert_eq!([&event["callingUser"], &event["calledUser"]], ["caller", "112"]);
    assert_eq!(event["subscriptionID"], subscribed["subscriptionID"]);
    assert_eq!([&event["position"]["lat"], &event["position"]["lon"]], [44.0, 7.0]);
    assert_eq!(event["awaitsInstruction"], true);
    assert!((30_000..=60_000).contains(&event["instructionWithinMs"].as_u64().unwrap()));

    // Steps 10 to 16, with the request of the paper's section VI.
    let media = ["voice", "video"].map(|it| json!({"type": it, "direction": "bidirectional"}));
    let action = json!({
        "actionToEnforce": "route", "routingAddress": "ann", "mediaInfo": media,
        "callingUser": "caller", "appID": "2143ABF15", "requestID": "75EE14-B67-99C",
    });
    let answer = it.api.request("routing", &event, action);
    let (request, location) = (answer.expect(201), answer.header("location"));
    assert!(location.starts_with("/ch/v1/callHandlingRequests/routingRequests/"), "{location}");
    assert_eq!(request["actionData"]["mediaInfo"], json!([media[0]]));
    assert_eq!(request["actionData"]["requestID"], "75EE14-B67-99C");
    converse((&it.caller, caller), (&it.ann, ann));
    assert_eq!(it.api.transitions(&event), format!("setupDP routeReq {TALKED}"));

    assert_eq!(it.api.get(location), request);
    let lists = ["", "/routingRequests", "/transitRequests", "/endCallRequests"];
    let lists = lists.map(|kind| it.api.list(&format!("callHandlingRequests{kind}")));
    assert_eq!(lists, [vec![request.clone()], vec![request], vec![], vec![]]);
    it.api.send("GET", &location.replace("routing", "transit"), b"").expect(404);
    assert_eq!(it.app.rest(), [Value::Null; 0]);
}

impl Exchange {
    /// The caller dials, and the call must come to wait for the application by these transitions.
    #[track_caller]
    fn detect(&self, to: &str, event: &str, by: &str) -> (Running, Value) {
        let caller = dial(&self.caller, to);
        (caller, self.detected(event, by))
    }

    #[track_caller]
    fn detected(&self, event: &str, by: &str) -> Value {
        let event = self.app.told(event);
        let call = self.api.call_in("waitForApp");
        assert_eq!((&event["call"], &event["awaitsInstruction"]), (&call, &json!(true)));
        assert_eq!(call["transitions"], json!(Vec::from_iter(by.split(' '))));
        event
    }

    /// The application gives the waiting call to Bob, who talks and hangs up.
    #[track_caller]
    fn rerouted(&self, (caller, event): (Running, Value), before: &str) {
        let bob = waiting(&self.api, &self.bob);
        self.route(&event, "bob");
        converse((&self.caller, caller), (&self.bob, bob));
        assert_eq!(self.api.transitions(&event), format!("{before} routeReq {TALKED}"));
    }

    /// The application ends the waiting call. Gives what the caller was told.
    #[track_caller]
    fn ended(&self, (caller, event): (Running, Value), before: &str) -> String {
        self.end(&event);
        assert_eq!(self.api.transitions(&event), format!("{before} endCallReq"));
        told(caller)
    }
}

/// Whom to call, what the caller is told, and the transitions after routing.
const FAILURES: [(&str, &str, &str); 3] = [
    ("ann", "no_answer", "terminationSeized noAnswer"),
    ("cat", "busy", "busy"),
    ("nobody", "unreachable", "unreachable"),
];

#[test]
fn cases_1_2_4_and_5_a_service_number_is_ended_or_routed() {
    let it = Exchange::subscribed(json!({"eventType": "calledNumber", "calledUser": "112"}));
    let _busy = it.occupy_cat();
    let case_1 = || it.detect("112", "calledNumber", "setupDP");
    // Case 2.
    assert_eq!(it.ended(case_1(), "setupDP"), "ended");
    // Case 4, with each outcome.
    it.rerouted(case_1(), "setupDP");
    for (to, cause, after) in FAILURES {
        let (caller, event) = case_1();
        it.route(&event, to);
        assert_eq!(told(caller), cause);
        assert_eq!(it.api.transitions(&event), format!("setupDP routeReq {after}"));
    }
    // Case 5 is case 2 as the network sees it: the call is gone, and takes no more instructions.
    let (caller, event) = case_1();
    assert_eq!(it.ended((caller, event.clone()), "setupDP"), "ended");
    it.api.request("transit", &event, json!({})).expect(409);
}

#[test]
fn case_3_a_call_in_transit_is_answered_unanswered_busy_or_unreachable() {
    let it = Exchange::start("ring-s = 1\napplication-s = 60");
    let _busy = it.occupy_cat();
    it.api.subscribe(&it.app, json!({"eventType": "calledNumber"}));
    let before = "setupDP continueReq analyzeInfo";
    let bob = waiting(&it.api, &it.bob);
    let (caller, event) = it.detect("bob", "calledNumber", "setupDP");
    it.transit(&event);
    converse((&it.caller, caller), (&it.bob, bob));
    assert_eq!(it.api.transitions(&event), format!("{before} {TALKED}"));
    for (to, cause, after) in FAILURES {
        let (caller, event) = it.detect(to, "calledNumber", "setupDP");
        it.transit(&event);
        assert_eq!(told(caller), cause);
        assert_eq!(it.api.transitions(&event), format!("{before} {after}"));
    }
}

#[test]
fn cases_6_to_8_the_callee_is_busy() {
    let it = Exchange::subscribed(json!({"eventType": "busy"}));
    let (_busy, by) = (it.occupy_cat(), "setup analyzeInfo busyDP");
    let case_6 = || it.detect("cat", "busy", by);
    // Case 7.
    it.rerouted(case_6(), by);
    // Case 8.
    assert_eq!(it.ended(case_6(), by), "ended");
    // Not in the paper: a transit lets the failure stand.
    let (caller, event) = case_6();
    it.transit(&event);
    assert_eq!(told(caller), "busy");
    assert_eq!(it.api.transitions(&event), format!("{by} continueReq analyzeInfo busy"));
}

#[test]
fn cases_9_to_11_the_callee_is_unreachable() {
    let it = Exchange::subscribed(json!({"eventType": "notReachable"}));
    let by = "setup analyzeInfo unreachableDP";
    let case_9 = || it.detect("nobody", "notReachable", by);
    // Case 10.
    it.rerouted(case_9(), by);
    // Case 11.
    assert_eq!(it.ended(case_9(), by), "ended");
}

#[test]
fn cases_12_to_14_the_callee_does_not_answer() {
    let it = Exchange::subscribed(json!({"eventType": "noAnswer"}));
    let by = "setup analyzeInfo terminationSeized noAnswerDP";
    let case_12 = || it.detect("ann", "noAnswer", by);
    // Case 13.
    assert_eq!(it.ended(case_12(), by), "ended");
    // Case 14.
    it.rerouted(case_12(), by);
    let missed = |event: &&Value| event["event"] == "ring_end" && event["answered"] == false;
    assert_eq!(it.ann.events().iter().filter(missed).count(), 2);
}

#[test]
fn cases_15_to_17_the_caller_moves_during_the_conversation() {
    let mut it = Exchange::subscribed(json!({"eventType": "locationChange"}));
    let by = "setup analyzeInfo terminationSeized answer locationChangeDP";
    let case_15 = |it: &mut Exchange, lat: f64| {
        let (ann, caller) = (waiting(&it.api, &it.ann), dial(&it.caller, "ann"));
        talking([&it.caller, &it.ann]);
        place(&mut it.caller, lat);
        it.caller.reload();
        let event = it.detected("locationChange", by);
        assert_eq!(event["position"]["lat"], lat);
        ((caller, event), ann)
    };
    // Case 16.
    let (call, ann) = case_15(&mut it, 44.5);
    it.rerouted(call, by);
    assert_eq!(told(ann), "moved with caller");
    // Case 17.
    let (call, ann) = case_15(&mut it, 45.0);
    assert_eq!(it.ended(call, by), "ended with ann");
    assert_eq!(told(ann), "ended with caller");
}
