//! Many seeds, on every core.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Mutex;
use std::thread;

use crate::{Breach, Tally, run};

#[derive(Debug, Default)]
pub struct Batch {
    /// In order of seed.
    pub failures: Vec<(u64, Breach)>,
    pub tally: Tally,
}

thread_local! {
    static SEED: Cell<Option<u64>> = const { Cell::new(None) };
}

/// The seed that this thread of a batch is playing, for a panic hook to name.
pub fn current_seed() -> Option<u64> {
    SEED.get()
}

/// `played` hears of each seed as it ends, and of its failure.
pub fn run_all(seeds: Range<u64>, played: impl Fn(u64, Option<&Breach>) + Sync) -> Batch {
    let (seeds, batch) = (Mutex::new(seeds), Mutex::new(Batch::default()));
    let next = || seeds.lock().unwrap().next();
    let work = || {
        while let Some(seed) = next() {
            SEED.set(Some(seed));
            let outcome = run(seed, None);
            played(seed, outcome.breach.as_ref());
            let mut batch = batch.lock().unwrap();
            batch.tally.add(&outcome.tally);
            batch.failures.extend(outcome.breach.map(|breach| (seed, breach)));
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut batch = batch.into_inner().unwrap();
    batch.failures.sort_by_key(|(seed, _)| *seed);
    batch
}
