//! Any number of event logs, boiled down to what a report needs as they stream past.

mod files;
mod line;
mod pieces;
mod record;
mod trials;

use std::collections::{BTreeMap, HashMap, HashSet};

use mayday_proto::incident::IncidentId;
use mayday_proto::keys::NodeId;

use crate::SIMULATED_RUN;
pub use files::LogError;
use line::{Event, Line};
pub use record::Setup;
pub(crate) use record::{
    Hop, Micros, OtherFrame, Parcel, Place, Purpose, Record, RunId, SECOND, Start, What, seconds,
};

/// What a frame on the air is counted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Counted {
    Transmission,
    PositionUpdate,
    /// A reply in a log of 0.1.0. That version did not count replies, and its logs keep their
    /// figures.
    Uncounted,
}

/// One start of one node.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub node: NodeId,
    pub start: Option<Start>,
    /// What a trial put in force, by the `t` from which it held.
    phases: BTreeMap<Micros, trials::Phase>,
    /// The first and last `t`.
    pub span: (Micros, Micros),
    /// The least and the greatest lead of the wall clock over `t`.
    pub lead: Option<(Micros, Micros)>,
    /// Frames sent and received, by link.
    pub traffic: BTreeMap<String, (u64, u64)>,
    /// Whether it sent or received any frame.
    pub on_air: bool,
    /// Whether its uplink failed. If so, some of its posts have no line in the log.
    pub uplink_failed: bool,
}

#[derive(Debug, Default)]
pub struct Log {
    pub(crate) records: Vec<Record>,
    pub(crate) other_frames: Vec<OtherFrame>,
    pub(crate) runs: Vec<Run>,
    run_ids: HashMap<(NodeId, String), RunId>,
    /// By incident, parcel and dispatch node.
    pub(crate) trails: HashMap<(IncidentId, Parcel, NodeId), Vec<Hop>>,
    /// The parcels that the callers' logs show to be position updates.
    updates: HashSet<(IncidentId, Parcel)>,
    pub(crate) cut_lines: u64,
    pub(crate) warnings: Vec<String>,
    bytes: u64,
}

impl Log {
    fn add(&mut self, Line { node, run, t, wall, event }: Line) {
        let id = *self.run_ids.entry((node, run)).or_insert_with(|| {
            self.runs.push(Run {
                node,
                start: None,
                phases: BTreeMap::new(),
                span: (t, t),
                lead: None,
                traffic: BTreeMap::new(),
                on_air: false,
                uplink_failed: false,
            });
            RunId(self.runs.len() as u32 - 1)
        });
        let run = &mut self.runs[id.index()];
        let widen = |(least, most): (Micros, Micros), by: Micros| (least.min(by), most.max(by));
        run.span = widen(run.span, t);
        if let Some(lead) = wall.map(|wall| wall - t) {
            run.lead = Some(widen(run.lead.unwrap_or((lead, lead)), lead));
        }
        match event {
            Event::Start(start) => run.start = run.start.take().max(Some(start)),
            Event::Traffic { link, sent, received } => {
                let totals = run.traffic.entry(link).or_default();
                *totals = (totals.0.max(sent), totals.1.max(received));
            }
            Event::Trial { setup, label } => {
                let phase = trials::Phase { setup, label };
                let known = run.phases.entry(t).or_insert_with(|| phase.clone());
                *known = phase.max(known.clone());
            }
            Event::UplinkFailed => run.uplink_failed = true,
            Event::Overheard => run.on_air = true,
            Event::Incident { incident, parcel, what, trail } => {
                run.on_air |= what.is_frame() || matches!(what, What::Heard { on_air: true, .. });
                if what.raises(Purpose::Position) {
                    self.updates.insert((incident, parcel.identity()));
                }
                self.records.push(Record { incident, parcel, node, run: id, t, wall, what });
                if !trail.is_empty() {
                    let kept = self.trails.entry((incident, parcel, node)).or_default();
                    *kept = trail.max(std::mem::take(kept));
                }
            }
            Event::OtherFrame { incident, parcel, digest } => {
                run.on_air = true;
                self.other_frames.push(OtherFrame { incident, parcel, run: id, t, digest });
            }
            Event::Other => {}
        }
    }

    /// Sorts the lines and removes copies, so that neither their order nor repeats affect the
    /// report.
    pub(crate) fn settle(&mut self) {
        let mut ids = Vec::from_iter(self.run_ids.drain());
        ids.sort_unstable();
        // A simulated node never restarts.
        let simulated = |((_, run), _): &((NodeId, String), RunId)| run.starts_with(SIMULATED_RUN);
        if ids.windows(2).any(|two| two[0].0.0 == two[1].0.0 && two.iter().all(simulated)) {
            self.warnings.push(
                "these figures mean little: the logs are of different simulations with one seed, \
                 whose nodes and calls share ids; report on each by itself"
                    .into(),
            );
        }
        let mut renamed = vec![RunId(0); ids.len()];
        for (new, (_, old)) in (0..).zip(&ids) {
            renamed[old.index()] = RunId(new);
        }
        self.runs = ids.iter().map(|(_, old)| self.runs[old.index()].clone()).collect();
        for record in &mut self.records {
            record.run = renamed[record.run.index()];
        }
        self.records.sort_unstable();
        self.records.dedup();
        for frame in &mut self.other_frames {
            frame.run = renamed[frame.run.index()];
        }
        self.other_frames.sort_unstable();
        self.other_frames.dedup();
        self.warnings.sort();
        self.cut_to_trial_runs();
    }

    /// Each incident's records, once settled: by parcel, node, run and `t`.
    pub(crate) fn incidents(&self) -> impl Iterator<Item = &[Record]> {
        self.records.chunk_by(|a, b| a.incident == b.incident)
    }

    /// The frames that carried an incident's receipts, replies and digests, once settled.
    pub(crate) fn other_frames_of(&self, incident: IncidentId) -> &[OtherFrame] {
        let first = self.other_frames.partition_point(|frame| frame.incident < Some(incident));
        let rest = &self.other_frames[first..];
        &rest[..rest.partition_point(|frame| frame.incident == Some(incident))]
    }

    /// Each frame among these lines, with the run that sent it.
    pub(crate) fn frames<'a>(
        &'a self,
        records: &'a [Record],
        others: &'a [OtherFrame],
    ) -> impl Iterator<Item = (RunId, Counted)> + 'a {
        let counted = |incident, parcel: Parcel| {
            let is_update = self.updates.contains(&(incident, parcel.identity()));
            if is_update { Counted::PositionUpdate } else { Counted::Transmission }
        };
        let others = others.iter().map(move |frame| match (frame.incident, frame.parcel) {
            (_, None) => (frame.run, Counted::Uncounted),
            (None, _) => (frame.run, Counted::Transmission),
            (Some(incident), hash) => (frame.run, counted(incident, Parcel { revision: 0, hash })),
        });
        let records = records.iter().filter(|record| record.what.is_frame());
        records.map(move |it| (it.run, counted(it.incident, it.parcel))).chain(others)
    }

    pub(crate) fn run(&self, id: RunId) -> &Run {
        &self.runs[id.index()]
    }
}
