//! Turns what happens into lines, for the event log and for those who follow it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mayday_proto::delivery::Policy;
use mayday_proto::event::{Event, LOG_VERSION, Line};
use mayday_proto::keys::{NodeId, NodeKey};
use mayday_proto::link::Traffic;
use mayday_proto::time::Moment;
use mayday_proto::warning::VehicleEvent;
use mayday_text::printable;
use serde::Serialize;
use tokio::sync::{broadcast, mpsc, oneshot};

use super::recent::Recent;
use crate::eventlog::{Command, Snapshot};

/// Lines by which a follower may fall behind.
const FOLLOWER_LAG: usize = 16_384;
/// The links' totals are logged this long after an event, so that they include an incident's
/// copies and its receipt. Most frames that a node receives get no line of their own.
const TRAFFIC_DELAY: Duration = Duration::from_secs(1);

/// Events wait this long to become lines, so that a call's next hop does not wait for the processor
/// meanwhile, and one write follows a whole burst of frames.
const GATHER: Duration = Duration::from_millis(10);
const MAX_GATHERED: usize = 256;

/// One moment, on the node's clock and on the wall's.
pub type Stamp = (Moment, SystemTime);

/// The daemon's own events. Most of them stay in memory until an incident causes a write.
#[derive(Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Housekeeping<'a> {
    Start {
        key: NodeKey,
        name: &'a str,
        policy: Policy,
        time_scale: f64,
        dispatch: bool,
        version: &'a str,
    },
    Link {
        link: &'a str,
        up: bool,
        problem: Option<&'a str>,
    },
    /// `message` is `None` once the trouble is over.
    Fault {
        part: Part,
        message: Option<&'a str>,
    },
    /// A link's totals in this run.
    Traffic {
        link: &'a str,
        frames_sent: u64,
        frames_received: u64,
        bytes_sent: u64,
    },
}

/// A part of the node that can fail while the rest runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Key,
    Store,
    DamagedStore,
    Archive,
    EventLog,
    Uplink,
    Http,
    Https,
    Token,
    Operators,
    Metrics,
    Guest,
    Translations,
    Config,
    Switch,
    Lamp,
    Buzzer,
    AlertCommand,
    Media,
    Broker,
    Button,
    CancelButton,
    Accelerometer,
    CountdownCommand,
    Channel,
    RingCommand,
    NotifyCommand,
    Names,
    Route,
    Airtime,
    Subscriptions,
    Announcements,
    Sip,
    Applications,
}

#[derive(Debug)]
pub struct Journal {
    node: NodeId,
    run: String,
    log: mpsc::Sender<Command>,
    /// Its ring takes over half a MiB, so there is one only while somebody follows.
    followers: Option<broadcast::Sender<Arc<str>>>,
    faults: BTreeMap<Part, String>,
    /// The totals last logged for each link. Until the first event, it is `None` and none are.
    traffic: Option<BTreeMap<String, Traffic>>,
    pub traffic_due: Option<Moment>,
    gathered: Vec<(Stamp, Event)>,
    pub recent: Recent,
    /// Lines that were dropped because the disk was too far behind.
    pub lost: u64,
}

impl Journal {
    pub fn new(node: NodeId, log: mpsc::Sender<Command>) -> Self {
        let run = hex::encode(mayday_api::state::random::<4>());
        Self {
            node,
            run,
            log,
            followers: None,
            faults: BTreeMap::new(),
            traffic: None,
            traffic_due: None,
            gathered: Vec::new(),
            recent: Recent::default(),
            lost: 0,
        }
    }

    fn add(&mut self, (now, wall): Stamp, event: impl Serialize, command: fn(Arc<str>) -> Command) {
        let time = Some(humantime::format_rfc3339_micros(wall.max(UNIX_EPOCH)).to_string());
        let (node, run, t) = (self.node, &self.run, now.as_secs_f64());
        let line = serde_json::to_string(&Line { v: LOG_VERSION, node, run, t, time, event });
        let line: Arc<str> = line.expect("an event has only string keys").into();
        self.recent.add_line(Arc::clone(&line));
        self.followers.take_if(|followers| followers.send(Arc::clone(&line)).is_err());
        self.lost += u64::from(self.log.try_send(command(line)).is_err());
    }

