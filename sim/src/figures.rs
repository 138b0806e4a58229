//! A sweep's results as the papers' figures, and as the CSV behind them.

use std::io::{self, Write};

use mayday_report::chart::{LineChart, Point, Series};
use serde::Serialize;

use crate::{Estimate, Estimates, Outcome};

/// The outcome of each policy at one value of the swept key.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Step {
    pub value: f64,
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Sweep {
    pub scenario: String,
    pub key: String,
    /// Each has the same policies, in the same order.
    pub steps: Vec<Step>,
}

struct Figure {
    /// Of its file, and of its column in the CSV.
    name: &'static str,
    label: &'static str,
    /// From the metric's unit to the axis's.
    scale: f64,
    metric: fn(&Estimates) -> Estimate,
}

const OF_INCIDENTS: [Figure; 7] = [
    Figure { name: "success", label: "Calls delivered (%)", scale: 100.0, metric: |it| it.success },
    Figure {
        name: "success_at_cut_off",
        label: "Calls delivered by the cut-off (%)",
        scale: 100.0,
        metric: |it| it.success_at_cut_off,
    },
    Figure {
        name: "success_of_reachable",
        label: "Reachable calls delivered (%)",
        scale: 100.0,
        metric: |it| it.success_of_reachable,
    },
    Figure {
        name: "mean_latency_s",
        label: "Mean latency (s)",
        scale: 1.0,
        metric: |it| it.mean_latency_s,
    },
    Figure {
        name: "messages_per_node",
        label: "Messages a node",
        scale: 1.0,
        metric: |it| it.messages_per_node,
    },
    Figure {
        name: "energy_per_node_mj",
        label: "Energy a node (mJ)",
        scale: 1.0,
        metric: |it| it.energy_per_node_mj,
    },
    Figure {
        name: "airtime_per_delivered_s",
        label: "Airtime a delivered call (s)",
        scale: 1.0,
        metric: |it| it.airtime_per_delivered_s,
    },
];

const OF_CARS: [Figure; 3] = [
    Figure {
        name: "warned_ahead",
        label: "Cars warned 30 s ahead (%)",
        scale: 100.0,
        metric: |it| it.warned_ahead,
    },
    Figure {
        name: "alerted_ahead",
        label: "Drivers alerted 30 s ahead (%)",
        scale: 100.0,
        metric: |it| it.alerted_ahead,
    },
    Figure { name: "transmissions", label: "Packets", scale: 1.0, metric: |it| it.transmissions },
];

const OF_TALK: [Figure; 6] = [
    Figure { name: "heard", label: "Frames received (%)", scale: 100.0, metric: |it| it.heard },
    Figure {
        name: "heard_with_path",
        label: "Frames received by members with a path (%)",
        scale: 100.0,
        metric: |it| it.heard_with_path,
    },
    Figure {
        name: "p95_delay_s",
        label: "Frame delay, 95th percentile (s)",
        scale: 1.0,
        metric: |it| it.p95_delay_s,
    },
    Figure {
        name: "p95_relayed_start_s",
        label: "First relayed frame, 95th percentile (s)",
        scale: 1.0,
        metric: |it| it.p95_relayed_start_s,
    },
    Figure {
        name: "relays_per_spurt",
        label: "Relays a spurt",
        scale: 1.0,
        metric: |it| it.relays_per_spurt,
    },
    Figure { name: "airtime_s", label: "Airtime (s)", scale: 1.0, metric: |it| it.airtime_s },
];

/// Values further apart than this get a logarithmic axis, or the small ones would lie flat.
const LINEAR_SPAN: f64 = 50.0;

impl Sweep {
    fn figures(&self) -> &'static [Figure] {
        match self.steps.iter().flat_map(|step| &step.outcomes).next() {
            Some(first) if first.totals.cars.is_some() => &OF_CARS,
            Some(first) if first.totals.talk.is_some() => &OF_TALK,
            _ => &OF_INCIDENTS,
        }
    }

    /// A chart for each metric, with a name for its file.
    pub fn charts(&self) -> impl Iterator<Item = (&'static str, LineChart)> {
        self.figures().iter().map(|figure| (figure.name, self.chart(figure)))
    }

    fn chart(&self, figure: &Figure) -> LineChart {
        let line = |(at, first): (usize, &Outcome)| {
            let points = self.steps.iter().filter_map(|step| {
                let Estimate { mean, ci95 } = (figure.metric)(&step.outcomes.get(at)?.estimates);
                let ci95 = ci95.map(|half| half * figure.scale);
                Some(Point { x: step.value, y: mean? * figure.scale, ci95 })
            });
            let mut points = Vec::from_iter(points);
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            Series { name: first.policy.to_string(), points, steps: false }
        };
        let firsts = self.steps.first().map_or(&[][..], |step| &step.outcomes);
        let series = Vec::from_iter(firsts.iter().enumerate().map(line));
        let heights = series.iter().flat_map(|series| &series.points).map(|point| point.y);
        let least = heights.clone().fold(f64::INFINITY, f64::min);
        let spread = least > 0.0 && heights.fold(0.0, f64::max) > least * LINEAR_SPAN;
        let runs = match firsts.first().map_or(0, |outcome| outcome.runs.len()) {
            0 | 1 => "one run a point".into(),
            runs => format!("{runs} runs a point, 95% intervals"),
        };
        LineChart {
            title: format!("{}: {runs}", self.scenario),
            x_label: self.key.clone(),
            y_label: figure.label.into(),
            log_y: spread && figure.scale == 1.0,
            series,
        }
    }

    /// A row for each value and policy.
    pub fn write_csv(&self, to: impl Write) -> io::Result<()> {
        let metrics =
            self.figures().iter().flat_map(|it| [it.name.into(), format!("{}_ci95", it.name)]);
        let metrics = Vec::from_iter(metrics);
        let header =
            [&self.key, "policy", "runs"].into_iter().chain(metrics.iter().map(|it| &**it));
        let outcomes = self.steps.iter().flat_map(|it| it.outcomes.iter().map(|of| (it.value, of)));
        let rows = outcomes.map(|(value, outcome)| {
            let estimates = self.figures().iter().map(|figure| (figure.metric)(&outcome.estimates));
            let cells = estimates.flat_map(|estimate| [estimate.mean, estimate.ci95]);
            [value.to_string(), outcome.policy.to_string(), outcome.runs.len().to_string()]
                .into_iter()
                .chain(cells.map(|cell| cell.map(|it| it.to_string()).unwrap_or_default()))
        });
        mayday_text::csv::write(to, &Vec::from_iter(header), rows)
    }
}
