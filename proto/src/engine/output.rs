//! What the engine has decided, for its driver to carry out.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Engine;
use crate::delivery::Save;
use crate::event::Event;
use crate::incident::gateway::Text;
use crate::incident::media::MediaWrite;
use crate::incident::{InboxMessage, IncidentId};
use crate::keys::NodeKey;
use crate::link::{LinkId, TrafficClass, Transmit};
use crate::node::Node;
use crate::phone::{Notice, Order, PhoneNews};
use crate::ptt::{Channel, ChannelId, News};
use crate::team::TeamMessage;
use crate::time::{Moment, earliest};
use crate::warning::{Journey, Warnings};
use crate::wire::DatagramBuilder;

#[derive(Debug)]
pub enum Output {
    /// Rows to write. There is no other until [`Input::Saved`](super::Input::Saved).
    Save(Save),
    /// A body to post to dispatch. There is no other until its answer has been handled.
    Post(Vec<u8>),
    /// A line for the event log.
    Event(Event),
    /// Pieces of an attachment to write. There is no other until
    /// [`Input::MediaWritten`](super::Input::MediaWritten).
    MediaWrite(MediaWrite),
    /// A message has arrived for this node, and the disk has taken or refused it.
    Message(InboxMessage),
    /// The same for a message of the team's, and for a missed check-in.
    TeamMessage(Box<TeamMessage>),
    /// A text for a gateway's radio to send at once. If that fails, it is given again later.
    Text(LinkId, Text),
    /// What a desk shows of the team may have changed.
    TeamChanged,
    /// This incident may have changed. Only a node with a store says so.
    Changed(IncidentId),
    /// It is time for [`Archive::sweep`](super::Archive::sweep). All changes have been given.
    Sweep,
    /// For those who talk or listen on a channel.
    Channel(ChannelId, News),
    /// For the person at this node's phone.
    Phone(PhoneNews),
    /// For the applications that handle an edge's phone calls.
    Notice(Notice),
    /// For an edge's SIP gateway.
    Order(Order),
    /// Airtime to keep on disk for a link with a duty cycle. There is no other for that link until
    /// [`Input::Banked`](super::Input::Banked).
    Bank(LinkId, Duration),
    /// The names that enrolled keys have claimed. Keep them on disk, or a stranger could take one
    /// after a restart.
    Names(BTreeMap<NodeKey, String>),
    /// What a vehicle must keep on disk to go on warning after a restart, if anything.
    Journey(Option<Journey>),
}

impl Engine {
    /// The next thing to carry out, apart from datagrams.
    pub fn poll(&mut self, now: Moment) -> Option<Output> {
        let now = self.at(now).now;
        let Self { node, delivery, incidents, .. } = self;
        if let Some(save) = delivery.table.poll_save(node) {
            return Some(Output::Save(save));
        }
        let media = &mut incidents.media;
        let pieces = media.has_post().then_some(|post: &mut DatagramBuilder| media.fill_post(post));
        (delivery.poll_post(node, pieces).map(Output::Post))
            .or_else(|| self.node.log.pop().map(Output::Event))
            .or_else(|| self.incidents.media.poll_write().map(Output::MediaWrite))
            .or_else(|| self.incidents.poll_message().map(Output::Message))
            .or_else(|| self.team.poll_message().map(|it| Output::TeamMessage(Box::new(it))))
            .or_else(|| std::mem::take(&mut self.team.is_changed).then_some(Output::TeamChanged))
            .or_else(|| self.delivery.table.poll_changed().map(Output::Changed))
            .or_else(|| self.delivery.table.archive.take_due_sweep(now).then_some(Output::Sweep))
            .or_else(|| self.poll_banks())
            .or_else(|| self.poll_texts())
            .or_else(|| self.poll_channels())
            .or_else(|| self.poll_phones())
            .or_else(|| self.drive(now, Warnings::poll_journey)?.map(Output::Journey))
    }

    fn poll_banks(&mut self) -> Option<Output> {
        let (now, ids) = (self.node.now, self.node.link_ids());
        let mut links = ids.zip(&mut self.node.links);
        links
            .find_map(|(id, it)| Some(Output::Bank(id, it.duty_cycle.poll_bank(now, &it.profile)?)))
    }

