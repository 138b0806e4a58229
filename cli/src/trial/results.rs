//! A trial's report, as JSON has it. See `docs/reference/trials.md`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use mayday_plan::{Name, Plan};
use mayday_proto::delivery::Policy;
use mayday_report::words::count;
use mayday_report::{Fate, Latency, Log, Report};
use serde::Serialize;

use super::conductor::{Ending, Record};
use super::figures::{METHOD, Row, Sample};

/// With fewer runs, an interval rests heavily on their being normally distributed.
const FEW_RUNS: usize = 5;

#[derive(Debug, Serialize)]
pub struct Results {
    pub ending: Ending,
    pub time_scale: f64,
    pub method: &'static str,
    pub real: Vec<Row>,
    pub simulated: Option<Vec<Row>>,
    pub runs: Vec<RunResult>,
    pub nodes: Vec<NodeResult>,
    pub notes: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct RunResult {
    pub repeat: u32,
    pub policy: Policy,
    #[serde(flatten)]
    pub sample: Sample,
    /// The planned calls that were not made, or whose caller or dispatch dropped out.
    pub left_out: u64,
    pub absent: Vec<Name>,
    pub began_quiet: bool,
}

#[derive(Debug, Serialize)]
pub struct NodeResult {
    name: Name,
    dropouts: Vec<String>,
    /// Whether it said that it is back under its own policy.
    restored: bool,
}

fn sample(fates: &[Fate]) -> Sample {
    Sample {
        calls: fates.len() as u64,
        delivered: fates.iter().filter(|it| it.delivered).count() as u64,
        mean_latency_s: Latency::of(fates.iter().filter_map(|it| it.latency_s).collect()).mean,
        transmissions: fates.iter().map(|it| it.transmissions).sum(),
    }
}

impl Results {
    /// Also gives the report on the calls that count, for the page.
    pub fn new(
        plan: &Plan,
        record: Record,
        logs: &[PathBuf],
        simulated: Option<Vec<Row>>,
    ) -> anyhow::Result<(Self, Report)> {
        let mut log = Log::open(logs)?;
        log.keep_only(&record.runs.iter().flat_map(|run| run.drills.iter().copied()).collect());
        let mut report = Report::new(log);
        let fates = BTreeMap::from_iter(report.fates().map(|fate| (fate.id, fate)));
        let runs = Vec::from_iter(record.runs.iter().map(|run| {
            let fates = Vec::from_iter(run.drills.iter().filter_map(|id| fates.get(id).copied()));
            RunResult {
                repeat: run.repeat,
                policy: run.policy,
                sample: sample(&fates),
                left_out: (plan.calls.len() - fates.len()) as u64,
                absent: run.absent.iter().map(|at| plan.nodes[*at].name.clone()).collect(),
                began_quiet: run.began_quiet,
            }
        }));
        let row = |&policy| {
            let own = runs.iter().filter(|run| run.policy == policy && run.sample.calls > 0);
            Row::new(policy, &Vec::from_iter(own.map(|run| run.sample)))
        };
        let nodes =
            plan.nodes.iter().zip(record.dropouts).enumerate().map(|(at, (node, dropouts))| {
                NodeResult {
                    name: node.name.clone(),
                    dropouts,
                    restored: !record.unconfirmed.contains(&at),
                }
            });
        let mut results = Self {
            ending: record.ending,
            time_scale: plan.time_scale,
            method: METHOD,
            real: plan.policies.iter().map(row).collect(),
            simulated,
            nodes: nodes.collect(),
            runs,
            notes: record.notes,
        };
        results.note_nodes(plan);
        results.note_runs(plan, &report);
        if results.simulated.is_some() {
            results.notes.push(
                "The simulated rows are a model, not a measurement. In it no node drops out, each \
                 run starts with no route known, and the papers' policies send no receipts."
                    .into(),
            );
        }
        // The report's own warnings are about whole logs, and these are parts of logs.
        report.summary.warnings.clear();
        Ok((results, report))
    }

    fn note_nodes(&mut self, plan: &Plan) {
        for NodeResult { name, dropouts, restored } in &self.nodes {
            if let Some(why) = dropouts.first() {
                let missed = self.runs.iter().filter(|run| run.absent.contains(name)).count();
                self.notes.push(format!(
                    "{name} dropped out {}, and missed all or part of {}. The first cause was: {why}.",
                    count(dropouts.len() as u64, "time"),
                    count(missed as u64, "run"),
                ));
            }
            if !restored {
                self.notes.push(format!(
                    "{name} was out of reach at the end. It takes its own policy back by itself \
                     within {} s. If it has restarted, look there for open drills with `mayday list`.",
                    plan.timeout.as_secs()
                ));
            }
        }
    }

    fn note_runs(&mut self, plan: &Plan, report: &Report) {
        let runs =
            |test: fn(&RunResult) -> bool| self.runs.iter().filter(|it| test(it)).count() as u64;
        let left_out = self.runs.iter().map(|run| run.left_out).sum();
        let unplayed = (plan.runs().count() - self.runs.len()) as u64;
        let untimed = report.summary.clocks.unplaced.len() as u64;
        let notes = [
            (unplayed, "run", "Not played to the end, and so not counted"),
            (left_out, "call", "Not counted, because the caller or dispatch was out"),
            (
                runs(|run| run.sample.calls > 0 && !run.absent.is_empty()),
                "run",
                "Counted, though a node was out and so the network may have been another",
            ),
            (runs(|run| !run.began_quiet), "run", "Begun before the air was quiet"),
            (untimed, "call", "Delivered, but with no known latency"),
            (report.count_unlogged() as u64, "node", "Carried calls, but not in the plan"),
        ];
        let notes = notes.into_iter().filter(|(number, ..)| *number > 0);
        self.notes
            .extend(notes.map(|(number, noun, what)| format!("{what}: {}.", count(number, noun))));
        let few =
            self.real.iter().filter(|row| row.runs < FEW_RUNS).map(|row| row.policy.to_string());
        let few = Vec::from_iter(few).join(", ");
        if !few.is_empty() {
            self.notes.push(format!(
                "Too few runs to trust an interval, for {few}. One run gives none; use {FEW_RUNS} \
                 repeats or more."
            ));
        }
    }
}
