//! One node's protocol state, and the methods through which a driver runs it.

mod desk;
mod incidents;
mod media;
mod phone;
mod ptt;
mod settings;
mod store;
mod uplink;
mod vehicle;

use std::collections::BTreeMap;

use crate::datagram::{Datagram, Frame};
use crate::delivery::Delivery;
use crate::event::{DropReason, Event};
use crate::incident::{self, Incidents};
use crate::keys::{Identity, NodeKey, Trust};
use crate::link::{Link, LinkId, MAX_LINKS, Profile, Source, Traffic};
use crate::node::{Node, Via};
use crate::phone::PhoneService;
use crate::ptt::Channel;
use crate::readings::{Dbm, Readings};
use crate::send_queue::SendQueue;
use crate::time::{Moment, Utc, WallTime, earliest};
use crate::warning::Warnings;
use crate::wire::{DatagramBuilder, MAX_DATAGRAM, WireError};
pub use settings::Settings;

/// After any input, a driver calls [`poll_save`](Self::poll_save), [`poll_post`](Self::poll_post),
/// [`poll_media_write`](Self::poll_media_write), [`poll_changed`](Self::poll_changed),
/// [`poll_message`](Self::poll_message),
/// [`poll_transmit`](Self::poll_transmit) for each link, [`poll_news`](Self::poll_news) and
/// [`poll_event`](Self::poll_event) until each
/// gives `None`, then sleeps until [`poll_timeout`](Self::poll_timeout).
#[derive(Debug)]
pub struct Engine {
    node: Node,
    delivery: Delivery,
    incidents: Incidents,
    warnings: Option<Box<Warnings>>,
    channels: Vec<Channel>,
    /// Made when it is first needed.
    phones: Option<Box<PhoneService>>,
    send_queue: SendQueue,
}

impl Engine {
    /// `seed` must differ at every start of a real node: incident ids are drawn from it.
    pub fn new(now: Moment, identity: Identity, settings: &Settings, seed: [u8; 32]) -> Self {
        let mut node = Node::new(now, identity, settings.of_node(), seed);
        let warnings = settings.vehicle.map(|vehicle| Box::new(Warnings::new(vehicle)));
        let channels = settings.channels.iter().map(Channel::new).collect();
        let phones =
            settings.edge.as_ref().map(|edge| Box::new(PhoneService::new(&mut node, Some(edge))));
        Self {
            delivery: Delivery::new(&mut node, settings.policy, settings.papers, settings.uplink),
            incidents: Incidents::new(&mut node, settings.triggers),
            node,
            warnings,
            channels,
            phones,
            send_queue: SendQueue::default(),
        }
    }

    fn at(&mut self, now: Moment) -> &mut Node {
        self.node.now = self.node.now.max(now);
        &mut self.node
    }

