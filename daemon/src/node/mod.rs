//! The one task that owns the engine: it feeds in what happens, and carries out what is decided.

mod airtime;
mod archive;
mod changes;
pub mod channels;
pub mod edge;
mod handle;
mod hook;
mod inbox;
mod indicator;
mod journal;
mod journey;
pub mod key;
mod listing;
mod media;
mod mirror;
pub mod operators;
pub mod phone;
mod posts;
mod recent;
mod report;
mod retry;
mod team;
mod triggers;
mod vehicle;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures_util::future::OptionFuture;
use mayday_api::config::{Config, Sensors};
use mayday_api::status::Certificate;
use mayday_handoff::Handoff;
use mayday_proto::delivery::{DISPATCH_CAPACITY, RELAY_CAPACITY};
use mayday_proto::event::Event;
use mayday_proto::keys::{Identity, Trust};
use mayday_proto::time::{Moment, WallTime};
use mayday_proto::{Engine, Input, Output, Settings};
use tokio::sync::{mpsc, watch};
use tokio::time::{Interval, timeout};

use crate::clock::{self, Clock};
use crate::eventlog::EventLog;
use crate::links::{Heard, Links};
use crate::sensors::{self, Sensed};
use crate::service;
use crate::store::{Load, News, Report, Store, StoreHandle};
use crate::timer::Timer;
use changes::Changes;
pub use changes::Cursor;
use channels::Channels;
use handle::Job;
pub use handle::{DISK_LIMIT, Handle};
use inbox::Inbox;
pub use journal::Part;
use journal::{Housekeeping, Journal};
pub use listing::{Batches, write_out};
use media::Media;
use mirror::Mirror;
use operators::Operators;
use posts::Posts;
pub use report::NO_DISPATCH_KEY;
use triggers::Triggers;
use vehicle::VehicleWiring;

/// Past these, the kernel's socket buffer holds datagrams, and a client waits its turn.
const WAITING_DATAGRAMS: usize = 256;
const WAITING_JOBS: usize = 64;
/// How often to ask the kernel whether the clock is synchronised. Asking for every datagram would
/// cost a system call each time.
const ASK_KERNEL_EVERY: Duration = Duration::from_secs(1);
/// How long a node that is stopping waits for its disk.
const LAST_WRITES: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Stop,
    Restart,
}

fn store_fault(why: &str) -> String {
    format!("{why}. Calls are still sent, from memory, but a restart would lose them")
}

#[derive(Debug)]
pub struct Node {
    engine: Engine,
    settings: Settings,
    state_dir: PathBuf,
    config_file: Option<PathBuf>,
    /// It runs on a temporary key, and its own can now be read.
    has_found_key: bool,
    clock: Clock,
    started: Moment,
    /// When the kernel was last asked whether the system's clock is synchronised, and its answer.
    synchronised: Option<(Moment, bool)>,
    journal: Journal,
    log_fault: watch::Receiver<Option<String>>,
    links: Links,
    bank: airtime::Bank,
    heard: mpsc::Receiver<Heard>,
    sensors: Sensors,
    sensed: watch::Receiver<Sensed>,
    vehicle: VehicleWiring,
    journey: Option<Mirror<journey::Document>>,
    triggers: Triggers,
    phone: phone::Phone,
    edge: Option<edge::Edge>,
    pub sip_listen: Option<SocketAddr>,
    changes: Changes,
    inbox: Inbox,
    channels: Channels,
    pub handoff: Option<Handoff>,
    media: Media,
    pub store: StoreHandle,
    reports: mpsc::UnboundedReceiver<Report>,
    saving: bool,
    posts: Posts,
    pub listen: Option<SocketAddr>,
    pub certificate: Option<Certificate>,
    pub operators: Operators,
    pub metrics_listen: Option<SocketAddr>,
    pub guest_listen: Option<SocketAddr>,
    handle: Handle,
    jobs: mpsc::Receiver<Job>,
}

