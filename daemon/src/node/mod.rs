//! The one task that owns the engine: it feeds in what happens, and carries out what is decided.

mod changes;
mod channels;
mod edge;
mod handle;
mod hook;
mod inbox;
mod journal;
mod journey;
mod key;
mod media;
mod mirror;
mod phone;
mod recent;
mod report;
mod retry;
mod traffic;
mod triggers;
mod vehicle;

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures_util::future::OptionFuture;
use mayday_api::config::{Config, Sensors};
use mayday_handoff::Handoff;
use mayday_proto::datagram::Datagram;
use mayday_proto::delivery::{Answer, DISPATCH_CAPACITY, Posted, RELAY_CAPACITY};
use mayday_proto::event::Event;
use mayday_proto::incident::{IncidentId, MediaId};
use mayday_proto::keys::{Identity, Trust};
use mayday_proto::time::{Moment, WallTime};
use mayday_proto::{Engine, Settings};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Interval, sleep, timeout};

use crate::clock::{self, Clock};
use crate::eventlog::EventLog;
use crate::links::{Heard, Links};
use crate::sensors::{self, Sensed};
use crate::service;
use crate::store::{Load, MediaDir, News, Report, Store, StoreHandle};
use crate::task::brief;
use crate::uplink::Uplink;
use changes::Changes;
use channels::Channels;
pub use channels::{ChannelError, Pressed};
use handle::Job;
pub use handle::{DISK_LIMIT, Handle};
use inbox::Inbox;
pub use journal::Part;
use journal::{Housekeeping, Journal};
pub use phone::Handset;
pub use report::NO_DISPATCH_KEY;
use traffic::TrafficLog;
use triggers::Triggers;
use vehicle::VehicleWiring;

/// Past these, the kernel's socket buffer holds datagrams, and a client waits its turn.
const WAITING_DATAGRAMS: usize = 256;
const WAITING_JOBS: usize = 64;
const WAITING_LINES: usize = 65_536;
/// The clocks are read for every datagram, and this question takes a real system call.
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

fn uplink_fault(why: &str) -> String {
    format!("the uplink is not working ({why}); it is tried until it does")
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
    traffic: TrafficLog,
    log_fault: watch::Receiver<Option<String>>,
    links: Links,
    heard: mpsc::Receiver<Heard>,
    sensors: Sensors,
    sensed: watch::Receiver<Sensed>,
    vehicle: VehicleWiring,
    journey: Option<mirror::Mirror<journey::Document>>,
    triggers: Triggers,
    phone: phone::Phone,
    edge: Option<edge::Edge>,
    pub sip_listen: Option<SocketAddr>,
    changes: Changes,
    inbox: Inbox,
    channels: Channels,
    pub handoff: Option<Handoff>,
    media: MediaDir,
    media_limit: u64,
    /// The attachments that a caller has on disk.
    own_media: BTreeSet<(IncidentId, MediaId)>,
    writing_media: bool,
    /// The store could not be opened at start-up, so its incidents have yet to get their
    /// attachments.
    media_awaits_store: bool,
    /// When the disk last refused an attachment.
    media_refused: Option<Moment>,
    pub store: StoreHandle,
    reports: mpsc::UnboundedReceiver<Report>,
    saving: bool,
    uplink: Option<Uplink>,
    last_post: Option<Result<(), String>>,
    pub listen: Option<SocketAddr>,
    pub metrics_listen: Option<SocketAddr>,
    handle: Handle,
    jobs: mpsc::Receiver<Job>,
    /// One for each connection that waits, so the connection limits bound these two.
    watchers: Vec<(IncidentId, watch::Sender<bool>)>,
    posts: Vec<(Posted, oneshot::Sender<Answer>)>,
}

