//! All that a seed decides before any policy acts, so that every policy meets the same day.

use std::time::Duration;

use mayday_proto::time::Moment;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::map::{Layout, Xy};
use crate::mobility::Track;
use crate::scenario::{GatewayKind, Group, Placement, Scenario};
use crate::streets::{self, Drive};
use crate::talk::{self, Press};

/// Uplinks have been tried by the time of the first incident.
pub(crate) const LEAD_S: f64 = 10.0;

/// Each has its own stream of numbers, so that changing one key leaves the other draws alone.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Draw {
    Nodes,
    Gateways,
    Incidents,
    Failures,
    Stations,
    Radio,
    Presses,
}

pub(crate) fn stream(seed: u64, draw: Draw) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(draw as u64);
    rng
}

pub(crate) fn at_second(seconds: f64) -> Moment {
    Moment::ZERO + Duration::from_secs_f64(seconds)
}

/// From when, and until when. If it starts after it ends, it holds at every other time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outage(Option<[Moment; 2]>);

impl Outage {
    pub fn outside([from, until]: [Moment; 2]) -> Self {
        Self(Some([until, from]))
    }

    pub fn holds(self, now: Moment) -> bool {
        self.0.is_some_and(|[from, until]| match from <= until {
            true => (from..until).contains(&now),
            false => !(until..from).contains(&now),
        })
    }
}

#[derive(Debug)]
pub(crate) struct Device {
    pub name: String,
    pub track: Track,
    pub charge_mj: f64,
    pub accuracy_m: f64,
    /// It has an uplink of its own, and mains power.
    pub gateway: bool,
    pub outage: Outage,
    pub has_fix: bool,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub devices: Vec<Device>,
    pub masts: Vec<(Xy, Outage)>,
    /// In order of time, with the caller.
    pub incidents: Vec<(Moment, usize)>,
    pub presses: Vec<Press>,
    pub drive: Option<Drive>,
    /// The end of the interval in which incidents are raised, or turns are taken.
    pub cut_off: Moment,
    pub end: Moment,
}

impl Plan {
    pub fn draw(scenario: &Scenario, seed: u64) -> Self {
        if let Some(streets) = &scenario.streets {
            return streets::draw(scenario, streets, seed);
        }
        let (presses, cut_off_s, after_s) = match &scenario.talk {
            Some(talk) => {
                let (presses, end_s) = talk::draw(talk, scenario.people(), seed);
                (presses, end_s, 0.0)
            }
            None => {
                (Vec::new(), LEAD_S + scenario.incidents.interval_s.0, scenario.incidents.after_s.0)
            }
        };
        let end_s = cut_off_s + after_s;
        let (cut_off, end) = (at_second(cut_off_s), at_second(end_s));
        let mut plan = Self {
            devices: vec![],
            masts: vec![],
            incidents: vec![],
            presses,
            drive: None,
            cut_off,
            end,
        };
        let rng = &mut stream(seed, Draw::Nodes);
        for (name, group) in &scenario.nodes {
            plan.devices.extend((0..group.len()).map(|at| Device {
                name: format!("{name}-{at}"),
                charge_mj: between(rng, group.battery_percent.0) * scenario.energy.percent_mj(),
                accuracy_m: match group.accuracy_m {
                    Some(span) => between(rng, span.0),
                    // The papers draw LocAcc, which is 1 / (error + 1).
                    None => 1.0 / between(rng, [0.001, 1.0]) - 1.0,
                },
                track: track(scenario, group, at, end_s, &mut ChaCha8Rng::from_rng(rng)),
                gateway: false,
                has_fix: true,
                outage: Outage::default(),
            }));
        }
        for (at, place) in gateways(scenario, seed).into_iter().enumerate() {
            match scenario.gateways.kind {
                GatewayKind::Mast => plan.masts.push((place, Outage::default())),
                GatewayKind::Node => plan.devices.push(Device {
                    name: format!("gateway-{at}"),
                    track: Track::still(place),
                    charge_mj: 100.0 * scenario.energy.percent_mj(),
                    accuracy_m: 5.0,
                    gateway: true,
                    has_fix: true,
                    outage: Outage::default(),
                }),
            }
        }
        plan.draw_incidents(scenario, &mut stream(seed, Draw::Incidents));
        plan.draw_failures(scenario, &mut stream(seed, Draw::Failures));
        plan
    }

    fn draw_incidents(&mut self, scenario: &Scenario, rng: &mut ChaCha8Rng) {
        let mut callers = Vec::from_iter(scenario.incidents.from.iter().map(|&node| node as usize));
        if callers.is_empty() {
            callers.extend(0..scenario.people());
            callers.shuffle(rng);
        }
        let interval = [LEAD_S, self.cut_off.as_secs_f64()];
        let callers = callers.into_iter().cycle().take(scenario.count_incidents());
        let mut fixed = scenario.incidents.at_s.iter().map(|at| LEAD_S + at.0);
        let mut when = || at_second(fixed.next().unwrap_or_else(|| between(rng, interval)));
        self.incidents = callers.map(|node| (when(), node)).collect();
        self.incidents.sort_unstable();
        for (_, node) in &self.incidents {
            self.devices[*node].has_fix = scenario.incidents.fix;
        }
    }

