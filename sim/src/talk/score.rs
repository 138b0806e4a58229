//! The metrics of push-to-talk. `docs/reference/simulator.md` defines each field.

use mayday_report::Latency;
use serde::Serialize;

use super::delays::Delays;

/// Counts, which add up across runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TalkCounts {
    pub presses: u64,
    pub granted: u64,
    pub denied: u64,
    pub collided: u64,
    pub spoken: u64,
    pub spoken_over: u64,
    pub owed: u64,
    pub received: u64,
    pub owed_with_path: u64,
    pub received_with_path: u64,
    pub relays: u64,
    pub packets: u64,
    pub repeats: u64,
    pub signalling: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub(super) counts: TalkCounts,
    pub(super) grant: Delays,
    pub(super) delay: Delays,
    pub(super) relayed_start: Delays,
}

impl Score {
    pub fn add(&mut self, more: &Self) {
        let (sum, counts) = (&mut self.counts, more.counts);
        sum.presses += counts.presses;
        sum.granted += counts.granted;
        sum.denied += counts.denied;
        sum.collided += counts.collided;
        sum.spoken += counts.spoken;
        sum.spoken_over += counts.spoken_over;
        sum.owed += counts.owed;
        sum.received += counts.received;
        sum.owed_with_path += counts.owed_with_path;
        sum.received_with_path += counts.received_with_path;
        sum.relays += counts.relays;
        sum.packets += counts.packets;
        sum.repeats += counts.repeats;
        sum.signalling += counts.signalling;
        self.grant.add(&more.grant);
        self.delay.add(&more.delay);
        self.relayed_start.add(&more.relayed_start);
    }

    pub fn talked(&self) -> Talked {
        let counts = self.counts;
        let ratio = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
        Talked {
            counts,
            heard: ratio(counts.received, counts.owed),
            heard_with_path: ratio(counts.received_with_path, counts.owed_with_path),
            relays_per_spurt: ratio(counts.relays, counts.granted),
            repeats_per_packet: ratio(counts.repeats, counts.packets),
            grant_s: self.grant.latency(),
            delay_s: self.delay.latency(),
            relayed_start_s: self.relayed_start.latency(),
        }
    }
}

/// How well a team heard each other.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Talked {
    #[serde(flatten)]
    pub counts: TalkCounts,
    pub heard: Option<f64>,
    pub heard_with_path: Option<f64>,
    pub relays_per_spurt: Option<f64>,
    pub repeats_per_packet: Option<f64>,
    pub grant_s: Latency,
    pub delay_s: Latency,
    pub relayed_start_s: Latency,
}
