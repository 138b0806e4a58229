//! The checks that must come to hold once the faults are over.

use mayday_proto::delivery::ParcelHash;
use mayday_proto::incident::{IncidentId, IncidentView, Message, Side};
use mayday_proto::time::Moment;

use super::{Ledger, Said, messages};
use crate::host::Host;
use crate::outcome::{Checked, require};

/// How much the nodes have been given the chance to put right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// Nobody has done anything. Only callers with open incidents speak up, and any one desk may
    /// answer.
    Unaided,
    /// Each desk has called the roll.
    AfterRollCall,
}

/// An incident as one node shows it.
type Copy<'a> = (&'a Host, &'a IncidentView);

fn is_open((_, view): Copy<'_>) -> bool {
    !view.state.is_ended()
}

fn find<'a>((_, view): Copy<'a>, message: &Message) -> Option<&'a Message> {
    messages(view).find(|it| it.id == message.id && it.complete)
}

impl Ledger {
    pub fn audit(&mut self, hosts: &[Host], now: Moment, demand: Demand) -> Checked {
        let views = Vec::from_iter(hosts.iter().map(|host| host.incidents(now)));
        let copies =
            hosts.iter().zip(&views).flat_map(|(host, all)| all.iter().map(move |it| (host, it)));
        let copies = Vec::from_iter(copies);
        for id in Vec::from_iter(self.incidents.keys().copied()) {
            let copies = Vec::from_iter(copies.iter().copied().filter(|(_, view)| view.id == id));
            for &copy in &copies {
                self.check(hosts, copy.0.node, copy.1)?;
                self.check_arrived(hosts, now, copy)?;
            }
            self.check_ends_agree(hosts, id, &copies, demand)?;
            for &copy in &copies {
                self.check_told(hosts, now, copy)?;
            }
        }
        self.check_warned(hosts, now, &copies)
    }

    /// Whether no device is left that could sign for an answer. One that has lost the incident
    /// signs all the same, unless it knows that the incident may be another device's.
    pub fn is_orphan(&self, hosts: &[Host], now: Moment, id: IncidentId) -> bool {
        let Some(incident) = self.incidents.get(&id) else { return false };
        let is_shared = self.cloned == Some(incident.caller.fingerprint());
        let mut devices = hosts.iter().filter(|host| !host.absent && host.key() == incident.caller);
        !devices.any(|host| !is_shared || host.machine.view(now, id).is_some_and(|view| view.own))
    }

    /// What any node still holds has reached the other end, even if its author is gone.
    fn check_arrived(&mut self, hosts: &[Host], now: Moment, (host, view): Copy<'_>) -> Checked {
        let (node, id) = (host.node, view.id);
        let is_orphan = self.is_orphan(hosts, now, id);
        for message in messages(view).filter(|it| it.complete) {
            let has_reader = message.from == Side::Caller || !is_orphan;
            require!(
                !has_reader || self.has_reached(hosts, id, message.id),
                Lost,
                "node {node} has {} of {id}, which never reached the other end",
                message.id
            );
        }
        Ok(())
    }

