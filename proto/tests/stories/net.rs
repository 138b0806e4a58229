//! Any number of machines, a radio that says who hears whom, and uplinks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use mayday_harness::{Delivered, Machine, Medium, Poster, Write};
pub use mayday_harness::{Disk, SystemClock, identity};
use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::delivery::{
    Envelope, Hints, Keep, Level, Parcel, ParcelFrame, Thread, UplinkSettings,
};
use mayday_proto::event::{DropReason, Event, Sending, Silence};
use mayday_proto::geo::{Fix, Metres, Point};
use mayday_proto::incident::{
    At, Entry, Header, InboxMessage, IncidentId, IncidentView, Kind, Payload, Raise, Respond,
    RespondError, Situation, State, Tracking,
};
use mayday_proto::keys::NodeKey;
use mayday_proto::link::{Profile, Source, Transmit};
use mayday_proto::readings::{Battery, Dbm, Power, Readings};
use mayday_proto::time::Moment;
use mayday_proto::wire::{DatagramBuilder, MAX_DATAGRAM};
use mayday_proto::{Engine, Input, Settings};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

const DISK_TIME: Duration = Duration::from_millis(3);
const UPLINK_TIME: Duration = Duration::from_millis(5);
/// The IPv6 and UDP headers, and the station frame that the daemon adds.
const UDP_HEADERS: usize = 40 + 8 + 9;

pub fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn key(node: usize) -> NodeKey {
    identity(node).key()
}

/// A request to say these words, with everything else left at its default.
pub fn saying(text: &str) -> Raise {
    Raise { text: text.into(), ..Raise::default() }
}

/// A position that the caller has typed.
pub fn typed_at(lat: f64, lon: f64) -> Option<At> {
    Some(At::Point(Point::from_degrees(lat, lon).unwrap()))
}

/// Whether these bytes show a word in the clear.
pub fn holds(bytes: &[u8], word: &str) -> bool {
    bytes.windows(word.len()).any(|window| window == word.as_bytes())
}

/// The envelope of a first entry that names `dispatch`, for frames made by hand.
pub fn envelope(nonce: u64, dispatch: usize) -> Envelope {
    Envelope {
        thread: Thread::Own(nonce),
        to: vec![key(dispatch).fingerprint()],
        everyone: false,
        team: false,
        level: Level::Critical,
        drill: false,
        keep: Keep::Forever,
        last: false,
        revision: 1,
        order: 1,
    }
}

/// A call for help with no words and no position.
pub fn entry() -> Entry {
    let situation =
        Situation { tracking: Tracking::Gps, place: None, battery_percent: None, proxy: None };
    Entry::new(Kind::Sos, Header { situation: Some(situation), ..Header::default() })
}

/// An entry as it first leaves its author.
pub fn entry_frame(author: usize, envelope: &Envelope, entry: Entry) -> ParcelFrame {
    let parcel = Payload::Entry(entry).sign(&identity(author), envelope).signed().clone();
    ParcelFrame { parcel, hints: Hints::first(key(author).id()) }
}

pub fn frame(caller: usize, envelope: &Envelope) -> ParcelFrame {
    entry_frame(caller, envelope, entry())
}

pub fn datagram(frame: &ParcelFrame) -> Vec<u8> {
    let mut builder = DatagramBuilder::new(MAX_DATAGRAM);
    assert!(builder.push(frame));
    builder.finish()
}

fn is_digest(parcel: &Parcel) -> bool {
    parcel.is_brief() && parcel.is_upward()
}

/// A machine, with what the net knows of it.
pub struct Host {
    machine: Machine,
    /// The node that answers this one's posts; `None` is an outage.
    pub uplink_to: Option<usize>,
    pub events: Vec<Event>,
    /// Every message whose arrival was announced, in all of its runs.
    pub messages: Vec<InboxMessage>,
}

/// Lets a type use the methods and fields of one of its own fields.
macro_rules! deref_to {
    ($outer:ty, $field:ident: $inner:ty) => {
        impl std::ops::Deref for $outer {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.$field
            }
        }

        impl std::ops::DerefMut for $outer {
            fn deref_mut(&mut self) -> &mut $inner {
                &mut self.$field
            }
        }
    };
}
pub(crate) use deref_to;

deref_to!(Host, machine: Machine);

enum Due {
    Heard { from: usize, link: usize, bytes: Vec<u8> },
    Write(Write),
    Answered(Option<Vec<u8>>),
}

