//! `demo`: a call crosses real daemons on loopback, a relay breaks, and the next call gets round it.

mod cluster;
mod timeline;

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use mayday_daemon::config::Config;
use mayday_daemon::control::{Request, Sos};
use mayday_proto::sos::CallView;
use nix::sys::signal::Signal;

use crate::output::{self, Output, say};
use crate::{progress, words};
use cluster::Cluster;

const NAMES: [&str; 6] = ["hiker", "ridge", "mast", "valley", "truck", "dispatch"];
const HEARS: [[&str; 2]; 6] = [
    ["hiker", "ridge"],
    ["ridge", "mast"],
    ["mast", "dispatch"],
    ["ridge", "valley"],
    ["valley", "truck"],
    ["truck", "dispatch"],
];
const MAP: &str = "\
Six real nodes are running on this machine's loopback. Each hears only its neighbours:

  hiker --- ridge --------- mast --------- dispatch
              \\                             /
               `----- valley --- truck ----'";
const CALL_LIMIT: Duration = Duration::from_secs(9);

pub fn run(output: Output) -> anyhow::Result<()> {
    let narrate = |text: &str| if output.json { Ok(()) } else { say(text) };
    let cluster = Cluster::start(&NAMES, &HEARS)?;
    narrate(MAP)?;
    let first = call(&cluster, "Broken ankle, below the ridge", &narrate)?;
    // Every way leads over the ridge, so the relay after it is one that can be spared.
    let spare = first.trail.get(1).context("the call's trail is shorter than the map allows")?;
    let broken = cluster.name_of(spare.id);
    cluster.kill(broken);
    narrate(&format!("\nNow {broken} is killed, with no warning to the others."))?;
    let second = call(&cluster, "A second walker is very cold", &narrate)?;
    drop(cluster);
    narrate("\nBoth calls were delivered. The nodes are stopped, and their files are removed.")?;
    if output.json {
        say(&output::json(&serde_json::json!({ "calls": [first, second], "broken": broken }))?)?;
    }
    Ok(())
}

fn call(
    cluster: &Cluster,
    text: &str,
    narrate: &impl Fn(&str) -> anyhow::Result<()>,
) -> anyhow::Result<CallView> {
    let caller = &cluster.members[0];
    narrate(&format!("\n{}$ mayday sos --new \"{text}\"", caller.name))?;
    let mut sos = Sos::default();
    (sos.text, sos.new) = (text.to_owned(), true);
    let mut call = caller.node.ask(&Request::Sos(sos))?;
    let deadline = Instant::now() + CALL_LIMIT;
    progress::follow(&caller.node, &mut call, Some(deadline), |call| call.confirmed)?;
    let call = call.value;
    timeline::tell(cluster, call.id)?.iter().try_for_each(|line| narrate(line))?;
    ensure!(call.confirmed, "the call got no receipt; does a firewall block multicast on `lo`?");
    let relays = Vec::from_iter(call.trail.iter().map(|hop| cluster.name_of(hop.id))).join(", ");
    let hops = mayday_report::words::count(call.hops.unwrap_or_default().into(), "hop");
    narrate(&format!("{}\nIt took {hops}, through {relays}.", words::progress(&call)))?;
    Ok(call)
}

/// Runs one of the demo's nodes, which ends with the demo even if that is killed outright.
pub fn run_node(config: &Path) -> anyhow::Result<()> {
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    // The demo's own blocked signals are inherited.
    nix::sys::signal::SigSet::all().thread_unblock()?;
    mayday_daemon::run(Config::find(Some(config))?)
}
