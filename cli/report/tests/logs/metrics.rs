//! The definitions that the simulator shares.

use serde_json::{Value, json};

use crate::story::{Story, incident_id, report_on, rows};

/// Four nodes, and three calls: one confirmed, one only delivered, and one lost.
pub fn three_incidents() -> Story {
    let mut story = Story::default();
    for node in 1..=4 {
        story.start(node, &format!("café {node}"));
    }
    story.round_trip(1, &[1, 2, 3], 0.0, 1.0);
    story.deliver(2, &[2, 3], 10.0, 1.0);
    story.carry(3, &[1, 2], 20.0, 1.0);
    story.about(3, 2, 23.0, "uplink", json!({}));
    for (node, sent, received) in [(1, 1, 1), (1, 2, 3), (2, 3, 5), (3, 1, 2)] {
        story.traffic(node, 30.0 + f64::from(sent), sent, received);
    }
    story
}

fn json(story: &Story) -> Value {
    serde_json::to_value(story.report().summary).unwrap()
}

#[test]
fn each_metric_follows_its_definition() {
    let summary = three_incidents().report().summary;
    assert_eq!(
        (summary.nodes, summary.incidents, summary.delivered, summary.confirmed),
        (4, 3, 2, 1)
    );
    assert_eq!((summary.success, summary.latency_s.median), (Some(2.0 / 3.0), Some(3.0)));
    assert_eq!((summary.transmissions, summary.messages_per_node), (6, Some(1.5)));
    assert!((summary.energy_per_node_mj.unwrap() - (6.0 * 0.08 + 10.0 * 0.05) / 4.0).abs() < 1e-12);
    assert_eq!(summary.warnings, [""; 0]);
}

