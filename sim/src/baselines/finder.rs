//! FINDER as the papers sketch it: members hand incidents to a cluster head, and heads pass them
//! from one to the next towards the nearest gateway. Here clusters and routes cost no frames.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::map::Layout;
use crate::scenario::Scenario;

/// A member relays only where that saves this many hops between heads.
const MEMBER_COST: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub works: bool,
    pub covered: bool,
    pub charge: f64,
}

/// Each node's next hop.
pub(crate) fn routes(
    scenario: &Scenario,
    layout: &mut Layout,
    nodes: &[Candidate],
) -> Vec<Option<usize>> {
    let range_m = scenario.radio.range_m.0;
    let mut within = |node: usize, metres: f64| {
        let near = layout.near(node);
        let near = near.iter().filter(|near| f64::from(near.distance_m) <= metres);
        Vec::from_iter(near.map(|near| near.node as usize).filter(|&other| nodes[other].works))
    };
    // The best charged node that is in no cluster yet heads a new one.
    let mut working = Vec::from_iter((0..nodes.len()).filter(|&node| nodes[node].works));
    working.sort_by(|&a, &b| nodes[b].charge.total_cmp(&nodes[a].charge));
    let cluster_m = range_m * scenario.finder_style.cluster_percent.0 / 100.0;
    let mut cost_of = vec![None; nodes.len()];
    for &head in &working {
        if cost_of[head].is_none() {
            cost_of[head] = Some(1);
            for &it in &within(head, cluster_m) {
                _ = cost_of[it].get_or_insert(MEMBER_COST);
            }
        }
    }

    let cost = |node: usize| cost_of[node].unwrap_or(MEMBER_COST);
    let covered = working.iter().filter(|&&node| nodes[node].covered);
    let mut queue = BinaryHeap::from_iter(covered.map(|&node| Reverse((cost(node), node))));
    let mut next = vec![None; nodes.len()];
    while let Some(Reverse((so_far, node))) = queue.pop() {
        for other in within(node, range_m) {
            if next[other].is_none() && !nodes[other].covered {
                next[other] = Some(node);
                queue.push(Reverse((so_far + cost(other), other)));
            }
        }
    }
    next
}