impl Node {
    /// Loads the stored incidents, then starts the sensors and the links. Without `has_key`, the
    /// identity is a temporary one.
    pub fn start(config: &Config, identity: Identity, has_key: bool) -> Self {
        let mut settings = config.engine.clone();
        let capacity = if settings.dispatch { DISPATCH_CAPACITY } else { RELAY_CAPACITY };
        let load = Load { capacity, own_first: !settings.dispatch };
        let (mut store, checkpoint, opened) =
            Store::open(&config.state_dir, load, has_key.then(|| identity.clone()));
        let news = store.take_news();
        let (store, reports) = StoreHandle::spawn(store);
        let (lines, log_fault) = EventLog::new(&config.state_dir, config.log).spawn();

        let clock = Clock::resume(&checkpoint);
        settings.booted = clock.booted();
        let (now, key) = (clock.now(), identity.key());
        let (from_links, heard) = mpsc::channel(WAITING_DATAGRAMS);
        let (handle, jobs) = mpsc::channel(WAITING_JOBS);
        let handle = Handle(handle);
        let mut engine = Engine::new(now, identity, &settings, mayday_api::state::random());
        let mut node = Self {
            triggers: Triggers::new(config, &handle, &mut engine, &clock),
            engine,
            phone: phone::Phone::new(config, &handle),
            edge: None,
            sip_listen: None,
            changes: Changes::default(),
            inbox: Inbox::new(config, &handle),
            synchronised: None,
            channels: Channels::default(),
            handoff: None,
            media: Media::new(config, opened.is_ok()),
            settings,
            state_dir: config.state_dir.clone(),
            config_file: config.file.as_ref().and_then(|file| std::path::absolute(file).ok()),
            has_found_key: false,
            journey: None,
            sensors: config.sensors.clone(),
            sensed: sensors::spawn(&config.sensors, &clock),
            vehicle: VehicleWiring::new(config, &handle),
            links: Links::new(config, from_links),
            bank: airtime::Bank::default(),
            clock,
            started: now,
            journal: Journal::new(key.id(), lines),
            log_fault,
            heard,
            store,
            reports,
            saving: false,
            posts: Posts::new(config),
            listen: None,
            certificate: None,
            operators: Operators::default(),
            metrics_listen: None,
            guest_listen: None,
            handle,
            jobs,
        };
        let Settings { ref name, policy, dispatch, .. } = config.engine;
        let version = env!("CARGO_PKG_VERSION");
        let time_scale = config.engine.papers.time_scale;
        let start = Housekeeping::Start { key, name, policy, time_scale, dispatch, version };
        node.journal.note(now, &start);
        node.read_clocks();
        node.take_news(news);
        node.media.restore(&mut node.engine);
        if opened.is_err() {
            let store = node.store.clone();
            let open = move || store.open().map_err(|why| anyhow::anyhow!(store_fault(&why)));
            node.keep_trying(Part::Store, open, |_, ()| {});
        }
        node.set_fault(Part::Uplink, node.posts.check());
        channels::open(&mut node, config);
        node.read_sensors();
        if node.settings.vehicle.is_some() {
            node.journey = Some(journey::open(&mut node));
        }
        node.follow_links();
        node
    }

    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    pub fn set_fault(&mut self, part: Part, fault: Option<String>) {
        self.journal.set_fault(self.clock.now(), part, fault);
    }

    fn input(&mut self, input: Input) {
        self.engine.handle(self.clock.now(), input);
    }