pub struct Sent {
    pub at: Moment,
    pub from: usize,
    pub link: usize,
    /// The one node that it is for, if it is a unicast.
    pub to: Option<usize>,
    pub bytes: Vec<u8>,
}

impl Sent {
    pub fn frames(&self) -> Vec<Frame> {
        let frames = Datagram::decode(&self.bytes, MAX_DATAGRAM).unwrap().frames;
        frames.into_iter().map(Result::unwrap).collect()
    }

    pub fn parcels(&self) -> Vec<Arc<ParcelFrame>> {
        let parcels = self.frames().into_iter().filter_map(|frame| match frame {
            Frame::Parcel(frame) => Some(frame),
            _ => None,
        });
        parcels.collect()
    }

    /// The first frame, which must be a parcel.
    #[track_caller]
    pub fn first_parcel(&self) -> Arc<ParcelFrame> {
        let Frame::Parcel(frame) = self.frames().remove(0) else { panic!("not a parcel") };
        frame
    }

    pub fn has_receipt(&self) -> bool {
        self.frames().iter().any(|frame| matches!(frame, Frame::Receipt(_)))
    }
}

/// Says whether a datagram is lost to one hearer.
type Jam = Box<dyn FnMut(&Sent, usize) -> bool>;

pub struct Net {
    /// The true time. A node's clock agrees until it reboots or gets another disk: see [`Net::at`].
    pub now: Moment,
    pub hosts: Vec<Host>,
    /// Every node has one link for each of these.
    pub profiles: Vec<Profile>,
    /// `(sender, link, hearer)`.
    hears: BTreeSet<(usize, usize, usize)>,
    /// If there is one, it carries the first link, and alone decides what arrives there.
    pub medium: Option<Medium>,
    /// Unicast is lost as often as multicast, and is not repeated.
    pub loss_percent: u32,
    pub lose_receipts: bool,
    pub jam: Jam,
    /// By the pair of nodes, the lower first.
    pub signals: BTreeMap<(usize, usize), Dbm>,
    pub air: Vec<Sent>,
    agenda: BTreeMap<(Moment, u64), (usize, u32, Due)>,
    scheduled: u64,
    rng: ChaCha8Rng,
}

