//! The mayday protocol: frames, signatures and every decision, without I/O.
//!
//! A driver owns one [`Engine`] for each node. It tells the engine each [`Input`], and carries
//! out each [`Output`]. Time and randomness come from the
//! driver, so the same seed and inputs repeat the same trace.
//!
//! Bad input is an error or a counted drop. A panic means a broken invariant.

pub mod call_model;
pub mod capped;
pub mod datagram;
pub mod delivery;
pub mod engine;
pub mod event;
pub mod geo;
pub mod guest;
pub mod incident;
pub mod keys;
pub mod link;
mod node;
pub mod phone;
pub mod ptt;
pub mod rate_limit;
pub mod readings;
mod rng;
mod send_queue;
pub mod team;
pub mod time;
pub mod voice;
pub mod warning;
pub mod wire;

pub use engine::{Engine, Input, Output, Settings};
