//! Route warnings: cars on a `grid` or from a SUMO trace (`fcd`), one emergency vehicle among
//! them, and a `watch` on who was warned in time.

pub(crate) mod fcd;
mod grid;
mod watch;

use mayday_proto::time::Moment;
use rand::RngExt;

use crate::map::{Xy, distance};
use crate::mobility::Track;
use crate::plan::{Device, Draw, LEAD_S, Outage, Plan, at_second, stream};
use crate::scenario::{Scenario, Streets};
use fcd::Fcd;
pub use watch::Warned;
pub(crate) use watch::Watch;

/// The emergency vehicle is the first device.
pub(crate) const EMERGENCY: usize = 0;

/// The emergency vehicle's journey. The run ends with it.
#[derive(Debug)]
pub(crate) struct Drive {
    pub starts: Moment,
    pub route: Vec<Xy>,
}

fn car(name: String, track: Track) -> Device {
    let (charge_mj, outage) = (f64::MAX, Outage::default());
    Device { name, track, charge_mj, accuracy_m: 5.0, gateway: false, has_fix: true, outage }
}

fn plan(devices: Vec<Device>, route: Vec<Xy>, end_s: f64) -> Plan {
    let (end, drive) = (at_second(end_s.ceil()), Some(Drive { starts: at_second(LEAD_S), route }));
    Plan {
        devices,
        masts: Vec::new(),
        incidents: Vec::new(),
        presses: Vec::new(),
        drive,
        cut_off: end,
        end,
    }
}

pub(crate) fn draw(scenario: &Scenario, streets: &Streets, seed: u64) -> Plan {
    match &scenario.fcd {
        Some(fcd) => from_trace(fcd, scenario.emergency.id.as_deref(), seed),
        None => on_grid(scenario, streets, seed),
    }
}

fn on_grid(scenario: &Scenario, streets: &Streets, seed: u64) -> Plan {
    let (route, speed) = (scenario.emergency.route.clone(), scenario.emergency.speed_m_s.0);
    let mut points = vec![(LEAD_S, route[0])];
    for leg in route.windows(2) {
        points.push((points[points.len() - 1].0 + distance(leg[0], leg[1]) / speed, leg[1]));
    }
    let (end_s, rng) = (points[points.len() - 1].0, &mut stream(seed, Draw::Nodes));
    let mut devices = vec![car("emergency".into(), Track::through(points))];
    let tracks = (0..streets.cars.0).map(|_| grid::trips(&scenario.area, streets, end_s, rng));
    devices.extend(tracks.enumerate().map(|(at, track)| car(format!("car-{at}"), track)));
    plan(devices, route, end_s)
}

fn from_trace(fcd: &Fcd, id: Option<&str>, seed: u64) -> Plan {
    let chosen = id.and_then(|id| fcd.find(id)).unwrap_or_else(|| {
        let longest = fcd.longest();
        longest[stream(seed, Draw::Incidents).random_range(0..longest.len())]
    });
    let emergency = &fcd.vehicles[chosen];
    let [from_s, until_s] = emergency.times();
    let shift = |time: f64| time - from_s + LEAD_S;
    let others = fcd.vehicles.iter().filter(|it| it.id != emergency.id);
    let present = others.filter(|it| it.times()[0] <= until_s && it.times()[1] >= from_s);
    let devices = [emergency].into_iter().chain(present).map(|vehicle| {
        let track = Track::through(vehicle.points.iter().map(|(t, at)| (shift(*t), *at)).collect());
        let [enters, leaves] = vehicle.times().map(shift);
        let outage = Outage::outside([enters, leaves + 1.0].map(|it| at_second(it.max(0.0))));
        Device { outage, ..car(vehicle.id.clone(), track) }
    });
    plan(devices.collect(), emergency.points.iter().map(|(_, at)| *at).collect(), shift(until_s))
}
