//! Times the simulator's city on one core, and several seeds on all cores. Run it with
//! `tests/bench simulator`.

use std::process::{Command, ExitCode};
use std::time::Instant;

use mayday_tests::process::{Finished, binary};
use mayday_tests::table::bench;
use nix::sys::resource::{UsageWho, getrusage};
use serde_json::Value;

const TARGET_S: f64 = 60.0;
/// Half of what 0.1.0 took.
const TARGET_MIB: i64 = 788;
/// "About ten times".
const TARGET_GROWTH: f64 = 12.0;

/// Gives the outcome, and the seconds that it took.
fn city(percent: u8, runs: usize, jobs: usize) -> (Value, f64) {
    let mut command = Command::new(binary("mayday"));
    command.args(["sim", "run", "5g-sos-overload", "--json"]);
    command.args([format!("--runs={runs}"), format!("--jobs={jobs}")]);
    let start = Instant::now();
    let outcome = Finished::of(command.arg(format!("--set=calls.percent={percent}"))).json();
    (outcome, start.elapsed().as_secs_f64())
}

/// Prints a row, and gives the seconds and the most memory that any run has taken so far.
fn run(percent: u8) -> (f64, i64) {
    let (outcome, seconds) = city(percent, 1, 1);
    let mib = getrusage(UsageWho::RUSAGE_CHILDREN).expect("own children").max_rss() / 1024;
    let (calls, frames) = (&outcome["calls"], &outcome["transmissions"]);
    println!("| {percent}% | {calls} | {frames} | {seconds:.1} | {mib} |");
    (seconds, mib)
}

/// Prints the speed-up, and says whether the results were the same.
fn run_seeds() -> bool {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let seeds = 2 * cores;
    let [(alone, alone_s), (together, together_s)] = [1, cores].map(|jobs| city(8, seeds, jobs));
    println!(
        "{seeds} seeds of the smaller run took {alone_s:.1} s on one core, and {together_s:.1} s on \
         {cores}: {:.2} times as fast, with {} results.",
        alone_s / together_s,
        if alone == together { "the same" } else { "DIFFERENT" }
    );
    alone == together
}

fn main() -> ExitCode {
    bench(measure)
}

fn measure() -> Vec<bool> {
    println!("| Calling | Calls | Frames | Seconds | MiB |\n|--:|--:|--:|--:|--:|");
    let ((tenth_s, _), (seconds, mib)) = (run(8), run(80));
    let growth = seconds / tenth_s;
    println!("\nTen times the calls took {growth:.1} times as long.");
    vec![seconds <= TARGET_S, mib <= TARGET_MIB, growth <= TARGET_GROWTH, run_seeds()]
}
