//! What a perfect policy could do: which incidents ever had a path, and how short a one.

use std::collections::VecDeque;

use mayday_proto::time::Moment;

use crate::coverage::Coverage;
use crate::map::Layout;
use crate::plan::Plan;
use crate::scenario::Scenario;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reach {
    /// Nodes that held the incident and passed it on at every contact would have delivered it.
    pub reachable: bool,
    /// The fewest hops to an uplink. Known only where nobody moves or fails.
    pub hops: Option<u32>,
}

/// For each incident of the plan. A contact is two working nodes within the radio's range.
pub(crate) fn survey(scenario: &Scenario, plan: &Plan) -> Vec<Reach> {
    if plan.incidents.is_empty() {
        return Vec::new();
    }
    let mut layout = plan.layout(scenario, scenario.radio.range_m.0);
    let changes = plan.changes();
    let mut reaches = vec![Reach::default(); plan.incidents.len()];
    let mut incidents = plan.incidents.iter().zip(&mut reaches).rev().peekable();
    // Going back in time, a node that will have a path has one, as it can wait.
    let mut hops = vec![None; plan.devices.len()];
    for &now in changes.iter().rev() {
        if hops.contains(&None) {
            layout.move_to(plan.places(now));
            spread(scenario, plan, &mut layout, now, &mut hops);
        }
        while let Some((&(at, caller), reach)) = incidents.next_if(|((at, _), _)| *at >= now) {
            // A battery that a policy's own traffic empties is that policy's miss.
            let idle_mj = scenario.energy.idle_mw.0 * at.as_secs_f64();
            let device = &plan.devices[caller];
            let hops =
                if device.gateway || device.charge_mj > idle_mj { hops[caller] } else { None };
            let is_static = changes.len() == 1;
            *reach = Reach { reachable: hops.is_some(), hops: if is_static { hops } else { None } };
        }
    }
    reaches
}

/// Gives a hop count to each node that is joined, at `now`, to an uplink or to a node with one.
fn spread(
    scenario: &Scenario,
    plan: &Plan,
    layout: &mut Layout,
    now: Moment,
    hops: &mut [Option<u32>],
) {
    let works = |node: usize| !plan.devices[node].outage.holds(now);
    let mut found = VecDeque::new();
    for node in (0..hops.len()).filter(|&node| hops[node].is_none() && works(node)) {
        let has_path = |other: usize| hops[other].is_some() && works(other);
        if Coverage::of(scenario, plan, node, layout.place(node), now).uplink
            || layout.near(node).iter().any(|near| has_path(near.node as usize))
        {
            found.push_back((node, 0));
        }
    }
    for &(node, _) in &found {
        hops[node] = Some(0);
    }
    while let Some((node, count)) = found.pop_front() {
        for other in layout.near(node).iter().map(|near| near.node as usize) {
            if hops[other].is_none() && works(other) {
                hops[other] = Some(count + 1);
                found.push_back((other, count + 1));
            }
        }
    }
}
