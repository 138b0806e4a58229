//! What befalls nodes: they move, fail, come back and run flat.

use std::time::Duration;

use mayday_proto::geo::{Fix, Metres};
use mayday_proto::readings::{Battery, Power, Readings};
use mayday_proto::time::{Moment, WallTime};

use super::World;
use crate::Contender;
use crate::baselines::finder::{self, Candidate};
use crate::coverage::Coverage;
use crate::map::{distance, point};
use crate::plan::at_second;
use crate::station::Station;
use crate::streets::EMERGENCY;
use crate::trace::EPOCH;

/// How often, at least, idle drain is taken off and clusters may be formed again.
const TICK_S: usize = 10;

impl<S: Station> World<'_, '_, S> {
    pub(super) fn changes(&self) -> Vec<Moment> {
        let mut changes = self.plan.changes();
        let has_events = changes.len() > 1 && self.job.policy == Contender::FinderStyle;
        if has_events || self.scenario.energy.idle_mw.0 > 0.0 {
            let ticks = (0..=self.plan.end.as_secs_f64() as u32).step_by(TICK_S);
            changes.extend(ticks.map(|second| at_second(second.into())));
            changes.sort_unstable();
            changes.dedup();
        }
        changes
    }

    pub(super) fn change(&mut self) {
        self.catch_up_all();
        let now = self.now;
        let idle = now.since(std::mem::replace(&mut self.last_change, now));
        self.layout.move_to(self.plan.places(now));
        for node in 0..self.hosts.len() {
            let host = &mut self.hosts[node];
            let place = self.layout.place(node);
            let coverage = Coverage::of(self.scenario, &self.plan, node, place, now);
            let moved = self.plan.devices[node].track.moves();
            if std::mem::replace(&mut host.coverage, coverage) != coverage || moved {
                host.station.tell_coverage(coverage.uplink);
                host.read_below_mj = f64::INFINITY;
            }
            let drain_mj = if host.on { self.scenario.energy.idle_mw.0 } else { 0.0 };
            self.drain(node, drain_mj * idle.as_secs_f64());
            self.switch(node);
        }
        if self.job.policy == Contender::FinderStyle && now >= self.next_clustering {
            self.cluster();
        }
        if let Some(floor) = &mut self.ledger.floor {
            floor.survey(&mut self.layout, self.scenario.radio.range_m.0, |node| {
                self.hosts[node].on
            });
        }
        for node in 0..self.hosts.len() {
            self.drive(node);
        }
        if let Some((watch, drive)) = self.ledger.watch.as_mut().zip(self.plan.drive.as_ref()) {
            let cars = (0..self.hosts.len()).filter(|node| *node != EMERGENCY);
            for car in cars.filter(|car| self.hosts[*car].on && now >= drive.starts) {
                let apart_m = distance(self.layout.place(car), self.layout.place(EMERGENCY));
                watch.measure(now, car, apart_m);
            }
        }
    }

    fn cluster(&mut self) {
        let every = Duration::from_secs_f64(self.scenario.finder_style.recluster_s.0);
        self.next_clustering = self.now + every;
        let nodes = Vec::from_iter(self.hosts.iter().map(|host| Candidate {
            works: host.on,
            covered: host.coverage.uplink,
            charge: host.charge_mj,
        }));
        let routes = finder::routes(self.scenario, &mut self.layout, &nodes);
        for (node, next) in routes.into_iter().enumerate() {
            let next = next.map(|next| self.hosts[next].id);
            self.hosts[node].station.tell_route(next);
        }
    }

    /// A node that comes back holds what it held, as a real one does from its store.
    fn switch(&mut self, node: usize) {
        let (host, device) = (&mut self.hosts[node], &self.plan.devices[node]);
        let on = !device.outage.holds(self.now) && (device.gateway || host.charge_mj > 0.0);
        if std::mem::replace(&mut host.on, on) != on {
            host.queue.clear();
            host.booked.clear();
            host.station.set_up(self.now, on);
        }
    }

    /// Energy for the radio, which is what the papers count.
    pub(super) fn spend(&mut self, node: usize, millijoules: f64) {
        self.ledger.tally.energy_mj += millijoules;
        self.drain(node, millijoules);
    }

    fn drain(&mut self, node: usize, millijoules: f64) {
        let host = &mut self.hosts[node];
        host.charge_mj -= millijoules;
        if host.charge_mj >= host.read_below_mj {
            return;
        }
        let (device, percent_mj) = (&self.plan.devices[node], self.scenario.energy.percent_mj());
        let percent = (host.charge_mj / percent_mj).max(0.0);
        host.read_below_mj = percent.floor().min(100.0) * percent_mj;
        let battery = Power::Battery(Battery { percent, charging: Some(false) });
        let fix = Fix {
            point: point(self.layout.place(node)),
            accuracy: Some(Metres(device.accuracy_m)),
            taken: device.track.moves().then_some(self.now),
        };
        let on_mains = device.gateway || self.plan.drive.is_some();
        let readings = Readings {
            fix: device.has_fix.then_some(fix),
            motion: device.track.motion(self.now),
            gps_time: Some(WallTime { at: Moment::ZERO, unix: EPOCH }),
            power: if on_mains { Power::Mains } else { battery },
            cell: host.coverage.cell,
        };
        host.station.set_readings(self.now, readings);
        self.switch(node);
    }
}
