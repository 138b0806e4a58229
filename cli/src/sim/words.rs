//! Simulated outcomes in words.

use mayday_report::words::{UNKNOWN, count, latency, number, percent, span};
use mayday_sim::{Estimate, Outcome, Sweep};

use crate::output::{columns, labelled};

const OF_CALLS: [&str; 8] = [
    "POLICY",
    "DELIVERED %",
    "OF REACHABLE %",
    "BY CUT-OFF %",
    "LATENCY s",
    "AIRTIME s/CALL",
    "MESSAGES/NODE",
    "mJ/NODE",
];

const OF_CARS: [&str; 6] = [
    "POLICY",
    "WARNED 30 s AHEAD %",
    "ALERTED 30 s AHEAD %",
    "AT THE MEETING %",
    "LAPSED %",
    "PACKETS",
];

fn headings<'a>(mut outcomes: impl Iterator<Item = &'a Outcome>) -> &'static [&'static str] {
    if outcomes.any(|it| it.totals.cars.is_some()) { &OF_CARS } else { &OF_CALLS }
}

fn with_interval(estimate: Estimate, show: impl Fn(f64) -> String) -> String {
    let Some(mean) = estimate.mean else { return "-".into() };
    estimate.ci95.map_or(show(mean), |half| format!("{} ± {}", show(mean), show(half)))
}

/// Rounded down, so that 100 means every call.
fn share(estimate: Estimate) -> String {
    with_interval(estimate, |share| format!("{:.2}", (share * 1e4 + 1e-9).floor() / 100.0))
}

fn amount(estimate: Estimate) -> String {
    with_interval(estimate, number)
}

fn cells(outcome: &Outcome) -> Vec<String> {
    let of = &outcome.estimates;
    if outcome.totals.cars.is_some() {
        let shares = [of.warned_ahead, of.alerted_ahead, of.alerted_at_meeting, of.lapsed];
        let cells = shares.map(share).into_iter().chain([amount(of.transmissions)]);
        return [outcome.policy.to_string()].into_iter().chain(cells).collect();
    }
    vec![
        outcome.policy.to_string(),
        share(of.success),
        share(of.success_of_reachable),
        share(of.success_at_cut_off),
        amount(of.mean_latency_s),
        amount(of.airtime_per_delivered_s),
        amount(of.messages_per_node),
        amount(of.energy_per_node_mj),
    ]
}

pub fn comparison(outcomes: &[Outcome]) -> String {
    columns(headings(outcomes.iter()), outcomes.iter().map(cells))
}

pub fn sweep(sweep: &Sweep) -> String {
    let rows = sweep.steps.iter().flat_map(|step| {
        step.outcomes.iter().map(|it| [step.value.to_string()].into_iter().chain(cells(it)))
    });
    let headings = headings(sweep.steps.iter().flat_map(|step| &step.outcomes));
    columns(&[&[&*sweep.key][..], headings].concat(), rows)
}

pub fn outcome(outcome: &Outcome) -> String {
    let (all, runs) = (&outcome.totals, outcome.runs.len() as u64);
    let part = |n: u64, of: u64| percent(n, of).map_or(n.to_string(), |it| format!("{n} ({it})"));
    let known = |text: Option<String>| text.unwrap_or(UNKNOWN.into());
    let each = all.airtime_per_delivered_s.map(|it| format!(" ({} a delivered call)", span(it)));
    let messages = all.messages_per_node.map(|it| format!(" ({} a node)", number(it)));
    let nodes = count(outcome.nodes, "node");
    let mut rows = vec![(
        "Simulated",
        format!("{} of {nodes}, policy {}", count(runs, "run"), outcome.policy),
    )];
    rows.extend(all.cars.iter().flat_map(|cars| {
        [
            ("Cars that met the vehicle", cars.met.to_string()),
            ("  warned 30 s ahead", part(cars.warned_ahead, cars.met)),
            ("  alerted 30 s ahead", part(cars.alerted_ahead, cars.met)),
            ("  alerted at the meeting", part(cars.alerted_at_meeting, cars.met)),
            ("  whose alert lapsed", part(cars.lapsed, cars.met)),
            ("Cars ever alerted", cars.alerted.to_string()),
        ]
    }));
    let of_calls = [
        ("Calls", all.calls.to_string()),
        ("Reachable", part(all.reachable, all.calls)),
        ("Delivered", part(all.delivered, all.calls)),
        ("  of the reachable", part(all.delivered_reachable, all.reachable)),
        ("  by the cut-off", part(all.delivered_at_cut_off, all.calls)),
        ("Confirmed", part(all.confirmed, all.calls)),
        ("Latency", known(latency(&all.latency_s))),
        ("Shortest paths", known(all.shortest_latency_s.map(|it| format!("mean {}", span(it))))),
    ];
    rows.extend(of_calls.into_iter().filter(|_| all.cars.is_none()));
    rows.extend(all.placed.iter().flat_map(|placed| {
        let metres = |value: Option<f64>| known(value.map(|it| format!("{} m", number(it))));
        let (error, radius) = (&placed.error_m, metres(placed.radius_m.median));
        [
            ("Placed with no fix", part(placed.calls, all.delivered)),
            (
                "  error",
                format!("median {}, 95% within {}", metres(error.median), metres(error.p95)),
            ),
            (
                "  within the radius",
                format!("{}, median radius {radius}", part(placed.within_radius, placed.calls)),
            ),
        ]
    }));
    rows.extend([
        ("Transmissions", format!("{}{}", all.transmissions, messages.unwrap_or_default())),
        ("Airtime", span(all.airtime_s) + &each.unwrap_or_default()),
        ("Energy", known(all.energy_per_node_mj.map(|it| format!("{} mJ a node", number(it))))),
    ]);
    let totals = labelled(&rows);
    if runs < 2 {
        return totals;
    }
    let means = comparison(std::slice::from_ref(outcome));
    format!("{totals}\n\nMeans of the runs, with 95% confidence intervals:\n{means}")
}
