//! One node's protocol state, and the methods through which a driver runs it.

use std::collections::BTreeMap;

use crate::event::{DropReason, Event};
use crate::hero::{Hero, Route, StartError, VehicleSettings, VehicleView};
use crate::keys::{Identity, NodeKey, Trust};
use crate::link::{Link, LinkId, MAX_LINKS, Profile, Source, Traffic};
use crate::node::{Node, Via};
use crate::readings::{Dbm, Readings};
use crate::sos::papers::PaperSettings;
use crate::sos::{
    Answer, CallId, CallView, CancelError, DamagedRecord, FindError, Policy, Posted, Progress,
    Raise, RaiseError, Save, Sos, UplinkSettings,
};
use crate::time::{Moment, WallTime, earliest};
use crate::wire::{Datagram, DatagramBuilder, Frame, MAX_DATAGRAM, MAX_POST, WireError};

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Cut to [`MAX_NAME`](crate::sos::MAX_NAME) bytes.
    pub name: String,
    pub trust: Trust,
    pub policy: Policy,
    pub papers: PaperSettings,
    /// Calls end at this node.
    pub dispatch: bool,
    pub uplink: Option<UplinkSettings>,
    /// This node takes part in route warnings.
    pub vehicle: Option<VehicleSettings>,
    /// Whether [`Engine::poll_event`] yields anything.
    pub events: bool,
    /// Whether [`Engine::poll_save`] yields anything. Without a store, a dispatch signs nothing.
    pub store: bool,
    /// Whether receipts go on the air under a paper's policy, which was published without them.
    pub receipts: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: String::new(),
            trust: Trust::default(),
            policy: Policy::default(),
            papers: PaperSettings::default(),
            dispatch: false,
            uplink: None,
            vehicle: None,
            events: true,
            store: true,
            receipts: true,
        }
    }
}

/// After any input, a driver calls [`poll_save`](Self::poll_save), [`poll_post`](Self::poll_post),
/// [`poll_transmit`](Self::poll_transmit) for each link and [`poll_event`](Self::poll_event) until
/// each gives `None`, then sleeps until [`poll_timeout`](Self::poll_timeout).
#[derive(Debug)]
pub struct Engine {
    node: Node,
    sos: Sos,
    hero: Option<Box<Hero>>,
}

impl Engine {
    /// `seed` must differ at every start of a real node: call ids are drawn from it.
    pub fn new(now: Moment, identity: Identity, settings: &Settings, seed: [u8; 32]) -> Self {
        let mut node = Node::new(now, identity, settings, seed);
        let hero = settings.vehicle.map(|vehicle| Box::new(Hero::new(vehicle)));
        Self { sos: Sos::new(&mut node, settings), node, hero }
    }

    fn at(&mut self, now: Moment) -> (&mut Sos, &mut Node) {
        self.node.now = self.node.now.max(now);
        (&mut self.sos, &mut self.node)
    }

    /// Runs `job` on a vehicle unit, and does nothing on any other node.
    fn drive<T>(&mut self, now: Moment, job: impl FnOnce(&mut Hero, &mut Node) -> T) -> Option<T> {
        self.at(now);
        Some(job(self.hero.as_mut()?, &mut self.node))
    }

    /// Adds a link, which starts down. Gives `None` past [`MAX_LINKS`].
    pub fn add_link(&mut self, name: &str, profile: Profile) -> Option<LinkId> {
        let index = self.node.links.len();
        (index < MAX_LINKS).then(|| {
            self.node.links.push(Link::new(name, profile));
            self.sos.add_link(&mut self.node);
            LinkId(index as u8)
        })
    }

    pub fn set_link_up(&mut self, now: Moment, link: LinkId, up: bool) {
        let (sos, node) = self.at(now);
        let was_up = std::mem::replace(&mut node.links[link.index()].up, up);
        if up && !was_up {
            sos.link_came_up(node, link);
            self.drive(now, |hero, node| hero.link_came_up(node));
        }
    }

    /// Says when a link can take its next datagram, where the driver knows better than the profile.
    pub fn set_link_busy(&mut self, link: LinkId, until: Moment) {
        self.node.links[link.index()].free_at = until;
    }

    pub fn set_readings(&mut self, now: Moment, readings: Readings) {
        let (sos, node) = self.at(now);
        node.readings = readings;
        sos.readings_changed(node);
        self.drive(now, Hero::readings_changed);
    }

    /// Route warnings go by this clock until the readings have a GPS time.
    pub fn set_system_time(&mut self, time: WallTime) {
        self.node.system_time = Some(time);
    }

    /// Receipts from a key that is no longer trusted stop counting, and own calls with no receipt
    /// are signed again to name the new keys.
    pub fn set_trust(&mut self, now: Moment, trust: &Trust) {
        let (sos, node) = self.at(now);
        node.set_trust(trust);
        sos.trust_changed(node);
        self.drive(now, Hero::trust_changed);
    }