    /// Runs until `stop` ends or it needs a restart, then writes what is still unwritten.
    pub async fn run(mut self, mut timer: Timer, stop: impl Future<Output = ()>) -> Exit {
        let mut stop = std::pin::pin!(stop);
        let mut watchdog = service::watchdog_period().map(tokio::time::interval);
        let exit = loop {
            self.act();
            if key::should_restart(&mut self) {
                break Exit::Restart;
            }
            let timers =
                [self.engine.poll_timeout(), self.journal.traffic_due, self.journal.flush_due()];
            if let Some(due) = timers.into_iter().flatten().min() {
                timer.set(self.clock.now(), due);
            }
            tokio::select! {
                Some(heard) = self.heard.recv() => {
                    let (now, _) = self.read_clocks();
                    self.links.hear(&mut self.engine, now, &heard);
                    self.drain_datagrams();
                }
                Some(job) = self.jobs.recv() => {
                    self.read_clocks();
                    job(&mut self);
                }
                Some(report) = self.reports.recv() => self.take_report(report),
                Ok(()) = self.sensed.changed() => self.read_sensors(),
                Ok(()) = self.log_fault.changed() => {
                    let fault = self.log_fault.borrow().clone();
                    self.set_fault(Part::EventLog, fault);
                }
                () = self.links.may_have_changed() => self.follow_links(),
                () = timer.expired() => self.drain_datagrams(),
                Some(_) = OptionFuture::from(watchdog.as_mut().map(Interval::tick)) => {
                    service::alive();
                }
                () = &mut stop => break Exit::Stop,
            }
        };
        _ = timeout(LAST_WRITES, self.finish()).await;
        exit
    }

    /// Runs before the timers, because a copy that has already arrived may cancel one that is due.
    fn drain_datagrams(&mut self) {
        for _ in 0..WAITING_DATAGRAMS {
            let Ok(heard) = self.heard.try_recv() else { break };
            self.links.hear(&mut self.engine, self.clock.now(), &heard);
        }
    }

    /// The system's clock may have been set since it was last read.
    fn read_clocks(&mut self) -> (Moment, SystemTime) {
        let (at, wall) = (self.clock.now(), SystemTime::now());
        let unix = wall.duration_since(UNIX_EPOCH).unwrap_or_default();
        let synchronised = match self.synchronised {
            Some((asked, answer)) if at.since(asked) < ASK_KERNEL_EVERY => answer,
            _ => self.synchronised.insert((at, clock::is_synchronised())).1,
        };
        self.engine.handle(at, Input::SystemTime(WallTime { at, unix }, synchronised));
        (at, wall)
    }

    async fn finish(mut self) {
        self.input(Input::ShutDown);
        self.act();
        while self.saving
            && let Some(report) = self.reports.recv().await
        {
            self.take_report(report);
            self.act();
        }
        self.journal.flush();
        self.log_traffic();
        if let Some(journey) = &self.journey {
            journey.settled().await;
        }
        // Each thread closes its own channel as it ends.
        self.store.close();
        drop((self.journal, self.jobs));
        while self.reports.recv().await.is_some() {}
        while self.log_fault.changed().await.is_ok() {}
        self.phone.bell.finish().await;
        self.vehicle.finish().await;
        self.triggers.finish().await;
        self.inbox.hook.finish().await;
    }

    /// Carries out all that the engine has decided.
    fn act(&mut self) {
        // Read before anything is sent, so that no log shows a frame heard before it left.
        let (now, wall) = self.read_clocks();
        if self.engine.poll_timeout().is_some_and(|due| due <= now) {
            self.engine.handle(now, Input::Timeout);
        }
        airtime::follow(self);
        self.channels.drop_closed(&mut self.engine, now);
        // Carrying an output out may give the engine more to send, and sending may log events.
        loop {
            self.links.transmit(&mut self.engine, now);
            let Some(first) = self.engine.poll(now) else { break };
            self.carry_out(first, (now, wall));
            while let Some(output) = self.engine.poll(now) {
                self.carry_out(output, (now, wall));
            }
        }
        self.changes.announce(&mut self.engine, self.settings.dispatch);
        if self.journal.flush_due().is_some_and(|due| due <= now) {
            self.journal.flush();
        }
        if self.journal.traffic_due.is_some_and(|due| due <= now) {
            self.log_traffic();
        }
        self.posts.answer(&mut self.engine);
    }

