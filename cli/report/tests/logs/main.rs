//! Reports on logs whose true story is known.

mod clocks;
mod metrics;
mod outputs;
mod reading;
mod story;
