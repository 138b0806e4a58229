//! Simulated outcomes in words.

use mayday_report::words::{UNKNOWN, count, latency, number, percent, span};
use mayday_sim::{Estimate, Outcome, Sweep, Talked};

use crate::output::{columns, labelled};

const OF_INCIDENTS: [&str; 8] = [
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

const OF_TALK: [&str; 7] = [
    "POLICY",
    "RECEIVED %",
    "WITH A PATH %",
    "DELAY p95 ms",
    "RELAYED START p95 ms",
    "RELAYS/SPURT",
    "AIRTIME s",
];

fn headings<'a>(mut outcomes: impl Iterator<Item = &'a Outcome>) -> &'static [&'static str] {
    match outcomes.next() {
        Some(first) if first.totals.cars.is_some() => &OF_CARS,
        Some(first) if first.totals.talk.is_some() => &OF_TALK,
        _ => &OF_INCIDENTS,
    }
}

fn with_interval(estimate: Estimate, show: impl Fn(f64) -> String) -> String {
    let Some(mean) = estimate.mean else { return "-".into() };
    estimate.ci95.map_or(show(mean), |half| format!("{} ± {}", show(mean), show(half)))
}

/// Rounded down, so that 100 means every incident.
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
    if outcome.totals.talk.is_some() {
        let millis = |estimate| with_interval(estimate, |seconds| number(seconds * 1e3));
        return vec![
            outcome.policy.to_string(),
            share(of.heard),
            share(of.heard_with_path),
            millis(of.p95_delay_s),
            millis(of.p95_relayed_start_s),
            amount(of.relays_per_spurt),
            amount(of.airtime_s),
        ];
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

fn part(n: u64, of: u64) -> String {
    percent(n, of).map_or(n.to_string(), |it| format!("{n} ({it})"))
}

fn known(text: Option<String>) -> String {
    text.unwrap_or(UNKNOWN.into())
}

fn of_talk(talk: &Talked, datagrams: u64) -> [(&'static str, String); 14] {
    let counts = &talk.counts;
    [
        ("Presses", counts.presses.to_string()),
        ("  granted", part(counts.granted, counts.presses)),
        ("  denied", part(counts.denied, counts.presses)),
        ("  granted, then collided", part(counts.collided, counts.presses)),
        ("Time to the grant", known(latency(&talk.grant_s))),
        ("Frames spoken", counts.spoken.to_string()),
        ("  over another talker", part(counts.spoken_over, counts.spoken)),
        ("Frames received", part(counts.received, counts.owed)),
        ("  by members with a path", part(counts.received_with_path, counts.owed_with_path)),
        ("Frame delay", known(latency(&talk.delay_s))),
        ("First relayed frame", known(latency(&talk.relayed_start_s))),
        ("Relays a spurt", known(talk.relays_per_spurt.map(number))),
        ("Repeats a packet", known(talk.repeats_per_packet.map(number))),
        (
            "Datagrams",
            format!("{datagrams}, of which signalling {}", part(counts.signalling, datagrams)),
        ),
    ]
}

pub fn outcome(outcome: &Outcome) -> String {
    let (all, runs) = (&outcome.totals, outcome.runs.len() as u64);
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
    rows.extend(all.talk.iter().flat_map(|talk| of_talk(talk, all.datagrams)));
    let of_incidents = [
        ("Calls", all.incidents.to_string()),
        ("Reachable", part(all.reachable, all.incidents)),
        ("Delivered", part(all.delivered, all.incidents)),
        ("  of the reachable", part(all.delivered_reachable, all.reachable)),
        ("  by the cut-off", part(all.delivered_at_cut_off, all.incidents)),
        ("Confirmed", part(all.confirmed, all.incidents)),
        ("Latency", known(latency(&all.latency_s))),
        ("Shortest paths", known(all.shortest_latency_s.map(|it| format!("mean {}", span(it))))),
    ];
    if all.cars.is_none() && all.talk.is_none() {
        rows.extend(of_incidents);
    }
    rows.extend(all.placed.iter().flat_map(|placed| {
        let metres = |value: Option<f64>| known(value.map(|it| format!("{} m", number(it))));
        let (error, radius) = (&placed.error_m, metres(placed.radius_m.median));
        [
            ("Placed with no fix", part(placed.incidents, all.delivered)),
            (
                "  error",
                format!("median {}, 95% within {}", metres(error.median), metres(error.p95)),
            ),
            (
                "  within the radius",
                format!("{}, median radius {radius}", part(placed.within_radius, placed.incidents)),
            ),
        ]
    }));
    rows.extend([
        ("Transmissions", format!("{}{}", all.transmissions, messages.unwrap_or_default())),
        ("Airtime", span(all.airtime_s) + &each.unwrap_or_default()),
        ("Energy", known(all.energy_per_node_mj.map(|it| format!("{} mJ a node", number(it))))),
    ]);
    rows.extend(mayday_report::words::position_updates(all.position_updates));
    let totals = labelled(&rows);
    if runs < 2 {
        return totals;
    }
    let means = comparison(std::slice::from_ref(outcome));
    format!("{totals}\n\nMeans of the runs, with 95% confidence intervals:\n{means}")
}
