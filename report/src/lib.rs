//! Metrics, CSV and charts, for real nodes and simulated ones alike.

pub mod chart;
pub mod csv;
mod latency;

pub use latency::Latency;

/// Millijoules to send one frame, from 5G-SOS's Table 5.
pub const SEND_MJ: f64 = 0.08;
/// Millijoules to receive one frame, from the same table.
pub const RECEIVE_MJ: f64 = 0.05;
