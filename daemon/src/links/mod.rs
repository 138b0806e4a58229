//! The node's links. Each kind of link has a file here that provides a [`Kind`], and one line in
//! [`Links::new`]. A kind only moves packets: queues, fragments and duty cycles are the same for all.

mod ble;
mod guests;
mod kiss;
mod meshtastic;
mod netlink;
mod port;
mod radio;
mod stations;
mod udp;

use std::sync::Arc;
use std::time::Duration;

use mayday_api::config::Config;
use mayday_api::status::LinkStatus;
use mayday_proto::incident::gateway::{News, Text};
use mayday_proto::link::{
    LinkId, Profile, Reassembly, Source, Traffic, Transmit, Unicast, UnicastState,
};
use mayday_proto::readings::Dbm;
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Input, datagram};
use tokio::sync::{Notify, mpsc};

pub use stations::Stations;

/// How often to look for changes that no event announces, such as a port that has come free.
const RESCAN: Duration = Duration::from_secs(15);

/// All the links of one kind that a node has. Each link is known by its name.
trait Kind: std::fmt::Debug + Send {
    /// Looks at the devices. Returns the links that are new, or have come up or gone down.
    fn follow(&mut self) -> Vec<Change>;

    /// The link's numbers, which may change while it runs.
    fn profile(&self, link: &str) -> Profile;

    /// A slow link takes one datagram at a time, so that the rest wait in order of need.
    fn is_ready(&self, _link: &str) -> bool {
        true
    }

    /// Sends the packets of one datagram, to everyone or to one neighbour.
    /// It must not wait. The error says why they were refused.
    fn send(
        &mut self,
        link: &str,
        packets: Vec<Vec<u8>>,
        to: Option<Unicast>,
    ) -> Result<(), String>;

    /// What a link that is a gateway has heard of its users.
    fn poll_news(&mut self) -> Option<(Arc<str>, News)> {
        None
    }

    /// Sends a text to a gateway's user. It must not wait.
    fn send_text(&mut self, _link: &str, _text: Text) {}

    /// Whether the device has turned out to have another job. Its link stays down, and that is no
    /// fault to report.
    fn is_set_aside(&self, _link: &str) -> bool {
        false
    }

    /// The link's neighbours, if it can list them.
    fn stations(&self, _link: &str) -> Option<Stations> {
        None
    }
}

/// A link came up, or went down for the given reason.
#[derive(Debug)]
pub struct Change {
    pub name: Arc<str>,
    pub problem: Option<String>,
}

/// A packet that a link has received.
#[derive(Debug)]
pub struct Heard {
    link: Arc<str>,
    /// Stands for the sender, if the link can tell senders apart.
    address: Option<u64>,
    signal: Option<Dbm>,
    unicast: UnicastState,
    packet: Vec<u8>,
}

/// How a link's tasks reach the node.
#[derive(Clone, Debug)]
struct ToNode {
    heard: mpsc::Sender<Heard>,
    /// Wakes the node, which then calls [`Kind::follow`] and sends what is due.
    changed: Arc<Notify>,
}

#[derive(Debug)]
struct Link {
    id: LinkId,
    name: Arc<str>,
    /// Its index in [`Links::kinds`].
    kind: usize,
    profile: Profile,
    reassembly: Reassembly,
    /// Why it is down.
    problem: Option<String>,
    /// It was sending, or down, when it was last asked.
    was_busy: bool,
    send_errors: u64,
    /// Why the latest datagram was refused.
    refusal: Option<String>,
}

impl Link {
    fn set_profile(&mut self, engine: &mut Engine, now: Moment, profile: Profile) {
        if std::mem::replace(&mut self.profile, profile) != profile {
            self.reassembly.set_profile(profile);
            engine.handle(now, Input::LinkProfile(self.id, profile));
        }
    }
}

#[derive(Debug)]
pub struct Links {
    kinds: Vec<Box<dyn Kind>>,
    links: Vec<Link>,
    changed: Arc<Notify>,
    rescan: tokio::time::Interval,
}

impl Links {
    pub fn new(config: &Config, heard: mpsc::Sender<Heard>) -> Self {
        let to_node = ToNode { heard, changed: Arc::default() };
        let kinds: Vec<Box<dyn Kind>> = vec![
            Box::new(udp::UdpLinks::new(config, &to_node)),
            Box::new(ble::links(config, &to_node)),
            Box::new(kiss::links(config, &to_node)),
            Box::new(meshtastic::MeshtasticLinks::new(config, &to_node)),
        ];
        let mut rescan = tokio::time::interval(RESCAN);
        rescan.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        Self { kinds, links: Vec::new(), changed: to_node.changed, rescan }
    }

    /// Returns when it is time to call [`follow`](Self::follow).
    pub async fn may_have_changed(&mut self) {
        tokio::select! {
            () = self.changed.notified() => {}
            _ = self.rescan.tick() => {}
        }
    }

