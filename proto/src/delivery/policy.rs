//! How a parcel is set on its way, under whichever relay policy is in force.

use super::gradient::RouteEntry;
use super::{Arrival, Delivery, ParcelId, Record, Table, ThreadId};
use crate::event::Speech;
use crate::link::LinkId;
use crate::node::Node;

impl Delivery {
    /// Starts sending a parcel that did not come from a neighbour who could send it instead. One
    /// that is waiting for its next retry has it now.
    pub fn launch(&mut self, node: &mut Node, id: ParcelId) {
        self.yield_to(node, id);
        let Some(record) = self.table.get_mut(id).filter(|it| !it.is_confirmed()) else { return };
        record.spent = false;
        match &mut self.papers {
            Some(papers) if record.parcel.is_incident() => {
                papers.launch(node, &mut self.air, record, &mut self.uplink);
            }
            _ => {
                let reason = if record.is_own() { Speech::Own } else { Speech::Contended };
                self.adaptive.launch(node, &mut self.air, record, reason);
                self.post(node, id);
            }
        }
        self.table.keep_tidy(node);
    }

    /// Stops offering a parcel that has no receipt.
    pub fn give_up(&mut self, id: ParcelId) {
        if let Some(record) = self.table.get_mut(id) {
            (record.spent, record.lanes) = (true, Box::default());
            self.withdraw(id);
        }
    }

    /// Offers a parcel over HTTP: to dispatch from an uplink, or to the uplinks from dispatch.
    pub(super) fn post(&mut self, node: &Node, id: ParcelId) {
        let Some(record) = self.table.get(id) else { return };
        if let Some(uplink) = &mut self.uplink {
            uplink.offer(node, record);
        }
        if let Some(downlink) = &mut self.downlink
            && !record.parcel.is_upward()
        {
            if let Some(latest) = latest_upward(&self.table, id.thread).filter(|it| it.posted) {
                downlink.offer_to(node, &self.table, id, latest.frame.hints.sender);
            }
            downlink.offer_to_all(node, id);
        }
    }

    /// Points a parcel that goes down at the neighbour through which the thread's owner was last
    /// heard. If that neighbour does not pass it on, every node is asked to.
    pub(super) fn find_way_back(&mut self, node: &Node, id: ParcelId) {
        if self.table.get(id).is_none_or(|record| record.parcel.is_upward()) {
            return;
        }
        let way = latest_upward(&self.table, id.thread).filter(|it| !it.posted).and_then(|it| {
            // After a restart the link is not known, unless there is only one.
            let link = it.link.or_else(|| (node.links.len() == 1).then_some(LinkId(0)))?;
            let hints = &it.frame.hints;
            Some(RouteEntry { distance: hints.hops, toward: 0, next: Some((hints.sender, link)) })
        });
        self.table.get_mut(id).expect("found above").extra().way_back = way;
    }

    /// How the thread's owner was last heard.
    pub fn way_back(&self, thread: ThreadId) -> Option<&Arrival> {
        latest_upward(&self.table, thread)
    }

    /// The thread's owner has been heard by this way, so what waits for it goes out again now.
    pub(super) fn owner_in_reach(&mut self, node: &mut Node, thread: ThreadId) {
        let waits = |record: &&Record| {
            let unsent =
                record.is_on_offer() || record.spent && record.is_own() && !record.is_confirmed();
            unsent && !record.parcel.is_upward()
        };
        let waiting = self.table.thread(thread).filter(waits);
        let mut waiting = Vec::from_iter(waiting.map(|it| (it.parcel.envelope.order, it.id())));
        waiting.sort_unstable();
        for (_, id) in waiting {
            self.find_way_back(node, id);
            self.launch(node, id);
        }
    }
}

/// How the latest parcel from a thread's owner came.
fn latest_upward(table: &Table, thread: ThreadId) -> Option<&Arrival> {
    let upward = table.thread(thread).filter(|record| record.parcel.is_upward());
    upward.max_by_key(|record| (record.since, record.id()))?.arrival.as_ref()
}
