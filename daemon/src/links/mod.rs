//! The node's links. They follow interfaces as those appear, go down and change address.

mod ble;
mod netlink;
mod stations;
pub mod udp;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use mayday_api::config::{self, Config};
use mayday_api::host::interfaces::{self, Interface};
use mayday_api::host::multicast::Binding;
use mayday_api::status::LinkStatus;
use mayday_proto::link::{LinkId, Profile, Source, Traffic};
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Input};
use tokio::sync::{Notify, mpsc};

use crate::clock::Clock;
use ble::Ble;
use netlink::Changes;
pub use stations::Stations;
use udp::Udp;

/// Catches what the kernel does not announce, such as a port that has come free.
const RESCAN: Duration = Duration::from_secs(15);

#[derive(Debug)]
pub struct Heard {
    pub source: Source,
    pub bytes: Vec<u8>,
}

#[derive(Debug)]
struct Link {
    id: LinkId,
    name: String,
    interface: String,
    group: SocketAddr,
    /// The socket, or why there is none.
    socket: Result<Udp, String>,
    send_errors: u64,
    /// Why the kernel refused the latest datagram.
    refusal: Option<String>,
}

#[derive(Debug)]
struct BleLink {
    id: LinkId,
    name: String,
    radio: Ble,
}

/// A link came up, or went down for the given reason.
#[derive(Debug)]
pub struct Change {
    pub name: String,
    pub problem: Option<String>,
}

#[derive(Debug)]
pub struct Links {
    wanted: Vec<config::Udp>,
    links: Vec<Link>,
    /// Until the engine has given each an id.
    wanted_ble: Vec<config::Ble>,
    ble: Vec<BleLink>,
    ble_changed: Arc<Notify>,
    clock: Clock,
    heard: mpsc::Sender<Heard>,
    changes: Option<Changes>,
    rescan: tokio::time::Interval,
}

impl Links {
    pub fn new(config: &Config, heard: mpsc::Sender<Heard>, clock: Clock) -> Self {
        let mut rescan = tokio::time::interval(RESCAN);
        rescan.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        Self {
            wanted: config.udp.clone(),
            links: Vec::new(),
            wanted_ble: config.ble.clone(),
            ble: Vec::new(),
            ble_changed: Arc::default(),
            clock,
            heard,
            changes: Changes::subscribe().ok(),
            rescan,
        }
    }

    /// Returns when it is time to call [`follow`](Self::follow).
    pub async fn may_have_changed(&mut self) {
        let announced = OptionFuture::from(self.changes.as_ref().map(Changes::next));
        tokio::select! {
            Some(()) = announced => {}
            () = self.ble_changed.notified() => {}
            _ = self.rescan.tick() => {}
        }
    }

    /// Brings the links, and the engine's view of them, into line with the radios.
    pub fn follow(&mut self, engine: &mut Engine, now: Moment) -> Vec<Change> {
        let mut changes = self.follow_ble(engine, now);
        changes.extend(self.follow_interfaces(engine, now));
        changes
    }

    fn follow_ble(&mut self, engine: &mut Engine, now: Moment) -> Vec<Change> {
        for wanted in self.wanted_ble.drain(..) {
            let name = wanted.adapter.as_ref().map_or("ble".into(), |it| format!("ble:{it}"));
            let Some(id) = engine.add_link(&name, Profile::BLE) else { continue };
            let to_node = (self.heard.clone(), Arc::clone(&self.ble_changed));
            let radio = Ble::open(wanted, id, self.clock.clone(), to_node);
            self.ble.push(BleLink { id, name, radio });
        }
        let changes = self.ble.iter_mut().filter_map(|link| {
            let problem = link.radio.news()?;
            engine.handle(now, Input::LinkUp(link.id, problem.is_none()));
            Some(Change { name: link.name.clone(), problem })
        });
        changes.collect()
    }

