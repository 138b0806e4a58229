//! Many runs at once, as far as memory allows.
//!
//! What a run will take depends on its policy and its seed, so it is watched and not foretold. When
//! memory is short, a thread drops its run and ends. Another thread plays that run again later,
//! with the same result. The last thread never gives way.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::{Job, Run, RunError, memory};

/// What must be free for each thread. A city takes about this much before its first step.
const HEADROOM: u64 = 192 << 20;
/// Small runs take many steps in a millisecond.
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// Gives the runs in the order of the jobs, whatever the number of threads. It calls `progress`
/// [`Job::STEPS`] times for each job.
pub fn run_all(
    jobs: &[Job<'_>],
    threads: usize,
    progress: &(dyn Fn() + Sync),
) -> Result<Vec<Run>, RunError> {
    let mut last = (Instant::now(), memory::available());
    let mut is_short = move |threads: usize| {
        if last.0.elapsed() >= LOOK_EVERY {
            last = (Instant::now(), memory::available());
        }
        last.1.is_some_and(|free| free < HEADROOM * threads as u64)
    };
    run_watched(jobs, threads, progress, &mut is_short)
}

/// Says whether memory is too short for so many threads.
type IsShort<'a> = &'a mut (dyn FnMut(usize) -> bool + Send);

struct Pool<'a> {
    /// The jobs that no thread has, each with the steps that have been reported for it.
    waiting: BTreeMap<usize, u64>,
    done: BTreeMap<usize, Result<Run, RunError>>,
    threads: usize,
    is_short: IsShort<'a>,
}

impl Pool<'_> {
    fn must_shrink(&mut self) -> bool {
        self.threads > 1 && (self.is_short)(self.threads)
    }
}

fn run_watched(
    jobs: &[Job<'_>],
    threads: usize,
    progress: &(dyn Fn() + Sync),
    is_short: IsShort<'_>,
) -> Result<Vec<Run>, RunError> {
    let threads = threads.min(jobs.len()).max(1);
    let waiting = (0..jobs.len()).map(|job| (job, 0)).collect();
    let pool = Mutex::new(Pool { waiting, done: BTreeMap::new(), threads, is_short });
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| work(jobs, &pool, progress));
        }
    });
    pool.into_inner().expect("a run does not panic").done.into_values().collect()
}

fn work(jobs: &[Job<'_>], shared: &Mutex<Pool<'_>>, progress: &dyn Fn()) {
    let lock = || shared.lock().expect("a run does not panic");
    let mut pool = lock();
    while !pool.must_shrink()
        && let Some((job, reported)) = pool.waiting.pop_first()
    {
        drop(pool);
        let mut steps = 0;
        // A thread that gives way keeps the lock until its memory is free. The others wait
        // meanwhile, and do not give way to the same shortage.
        let mut giving_way = None;
        let run = jobs[job].run_while(None, &mut || {
            steps += 1;
            if steps > reported {
                progress();
            }
            let mut pool = lock();
            if !pool.must_shrink() {
                return ControlFlow::Continue(());
            }
            giving_way = Some(pool);
            ControlFlow::Break(())
        });
        pool = giving_way.unwrap_or_else(lock);
        let Some(run) = run.transpose() else {
            pool.waiting.insert(job, steps.max(reported));
            break;
        };
        if run.is_err() {
            pool.waiting.clear();
        }
        pool.done.insert(job, run);
    }
    pool.threads -= 1;
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;
    use crate::{Contender, Scenario};

    #[test]
    fn threads_give_way_when_memory_is_short_and_no_run_or_step_changes() {
        let scenario = Scenario::load("m-help-paper", &["calls.count=5".parse().unwrap()]).unwrap();
        let policy = Contender::OF_INCIDENTS[0];
        let jobs = [1, 2, 3, 4].map(|seed| Job { scenario: &scenario, policy, seed });
        let (steps, mut refused) = (AtomicU64::new(0), Vec::new());
        let mut is_short = |threads| {
            let is_short = steps.load(Ordering::Relaxed) >= 30;
            refused.extend(is_short.then_some(threads));
            is_short
        };
        let count = || _ = steps.fetch_add(1, Ordering::Relaxed);
        let runs = run_watched(&jobs, 3, &count, &mut is_short).unwrap();
        assert_eq!(refused, [3, 2], "each shortage ends one thread, and the last goes on");
        assert_eq!(runs, jobs.map(|job| job.run(None, &|| {}).unwrap()));
        assert_eq!(steps.into_inner(), 4 * Job::STEPS);
    }
}