    /// Takes back a stored call. At start-up, do this before any link comes up.
    pub fn restore(&mut self, now: Moment, bytes: &[u8]) -> Result<(), DamagedRecord> {
        let (sos, node) = self.at(now);
        sos.restore(node, bytes)
    }

    /// Opens a call or updates the open one. It is safe once its [`Progress`] shows it durable.
    pub fn raise(&mut self, now: Moment, raise: &Raise) -> Result<CallId, RaiseError> {
        let (sos, node) = self.at(now);
        sos.raise(node, raise)
    }

    /// Withdraws an own call: the given one, or else the only open one.
    pub fn cancel(&mut self, now: Moment, id: Option<CallId>) -> Result<CallId, CancelError> {
        let (sos, node) = self.at(now);
        sos.cancel(node, id)
    }

    /// Warns the cars on `route`, or with none those along the heading, in place of any earlier.
    pub fn start_route(&mut self, now: Moment, route: Option<Route>) -> Result<(), StartError> {
        self.drive(now, |hero, node| hero.start(node, route)).ok_or(StartError::NotAVehicle)?
    }

    pub fn stop_route(&mut self, now: Moment) {
        self.drive(now, Hero::stop);
    }

    /// The light bar's switch has moved. Off pauses the warnings; on resumes or starts them.
    pub fn set_switch(&mut self, now: Moment, on: bool) {
        self.drive(now, |hero, node| hero.set_switch(node, on));
    }

    /// Ends every alert, as the node is about to stop.
    pub fn shut_down(&mut self, now: Moment) {
        self.drive(now, Hero::shut_down);
    }

    /// `None` unless this is a vehicle unit.
    pub fn vehicle(&mut self, now: Moment) -> Option<VehicleView> {
        self.drive(now, |hero, node| hero.view(node))
    }

    pub fn handle_datagram(&mut self, now: Moment, source: Source, bytes: &[u8]) {
        match Datagram::decode(bytes, MAX_DATAGRAM) {
            Ok(datagram) => self.handle_decoded(now, source, &datagram),
            Err(error) => self.at(now).1.malformed(error, Some(source.link)),
        }
    }

    /// As [`handle_datagram`](Self::handle_datagram), for many engines that share one decoding.
    pub fn handle_decoded(&mut self, now: Moment, source: Source, datagram: &Datagram) {
        self.at(now);
        let Self { node, sos, hero } = self;
        let mut received = 0;
        for frame in &datagram.frames {
            let from_other = match frame {
                Ok(Frame::Call(frame)) => sos.handle_call(node, frame, Via::Air(source)),
                Ok(Frame::Receipt(frame)) => sos.handle_receipt(node, frame, Via::Air(source)),
                Ok(Frame::Warning(frame)) if frame.hints.sender == node.id => false,
                Ok(Frame::Warning(frame)) => {
                    hero.iter_mut().for_each(|hero| hero.handle_warning(node, frame, source));
                    true
                }
                Ok(Frame::Station(_)) => false,
                Ok(Frame::Unknown(_)) => {
                    node.dropped(DropReason::UnknownType, None, Some(source.link));
                    true
                }
                Err(error) => {
                    node.malformed(*error, Some(source.link));
                    false
                }
            };
            received += u64::from(from_other);
        }
        if received > 0 {
            let link = &mut node.links[source.link.index()];
            link.traffic.frames_received += received;
            link.occupy(node.now, datagram.len);
            // Those at the edge of earshot, or passing by, cannot be counted on to pass a call on.
            let mut senders = datagram.frames.iter().flatten().filter_map(Frame::sender);
            let passing = senders.any(|(_, moving)| moving);
            if !(passing || source.signal.is_some_and(Dbm::is_faint)) {
                link.crowd.note(node.now, source.address, link.timing.route_life / 4);
            }
        }
    }

    pub fn handle_timeout(&mut self, now: Moment) {
        let (sos, node) = self.at(now);
        sos.handle_timeout(node);
        self.drive(now, Hero::handle_timeout);
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). `None` on an idle node.
    pub fn poll_timeout(&mut self) -> Option<Moment> {
        let hero = self.hero.as_ref().and_then(|hero| hero.poll_timeout(&self.node));
        earliest([self.sos.poll_timeout(&self.node), hero])
    }