    fn poll_texts(&mut self) -> Option<Output> {
        let (link, text) = self.incidents.gateway.as_mut()?.poll_text()?;
        Some(Output::Text(link, text))
    }

    fn poll_channels(&mut self) -> Option<Output> {
        let mut channels = self.channels.iter_mut().enumerate();
        channels
            .find_map(|(at, channel)| Some(Output::Channel(ChannelId(at), channel.poll_news()?)))
    }

    fn poll_phones(&mut self) -> Option<Output> {
        let phones = self.phones.as_mut()?;
        if let Some(news) = phones.phone.news.pop_front() {
            return Some(Output::Phone(news));
        }
        let edge = phones.edge.as_mut()?;
        if std::mem::take(&mut edge.directory.claims_changed) {
            return Some(Output::Names(edge.directory.claims.clone()));
        }
        edge.notices
            .pop_front()
            .map(Output::Notice)
            .or_else(|| edge.orders.pop_front().map(Output::Order))
    }

    /// When to give it [`Input::Timeout`](super::Input::Timeout). `None` on an idle node.
    pub fn poll_timeout(&mut self) -> Option<Moment> {
        let warnings =
            self.warnings.as_ref().and_then(|warnings| warnings.poll_timeout(&self.node));
        let delivery = self.delivery.poll_timeout(&self.node, self.incidents.media.has_post());
        let incidents = self.incidents.poll_timeout(&self.node, &self.delivery);
        let (team, speech) = (self.team.poll_timeout(), self.send_queue.poll_timeout(&self.node));
        let banks =
            earliest(self.node.links.iter().map(|it| it.duty_cycle.next_deposit(&it.profile)));
        let lease = self.lease.as_ref().map(|lease| lease.until);
        let others = [delivery, incidents, team, warnings, speech, lease, banks];
        let phones = self.phones.iter().map(|phones| phones.poll_timeout());
        earliest(self.channels.iter().map(Channel::poll_timeout).chain(phones).chain(others))
    }

    /// The next datagram for `link`. Ask only when the link can take one: what is not yet
    /// asked for can still be overtaken, silenced or packed with other frames.
    pub fn poll_transmit(&mut self, now: Moment, link: LinkId) -> Option<Transmit> {
        self.at(now);
        let Self { node, delivery, incidents, warnings, send_queue, .. } = self;
        let due = delivery.has_due(node, link)
            || warnings.as_ref().is_some_and(|warnings| warnings.has_due(link));
        let due = due || send_queue.has_due(link) || incidents.media.has_due(link);
        if !node.link(link).up || node.link(link).free_at > node.now || !due {
            return None;
        }
        let mut builder = DatagramBuilder::new(0);
        let make_room = |node: &Node, builder: &mut DatagramBuilder, class| {
            builder.set_limit(node.link(link).room(node.now, class));
        };
        delivery.fill(node, link, &mut builder, TrafficClass::Message);
        if let Some(warnings) = warnings {
            make_room(node, &mut builder, TrafficClass::Warning);
            warnings.fill(node, link, &mut builder);
        }
        // Speech and attachments each take a datagram of their own, and hold nothing up.
        let (mut is_paced, mut to) = (builder.frames() > 0, None);
        if !is_paced {
            make_room(node, &mut builder, TrafficClass::Speech);
            to = send_queue.fill(node, link, &mut builder);
        }
        if is_paced || builder.frames() == 0 {
            delivery.fill(node, link, &mut builder, TrafficClass::Digest);
            is_paced = builder.frames() > 0;
        }
        if builder.frames() == 0 {
            make_room(node, &mut builder, TrafficClass::Attachment);
            to = incidents.media.fill(node, link, &mut builder);
            // A call cannot overtake what a modem already has, so it had better wait here.
            is_paced = node.link(link).profile.long_range;
        }
        if builder.frames() == 0 {
            return None;
        }
        let link = &mut node.links[link.index()];
        link.count_sent(node.now, builder.frames(), builder.size());
        if is_paced {
            if link.profile.concurrent {
                link.listen_frames = 1.25 + 0.75 * node.rng.fraction();
            }
            link.pace(node.now, builder.size());
            link.occupy(node.now, builder.size());
        }
        Some(Transmit { datagram: builder.finish(), to })
    }
}
