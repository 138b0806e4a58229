//! The metrics. The simulator gives the same ones by the same definitions.

use std::collections::{BTreeMap, BTreeSet};

use mayday_proto::incident::IncidentId;
use mayday_proto::keys::NodeId;
use serde::Serialize;

use crate::clocks::{Basis, Unplaced};
use crate::incidents::Incident;
use crate::log::seconds;
use crate::nodes::Node;
use crate::setups::{self, Group};
use crate::words::count;
use crate::{Latency, Log};

/// A value that is not known is `None`, never zero. So are the shares, means and latencies when
/// there are several `groups`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The nodes that logged anything.
    pub nodes: u64,
    pub policies: BTreeSet<String>,
    #[serde(rename = "calls")]
    pub incidents: u64,
    /// Incidents that some dispatch signed for.
    pub delivered: u64,
    /// Incidents whose caller got a receipt.
    pub confirmed: u64,
    /// Delivered incidents as a share of all.
    pub success: Option<f64>,
    /// Frames put on the air: incidents, their receipts, replies, digests, summaries and roll
    /// calls.
    pub transmissions: u64,
    /// Frames of position updates and their receipts, which are not among the transmissions.
    pub position_updates: u64,
    pub messages_per_node: Option<f64>,
    pub energy_per_node_mj: Option<f64>,
    pub latency_s: Latency,
    pub groups: Vec<Group>,
    pub clocks: Clocks,
    pub cut_lines: u64,
    pub warnings: Vec<String>,
}

/// What the latencies rest on. Each delivered incident is of one kind.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Clocks {
    pub checked: u64,
    pub aligned: u64,
    pub unchecked: u64,
    /// The incidents that are left out of the latencies.
    pub unplaced: BTreeMap<IncidentId, Unplaced>,
    /// How far off a checked or aligned latency can be if every wall clock is wrong.
    pub uncertainty_s: Latency,
}

#[derive(Debug)]
pub struct Report {
    pub summary: Summary,
    pub(crate) incidents: Vec<Incident>,
    pub(crate) nodes: BTreeMap<NodeId, Node>,
}

impl Clocks {
    fn of(incidents: &[Incident]) -> Self {
        let timings = incidents.iter().filter_map(Incident::timing);
        let with = |basis| timings.clone().filter(|timing| timing.basis == basis).count() as u64;
        let unplaced =
            incidents.iter().filter_map(|incident| Some((incident.id, incident.delivery?.err()?)));
        let uncertainties = timings.clone().filter_map(|timing| timing.uncertainty());
        Self {
            checked: with(Basis::Checked),
            aligned: with(Basis::Aligned),
            unchecked: with(Basis::Unchecked),
            unplaced: unplaced.collect(),
            uncertainty_s: Latency::of(uncertainties.map(seconds).collect()),
        }
    }
}

/// How many nodes are on an incident's path, and have no log.
fn count_unlogged(incidents: &[Incident], nodes: &BTreeMap<NodeId, Node>) -> usize {
    let stops = incidents.iter().flat_map(|incident| &incident.path).map(|stop| stop.node);
    BTreeSet::from_iter(stops.filter(|node| !nodes.contains_key(node))).len()
}

/// What the logs themselves show to be missing from them.
fn gaps(incidents: &[Incident], nodes: &BTreeMap<NodeId, Node>) -> Vec<String> {
    let those = |test: fn(&Node) -> bool| nodes.values().filter(|node| test(node)).count();
    let absent = count_unlogged(incidents, nodes);
    let gaps = [
        (absent, "the frames of nodes with no log are not counted; calls' paths name"),
        (
            those(|node| node.unlogged > 0),
            "frames are missing from the transmissions, as speech and media always are: `traffic` \
             counts more than the lines of",
        ),
        (
            those(|node| node.received.is_none() && !node.was_in_trial),
            "energy is not known, for want of a `traffic` line from",
        ),
        (
            those(|node| node.received.is_none() && node.was_in_trial),
            "energy is not known, since `traffic` counts more than a trial's runs on",
        ),
        (
            those(|node| node.counted_early),
            "energy may be too low, since frames follow the last `traffic` line of",
        ),
    ];
    let gaps = gaps.into_iter().filter(|(nodes, _)| *nodes > 0);
    gaps.map(|(nodes, gap)| format!("{gap} {}", count(nodes as u64, "node"))).collect()
}

impl Report {
    pub fn new(mut log: Log) -> Self {
        log.settle();
        let (incidents, nodes) = (Incident::all(&log), Node::all(&log));
        let those = |test: fn(&Incident) -> bool| {
            incidents.iter().filter(|incident| test(incident)).count() as u64
        };
        let groups = setups::by_setup(&incidents);
        let groups =
            Vec::from_iter(groups.iter().map(|(setup, incidents)| Group::new(setup, incidents)));
        let is_one_trial = groups.len() < 2;
        let share = |total: f64, of: usize| (is_one_trial && of > 0).then(|| total / of as f64);
        let delivered = those(|incident| incident.delivery.is_some());
        let transmissions = nodes.values().map(|node| node.transmissions).sum();
        let energy: Option<f64> = nodes.values().map(Node::energy_mj).sum();
        let latencies = incidents.iter().filter_map(Incident::latency_s).collect();
        let mixed = Vec::from_iter(setups::warning(&log));
        let setups = log.runs.iter().flat_map(|run| run.setups());
        let in_mesh = nodes.values().filter(|node| node.is_in_mesh()).count();
        let summary = Summary {
            nodes: nodes.len() as u64,
            policies: setups.map(|setup| setup.policy.clone()).collect(),
            incidents: incidents.len() as u64,
            delivered,
            confirmed: those(|incident| incident.confirmed),
            success: share(delivered as f64, incidents.len()),
            transmissions,
            position_updates: nodes.values().map(|node| node.position_updates).sum(),
            messages_per_node: share(transmissions as f64, in_mesh),
            energy_per_node_mj: energy.and_then(|energy| share(energy, in_mesh)),
            latency_s: Latency::of(if is_one_trial { latencies } else { Vec::new() }),
            groups,
            clocks: Clocks::of(&incidents),
            cut_lines: log.cut_lines,
            warnings: [log.warnings, mixed, gaps(&incidents, &nodes)].concat(),
        };
        Self { summary, incidents, nodes }
    }

    /// How many nodes are on an incident's path, and have no log.
    pub fn count_unlogged(&self) -> usize {
        count_unlogged(&self.incidents, &self.nodes)
    }

    pub(crate) fn name(&self, node: NodeId) -> Option<&str> {
        Some(&self.nodes.get(&node)?.start.as_ref()?.name)
    }
}
