//! Plays a plan out. `air` carries datagrams, `uplink` carries posts, and `weather` moves nodes,
//! fails them and drains their batteries. `talk` works the members' buttons. `lag` makes a city
//! quick.

mod air;
mod lag;
mod talk;
mod uplink;
mod weather;

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;
use std::time::Duration;

use mayday_harness::{LINK, Machine};
use mayday_proto::Settings;
use mayday_proto::datagram::Datagram;
use mayday_proto::delivery::papers::PaperSettings;
use mayday_proto::delivery::{Policy, SharedRecords, UplinkSettings};
use mayday_proto::geo::Metres;
use mayday_proto::keys::{Identity, NodeId, Trust};
use mayday_proto::link::{Traffic, Transmit};
use mayday_proto::time::Moment;
use mayday_proto::warning::{Route, VehicleSettings, WarningPolicy};
use rand::RngExt;

use crate::agenda::{Agenda, Due};
use crate::coverage::Coverage;
use crate::ledger::Ledger;
use crate::map::{Layout, MAX_PAIRS, point};
use crate::plan::{Draw, Plan, stream};
use crate::radio::{Burst, HourLog, Medium};
use crate::signatures::Signatures;
use crate::station::{Kit, Station};
use crate::streets::EMERGENCY;
use crate::talk::channel;
use crate::trace::{Housekeeping, Trace};
use crate::{Contender, Job, Run, RunError, Scenario, reach};

/// The daemon's default.
const UPLINK_CHECK: Duration = Duration::from_secs(60);

#[derive(Debug)]
struct Host<S> {
    station: S,
    id: NodeId,
    /// Neither failed nor flat.
    on: bool,
    coverage: Coverage,
    charge_mj: f64,
    /// The battery is read again when the charge falls below this.
    read_below_mj: f64,
    traffic: Traffic,
    /// The earliest timer that the agenda holds for this node.
    timer: Option<Moment>,
    /// Until when its one transmitter is taken, on a link without a kernel queue.
    busy_until: Moment,
    queue: VecDeque<Transmit>,
    /// How often the first datagram of the queue has gone unacknowledged.
    tries: u32,
    /// On a sidelink, datagrams wait here instead, each for its slot.
    booked: BTreeMap<Moment, Transmit>,
    backing_off: bool,
    hour: HourLog,
    on_air: Option<Box<(Datagram, Burst, Transmit)>>,
    /// The post that is on its way, or the answer to it.
    post: Option<Vec<u8>>,
}

pub(crate) struct World<'a, 'log, S> {
    job: Job<'a>,
    scenario: &'a Scenario,
    plan: Plan,
    now: Moment,
    agenda: Agenda,
    hosts: Vec<Host<S>>,
    dispatch: Machine,
    layout: Layout,
    medium: Medium,
    signatures: Signatures,
    ledger: Ledger,
    trace: Trace<'log>,
    last_change: Moment,
    next_clustering: Moment,
    lag: lag::Lag,
    /// Only a test turns it off, to show that it changes nothing.
    shares_records: bool,
}

fn settings(job: Job<'_>, dispatch: &Identity, events: bool) -> Settings {
    let (papers, vehicle) = (&job.scenario.papers, &job.scenario.vehicle);
    let adaptive = job.policy == Contender::Product(Policy::Adaptive);
    let vehicle = job.scenario.streets.as_ref().map(|_| VehicleSettings {
        policy: if adaptive { WarningPolicy::Adaptive } else { WarningPolicy::Hero },
        corridor: Metres(vehicle.corridor_m.0),
        range: Metres(vehicle.range_m.0),
        horizon: vehicle.horizon_m.map(|metres| Metres(metres.0)),
        alert_within: None,
        has_switch: false,
    });
    Settings {
        vehicle,
        trust: Trust { dispatch: vec![dispatch.key()], ..Trust::default() },
        policy: if let Contender::Product(policy) = job.policy { policy } else { Policy::Adaptive },
        papers: PaperSettings {
            time_scale: papers.time_scale.0,
            delta: papers.delta.0,
            rs_max: papers.rs_max.0 as u8,
        },
        events: events || vehicle.is_some(),
        channels: Vec::from_iter(job.scenario.talk.iter().map(|it| channel(it, job.policy))),
        store: false,
        receipts: false,
        ..Settings::default()
    }
}

