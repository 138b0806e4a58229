//! `trial`. A `member` thread for each node talks to it over a `link`. The `conductor` has them
//! `check`ed and then plays the runs. `results` works out the figures, from the logs and from
//! the `simulation`, and `words` shows them.

mod check;
mod conductor;
mod figures;
mod folder;
mod link;
mod member;
mod progress;
mod results;
mod simulation;
mod words;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use clap::{Args, Subcommand};
use mayday_api::config::places;
use mayday_plan::{MAX_FILE, Plan};
use mayday_report::words::count;
use serde_json::json;

use crate::output::{Output, ignore_closed, json, printable_path};
use conductor::{Conductor, Ending};
use folder::Folder;
use link::Address;
use member::Members;
use progress::Progress;
use results::Results;
use simulation::Simulation;

#[derive(Debug, Subcommand)]
pub enum TrialCommand {
    /// Check the nodes, run a plan's drills under each policy, and write the logs and a report
    ///
    /// No file on any node is changed. Each node goes back to its own policy when this command
    /// ends or is cut off from it, and at once if a real call comes.
    Run {
        #[command(flatten)]
        source: Source,
        /// A new or empty folder
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Check a plan and its nodes, and raise no drill
    Check(Source),
    /// Joins stdin and stdout to a control socket, for `trial run`
    #[command(hide = true)]
    Connect,
}

#[derive(Debug, Args)]
pub struct Source {
    /// A TOML file with the nodes, the policies and the calls
    plan: PathBuf,
    /// The file that ssh is to read in place of ~/.ssh/config
    #[arg(long, value_name = "FILE")]
    ssh_config: Option<PathBuf>,
}

impl Source {
    fn read(&self) -> anyhow::Result<(String, Plan)> {
        let name = || printable_path(&self.plan);
        let text = mayday_text::read(&self.plan, MAX_FILE).with_context(name)?;
        let plan = Plan::parse(&text).with_context(name)?;
        Ok((text, plan))
    }

    fn reach(&self, plan: &Plan) -> Members {
        let folder = self.plan.parent().unwrap_or(Path::new(""));
        let address = |node: &mayday_plan::Node| Address {
            host: node.ssh.clone(),
            socket: match node.ssh {
                Some(_) => node.socket.clone(),
                None => node.socket.as_ref().map(|path| places::resolve(folder, path)),
            },
            ssh_config: self.ssh_config.clone(),
            timeout: plan.timeout,
        };
        Members::start(plan.nodes.iter().map(address))
    }
}

pub fn run(output: Output, command: TrialCommand) -> anyhow::Result<ExitCode> {
    match command {
        TrialCommand::Run { source, out } => return run_plan(output, &source, &out),
        TrialCommand::Check(source) => {
            let (_, plan) = source.read()?;
            let mut checked = check::all(&plan, &source.reach(&plan))?;
            checked.notes.extend(Simulation::of(&plan, &checked.statuses).note);
            let ready = json!({ "nodes": plan.nodes.len(), "notes": checked.notes });
            let first = format!("All {} nodes are ready. {}", plan.nodes.len(), size(&plan));
            output.report(&ready, |_| {
                [vec![first.clone()], checked.notes.clone()].concat().join("\n")
            })?;
        }
        TrialCommand::Connect => link::serve()?,
    }
    Ok(ExitCode::SUCCESS)
}

fn size(plan: &Plan) -> String {
    let runs = plan.runs().count() as u32;
    let takes = (plan.last_call() + plan.wait + plan.quiet) * runs;
    format!(
        "The plan has {} of {}, and takes at least {}.",
        count(runs.into(), "run"),
        count(plan.calls.len() as u64, "call"),
        crate::words::span(takes.as_secs())
    )
}

fn run_plan(output: Output, source: &Source, out: &Path) -> anyhow::Result<ExitCode> {
    let (text, plan) = source.read()?;
    Folder::require_empty(out)?;
    output.progress(&format!("Checking {} nodes.", plan.nodes.len()));
    let members = source.reach(&plan);
    let mut checked = check::all(&plan, &members)?;
    let mut folder = Folder::create(out, &plan)?;
    folder.write("plan.toml", &text)?;
    let simulation = Simulation::of(&plan, &checked.statuses);
    if let Some(scenario) = &simulation.scenario {
        folder.write("scenario.toml", scenario)?;
    }
    checked.notes.extend(simulation.note);
    for line in checked.notes.iter().chain([&size(&plan)]) {
        output.progress(line);
    }

    let progress = Progress::new(output, plan.runs().count());
    let record = Conductor::new(&plan, members, &mut folder, &progress)?.play(checked);
    drop(progress);

    let (results, report) = Results::new(&plan, record, &folder.logs(), simulation.rows)?;
    let saved = folder
        .write("report.json", &(json(&results)? + "\n"))
        .and_then(|()| folder.write("report.html", &words::page(&results, &report)));
    ignore_closed(output.report(&results, words::table))?;
    saved?;
    output
        .progress(&format!("The logs, report.html and report.json are in {}", printable_path(out)));
    Ok(match results.ending {
        Ending::Complete if results.real.iter().any(|row| row.calls > 0) => ExitCode::SUCCESS,
        Ending::Interrupted => ExitCode::from(130),
        _ => ExitCode::FAILURE,
    })
}
