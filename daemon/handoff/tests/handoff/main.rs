//! The hand-off through its public interface, against receivers on loopback.

// For the `json!` that makes a whole incident.
#![recursion_limit = "256"]

mod cap;
mod cot;
mod export;
mod guests;
mod incidents;
mod ledger;
mod outage;
mod receivers;
mod settings;
mod storage;
mod tak;
mod tak_servers;
mod tak_units;
mod times;
mod webhook;
mod xml;

use std::path::Path;
use std::time::{Duration, Instant};

use mayday_api::config::handoff::Settings;
use mayday_handoff::{Desk, Feed, Handoff};
use mayday_proto::incident::IncidentView;
use mayday_proto::keys::NodeKey;
use tempfile::TempDir;

use crate::receivers::Receiver;

/// It only stops a hang.
const PATIENCE: Duration = Duration::from_secs(120);

fn settings(dir: &Path, toml: &str) -> Settings {
    mayday_text::strict::parse::<Settings>(toml).unwrap().resolve(&|file| dir.join(file))
}

fn start_in(dir: &TempDir, toml: &str) -> Handoff {
    let desk = Desk { key: NodeKey([0xdd; 32]), name: "County <desk>".into() };
    Handoff::start(ledger::Folder::new(dir.path()), &settings(dir.path(), toml), desk)
}

fn start(toml: &str) -> (Handoff, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    (start_in(&dir, toml), dir)
}

/// A hand-off whose one target is a webhook. `answer` gives the webhook's status for a body.
async fn start_webhook(answer: fn(&str) -> u16) -> (Receiver, Handoff, TempDir) {
    let receiver = Receiver::start(answer).await;
    let (handoff, dir) = start(&receiver.as_webhook());
    (receiver, handoff, dir)
}

async fn feed(handoff: &Handoff, incidents: Vec<IncidentView>, base_url: &str) -> String {
    let mut feed = Feed::default();
    handoff.add_to_feed(&mut feed, incidents).await;
    handoff.write_feed(feed, base_url)
}

async fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

async fn wait_for_problem(handoff: &Handoff, words: &str) {
    wait_until(words, || handoff.problems().concat().contains(words)).await;
}

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}