    fn carry_out(&mut self, output: Output, (now, wall): (Moment, SystemTime)) {
        let engine = &mut self.engine;
        let edge = || self.edge.as_ref().expect("only an edge switches phone calls");
        match output {
            Output::Save(save) => {
                self.store.save(save, self.clock.checkpoint());
                self.saving = true;
            }
            Output::Post(body) => self.posts.send(body, engine.sure_time(now), &self.handle),
            Output::Event(event) => {
                match &event {
                    Event::Vehicle(event) => self.vehicle.tell(event),
                    Event::Switch(event) => self.phone.tell(event),
                    _ => self.triggers.tell(&event),
                }
                self.journal.record((now, wall), event);
            }
            Output::MediaWrite(write) => self.media.write(write, engine, &self.handle),
            Output::Message(message) => self.inbox.deliver(message, engine, now),
            Output::TeamMessage(message) => self.inbox.deliver_from_team(*message),
            Output::TeamChanged => self.changes.note_team(),
            Output::Changed(id) => self.changes.note(id),
            Output::Sweep => engine.archive().sweep(now, |id| self.changes.is_handed_off(id)),
            Output::Channel(id, news) => self.channels.deliver(id, news, engine, now),
            Output::Phone(news) => self.phone.deliver(news, engine, now),
            Output::Notice(notice) => edge().notify(notice, engine, now),
            Output::Order(order) => edge().order(order, engine, now),
            Output::Bank(link, figure) => airtime::write(self, link, figure),
            Output::Text(link, text) => self.links.send_text(link, text),
            Output::Names(names) => edge().save_names(names),
            Output::Journey(journey) => {
                let stored = self.journey.as_ref().expect("only a vehicle unit has a journey");
                stored.set(journey.map(journey::documents).unwrap_or_default());
            }
        }
    }

    fn log_traffic(&mut self) {
        self.journal.log_traffic(self.clock.now(), self.links.traffic(&self.engine));
    }

    fn reload(&mut self, trust: &Trust, sensors: Sensors) {
        self.input(Input::Trust(trust));
        // Sensors that have not changed keep their last fix.
        if sensors != self.sensors {
            (self.sensed, self.sensors) = (sensors::spawn(&sensors, &self.clock), sensors);
            self.read_sensors();
        }
        tracing::info!("reloaded [trust] and [sensors]");
    }

    fn read_sensors(&mut self) {
        let readings = self.sensed.borrow_and_update().readings;
        self.input(Input::Readings(readings));
    }

    fn follow_links(&mut self) {
        let now = self.clock.now();
        for change in self.links.follow(&mut self.engine, now) {
            let (link, problem) = (&*change.name, change.problem.as_deref());
            let state = problem.map_or("up".into(), |problem| format!("down: {problem}"));
            tracing::info!(link, "{link} is {state}");
            self.journal.note(now, &Housekeeping::Link { link, up: problem.is_none(), problem });
        }
    }

    fn take_news(&mut self, news: News) {
        if !news.damage.is_empty() {
            self.input(Input::StoreLost);
            self.set_fault(Part::DamagedStore, Some(news.damage.join("; ")));
        }
        if let Some(archived) = news.archived {
            self.engine.archive().restore(archived);
        }
        let restored = self.engine.restore(self.clock.now(), news.found);
        restored.expect("the store has checked every row");
    }

    fn take_report(&mut self, report: Report) {
        let has_found_incidents = !report.news.found.is_empty();
        self.take_news(report.news);
        if has_found_incidents {
            self.media.incidents_found(&mut self.engine);
        }
        if let Some(saved) = report.saved {
            self.input(Input::Saved(saved.is_ok()));
            self.set_fault(Part::Store, saved.err().as_deref().map(store_fault));
            self.saving = false;
        }
    }
}
