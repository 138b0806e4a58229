//! A trial's report for a person: the same table on a terminal and on the page.

use maud::{Markup, html};
use mayday_proto::delivery::Policy;
use mayday_report::Report;
use mayday_report::words::{UNKNOWN, number, span};

use super::figures::{Interval, Row};
use super::results::{Results, RunResult};
use crate::output::columns;

const HEADINGS: [&str; 7] =
    ["POLICY", "NODES", "RUNS", "CALLS", "DELIVERED", "MEAN LATENCY", "FRAMES A CALL"];
const RUN_HEADINGS: [&str; 7] =
    ["REPEAT", "POLICY", "CALLS", "DELIVERED", "MEAN LATENCY", "FRAMES", "NODES OUT"];

/// The mean is rounded down, so that 100% means every one. The ends are rounded outwards.
fn percents(share: Interval) -> String {
    let down = |share: f64| (share * 100.0 + 1e-9).floor();
    let up = |share: f64| (share * 100.0 - 1e-9).ceil().abs();
    let (mean, low, high) = (share.mean.map(down), share.low.map(down), share.high.map(up));
    interval(Interval { mean, low, high, ..share }, |percent| format!("{percent}%"))
}

fn interval(interval: Interval, show: fn(f64) -> String) -> String {
    match (interval.mean, interval.low.zip(interval.high)) {
        (None, _) => UNKNOWN.into(),
        (Some(mean), None) => show(mean),
        (Some(mean), Some((low, high))) => {
            format!("{} ({} to {})", show(mean), show(low), show(high))
        }
    }
}

/// Each policy's real row, and under it the simulated one.
fn rows(results: &Results) -> impl Iterator<Item = [String; 7]> {
    let cells = |row: &Row, source: &str| {
        [
            row.policy.to_string(),
            source.into(),
            row.runs.to_string(),
            row.calls.to_string(),
            percents(row.success),
            interval(row.mean_latency_s, span),
            interval(row.transmissions_per_call, number),
        ]
    };
    results.real.iter().enumerate().flat_map(move |(at, real)| {
        let simulated = results.simulated.as_ref().map(|rows| cells(&rows[at], "simulated"));
        [Some(cells(real, "real")), simulated].into_iter().flatten()
    })
}

fn run_row(run: &RunResult) -> [String; 7] {
    [
        run.repeat.to_string(),
        run.policy.to_string(),
        run.sample.calls.to_string(),
        run.sample.delivered.to_string(),
        run.sample.mean_latency_s.map_or(UNKNOWN.into(), span),
        run.sample.transmissions.to_string(),
        Vec::from_iter(run.absent.iter().map(ToString::to_string)).join(", "),
    ]
}

fn method(results: &Results) -> String {
    let mut text = format!("{} Latency is that of delivered calls.", results.method);
    if results.real.iter().any(|row| row.policy != Policy::Adaptive) {
        text += &format!(" The papers' timers ran at time scale {}.", results.time_scale);
    }
    text
}

pub fn table(results: &Results) -> String {
    let table = columns(&HEADINGS, rows(results));
    format!("{table}\n\n{}\n\n{}", method(results), results.notes.join("\n"))
}

fn html_table(headings: &[&str], rows: impl Iterator<Item = [String; 7]>) -> Markup {
    html! {
        div.scroll { table {
            thead { tr { @for heading in headings { th { (heading) } } } }
            tbody { @for row in rows { tr { @for cell in row { td { (cell) } } } } }
        } }
    }
}

pub fn page(results: &Results, report: &Report) -> String {
    let lead = html! {
        h2 { "Policies" }
        (html_table(&HEADINGS, rows(results)))
        p.note { (method(results)) }
        ul.warnings { @for note in &results.notes { li { (note) } } }
        h2 { "Runs" }
        p.note { "From here on, everything is from the real nodes." }
        (html_table(&RUN_HEADINGS, results.runs.iter().map(run_row)))
    };
    report.html_with("mayday trial", &lead)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_narrows_an_interval() {
        let shown =
            |[low, mean, high]: [Option<f64>; 3]| percents(Interval { mean, low, high, runs: 20 });
        assert_eq!(shown([0.737, 0.817, 0.896].map(Some)), "81% (73% to 90%)");
        assert_eq!(shown([0.29, 0.999, 1.0].map(Some)), "99% (29% to 100%)");
        assert_eq!(shown([0.0, 0.0, 0.07].map(Some)), "0% (0% to 7%)");
    }
}