impl<'a, 'log, S: Station> World<'a, 'log, S> {
    pub fn new(
        job: Job<'a>,
        mut trace: Trace<'log>,
        station: impl Fn(Kit) -> S,
    ) -> Result<Self, RunError> {
        let Job { scenario, policy, seed } = job;
        let plan = Plan::draw(scenario, seed);
        let layout = plan.layout(scenario, scenario.radio.earshot_m());
        if layout.pairs() > MAX_PAIRS {
            return Err(RunError::TooDense(layout.pairs() / 1_000_000));
        }
        let (rng, now) = (&mut stream(seed, Draw::Stations), Moment::ZERO);
        let dispatch = Identity::from_secret(rng.random());
        let mut common = settings(job, &dispatch, trace.is_on());
        let time_scale = common.papers.time_scale;
        let mut start = |identity: &Identity, name: &str, dispatch| {
            let (key, version) = (identity.key(), env!("CARGO_PKG_VERSION"));
            trace.write(
                now,
                key.id(),
                Housekeeping::Start { key, name, policy, time_scale, dispatch, version },
            );
            key.id()
        };
        start(&dispatch, "dispatch", true);
        let mut lag = lag::Lag::new(scenario);
        let hosts = Vec::from_iter(plan.devices.iter().enumerate().map(|(node, device)| {
            let identity = Identity::from_secret(rng.random());
            let id = start(&identity, &device.name, false);
            if plan.drive.is_some() && node == EMERGENCY {
                common.trust.vehicles.push(identity.key());
            }
            // An uplink that can never work changes nothing, and its retries take time to run.
            let may_connect = Coverage::of(scenario, &plan, node, layout.place(node), now).uplink
                || (device.track.moves() && !plan.masts.is_empty());
            lag.add_node(may_connect);
            let uplink = may_connect
                .then_some(UplinkSettings { check_every: Some(UPLINK_CHECK), asks: false });
            let settings = Settings { name: device.name.clone(), uplink, ..common.clone() };
            let profile = scenario.radio.profile();
            Host {
                station: station(Kit { identity, settings, profile, seed: rng.random() }),
                id,
                on: false,
                coverage: Coverage::default(),
                charge_mj: device.charge_mj,
                read_below_mj: f64::INFINITY,
                traffic: Traffic::default(),
                timer: None,
                busy_until: now,
                queue: VecDeque::new(),
                tries: 0,
                booked: BTreeMap::new(),
                backing_off: false,
                hour: HourLog::default(),
                on_air: None,
                post: None,
            }
        }));
        let reach = Metres(scenario.radio.earshot_m());
        let settings = Settings { dispatch: true, reach, ..Settings::default() };
        let mut dispatch = Machine::with_identity(0, dispatch, settings);
        dispatch.start(now, rng.random(), &[]);
        Ok(Self {
            job,
            scenario,
            now,
            agenda: Agenda::default(),
            dispatch,
            layout,
            medium: Medium::new(&scenario.radio, hosts.len(), stream(seed, Draw::Radio)),
            hosts,
            signatures: Signatures::default(),
            ledger: Ledger::new(&plan),
            plan,
            trace,
            last_change: now,
            next_clustering: now,
            lag,
            shares_records: true,
        })
    }

    /// Gives `None` if `step` has stopped the run.
    pub fn run(
        mut self,
        step: &mut dyn FnMut() -> ControlFlow<()>,
    ) -> Result<Option<Run>, RunError> {
        let reaches = reach::survey(self.scenario, &self.plan);
        for at in self.changes() {
            self.agenda.add(at, Due::Change, 0);
        }
        for (incident, &(at, _)) in self.plan.incidents.iter().enumerate() {
            self.agenda.add(at, Due::Incident, incident);
        }
        for (index, press) in self.plan.presses.iter().enumerate() {
            self.agenda.add(press.at, Due::Press, index);
        }
        if let Some(drive) = &self.plan.drive {
            self.agenda.add(drive.starts, Due::Drive, 0);
        }
        let text = "x".repeat(self.scenario.incidents.text_bytes.0 as usize);
        let (end, mut steps) = (self.plan.end, 0);
        while let Some((now, due, subject)) = self.agenda.next().filter(|(at, ..)| *at <= end) {
            self.now = now;
            while steps < now.as_micros() * Job::STEPS / end.as_micros() {
                steps += 1;
                if step().is_break() {
                    return Ok(None);
                }
                self.trace.check()?;
                if self.shares_records {
                    self.share_records();
                }
            }
            match due {
                Due::Change => self.change(),
                Due::Incident => self.raise(subject, &text),
                Due::Drive => self.set_out()?,
                Due::Press => self.press(subject),
                Due::Speak => self.speak(subject),
                Due::CatchUp => self.catch_up_all(),
                Due::Timer if self.hosts[subject].timer == Some(now) => self.catch_up(subject),
                Due::Timer => {}
                Due::Attempt => self.attempt(subject),
                Due::Sent => self.sent(subject),
                Due::Posted => self.posted(subject),
                Due::Answered => self.answered(subject),
            }
        }
        self.now = end;
        self.catch_up_all();
        for _ in steps..Job::STEPS {
            if step().is_break() {
                return Ok(None);
            }
        }
        self.finish(&reaches).map(Some)
    }

