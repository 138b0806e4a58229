//! A policy's figures over its runs. The calls of one run share its weather and its queues, so they
//! are not independent. Each run is therefore one sample.

use mayday_proto::delivery::Policy;
use mayday_sim::Estimate;
use serde::Serialize;

pub const METHOD: &str = "Each figure is the mean over runs, with Student's 95% confidence \
    interval; a run is one sample. Where every run delivered the same share, the interval is \
    Wilson's, with the number of runs as its sample size. That is wider, so do not rank policies \
    by the ends of their intervals.";

/// The 97.5th percentile of the normal distribution.
const Z: f64 = 1.96;

/// What one run gave. It has at least one call.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Sample {
    pub calls: u64,
    pub delivered: u64,
    pub mean_latency_s: Option<f64>,
    pub transmissions: u64,
}

/// The ends are `None` with fewer than two runs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Interval {
    pub mean: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// How many runs gave a value.
    pub runs: usize,
}

impl Interval {
    /// For values from zero to `most`.
    fn student(values: &[f64], most: f64) -> Self {
        let Estimate { mean, ci95 } = Estimate::of(values);
        let end = |sign: f64| Some((mean? + sign * ci95?).clamp(0.0, most));
        Self { mean, low: end(-1.0), high: end(1.0), runs: values.len() }
    }

    /// With no spread, Student's interval would claim that a share is known exactly.
    fn of_shares(shares: &[f64]) -> Self {
        match *shares {
            [share, _, ..] if shares.iter().all(|it| *it == share) => {
                let weight = Z * Z / shares.len() as f64;
                let half = (weight * share * (1.0 - share) + weight * weight / 4.0).sqrt();
                let end =
                    |half: f64| ((share + weight / 2.0 + half) / (1.0 + weight)).clamp(0.0, 1.0);
                let (low, high) = (end(-half).min(share), end(half).max(share));
                Self { mean: Some(share), low: Some(low), high: Some(high), runs: shares.len() }
            }
            _ => Self::student(shares, 1.0),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Row {
    pub policy: Policy,
    pub runs: usize,
    pub calls: u64,
    pub delivered: u64,
    pub success: Interval,
    pub mean_latency_s: Interval,
    pub transmissions_per_call: Interval,
}

impl Row {
    pub fn new(policy: Policy, samples: &[Sample]) -> Self {
        let each =
            |value: fn(&Sample) -> Option<f64>| Vec::from_iter(samples.iter().filter_map(value));
        let frames = each(|it| Some(it.transmissions as f64 / it.calls as f64));
        Self {
            policy,
            runs: samples.len(),
            calls: samples.iter().map(|it| it.calls).sum(),
            delivered: samples.iter().map(|it| it.delivered).sum(),
            success: Interval::of_shares(&each(|it| Some(it.delivered as f64 / it.calls as f64))),
            mean_latency_s: Interval::student(&each(|it| it.mean_latency_s), f64::MAX),
            transmissions_per_call: Interval::student(&frames, f64::MAX),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn percent(shares: &[f64]) -> [Option<f64>; 3] {
        let Interval { mean, low, high, .. } = Interval::of_shares(shares);
        [low, mean, high].map(|share| Some((share? * 1e3).round() / 10.0))
    }

    #[test]
    fn a_share_is_never_claimed_to_be_exact() {
        // Wilson's intervals for 10 of 10 and for 5 of 10, as tables give them.
        assert_eq!(percent(&[1.0; 10]), [72.2, 100.0, 100.0].map(Some));
        assert_eq!(percent(&[0.5; 10]), [23.7, 50.0, 76.3].map(Some));
        // The standard deviation is 0.1, so half of the interval is 0.4303 / √3.
        assert_eq!(percent(&[0.8, 0.9, 1.0]), [65.2, 90.0, 100.0].map(Some));
        assert_eq!(percent(&[1.0]), [None, Some(100.0), None]);
    }
}