    /// Runs `job`, and then has the incidents act on what the delivery layer has to tell.
    fn run<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut Node, &mut Delivery, &mut Incidents) -> T,
    ) -> T {
        self.at(now);
        let Self { node, delivery, incidents, .. } = self;
        let outcome = job(node, delivery, incidents);
        incidents.take_notices(node, delivery);
        outcome
    }

    /// Takes a frame that belongs to an incident. Returns `false` if it is unusable, or this node's
    /// own. [`end_datagram`](Self::end_datagram) follows the last frame.
    fn handle_frame(&mut self, frame: &Result<Frame, WireError>, via: Via) -> bool {
        let Self { node, delivery, incidents, .. } = self;
        match frame {
            Ok(Frame::Parcel(frame)) => {
                return delivery.handle_parcel(
                    node,
                    frame,
                    via,
                    &|node, table, parcel, is_addressed| {
                        incident::judge(&incidents.caller, node, table, parcel, is_addressed)
                    },
                );
            }
            Ok(Frame::Receipt(frame)) => return delivery.handle_receipt(node, frame, via),
            Ok(Frame::Piece(frame)) => incidents.media.handle_piece(node, delivery, frame, via),
            Ok(Frame::Tally(frame)) => incidents.media.handle_tally(node, delivery, frame, via),
            Ok(_) => node.dropped(DropReason::UnknownType, None, via.link()),
            Err(error) => node.malformed(*error, via.link()),
        }
        frame.is_ok()
    }

    /// Has each incident reviewed once, however many of its parcels the datagram held.
    fn end_datagram(&mut self) {
        self.incidents.take_notices(&mut self.node, &mut self.delivery);
    }

    /// Runs `job` on a vehicle unit, and does nothing on any other node.
    fn drive<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut Warnings, &mut Node) -> T,
    ) -> Option<T> {
        self.at(now);
        Some(job(self.warnings.as_mut()?, &mut self.node))
    }

    /// Adds a link, which starts down. Gives `None` past [`MAX_LINKS`].
    pub fn add_link(&mut self, name: &str, profile: Profile) -> Option<LinkId> {
        let index = self.node.links.len();
        (index < MAX_LINKS).then(|| {
            self.node.links.push(Link::new(name, profile));
            self.delivery.add_link(&mut self.node);
            LinkId(index as u8)
        })
    }

    pub fn set_link_up(&mut self, now: Moment, link: LinkId, up: bool) {
        let was_up = std::mem::replace(&mut self.at(now).links[link.index()].up, up);
        if up && !was_up {
            self.delivery.link_came_up(&mut self.node, link);
            self.drive(now, |warnings, node| warnings.link_came_up(node));
        }
    }

    /// Says when a link can take its next datagram, where the driver knows better than the profile.
    pub fn set_link_busy(&mut self, link: LinkId, until: Moment) {
        self.node.links[link.index()].free_at = until;
    }

    pub fn set_readings(&mut self, now: Moment, readings: Readings) {
        self.run(now, |node, delivery, incidents| {
            node.readings = readings;
            delivery.clock_read(node);
            incidents.caller.follow_fix(node, delivery);
            delivery.readings_changed(node);
        });
        self.drive(now, Warnings::readings_changed);
        self.phones.iter_mut().for_each(|phones| phones.phone.readings_changed(&self.node));
    }

    /// Route warnings go by this clock until the readings have a GPS time. Messages are dated by it
    /// if it is `synchronised`, or if there is no GPS time.
    pub fn set_system_time(&mut self, time: WallTime, synchronised: bool) {
        let node = self.at(time.at);
        (node.system_time, node.system_is_synchronised) = (Some(time), synchronised);
        self.delivery.clock_read(&self.node);
    }

    /// Receipts from a key that is no longer trusted stop counting, and what has no receipt
    /// is sent to the new keys.
    pub fn set_trust(&mut self, now: Moment, trust: &Trust) {
        self.run(now, |node, delivery, incidents| {
            node.set_trust(trust);
            delivery.table.trust_changed(node);
            let own = delivery.table.threads(|record| record.is_own());
            incidents.take_up(node, delivery, &own);
        });
        self.drive(now, Warnings::trust_changed);
    }

    pub fn handle_datagram(&mut self, now: Moment, source: Source, bytes: &[u8]) {
        match Datagram::decode(bytes, MAX_DATAGRAM) {
            Ok(datagram) => self.handle_decoded(now, source, &datagram),
            Err(error) => self.at(now).malformed(error, Some(source.link)),
        }
    }

    /// As [`handle_datagram`](Self::handle_datagram), for many engines that share one decoding.
    pub fn handle_decoded(&mut self, now: Moment, source: Source, datagram: &Datagram) {
        self.at(now);
        let (mut received, via) = (0, Via::Air(source));
        for frame in &datagram.frames {
            let Self { node, warnings, channels, phones, send_queue, .. } = self;
            let echo = frame.iter().filter_map(Frame::sender).any(|(id, _)| id == node.id);
            let from_other = match frame {
                // One that gives this node as its sender may be from another device with its key.
                Ok(Frame::Parcel(_) | Frame::Receipt(_)) => self.handle_frame(frame, via),
                Ok(Frame::Station(_)) => false,
                _ if echo => false,
                Ok(Frame::Warning(frame)) => {
                    if let Some(warnings) = warnings {
                        warnings.handle_warning(node, frame, source);
                    }
                    true
                }
                Ok(Frame::Channel(frame)) => {
                    for channel in channels.iter_mut().filter(|it| it.is_for(frame)) {
                        channel.handle_frame(node, frame, source);
                        channel.advance(node, send_queue);
                    }
                    true
                }
                Ok(Frame::Switched(frame)) => {
                    let phones =
                        phones.get_or_insert_with(|| Box::new(PhoneService::new(node, None)));
                    phones.handle_frame(node, frame, source);
                    phones.advance(node, send_queue);
                    true
                }
                other => self.handle_frame(other, via),
            };
            received += u64::from(from_other);
        }
        self.end_datagram();
        let node = &mut self.node;
        if received > 0 {
            let link = &mut node.links[source.link.index()];
            link.traffic.frames_received += received;
            // Speech and media yield to incidents, so they are no reason for those to wait longer.
            if !matches!(
                datagram.frames[0],
                Ok(Frame::Piece(_) | Frame::Tally(_) | Frame::Channel(_) | Frame::Switched(_))
            ) {
                link.occupy(node.now, datagram.len);
            }
            // Those at the edge of earshot, or passing by, cannot be counted on to pass a parcel
            // on.
            let mut senders = datagram.frames.iter().flatten().filter_map(Frame::sender);
            let passing = senders.any(|(_, moving)| moving);
            if !(passing || source.signal.is_some_and(Dbm::is_faint)) {
                link.crowd.note(node.now, source.address, link.timing.route_life / 4);
            }
        }
    }

    pub fn handle_timeout(&mut self, now: Moment) {
        self.run(now, |node, delivery, incidents| {
            incidents.handle_timeout(node, delivery);
            delivery.handle_timeout(node);
        });
        self.drive(now, Warnings::handle_timeout);
        self.channels.iter_mut().for_each(|it| it.advance(&mut self.node, &mut self.send_queue));
        self.phones.iter_mut().for_each(|it| it.advance(&mut self.node, &mut self.send_queue));
    }

    /// Ends every alert and phone call, gives up every relay and puts off no write, as the node
    /// is about to stop.
    pub fn shut_down(&mut self, now: Moment) {
        self.delivery.table.hurry(&self.node);
        self.drive(now, Warnings::shut_down);
        if let Some(phones) = &mut self.phones {
            phones.shut_down(&mut self.node);
            phones.advance(&mut self.node, &mut self.send_queue);
        }
        for channel in &mut self.channels {
            channel.shut_down(&mut self.node);
            channel.advance(&mut self.node, &mut self.send_queue);
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). `None` on an idle node.
    pub fn poll_timeout(&mut self) -> Option<Moment> {
        let warnings =
            self.warnings.as_ref().and_then(|warnings| warnings.poll_timeout(&self.node));
        let delivery = self.delivery.poll_timeout(&self.node, self.incidents.media.has_post());
        let incidents = self.incidents.poll_timeout(&self.node, &self.delivery);
        let others = [delivery, incidents, warnings, self.send_queue.poll_timeout(&self.node)];
        let phones = self.phones.iter().map(|phones| phones.poll_timeout());
        earliest(self.channels.iter().map(Channel::poll_timeout).chain(phones).chain(others))
    }

    /// The next datagram for `link`. Ask only when the link can take one: what is not yet
    /// asked for can still be overtaken, silenced or packed with other frames.
    pub fn poll_transmit(&mut self, now: Moment, link: LinkId) -> Option<Vec<u8>> {
        self.at(now);
        let Self { node, delivery, incidents, warnings, send_queue, .. } = self;
        let due = delivery.has_due(node, link)
            || warnings.as_ref().is_some_and(|warnings| warnings.has_due(link));
        let due = due || send_queue.has_due(link) || incidents.media.has_due(link);
        if !node.link(link).up || node.link(link).free_at > node.now || !due {
            return None;
        }
        let mut builder = DatagramBuilder::new(node.link(link).profile.max_datagram);
        delivery.fill(node, link, &mut builder);
        // A warning may share a datagram with incidents, but never goes ahead of one.
        warnings.iter_mut().for_each(|warnings| warnings.fill(node, link, &mut builder));
        let paced = builder.frames() > 0;
        // Speech, and after it media, go only when nothing else is due, and hold nothing up.
        if !paced {
            send_queue.fill(node, link, &mut builder);
        }
        if builder.frames() == 0 {
            incidents.media.fill(node, link, &mut builder);
        }
        let frames = Some(builder.frames() as u64).filter(|&frames| frames > 0)?;
        let datagram = builder.finish();
        let link = &mut node.links[link.index()];
        link.traffic.frames_sent += frames;
        link.traffic.datagrams_sent += 1;
        link.traffic.bytes_sent += datagram.len() as u64;
        if paced {
            link.pace(node.now, datagram.len());
            link.occupy(node.now, datagram.len());
        }
        Some(datagram)
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.node.log.pop()
    }

    pub fn key(&self) -> NodeKey {
        self.node.key
    }

    /// The keys that confirm this node's incidents, its own among them on a dispatch node.
    pub fn dispatch_keys(&self) -> &[NodeKey] {
        &self.node.trust.dispatch
    }

    pub fn readings(&self) -> Readings {
        self.node.readings
    }

    /// The time of day, if it comes from GPS or from a synchronised clock.
    pub fn sure_time(&mut self, now: Moment) -> Option<Utc> {
        self.at(now).sure_time()
    }

    pub fn in_coverage(&mut self, now: Moment) -> bool {
        self.at(now).in_coverage()
    }

    pub fn traffic(&self, link: LinkId) -> Traffic {
        self.node.link(link).traffic
    }

    pub fn drops(&self) -> BTreeMap<DropReason, u64> {
        self.node.log.drops()
    }
}
