//! What the lines that a trial leaves in a log mean for a report.

use std::collections::{BTreeSet, HashMap};

use mayday_proto::incident::IncidentId;

use super::{Log, Micros, Purpose, Run, RunId, Setup};

/// A stretch of one node's log.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Phase {
    pub setup: Setup,
    /// The trial's name for a measured run. Every node in that run logs the same one.
    pub label: Option<String>,
}

impl Run {
    fn phase_at(&self, t: Micros) -> Option<&Phase> {
        Some(self.phases.range(..=t).next_back()?.1)
    }

    pub fn was_in_trial(&self) -> bool {
        !self.phases.is_empty()
    }

    /// The policy that was in force at `t`.
    pub fn setup_at(&self, t: Micros) -> Option<&Setup> {
        self.phase_at(t).map(|it| &it.setup).or(self.start.as_ref().map(|it| &it.setup))
    }

    /// Every policy that it ran.
    pub fn setups(&self) -> impl Iterator<Item = &Setup> {
        self.start.iter().map(|it| &it.setup).chain(self.phases.values().map(|it| &it.setup))
    }
}

impl Log {
    /// Leaves out every line about other incidents, and the links' totals, which include them.
    pub fn keep_only(&mut self, incidents: &BTreeSet<IncidentId>) {
        self.records.retain(|it| incidents.contains(&it.incident));
        self.other_frames.retain(|it| it.incident.is_some_and(|id| incidents.contains(&id)));
        for run in &mut self.runs {
            run.traffic.clear();
        }
    }

    /// A drill that was raised in a trial's run is judged by that run alone. Afterwards the trial
    /// delivers and ends it under `adaptive`, which must not count for the policy that was tried.
    pub(super) fn cut_to_trial_runs(&mut self) {
        let Self { runs, records, other_frames, .. } = self;
        // A link's totals also count the frames between a trial's runs, and all those before it.
        for run in runs.iter_mut().filter(|run| run.was_in_trial()) {
            run.traffic.clear();
        }
        let label = |run: RunId, t| runs[run.index()].phase_at(t)?.label.as_deref();
        let openings = records.iter().filter(|it| it.what.raises(Purpose::Opening));
        let labels: HashMap<_, _> =
            openings.filter_map(|it| Some((it.incident, label(it.run, it.t)?))).collect();
        let counts =
            |incident, run, t| labels.get(&incident).is_none_or(|it| label(run, t) == Some(*it));
        records.retain(|it| counts(it.incident, it.run, it.t));
        other_frames.retain(|it| it.incident.is_none_or(|id| counts(id, it.run, it.t)));
    }
}
