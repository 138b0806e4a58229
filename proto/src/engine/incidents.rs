//! Calls for help: raising them, and what is known of each.

use std::time::Duration;

use super::Engine;
use crate::delivery::{Keep, ParcelHash, Record, Storage};
use crate::incident::{
    self, CancelError, Countdown, FindError, InboxMessage, IncidentId, IncidentView, Raise,
    RaiseError, Raised,
};
use crate::keys::Fingerprint;
use crate::time::Moment;

/// Requests about incidents, on any node.
#[derive(Debug)]
pub struct Incidents<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Incidents<'_> {
    /// Opens an incident or adds to the open one. The words are safe once the incident shows as
    /// `stored`.
    pub fn raise(&mut self, now: Moment, raise: &Raise) -> Result<Raised, RaiseError> {
        self.engine.run(now, |node, delivery, incidents| {
            let raised = incidents.caller.raise(node, delivery, raise)?;
            incidents.review(node, delivery, raised.incident);
            if raise.private {
                incidents.media.seal_uploads((node, delivery, &incidents.caller), raised.incident);
            }
            Ok(raised)
        })
    }

    /// Withdraws an own incident: the given one, or else the only open one.
    pub fn cancel(
        &mut self,
        now: Moment,
        id: Option<IncidentId>,
    ) -> Result<IncidentId, CancelError> {
        self.engine.run(now, |node, delivery, incidents| {
            let id = incidents.caller.cancel(node, delivery, id)?;
            incidents.review(node, delivery, id);
            Ok(id)
        })
    }

    pub fn has_open(&self) -> bool {
        self.engine.incidents.caller.has_open_incident()
    }

    pub fn countdown(&self, now: Moment) -> Option<Countdown> {
        self.engine.incidents.triggers.countdown(now)
    }

    /// Says whether there was one.
    pub fn cancel_countdown(&mut self, now: Moment) -> bool {
        self.engine.run(now, |node, _, incidents| incidents.triggers.cancel_countdown(node))
    }

    /// The incident whose id starts with `prefix`.
    pub fn find(&self, prefix: &str) -> Result<IncidentId, FindError> {
        incident::find(&self.engine.node, &self.engine.delivery.table, prefix)
    }

    /// Whether the table holds anything of an incident.
    pub fn holds(&self, id: IncidentId) -> bool {
        self.engine.delivery.table.thread(id).next().is_some()
    }

    /// Whether the disk has taken or refused all that is to be stored of an incident.
    pub fn is_settled(&self, id: IncidentId) -> bool {
        let waits =
            |it: &Record| it.storage == Storage::Pending && it.is_worth_storing(&self.engine.node);
        !self.engine.delivery.table.thread(id).any(waits)
    }

    /// `None` for an incident that is in [the archive](super::Archive).
    pub fn view(&mut self, now: Moment, id: IncidentId) -> Option<IncidentView> {
        self.engine.at(now);
        self.engine.incidents.find_view(&self.engine.node, &self.engine.delivery.table, id)
    }

    /// The ids of all that is in memory, and of the latest `archived` in the archive, oldest first. A few
    /// may be of threads that show as no incident.
    pub fn ids(&self, archived: usize) -> Vec<IncidentId> {
        let table = &self.engine.delivery.table;
        let mut on_disk = Vec::new();
        if archived > 0 {
            on_disk = Vec::from_iter(table.archive.index.iter().map(|(id, it)| (it.since, *id)));
            on_disk.sort_unstable();
        }
        let mut on_disk = on_disk[on_disk.len().saturating_sub(archived)..].iter().peekable();
        let in_memory = table.threads(|_| true);
        let mut ids = Vec::with_capacity(on_disk.len() + in_memory.len());
        for id in in_memory {
            let since = table.thread(id).map(|record| record.since).min();
            while let Some((_, earlier)) = on_disk.next_if(|(at, _)| Some(*at) <= since) {
                ids.push(*earlier);
            }
            ids.push(id);
        }
        ids.extend(on_disk.map(|(_, id)| id));
        ids
    }

    /// Every incident that is in memory, oldest first.
    pub fn all(&mut self, now: Moment) -> Vec<IncidentView> {
        self.ids(0).into_iter().filter_map(|id| self.view(now, id)).collect()
    }

    /// What was said to this node in one incident. The inbox is in the order of the moments.
    pub fn inbox(&mut self, now: Moment, id: IncidentId) -> Vec<(Moment, InboxMessage)> {
        self.engine.at(now);
        incident::inbox(&self.engine.node, &self.engine.delivery.table, id)
    }

    /// How many replies to this node's incidents nobody has been shown.
    pub fn count_unread(&mut self, now: Moment) -> usize {
        let key = self.engine.node.key;
        let answered = self
            .engine
            .delivery
            .table
            .threads(|it| !it.parcel.is_upward() && it.parcel.names(&key));
        answered
            .into_iter()
            .filter_map(|id| self.view(now, id))
            .map(|incident| incident.unread)
            .sum()
    }

    /// Notes that a person has been shown these replies.
    pub fn mark_read(&mut self, now: Moment, id: IncidentId, messages: &[ParcelHash]) {
        self.engine.run(now, |node, delivery, _| {
            incident::mark_read(node, &mut delivery.table, id, messages)
        });
    }

    /// How many incidents are in memory, and how many of those have an entry that waits for a
    /// receipt.
    pub fn count(&self) -> (usize, usize) {
        let table = &self.engine.delivery.table;
        let waits = |it: &Record| {
            let envelope = &it.parcel.envelope;
            envelope.keep == Keep::Forever && !envelope.team && !it.is_confirmed()
        };
        let is_held = |it: &Record| it.parcel.is_upward() && !it.parcel.envelope.team;
        (table.count_threads(is_held), table.count_threads(waits))
    }

    /// On a dispatch node, the incidents with no receipt that name only other dispatch keys.
    pub fn count_misaddressed(&mut self, now: Moment) -> usize {
        let node = &self.engine.node;
        let is_foreign = |it: &Record| {
            node.is_dispatch && it.is_on_offer() && it.parcel.is_incident() && !it.ends_here(node)
        };
        let foreign = self
            .engine
            .delivery
            .table
            .threads(is_foreign)
            .into_iter()
            .filter_map(|id| self.view(now, id));
        foreign
            .filter(|incident| {
                !incident.answerable && !incident.confirmed && !incident.state.is_ended()
            })
            .count()
    }

    /// The keys that two devices are proven to be using: this node's own, and a desk's callers'.
    pub fn shared_keys(&mut self, now: Moment) -> Vec<Fingerprint> {
        self.engine.at(now);
        self.engine.incidents.shared_keys(&self.engine.node)
    }

    /// How long ago a datagram of the first air format was heard, if one was.
    pub fn heard_version_1(&self, now: Moment) -> Option<Duration> {
        self.engine.node.heard_version_1.map(|at| now.since(at))
    }
}
