//! Metrics, CSV and charts, for real nodes and simulated ones alike. See
//! `docs/reference/report.md`.
//!
//! Data moves one way: files → [`Log`] → [`Report`] → summary, CSV or page.

pub mod chart;
mod clocks;
mod incidents;
mod latency;
mod log;
mod nodes;
mod page;
mod path;
mod setups;
mod summary;
pub mod words;

pub use incidents::Fate;
pub use latency::Latency;
pub use log::{Log, LogError, Setup};
pub use setups::Group;
pub use summary::{Clocks, Report, Summary};

/// How the `run` of a simulated node starts.
pub const SIMULATED_RUN: &str = "sim-";
/// Millijoules to send one frame, from 5G-SOS's Table 5.
pub const SEND_MJ: f64 = 0.08;
/// Millijoules to receive one frame, from the same table.
pub const RECEIVE_MJ: f64 = 0.05;
