//! The control socket's operation `trial`. See `docs/reference/control-socket.md`.

use std::ops::RangeInclusive;

use mayday_proto::delivery::Policy;
use mayday_proto::incident::IncidentId;
use mayday_text::strict::within;
use serde::{Deserialize, Deserializer, Serialize};

/// The code with which a node that has a real call refuses a trial.
pub const REAL_CALL: &str = "real_call";
/// In bytes.
pub const MAX_LABEL: usize = 64;
const LEASE_S: RangeInclusive<u64> = 3..=300;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
pub enum TrialRequest {
    /// From now until `Leave`, the connection takes only the others, and carries the node's log.
    Join {
        #[serde(deserialize_with = "lease_s")]
        lease_s: u64,
    },
    Renew {},
    Hold {
        policy: Policy,
        #[serde(deserialize_with = "time_scale")]
        time_scale: f64,
        label: Option<String>,
    },
    Drill {},
    EndDrills {
        calls: Vec<IncidentId>,
    },
    Leave {},
}

pub fn lease_s<'de, D: Deserializer<'de>>(from: D) -> Result<u64, D::Error> {
    within(from, LEASE_S)
}

/// The same range as in a node's `[relay]` section.
pub fn time_scale<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    within(from, 0.000_001..=1000.0)
}