    pub fn record(&mut self, stamp: Stamp, event: Event) {
        self.recent.count(&event);
        self.gathered.push((stamp, event));
        if self.gathered.len() >= MAX_GATHERED {
            self.flush();
        }
    }

    /// When the gathered events are to become lines.
    pub fn flush_due(&self) -> Option<Moment> {
        self.gathered.first().map(|((at, _), _)| *at + GATHER)
    }

    pub fn flush(&mut self) {
        for (stamp, event) in std::mem::take(&mut self.gathered) {
            self.write(stamp, &event);
        }
    }

    fn write(&mut self, stamp: Stamp, event: &Event) {
        // Noise on the air is no reason for an otherwise idle node to write.
        let noise = matches!(event, Event::Drop { incident: None, .. });
        self.add(stamp, event, if noise { Command::Hold } else { Command::Write });
        if !noise {
            self.traffic.get_or_insert_default();
            self.traffic_due.get_or_insert(stamp.0 + TRAFFIC_DELAY);
        }
        match event {
            Event::Raised { incident, revision, .. } => {
                tracing::info!(call = %incident, revision, "call raised")
            }
            Event::Confirmed { incident, revision, own: true, .. } => {
                tracing::info!(call = %incident, revision, "dispatch signed for this node's call");
            }
            Event::Delivered { incident, revision, .. } => {
                tracing::info!(call = %incident, revision, "stored and signed for a call");
            }
            Event::Countdown { trigger, seconds } => {
                tracing::warn!(%trigger, "a call will be raised in {seconds} s unless cancelled");
            }
            Event::Vehicle(VehicleEvent::Route { state, .. }) => {
                tracing::info!(?state, "this vehicle's route warnings changed");
            }
            _ => {}
        }
    }

    /// Logs the totals that have changed.
    pub fn log_traffic<'a>(
        &mut self,
        now: Moment,
        links: impl Iterator<Item = (&'a str, Traffic)>,
    ) {
        self.traffic_due = None;
        for (link, traffic) in links {
            let Some(logged) = &mut self.traffic else { return };
            if logged.insert(link.into(), traffic) != Some(traffic) {
                let Traffic { frames_sent, frames_received, bytes_sent, .. } = traffic;
                let event =
                    Housekeeping::Traffic { link, frames_sent, frames_received, bytes_sent };
                self.note(now, &event);
            }
        }
    }

    pub fn note(&mut self, now: Moment, event: &Housekeeping<'_>) {
        self.flush();
        // A disk that works again can take the lines that it refused.
        let due = matches!(
            event,
            Housekeeping::Traffic { .. } | Housekeeping::Fault { part: Part::Store, message: None }
        );
        self.add((now, SystemTime::now()), event, if due { Command::Write } else { Command::Hold });
    }

    /// Sets or clears a part's fault, and reports it if that is news.
    pub fn set_fault(&mut self, now: Moment, part: Part, fault: Option<String>) {
        if self.faults.get(&part) == fault.as_ref() {
            return;
        }
        self.note(now, &Housekeeping::Fault { part, message: fault.as_deref() });
        if let Some(fault) = fault {
            tracing::warn!("{}", printable(&fault));
            self.faults.insert(part, fault);
        } else {
            tracing::info!(?part, "working again");
            self.faults.remove(&part);
        }
    }

    pub fn has_fault(&self, part: Part) -> bool {
        self.faults.contains_key(&part)
    }

    pub fn faults(&self) -> impl Iterator<Item = &String> {
        self.faults.values()
    }

    /// The log so far and the lines after it, with no gap and no overlap.
    pub fn subscribe(&mut self) -> (oneshot::Receiver<Snapshot>, broadcast::Receiver<Arc<str>>) {
        self.flush();
        let (reply, snapshot) = oneshot::channel();
        _ = self.log.try_send(Command::Snapshot(reply));
        (snapshot, self.follow())
    }

    /// The lines from now on.
    pub fn follow(&mut self) -> broadcast::Receiver<Arc<str>> {
        self.followers.get_or_insert_with(|| broadcast::Sender::new(FOLLOWER_LAG)).subscribe()
    }
}