#[test]
fn what_is_not_known_is_null() {
    let empty = serde_json::to_value(report_on("").unwrap().summary).unwrap();
    for field in ["/success", "/messages_per_node", "/energy_per_node_mj", "/latency_s/median"] {
        assert_eq!(empty.pointer(field), Some(&Value::Null), "{field}");
    }
    let mut story = three_incidents();
    story.lose(r#""frames_received":5"#);
    assert_eq!(json(&story)["energy_per_node_mj"], Value::Null);
    assert!(story.report().summary.warnings[0].ends_with("`traffic` line from 1 node"));
}

#[test]
fn a_restart_starts_the_totals_afresh() {
    let mut story = three_incidents();
    let before = story.report().summary.energy_per_node_mj.unwrap();
    story.clock(1).run = 1;
    story.traffic(1, 50.0, 0, 4);
    assert!((story.report().summary.energy_per_node_mj.unwrap() - before - 0.05).abs() < 1e-12);
}

#[test]
fn a_relays_receipt_proves_delivery_but_not_that_the_caller_knows() {
    let mut story = three_incidents();
    story.lose_node(1);
    story.lose_node(3);
    let summary = story.report().summary;
    assert_eq!((summary.incidents, summary.delivered, summary.confirmed), (3, 1, 0));
    assert!(summary.warnings[0].contains("nodes with no log"));
}

#[test]
fn missing_and_late_lines_are_pointed_out() {
    for (lost, warning) in [("forward", "frames are missing"), (r#""frames_sent":2"#, "too low")] {
        let mut story = three_incidents();
        story.lose(lost);
        assert!(story.report().summary.warnings[0].contains(warning));
    }
}

#[test]
fn neither_order_nor_copies_matter() {
    let mut story = three_incidents();
    story.clock(1).run = 1;
    story.clock(1).wall = 0.0;
    story.round_trip(4, &[1, 2, 3], 40.0, 0.5);
    let expected = (json(&story), rows(&story.report()), story.report().html());
    // As `jq -cS` would save them.
    let sorted = story.lines.iter().map(|line| line.parse::<Value>().unwrap().to_string());
    story.lines.extend(Vec::from_iter(sorted));
    story.lines.reverse();
    assert_eq!((json(&story), rows(&story.report()), story.report().html()), expected);
}

#[test]
fn frames_of_one_moment_on_two_links_are_two() {
    let mut story = Story::default();
    for link in ["a", "b", "a"] {
        story.about(1, 1, 0.0, "send", json!({ "link": link }));
    }
    assert_eq!(story.report().summary.transmissions, 2);
}

#[test]
fn replies_and_digests_count_as_frames_but_make_no_call() {
    let mut story = three_incidents();
    story.about(1, 3, 25.0, "reply_sent", json!({ "link": "a" }));
    story.traffic(3, 40.0, 2, 2);
    let summary = story.report().summary;
    assert_eq!((summary.transmissions, summary.warnings), (6, vec![]), "as 0.1.0 counted them");

    story.parcel = Some(7);
    story.about(1, 3, 26.0, "reply_sent", json!({ "link": "a" }));
    story.about(1, 1, 27.0, "sync_sent", json!({ "link": "a" }));
    story.about(99, 1, 28.0, "sync_sent", json!({ "link": "a" }));
    for reason in ["echo", "flood"] {
        story.about(99, 3, 28.5, "receipt", json!({ "link": "a", "reason": reason }));
    }
    story.log(3, 29.0, "sync_sent", json!({ "link": "a", "call": null, "parcel": incident_id(8) }));
    story.lines.extend(story.lines.clone());
    let report = story.report();
    assert_eq!((report.summary.incidents, report.summary.transmissions), (3, 12));
    assert_eq!(rows(&report)[0]["transmissions"], "6");
}

#[test]
fn position_updates_and_their_receipts_are_counted_apart() {
    // With no parcel, the lines are as 0.1.0 wrote them.
    for parcel in [None, Some(7)] {
        let mut story = three_incidents();
        story.parcel = parcel;
        story.about(1, 1, 25.0, "raised", json!({ "revision": 2, "cause": "position" }));
        story.about(1, 1, 25.1, "send", json!({ "revision": 2, "link": "a" }));
        story.about(1, 3, 25.2, "receipt", json!({ "revision": 2, "link": "a" }));
        story.traffic(1, 40.0, 3, 3);
        story.traffic(3, 40.0, 2, 2);
        let report = story.report();
        let summary = &report.summary;
        assert_eq!((summary.transmissions, summary.position_updates), (6, 2));
        assert_eq!((summary.messages_per_node, &summary.warnings[..]), (Some(1.5), &[][..]));
        assert_eq!(rows(&report)[0]["transmissions"], "4");
    }
}

#[test]
fn calls_under_different_policies_or_time_scales_are_never_averaged() {
    let mut story = Story::default();
    let setups = [("adaptive", 1.0), ("adaptive", 0.5), ("m-help", 0.01), ("m-help", 1.0)];
    for (run, (policy, scale)) in (1..).zip(setups) {
        story.clock(1).run = run;
        let start = json!({ "name": "", "policy": policy, "time_scale": scale, "dispatch": false });
        story.log(1, 100.0 * f64::from(run), "start", start);
        story.round_trip(run, &[1, 2], 100.0 * f64::from(run), run.into());
    }
    let summary = json(&story);
    let fields = ["/policy", "/time_scale", "/calls", "/latency_s/median"];
    let groups = summary["groups"].as_array().unwrap().iter();
    assert_eq!(
        json!(Vec::from_iter(groups.map(|group| fields.map(|field| group.pointer(field))))),
        json!([["adaptive", null, 2, 3.0], ["m-help", 0.01, 1, 6.0], ["m-help", 1.0, 1, 8.0]])
    );
    for field in ["/success", "/messages_per_node", "/latency_s/median"] {
        assert_eq!(summary.pointer(field), Some(&Value::Null), "{field}");
    }
    assert!(summary["warnings"][0].as_str().unwrap().contains("m-help at time scale 0.01"));
    let page = story.report().html();
    assert!(page.contains("Latency under m-help at time scale 1"));
    assert!(page.contains(r#"<span title="m-help at time scale 0.01">m-help</span></td>"#));
}

#[test]
fn a_trial_is_not_charged_for_the_frames_that_came_before_it() {
    let mut story = Story::default();
    for node in [1, 2] {
        story.start(node, "");
        story.log(node, 50.0, "trial", json!({ "policy": "adaptive", "label": "a-1" }));
        story.traffic(node, 60.0, 900, 900);
    }
    story.round_trip(1, &[1, 2], 51.0, 1.0);
    let report = story.report();
    assert_eq!((report.summary.transmissions, report.summary.energy_per_node_mj), (2, None));
    assert_eq!(
        report.summary.warnings,
        ["energy is not known, since `traffic` counts more than a trial's runs on 2 nodes"]
    );
    let legend = "\nreceived\n";
    assert!(!report.html().contains(legend) && three_incidents().report().html().contains(legend));
}