    /// A failure comes at a whole second while incidents are being raised, and never before the
    /// node's own last incident.
    fn draw_failures(&mut self, scenario: &Scenario, rng: &mut ChaCha8Rng) {
        let (failures, people) = (&scenario.failures, scenario.people());
        let mut last_incident = vec![LEAD_S; self.devices.len()];
        for &(at, node) in &self.incidents {
            last_incident[node] = at.as_secs_f64();
        }
        let mut nodes = Vec::from_iter(0..people);
        nodes.shuffle(rng);
        nodes.truncate((people as f64 * failures.nodes_percent.0 / 100.0).round() as usize);
        let cut_off_s = self.cut_off.as_secs_f64();
        let mut outage = |after_s: f64| {
            let from = between(rng, [after_s, cut_off_s]).floor() + 1.0;
            let until = failures.down_s.map_or(1e9, |down| from + down.0.ceil());
            Outage(Some([from, until].map(at_second)))
        };
        let gateways = failures.gateways.0 as usize;
        for mast in self.masts.iter_mut().take(gateways) {
            mast.1 = outage(LEAD_S);
        }
        for node in (people..self.devices.len()).take(gateways).chain(nodes) {
            self.devices[node].outage = outage(last_incident[node]);
        }
    }

    pub fn moves(&self) -> bool {
        self.devices.iter().any(|device| device.track.moves())
    }

    /// The moments, from zero on, at which somebody moves, fails or comes back.
    pub fn changes(&self) -> Vec<Moment> {
        let outages = self.devices.iter().map(|it| it.outage).chain(self.masts.iter().map(|m| m.1));
        let mut changes = Vec::from_iter(outages.filter_map(|outage| outage.0).flatten());
        let seconds = if self.moves() { self.end.as_secs_f64() as u32 } else { 0 };
        changes.extend((0..=seconds).map(|second| at_second(second.into())));
        changes.retain(|change| *change <= self.end);
        changes.sort_unstable();
        changes.dedup();
        changes
    }

    pub fn places(&self, now: Moment) -> Vec<Xy> {
        self.devices.iter().map(|device| device.track.at(now)).collect()
    }

    pub fn layout(&self, scenario: &Scenario, earshot_m: f64) -> Layout {
        let mut layout = Layout::new(self.places(Moment::ZERO), earshot_m);
        if let Some(pairs) = &scenario.radio.hears {
            layout.list(pairs, scenario.radio.range_m.0 as f32 / 2.0);
        }
        layout
    }
}

pub(crate) fn between(rng: &mut ChaCha8Rng, [low, high]: [f64; 2]) -> f64 {
    low + (high - low) * rng.random::<f64>()
}

fn size(scenario: &Scenario) -> Xy {
    [scenario.area.width_m.0, scenario.area.height_m.0]
}

fn somewhere(scenario: &Scenario, group: &Group, rng: &mut ChaCha8Rng) -> Xy {
    let Some((centre, radius)) = group.centre.zip(group.radius_m) else {
        return size(scenario).map(|side| between(rng, [0.0, side]));
    };
    let reach = radius.0 * rng.random::<f64>().sqrt();
    let (north, east) = between(rng, [0.0, std::f64::consts::TAU]).sin_cos();
    let [width, height] = size(scenario);
    [(centre[0] + reach * east).clamp(0.0, width), (centre[1] + reach * north).clamp(0.0, height)]
}

fn track(scenario: &Scenario, group: &Group, at: usize, end_s: f64, rng: &mut ChaCha8Rng) -> Track {
    let pace = (group.speed_m_s.0, group.pause_s.0);
    // Shuttles start at different stops, and everyone part of the way through a pause.
    let mut stops = group.stops.iter().copied().cycle().skip(at);
    let start = stops.next().unwrap_or_else(|| somewhere(scenario, group, rng));
    let start = group.at.get(at).copied().unwrap_or(start);
    if pace.0 == 0.0 {
        return Track::still(start);
    }
    let leaves_s = between(rng, [0.0, pace.1]);
    let next = || stops.next().unwrap_or_else(|| somewhere(scenario, group, rng));
    Track::roam((leaves_s, start), pace, end_s, next)
}

fn gateways(scenario: &Scenario, seed: u64) -> Vec<Xy> {
    if scenario.talk.is_some() {
        return Vec::new();
    }
    let (gateways, rng) = (&scenario.gateways, &mut stream(seed, Draw::Gateways));
    let (count, [width, height]) = (gateways.len(), size(scenario));
    if !gateways.at.is_empty() {
        return gateways.at[..count].to_vec();
    }
    let rows = ((count as f64 * height / width).sqrt().round() as usize).clamp(1, count.max(1));
    let spread = (0..rows).flat_map(|row| {
        let columns = (count + row) / rows;
        let share = |at: usize, of: usize| (at as f64 + 0.5) / of as f64;
        (0..columns).map(move |column| [width * share(column, columns), height * share(row, rows)])
    });
    let mut random = |share: f64| [width, height].map(|side| between(rng, [0.0, side * share]));
    match gateways.placement {
        Placement::Spread => spread.collect(),
        Placement::Random => (0..count).map(|_| random(1.0)).collect(),
        Placement::Clustered => (0..count).map(|_| random(0.5)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_with_fixed_times_come_then_under_any_seed() {
        let scenario = |times: &str| {
            let text = format!("nodes.a.count = 2\ncalls = {{ from = [1, 0], at-s = {times} }}");
            Scenario::parse("test", &text, &[])
        };
        let expected = [(at_second(LEAD_S), 0), (at_second(LEAD_S + 2.5), 1)];
        for seed in [1, 2] {
            assert_eq!(Plan::draw(&scenario("[2.5, 0]").unwrap(), seed).incidents, expected);
        }
        for wrong in ["[0]", "[0, 61]"] {
            assert!(scenario(wrong).unwrap_err().to_string().contains("`calls.at-s` needs"));
        }
    }
}
