//! Compares mayday with Reticulum, LXMF, dtn7 and bare UDP over five hops. Run it with
//! `tests/bench peers`. Further words pick a case, the peers, or only their `tuned` set-ups. See
//! docs/research/comparison.md.

mod bare;
mod dtn7;
mod mayday;
mod race;
mod reticulum;
mod setup;
mod table;
mod tcp;
mod watch;
mod websocket;

use std::process::ExitCode;

use mayday_tests::millis;

use dtn7::Layer;
use race::Case;
use reticulum::{Interface, Method};
use setup::Setup;

const CASES: [&str; 2] = ["clean", "lossy"];
const PEERS: [&str; 4] = ["reticulum", "lxmf", "dtn7", "udp"];

fn clean(wanted: impl Fn(&Setup) -> bool) -> bool {
    let peers = [
        reticulum::packet(Interface::Auto, None),
        reticulum::packet(Interface::Udp, None),
        reticulum::packet(Interface::Backbone, None),
        reticulum::lxmf(Interface::Auto, Method::Direct),
        reticulum::lxmf(Interface::Auto, Method::Opportunistic(None)),
        dtn7::as_advised(),
        dtn7::routed(Layer::Mtcp, "mem"),
        dtn7::routed(Layer::Udp, "mem"),
        dtn7::routed(Layer::Udp, "sled"),
        bare::forwarding(1),
    ];
    let case = Case { calls: 60, loss: 0, untuned: None };
    let results = case.run(with_mayday(peers.into_iter().filter(wanted)));
    table::print("No loss", &results);
    table::judge(table::clean_targets(&results))
}

fn lossy(wanted: impl Fn(&Setup) -> bool) -> bool {
    let peers = [
        reticulum::packet(Interface::Auto, None),
        reticulum::packet(Interface::Auto, Some(millis(10))),
        reticulum::packet(Interface::Auto, Some(millis(2))),
        tcp::hurried(reticulum::packet(Interface::Backbone, None)),
        reticulum::lxmf(Interface::Auto, Method::Direct),
        reticulum::lxmf(Interface::Auto, Method::Opportunistic(None)),
        reticulum::lxmf(Interface::Auto, Method::Opportunistic(Some(millis(10)))),
        dtn7::as_advised(),
        tcp::hurried(dtn7::routed(Layer::Mtcp, "mem")),
        dtn7::flooding(millis(10), millis(200)),
        dtn7::flooding(millis(1), millis(50)),
        bare::forwarding(8),
    ];
    let case = Case { calls: 200, loss: 30, untuned: Some((20, millis(10_000))) };
    let results = case.run(with_mayday(peers.into_iter().filter(wanted)));
    table::print("30% loss", &results);
    table::judge(table::lossy_targets(&results))
}

fn with_mayday(peers: impl Iterator<Item = Setup>) -> Vec<Setup> {
    std::iter::once(mayday::setup()).chain(peers).collect()
}

fn main() -> ExitCode {
    let words = Vec::from_iter(std::env::args().skip(1));
    let said = |word: &str| words.iter().any(|it| it.eq_ignore_ascii_case(word));
    // `cargo test --all-targets` runs this too, without the flag and perhaps without root.
    if !said("--bench") {
        return ExitCode::SUCCESS;
    }
    let known = [&CASES[..], &PEERS, &["tuned"]].concat();
    if let Some(word) = words.iter().find(|it| *it != "--bench" && !known.contains(&it.as_str())) {
        eprintln!("`{word}` is none of: {}", known.join(", "));
        return ExitCode::FAILURE;
    }
    let picked = |word, among: &[&str]| said(word) || !among.iter().any(|other| said(other));
    let wanted = |setup: &Setup| picked(setup.system, &PEERS) && (setup.tuned || !said("tuned"));
    let met =
        [!picked("clean", &CASES) || clean(wanted), !picked("lossy", &CASES) || lossy(wanted)];
    if met.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
