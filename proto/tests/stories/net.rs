//! Any number of engines, a radio that says who hears whom, a disk each, and uplinks.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use mayday_proto::event::{DropReason, Event, Sending, Silence};
use mayday_proto::geo::{Fix, Metres, Point};
use mayday_proto::keys::{Identity, NodeKey};
use mayday_proto::link::{LinkId, Profile, Source};
use mayday_proto::readings::{Battery, Dbm, Power, Readings};
use mayday_proto::sos::media::{Held, MediaId, MediaWrite, PIECE};
use mayday_proto::sos::{
    Answer, CallFrame, CallHints, CallId, CallView, Content, Level, Posted, Raise, Save, SavedCall,
    State, UplinkSettings,
};
use mayday_proto::time::Moment;
use mayday_proto::wire::{Datagram, DatagramBuilder, Frame, MAX_DATAGRAM, MAX_POST};
use mayday_proto::{Engine, Settings};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

const DISK_TIME: Duration = Duration::from_millis(3);
const UPLINK_TIME: Duration = Duration::from_millis(5);

pub fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn identity(node: usize) -> Identity {
    let mut secret = [1; 32];
    secret[..8].copy_from_slice(&(node as u64).to_be_bytes());
    Identity::from_secret(secret)
}

pub fn key(node: usize) -> NodeKey {
    identity(node).key()
}

/// A call that names `dispatch`, for frames made by hand.
pub fn content(nonce: u64, dispatch: usize) -> Content {
    Content {
        nonce,
        revision: 1,
        level: Level::Critical,
        drill: false,
        cancelled: false,
        battery_percent: None,
        place: None,
        dispatch: vec![key(dispatch).fingerprint()],
        name: String::new(),
        text: String::new(),
        annex: Default::default(),
    }
}

pub fn frame(caller: usize, content: &Content) -> CallFrame {
    let call = content.sign(&identity(caller)).signed().clone();
    CallFrame { call, hints: CallHints::first(key(caller).id()) }
}

pub fn datagram(frame: &CallFrame) -> Vec<u8> {
    let mut builder = DatagramBuilder::new(MAX_DATAGRAM);
    assert!(builder.call(frame));
    builder.finish()
}

pub struct Host {
    pub settings: Settings,
    pub readings: Readings,
    pub engine: Option<Engine>,
    pub links: Vec<LinkId>,
    pub disk: BTreeMap<CallId, SavedCall>,
    pub media: BTreeMap<(CallId, MediaId), (Held, Vec<u8>)>,
    pub disk_full: bool,
    pub writes: usize,
    /// The node that answers this one's posts; `None` is an outage.
    pub uplink_to: Option<usize>,
    pub events: Vec<Event>,
    boots: u32,
}

enum Due {
    Heard { from: usize, link: usize, bytes: Vec<u8> },
    Written(Save),
    MediaWritten(MediaWrite),
    Answered(Option<Vec<u8>>),
}

pub struct Sent {
    pub at: Moment,
    pub from: usize,
    pub link: usize,
    pub bytes: Vec<u8>,
}

impl Sent {
    pub fn frames(&self) -> Vec<Frame> {
        let frames = Datagram::decode(&self.bytes, MAX_DATAGRAM).unwrap().frames;
        frames.into_iter().map(Result::unwrap).collect()
    }

    pub fn has_receipt(&self) -> bool {
        self.frames().iter().any(|frame| matches!(frame, Frame::Receipt(_)))
    }
}

/// Says whether a datagram is lost to one hearer.
type Jam = Box<dyn FnMut(&Sent, usize) -> bool>;

pub struct Net {
    pub now: Moment,
    pub hosts: Vec<Host>,
    /// Every node has one link for each of these.
    pub profiles: Vec<Profile>,
    /// `(sender, link, hearer)`.
    hears: BTreeSet<(usize, usize, usize)>,
    pub loss_percent: u32,
    pub lose_receipts: bool,
    pub jam: Jam,
    /// By the pair of nodes, the lower first.
    pub signals: BTreeMap<(usize, usize), Dbm>,
    pub air: Vec<Sent>,
    agenda: BTreeMap<(Moment, u64), (usize, u32, Due)>,
    posts: Vec<(usize, usize, Posted)>,
    scheduled: u64,
    rng: ChaCha8Rng,
}

