//! Whether the simulator tells the truth: one lossy topology, simulated and as real daemons.

use std::process::Command;

use mayday_tests::air::Air;
use mayday_tests::node::Node;
use mayday_tests::process::{Finished, binary};
use mayday_tests::{millis, pause};
use serde_json::Value;

/// Three rows of four, with node 11 in a corner as the gateway. Each hears those beside it.
fn pairs() -> Vec<[usize; 2]> {
    let across = (0..12).filter(|node| node % 4 < 3).map(|node| [node, node + 1]);
    across.chain((0..8).map(|node| [node, node + 4])).collect()
}

const GATEWAY: usize = 11;
const LOSS_PERCENT: u8 = 20;
const CALLS: usize = 20 * GATEWAY;
const CALL_EVERY_MS: u64 = 200;
/// Long enough for the nodes that only overheard an incident to ask after it.
const AFTER_S: u64 = 45;
/// Repeats follow the round trip, and a simulated node takes no time to think. So a frame takes the
/// half millisecond on the wire that a hop takes in a debug build.
const RATE_KBIT: u32 = 4000;
const SEEDS: u32 = 10;

fn mayday(words: &[&str]) -> Value {
    let finished = Finished::of(Command::new(binary("mayday")).args(words).arg("--json"));
    assert_eq!(finished.code, Some(0), "{finished:?}");
    finished.json()
}

/// A report on each seed's log.
fn simulated() -> Vec<Value> {
    let scenario = format!(
        "radio = {{ model = 'wire', rate-kbit = {RATE_KBIT}, loss-percent = {LOSS_PERCENT}, hears = {:?} }}
         gateways.call-s = 0.005
         nodes.mesh = {{ count = {GATEWAY}, battery-percent = [80, 80] }}
         calls = {{ count = {CALLS}, interval-s = {}, after-s = {AFTER_S} }}",
        pairs(),
        CALLS as u64 * CALL_EVERY_MS / 1000,
    );
    let folder = tempfile::tempdir().unwrap();
    let [file, log] = ["mesh.toml", "run.jsonl"].map(|name| folder.path().join(name));
    std::fs::write(&file, scenario).unwrap();
    let [file, log] = [&file, &log].map(|path| path.to_str().unwrap());
    let report = |seed: u32| {
        mayday(&["sim", "run", file, "--seed", &seed.to_string(), "--log", log]);
        mayday(&["report", log])
    };
    (1..=SEEDS).map(report).collect()
}

fn real() -> Value {
    let mut dispatch = Node::new("dispatch").with("[dispatch]\nlisten = '127.0.0.1:8911'");
    let node = |at| Node::new(&format!("mesh-{at}")).trusting(&dispatch);
    let mut air = Air::on_wlan((0..=GATEWAY).map(node));
    for at in 0..GATEWAY {
        air[at].set_battery(80);
    }
    for pair in &pairs() {
        air.join(pair);
    }
    air.lose(LOSS_PERCENT);
    // Dispatch has no link, and shares the gateway's loopback.
    dispatch.prefix = air.namespaces[GATEWAY].prefix();
    dispatch.start();
    air[GATEWAY].configure("[uplink]\nurl = 'http://127.0.0.1:8911'");
    let mut air = air.started();
    std::thread::scope(|scope| {
        for call in 0..CALLS {
            let caller = &air[call * 7 % GATEWAY];
            scope.spawn(move || caller.sos(&"x".repeat(32)));
            std::thread::sleep(millis(CALL_EVERY_MS));
        }
    });
    pause(AFTER_S);
    let logs = air.nodes.iter_mut().chain([&mut dispatch]).map(|node| {
        node.terminate();
        node.path("state").to_str().unwrap().to_owned()
    });
    let words = Vec::from_iter(["report".into()].into_iter().chain(logs));
    mayday(&Vec::from_iter(words.iter().map(String::as_str)))
}

#[test]
#[ignore = "needs root"]
fn simulated_and_real_nodes_agree_on_delivery_and_on_frames_sent() {
    let (simulated, real) = (simulated(), real());
    for report in simulated.iter().chain([&real]) {
        assert_eq!(["calls", "delivered", "confirmed"].map(|it| &report[it]), [CALLS; 3]);
    }
    let frames = |report: &Value| report["transmissions"].as_f64().unwrap();
    let (expected, sent) =
        (simulated.iter().map(frames).sum::<f64>() / f64::from(SEEDS), frames(&real));
    println!("Frames: {expected:.0} simulated, {sent} real, a ratio of {:.2}", expected / sent);
    assert!((0.8..=1.2).contains(&(expected / sent)));
}