    /// The two ends hold the same conversation, wherever one of them has reason to ask.
    fn check_ends_agree(
        &self,
        hosts: &[Host],
        id: IncidentId,
        copies: &[Copy<'_>],
        demand: Demand,
    ) -> Checked {
        let desks = Vec::from_iter(hosts.iter().filter(|host| host.is_desk()));
        let at = |desk: &Host| copies.iter().copied().find(|(host, _)| host.node == desk.node);
        let lost_by = &self.incidents[&id].lost_by;
        for &caller in copies.iter().filter(|(_, view)| view.own) {
            let node = caller.0.node;
            for message in messages(caller.1).filter(|it| it.from == Side::Caller && it.complete) {
                let is_held = desks
                    .iter()
                    .filter_map(|desk| at(desk))
                    .any(|desk| find(desk, message).is_some());
                // Nothing brings an ended incident back to a desk that has lost it. Two desks may
                // each hold a part of a text until one of them asks for the rest.
                let is_excused =
                    !is_open(caller) && (lost_by.contains(&Side::Dispatch) || desks.len() > 1);
                require!(
                    is_held || is_excused || desks.len() > 1 && demand == Demand::Unaided,
                    Lost,
                    "node {node} has {} of {id}, and no desk has",
                    message.id
                );
            }
            for desk in &desks {
                let must_agree = match demand {
                    Demand::Unaided => desks.len() == 1 && (is_open(caller) || self.is_intact(id)),
                    // A device whose incident has ended does not learn what its twin has added.
                    Demand::AfterRollCall => {
                        is_open(caller) || at(desk).is_some_and(is_open) && self.cloned.is_none()
                    }
                };
                // A desk that has only uplinks cannot send an incident of its own anywhere.
                let has_way = !caller.0.machine.links.is_empty();
                if must_agree && has_way {
                    let copy = at(desk);
                    require!(
                        copy.is_some(),
                        Lost,
                        "node {node} has {id}, and desk {} has not",
                        desk.node
                    );
                    self.check_same(caller, copy.expect("checked above"))?;
                }
            }
        }
        Ok(())
    }

    /// Whether each message of an incident is still on its author's disk, and no other device
    /// shares it.
    fn is_intact(&self, id: IncidentId) -> bool {
        let incident = &self.incidents[&id];
        let is_kept = |(message, said): (&ParcelHash, &Said)| {
            self.screens[said.node].stored.contains(&(id, *message))
        };
        incident.lost_by.is_empty() && self.cloned.is_none() && incident.said.iter().all(is_kept)
    }

    fn check_same(&self, caller: Copy<'_>, desk: Copy<'_>) -> Checked {
        let id = caller.1.id;
        for (here, there) in [(caller, desk), (desk, caller)] {
            let (node, other) = (here.0.node, there.0.node);
            for message in messages(here.1) {
                let theirs = messages(there.1).find(|it| it.id == message.id);
                let said = &self.incidents[&id].said[&message.id];
                // A text stays in part if its author's only copy of the rest was lost.
                let is_same = theirs
                    .is_some_and(|it| (&it.text, it.complete) == (&message.text, message.complete));
                require!(
                    is_same,
                    Lost,
                    "node {node} has {} of {id}, and node {other} has not",
                    message.id
                );
                require!(
                    !message.complete || message.text == said.text,
                    Lost,
                    "node {node} cannot read {} of {id}",
                    message.id
                );
                require!(
                    theirs.is_some_and(|it| it.seq == message.seq),
                    Misordered,
                    "nodes {node} and {other} show {id} in different orders"
                );
            }
        }
        Ok(())
    }

    /// Each end knows that its words have arrived, and has announced those of the other.
    fn check_told(&self, hosts: &[Host], now: Moment, (host, view): Copy<'_>) -> Checked {
        let (node, id, screen) = (host.node, view.id, &self.screens[host.node]);
        for message in messages(view).filter(|it| it.complete) {
            let (is_sender, is_reader) = match message.from {
                Side::Caller => (view.own, view.answerable && !view.own),
                Side::Dispatch => (
                    message.author == host.key() && !self.is_orphan(hosts, now, id),
                    view.own && message.author != host.key(),
                ),
            };
            require!(
                !is_sender || message.delivered,
                Unconfirmed,
                "node {node} has no receipt for {} of {id}",
                message.id
            );
            let has_words = !self.incidents[&id].said[&message.id].text.is_empty();
            let is_told = screen.known.contains(&(id, message.id));
            require!(
                !(is_reader && has_words) || is_told,
                Unannounced,
                "node {node} never announced {} of {id}",
                message.id
            );
        }
        Ok(())
    }

    /// Two devices with one key find out through their digests, which only open incidents send.
    fn check_warned(&mut self, hosts: &[Host], now: Moment, copies: &[Copy<'_>]) -> Checked {
        hosts.iter().try_for_each(|host| self.check_warnings(host, now))?;
        let is_calling = |host: &&Host| {
            let mut own = copies.iter().filter(|(it, view)| it.node == host.node && view.own);
            Some(host.key().fingerprint()) == self.cloned && own.any(|copy| is_open(*copy))
        };
        let twins = Vec::from_iter(hosts.iter().filter(is_calling));
        let desks = Vec::from_iter(hosts.iter().filter(|host| host.is_desk()));
        // Each of two desks may hear only one of the devices.
        if twins.len() == 2 && desks.len() == 1 {
            for Host { node, .. } in twins.into_iter().chain(desks) {
                require!(
                    self.screens[*node].has_warned,
                    NoWarning,
                    "node {node} does not warn of the shared key"
                );
            }
        }
        Ok(())
    }
}
