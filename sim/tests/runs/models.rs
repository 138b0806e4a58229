//! Figures that can be worked out by hand.

use crate::*;

#[test]
fn a_call_takes_its_fixed_time_on_each_hop() {
    let run = totals(&line(&[]), "flooding", 1);
    assert_eq!((run.incidents, run.reachable, run.delivered, run.transmissions), (1, 1, 1, 2));
    assert_near(run.latency_s.mean, 21.0);
    assert_near(run.shortest_latency_s, 21.0);
    assert_near(Some(run.airtime_s), 20.0);
    assert_near(run.messages_per_node, 2.0 / 3.0);
    // Two frames are sent, and heard three times.
    assert_near(run.energy_per_node_mj, (2.0 * 0.08 + 3.0 * 0.05) / 3.0);
    assert_eq!(run.delivered_at_cut_off, 0, "the cut-off is the moment of the call");
}

#[test]
fn receipts_count_as_transmissions_in_proportion_to_their_size() {
    let run = totals(&line(&[]), "adaptive", 1);
    assert_eq!((run.confirmed, run.transmissions), (1, 5));
    // Three receipts of about 144 bytes, against a call of 225.
    assert!((38.5..40.0).contains(&run.airtime_s), "{}", run.airtime_s);
}

#[test]
fn a_datagram_of_several_calls_pays_for_each() {
    for words in [["radio.call-s=0.002"; 2], ["radio.model=wifi", "radio.fading-db=0"]] {
        let one = totals(&line(&words), "flooding", 1);
        let five = totals(&line(&[&words[..], &["calls.count=5"]].concat()), "flooding", 1);
        assert!(five.datagrams < five.transmissions && five.transmissions == 10, "{five:?}");
        assert!(five.airtime_s > 3.5 * one.airtime_s, "{five:?}");
    }
}

#[test]
fn a_mast_carries_a_call_from_within_its_range_and_that_is_airtime_too() {
    let words = ["gateways.kind=mast", "gateways.range-m=150"];
    let run = totals(&line(&words), "flooding", 1);
    assert_near(run.latency_s.mean, 11.0);
    assert_near(Some(run.airtime_s), 11.0);
}

#[test]
fn a_call_with_no_path_is_not_reachable_and_has_no_latency() {
    let run = totals(&line(&["radio.range-m=90"]), "adaptive", 1);
    assert_eq!((run.incidents, run.reachable, run.delivered), (1, 0, 0));
    assert_eq!((run.latency_s.median, run.success_of_reachable), (None, None));
}

#[test]
fn a_path_that_exists_only_over_time_counts_and_adaptive_takes_it() {
    let shuttle =
        "nodes.bus={ count = 1, stops = [[0, 0], [900, 0]], speed-m-s = 10, pause-s = 40 }";
    let words = ["radio.model=wifi", "gateways.at=[[900, 0]]", shuttle];
    let [adaptive, flooding] = ["adaptive", "flooding"].map(|it| totals(&line(&words), it, 3));
    assert_eq!((adaptive.reachable, adaptive.delivered), (3, 3));
    assert_eq!((flooding.reachable, flooding.delivered), (3, 0));
    assert!(adaptive.latency_s.mean.unwrap() > 70.0);
}

#[test]
fn a_gateway_that_fails_takes_nothing_until_it_is_back() {
    let failing = ["failures.gateways=1"];
    assert_eq!(totals(&line(&failing), "adaptive", 1).delivered, 0);
    let returning = totals(&line(&[failing[0], "failures.down-s=100"]), "adaptive", 1);
    assert!(returning.latency_s.mean.unwrap() > 100.0, "{returning:?}");
}

#[test]
fn a_flat_node_neither_relays_nor_calls() {
    // A full battery holds 100 J, and the call comes after ten seconds.
    let relay_dies = totals(&line(&["energy.idle-mw=5000"]), "flooding", 1);
    assert_eq!((relay_dies.reachable, relay_dies.delivered), (1, 0));
    let caller_died = totals(&line(&["energy.idle-mw=20000"]), "flooding", 1);
    assert_eq!(
        (caller_died.incidents, caller_died.reachable, caller_died.transmissions),
        (1, 0, 0)
    );
}

#[test]
fn a_caller_that_a_policy_ran_flat_is_that_policys_miss() {
    let words = ["calls.count=5", "calls.interval-s=600", "energy.battery-j=0.0001"];
    let run = totals(&line(&words), "flooding", 1);
    assert_eq!((run.reachable, run.delivered < 5), (5, true));
}

#[test]
fn a_caller_that_walks_under_a_mast_delivers_under_every_policy() {
    let walker = "nodes={ a = { count = 1, stops = [[900, 0], [200, 0]], speed-m-s = 10 } }";
    let scenario = line(&["gateways.kind=mast", "gateways.range-m=400", walker]);
    for policy in mayday_sim::Contender::OF_INCIDENTS.iter().map(ToString::to_string) {
        assert_eq!(totals(&scenario, &policy, 1).delivered, 1, "{policy}");
    }
}

#[test]
fn a_caller_with_no_fix_is_placed_at_its_first_relay() {
    assert_eq!(totals(&line(&[]), "adaptive", 1).placed, None);
    let changes = ["calls.fix=false", "nodes.line.accuracy-m=[5,5]"];
    let placed = totals(&line(&changes), "adaptive", 1).placed.unwrap();
    assert_eq!((placed.incidents, placed.within_radius, placed.radius_m.max), (1, 1, Some(115.0)));
    assert_eq!(placed.error_m.max.map(f64::round), Some(100.0));
}
