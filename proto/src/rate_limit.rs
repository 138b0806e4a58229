//! Rate limits for each of many keys, in bounded memory.

use std::hash::Hash;
use std::time::Duration;

use crate::rng::{Map, Rng};
use crate::time::Moment;

/// `burst` uses at once, and one more after each `refill`.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub burst: u32,
    pub refill: Duration,
}

impl Rate {
    /// A token bucket kept as the moment at which it is full again.
    pub fn spend(self, full_at: &mut Moment, now: Moment) -> bool {
        let after = (*full_at).max(now) + self.refill;
        let allowed = after.since(now) <= self.refill * self.burst;
        if allowed {
            *full_at = after;
        }
        allowed
    }

    /// The first moment at which a bucket has a token.
    pub fn next(self, full_at: Moment) -> Moment {
        let ahead = self.refill * (self.burst - 1);
        Moment::from_micros(full_at.as_micros().saturating_sub(ahead.as_micros() as u64))
    }
}

/// Keys tracked at once. Full buckets are forgotten; past the cap, new keys share one bucket.
const MAX_KEYS: usize = 16_384;
const PRUNE_EVERY: Duration = Duration::from_secs(1);

/// One token bucket for each key.
#[derive(Debug)]
pub struct RateLimiter<K> {
    rate: Rate,
    full_at: Map<K, Moment>,
    /// A key that is not in the map. On a quiet link, this is the only bucket in use.
    lone: Option<(K, Moment)>,
    shared: Moment,
    pruned: Moment,
}

impl<K: Hash + Eq> RateLimiter<K> {
    /// `seed` keeps the hashing of keys secret, so that nobody can choose keys that collide.
    pub fn seeded(rate: Rate, seed: [u8; 32]) -> Self {
        Self::new(rate, &mut Rng::new(seed))
    }

    pub(crate) fn new(rate: Rate, rng: &mut Rng) -> Self {
        Self::in_map(rate, rng.map())
    }

    /// Another limit, which shares this one's secret for hashing.
    pub fn sibling<L: Hash + Eq>(&self, rate: Rate) -> RateLimiter<L> {
        RateLimiter::in_map(rate, Map::with_hasher(self.full_at.hasher().clone()))
    }

    fn in_map(rate: Rate, full_at: Map<K, Moment>) -> Self {
        Self { rate, full_at, lone: None, shared: Moment::ZERO, pruned: Moment::ZERO }
    }

    /// Whether [`Self::spend`] would succeed. It uses nothing up.
    pub fn allows(&self, key: &K, now: Moment) -> bool {
        let full_at = match (&self.lone, self.full_at.get(key)) {
            (Some((lone, full_at)), _) if lone == key => *full_at,
            (_, Some(full_at)) => *full_at,
            _ if self.is_full() => self.shared,
            _ => Moment::ZERO,
        };
        self.rate.next(full_at) <= now
    }

    fn is_full(&self) -> bool {
        self.full_at.len() + 1 >= MAX_KEYS
    }

    /// Takes a token from the key's bucket, and says whether there was one.
    pub fn spend(&mut self, key: K, now: Moment) -> bool {
        self.spend_on_credit(key, now, 1)
    }

    /// Takes `count` tokens if the key's bucket has at least one. The rest are paid back by waiting.
    pub(crate) fn spend_on_credit(&mut self, key: K, now: Moment, count: u32) -> bool {
        let rate = self.rate;
        let full_at = self.bucket(key, now);
        let allowed = rate.spend(full_at, now);
        if allowed {
            *full_at += rate.refill * count.saturating_sub(1);
        }
        allowed
    }

    fn bucket(&mut self, key: K, now: Moment) -> &mut Moment {
        if now.since(self.pruned) >= PRUNE_EVERY {
            self.pruned = now;
            self.full_at.retain(|_, full_at| *full_at > now);
        }
        let vacant = self.lone.as_ref().is_none_or(|(_, full_at)| *full_at <= now);
        if self.lone.as_ref().is_some_and(|(lone, _)| *lone == key) {
            &mut self.lone.as_mut().expect("just seen").1
        } else if vacant && self.full_at.is_empty() {
            &mut self.lone.insert((key, Moment::ZERO)).1
        } else if !self.is_full() {
            self.full_at.entry(key).or_default()
        } else {
            self.full_at.get_mut(&key).unwrap_or(&mut self.shared)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limiter() -> RateLimiter<usize> {
        let rate = Rate { burst: 3, refill: Duration::from_secs(2) };
        RateLimiter::new(rate, &mut Rng::new([0; 32]))
    }

    #[test]
    fn a_burst_is_followed_by_the_refill_rate() {
        let mut table = limiter();
        let spent = |table: &mut RateLimiter<usize>, key, seconds| {
            let now = Moment::ZERO + Duration::from_secs(seconds);
            (0..10).filter(|_| table.spend(key, now)).count()
        };
        assert_eq!(spent(&mut table, 1, 0), 3);
        assert_eq!(spent(&mut table, 2, 0), 3);
        assert_eq!(spent(&mut table, 1, 2), 1);
        assert_eq!(spent(&mut table, 1, 100), 3);
    }

    #[test]
    fn keys_past_the_cap_share_one_bucket() {
        let mut table = limiter();
        let allowed = (0..MAX_KEYS + 100).filter(|&key| table.spend(key, Moment::ZERO)).count();
        assert_eq!(allowed, MAX_KEYS + 3);
        assert_eq!(table.full_at.len() + 1, MAX_KEYS);
    }

    #[test]
    fn a_crowd_of_keys_frees_no_spent_one_and_asking_foretells_spending() {
        let mut table = limiter();
        let mut take = |key, now| {
            let allowed = table.allows(&key, now);
            assert_eq!(table.spend(key, now), allowed);
            allowed
        };
        let (now, later) = (Moment::ZERO, Moment::ZERO + Duration::from_secs(2));
        assert_eq!([0, 0, 0, 0].map(|key| take(key, now)), [true, true, true, false]);
        assert_eq!((1..2 * MAX_KEYS).filter(|&key| take(key, now)).count(), MAX_KEYS - 1 + 3);
        assert_eq!([now, later].map(|at| take(0, at)), [false, true]);
    }
}