    fn follow_interfaces(&mut self, engine: &mut Engine, now: Moment) -> Vec<Change> {
        let Ok(interfaces) = interfaces::scan() else { return Vec::new() };
        for wanted in &self.wanted {
            for interface in wanted.interfaces(&interfaces) {
                let name = wanted.name_on(interface);
                if self.links.iter().all(|link| link.name != name)
                    && let Some(id) = engine.add_link(&name, Profile::WIFI)
                {
                    self.links.push(Link {
                        id,
                        name,
                        interface: interface.clone(),
                        group: wanted.group,
                        socket: Err(String::new()),
                        send_errors: 0,
                        refusal: None,
                    });
                }
            }
        }
        let changes = self.links.iter_mut().filter_map(|link| {
            let interface = interfaces.get(&link.interface);
            let change = link.follow(interface, &self.heard)?;
            // A new address may mean a new network, so the engine sees the link come up afresh.
            engine.handle(now, Input::LinkUp(link.id, false));
            engine.handle(now, Input::LinkUp(link.id, link.socket.is_ok()));
            Some(change)
        });
        changes.collect()
    }

    /// Sends all that the engine has ready.
    pub fn transmit(&mut self, engine: &mut Engine, now: Moment) {
        for link in &mut self.links {
            while let Ok(socket) = &link.socket
                && let Some(datagram) = engine.poll_transmit(now, link.id)
            {
                link.refusal = socket.send(datagram).err().map(|error| error.to_string());
                link.send_errors += u64::from(link.refusal.is_some());
            }
        }
        for link in self.ble.iter().filter(|link| link.radio.is_free()) {
            engine.handle(now, Input::LinkBusy(link.id, now));
            if let Some(it) = engine.poll_transmit(now, link.id) {
                link.radio.send(it);
            }
        }
    }

    /// The links that are up, but whose latest datagram the kernel refused; and why.
    pub fn refusals(&self) -> impl Iterator<Item = (&str, &str)> {
        let up = self.links.iter().filter(|link| link.socket.is_ok());
        up.filter_map(|link| Some((link.name.as_str(), link.refusal.as_deref()?)))
    }

    pub fn traffic(&self, engine: &Engine) -> impl Iterator<Item = (&str, Traffic)> {
        let ble = self.ble.iter().map(|link| (&link.name, link.id));
        let all = self.links.iter().map(|link| (&link.name, link.id)).chain(ble);
        all.map(|(name, id)| (name.as_str(), engine.traffic(id)))
    }

    /// Each link's status, with the table from which to fill in its neighbours.
    pub fn status(&self, engine: &Engine) -> Vec<(LinkStatus, Option<Stations>)> {
        let status = |id, name: &str, problem: Option<String>, send_errors| {
            let Traffic { frames_sent, frames_received, datagrams_sent, bytes_sent } =
                engine.traffic(id);
            LinkStatus {
                name: name.to_owned(),
                up: problem.is_none(),
                problem,
                frames_sent,
                frames_received,
                datagrams_sent,
                bytes_sent,
                send_errors,
                neighbours: None,
            }
        };
        let udp = self.links.iter().map(|link| {
            let problem = link.socket.as_ref().err().cloned();
            let stations = link.socket.as_ref().ok().and_then(|socket| socket.stations.clone());
            (status(link.id, &link.name, problem, link.send_errors), stations)
        });
        let ble = self.ble.iter().map(|it| (status(it.id, &it.name, it.radio.problem(), 0), None));
        udp.chain(ble).collect()
    }
}

impl Link {
    fn follow(
        &mut self,
        interface: Option<&Interface>,
        heard: &mpsc::Sender<Heard>,
    ) -> Option<Change> {
        let socket = match (Binding::new(self.group, interface), &self.socket) {
            (Ok(binding), Ok(socket)) if socket.binding == binding => return None,
            (Ok(binding), _) => Udp::open(binding, self.id, heard.clone())
                .map_err(|error| format!("cannot join {}: {error}", self.group)),
            (Err(problem), _) => Err(problem.to_owned()),
        };
        let problem = socket.as_ref().err().cloned();
        let unchanged = problem.is_some() && problem.as_ref() == self.socket.as_ref().err();
        self.socket = socket;
        (!unchanged).then(|| Change { name: self.name.clone(), problem })
    }
}
