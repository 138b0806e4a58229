//! The command line of `mayday sim`. The doc comments here are the `--help` text.

use std::path::PathBuf;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, value_parser};
use mayday_sim::{Change, Contender, PRESETS, Scenario};

const MAX_RUNS: i64 = 10_000;
const MAX_VALUES: usize = 100;

#[derive(Debug, Subcommand)]
pub enum Sim {
    /// List the presets
    List,
    /// Print a preset's file, to copy and change
    Show {
        #[arg(value_parser = PossibleValuesParser::new(PRESETS.iter().map(|(name, _)| name)))]
        preset: String,
    },
    /// Run one policy
    Run {
        #[command(flatten)]
        trial: Trial,
        /// One of the product's policies, or a baseline
        #[arg(long, default_value = "adaptive", ignore_case = true, value_parser = policy())]
        policy: Contender,
        /// Write every node's events in one run, for `mayday report`
        #[arg(long, value_name = "FILE", conflicts_with = "runs")]
        log: Option<PathBuf>,
    },
    /// Run several policies on the same seeds
    Compare {
        #[command(flatten)]
        trial: Trial,
        #[command(flatten)]
        policies: Policies,
    },
    /// Run several policies at each value of a key, and draw the papers' figures
    Sweep {
        #[command(flatten)]
        trial: Trial,
        /// The key and its values, such as calls.percent=5,20,80
        #[arg(value_name = "KEY=A,B,…")]
        swept: Swept,
        #[command(flatten)]
        policies: Policies,
        /// The folder for the SVG figures and sweep.csv
        #[arg(long, value_name = "DIR", default_value = "sweep")]
        out: PathBuf,
    },
}

#[derive(Debug, Args)]
pub struct Trial {
    /// A preset's name, or a scenario file
    #[arg(value_name = "PRESET|FILE")]
    pub scenario: String,
    /// The first run's seed; each further run takes the next
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
    /// How many runs; from two on, there are confidence intervals
    #[arg(long, value_name = "N", default_value = "1")]
    #[arg(value_parser = value_parser!(u32).range(1..=MAX_RUNS))]
    pub runs: u32,
    /// Change a key of the scenario, such as calls.percent=20
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub changes: Vec<Change>,
    /// The most runs at once; fewer go on if memory gets short [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
}

#[derive(Debug, Args)]
pub struct Policies {
    /// The policies, with commas between [default: all that can run the scenario]
    #[arg(long, value_delimiter = ',', ignore_case = true, value_parser = policy())]
    policy: Vec<Contender>,
}

impl Policies {
    pub fn list(&self, scenario: &Scenario) -> &[Contender] {
        if self.policy.is_empty() { scenario.policies() } else { &self.policy }
    }
}

fn policy() -> impl TypedValueParser<Value = Contender> {
    let names = Contender::all().map(Contender::to_string);
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Contender>())
}

/// A change for each value of one key, with the value as a number.
#[derive(Clone, Debug)]
pub struct Swept {
    pub key: String,
    pub steps: Vec<(f64, Change)>,
}

impl FromStr for Swept {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let example = "expected KEY=A,B,…, such as calls.percent=5,20,80";
        let Change { key, value } = text.parse().map_err(|_| example)?;
        let step = |value: &str| match value.trim().parse::<f64>() {
            Ok(number) => Ok((number, Change { key: key.clone(), value: number.to_string() })),
            Err(_) => Err(format!("`{}` is not a number", mayday_text::printable(value))),
        };
        if value.split(',').count() > MAX_VALUES {
            return Err(format!("a sweep takes at most {MAX_VALUES} values"));
        }
        Ok(Self { steps: value.split(',').map(step).collect::<Result<_, _>>()?, key })
    }
}
