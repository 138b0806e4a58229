//! CAP messages, and the feed of them.

use mayday_proto::incident::IncidentView;
use serde_json::json;

use crate::incidents::{
    assorted, cancelled, closed, estimated, hostile, incident, saying, unplaced, with,
};
use crate::receivers::Receiver;
use crate::xml::{all, assert_stays_text, assert_valid, schema, text};
use crate::{assert_says, start, start_in, start_webhook};

fn reference(message: &str) -> String {
    ["sender", "identifier", "sent"].map(|name| text(message, name)).join(",")
}

#[tokio::test]
async fn an_update_and_a_cancel_refer_to_what_went_before_and_a_return_is_a_new_alert() {
    let receiver = Receiver::start(|_| 200).await;
    let (handoff, _dir) = start(&receiver.as_cap());
    let worse = saying(&incident(1), "bleeding");
    let back = saying(&worse, "still here");
    handoff.observe(vec![incident(1), worse.clone(), closed(&worse), back.clone()]).await;
    let pushed = receiver.accepted(4).await;
    let [alert, update, cancel, again] = [0, 1, 2, 3].map(|at| pushed[at].body.as_str());
    let kinds = [alert, update, cancel, again].map(|message| text(message, "msgType"));
    assert_eq!(kinds, ["Alert", "Update", "Cancel", "Alert"]);
    assert_eq!(text(update, "references"), reference(alert));
    assert_eq!(text(cancel, "references"), format!("{} {}", reference(alert), reference(update)));
    assert!(all(alert, "references").is_empty() && all(again, "references").is_empty());
    assert_eq!(text(cancel, "note"), "Closed by dispatch.");
    assert_eq!(pushed[0].header("content-type"), Some("application/cap+xml"));
    assert_eq!(handoff.cap(&back).await, again);
}

#[tokio::test]
async fn with_no_target_a_message_and_its_references_outlast_a_restart() {
    let (handoff, dir) = start("");
    let alert = handoff.cap(&incident(1)).await;
    drop(handoff);
    let handoff = start_in(&dir, "");
    assert_eq!(handoff.cap(&IncidentView { age_s: 500, ..incident(1) }).await, alert);
    assert_eq!(text(&handoff.cap(&cancelled(&incident(1))).await, "references"), reference(&alert));
}

#[tokio::test]
async fn views_that_cross_do_not_bring_a_closed_call_back() {
    let (receiver, handoff, _dir) = start_webhook(|_| 200).await;
    let (open, over) = (incident(1), closed(&incident(1)));
    handoff.observe(vec![open.clone()]).await;
    let cancel = handoff.cap(&over).await;
    handoff.observe(vec![open.clone(), over.clone()]).await;
    assert_eq!(handoff.cap(&open).await, cancel);
    handoff.observe(vec![saying(&over, "back")]).await;
    let expected = ["1 alert leg broken", "1 cancel leg broken", "1 alert back"];
    assert_eq!(receiver.story(3).await, expected);
}

#[tokio::test]
async fn the_circle_is_in_kilometres_and_an_estimate_is_named_as_one() {
    let (handoff, _dir) = start("");
    assert_eq!(text(&handoff.cap(&incident(1)).await, "circle"), "44.7631000,-85.6206000 0.012");
    let estimate = handoff.cap(&estimated(2)).await;
    assert_eq!(text(&estimate, "circle"), "-33.9000000,151.2000000 1.250");
    assert_says(text(&estimate, "areaDesc"), "ESTIMATED");
    let nowhere = handoff.cap(&unplaced(3)).await;
    assert!(all(&nowhere, "area").is_empty());
    assert_says(text(&nowhere, "description"), "POSITION UNKNOWN");
    let bare = with(&incident(4), json!({ "position": { "lat": 1e-7, "lon": 2 } }));
    let bare = handoff.cap(&bare).await;
    assert_eq!(text(&bare, "circle"), "0.0000001,2.0000000 0.000");
    assert_says(text(&bare, "areaDesc"), "accuracy unknown");
}

#[tokio::test]
async fn a_level_sets_urgency_and_severity_and_a_drill_is_an_exercise() {
    let (handoff, _dir) = start("");
    for (number, level, drill, expected) in [
        (1, "critical", false, "Actual Restricted Immediate Extreme"),
        (2, "urgent", false, "Actual Restricted Immediate Severe"),
        (3, "routine", true, "Exercise Restricted Expected Moderate"),
    ] {
        let incident = with(&incident(number), json!({ "level": level, "drill": drill }));
        let message = handoff.cap(&incident).await;
        let found = ["status", "scope", "urgency", "severity"].map(|name| text(&message, name));
        assert_eq!(found.join(" "), expected);
    }
}

#[tokio::test]
async fn the_feed_has_open_and_lately_ended_calls_and_says_when_it_is_cut() {
    let (handoff, _dir) = start("");
    handoff.observe(vec![incident(1), incident(2)]).await;
    let long_over = IncidentView { age_s: 90_000, ..closed(&incident(3)) };
    let feed =
        crate::feed(&handoff, vec![closed(&incident(1)), incident(2), long_over], "http://desk/")
            .await;
    let entries = all(&feed, "entry");
    assert_eq!(entries.len(), 2);
    assert_says(entries[0], &format!("\"http://desk/api/v1/incidents/{}/cap\"", incident(2).id));
    assert_says(entries[1], "Closed by dispatch.");

    let crowd = (100..1298).map(incident).chain([closed(&incident(1))]).collect();
    let feed = crate::feed(&handoff, crowd, "http://desk").await;
    assert_eq!(all(&feed, "entry").len(), 1000);
    assert_eq!(text(&feed, "subtitle"), "Only 1000 of 1199 calls are shown.");
    assert_says(&feed, "Closed by dispatch.");
}

#[tokio::test]
#[ignore = "needs xmllint"]
async fn every_message_fits_the_schema() {
    let Some(schema) = schema("CAP-v1.2.xsd") else { return };
    let (handoff, _dir) = start("");
    for incident in assorted() {
        let update = saying(&incident, "more\r\nlines");
        for view in [&incident, &update, &cancelled(&update)] {
            assert_valid(&handoff.cap(view).await, &schema);
        }
    }
    assert_valid(&handoff.cap(&closed(&incident(99))).await, &schema);
}

#[tokio::test]
#[ignore = "needs xmllint"]
async fn markup_stays_text_in_a_message_and_in_the_feed() {
    let (handoff, _dir) = start("");
    let message = handoff.cap(&hostile(1)).await;
    assert_stays_text(&message, "headline");
    assert_stays_text(&message, "description");
    assert_stays_text(&crate::feed(&handoff, vec![hostile(1)], "http://\"><b/>").await, "summary");
}
