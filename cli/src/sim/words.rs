//! Simulated outcomes in words.

use mayday_report::words::{UNKNOWN, count, latency, number, percent, span};
use mayday_sim::{Estimate, Outcome, Sweep};

use crate::output::{columns, labelled};

const HEADINGS: [&str; 8] = [
    "POLICY",
    "DELIVERED %",
    "OF REACHABLE %",
    "BY CUT-OFF %",
    "LATENCY s",
    "AIRTIME s/CALL",
    "MESSAGES/NODE",
    "mJ/NODE",
];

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

fn cells(outcome: &Outcome) -> [String; 8] {
    let of = &outcome.estimates;
    [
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
    columns(&HEADINGS, outcomes.iter().map(cells))
}

pub fn sweep(sweep: &Sweep) -> String {
    let rows = sweep.steps.iter().flat_map(|step| {
        step.outcomes.iter().map(|it| [step.value.to_string()].into_iter().chain(cells(it)))
    });
    columns(&[&[&*sweep.key][..], &HEADINGS].concat(), rows)
}

pub fn outcome(outcome: &Outcome) -> String {
    let (all, runs) = (&outcome.totals, outcome.runs.len() as u64);
    let part = |n: u64, of: u64| percent(n, of).map_or(n.to_string(), |it| format!("{n} ({it})"));
    let known = |text: Option<String>| text.unwrap_or(UNKNOWN.into());
    let each = all.airtime_per_delivered_s.map(|it| format!(" ({} a delivered call)", span(it)));
    let messages = all.messages_per_node.map(|it| format!(" ({} a node)", number(it)));
    let nodes = count(outcome.nodes, "node");
    let totals = labelled(&[
        ("Simulated", format!("{} of {nodes}, policy {}", count(runs, "run"), outcome.policy)),
        ("Calls", all.calls.to_string()),
        ("Reachable", part(all.reachable, all.calls)),
        ("Delivered", part(all.delivered, all.calls)),
        ("  of the reachable", part(all.delivered_reachable, all.reachable)),
        ("  by the cut-off", part(all.delivered_at_cut_off, all.calls)),
        ("Confirmed", part(all.confirmed, all.calls)),
        ("Latency", known(latency(&all.latency_s))),
        ("Shortest paths", known(all.shortest_latency_s.map(|it| format!("mean {}", span(it))))),
        ("Transmissions", format!("{}{}", all.transmissions, messages.unwrap_or_default())),
        ("Airtime", span(all.airtime_s) + &each.unwrap_or_default()),
        ("Energy", known(all.energy_per_node_mj.map(|it| format!("{} mJ a node", number(it))))),
    ]);
    if runs < 2 {
        return totals;
    }
    let means = comparison(std::slice::from_ref(outcome));
    format!("{totals}\n\nMeans of the runs, with 95% confidence intervals:\n{means}")
}
