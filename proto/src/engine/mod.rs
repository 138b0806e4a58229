//! One node's protocol state, and the methods through which a driver runs it.

mod archive;
mod desk;
mod edge;
mod guests;
mod incidents;
mod input;
mod media;
mod output;
mod phone;
mod ptt;
mod settings;
mod team;
mod trial;
mod uplink;
mod vehicle;

use std::borrow::Borrow;
use std::collections::BTreeMap;

use crate::datagram::Frame;
use crate::delivery::{DamagedRecord, Delivery, Row, SharedRecords};
use crate::event::DropReason;
use crate::incident::{self, Kind, Respond};
use crate::keys::{Identity, NodeKey};
use crate::link::{Airtime, Link, LinkId, MAX_LINKS, Profile, Traffic};
use crate::node::{Node, Via};
use crate::phone::PhoneService;
use crate::ptt::Channel;
use crate::readings::Readings;
use crate::send_queue::SendQueue;
use crate::time::{Moment, Utc};
use crate::warning::Warnings;
use crate::wire::WireError;
pub use archive::{Archive, Reader};
pub use desk::Desk;
pub use edge::Edge;
pub use guests::Guests;
pub use incidents::Incidents;
pub use input::Input;
pub use media::Attachments;
pub use output::Output;
pub use phone::Phone;
pub use ptt::Channels;
pub use settings::Settings;
pub use team::Team;
pub use trial::{DRILL_TEXT, LeaseId, MAX_DRILLS, Trial, TrialError};
pub use uplink::Posts;
pub use vehicle::Vehicle;