impl Net {
    /// Nodes that are off and hear nobody. The last is dispatch, and node 0 trusts it.
    pub fn new(nodes: usize, seed: u64) -> Self {
        let host = |node| Host {
            settings: Settings { name: format!("node-{node}"), ..Settings::default() },
            readings: Readings::default(),
            engine: None,
            links: Vec::new(),
            disk: BTreeMap::new(),
            media: BTreeMap::new(),
            disk_full: false,
            writes: 0,
            uplink_to: None,
            events: Vec::new(),
            boots: 0,
        };
        let mut hosts: Vec<_> = (0..nodes).map(host).collect();
        hosts[nodes - 1].settings.dispatch = true;
        hosts[0].settings.trust.dispatch = vec![key(nodes - 1)];
        Self {
            now: Moment::ZERO,
            hosts,
            profiles: vec![Profile::WIFI],
            hears: BTreeSet::new(),
            loss_percent: 0,
            lose_receipts: false,
            jam: Box::new(|_, _| false),
            signals: BTreeMap::new(),
            air: Vec::new(),
            agenda: BTreeMap::new(),
            posts: Vec::new(),
            scheduled: 0,
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    /// Nodes `0..=hops` in a line, not yet started.
    pub fn chain(hops: usize, seed: u64) -> Self {
        let mut net = Self::new(hops + 1, seed);
        (0..hops).for_each(|node| net.join(&[node, node + 1]));
        net
    }

    pub fn started(mut self) -> Self {
        (0..self.hosts.len()).for_each(|node| self.start(node));
        self
    }

    /// Lets these nodes all hear each other on the first link.
    pub fn join(&mut self, nodes: &[usize]) {
        self.join_on(0, nodes);
    }

    pub fn join_on(&mut self, link: usize, nodes: &[usize]) {
        for &a in nodes {
            self.hears.extend(nodes.iter().filter(|&&b| b != a).map(|&b| (a, link, b)));
        }
    }

    pub fn part(&mut self, a: usize, b: usize) {
        self.hears.retain(|&(from, _, to)| ![(a, b), (b, a)].contains(&(from, to)));
    }

    /// Starts a node from its disk. If it was running, this is `kill -9` and a restart.
    pub fn start(&mut self, node: usize) {
        let mut seed = [0; 32];
        self.rng.fill_bytes(&mut seed);
        let (host, now) = (&mut self.hosts[node], self.now);
        let mut engine = Engine::new(now, identity(node), &host.settings, seed);
        engine.set_readings(now, host.readings);
        host.disk.values().for_each(|saved| engine.restore(now, &saved.bytes).unwrap());
        for (key, (held, bytes)) in &host.media {
            engine.restore_media(*key, held.clone(), |_| Some(bytes.clone()));
        }
        host.links = self.profiles.iter().map(|p| engine.add_link("radio", *p).unwrap()).collect();
        host.links.iter().for_each(|&link| engine.set_link_up(now, link, true));
        host.engine = Some(engine);
        host.boots += 1;
    }

    /// A caller, a relay and a gateway in a line, and dispatch behind the gateway's uplink.
    pub fn behind_an_uplink(seed: u64) -> Self {
        let mut net = Self::chain(3, seed);
        net.part(2, 3);
        net.hosts[2].settings.uplink = Some(UplinkSettings { check_every: None, asks: true });
        net.hosts[2].uplink_to = Some(3);
        net
    }

    pub fn kill(&mut self, node: usize) {
        self.hosts[node].engine = None;
    }

    pub fn engine(&mut self, node: usize) -> &mut Engine {
        self.hosts[node].engine.as_mut().expect("the node is running")
    }

    pub fn sense(&mut self, node: usize, change: impl FnOnce(&mut Readings)) {
        let host = &mut self.hosts[node];
        change(&mut host.readings);
        host.engine.iter_mut().for_each(|engine| engine.set_readings(self.now, host.readings));
    }

    pub fn set_battery(&mut self, node: usize, percent: f64) {
        self.sense(node, |r| r.power = Power::Battery(Battery { percent, charging: Some(false) }));
    }

    /// Gives a node a fix with an error of 10 m, this far north of the equator.
    pub fn set_fix(&mut self, node: usize, north_m: f64) {
        let point = Point::from_degrees(north_m / 110_574.0, 10.0).unwrap();
        let fix = Fix { point, accuracy: Some(Metres(10.0)), taken: Some(self.now) };
        self.sense(node, |readings| readings.fix = Some(fix));
    }

    pub fn raise(&mut self, node: usize, raise: &Raise) -> CallId {
        let now = self.now;
        self.engine(node).raise(now, raise).unwrap()
    }

    /// Opens a new call at node 0.
    pub fn call(&mut self) -> CallId {
        self.raise(0, &Raise { text: "help".into(), new: true, ..Raise::default() })
    }

    /// Has a node hear bytes from a radio that is not part of the net.
    pub fn inject(&mut self, node: usize, bytes: &[u8]) {
        let (now, link) = (self.now, self.hosts[node].links[0]);
        self.engine(node).handle_datagram(now, Source { link, address: 9999, signal: None }, bytes);
    }

    pub fn view(&self, node: usize, id: CallId) -> CallView {
        self.hosts[node].engine.as_ref().unwrap().call(self.now, id).expect("the call is held")
    }

    pub fn state(&self, node: usize, id: CallId) -> Option<State> {
        Some(self.hosts[node].engine.as_ref()?.progress(id)?.state)
    }

    pub fn held(&mut self, node: usize) -> usize {
        self.engine(node).count_calls().0
    }

    pub fn drops(&mut self, node: usize, reason: DropReason) -> u64 {
        self.engine(node).drops().get(&reason).copied().unwrap_or(0)
    }

    pub fn forwards(&self, node: usize, id: CallId) -> Vec<&Sending> {
        let forwards = self.hosts[node].events.iter().filter_map(|event| match event {
            Event::Forward(sending) | Event::Send(sending) if sending.call == id => Some(sending),
            _ => None,
        });
        forwards.collect()
    }

    pub fn silences(&self, node: usize, id: CallId) -> Vec<Silence> {
        let silences = self.hosts[node].events.iter().filter_map(|event| match event {
            Event::Suppress { call, reason, .. } if *call == id => Some(*reason),
            _ => None,
        });
        silences.collect()
    }

    pub fn run(&mut self, span: Duration) {
        self.run_until(span, |_| false);
    }

    /// How long it took for `done` to hold, or `None` if it did not within `limit`.
    pub fn run_until(&mut self, limit: Duration, done: impl Fn(&Self) -> bool) -> Option<Duration> {
        let (start, end) = (self.now, self.now + limit);
        loop {
            (0..self.hosts.len()).for_each(|node| self.drive(node));
            if done(self) {
                return Some(self.now.since(start));
            }
            let engines = self.hosts.iter_mut().filter_map(|host| host.engine.as_mut());
            let timers = engines.filter_map(Engine::poll_timeout);
            let next = timers.chain(self.agenda.keys().next().map(|(at, _)| *at)).min();
            let Some(next) = next.filter(|next| *next <= end) else {
                self.now = end;
                return None;
            };
            self.now = self.now.max(next);
            while let Some(entry) = self.agenda.first_entry().filter(|e| e.key().0 <= self.now) {
                let (node, boot, due) = entry.remove();
                self.deliver(node, boot, due);
            }
        }
    }

    /// Runs until node 0 holds a receipt for the latest revision of `id`.
    #[track_caller]
    pub fn confirm(&mut self, id: CallId, limit: Duration) -> Duration {
        let took = self.run_until(limit, |net| net.view(0, id).confirmed);
        took.unwrap_or_else(|| panic!("not confirmed in {limit:?}: {:?}", self.view(0, id).state))
    }

    /// Lets the last frames die away, then checks that nobody speaks for an hour.
    #[track_caller]
    pub fn assert_falls_silent(&mut self, within: Duration) {
        self.run(within);
        let before = self.air.len();
        self.run(secs(3600));
        assert_eq!(self.air.len(), before, "somebody is still sending");
    }

    fn schedule(&mut self, after: Duration, node: usize, due: Due) {
        self.scheduled += 1;
        self.agenda.insert((self.now + after, self.scheduled), (node, self.hosts[node].boots, due));
    }

    fn deliver(&mut self, node: usize, boot: u32, due: Due) {
        let (host, now) = (&mut self.hosts[node], self.now);
        let Some(engine) = host.engine.as_mut().filter(|_| host.boots == boot) else { return };
        match due {
            Due::Heard { from, link, bytes } => {
                let signal = self.signals.get(&(from.min(node), from.max(node))).copied();
                let source = Source { link: host.links[link], address: from as u64, signal };
                engine.handle_datagram(now, source, &bytes);
            }
            Due::Written(save) => {
                if !host.disk_full {
                    host.writes += 1;
                    save.deletes.iter().for_each(|id| drop(host.disk.remove(id)));
                    host.disk.extend(save.calls.into_iter().map(|call| (call.id, call)));
                }
                engine.handle_saved(now, !host.disk_full);
            }
            Due::MediaWritten(_) if host.disk_full => engine.handle_media_written(now, None),
            Due::MediaWritten(MediaWrite { call, attachment, pieces }) => {
                let empty = (Held::default(), vec![0; attachment.len]);
                let (held, file) = host.media.entry((call, attachment.id)).or_insert(empty);
                for (index, bytes) in pieces {
                    file[index * PIECE..][..bytes.len()].copy_from_slice(&bytes);
                    held.add(index);
                }
                engine.handle_media_written(now, Some(held.clone()));
            }
            Due::Answered(body) => {
                let answer = body.map(|body| Datagram::decode(&body, MAX_POST).unwrap());
                engine.handle_answer(now, answer.as_ref());
            }
        }
    }

    fn drive(&mut self, node: usize) {
        let now = self.now;
        let Some(engine) = &mut self.hosts[node].engine else { return };
        if engine.poll_timeout().is_some_and(|due| due <= now) {
            engine.handle_timeout(now);
        }
        for link in 0..self.profiles.len() {
            let id = self.hosts[node].links[link];
            while let Some(bytes) = self.engine(node).poll_transmit(now, id) {
                self.broadcast(Sent { at: now, from: node, link, bytes });
            }
        }
        if let Some(save) = self.engine(node).poll_save(now) {
            self.schedule(DISK_TIME, node, Due::Written(save));
        }
        if let Some(write) = self.engine(node).poll_media_write() {
            self.schedule(DISK_TIME, node, Due::MediaWritten(write));
        }
        if let Some(body) = self.engine(node).poll_post(now) {
            match self.hosts[node].uplink_to.filter(|&to| self.hosts[to].engine.is_some()) {
                Some(to) => {
                    let posted = self.engine(to).handle_post(now, node as u64, &body).unwrap();
                    self.posts.push((to, node, posted));
                    self.drive(to);
                }
                None => self.schedule(UPLINK_TIME, node, Due::Answered(None)),
            }
        }
        for (to, poster, posted) in std::mem::take(&mut self.posts) {
            let answer = self.hosts[to].engine.as_ref().map(|engine| engine.poll_answer(&posted));
            match answer.unwrap_or(Some(Answer::NotStored)) {
                Some(Answer::Receipts(body)) => {
                    self.schedule(UPLINK_TIME, poster, Due::Answered(Some(body)));
                }
                Some(Answer::NotStored) => self.schedule(UPLINK_TIME, poster, Due::Answered(None)),
                None => self.posts.push((to, poster, posted)),
            }
        }
        while let Some(event) = self.engine(node).poll_event() {
            self.hosts[node].events.push(event);
        }
    }

    fn broadcast(&mut self, sent: Sent) {
        let (from, link) = (sent.from, sent.link);
        let airtime = self.profiles[link].airtime(sent.bytes.len());
        let hearers = self.hears.range((from, link, 0)..(from, link + 1, 0)).map(|(.., to)| *to);
        for to in hearers.collect::<Vec<_>>() {
            let lost = self.rng.next_u32() % 100 < self.loss_percent;
            if !(lost || (self.jam)(&sent, to) || self.lose_receipts && sent.has_receipt()) {
                self.schedule(airtime, to, Due::Heard { from, link, bytes: sent.bytes.clone() });
            }
        }
        self.air.push(sent);
    }
}
