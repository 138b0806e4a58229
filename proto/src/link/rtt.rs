//! Estimates a link's round-trip time, so that a lossy link can repeat a frame sooner than the
//! fixed timer would.

use std::time::Duration;

use crate::time::Moment;

/// Quick repeats come before the usual ones, and do not count against their limit.
pub(crate) const QUICK_REPEATS: u8 = 6;

/// How long a link counts as lossy after a miss.
const MEMORY: Duration = Duration::from_secs(300);
/// So many misses in a row mean that answers have become slow, or have stopped.
const STREAK: u8 = 6;

/// Repeats are not sampled, because nobody knows which copy was answered (Karn's algorithm).
#[derive(Debug, Default)]
pub(crate) struct RttEstimator {
    /// From sending a frame to hearing the named neighbour act on it, smoothed.
    delay: Option<Duration>,
    lossy_until: Moment,
    misses: u8,
}

impl RttEstimator {
    pub fn answered(&mut self, after: Duration) {
        self.delay = Some(self.delay.map_or(after, |delay| (delay * 3 + after) / 4));
        self.misses = 0;
    }

    pub fn missed(&mut self, now: Moment) {
        self.lossy_until = now + MEMORY;
        self.misses = self.misses.saturating_add(1);
        if self.misses >= STREAK {
            self.delay = None;
        }
    }

    /// `None` while nothing is being lost, when a quick repeat could only be a needless one.
    pub fn wait(&self, now: Moment) -> Option<Duration> {
        if now < self.lossy_until { self.delay.map(|delay| delay * 3) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_repeat_takes_a_prompt_answer_and_a_recent_miss_and_ends_when_answers_stop() {
        let (mut rtt, now, ms) = (RttEstimator::default(), Moment::ZERO, Duration::from_millis);
        rtt.answered(ms(2));
        assert_eq!(rtt.wait(now), None);
        rtt.missed(now);
        assert_eq!([now, now + MEMORY].map(|at| rtt.wait(at)), [Some(ms(6)), None]);
        for _ in 1..STREAK {
            rtt.missed(now);
        }
        assert_eq!(rtt.wait(now), None);
        rtt.answered(ms(10));
        assert_eq!(rtt.wait(now), Some(ms(30)));
    }
}
