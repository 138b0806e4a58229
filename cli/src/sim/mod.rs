//! `sim`.

pub mod arguments;
mod words;

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use mayday_sim::{Change, Contender, Job, Outcome, PRESETS, Scenario, Step, Sweep, run_all};
use serde_json::json;

use crate::output::{Output, cannot_write, labelled, say, tell};
use arguments::{Policies, Sim, Swept, Trial};

/// Nodes times incidents.
const LARGE_FLOOD: usize = 50_000_000;

pub fn run(output: Output, command: Sim) -> anyhow::Result<()> {
    match command {
        Sim::List => list(output),
        Sim::Show { preset } => {
            let (_, text) =
                PRESETS.iter().find(|(name, _)| *name == preset).context("no preset")?;
            output.report(text, |text| text.trim_end().into())
        }
        Sim::Run { trial, policy, log } => {
            let scenario = trial.load(None)?;
            let outcome = match log {
                Some(path) => trial.play_logged(&scenario, policy, &path)?,
                None => trial.play(&[scenario], &[policy])?.remove(0),
            };
            output.report(&outcome, words::outcome)
        }
        Sim::Compare { trial, policies } => {
            let scenario = trial.load(None)?;
            let policies = policies.list(&scenario);
            let outcomes = trial.play(&[scenario], policies)?;
            output.report(&outcomes, |outcomes| words::comparison(outcomes))
        }
        Sim::Sweep { trial, swept, policies, out } => {
            output.report(&trial.sweep(swept, &policies, &out)?, words::sweep)
        }
    }
}

fn list(output: Output) -> anyhow::Result<()> {
    let load = |(name, _): &(&'static str, _)| Ok((*name, Scenario::load(name, &[])?));
    let presets = PRESETS.iter().map(load).collect::<anyhow::Result<Vec<_>>>()?;
    if !output.json {
        let rows = presets.into_iter().map(|(name, scenario)| (name, scenario.about));
        return say(&labelled(&Vec::from_iter(rows)));
    }
    let entries = presets.iter().map(|(name, it)| {
        json!({"name": name, "about": it.about, "nodes": it.count_nodes(), "calls": it.count_incidents()})
    });
    crate::output::print(&crate::output::json(&Vec::from_iter(entries))?)
}

/// Follows the simulated time of all runs. It is drawn only when stderr is a terminal.
pub fn progress_bar(runs: usize) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{wide_bar} {percent:>3}% in {elapsed}, about {eta} left");
    let bar = ProgressBar::new(runs as u64 * Job::STEPS).with_finish(ProgressFinish::AndClear);
    bar.with_style(style.expect("a fixed template"))
}

impl Trial {
    fn load(&self, last: Option<&Change>) -> anyhow::Result<Scenario> {
        let changes = Vec::from_iter(self.changes.iter().chain(last).cloned());
        Ok(Scenario::load(&self.scenario, &changes)?)
    }

    /// An outcome for each scenario and, within it, each policy.
    fn play(&self, scenarios: &[Scenario], policies: &[Contender]) -> anyhow::Result<Vec<Outcome>> {
        let cases = scenarios.iter().flat_map(|it| policies.iter().map(move |of| (it, *of)));
        let seeds = (0..self.runs).map(|run| self.seed.wrapping_add(run.into()));
        let jobs = Vec::from_iter(cases.clone().flat_map(|(scenario, policy)| {
            seeds.clone().map(move |seed| Job { scenario, policy, seed })
        }));
        cases.clone().try_for_each(|(scenario, policy)| scenario.allows(policy))?;
        let floods = |job: &Job<'_>| {
            let held = job.scenario.count_nodes() * job.scenario.count_incidents();
            job.policy == Contender::Flooding && held > LARGE_FLOOD
        };
        if jobs.iter().any(floods) {
            tell(
                "warning: under flooding every node holds every call, which here can take an hour \
                 and over 10 GiB a run; choose other policies with --policy",
            );
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let bar = progress_bar(jobs.len());
        let runs = run_all(&jobs, self.jobs.map_or(cores, usize::from), &|| bar.inc(1))?;
        let mut runs = runs.into_iter();
        let outcome = |(_, policy)| Outcome::new(policy, runs.by_ref().take(seeds.len()).collect());
        Ok(cases.map(outcome).collect())
    }

    fn play_logged(
        &self,
        scenario: &Scenario,
        policy: Contender,
        path: &Path,
    ) -> anyhow::Result<Outcome> {
        ensure!(
            !path.is_file() || mayday_sim::is_own_log(path),
            "{}: it exists, and is not a simulator's log; give --log another file",
            cannot_write(path)
        );
        scenario.allows(policy)?;
        let mut log = BufWriter::new(File::create(path).with_context(|| cannot_write(path))?);
        let (job, bar) = (Job { scenario, policy, seed: self.seed }, progress_bar(1));
        Ok(Outcome::new(policy, vec![job.run(Some(&mut log), &|| bar.inc(1))?]))
    }

    fn sweep(&self, swept: Swept, policies: &Policies, out: &Path) -> anyhow::Result<Sweep> {
        let scenarios = swept.steps.iter().map(|(_, change)| self.load(Some(change)));
        let scenarios = scenarios.collect::<anyhow::Result<Vec<_>>>()?;
        let policies = policies.list(&scenarios[0]);
        policies.iter().try_for_each(|policy| scenarios[0].allows(*policy))?;
        // Made first, so that an unwritable folder does not cost the runs.
        let csv_path = out.join("sweep.csv");
        let csv = fs::create_dir_all(out)
            .and_then(|()| File::options().create(true).append(true).open(&csv_path))
            .with_context(|| cannot_write(&csv_path))?;
        let outcomes = self.play(&scenarios, policies)?;
        let steps = swept.steps.iter().zip(outcomes.chunks(policies.len()));
        let steps = steps.map(|((value, _), it)| Step { value: *value, outcomes: it.to_vec() });
        let sweep =
            Sweep { scenario: self.scenario.clone(), key: swept.key, steps: steps.collect() };
        let written = csv.set_len(0).and_then(|()| sweep.write_csv(&csv));
        written.with_context(|| cannot_write(&csv_path))?;
        for (name, chart) in sweep.charts() {
            let path = out.join(name).with_extension("svg");
            fs::write(&path, chart.svg()).with_context(|| cannot_write(&path))?;
        }
        let folder = mayday_text::printable(&out.to_string_lossy());
        tell(&format!("The figures and sweep.csv are in {folder}"));
        Ok(sweep)
    }
}
