//! Proving that two devices use one key, as they do when an SD card has been copied.
//!
//! Each start of a node is a run with a random number, and its reports name the latest other run
//! that it has heard of. A run can hear of one that came before it. So if two runs have each heard
//! of the other, neither came before, and they are on two devices.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::keys::{Fingerprint, NodeKey};
use crate::time::Moment;

/// How long after the last proof the warning stands.
pub(super) const WARN_FOR: Duration = Duration::from_secs(3600);
/// Callers whose runs a desk follows. Past this, one is forgotten for each that is new.
const MAX_CALLERS: usize = 65_536;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Run {
    pub number: u32,
    pub heard_of: Option<u32>,
}

/// Two runs of one key: a node's own and another, or the two that a desk heard last.
#[derive(Clone, Copy, Debug)]
pub(super) struct Runs {
    pub this: u32,
    pub other: Option<Run>,
    proven_at: Option<Moment>,
}

impl Runs {
    pub fn new(this: u32) -> Self {
        Self { this, other: None, proven_at: None }
    }

    pub fn other_number(&self) -> Option<u32> {
        self.other.map(|run| run.number)
    }

    /// The later of the two, or else the earlier, that is not `run`.
    pub fn besides(&self, run: u32) -> Option<u32> {
        if self.this == run { self.other_number() } else { Some(self.this) }
    }

    pub fn is_proven(&self, now: Moment) -> bool {
        self.proven_at.is_some_and(|at| now.since(at) < WARN_FOR)
    }

    /// At the caller: notes a run of its key, and says whether that is news worth reporting.
    pub fn hear(&mut self, now: Moment, run: Run) -> bool {
        if run.number == self.this {
            return false;
        }
        let before = (self.other_number(), self.is_proven(now));
        self.other = Some(run);
        if run.heard_of == Some(self.this) {
            self.proven_at = Some(now);
        }
        before != (self.other_number(), self.is_proven(now))
    }
}

/// What a desk knows of its callers' runs, each with the run that the latest one had heard of.
#[derive(Debug, Default)]
pub(super) struct CallerRuns(BTreeMap<Fingerprint, (Runs, Option<u32>)>);

impl CallerRuns {
    /// Notes a caller's run, and says whether it is another than the last.
    pub fn hear(&mut self, now: Moment, caller: &NodeKey, run: Run) -> bool {
        if self.0.len() > MAX_CALLERS {
            self.0.pop_first();
        }
        let known = self.0.entry(caller.fingerprint());
        let (runs, heard_of) = known.or_insert((Runs::new(run.number), None));
        let changed = runs.this != run.number;
        let before = runs.other;
        if changed {
            runs.other = Some(Run { number: runs.this, heard_of: heard_of.take() });
            runs.this = run.number;
            *heard_of = before.filter(|it| it.number == run.number).and_then(|it| it.heard_of);
        }
        let is_news = changed || run.heard_of.is_some_and(|other| *heard_of != Some(other));
        *heard_of = run.heard_of.or(*heard_of);
        let is_mutual =
            |other: Run| other.heard_of == Some(run.number) && *heard_of == Some(other.number);
        if is_news && runs.other.is_some_and(is_mutual) {
            runs.proven_at = Some(now);
        }
        changed
    }

    /// Forgets a caller of which only one run is known.
    pub fn forget_lone(&mut self, caller: &NodeKey) {
        if self.get(caller).is_some_and(|runs| runs.other.is_none()) {
            self.0.remove(&caller.fingerprint());
        }
    }

    pub fn get(&self, caller: &NodeKey) -> Option<&Runs> {
        self.0.get(&caller.fingerprint()).map(|(runs, _)| runs)
    }

    pub fn any_proven(&self, now: Moment) -> impl Iterator<Item = Fingerprint> {
        self.0.iter().filter(move |(_, (runs, _))| runs.is_proven(now)).map(|(key, _)| *key)
    }
}
