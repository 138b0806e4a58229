//! The paper's bridge list (section 1.a.1.3): for each originator, the members that this node
//! relays its speech to.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::message::SpurtId;
use super::view::{BridgeView, ChannelEvent, Lapse};
use crate::event::Event;
use crate::keys::NodeId;
use crate::node::Node;
use crate::time::Moment;

/// The paper's X, four missed Acks, counted in the packets that are relayed meanwhile.
const UNCONFIRMED: u16 = 110;
/// The paper's T.
pub const BRIDGE_LIFE: Duration = Duration::from_secs(300);
/// Past these, a request is rejected.
const MAX_ORIGINATORS: usize = 128;
const MAX_RECIPIENTS: usize = 64;

#[derive(Debug, Default)]
struct Column {
    used: Moment,
    /// The originator's latest spurt, and the neighbour that it came from.
    latest: Option<(SpurtId, NodeId)>,
    /// Each with the packets relayed since it last confirmed.
    recipients: BTreeMap<NodeId, u16>,
}

#[derive(Debug)]
pub(super) struct Bridges {
    channel: Arc<str>,
    columns: BTreeMap<NodeId, Column>,
}

impl Bridges {
    pub fn new(channel: Arc<str>) -> Self {
        Self { channel, columns: BTreeMap::new() }
    }

    pub fn quantity(&self, originator: NodeId) -> u8 {
        self.columns.get(&originator).map_or(0, |column| column.recipients.len() as u8)
    }

    pub fn serves(&self, originator: NodeId, member: NodeId) -> bool {
        self.columns.get(&originator).is_some_and(|it| it.recipients.contains_key(&member))
    }

    pub fn has_room(&self, originator: NodeId, member: NodeId) -> bool {
        match self.columns.get(&originator) {
            Some(it) => it.recipients.len() < MAX_RECIPIENTS || it.recipients.contains_key(&member),
            None => self.columns.len() < MAX_ORIGINATORS,
        }
    }

    /// Adds a recipient, or takes its word that it still wants the speech.
    pub fn confirm(&mut self, node: &mut Node, originator: NodeId, recipient: NodeId) {
        if originator == recipient || !self.has_room(originator, recipient) {
            return;
        }
        let column = self.columns.entry(originator).or_default();
        column.used = node.now;
        if column.recipients.insert(recipient, 0).is_none() {
            let channel = Arc::clone(&self.channel);
            let added = ChannelEvent::BridgeAdded { channel, originator, recipient };
            node.log.push(|| Event::Channel(added));
        }
    }

    pub fn remove(
        &mut self,
        node: &mut Node,
        originator: NodeId,
        recipient: NodeId,
        reason: Lapse,
    ) {
        let Some(column) = self.columns.get_mut(&originator) else { return };
        if column.recipients.remove(&recipient).is_some() {
            let channel = Arc::clone(&self.channel);
            let removed = ChannelEvent::BridgeRemoved { channel, originator, recipient, reason };
            node.log.push(|| Event::Channel(removed));
        }
        if column.recipients.is_empty() {
            self.columns.remove(&originator);
        }
    }

    /// Ends both directions. Naming the latest spurt keeps a recording of an earlier one
    /// from doing so.
    pub fn deactivate(
        &mut self,
        node: &mut Node,
        originator: NodeId,
        spurt: SpurtId,
        member: NodeId,
    ) {
        let latest = self.columns.get(&originator).and_then(|column| column.latest);
        if let Some((_, upstream)) = latest.filter(|(latest, _)| *latest == spurt) {
            self.remove(node, originator, member, Lapse::Deactivated);
            self.remove(node, member, upstream, Lapse::Deactivated);
        }
    }

    /// Whether a packet that came from `upstream` is to be repeated.
    pub fn relays(
        &mut self,
        node: &mut Node,
        originator: NodeId,
        spurt: SpurtId,
        upstream: NodeId,
    ) -> bool {
        self.remove(node, originator, upstream, Lapse::Elsewhere);
        let Some(column) = self.columns.get_mut(&originator) else { return false };
        column.latest = Some((spurt, upstream));
        for relayed in column.recipients.values_mut() {
            *relayed += 1;
        }
        let lapsed = column.recipients.iter().filter(|(_, relayed)| **relayed > UNCONFIRMED);
        for recipient in Vec::from_iter(lapsed.map(|(id, _)| *id)) {
            self.remove(node, originator, recipient, Lapse::Unconfirmed);
        }
        self.columns.contains_key(&originator)
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        self.columns.values().map(|column| column.used + BRIDGE_LIFE).min()
    }

    pub fn handle_timeout(&mut self, node: &mut Node) {
        let old = self.columns.iter().filter(|(_, it)| it.used + BRIDGE_LIFE <= node.now);
        let pairs = old.flat_map(|(id, it)| it.recipients.keys().map(|member| (*id, *member)));
        for (originator, recipient) in Vec::from_iter(pairs) {
            self.remove(node, originator, recipient, Lapse::Expired);
        }
    }

    pub fn view(&self) -> Vec<BridgeView> {
        let column = |(originator, column): (&NodeId, &Column)| BridgeView {
            originator: *originator,
            recipients: column.recipients.keys().copied().collect(),
        };
        self.columns.iter().map(column).collect()
    }
}
