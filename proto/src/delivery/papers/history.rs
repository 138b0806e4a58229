//! What a relay remembers under the papers' policies: the list χ, and the last minute's traffic.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::time::Duration;

use super::Key;
use crate::rng::{Map, Rng};
use crate::time::Moment;

/// Past this many entries, the older half of χ is forgotten early.
const MAX_SEEN: usize = 16_384;

/// From five receptions on, equation 5 is at its upper bound, so more need not be counted.
const MAX_RECEPTIONS: usize = 8;

/// χ: the incidents noted within the last `span`, each by a keyed hash.
#[derive(Debug)]
pub(super) struct Seen {
    span: Duration,
    noted: Map<u64, Moment>,
}

impl Seen {
    pub fn new(span: Duration, rng: &mut Rng) -> Self {
        Self { span, noted: rng.map() }
    }

    pub fn contains(&self, now: Moment, key: Key) -> bool {
        let noted = self.noted.get(&self.noted.hasher().hash_one(key));
        noted.is_some_and(|at| now.since(*at) <= self.span)
    }

    pub fn note(&mut self, now: Moment, key: Key) {
        if self.noted.len() >= MAX_SEEN {
            let mut times = Vec::from_iter(self.noted.values().copied());
            let (_, &mut middle, _) = times.select_nth_unstable(MAX_SEEN / 2);
            self.noted.retain(|_, at| *at > middle);
        }
        self.noted.insert(self.noted.hasher().hash_one(key), now);
    }
}

/// The latest receptions.
#[derive(Debug, Default)]
pub(super) struct Receptions(VecDeque<(Moment, Key)>);

impl Receptions {
    pub fn note(&mut self, now: Moment, key: Key) {
        self.0.truncate(MAX_RECEPTIONS - 1);
        self.0.push_front((now, key));
    }

    /// n_c and n_k of equation 5: the receptions within `span`, and the distinct incidents among
    /// them.
    pub fn count(&self, now: Moment, span: Duration) -> (usize, usize) {
        let keys = || self.0.iter().filter(|(at, _)| now.since(*at) <= span).map(|(_, key)| key);
        let firsts = keys().enumerate().filter(|(at, key)| !keys().take(*at).any(|k| k == *key));
        (keys().count(), firsts.count())
    }
}

#[cfg(test)]
mod tests {
    use super::super::formulas::{T_MAX, t_max};
    use super::*;

    #[test]
    fn receptions_past_the_cap_could_not_change_equation_5() {
        for receptions in MAX_RECEPTIONS..1000 {
            assert!((1..=receptions).all(|distinct| t_max(receptions, distinct) == T_MAX));
        }
    }
}
