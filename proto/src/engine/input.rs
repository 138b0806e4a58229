//! What the world tells the engine.

use std::time::Duration;

use super::Engine;
use crate::datagram::{Datagram, Frame};
use crate::event::TrialEnd;
use crate::incident::media::Held;
use crate::incident::{Trigger, gateway};
use crate::keys::Trust;
use crate::link::{LinkId, Profile, Source};
use crate::node::Via;
use crate::phone::PhoneService;
use crate::readings::{Dbm, Readings};
use crate::time::{Moment, WallTime};
use crate::warning::Warnings;
use crate::wire::{MAX_DATAGRAM, MAX_POST};

/// Something that has happened to a node.
#[derive(Debug)]
pub enum Input<'a> {
    /// A datagram was heard on a link.
    Datagram(Source, &'a [u8]),
    /// The same, for many engines that share one decoding.
    Decoded(Source, &'a Datagram),
    /// Another desk sent a datagram through the broker.
    Shared(&'a [u8]),
    /// The time that [`Engine::poll_timeout`] gave has come.
    Timeout,
    /// A link has come up, or has gone down.
    LinkUp(LinkId, bool),
    /// The link can take its next datagram at this time. A driver says so when it knows better
    /// than the link's profile.
    LinkBusy(LinkId, Moment),
    /// The driver has found that the link has other numbers, such as a lower rate.
    LinkProfile(LinkId, Profile),
    /// The node should not send before this time, because a neighbour is still sending.
    LinkHeld(LinkId, Moment),
    /// What the disk holds of a link's airtime: first what an earlier run left, or `None` if it left
    /// nothing, and then each [`Output::Bank`](super::Output::Bank) once it will outlive a power cut.
    Banked(LinkId, Option<Duration>),
    /// News from the radio of a link that is a gateway for Meshtastic users.
    Gateway(LinkId, gateway::News),
    Readings(Readings),
    /// The system's clock, and whether it is synchronised. Route warnings use it until there is a
    /// GPS time. Messages are dated by it if it is synchronised, or if there is no GPS time.
    SystemTime(WallTime, bool),
    /// Receipts from a key that is no longer trusted stop counting, and whatever has no receipt is
    /// sent to the new keys.
    Trust(&'a Trust),
    /// Whether the last [`Output::Save`](super::Output::Save) will outlive a power cut. First give
    /// [`Engine::restore`] the rows that applying it returned.
    Saved(bool),
    /// The store was damaged or replaced, so every parcel is written again. A desk also sends a
    /// roll call, since it may have lost incidents.
    StoreLost,
    /// All that the disk now holds of the last attachment written, or `None` if the write failed.
    MediaWritten(Option<Held>),
    /// The help button went down, or came up.
    Button(bool),
    /// Starts the countdown to an incident.
    Trigger(Trigger),
    /// The light bar's switch has moved. Off pauses the warnings, and on resumes or starts them.
    Switch(bool),
    /// The node is about to stop. Every alert and phone call ends, every relay is given up, and no
    /// write is put off.
    ShutDown,
}

impl Engine {
    pub fn handle(&mut self, now: Moment, input: Input) {
        let node = self.at(now);
        match input {
            Input::Datagram(source, bytes) => match Datagram::decode(bytes, MAX_DATAGRAM) {
                Ok(datagram) => self.hear(source, &datagram),
                Err(error) => node.malformed(error, Some(source.link)),
            },
            Input::Decoded(source, datagram) => self.hear(source, datagram),
            Input::Shared(bytes) => self.hear_desk(bytes),
            Input::Timeout => self.handle_timeout(now),
            Input::LinkUp(link, up) => self.set_link_up(now, link, up),
            Input::LinkBusy(link, until) => node.links[link.index()].sending_until(until),
            Input::LinkProfile(link, profile) => node.links[link.index()].set_profile(profile),
            Input::LinkHeld(link, until) => {
                let link = &mut node.links[link.index()];
                link.free_at = link.free_at.max(until);
            }
            Input::Banked(link, figure) => {
                let link = &mut node.links[link.index()];
                link.duty_cycle.stored(node.now, &link.profile, figure);
            }
            Input::Gateway(link, news) => {
                self.run(now, |node, delivery, it| it.hear_users(node, delivery, link, news));
            }
            Input::Readings(readings) => self.set_readings(now, readings),
            Input::SystemTime(time, synchronised) => {
                (node.system_time, node.system_is_synchronised) = (Some(time), synchronised);
                self.delivery.clock_read(&self.node);
            }
            Input::Trust(trust) => self.set_trust(now, trust),
            Input::Saved(durable) => {
                self.run(now, |node, delivery, _| delivery.handle_saved(node, durable));
                self.release_parked();
            }
            Input::StoreLost => {
                self.delivery.table.save_all_again(&self.node);
                _ = self.desk().roll_call(now);
            }
            Input::MediaWritten(held) => {
                self.run(now, |node, delivery, incidents| {
                    incidents.media.written(node, delivery, held)
                });
            }
            Input::Button(down) => {
                self.run(now, |node, _, incidents| incidents.triggers.set_button(node, down));
            }
            Input::Trigger(trigger) => {
                self.run(now, |node, _, incidents| incidents.triggers.trigger(node, trigger));
            }
            Input::Switch(on) => {
                _ = self.drive(now, |warnings, node| warnings.set_switch(node, on))
            }
            Input::ShutDown => self.shut_down(now),
        }
    }

    fn set_link_up(&mut self, now: Moment, link: LinkId, up: bool) {
        let was_up = std::mem::replace(&mut self.at(now).links[link.index()].up, up);
        if up && !was_up {
            self.delivery.link_came_up(&mut self.node, link);
            self.drive(now, |warnings, node| warnings.link_came_up(node));
        }
    }

    fn set_readings(&mut self, now: Moment, readings: Readings) {
        self.run(now, |node, delivery, incidents| {
            node.readings = readings;
            delivery.clock_read(node);
            incidents.caller.follow_fix(node, delivery);
            delivery.readings_changed(node);
        });
        self.team.readings_changed(&mut self.node);
        self.drive(now, Warnings::readings_changed);
        if let Some(phones) = &mut self.phones {
            phones.phone.readings_changed(&self.node);
        }
    }

    fn set_trust(&mut self, now: Moment, trust: &Trust) {
        self.run(now, |node, delivery, incidents| {
            node.set_trust(trust);
            delivery.table.trust_changed(node);
            let own = delivery.table.threads(|record| record.is_own());
            incidents.take_up(node, delivery, &own);
        });
        self.team.configure(trust);
        let threads = self.delivery.table.threads(|record| record.parcel.envelope.team);
        self.team.take_up(&mut self.node, &mut self.delivery, &threads);
        self.take_notices();
    }

    fn hear(&mut self, source: Source, datagram: &Datagram) {
        // The protocol judges every signal on Wi-Fi's scale.
        let gain = i16::from(self.node.link(source.link).profile.gain_db);
        let source = Source { signal: source.signal.map(|dbm| Dbm(dbm.0 + gain)), ..source };
        let (mut received, via) = (0, Via::Air(source));
        for frame in &datagram.frames {
            let Self { node, warnings, channels, phones, send_queue, .. } = self;
            let echo = frame.iter().filter_map(Frame::sender).any(|(id, _)| id == node.id);
            let link = &mut node.links[source.link.index()];
            if link.profile.unicast
                && let Ok(frame) = frame
                && frame.is_stream()
                && let Some((sender, _)) = frame.sender()
            {
                link.addresses.note(node.now, sender, source);
            }
            if link.profile.long_range
                && let Some((sender, _)) = frame.as_ref().ok().and_then(Frame::sender)
            {
                link.signals.heard(sender, source.signal);
            }
            let from_other = match frame {
                // One that gives this node as its sender may be from another device with its key.
                Ok(Frame::Parcel(_) | Frame::Receipt(_)) => self.handle_frame(frame, via),
                Ok(Frame::Station(_)) => false,
                _ if echo => false,
                Ok(Frame::Inventory(frame)) => {
                    self.delivery.handle_inventory(node, frame, source);
                    true
                }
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
        self.take_notices();
        let node = &mut self.node;
        if received > 0 {
            let link = &mut node.links[source.link.index()];
            link.traffic.frames_received += received;
            // Speech and media yield to incidents, so they are no reason for those to wait longer.
            if !datagram.frames[0].as_ref().is_ok_and(Frame::is_stream) {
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

    fn handle_timeout(&mut self, now: Moment) {
        self.check_lease(now);
        self.team.handle_timeout(&mut self.node, &mut self.delivery);
        self.run(now, |node, delivery, incidents| {
            incidents.handle_timeout(node, delivery);
            delivery.handle_timeout(node);
        });
        self.drive(now, Warnings::handle_timeout);
        for channel in &mut self.channels {
            channel.advance(&mut self.node, &mut self.send_queue);
        }
        if let Some(phones) = &mut self.phones {
            phones.advance(&mut self.node, &mut self.send_queue);
        }
    }

    fn shut_down(&mut self, now: Moment) {
        self.run(now, |node, delivery, _| delivery.end_trial(node, TrialEnd::Left));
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

    fn hear_desk(&mut self, bytes: &[u8]) {
        match Datagram::decode(bytes, MAX_POST) {
            Ok(datagram) => {
                for frame in self.unless_archived(&datagram) {
                    self.handle_frame(frame, Via::Desk);
                }
            }
            Err(error) => self.node.malformed(error, None),
        }
        self.take_notices();
    }
}
