//! The mayday protocol: frames, signatures and every decision, without I/O.
//!
//! A driver owns one [`Engine`] for each node. It reports what happens through the `handle_*`
//! methods and asks what to do through the `poll_*` methods. Time and randomness come from the
//! driver, so the same seed and inputs repeat the same trace.
//!
//! Bad input is an error or a counted drop. A panic means a broken invariant.

mod airing;
pub mod allowance;
pub mod ble;
pub mod call_model;
pub mod calls;
pub mod capped;
mod chance;
pub mod datagram;
pub mod delivery;
mod engine;
pub mod event;
pub mod geo;
pub mod hero;
pub mod incident;
pub mod keys;
pub mod link;
mod node;
pub mod ptt;
pub mod readings;
pub mod time;
pub mod voice;
pub mod wire;

pub use engine::{Engine, Settings};
