//! Whole runs of small scenarios.

mod models;
mod policies;
mod repeats;
mod scenarios;
mod streets;
mod talk;

use mayday_sim::{Change, Job, Outcome, Scenario, Totals, run_all};

/// Two hops of ten seconds from the caller to a gateway, whose uplink takes one.
const LINE: &str = "
area = { width-m = 1000, height-m = 10 }
radio = { model = 'paper', range-m = 110, call-s = 10 }
gateways = { at = [[200, 0]], call-s = 1 }
nodes.line = { at = [[0, 0], [100, 0]], battery-percent = [100, 100] }
calls = { from = [0], interval-s = 0 }
flooding.jitter-frames = 0
";

fn changes(words: &[&str]) -> Vec<Change> {
    words.iter().map(|word| word.parse().unwrap()).collect()
}

fn line(words: &[&str]) -> Scenario {
    Scenario::parse("line", LINE, &changes(words)).unwrap()
}

fn preset(name: &str, words: &[&str]) -> Scenario {
    Scenario::load(name, &changes(words)).unwrap()
}

fn jobs<'a>(scenario: &'a Scenario, policy: &str, runs: u64) -> Vec<Job<'a>> {
    (1..=runs).map(|seed| Job { scenario, policy: policy.parse().unwrap(), seed }).collect()
}

fn totals(scenario: &Scenario, policy: &str, runs: u64) -> Totals {
    let runs = run_all(&jobs(scenario, policy, runs), 2, &|| {}).unwrap();
    Outcome::new(policy.parse().unwrap(), runs).totals
}

#[track_caller]
fn assert_near(value: Option<f64>, expected: f64) {
    assert!((value.unwrap() - expected).abs() < 1e-6, "{value:?} is not {expected}");
}
