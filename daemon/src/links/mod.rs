//! The node's links. They follow interfaces as those appear, go down and change address.

mod interfaces;
mod stations;
mod udp;

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::OptionFuture;
use mayday_proto::Engine;
use mayday_proto::link::{LinkId, Profile, Source, Traffic};
use mayday_proto::time::Moment;
use tokio::sync::mpsc;

use crate::config;
use crate::status::LinkStatus;
use interfaces::{Changes, Interface};
pub use stations::Stations;
use udp::{Binding, Udp};

/// Catches what the kernel does not announce, such as a port that has come free.
const RESCAN: Duration = Duration::from_secs(5);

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
    heard: mpsc::Sender<Heard>,
    changes: Option<Changes>,
    rescan: tokio::time::Interval,
}

impl Links {
    pub fn new(wanted: Vec<config::Udp>, heard: mpsc::Sender<Heard>) -> Self {
        let mut rescan = tokio::time::interval(RESCAN);
        rescan.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        Self { wanted, links: Vec::new(), heard, changes: Changes::subscribe().ok(), rescan }
    }

    /// Returns when it is time to call [`follow`](Self::follow).
    pub async fn may_have_changed(&mut self) {
        let announced = OptionFuture::from(self.changes.as_ref().map(Changes::next));
        tokio::select! {
            Some(()) = announced => {}
            _ = self.rescan.tick() => {}
        }
    }

    /// Brings the links, and the engine's view of them, into line with the interfaces.
    pub fn follow(&mut self, engine: &mut Engine, now: Moment) -> Vec<Change> {
        let Ok(interfaces) = interfaces::scan() else { return Vec::new() };
        let wifi = interfaces.iter().filter(|(_, found)| found.wifi.is_some());
        let wifi = Vec::from_iter(wifi.map(|(name, _)| name.clone()));
        for wanted in &self.wanted {
            let named = wanted.interface.as_slice();
            for interface in if named.is_empty() { &wifi } else { named } {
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
            engine.set_link_up(now, link.id, false);
            engine.set_link_up(now, link.id, link.socket.is_ok());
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
    }

    /// The links that are up, but whose latest datagram the kernel refused; and why.
    pub fn refusals(&self) -> impl Iterator<Item = (&str, &str)> {
        let up = self.links.iter().filter(|link| link.socket.is_ok());
        up.filter_map(|link| Some((link.name.as_str(), link.refusal.as_deref()?)))
    }

    pub fn traffic(&self, engine: &Engine) -> impl Iterator<Item = (&str, Traffic)> {
        self.links.iter().map(|link| (link.name.as_str(), engine.traffic(link.id)))
    }

    /// Each link's status, with the table from which to fill in its neighbours.
    pub fn status(&self, engine: &Engine) -> Vec<(LinkStatus, Option<Stations>)> {
        let status = |link: &Link| {
            let traffic = engine.traffic(link.id);
            let status = LinkStatus {
                name: link.name.clone(),
                up: link.socket.is_ok(),
                problem: link.socket.as_ref().err().cloned(),
                frames_sent: traffic.frames_sent,
                frames_received: traffic.frames_received,
                datagrams_sent: traffic.datagrams_sent,
                bytes_sent: traffic.bytes_sent,
                send_errors: link.send_errors,
                neighbours: None,
            };
            (status, link.socket.as_ref().ok().and_then(|socket| socket.stations.clone()))
        };
        self.links.iter().map(status).collect()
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
