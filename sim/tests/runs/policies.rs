//! What each policy achieves. `sim/reproduce` measures the presets at their full size.

use mayday_sim::Contender;

use crate::*;

#[test]
fn every_policy_delivers_along_a_line_on_every_radio() {
    for model in ["paper", "wifi", "ble", "wire"] {
        let scenario = line(&[&format!("radio.model={model}"), "radio.fading-db=0"]);
        for policy in Contender::ALL.iter().map(Contender::to_string) {
            assert_eq!(totals(&scenario, &policy, 1).delivered, 1, "{policy} on {model}");
        }
    }
}

#[test]
fn the_papers_policies_send_no_receipts() {
    for policy in ["5g-sos", "m-help"] {
        let run = totals(&line(&[]), policy, 1);
        assert_eq!((run.delivered, run.confirmed), (1, 0));
    }
}

#[test]
fn meshtastic_style_stops_at_its_hop_limit() {
    let delivered = |limit| totals(&line(&[limit]), "meshtastic-style", 1).delivered;
    assert_eq!(
        ["meshtastic-style.hop-limit=0", "meshtastic-style.hop-limit=1"].map(delivered),
        [0, 1]
    );
}

#[test]
fn in_m_helps_town_adaptive_delivers_all_within_twice_the_shortest_time() {
    let town = preset("m-help-paper", &[]);
    let [adaptive, paper] = ["adaptive", "m-help"].map(|policy| totals(&town, policy, 8));
    assert_eq!(adaptive.delivered_reachable, adaptive.reachable);
    assert!(adaptive.latency_s.mean.unwrap() < 2.0 * adaptive.shortest_latency_s.unwrap());
    assert!(paper.delivered < adaptive.delivered);
}

#[test]
fn in_a_busy_district_adaptive_takes_a_fraction_of_5g_soss_airtime() {
    let words = ["area.width-m=5000", "area.height-m=5000", "nodes.devices.count=400"];
    let district = preset("5g-sos-overload", &[&words[..], &["gateways.count=1"]].concat());
    let [adaptive, paper] = ["adaptive", "5g-sos"].map(|policy| totals(&district, policy, 1));
    assert_eq!(adaptive.delivered_reachable, adaptive.reachable);
    assert!(adaptive.airtime_s * 5.0 < paper.airtime_s, "{adaptive:?} {paper:?}");
}

#[test]
fn on_a_ble_street_adaptive_delivers_all() {
    let run = totals(&preset("ble-street", &[]), "adaptive", 2);
    assert_eq!((run.reachable, run.delivered), (40, 40));
}