impl Net {
    /// Nodes that are off and hear nobody. The last is dispatch, and node 0 trusts it.
    pub fn new(nodes: usize, seed: u64) -> Self {
        let host = |node| {
            let settings = Settings { name: format!("node-{node}"), ..Settings::default() };
            let machine = Machine::new(node, settings);
            Host { machine, uplink_to: None, events: Vec::new(), messages: Vec::new() }
        };
        let mut hosts: Vec<_> = (0..nodes).map(host).collect();
        hosts[nodes - 1].settings.dispatch = true;
        hosts[0].settings.trust.dispatch = vec![key(nodes - 1)];
        Self {
            now: Moment::ZERO,
            hosts,
            profiles: vec![Profile::WIFI],
            hears: BTreeSet::new(),
            medium: None,
            loss_percent: 0,
            lose_receipts: false,
            jam: Box::new(|_, _| false),
            signals: BTreeMap::new(),
            air: Vec::new(),
            agenda: BTreeMap::new(),
            scheduled: 0,
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    /// Nodes `0..=hops` in a line, not yet started.
    pub fn chain(hops: usize, seed: u64) -> Self {
        let mut net = Self::new(hops + 1, seed);
        for node in 0..hops {
            net.join(&[node, node + 1]);
        }
        net
    }

    /// Nodes that are not yet started. Those in one group hear each other, and the node with the
    /// highest number is dispatch.
    pub fn mesh(groups: &[&[usize]], seed: u64) -> Self {
        let mut net = Self::new(groups.concat().into_iter().max().unwrap() + 1, seed);
        net.join_each(groups);
        net
    }

    /// A running chain, and an incident of node 0's that dispatch has confirmed.
    pub fn with_incident(hops: usize, seed: u64) -> (Self, IncidentId) {
        let mut net = Self::chain(hops, seed).started();
        let id = net.confirmed_incident();
        (net, id)
    }

    /// Makes this the only kind of link.
    pub fn over(self, profile: Profile) -> Self {
        Self { profiles: vec![profile], ..self }
    }

    /// Lets node 0 trust one more dispatch key.
    pub fn trusting(mut self, desk: usize) -> Self {
        self.hosts[0].settings.trust.dispatch.push(key(desk));
        self
    }

    /// Makes one more node a dispatch node.
    pub fn with_desk(mut self, node: usize) -> Self {
        self.hosts[node].settings.dispatch = true;
        self
    }

    /// Lets `node` know `responder` as enrolled.
    pub fn enrolling(mut self, node: usize, responder: usize) -> Self {
        self.hosts[node].settings.trust.responders = vec![key(responder)];
        self
    }

    pub fn started(mut self) -> Self {
        self.start_each(0..self.hosts.len());
        self
    }

    pub fn start_each(&mut self, nodes: impl IntoIterator<Item = usize>) {
        for node in nodes {
            self.start(node);
        }
    }

    pub fn join_each(&mut self, groups: &[&[usize]]) {
        for group in groups {
            self.join(group);
        }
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

    /// Lets `to` hear `from` on the first link, and not the other way round.
    pub fn hear(&mut self, from: usize, to: usize) {
        self.hear_on(0, from, to);
    }

    pub fn hear_on(&mut self, link: usize, from: usize, to: usize) {
        self.hears.insert((from, link, to));
    }

    pub fn part(&mut self, a: usize, b: usize) {
        self.hears.retain(|&(from, _, to)| ![(a, b), (b, a)].contains(&(from, to)));
    }

    /// Starts a node from its disk. If it was running, this is `kill -9` and a restart.
    pub fn start(&mut self, node: usize) {
        let mut seed = [0; 32];
        self.rng.fill_bytes(&mut seed);
        self.kill(node);
        self.hosts[node].start(self.now, seed, &self.profiles);
    }

    /// Cuts a node's power, lets the others run for `off`, and starts it in a new boot.
    pub fn reboot(&mut self, node: usize, off: Duration) {
        self.kill(node);
        self.run(off);
        self.hosts[node].reboot(self.now);
        self.start(node);
    }

    /// Restarts a node from a backup, from another node's disk, or from `Disk::default()`.
    pub fn start_from(&mut self, node: usize, disk: Disk) {
        self.hosts[node].disk = disk;
        self.start(node);
    }

    /// Starts `to` from a copy of the card in `from`: its key, its settings and its disk.
    pub fn copy_card(&mut self, from: usize, to: usize) {
        self.hosts[to].identity = self.hosts[from].identity.clone();
        self.hosts[to].settings = self.hosts[from].settings.clone();
        self.start_from(to, self.hosts[from].disk.clone());
    }

    /// Sets a node's time of day, so that it now reads `unix` seconds since 1970.
    pub fn set_system_clock(&mut self, node: usize, unix: u64, synchronised: bool) {
        let epoch = secs(unix).saturating_sub(self.now.since(Moment::ZERO));
        self.hosts[node].system_clock = Some(SystemClock { epoch, synchronised });
        self.hosts[node].read_clocks(self.now);
    }

    /// Gives every node the same synchronised time of day.
    pub fn synchronise_clocks(&mut self) {
        for node in 0..self.hosts.len() {
            self.set_system_clock(node, 1_800_000_000, true);
        }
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
        for poster in self.hosts[node].kill() {
            self.answer(poster, None);
        }
    }

    /// A node's engine, and the time by that node's clock.
    #[track_caller]
    pub fn at(&mut self, node: usize) -> (&mut Engine, Moment) {
        self.hosts[node].read_clocks(self.now).expect("the node is running")
    }

    #[track_caller]
    pub fn engine(&mut self, node: usize) -> &mut Engine {
        self.at(node).0
    }

    #[track_caller]
    pub fn handle(&mut self, node: usize, input: Input) {
        let (engine, now) = self.at(node);
        engine.handle(now, input);
    }

    pub fn sense(&mut self, node: usize, change: impl FnOnce(&mut Readings)) {
        change(&mut self.hosts[node].readings);
        let readings = self.hosts[node].readings;
        if let Some((engine, now)) = self.hosts[node].read_clocks(self.now) {
            engine.handle(now, Input::Readings(readings));
        }
    }

    pub fn set_battery(&mut self, node: usize, percent: f64) {
        self.sense(node, |r| r.power = Power::Battery(Battery { percent, charging: Some(false) }));
    }

    /// Gives a node a fix with an error of 10 m, this far north of the equator.
    pub fn set_fix(&mut self, node: usize, north_m: f64) {
        let point = Point::from_degrees(north_m / 110_574.0, 10.0).unwrap();
        let taken = Some(self.hosts[node].clock.read(self.now));
        let fix = Fix { point, accuracy: Some(Metres(10.0)), taken };
        self.sense(node, |readings| readings.fix = Some(fix));
    }

    pub fn raise(&mut self, node: usize, raise: &Raise) -> IncidentId {
        let (engine, now) = self.at(node);
        engine.incidents().raise(now, raise).unwrap().incident
    }

    /// Opens a new incident at node 0.
    pub fn sos(&mut self) -> IncidentId {
        self.raise(0, &Raise { new: true, ..saying("help") })
    }

    /// Opens a new incident at node 0, and runs until it is confirmed.
    #[track_caller]
    pub fn confirmed_sos(&mut self, limit: Duration) -> IncidentId {
        let id = self.sos();
        self.confirm(id, limit);
        id
    }

    /// As [`Net::confirmed_sos`] with a generous limit. It then lets the last frames die away.
    pub fn confirmed_incident(&mut self) -> IncidentId {
        let id = self.confirmed_sos(secs(600));
        self.run(secs(2));
        id
    }

    #[track_caller]
    pub fn cancel(&mut self, node: usize, id: IncidentId) {
        let (engine, now) = self.at(node);
        engine.incidents().cancel(now, Some(id)).unwrap();
    }

    /// Has a node hear bytes from a radio that is not part of the net.
    pub fn inject(&mut self, node: usize, bytes: &[u8]) {
        self.hosts[node].hear(self.now, (0, 9999, None), bytes);
    }

    pub fn inject_all(&mut self, bytes: &[u8]) {
        for node in 0..self.hosts.len() {
            self.inject(node, bytes);
        }
    }

    /// Injects one frame, and returns the incident that it belongs to.
    pub fn inject_frame(&mut self, node: usize, frame: &ParcelFrame) -> IncidentId {
        self.inject(node, &datagram(frame));
        frame.parcel.claimed().id.thread
    }

    /// Has a node hear a frame from this link-layer address, without the cost of a signature check.
    pub fn inject_decoded(&mut self, node: usize, address: u64, frame: &Arc<ParcelFrame>) {
        let source = Source::modelled(self.hosts[node].links[0], address, None);
        let frames = vec![Ok(Frame::Parcel(Arc::clone(frame)))];
        self.handle(node, Input::Decoded(source, &Datagram { len: 160, frames }));
    }

    /// A close of the incident that went on the air first, and an envelope that takes it to the
    /// caller. Anyone who heard that incident can make these.
    pub fn forge_close(&self, id: IncidentId) -> (Entry, Envelope) {
        let first = self.air[0].first_parcel();
        let Thread::Own(nonce) = first.parcel.claimed().envelope.thread else { panic!() };
        let mut close = Entry { nonce, ..Entry::new(Kind::Close, Header::default()) };
        close.header.seen.heads = vec![first.parcel.claimed().id.hash];
        (close, Envelope { thread: Thread::Other(id), keep: Keep::Day, ..envelope(0, 0) })
    }

    /// Every parcel that has been on the air, in order and with its repeats.
    pub fn parcels(&self) -> impl Iterator<Item = Arc<ParcelFrame>> {
        self.air.iter().flat_map(Sent::parcels)
    }

    /// Whether any datagram has shown this word in the clear.
    pub fn air_shows(&self, word: &str) -> bool {
        self.air.iter().any(|sent| holds(&sent.bytes, word))
    }

    #[track_caller]
    pub fn view(&self, node: usize, id: IncidentId) -> IncidentView {
        self.hosts[node].view(self.now, id).expect("the call is held")
    }

    pub fn state(&self, node: usize, id: IncidentId) -> Option<State> {
        Some(self.hosts[node].view(self.now, id)?.state)
    }

    pub fn held(&mut self, node: usize) -> usize {
        self.engine(node).incidents().count().0
    }

    pub fn drops(&mut self, node: usize, reason: DropReason) -> u64 {
        self.engine(node).drops().get(&reason).copied().unwrap_or(0)
    }

    pub fn forwards(&self, node: usize, id: IncidentId) -> Vec<&Sending> {
        let forwards = self.hosts[node].events.iter().filter_map(|event| match event {
            Event::Forward(sending) | Event::Send(sending) if sending.incident == id => {
                Some(sending)
            }
            _ => None,
        });
        forwards.collect()
    }

    pub fn silences(&self, node: usize, id: IncidentId) -> Vec<Silence> {
        let silences = self.hosts[node].events.iter().filter_map(|event| match event {
            Event::Suppress { incident, reason, .. } if *incident == id => Some(*reason),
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
            for node in 0..self.hosts.len() {
                self.drive(node);
            }
            if done(self) {
                return Some(self.now.since(start));
            }
            let timers = self.hosts.iter_mut().filter_map(|host| host.next_wake(self.now));
            let timers = timers.chain(self.medium.as_ref().and_then(Medium::next_event));
            let next = timers.chain(self.agenda.keys().next().map(|(at, _)| *at)).min();
            let Some(next) = next.filter(|next| *next <= end) else {
                self.now = end;
                return None;
            };
            self.now = self.now.max(next);
            let arrived = self.medium.as_mut().map(|medium| medium.advance(self.now));
            for Delivered { from, to, bytes } in arrived.unwrap_or_default() {
                self.schedule(Duration::ZERO, to, Due::Heard { from, link: 0, bytes });
            }
            while let Some(entry) = self.agenda.first_entry().filter(|e| e.key().0 <= self.now) {
                let (node, run, due) = entry.remove();
                self.deliver(node, run, due);
            }
        }
    }

    /// Runs until node 0 holds receipts for all that it has said in `id`.
    #[track_caller]
    pub fn confirm(&mut self, id: IncidentId, limit: Duration) -> Duration {
        let took = self.run_until(limit, |net| net.view(0, id).confirmed);
        took.unwrap_or_else(|| panic!("not confirmed in {limit:?}: {:?}", self.view(0, id).state))
    }

    /// Lets the last frames die away, and then checks that for an hour the air carries only the
    /// digests of open incidents, one every five minutes or so, and their receipts.
    #[track_caller]
    pub fn assert_falls_silent(&mut self, within: Duration) {
        self.run(within);
        let before = self.air.len();
        self.run(secs(3600));
        let mut digests: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (at, sent) in self.air.iter().enumerate() {
            for frame in sent.frames() {
                let id = match &frame {
                    Frame::Parcel(frame) => frame.parcel.claimed().id,
                    Frame::Receipt(frame) => frame.receipt.claimed().parcel,
                    _ if at < before => continue,
                    other => panic!("node {} still sends {other:?}", sent.from),
                };
                let is_digest =
                    matches!(&frame, Frame::Parcel(it) if is_digest(it.parcel.claimed()));
                if is_digest {
                    digests.entry(id.thread).or_default().insert((id.hash, at >= before));
                }
                let is_known = |it: &BTreeSet<_>| {
                    [true, false].iter().any(|late| it.contains(&(id.hash, *late)))
                };
                let is_allowed = at < before || digests.get(&id.thread).is_some_and(is_known);
                assert!(is_allowed, "node {} still sends {frame:?}", sent.from);
            }
        }
        for (incident, digests) in digests {
            let count = digests.iter().filter(|(_, is_late)| *is_late).count();
            let callers = self.hosts.iter().filter_map(|host| host.view(self.now, incident));
            let open =
                callers.filter(|incident| incident.own && !incident.state.is_ended()).count();
            assert!(count <= 15 * open, "{count} digests in an hour, from {open} callers");
        }
    }

    /// Adds words to a node's open incident, or opens one.
    pub fn say(&mut self, node: usize, text: &str) -> IncidentId {
        self.raise(node, &saying(text))
    }

    pub fn try_answer(
        &mut self,
        desk: usize,
        id: IncidentId,
        kind: Kind,
        text: &str,
    ) -> Result<(), RespondError> {
        let (engine, now) = self.at(desk);
        engine.desk().respond(now, id, &Respond::new(kind, text)).map(drop)
    }

    #[track_caller]
    pub fn answer_with(&mut self, desk: usize, id: IncidentId, kind: Kind, text: &str) {
        self.try_answer(desk, id, kind, text).unwrap();
    }

    pub fn respond(&mut self, desk: usize, id: IncidentId, text: &str, close: bool) {
        self.answer_with(desk, id, if close { Kind::Close } else { Kind::Ack }, text);
    }

    /// Runs until `desk` has the caller's word that its reply arrived.
    #[track_caller]
    pub fn arrive(&mut self, desk: usize, id: IncidentId, limit_s: u64) {
        let arrived = |net: &Net| net.view(desk, id).response.is_some_and(|it| it.arrived);
        assert!(self.run_until(secs(limit_s), arrived).is_some(), "no reply in {limit_s} s");
    }

    pub fn roll_call(&mut self, desk: usize) {
        let (engine, now) = self.at(desk);
        engine.desk().roll_call(now).unwrap();
    }

    /// The words of an incident's messages, as a node shows them.
    #[track_caller]
    pub fn texts(&self, node: usize, id: IncidentId) -> Vec<String> {
        self.view(node, id).messages.into_iter().map(|message| message.text).collect()
    }

    /// Runs until each of these nodes shows just these messages, all delivered.
    #[track_caller]
    pub fn agree(
        &mut self,
        nodes: &[usize],
        id: IncidentId,
        texts: &[&str],
        limit: Duration,
    ) -> Duration {
        let shows = |net: &Self, node: usize| {
            net.hosts[node].view(net.now, id).is_some_and(|incident| {
                let shown = incident.messages.iter().map(|it| (it.text.as_str(), it.delivered));
                !incident.missing && shown.eq(texts.iter().map(|text| (*text, true)))
            })
        };
        let took = self.run_until(limit, |net| nodes.iter().all(|node| shows(net, *node)));
        took.unwrap_or_else(|| {
            let views = nodes.iter().map(|node| self.hosts[*node].view(self.now, id));
            let brief = |incident: IncidentView| {
                Vec::from_iter(incident.messages.into_iter().map(|it| (it.text, it.delivered)))
            };
            let shown = Vec::from_iter(views.map(|incident| incident.map(brief)));
            panic!("after {limit:?}: {shown:?}")
        })
    }

    fn schedule(&mut self, after: Duration, node: usize, due: Due) {
        self.scheduled += 1;
        self.agenda.insert((self.now + after, self.scheduled), (node, self.hosts[node].run, due));
    }

    fn answer(&mut self, poster: Poster, body: Option<Vec<u8>>) {
        if self.hosts[poster.node].run == poster.run {
            self.schedule(UPLINK_TIME, poster.node, Due::Answered(body));
        }
    }

    fn deliver(&mut self, node: usize, run: u32, due: Due) {
        let (host, now) = (&mut self.hosts[node], self.now);
        if host.engine.is_none() || host.run != run {
            return;
        }
        match due {
            Due::Heard { from, link, bytes } => {
                let signal = self.signals.get(&(from.min(node), from.max(node))).copied();
                host.hear(now, (link, from as u64, signal), &bytes);
            }
            Due::Write(write) => {
                let written = host.disk.commit(write);
                host.written(now, written);
            }
            Due::Answered(body) => host.take_answer(now, body.as_deref()),
        }
    }

    fn drive(&mut self, node: usize) {
        let (host, now) = (&mut self.hosts[node], self.now);
        let (output, poster) = (host.drive(now), Poster { node, run: host.run });
        host.events.extend(output.events);
        host.messages.extend(output.messages);
        for (link, Transmit { datagram: bytes, to }) in output.datagrams {
            self.send(Sent {
                at: now,
                from: node,
                link,
                to: to.map(|to| to.address as usize),
                bytes,
            });
        }
        for write in output.writes {
            self.schedule(DISK_TIME, node, Due::Write(write));
        }
        if let Some(body) = output.post {
            let uplink_to = self.hosts[node].uplink_to;
            match uplink_to {
                Some(to) if self.hosts[to].take_post(now, poster, &body) => self.drive(to),
                _ => self.answer(poster, None),
            }
        }
        for (poster, body) in output.answers {
            self.answer(poster, body);
        }
    }

    fn send(&mut self, sent: Sent) {
        let (from, link) = (sent.from, sent.link);
        if let (0, Some(medium)) = (link, &mut self.medium) {
            medium.send(sent.at, from, sent.to, sent.bytes.clone(), sent.bytes.len() + UDP_HEADERS);
            return self.air.push(sent);
        }
        let airtime = self.profiles[link].airtime(sent.bytes.len());
        let hearers = self.hears.range((from, link, 0)..(from, link + 1, 0)).map(|(.., to)| *to);
        for to in Vec::from_iter(hearers.filter(|to| sent.to.is_none_or(|only| only == *to))) {
            let lost = self.rng.next_u32() % 100 < self.loss_percent;
            if !(lost || (self.jam)(&sent, to) || self.lose_receipts && sent.has_receipt()) {
                self.schedule(airtime, to, Due::Heard { from, link, bytes: sent.bytes.clone() });
            }
        }
        self.air.push(sent);
    }
}
