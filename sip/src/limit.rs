//! How often each sender may do a thing, and a count of what is dropped.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// Senders beyond these share one allowance, so forged addresses cannot push out a spent one.
const MAX_SENDERS: usize = 1024;
const SWEEP: Duration = Duration::from_secs(1);
const REPORT: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub struct Limit<K> {
    cost: Duration,
    burst: u32,
    /// When each sender's allowance is whole again. `None` is the shared one.
    whole: BTreeMap<Option<K>, Instant>,
    swept: Option<Instant>,
}

impl<K: Copy + Ord> Limit<K> {
    /// `burst` at once, and then one for each `cost` of time.
    pub fn new(burst: u32, cost: Duration) -> Self {
        Self { cost, burst, whole: BTreeMap::new(), swept: None }
    }

    fn slot(&mut self, now: Instant, sender: K) -> Option<K> {
        if self.swept.is_none_or(|at| now >= at + SWEEP) {
            self.whole.retain(|_, whole| *whole > now);
            self.swept = Some(now);
        }
        Some(sender)
            .filter(|it| self.whole.len() < MAX_SENDERS || self.whole.contains_key(&Some(*it)))
    }

    pub fn allows(&mut self, now: Instant, sender: K) -> bool {
        let slot = self.slot(now, sender);
        self.whole.get(&slot).is_none_or(|whole| *whole <= now + self.cost * (self.burst - 1))
    }

    pub fn spend(&mut self, now: Instant, sender: K) {
        let slot = self.slot(now, sender);
        let whole = self.whole.entry(slot).or_insert(now);
        *whole = now.max(*whole) + self.cost;
    }
}

/// Logged by the next drop after a minute, so that a flood makes few lines and no timer is needed.
#[derive(Debug, Default)]
pub struct Drops {
    counts: BTreeMap<&'static str, u64>,
    reported: Option<Instant>,
}

impl Drops {
    pub fn count(&mut self, now: Instant, reason: &'static str) {
        *self.counts.entry(reason).or_default() += 1;
        if self.reported.is_none_or(|at| now >= at + REPORT) {
            let counts = Vec::from_iter(self.counts.iter().map(|(why, n)| format!("{why}: {n}")));
            tracing::info!("the SIP gateway has so far turned away {}", counts.join(", "));
            self.reported = Some(now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_of_senders_neither_fills_the_table_nor_frees_a_spent_one() {
        let (now, cost) = (Instant::now(), Duration::from_secs(10));
        let mut limit = Limit::new(2, cost);
        let mut take = |now, sender| limit.allows(now, sender).then(|| limit.spend(now, sender));
        assert_eq!([0; 3].map(|it| take(now, it).is_some()), [true, true, false]);
        assert_eq!((1..5000).filter_map(|it| take(now, it)).count(), MAX_SENDERS - 1 + 2);
        assert_eq!([now, now + cost].map(|at| take(at, 0).is_some()), [false, true]);
    }
}
