//! The page's plots. Each covers every incident or node, in a bounded number of points.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use maud::{Markup, PreEscaped, html};

use crate::Report;
use crate::chart::{LineChart, Point, Series};
use crate::incidents::Incident;
use crate::log::{Micros, SECOND, seconds};
use crate::nodes::Node;
use crate::setups::by_setup;
use crate::words::count;

const MAX_POINTS: usize = 400;

/// Thins the points evenly, keeping the first and the last.
fn series(name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Series {
    let all = Vec::from_iter(points.into_iter().map(|(x, y)| Point { x, y, ci95: None }));
    let kept = all.len().min(MAX_POINTS);
    let points = (0..kept).map(|n| all[n * (all.len() - 1) / (kept - 1).max(1)]);
    Series { name: name.into(), points: points.collect(), steps: false }
}

/// How many of `times` have passed, as steps of the height `each`.
fn running(name: &str, mut times: Vec<Micros>, unit: f64, each: f64) -> Series {
    times.sort_unstable();
    let points =
        times.into_iter().zip(1..).map(|(at, n)| (seconds(at) / unit, f64::from(n) * each));
    Series { steps: true, ..series(name, points) }
}

/// The unit that suits an axis of these times, in seconds and in words.
fn unit(times: &[Micros]) -> (f64, &'static str) {
    match times.iter().max().map_or(1, |most| most / SECOND) {
        ..1 => (0.001, "ms"),
        1..600 => (1.0, "s"),
        600..36_000 => (60.0, "min"),
        _ => (3600.0, "h"),
    }
}

fn figure([title, x_label, y_label]: [&str; 3], series: Vec<Series>, note: &str) -> Markup {
    let [title, x_label, y_label] = [title, x_label, y_label].map(String::from);
    let chart = LineChart { title, x_label, y_label, log_y: false, series };
    html! { figure { (PreEscaped(chart.svg())) figcaption.note { (note) } } }
}

fn latency(title: &str, incidents: &[&Incident]) -> Markup {
    let delivered =
        Vec::from_iter(incidents.iter().filter_map(|incident| Some(incident.timing()?.latency)));
    let confirmed = Vec::from_iter(incidents.iter().filter_map(|incident| incident.round_trip));
    let (unit, name) = unit(&[delivered.as_slice(), &confirmed].concat());
    let each = 100.0 / incidents.len() as f64;
    let delivered = running("delivered", delivered, unit, each);
    let confirmed = running("confirmed", confirmed, unit, each);
    figure(
        [title, &format!("Time since the call was raised ({name})"), "Share of all calls (%)"],
        vec![delivered, confirmed],
        "Each line leaves out the calls whose time is not known.",
    )
}

fn over_time(incidents: &[Incident]) -> Markup {
    let raised = Vec::from_iter(incidents.iter().filter_map(|incident| incident.raised_after));
    let arrival =
        |incident: &Incident| incident.raised_after?.checked_add(incident.timing()?.latency);
    let delivered = Vec::from_iter(incidents.iter().filter_map(arrival));
    let (unit, name) = unit(&[raised.as_slice(), &delivered].concat());
    let note = match incidents.len() - raised.len() {
        0 => String::new(),
        n => format!("Left out: {} with no place on this time axis.", count(n as u64, "call")),
    };
    figure(
        ["Calls over time", &format!("Time since the first call ({name})"), "Calls so far"],
        vec![running("raised", raised, unit, 1.0), running("delivered", delivered, unit, 1.0)],
        &note,
    )
}

fn frames(report: &Report) -> Markup {
    let ranked = |name, frames: fn(&Node) -> Option<u64>| {
        let mut all = Vec::from_iter(report.nodes.values().filter_map(frames));
        all.sort_by_key(|frames| Reverse(*frames));
        series(name, (1..).zip(all).map(|(rank, frames)| (f64::from(rank), frames as f64)))
    };
    let busiest = report.nodes.iter().max_by_key(|(_, node)| node.transmissions);
    let note = busiest.filter(|(_, node)| node.transmissions > 0).map(|(id, node)| {
        format!("{} sent the most: {}.", report.label(*id), count(node.transmissions, "frame"))
    });
    let mut lines =
        vec![ranked("sent", |node| Some(node.transmissions)), ranked("received", |n| n.received)];
    lines.retain(|line| !line.points.is_empty());
    figure(
        ["Frames a node", "Nodes, from the most frames to the fewest", "Frames"],
        lines,
        &note.unwrap_or_default(),
    )
}

fn hops(incidents: &[Incident]) -> Markup {
    let mut counts = BTreeMap::<u8, f64>::new();
    for n in incidents.iter().filter_map(|incident| incident.hops) {
        *counts.entry(n).or_default() += 1.0;
    }
    let range = counts.keys().next().zip(counts.keys().next_back());
    let all = range.into_iter().flat_map(|(least, most)| *least..=*most);
    let points = all.map(|hops| (hops.into(), counts.get(&hops).copied().unwrap_or_default()));
    figure(["Hops to dispatch", "Hops", "Calls"], vec![series("delivered", points)], "")
}

pub fn all(report: &Report) -> Markup {
    let incidents = &report.incidents;
    let groups = by_setup(incidents);
    html! {
        @if groups.len() > 1 {
            @for (setup, incidents) in &groups { (latency(&format!("Latency under {setup}"), incidents)) }
        } @else {
            (latency("Latency", &Vec::from_iter(incidents)))
        }
        (over_time(incidents)) (frames(report)) (hops(incidents))
    }
}
