//! The real binaries, end to end. Tests that need root or other programs are ignored by a plain
//! `cargo test`; `tests/run` runs them all.

mod accelerometer;
mod announcements;
mod answers;
mod api;
mod applications;
mod archive;
mod battering;
mod call_model;
mod call_requests;
mod caller;
mod clocks;
mod clones;
mod control;
mod conversation;
mod desks;
mod disk;
mod driver_screen;
mod duty_router;
mod exchange;
mod guests;
mod handoff;
mod healing;
mod https;
mod inbox;
mod incidents;
mod interfaces;
mod kiss;
mod media;
mod meshtastic;
mod metrics;
mod multihop;
mod operators;
mod recovery;
mod report;
mod rescue;
mod sealing;
mod sensors;
mod terminal;
mod top;
mod trials;
mod triggers;
mod uplink;
mod vehicles;
mod way_back;

use mayday_tests::assert_says;
use mayday_tests::node::{Channel, Node};

/// A caller and the dispatch that it trusts, in earshot on loopback and not yet started.
fn pair() -> (Node, Node, Channel) {
    let channel = Channel::free();
    let dispatch = Node::dispatch("dispatch").on(channel);
    (Node::new("caller").on(channel).trusting(&dispatch), dispatch, channel)
}

/// The same two, running.
fn started_pair() -> (Node, Node) {
    let (caller, dispatch, _) = pair();
    (caller.started(), dispatch.started())
}
