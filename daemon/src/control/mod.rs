//! Serves the control socket, whose lines are defined in `mayday_api::control`.

mod channel;
mod incidents;
mod operators;
mod phone;
pub mod server;
mod session;
mod team;
mod trial;
mod vehicle;