    /// The next datagram for `link`. Ask only when the link can take one: what is not yet
    /// asked for can still be overtaken, silenced or packed with other frames.
    pub fn poll_transmit(&mut self, now: Moment, link: LinkId) -> Option<Vec<u8>> {
        self.at(now);
        let Self { node, sos, hero } = self;
        let due = sos.has_due(link) || hero.as_ref().is_some_and(|hero| hero.has_due(link));
        if !node.link(link).up || node.link(link).free_at > node.now || !due {
            return None;
        }
        let mut builder = DatagramBuilder::new(node.link(link).profile.max_datagram);
        sos.fill(node, link, &mut builder);
        // A warning may share a datagram with calls, but never goes ahead of one.
        hero.iter_mut().for_each(|hero| hero.fill(node, link, &mut builder));
        let frames = Some(builder.frames() as u64).filter(|&frames| frames > 0)?;
        let datagram = builder.finish();
        let link = &mut node.links[link.index()];
        link.traffic.frames_sent += frames;
        link.traffic.datagrams_sent += 1;
        link.traffic.bytes_sent += datagram.len() as u64;
        link.free_at = node.now + link.profile.airtime(datagram.len());
        link.occupy(node.now, datagram.len());
        Some(datagram)
    }

    /// The next batch to write. There is no other until [`handle_saved`](Self::handle_saved).
    pub fn poll_save(&mut self, now: Moment) -> Option<Save> {
        let (sos, node) = self.at(now);
        sos.table.poll_save(node)
    }

    /// Reports whether the last batch will outlive a power cut. If the store kept a later
    /// version of a call instead, [`restore`](Self::restore) that one first.
    pub fn handle_saved(&mut self, now: Moment, durable: bool) {
        let (sos, node) = self.at(now);
        sos.handle_saved(node, durable);
    }

    /// Has every call written again, after the store was replaced.
    pub fn save_all_again(&mut self) {
        self.sos.table.save_all_again();
    }

    /// The next body to post to dispatch. There is no other until it has been answered.
    pub fn poll_post(&mut self, now: Moment) -> Option<Vec<u8>> {
        let (sos, node) = self.at(now);
        sos.poll_post(node)
    }

    /// Takes dispatch's answer to the last post, or `None` if there was no good one.
    pub fn handle_answer(&mut self, now: Moment, answer: Option<&Datagram>) {
        let (sos, node) = self.at(now);
        sos.handle_answer(node, answer);
    }

    /// Takes a post from the uplink at address `client`.
    pub fn handle_post(
        &mut self,
        now: Moment,
        client: u64,
        body: &[u8],
    ) -> Result<Posted, WireError> {
        let (sos, node) = self.at(now);
        let post = Datagram::decode(body, MAX_POST).inspect_err(|e| node.malformed(*e, None))?;
        Ok(sos.handle_post(node, client, &post))
    }

    /// The answer to a post, or `None` until its calls are on disk.
    pub fn poll_answer(&self, posted: &Posted) -> Option<Answer> {
        self.sos.poll_answer(&self.node, posted)
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.node.log.pop()
    }

    pub fn key(&self) -> NodeKey {
        self.node.key
    }

    /// The keys that confirm this node's calls, its own among them on a dispatch node.
    pub fn dispatch_keys(&self) -> &[NodeKey] {
        &self.node.trust.dispatch
    }

    pub fn readings(&self) -> Readings {
        self.node.readings
    }

    pub fn in_coverage(&mut self, now: Moment) -> bool {
        self.at(now).1.in_coverage()
    }

    pub fn traffic(&self, link: LinkId) -> Traffic {
        self.node.link(link).traffic
    }

    pub fn drops(&self) -> BTreeMap<DropReason, u64> {
        self.node.log.drops()
    }

    /// The call whose id starts with `prefix`.
    pub fn find(&self, prefix: &str) -> Result<CallId, FindError> {
        self.sos.table.find(prefix)
    }

    pub fn progress(&self, id: CallId) -> Option<Progress> {
        self.sos.table.get(id).map(|record| record.progress())
    }

    pub fn call(&self, now: Moment, id: CallId) -> Option<CallView> {
        self.sos.table.get(id).map(|record| record.view(now))
    }

    /// Every call that the node holds, oldest first.
    pub fn calls(&self, now: Moment) -> Vec<CallView> {
        let ids = self.sos.table.select(|_| true);
        ids.into_iter().filter_map(|id| self.call(now, id)).collect()
    }

    /// On a dispatch node, the calls with no receipt that name only other dispatch keys.
    pub fn count_misaddressed(&self) -> usize {
        let foreign = self.sos.table.iter().filter(|record| !record.ends_here(&self.node));
        foreign.filter(|record| self.node.is_dispatch && !record.is_confirmed()).count()
    }

    /// How many calls the node holds, and how many of those have no receipt.
    pub fn count_calls(&self) -> (usize, usize) {
        let unconfirmed = self.sos.table.iter().filter(|record| !record.is_confirmed());
        (self.sos.table.iter().count(), unconfirmed.count())
    }
}