/// A driver tells the engine what has happened with [`handle`](Self::handle). People's requests,
/// which have answers, go through one accessor for each system, such as
/// [`incidents`](Self::incidents).
///
/// After either, the driver calls [`poll_transmit`](Self::poll_transmit) for each link and then
/// [`poll`](Self::poll), until they give `None`. Then it sleeps until
/// [`poll_timeout`](Self::poll_timeout).
#[derive(Debug)]
pub struct Engine {
    node: Node,
    delivery: Delivery,
    incidents: incident::Incidents,
    team: Box<crate::team::Team>,
    warnings: Option<Box<Warnings>>,
    channels: Vec<Channel>,
    /// Made when it is first needed.
    phones: Option<Box<PhoneService>>,
    send_queue: SendQueue,
    /// Only during a trial.
    lease: Option<Box<trial::Lease>>,
    parked: Vec<archive::Parked>,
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
            delivery: Delivery::new(
                &mut node,
                settings.policy,
                settings.papers,
                settings.uplink,
                settings.ended_in_memory,
            ),
            incidents: incident::Incidents::new(&mut node, settings.triggers, settings.guest_reach),
            team: Box::new(crate::team::Team::new(settings.trust.clone())),
            node,
            warnings,
            channels,
            phones,
            send_queue: SendQueue::default(),
            lease: None,
            parked: Vec::new(),
        }
    }

    /// Saves memory in a process that runs many engines. See [`SharedRecords`].
    pub fn share_records(&mut self, shared: &mut SharedRecords) {
        self.delivery.table.share(shared);
    }

    fn at(&mut self, now: Moment) -> &mut Node {
        self.node.now = self.node.now.max(now);
        &mut self.node
    }

    /// Runs `job`, and then has the incidents and the team act on what the delivery layer has to tell.
    fn run<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut Node, &mut Delivery, &mut incident::Incidents) -> T,
    ) -> T {
        self.at(now);
        let Self { node, delivery, incidents, .. } = self;
        let outcome = job(node, delivery, incidents);
        self.take_notices();
        outcome
    }

    /// Has each thread reviewed once, however many of its parcels have come.
    fn take_notices(&mut self) {
        self.clear_up_trial();
        let Self { node, delivery, incidents, team, warnings, .. } = self;
        team.take_notices(node, delivery);
        node.is_member = team.is_member(&node.key);
        if let Some(trust) = team.poll_trust() {
            node.set_trust(&trust);
            delivery.table.trust_changed(node);
            if let Some(warnings) = warnings {
                warnings.trust_changed(node);
            }
        }
        for word in team.for_callers.drain(..) {
            let incident = word.incident;
            let view = incidents.find_view(node, &delivery.table, incident);
            let text = word.text(view.is_some_and(|it| it.private));
            let (revision, operator) = (Some(word.revision), word.operator);
            let respond = Respond { kind: Kind::Ack, text, revision, operator };
            // The incident may have been closed since.
            if let Some(desk) = &incidents.desk
                && desk.respond(node, delivery, incident, &respond).is_ok()
            {
                incidents.review(node, delivery, incident);
            }
        }
        incidents.take_notices(node, delivery);
        for (incident, how) in incidents.ended.drain(..) {
            team.stand_down(node, delivery, incident, how);
        }
        for desk in incidents.roll_calls.drain(..) {
            team.answer_roll_call(node, &delivery.table, desk);
        }
    }

    /// Takes a frame that belongs to an incident. Returns `false` if it is unusable, or this node's
    /// own. [`take_notices`](Self::take_notices) follows the last frame.
    fn handle_frame(&mut self, frame: &Result<Frame, WireError>, via: Via) -> bool {
        if frame.as_ref().is_ok_and(|frame| self.park(frame, via)) {
            return true;
        }
        let Self { node, delivery, incidents, team, .. } = self;
        match frame {
            Ok(Frame::Parcel(frame)) => {
                return delivery.handle_parcel(
                    node,
                    frame,
                    via,
                    &|node, table, parcel, is_addressed| {
                        if parcel.envelope.team && is_addressed {
                            return team.judge(node, table, parcel);
                        }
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

    /// Runs `job` on a vehicle unit, and does nothing on any other node.
    fn drive<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut Warnings, &mut Node) -> T,
    ) -> Option<T> {
        self.at(now);
        Some(job(self.warnings.as_mut()?, &mut self.node))
    }

    fn switching<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut PhoneService, &mut Node) -> T,
    ) -> T {
        self.at(now);
        let Self { node, phones, send_queue, .. } = self;
        let service = phones.get_or_insert_with(|| Box::new(PhoneService::new(node, None)));
        let result = job(service, node);
        service.advance(node, send_queue);
        result
    }

    /// Adds a link, which starts down. Gives `None` past [`MAX_LINKS`].
    pub fn add_link(&mut self, name: &str, profile: Profile) -> Option<LinkId> {
        let index = self.node.links.len();
        (index < MAX_LINKS).then(|| {
            // Most nodes have one link, and a link is large.
            self.node.links.reserve_exact(1);
            self.node.links.push(Link::new(name, profile));
            self.delivery.add_link(&mut self.node);
            LinkId(index as u8)
        })
    }

    /// Takes back stored parcels, in whole threads. At start-up, do this before any link comes up.
    pub fn restore(
        &mut self,
        now: Moment,
        rows: impl IntoIterator<Item: Borrow<Row>>,
    ) -> Result<(), DamagedRecord> {
        let rows = Vec::from_iter(rows);
        if rows.is_empty() {
            return Ok(());
        }
        let ids = self.run(now, |node, delivery, incidents| {
            let is_start = delivery.table.iter().all(|record| record.parcel.envelope.everyone);
            let ids = delivery.restore(node, rows)?;
            incidents.take_up(node, delivery, &ids);
            // The store may be an old backup. Digests show that to both ends.
            for id in &ids {
                incidents.caller.report_early(node, *id);
            }
            if let Some(desk) = &incidents.desk
                && is_start
                && delivery.table.count_pinned() > 0
            {
                desk.roll_call(node, delivery);
            }
            Ok::<_, DamagedRecord>(ids)
        })?;
        self.team.take_up(&mut self.node, &mut self.delivery, &ids);
        self.take_notices();
        Ok(())
    }

    pub fn team(&mut self) -> Team<'_> {
        Team { engine: self, operator: String::new() }
    }

    pub fn edge(&mut self) -> Edge<'_> {
        Edge { engine: self }
    }

    pub fn phone(&mut self) -> Phone<'_> {
        Phone { engine: self }
    }

    pub fn incidents(&mut self) -> Incidents<'_> {
        Incidents { engine: self }
    }

    pub fn guests(&mut self) -> Guests<'_> {
        Guests { engine: self }
    }

    pub fn desk(&mut self) -> Desk<'_> {
        Desk { engine: self }
    }

    pub fn archive(&mut self) -> Archive<'_> {
        Archive { engine: self }
    }

    pub fn attachments(&mut self) -> Attachments<'_> {
        Attachments { engine: self }
    }

    pub fn channels(&mut self) -> Channels<'_> {
        Channels { engine: self }
    }

    pub fn vehicle(&mut self) -> Vehicle<'_> {
        Vehicle { engine: self }
    }

    pub fn posts(&mut self) -> Posts<'_> {
        Posts { engine: self }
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

    /// `None` for a link with no duty cycle.
    pub fn airtime(&self, now: Moment, link: LinkId) -> Option<Airtime> {
        let link = self.node.link(link);
        link.duty_cycle.airtime(now, &link.profile)
    }

    pub fn drops(&self) -> BTreeMap<DropReason, u64> {
        self.node.log.drops()
    }
}
