//! Hops to coverage: for each dispatch key, the neighbours that were heard to be closest to it.

use super::Call;
use crate::keys::{Fingerprint, NodeId, NodeKey};
use crate::link::LinkId;
use crate::node::Node;
use crate::time::Moment;

/// Past these caps, what was heard longest ago goes; a trusted key's entry never does.
const MAX_DISPATCHES: usize = 32;
const MAX_NEIGHBOURS: usize = 4;
/// A longer distance is taken as unknown, which ends any counting to infinity.
const MAX_DISTANCE: u8 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub distance: u8,
    /// The index of the dispatch key among those that the call names.
    pub toward: u8,
    /// `None` when this node's own uplink leads there.
    pub next: Option<(NodeId, LinkId)>,
}

#[derive(Clone, Copy, Debug)]
struct Neighbour {
    id: NodeId,
    link: LinkId,
    distance: u8,
    until: Moment,
}

#[derive(Debug)]
struct Slope {
    dispatch: Fingerprint,
    /// Its receipts have come through this node's uplink.
    through_uplink: bool,
    /// All equally close, the latest heard last.
    closest: Vec<Neighbour>,
    heard: Moment,
}

#[derive(Debug, Default)]
pub(crate) struct Gradient {
    slopes: Vec<Slope>,
}

impl Gradient {
    fn slope_mut(&mut self, node: &Node, dispatch: Fingerprint) -> &mut Slope {
        if !self.slopes.iter().any(|slope| slope.dispatch == dispatch) {
            if self.slopes.len() == MAX_DISPATCHES {
                let trusted = |slope: &Slope| {
                    node.trust.dispatch.iter().any(|key| key.fingerprint() == slope.dispatch)
                };
                self.slopes.sort_by_key(|slope| (trusted(slope), slope.heard));
                self.slopes.remove(0);
            }
            let heard = node.now;
            self.slopes.push(Slope { dispatch, through_uplink: false, closest: vec![], heard });
        }
        let slope = self.slopes.iter_mut().find(|slope| slope.dispatch == dispatch);
        let slope = slope.expect("inserted above");
        slope.heard = node.now;
        slope
    }

    pub fn learn_uplink(&mut self, node: &Node, dispatch: Fingerprint) {
        self.slope_mut(node, dispatch).through_uplink = true;
    }

    /// Notes a neighbour's own distance to `dispatch`.
    pub fn learn(
        &mut self,
        node: &Node,
        dispatch: Fingerprint,
        (id, link): (NodeId, LinkId),
        distance: Option<u8>,
    ) {
        let closest = &mut self.slope_mut(node, dispatch).closest;
        closest.retain(|known| known.id != id && known.until > node.now);
        let Some(distance) = distance.filter(|&distance| distance < MAX_DISTANCE) else { return };
        if closest.iter().any(|known| known.distance < distance) {
            return;
        }
        closest.retain(|known| known.distance == distance);
        if closest.len() == MAX_NEIGHBOURS {
            closest.remove(0);
        }
        let until = node.now + node.link(link).timing.route_life;
        closest.push(Neighbour { id, link, distance, until });
    }

    /// Stops relying on a neighbour for the dispatch keys that `call` is bound for.
    pub fn forget(&mut self, node: &Node, call: &Call, neighbour: NodeId) {
        for slope in &mut self.slopes {
            if targets(node, call).any(|target| target == slope.dispatch) {
                slope.closest.retain(|known| known.id != neighbour);
            }
        }
    }

    pub fn route_to(&self, node: &Node, dispatch: Fingerprint) -> Option<Route> {
        let slope = self.slopes.iter().find(|slope| slope.dispatch == dispatch)?;
        if slope.through_uplink && node.uplink_works() {
            return Some(Route { distance: 0, toward: 0, next: None });
        }
        let usable = |known: &&Neighbour| known.until > node.now && node.link(known.link).up;
        let best = slope.closest.iter().rev().find(usable)?;
        Some(Route { distance: best.distance + 1, toward: 0, next: Some((best.id, best.link)) })
    }

    /// The shortest known way to any dispatch that could confirm `call`.
    pub fn route(&self, node: &Node, call: &Call) -> Option<Route> {
        let routes = targets(node, call).zip(0..).filter_map(|(dispatch, toward)| {
            self.route_to(node, dispatch).map(|route| Route { toward, ..route })
        });
        routes.min_by_key(|route| route.distance)
    }
}

/// The dispatch keys that a call names or, if it names none, this node's own list.
fn targets<'a>(node: &'a Node, call: &'a Call) -> impl Iterator<Item = Fingerprint> + 'a {
    let named = &call.content.dispatch;
    let own_list = node.trust.dispatch.iter().map(NodeKey::fingerprint);
    named.iter().copied().chain(own_list.filter(|_| named.is_empty()))
}
