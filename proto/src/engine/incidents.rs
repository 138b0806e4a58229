//! Calls for help: raising them, and what is known of each.

use std::time::Duration;

use super::Engine;
use crate::delivery::{ParcelHash, Record, Storage};
use crate::incident::{
    self, CallId, CallView, CancelError, Countdown, FindError, InboxMessage, Raise, RaiseError,
    Raised, Trigger,
};
use crate::keys::Fingerprint;
use crate::time::Moment;

impl Engine {
    /// Opens a call or adds to the open one. The words are safe once the call shows as `stored`.
    pub fn raise(&mut self, now: Moment, raise: &Raise) -> Result<Raised, RaiseError> {
        self.run(now, |node, delivery, incidents| {
            let raised = incidents.caller.raise(node, delivery, raise)?;
            incidents.review(node, delivery, raised.call);
            if raise.private {
                incidents.media.seal_uploads((node, delivery, &incidents.caller), raised.call);
            }
            Ok(raised)
        })
    }

    /// Withdraws an own call: the given one, or else the only open one.
    pub fn cancel(&mut self, now: Moment, id: Option<CallId>) -> Result<CallId, CancelError> {
        self.run(now, |node, delivery, incidents| {
            let id = incidents.caller.cancel(node, delivery, id)?;
            incidents.review(node, delivery, id);
            Ok(id)
        })
    }

    pub fn has_open_call(&self) -> bool {
        self.incidents.caller.has_open_call()
    }

    /// The help button went down, or came up.
    pub fn set_button(&mut self, now: Moment, down: bool) {
        self.run(now, |node, _, incidents| incidents.triggers.set_button(node, down));
    }

    /// Starts the countdown to a call.
    pub fn trigger(&mut self, now: Moment, trigger: Trigger) {
        self.run(now, |node, _, incidents| incidents.triggers.trigger(node, trigger));
    }

    pub fn countdown(&self, now: Moment) -> Option<Countdown> {
        self.incidents.triggers.countdown(now)
    }

    /// Says whether there was one.
    pub fn cancel_countdown(&mut self, now: Moment) -> bool {
        self.run(now, |node, _, incidents| incidents.triggers.cancel_countdown(node))
    }

    /// The call whose id starts with `prefix`.
    pub fn find(&self, prefix: &str) -> Result<CallId, FindError> {
        incident::find(&self.node, &self.delivery.table, prefix)
    }

    /// Whether the table holds anything of a call.
    pub fn holds(&self, id: CallId) -> bool {
        self.delivery.table.thread(id).next().is_some()
    }

    /// Whether the disk has taken or refused all that is to be stored of a call.
    pub fn is_settled(&self, id: CallId) -> bool {
        let waits = |it: &Record| it.storage == Storage::Pending && it.is_worth_storing(&self.node);
        !self.delivery.table.thread(id).any(waits)
    }

    /// On a node with a store, a call that may have changed since it was last given.
    pub fn poll_changed(&mut self) -> Option<CallId> {
        self.delivery.table.poll_changed()
    }

    /// A message that has arrived for this node, once the disk has taken or refused it.
    pub fn poll_message(&mut self) -> Option<InboxMessage> {
        self.incidents.poll_message()
    }

    pub fn call(&mut self, now: Moment, id: CallId) -> Option<CallView> {
        self.at(now);
        self.incidents.call(&self.node, &self.delivery.table, id)
    }

    /// Every call that the node holds, oldest first.
    pub fn calls(&mut self, now: Moment) -> Vec<CallView> {
        let ids = self.delivery.table.threads(|_| true);
        ids.into_iter().filter_map(|id| self.call(now, id)).collect()
    }

    /// The messages that were said to this node, oldest first.
    pub fn inbox(&mut self, now: Moment) -> Vec<InboxMessage> {
        self.at(now);
        incident::inbox(&self.node, &self.delivery.table)
    }

    /// How many replies to this node's calls nobody has been shown.
    pub fn count_unread(&mut self, now: Moment) -> usize {
        let key = self.node.key;
        let answered =
            self.delivery.table.threads(|it| !it.parcel.is_upward() && it.parcel.names(&key));
        answered.into_iter().filter_map(|id| self.call(now, id)).map(|call| call.unread).sum()
    }

    /// Notes that a person has been shown these replies.
    pub fn mark_read(&mut self, now: Moment, id: CallId, messages: &[ParcelHash]) {
        self.run(now, |node, delivery, _| {
            incident::mark_read(node, &mut delivery.table, id, messages)
        });
    }

    /// How many calls the node holds, and how many of those have an entry that waits for a receipt.
    pub fn count_calls(&self) -> (usize, usize) {
        let table = &self.delivery.table;
        let waits = |it: &Record| {
            it.parcel.envelope.keep == crate::delivery::Keep::Forever && !it.is_confirmed()
        };
        (table.count_threads(|it| it.parcel.is_upward()), table.count_threads(waits))
    }

    /// On a dispatch node, the calls with no receipt that name only other dispatch keys.
    pub fn count_misaddressed(&mut self, now: Moment) -> usize {
        let node = &self.node;
        let is_foreign = |it: &Record| {
            node.is_dispatch && it.is_on_offer() && it.parcel.is_call() && !it.ends_here(node)
        };
        let foreign =
            self.delivery.table.threads(is_foreign).into_iter().filter_map(|id| self.call(now, id));
        foreign.filter(|call| !call.answerable && !call.confirmed && !call.state.is_ended()).count()
    }

    /// The keys that two devices are proven to be using: this node's own, and a desk's callers'.
    pub fn shared_keys(&mut self, now: Moment) -> Vec<Fingerprint> {
        self.at(now);
        self.incidents.shared_keys(&self.node)
    }

    /// How long ago a datagram of the first air format was heard, if one was.
    pub fn heard_version_1(&self, now: Moment) -> Option<Duration> {
        self.node.heard_version_1.map(|at| now.since(at))
    }
}