impl Node {
    /// Takes up the stored incidents, then starts the sensors and the links. Without `has_key`, the
    /// identity is a temporary one.
    pub fn start(config: &Config, identity: Identity, has_key: bool) -> Self {
        let mut settings = config.engine.clone();
        let capacity = if settings.dispatch { DISPATCH_CAPACITY } else { RELAY_CAPACITY };
        let load = Load { capacity, own_first: !settings.dispatch };
        let (mut store, checkpoint, opened) =
            Store::open(&config.state_dir, load, has_key.then(|| identity.clone()));
        let news = store.take_news();
        let (store, reports) = StoreHandle::spawn(store);
        let ((lines, to_log), (log_failed, log_fault)) =
            (mpsc::channel(WAITING_LINES), watch::channel(None));
        EventLog::new(&config.state_dir, config.log).spawn(to_log, log_failed);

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
            media: MediaDir::new(&config.state_dir),
            media_limit: config.media_limit,
            own_media: BTreeSet::new(),
            writing_media: false,
            media_awaits_store: opened.is_err(),
            media_refused: None,
            settings,
            state_dir: config.state_dir.clone(),
            config_file: config.file.as_ref().and_then(|file| std::path::absolute(file).ok()),
            has_found_key: false,
            journey: None,
            sensors: config.sensors.clone(),
            sensed: sensors::spawn(&config.sensors, &clock),
            vehicle: VehicleWiring::new(config, &handle),
            links: Links::new(config, from_links, clock.clone()),
            clock,
            started: now,
            journal: Journal::new(key.id(), lines),
            traffic: TrafficLog::default(),
            log_fault,
            heard,
            store,
            reports,
            saving: false,
            uplink: config.uplink.as_ref().map(Uplink::new),
            last_post: None,
            listen: None,
            metrics_listen: None,
            handle,
            jobs,
            watchers: Vec::new(),
            posts: Vec::new(),
        };
        let Settings { ref name, policy, dispatch, .. } = config.engine;
        let version = env!("CARGO_PKG_VERSION");
        let time_scale = config.engine.papers.time_scale;
        let start = Housekeeping::Start { key, name, policy, time_scale, dispatch, version };
        node.journal.note(now, &start);
        node.read_clocks();
        node.take_news(news);
        node.restore_media(opened.is_ok());
        if opened.is_err() {
            let store = node.store.clone();
            let open = move || store.open().map_err(|why| anyhow::anyhow!(store_fault(&why)));
            node.keep_trying(Part::Store, open, |_, ()| {});
        }
        if let Some(Err(error)) = node.uplink.as_ref().map(Uplink::check) {
            node.set_fault(Part::Uplink, Some(uplink_fault(&format!("{error:#}"))));
        }
        node.open_channels(config);
        node.read_sensors();
        if node.settings.vehicle.is_some() {
            node.open_journey();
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

    /// Runs until `stop` ends or it needs a restart, then writes what is still unwritten.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> Exit {
        let mut stop = std::pin::pin!(stop);
        let mut watchdog = service::watchdog_period().map(tokio::time::interval);
        let exit = loop {
            self.act();
            if self.should_restart() {
                break Exit::Restart;
            }
            let due = self.engine.poll_timeout().into_iter().chain(self.traffic.due()).min();
            let wait = due.map(|due| due.since(self.clock.now()));
            tokio::select! {
                Some(Heard { source, bytes }) = self.heard.recv() => {
                    let (now, _) = self.read_clocks();
                    self.engine.handle_datagram(now, source, &bytes);
                    self.hear_the_rest();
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
                () = sleep(wait.unwrap_or_default()), if wait.is_some() => self.hear_the_rest(),
                Some(_) = OptionFuture::from(watchdog.as_mut().map(Interval::tick)) => {
                    service::alive();
                }
                () = &mut stop => break Exit::Stop,
            }
        };
        _ = timeout(LAST_WRITES, self.finish()).await;
        exit
    }

    /// A copy that has already arrived must get the chance to silence a timer that is due.
    fn hear_the_rest(&mut self) {
        for _ in 0..WAITING_DATAGRAMS {
            let Ok(Heard { source, bytes }) = self.heard.try_recv() else { break };
            self.engine.handle_datagram(self.clock.now(), source, &bytes);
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
        self.engine.set_system_time(WallTime { at, unix }, synchronised);
        (at, wall)
    }

    async fn finish(mut self) {
        self.engine.shut_down(self.clock.now());
        self.act();
        while self.saving
            && let Some(report) = self.reports.recv().await
        {
            self.take_report(report);
            self.act();
        }
        self.log_traffic();
        if let Some(journey) = &self.journey {
            journey.settled().await;
        }
        // Each thread closes its own channel as it ends.
        self.store.close();
        drop((self.journal, self.jobs));
        while self.reports.recv().await.is_some() {}
        while self.log_fault.changed().await.is_ok() {}
        self.phone.finish().await;
        self.vehicle.finish().await;
        self.triggers.finish().await;
        self.inbox.finish().await;
    }

    /// Carries out all that the engine has decided.
    fn act(&mut self) {
        // Read before anything is sent, so that no log shows a frame heard before it left.
        let (now, wall) = self.read_clocks();
        if self.engine.poll_timeout().is_some_and(|due| due <= now) {
            self.engine.handle_timeout(now);
        }
        self.edge.iter_mut().for_each(|edge| edge.deliver(&mut self.engine, now));
        self.phone.deliver(&mut self.engine, now);
        self.links.transmit(&mut self.engine, now);
        self.channels.deliver(&mut self.engine, now);
        if let Some(save) = self.engine.poll_save(now) {
            self.store.save(save, self.clock.checkpoint());
            self.saving = true;
        }
        if let Some((body, uplink)) = self.engine.poll_post(now).zip(self.uplink.clone()) {
            let (node, time) = (self.handle(), self.engine.sure_time(now));
            tokio::spawn(brief(async move {
                let answer = uplink.post(body, time).await;
                node.ask(|node| node.answered(answer)).await;
            }));
        }
        while let Some(event) = self.engine.poll_event() {
            if self.journal.record((now, wall), &event) {
                self.traffic.stir(now);
            }
            if let Event::Vehicle(event) = &event {
                self.vehicle.tell(event);
            }
            if let Event::Switch(event) = &event {
                self.phone.tell(event);
            }
            self.triggers.tell(&event);
        }
        self.write_media();
        self.save_journey();
        self.inbox.deliver(&mut self.engine, now);
        self.announce_changes();
        if self.traffic.due().is_some_and(|due| due <= now) {
            self.log_traffic();
        }
        for (posted, poster) in std::mem::take(&mut self.posts) {
            match self.engine.poll_answer(&posted) {
                Some(answer) => _ = poster.send(answer),
                None if poster.is_closed() => {}
                None => self.posts.push((posted, poster)),
            }
        }
    }

    fn announce_changes(&mut self) {
        let changed = BTreeSet::from_iter(std::iter::from_fn(|| self.engine.poll_changed()));
        if self.settings.dispatch {
            self.changes.note(&changed, &self.engine);
        }
        self.watchers.retain(|(_, watcher)| !watcher.is_closed());
        for (id, watcher) in self.watchers.iter().filter(|(id, _)| changed.contains(id)) {
            watcher.send_replace(self.engine.is_settled(*id));
        }
    }

    fn log_traffic(&mut self) {
        self.traffic.write(self.clock.now(), self.links.traffic(&self.engine), &mut self.journal);
    }

    fn reload(&mut self, trust: &Trust, sensors: Sensors) {
        self.engine.set_trust(self.clock.now(), trust);
        // Sensors that have not changed keep their last fix.
        if sensors != self.sensors {
            (self.sensed, self.sensors) = (sensors::spawn(&sensors, &self.clock), sensors);
            self.read_sensors();
        }
        tracing::info!("reloaded [trust] and [sensors]");
    }

    fn read_sensors(&mut self) {
        let readings = self.sensed.borrow_and_update().readings;
        self.engine.set_readings(self.clock.now(), readings);
    }

    fn follow_links(&mut self) {
        let now = self.clock.now();
        for change in self.links.follow(&mut self.engine, now) {
            let (link, problem) = (change.name.as_str(), change.problem.as_deref());
            let state = problem.map_or("up".into(), |problem| format!("down: {problem}"));
            tracing::info!(link, "{link} is {state}");
            self.journal.note(now, &Housekeeping::Link { link, up: problem.is_none(), problem });
        }
    }

    fn take_news(&mut self, news: News) {
        if !news.damage.is_empty() {
            self.engine.save_all_again();
            self.set_fault(Part::DamagedStore, Some(news.damage.join("; ")));
        }
        let restored = self.engine.restore(self.clock.now(), &news.found);
        restored.expect("the store has checked every row");
    }

    fn take_report(&mut self, report: Report) {
        let has_found_incidents = !report.news.found.is_empty();
        self.take_news(report.news);
        if has_found_incidents && std::mem::take(&mut self.media_awaits_store) {
            self.restore_media(false);
        }
        if let Some(saved) = report.saved {
            self.engine.handle_saved(self.clock.now(), saved.is_ok());
            self.set_fault(Part::Store, saved.err().as_deref().map(store_fault));
            self.saving = false;
        }
    }

    fn answered(&mut self, answer: Result<Datagram, String>) {
        let verdict = self.engine.handle_answer(self.clock.now(), answer.as_ref().ok());
        let outcome = answer.and(verdict.map_err(|error| error.to_string()));
        self.set_fault(Part::Uplink, outcome.as_ref().err().map(|why| uplink_fault(why)));
        self.last_post = Some(outcome);
    }
}