    /// Brings the links, and the engine's view of them, into line with the radios.
    pub fn follow(&mut self, engine: &mut Engine, now: Moment) -> Vec<Change> {
        let mut changes = Vec::new();
        for kind in 0..self.kinds.len() {
            for change in self.kinds[kind].follow() {
                let profile = self.kinds[kind].profile(&change.name);
                let Some(link) = self.find_or_add(engine, kind, &change) else { continue };
                link.set_profile(engine, now, profile);
                link.problem.clone_from(&change.problem);
                // It may be on a new network, so the engine sees it come up afresh.
                engine.handle(now, Input::LinkUp(link.id, false));
                engine.handle(now, Input::LinkUp(link.id, link.problem.is_none()));
                changes.push(change);
            }
            while let Some((name, news)) = self.kinds[kind].poll_news() {
                if let Some(link) = self.links.iter().find(|link| link.name == name) {
                    engine.handle(now, Input::Gateway(link.id, news));
                }
            }
        }
        changes
    }

    /// `None` if the engine can take no more links.
    fn find_or_add(
        &mut self,
        engine: &mut Engine,
        kind: usize,
        change: &Change,
    ) -> Option<&mut Link> {
        let (name, profile) = (&change.name, self.kinds[kind].profile(&change.name));
        if self.links.iter().all(|link| link.name != *name) {
            self.links.push(Link {
                id: engine.add_link(name, profile)?,
                name: Arc::clone(name),
                kind,
                profile,
                reassembly: Reassembly::new(profile),
                problem: None,
                was_busy: false,
                send_errors: 0,
                refusal: None,
            });
        }
        self.links.iter_mut().find(|link| link.name == *name)
    }

    pub fn hear(&mut self, engine: &mut Engine, now: Moment, heard: &Heard) {
        let Some(link) = self.links.iter_mut().find(|link| link.name == heard.link) else { return };
        let Some((bytes, signal)) = link.reassembly.take(now, &heard.packet, heard.signal) else {
            return;
        };
        // With no address, the sender's own word must do. Such links are too slow for made-up
        // senders to cost many signature checks.
        let claimed = || datagram::sender(&bytes).map_or(0, |id| u32::from_be_bytes(id.0).into());
        let address = heard.address.unwrap_or_else(claimed);
        let source = Source { link: link.id, address, signal, unicast: heard.unicast };
        if link.reassembly.senders_finish() > now {
            engine.handle(now, Input::LinkHeld(link.id, link.reassembly.senders_finish()));
        }
        engine.handle(now, Input::Datagram(source, &bytes));
    }

    /// Sends what the engine has ready, as far as the links can take it.
    pub fn transmit(&mut self, engine: &mut Engine, now: Moment) {
        for link in &mut self.links {
            let kind = &mut self.kinds[link.kind];
            link.set_profile(engine, now, kind.profile(&link.name));
            if link.was_busy && kind.is_ready(&link.name) {
                // The radio knows better than the profile how long it took.
                engine.handle(now, Input::LinkBusy(link.id, now));
            }
            while kind.is_ready(&link.name)
                && let Some(Transmit { datagram, to }) = engine.poll_transmit(now, link.id)
            {
                let tag = || u16::from_be_bytes(mayday_api::state::random());
                link.refusal =
                    kind.send(&link.name, link.profile.packets(&datagram, tag), to).err();
                link.send_errors += u64::from(link.refusal.is_some());
            }
            link.was_busy = !kind.is_ready(&link.name);
        }
    }

    pub fn send_text(&mut self, id: LinkId, text: Text) {
        let link =
            self.links.iter().find(|link| link.id == id).expect("the engine's links are ours");
        self.kinds[link.kind].send_text(&link.name, text);
    }

    /// The links that are up, but whose latest datagram the kernel refused; and why.
    pub fn refusals(&self) -> impl Iterator<Item = (&str, &str)> {
        let up = self.links.iter().filter(|link| link.problem.is_none());
        up.filter_map(|link| Some((&*link.name, link.refusal.as_deref()?)))
    }

    /// In the order in which they were added.
    pub fn names(&self) -> impl Iterator<Item = (LinkId, &str)> {
        self.links.iter().map(|link| (link.id, &*link.name))
    }

    pub fn has_duty_cycle(&self) -> bool {
        self.links.iter().any(|link| link.profile.airtime_per_hour.is_some())
    }

    pub fn traffic(&self, engine: &Engine) -> impl Iterator<Item = (&str, Traffic)> {
        self.links.iter().map(|link| (&*link.name, engine.traffic(link.id)))
    }

    /// Each link's status, with the table from which to fill in its neighbours.
    pub fn status(&self, engine: &Engine, now: Moment) -> Vec<(LinkStatus, Option<Stations>)> {
        let status = |link: &Link| {
            let Traffic { frames_sent, frames_received, datagrams_sent, bytes_sent } =
                engine.traffic(link.id);
            let status = LinkStatus {
                name: link.name.to_string(),
                up: link.problem.is_none(),
                problem: link.problem.clone(),
                frames_sent,
                frames_received,
                datagrams_sent,
                bytes_sent,
                send_errors: link.send_errors,
                datagram_ms: link.profile.frame_time().as_millis() as u64,
                airtime: engine.airtime(now, link.id).map(Into::into),
                neighbours: None,
            };
            (status, self.kinds[link.kind].stations(&link.name))
        };
        let in_use = |link: &&Link| !self.kinds[link.kind].is_set_aside(&link.name);
        self.links.iter().filter(in_use).map(status).collect()
    }
}
