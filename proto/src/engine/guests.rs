//! What a hotspot's guests do.

use super::Engine;
use crate::delivery::{Delivery, ParcelHash};
use crate::guest::Guest;
use crate::incident::hotspot::{
    self, Device, GuestError, GuestView, GuestWords, KnownGuest, MAX_SAFE_TEXT, Payer, Ticket,
};
use crate::incident::{IncidentId, Incidents, Words};
use crate::node::Node;
use crate::team::safe;
use crate::time::Moment;

/// Requests from guests. Each returns the thread that it has changed, which is safe once it is
/// [settled](super::Incidents::is_settled) and shows as stored.
#[derive(Debug)]
pub struct Guests<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Guests<'_> {
    /// A ticket for a new guest. The node holds nothing until that guest says something.
    pub fn issue(&mut self) -> Ticket {
        let node = &mut self.engine.node;
        Guest::of(node.rng.bits()).ticket(&node.identity)
    }

    pub fn is_genuine(&self, ticket: Ticket) -> bool {
        ticket.guest(&self.engine.node.identity).is_some()
    }

    /// Runs a job on the call of the guest who has this ticket.
    fn change_call(
        &mut self,
        now: Moment,
        ticket: Ticket,
        job: impl FnOnce(
            &mut Node,
            &mut Delivery,
            &mut Incidents,
            &KnownGuest,
        ) -> Result<(), GuestError>,
    ) -> Result<IncidentId, GuestError> {
        let known = KnownGuest::of(&self.engine.node, ticket)?;
        self.engine.run(now, |node, delivery, incidents| job(node, delivery, incidents, &known))?;
        Ok(known.call())
    }

    /// Opens the guest's call, adds to it, or opens it again. The same words twice in a row add
    /// nothing.
    pub fn call(
        &mut self,
        now: Moment,
        ticket: Ticket,
        device: Device,
        said: &GuestWords,
    ) -> Result<IncidentId, GuestError> {
        self.change_call(now, ticket, |node, delivery, incidents, known| {
            incidents.call_for_guest(node, delivery, (known, device), said)
        })
    }

    pub fn cancel(&mut self, now: Moment, ticket: Ticket) -> Result<IncidentId, GuestError> {
        self.change_call(now, ticket, |node, delivery, incidents, known| {
            incidents.cancel_for_guest(node, delivery, known)
        })
    }

    pub fn attach(
        &mut self,
        now: Moment,
        ticket: Ticket,
        device: Device,
        photo: Vec<u8>,
    ) -> Result<IncidentId, GuestError> {
        self.change_call(now, ticket, |node, delivery, incidents, known| {
            incidents.attach_for_guest(node, delivery, (known, device), photo)
        })
    }

    /// Sends a name and a few words to dispatch's list of those who are safe.
    pub fn say_safe(
        &mut self,
        now: Moment,
        ticket: Ticket,
        device: Device,
        said: &GuestWords,
    ) -> Result<IncidentId, GuestError> {
        let known = &KnownGuest::of(&self.engine.node, ticket)?;
        let (name, text) = said.fitted(MAX_SAFE_TEXT)?;
        if name.is_empty() {
            return Err(GuestError::NoName);
        }
        self.engine.run(now, |node, delivery, incidents| {
            let last = safe::of_guest(&delivery.table, known).pop();
            if last.is_none_or(|last| last.name != name || last.text != text) {
                incidents.hotspot(node).spend(node, &delivery.table, Payer::Device(device), 1)?;
                known.hold_key(node, &delivery.table);
                let origin = Some(hotspot::origin(node, device, said, false));
                safe::say(node, delivery, known, Words { name, about: None, origin, text });
            }
            Ok(safe::thread_of(known))
        })
    }

    /// It is empty for a ticket that is not genuine.
    pub fn view(&mut self, now: Moment, ticket: Ticket) -> GuestView {
        self.engine.at(now);
        let Engine { node, delivery, incidents, .. } = &self.engine;
        let Ok(known) = &KnownGuest::of(node, ticket) else { return GuestView::default() };
        let safe = safe::of_guest(&delivery.table, known);
        GuestView { safe, ..incidents.view_for_guest(node, &delivery.table, known) }
    }

    /// Notes that the guest's page has shown these replies and actions of dispatch's.
    pub fn mark_shown(&mut self, now: Moment, ticket: Ticket, messages: &[ParcelHash]) {
        let Ok(known) = &KnownGuest::of(&self.engine.node, ticket) else { return };
        self.engine.run(now, |node, delivery, incidents| {
            incidents.shown_to_guest(node, delivery, known, messages);
        });
    }

    /// The ticket of the guest whose code was typed. Wrong codes are limited.
    pub fn recover(
        &mut self,
        now: Moment,
        device: Device,
        typed: &str,
    ) -> Result<Ticket, GuestError> {
        self.engine
            .run(now, |node, _, incidents| incidents.hotspot(node).recover(node, device, typed))
    }
}
