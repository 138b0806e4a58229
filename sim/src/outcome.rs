//! The metrics of one run and of several. A value that is not known is `None`, never zero.

use mayday_report::Latency;
use serde::Serialize;

use crate::talk::Score;
use crate::{Contender, Talked, Warned};

/// Raw counts, which add up across runs.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub nodes: u64,
    pub incidents: u64,
    pub reachable: u64,
    pub delivered_reachable: u64,
    pub delivered_at_cut_off: u64,
    pub confirmed: u64,
    pub transmissions: u64,
    pub position_updates: u64,
    pub datagrams: u64,
    pub uplinked: u64,
    pub airtime_s: f64,
    pub uplink_airtime_s: f64,
    pub digest_airtime_s: f64,
    pub energy_mj: f64,
    /// One for each delivered incident.
    pub latencies_s: Vec<f64>,
    pub shortest_s: Vec<f64>,
    /// The error and the radius of each estimate, in metres.
    pub placed: Vec<[f64; 2]>,
    pub cars: Option<Warned>,
    pub talk: Option<Score>,
}

impl Tally {
    fn add(mut self, more: &Self) -> Self {
        self.nodes += more.nodes;
        self.incidents += more.incidents;
        self.reachable += more.reachable;
        self.delivered_reachable += more.delivered_reachable;
        self.delivered_at_cut_off += more.delivered_at_cut_off;
        self.confirmed += more.confirmed;
        self.transmissions += more.transmissions;
        self.position_updates += more.position_updates;
        self.datagrams += more.datagrams;
        self.uplinked += more.uplinked;
        self.airtime_s += more.airtime_s;
        self.uplink_airtime_s += more.uplink_airtime_s;
        self.digest_airtime_s += more.digest_airtime_s;
        self.energy_mj += more.energy_mj;
        self.latencies_s.extend(&more.latencies_s);
        self.shortest_s.extend(&more.shortest_s);
        self.placed.extend(&more.placed);
        self.cars = more.cars.map(|cars| cars + self.cars.unwrap_or_default());
        if let Some(score) = &more.talk {
            self.talk.get_or_insert_default().add(score);
        }
        self
    }
}

/// How well dispatch placed callers with no fix.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Placed {
    #[serde(rename = "calls")]
    pub incidents: u64,
    pub within_radius: u64,
    pub error_m: Latency,
    pub radius_m: Latency,
}

impl Placed {
    fn of(placed: &[[f64; 2]]) -> Option<Self> {
        let spread = |at: usize| Latency::of(placed.iter().map(|it| it[at]).collect());
        let within_radius = placed.iter().filter(|[error, radius]| error <= radius).count() as u64;
        let incidents = Some(placed.len() as u64).filter(|incidents| *incidents > 0)?;
        Some(Self { incidents, within_radius, error_m: spread(0), radius_m: spread(1) })
    }
}

/// `docs/reference/simulator.md` defines each field.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    #[serde(rename = "calls")]
    pub incidents: u64,
    pub reachable: u64,
    pub delivered: u64,
    pub delivered_reachable: u64,
    pub delivered_at_cut_off: u64,
    pub confirmed: u64,
    pub transmissions: u64,
    pub position_updates: u64,
    pub datagrams: u64,
    pub uplinked: u64,
    pub airtime_s: f64,
    pub uplink_airtime_s: f64,
    pub digest_airtime_s: f64,
    pub latency_s: Latency,
    pub shortest_latency_s: Option<f64>,
    pub success: Option<f64>,
    pub success_of_reachable: Option<f64>,
    pub success_at_cut_off: Option<f64>,
    pub airtime_per_delivered_s: Option<f64>,
    pub messages_per_node: Option<f64>,
    pub energy_per_node_mj: Option<f64>,
    /// Only where callers have no fix.
    pub placed: Option<Placed>,
    /// Only where an emergency vehicle drives.
    pub cars: Option<Warned>,
    /// Only where a team talks.
    pub talk: Option<Talked>,
}

