//! The engine's seeded randomness: jitter, nonces, sealing and hash seeds.

use std::collections::HashMap;
use std::time::Duration;

use foldhash::fast::FixedState;
use rand_chacha::ChaCha12Rng;
use rand_chacha::rand_core::{Rng as _, SeedableRng};

/// A hash map keyed by the node's seed, so strangers cannot aim keys at one bucket.
pub(crate) type Map<K, V> = HashMap<K, V, FixedState>;

#[derive(Debug)]
pub(crate) struct Rng(ChaCha12Rng);

impl Rng {
    pub fn new(seed: [u8; 32]) -> Self {
        Self(ChaCha12Rng::from_seed(seed))
    }

    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.0.fill_bytes(&mut bytes);
        bytes
    }

    /// As unpredictable as the engine's seed.
    pub fn secure(&mut self) -> &mut ChaCha12Rng {
        &mut self.0
    }

    /// Uniform in `[0, 1)`.
    pub fn fraction(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / (f64::from(u32::MAX) + 1.0)
    }

    /// Uniform in `[low, high)`.
    pub fn between(&mut self, low: Duration, high: Duration) -> Duration {
        low + high.saturating_sub(low).mul_f64(self.fraction())
    }

    pub fn map<K, V>(&mut self) -> Map<K, V> {
        HashMap::with_hasher(FixedState::with_seed(self.bits()))
    }
}
