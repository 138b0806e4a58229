//! A seeded fault simulation of whole engines. See `docs/design/testing.md`.
//!
//! A seed draws a `plan`: a small network, what its people do, and what goes wrong. The `world`
//! plays it on a `host` for each node, and the `ledger` compares what the nodes show with what
//! people really said.

mod batch;
mod host;
mod ledger;
mod network;
mod outcome;
mod plan;
mod plant;
mod world;

pub use batch::{Batch, current_seed, run_all};
pub use outcome::{Breach, Broken, Outcome, Tally};
pub use plant::Plant;
use world::World;

/// Plays one seed.
pub fn run(seed: u64, plant: Option<Plant>) -> Outcome {
    World::new(seed, plant, None).play()
}

/// Plays the same as [`run`], and tells each line of the story as it happens.
pub fn tell(seed: u64, mut listener: impl FnMut(std::fmt::Arguments<'_>)) -> Outcome {
    World::new(seed, None, Some(&mut listener)).play()
}