    fn share_records(&mut self) {
        let mut shared = SharedRecords::default();
        for machine in self.hosts.iter_mut().filter_map(|host| host.station.machine()) {
            if let Some(engine) = &mut machine.engine {
                engine.get_mut().share_records(&mut shared);
            }
        }
    }

    fn finish(mut self, reaches: &[reach::Reach]) -> Result<Run, RunError> {
        for host in &self.hosts {
            // A datagram is paid for as it ends, and these never will.
            let unfinished = host.on_air.as_ref().map_or(0, |sending| sending.0.frames.len());
            self.ledger.tally.energy_mj += unfinished as f64 * self.scenario.energy.send_mj.0;
            let Traffic { frames_sent, frames_received, bytes_sent, .. } = host.traffic;
            let event =
                Housekeeping::Traffic { link: LINK, frames_sent, frames_received, bytes_sent };
            self.trace.write(self.plan.end, host.id, event);
        }
        self.trace.finish()?;
        if !self.scenario.incidents.fix {
            self.ledger.place(&self.plan, |id| self.dispatch.view(self.now, id)?.estimate);
        }
        let hop_s = self.scenario.radio.duration(self.scenario.incident_bytes(), 1.0).as_secs_f64();
        let shortest_s = |hops| f64::from(hops) * hop_s + self.scenario.gateways.incident_s.0;
        let is_confirmed =
            |caller: usize, id| self.hosts[caller].station.is_confirmed(self.now, id);
        Ok(self.ledger.close((&self.plan, self.job.seed), reaches, is_confirmed, shortest_s))
    }

    fn raise(&mut self, incident: usize, text: &str) {
        let (_, caller) = self.plan.incidents[incident];
        self.catch_up(caller);
        let host = &mut self.hosts[caller];
        self.ledger.raised(incident, host.on.then(|| host.station.raise(self.now, text)).flatten());
        self.drive(caller);
    }

    fn set_out(&mut self) -> Result<(), RunError> {
        let places = self.plan.drive.iter().flat_map(|drive| &drive.route);
        let route = Route::new(&Vec::from_iter(places.copied().map(point)));
        let route = route.map_err(|error| RunError::Route(error.to_string()))?;
        self.catch_up(EMERGENCY);
        let started = self.hosts[EMERGENCY].station.start_route(self.now, route);
        self.drive(EMERGENCY);
        started.map_err(|error| RunError::Route(error.to_string()))
    }

    /// Carries out all that a station has decided, and sets its timer.
    fn drive(&mut self, node: usize) {
        let (host, now) = (&mut self.hosts[node], self.now);
        if !host.on {
            return;
        }
        let mut due = host.station.poll_timeout(now);
        let timed_out = due.is_some_and(|due| due <= now);
        if timed_out {
            host.station.handle_timeout(now);
        }
        // A post goes first, because in the papers it takes the device's only transmitter.
        let (has_posted, has_sent) = (self.take_outputs(node), self.transmit(node));
        if has_sent {
            self.take_outputs(node);
        }
        self.take_news(node);
        let host = &mut self.hosts[node];
        if timed_out || has_posted || has_sent {
            due = host.station.poll_timeout(now).map(|due| due.max(now + Duration::from_micros(1)));
        }
        if let Some(due) = due.filter(|due| host.timer.is_none_or(|timer| *due < timer)) {
            host.timer = Some(due);
            self.agenda.add(due, Due::Timer, node);
        }
    }

    /// Takes a station's outputs, and says whether a post was among them.
    fn take_outputs(&mut self, node: usize) -> bool {
        let step = self.hosts[node].station.outputs(self.now);
        for event in step.events {
            if let Some(watch) = &mut self.ledger.watch {
                watch.note(self.now, node, &event);
            }
            self.trace.write(self.now, self.hosts[node].id, event);
        }
        let Some(body) = step.post else { return false };
        self.post(node, body);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::station::product;

    #[test]
    fn sharing_records_changes_no_event() {
        let changes = ["calls.count=8", "calls.interval-s=60", "calls.after-s=60"];
        let scenario =
            Scenario::load("ble-street", &changes.map(|it| it.parse().unwrap())).unwrap();
        let job = Job { scenario: &scenario, policy: Contender::OF_INCIDENTS[0], seed: 1 };
        let [shared, apart] = [true, false].map(|shares_records| {
            let mut log = Vec::new();
            let world = World::new(job, Trace::new(Some(&mut log), job), product).unwrap();
            World { shares_records, ..world }.run(&mut || ControlFlow::Continue(())).unwrap();
            log
        });
        assert!(shared == apart);
    }
}
