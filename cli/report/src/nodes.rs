//! What each node did, over all its runs.

use std::collections::BTreeMap;

use mayday_proto::keys::NodeId;

use crate::log::{Counted, Log, Place, Start};
use crate::{RECEIVE_MJ, SEND_MJ, path};

#[derive(Debug, Default)]
pub struct Node {
    /// The `start` line of its latest run that has one.
    pub start: Option<Start>,
    pub at: Option<Place>,
    /// Frames with a line of their own.
    pub logged: u64,
    pub transmissions: u64,
    pub position_updates: u64,
    /// Frames that only the `traffic` lines count, since their own lines are missing.
    pub unlogged: u64,
    /// `None` if a run that was on the air has no `traffic` line.
    pub received: Option<u64>,
    /// Whether a run sent frames after its last `traffic` line.
    pub counted_early: bool,
    /// Whether a trial had it. Its `traffic` lines of that run are not used.
    pub was_in_trial: bool,
}

impl Node {
    pub fn all(log: &Log) -> BTreeMap<NodeId, Self> {
        let mut nodes = BTreeMap::new();
        let mut frames = vec![0; log.runs.len()];
        let any_traffic = log.runs.iter().any(|run| !run.traffic.is_empty());
        let fresh = || Self { received: any_traffic.then_some(0), ..Self::default() };
        for (run, counted) in log.frames(&log.records, &log.other_frames) {
            frames[run.index()] += 1;
            let node = nodes.entry(log.run(run).node).or_insert_with(fresh);
            node.logged += 1;
            node.transmissions += u64::from(counted == Counted::Transmission);
            node.position_updates += u64::from(counted == Counted::PositionUpdate);
        }
        let mut runs = Vec::from_iter(log.runs.iter().zip(frames));
        runs.sort_by_key(|(run, _)| run.span);
        for (run, frames) in runs {
            let node = nodes.entry(run.node).or_insert_with(fresh);
            let add =
                |a: (u64, u64), b: &(u64, u64)| (a.0.saturating_add(b.0), a.1.saturating_add(b.1));
            let (sent, received) = run.traffic.values().fold((0, 0), add);
            let counted = !run.traffic.is_empty();
            node.start = run.start.clone().or(node.start.take());
            node.unlogged = node.unlogged.saturating_add(sent.saturating_sub(frames));
            node.received = match node.received {
                Some(so_far) if counted || !run.on_air => Some(so_far.saturating_add(received)),
                _ => None,
            };
            node.was_in_trial |= run.was_in_trial();
            node.counted_early |= counted && sent < frames;
        }
        for (id, at) in path::places(&log.records) {
            nodes.entry(id).or_default().at.get_or_insert(at);
        }
        nodes
    }

    /// A dispatch that only takes posts from uplinks is a server. The papers do not count it as a
    /// node.
    pub fn is_in_mesh(&self) -> bool {
        let on_air = self.logged > 0 || self.received != Some(0);
        on_air || self.start.as_ref().is_none_or(|start| !start.dispatch)
    }

    pub fn energy_mj(&self) -> Option<f64> {
        let sent = self.logged as f64 + self.unlogged as f64;
        Some(SEND_MJ * sent + RECEIVE_MJ * self.received? as f64)
    }
}
