//! Figures for each policy and time scale. A mean over several of them would describe none.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::Latency;
use crate::calls::Call;
use crate::log::{Log, Setup};

/// The calls whose callers ran one policy at one time scale.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Group {
    #[serde(flatten)]
    pub setup: Setup,
    pub calls: u64,
    pub delivered: u64,
    pub confirmed: u64,
    pub success: f64,
    pub transmissions: u64,
    pub latency_s: Latency,
}

/// A call whose logs have no `start` line is in no group.
pub(crate) fn by_setup(calls: &[Call]) -> BTreeMap<&Setup, Vec<&Call>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for call in calls {
        if let Some(setup) = &call.setup {
            groups.entry(setup).or_default().push(call);
        }
    }
    groups
}

impl Group {
    pub(crate) fn new(setup: &Setup, calls: &[&Call]) -> Self {
        let delivered = calls.iter().filter(|call| call.delivery.is_some()).count();
        Self {
            setup: setup.clone(),
            calls: calls.len() as u64,
            delivered: delivered as u64,
            confirmed: calls.iter().filter(|call| call.confirmed).count() as u64,
            success: delivered as f64 / calls.len() as f64,
            transmissions: calls.iter().map(|call| call.transmissions).sum(),
            latency_s: Latency::of(calls.iter().filter_map(|call| call.latency_s()).collect()),
        }
    }
}

/// Dispatch is left out, since it passes no call on.
pub(crate) fn warning(log: &Log) -> Option<String> {
    let starts = log.runs.iter().filter(|run| run.on_air).filter_map(|run| run.start.as_ref());
    let setups = BTreeSet::from_iter(starts.filter(|it| !it.dispatch).map(|start| &start.setup));
    (setups.len() > 1).then(|| {
        let names = Vec::from_iter(setups.iter().take(5).map(ToString::to_string)).join(", ");
        format!(
            "the nodes did not all run the same policy at the same time scale ({names}); each \
             call is counted under that of its caller"
        )
    })
}
