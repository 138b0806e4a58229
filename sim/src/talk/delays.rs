//! A spread of delays. A run has one for each frame and listener, which is too many to keep.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_report::Latency;

const STEPS_A_SECOND: f64 = 1e4;

/// How often each delay came, to the nearest tenth of a millisecond.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Delays(BTreeMap<u64, u64>);

impl Delays {
    pub fn note(&mut self, delay: Duration) {
        *self.0.entry((delay.as_secs_f64() * STEPS_A_SECOND).round() as u64).or_default() += 1;
    }

    pub fn add(&mut self, more: &Self) {
        for (steps, count) in &more.0 {
            *self.0.entry(*steps).or_default() += count;
        }
    }

    /// Each quantile is the least delay that covers its share.
    pub fn latency(&self) -> Latency {
        let all = self.0.values().sum::<u64>() as f64;
        let quantile = |share: f64| {
            let mut covered = 0;
            let reached = self.0.iter().find(|(_, count)| {
                covered += **count;
                covered as f64 >= share * all
            });
            reached.map(|(steps, _)| *steps as f64 / STEPS_A_SECOND)
        };
        let sum: u64 = self.0.iter().map(|(steps, count)| steps * count).sum();
        let mean = (all > 0.0).then(|| sum as f64 / all / STEPS_A_SECOND);
        Latency { mean, median: quantile(0.5), p95: quantile(0.95), max: quantile(1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_count_every_repeat() {
        let mut delays = Delays::default();
        assert_eq!(delays.latency(), Latency::of(Vec::new()));
        for (millis, count) in [(10, 12), (20, 7), (140, 1)] {
            for _ in 0..count {
                delays.note(Duration::from_millis(millis));
            }
        }
        let Latency { mean, median, p95, max } = delays.latency();
        assert_eq!([mean, median, p95, max], [0.02, 0.01, 0.02, 0.14].map(Some));
    }
}