impl Totals {
    fn of(tally: &Tally) -> Self {
        let share = |part: f64, whole: u64| (whole > 0).then(|| part / whole as f64);
        let delivered = tally.latencies_s.len() as u64;
        let airtime_s = tally.airtime_s + tally.uplink_airtime_s;
        let shortest = Latency::of(tally.shortest_s.clone());
        Self {
            incidents: tally.incidents,
            reachable: tally.reachable,
            delivered,
            delivered_reachable: tally.delivered_reachable,
            delivered_at_cut_off: tally.delivered_at_cut_off,
            confirmed: tally.confirmed,
            transmissions: tally.transmissions,
            position_updates: tally.position_updates,
            datagrams: tally.datagrams,
            uplinked: tally.uplinked,
            airtime_s,
            uplink_airtime_s: tally.uplink_airtime_s,
            digest_airtime_s: tally.digest_airtime_s,
            latency_s: Latency::of(tally.latencies_s.clone()),
            shortest_latency_s: shortest.mean,
            success: share(delivered as f64, tally.incidents),
            success_of_reachable: share(tally.delivered_reachable as f64, tally.reachable),
            success_at_cut_off: share(tally.delivered_at_cut_off as f64, tally.incidents),
            airtime_per_delivered_s: share(airtime_s, delivered),
            messages_per_node: share(tally.transmissions as f64, tally.nodes),
            energy_per_node_mj: share(tally.energy_mj, tally.nodes),
            placed: Placed::of(&tally.placed),
            cars: tally.cars,
            talk: tally.talk.as_ref().map(Score::talked),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Run {
    pub seed: u64,
    #[serde(flatten)]
    pub totals: Totals,
    #[serde(skip)]
    tally: Tally,
}

impl Run {
    pub(crate) fn new(seed: u64, tally: Tally) -> Self {
        Self { seed, totals: Totals::of(&tally), tally }
    }
}

/// The mean over runs, and the half-width of its 95% confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    pub mean: Option<f64>,
    /// `None` with fewer than two runs.
    pub ci95: Option<f64>,
}

/// The 97.5th percentile of Student's t. Past the table, a Cornish-Fisher expansion.
fn student_t(degrees: usize) -> f64 {
    let table = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262];
    let n = degrees as f64;
    table
        .get(degrees - 1)
        .copied()
        .unwrap_or(1.96 + 2.372 / n + 2.823 / n.powi(2) + 2.6 / n.powi(3))
}

impl Estimate {
    pub fn of(values: &[f64]) -> Self {
        let n = values.len() as f64;
        let mean = values.iter().sum::<f64>() / n;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0);
        let ci95 = (n > 1.0).then(|| student_t(values.len() - 1) * (variance / n).sqrt());
        Self { mean: (n > 0.0).then_some(mean), ci95 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimates {
    pub success: Estimate,
    pub success_of_reachable: Estimate,
    pub success_at_cut_off: Estimate,
    pub mean_latency_s: Estimate,
    pub shortest_latency_s: Estimate,
    pub airtime_per_delivered_s: Estimate,
    pub messages_per_node: Estimate,
    pub energy_per_node_mj: Estimate,
    pub transmissions: Estimate,
    /// These are shares of the cars that met the emergency vehicle.
    pub warned_ahead: Estimate,
    pub alerted_ahead: Estimate,
    pub alerted_at_meeting: Estimate,
    pub lapsed: Estimate,
    pub airtime_s: Estimate,
    /// These are of push-to-talk.
    pub heard: Estimate,
    pub heard_with_path: Estimate,
    pub p95_delay_s: Estimate,
    pub p95_relayed_start_s: Estimate,
    pub relays_per_spurt: Estimate,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    pub policy: Contender,
    /// In each run.
    pub nodes: u64,
    /// Of all the runs together.
    #[serde(flatten)]
    pub totals: Totals,
    pub estimates: Estimates,
    pub runs: Vec<Run>,
}

impl Outcome {
    pub fn new(policy: Contender, runs: Vec<Run>) -> Self {
        let estimate = |metric: fn(&Totals) -> Option<f64>| {
            Estimate::of(&Vec::from_iter(runs.iter().filter_map(|run| metric(&run.totals))))
        };
        let of_cars = |count: fn(&Warned) -> u64| {
            let cars = runs.iter().filter_map(|run| run.totals.cars).filter(|cars| cars.met > 0);
            Estimate::of(&Vec::from_iter(cars.map(|cars| count(&cars) as f64 / cars.met as f64)))
        };
        Self {
            policy,
            nodes: runs.first().map_or(0, |run| run.tally.nodes),
            totals: Totals::of(
                &runs.iter().map(|run| &run.tally).fold(Tally::default(), Tally::add),
            ),
            estimates: Estimates {
                success: estimate(|it| it.success),
                success_of_reachable: estimate(|it| it.success_of_reachable),
                success_at_cut_off: estimate(|it| it.success_at_cut_off),
                mean_latency_s: estimate(|it| it.latency_s.mean),
                shortest_latency_s: estimate(|it| it.shortest_latency_s),
                airtime_per_delivered_s: estimate(|it| it.airtime_per_delivered_s),
                messages_per_node: estimate(|it| it.messages_per_node),
                energy_per_node_mj: estimate(|it| it.energy_per_node_mj),
                transmissions: estimate(|it| Some(it.transmissions as f64)),
                warned_ahead: of_cars(|it| it.warned_ahead),
                alerted_ahead: of_cars(|it| it.alerted_ahead),
                alerted_at_meeting: of_cars(|it| it.alerted_at_meeting),
                lapsed: of_cars(|it| it.lapsed),
                airtime_s: estimate(|it| Some(it.airtime_s)),
                heard: estimate(|it| it.talk?.heard),
                heard_with_path: estimate(|it| it.talk?.heard_with_path),
                p95_delay_s: estimate(|it| it.talk?.delay_s.p95),
                p95_relayed_start_s: estimate(|it| it.talk?.relayed_start_s.p95),
                relays_per_spurt: estimate(|it| it.talk?.relays_per_spurt),
            },
            runs,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_follow_students_t() {
        // The standard deviation is 1, so the interval is 4.303 / √3.
        let three = Estimate::of(&[1.0, 2.0, 3.0]);
        assert_eq!(
            (three.mean, three.ci95.map(|ci| (ci * 1e3).round())),
            (Some(2.0), Some(2484.0))
        );
        assert_eq!(Estimate::of(&[1.0]), Estimate { mean: Some(1.0), ci95: None });
        assert_eq!(Estimate::of(&[]), Estimate { mean: None, ci95: None });
        for (degrees, tabulated) in [(10, 2.228), (19, 2.093), (99, 1.984)] {
            assert!((student_t(degrees) - tabulated).abs() < 0.001);
        }
    }
}
