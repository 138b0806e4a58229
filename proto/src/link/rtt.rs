//! Estimates a link's round-trip time, so that a lossy link can repeat a frame as soon as its answer
//! is overdue.

use std::time::Duration;

use crate::time::Moment;

/// Quick repeats come before the usual ones, and do not count against their limit.
pub(crate) const QUICK_REPEATS: u8 = 8;

/// How long a link counts as lossy after a miss.
const MEMORY: Duration = Duration::from_secs(300);
/// Loss alone often gives so many misses in a row. Each further one suggests that answers have
/// become slow, or have stopped, and doubles the wait.
const STREAK: u8 = 6;
/// A busy host may be this late, however steady its answers have been.
const MARGIN: Duration = Duration::from_micros(500);
const SAMPLES: usize = 7;

/// Repeats are not sampled, because nobody knows which copy was answered (Karn's algorithm). But an
/// answer may itself be the neighbour's repeat. So the estimate is a median, and not TCP's mean, with
/// which two neighbours would lengthen each other's waits.
#[derive(Debug, Default)]
pub(crate) struct RttEstimator {
    /// From sending a frame to hearing the named neighbour act on it, in microseconds. The latest is
    /// first, and zero stands for none.
    samples: [u32; SAMPLES],
    lossy_until: Moment,
    misses: u8,
}

impl RttEstimator {
    pub fn answered(&mut self, after: Duration) {
        let sample = u32::try_from(after.as_micros()).unwrap_or(u32::MAX).max(1);
        // The earlier samples may be why nothing came in time.
        if self.misses > STREAK + 2 {
            self.samples = [0; SAMPLES];
        }
        self.samples.rotate_right(1);
        (self.samples[0], self.misses) = (sample, 0);
    }

    pub fn missed(&mut self, now: Moment) {
        self.lossy_until = now + MEMORY;
        self.misses = self.misses.saturating_add(1);
    }

    pub fn is_lossy(&self, now: Moment) -> bool {
        now < self.lossy_until
    }

    /// Whether it has so many samples that a few chance ones cannot be the median. A neighbour that
    /// had the frame already may seem to answer at once.
    pub fn is_settled(&self) -> bool {
        self.samples[SAMPLES - 1] > 0
    }

    pub fn median(&self) -> Option<Duration> {
        let mut samples = self.samples;
        let count = samples.iter().take_while(|sample| **sample > 0).count();
        samples[..count].sort_unstable();
        Some(Duration::from_micros(samples[count.checked_sub(1)? / 2].into()))
    }

    /// `None` while nothing is being lost, when a quick repeat could only be a needless one.
    pub fn wait(&self, now: Moment) -> Option<Duration> {
        if !self.is_lossy(now) {
            return None;
        }
        let doublings = self.misses.saturating_sub(STREAK).min(16);
        Some((self.median()? * 2 + MARGIN) * (1 << doublings))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_follows_most_answers_after_a_recent_miss_and_doubles_when_they_stop() {
        let (mut rtt, now, us) = (RttEstimator::default(), Moment::ZERO, Duration::from_micros);
        for sample in [2000, 90_000, 2000] {
            rtt.answered(us(sample));
        }
        assert_eq!(rtt.wait(now), None);
        rtt.missed(now);
        assert_eq!([now, now + MEMORY].map(|at| rtt.wait(at)), [Some(us(4500)), None]);
        for _ in 0..STREAK + 2 {
            rtt.missed(now);
        }
        assert_eq!(rtt.wait(now), Some(us(36_000)));
        rtt.answered(us(20_000));
        assert_eq!(rtt.wait(now), Some(us(40_500)));
    }
}
