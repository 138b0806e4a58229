//! Calls for help: raising them, their store and uplink, and what is known of each.

use super::Engine;
use crate::sos::{
    Answer, CallId, CallView, CancelError, Countdown, DamagedRecord, FindError, Posted, Progress,
    Raise, RaiseError, Save, Trigger,
};
use crate::time::Moment;
use crate::wire::{Datagram, MAX_POST, WireError};

impl Engine {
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

    /// The help button went down, or came up.
    pub fn set_button(&mut self, now: Moment, down: bool) {
        let (sos, node) = self.at(now);
        sos.set_button(node, down);
    }

    /// Starts the countdown to a call.
    pub fn trigger(&mut self, now: Moment, trigger: Trigger) {
        let (sos, node) = self.at(now);
        sos.trigger(node, trigger);
    }

    pub fn countdown(&self, now: Moment) -> Option<Countdown> {
        self.sos.countdown(now)
    }

    /// Says whether there was one.
    pub fn cancel_countdown(&mut self, now: Moment) -> bool {
        let (sos, node) = self.at(now);
        sos.cancel_countdown(node)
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

    /// The call whose id starts with `prefix`.
    pub fn find(&self, prefix: &str) -> Result<CallId, FindError> {
        self.sos.table.find(prefix)
    }

    pub fn progress(&self, id: CallId) -> Option<Progress> {
        self.sos.table.get(id).map(|record| record.progress())
    }

    pub fn call(&self, now: Moment, id: CallId) -> Option<CallView> {
        self.sos.table.get(id).map(|record| record.view(&self.node, now))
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
