//! The relay policies, and why a node goes back to its own after a trial.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Policy {
    #[default]
    #[serde(rename = "adaptive")]
    Adaptive,
    #[serde(rename = "5g-sos")]
    FiveGSos,
    #[serde(rename = "m-help")]
    MHelp,
}

impl std::fmt::Display for Policy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TrialEnd {
    /// Whoever ran the trial said so, or went away.
    Left,
    /// The lease was not renewed.
    Lease,
    RealCall,
}
