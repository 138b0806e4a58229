//! What came of one seed.

use std::collections::BTreeMap;
use std::fmt;

/// The ways in which a promise can be broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Broken {
    /// A caller no longer holds what it reported as saved.
    Forgotten,
    /// The faults are over, and dispatch lacks something that could reach it.
    Lost,
    Doubled,
    /// A node shows a receipt for a revision that dispatch has not stored.
    FalseDelivery,
    Reopened,
    Memory,
    Noise,
    Spin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    pub kind: Broken,
    pub detail: String,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.kind, self.detail)
    }
}

pub(crate) type Checked = Result<(), Breach>;

/// Returns a [`Breach`] of this kind unless the condition holds.
macro_rules! require {
    ($holds:expr, $kind:ident, $($detail:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            let kind = $crate::outcome::Broken::$kind;
            return Err($crate::outcome::Breach { kind, detail: format!($($detail)+) });
        }
    };
}
pub(crate) use require;

pub(crate) const UNANSWERED: &str = "runs with a reply that stays unconfirmed";

/// What really happened, since a fault that never strikes proves nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub counts: BTreeMap<&'static str, u64>,
    /// How near each limit was approached.
    pub peaks: BTreeMap<&'static str, u64>,
}

impl Tally {
    pub(crate) fn count(&mut self, what: &'static str, more: u64) {
        *self.counts.entry(what).or_default() += more;
    }

    pub(crate) fn peak(&mut self, what: &'static str, value: u64) {
        let peak = self.peaks.entry(what).or_default();
        *peak = value.max(*peak);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        other.counts.iter().for_each(|(what, more)| self.count(what, *more));
        other.peaks.iter().for_each(|(what, value)| self.peak(what, *value));
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The first one ends the run.
    pub breach: Option<Breach>,
    pub tally: Tally,
}
