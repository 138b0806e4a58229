//! What a relay remembers under the papers' policies: the list χ, and the last minute's traffic.

use std::collections::VecDeque;
use std::hash::Hash;
use std::time::Duration;

use crate::chance::{Chance, Map};
use crate::time::Moment;

/// Past this many entries, the oldest is forgotten early.
const MAX_ENTRIES: usize = 16_384;

/// The keys noted within the last `span`.
#[derive(Debug)]
pub(super) struct History<K> {
    span: Duration,
    order: VecDeque<(Moment, K)>,
    counts: Map<K, u32>,
}

impl<K: Copy + Eq + Hash> History<K> {
    pub fn new(span: Duration, chance: &mut Chance) -> Self {
        Self { span, order: VecDeque::new(), counts: chance.map() }
    }

    pub fn expire(&mut self, now: Moment) {
        while let Some(&(at, key)) = self.order.front()
            && (now.since(at) > self.span || self.order.len() >= MAX_ENTRIES)
        {
            self.order.pop_front();
            match self.counts.get_mut(&key) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = self.counts.remove(&key),
            }
        }
    }

    pub fn note(&mut self, now: Moment, key: K) {
        self.expire(now);
        self.order.push_back((now, key));
        *self.counts.entry(key).or_default() += 1;
    }

    pub fn contains(&self, key: &K) -> bool {
        self.counts.contains_key(key)
    }

    pub fn total(&self) -> usize {
        self.order.len()
    }

    pub fn distinct(&self) -> usize {
        self.counts.len()
    }
}
