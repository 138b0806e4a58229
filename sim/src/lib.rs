//! A discrete-event simulator that drives the protocol engine itself, one instance a node.
//!
//! A [`Scenario`] and a seed give a `plan`: who stands where, who calls and who fails. The `world`
//! plays the plan out over a `radio` model, with one `station` for each node: the engine, or one
//! of the `baselines`. The `ledger` counts what happens. `streets` adds the cars and
//! the counts of route warnings, and `talk` the turns and counts of push-to-talk.
//! See `docs/reference/simulator.md`.

mod agenda;
mod baselines;
mod contender;
mod coverage;
mod figures;
mod job;
mod ledger;
mod map;
mod memory;
mod mobility;
mod outcome;
mod plan;
mod pool;
mod radio;
mod reach;
mod scenario;
mod signatures;
mod station;
mod streets;
mod talk;
mod trace;
mod world;

pub use contender::Contender;
pub use figures::{Step, Sweep};
pub use job::Job;
pub use outcome::{Estimate, Estimates, Outcome, Placed, Run, Totals};
pub use pool::run_all;
pub use scenario::{Change, PRESETS, Scenario, ScenarioError};
pub use streets::Warned;
pub use talk::{TalkCounts, Talked};
pub use trace::is_own_log;

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error(
        "the nodes stand too densely: about {0} million pairs are in earshot, and the limit is \
         {limit} million; lower a `count` or `radio.range-m`",
        limit = map::MAX_PAIRS / 1_000_000
    )]
    TooDense(usize),
    #[error("the policy {0} is not for this scenario; choose among {1}")]
    Policy(Contender, String),
    #[error("the emergency vehicle cannot start: {0}")]
    Route(String),
    #[error("cannot write the log")]
    Log(#[from] std::io::Error),
}

/// A map whose order depends on nothing but its keys.
type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;
