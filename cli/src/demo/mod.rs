//! `demo`: an incident crosses real daemons on loopback, a relay breaks, the next incident gets
//! round it, and the caller reads dispatch's answer.

mod cluster;
mod stay;
mod timeline;

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use mayday_api::control::{Answer, Request, Sos};
use mayday_proto::incident::{InboxMessage, IncidentView};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::client::{Node, Reply};
use crate::output::{Output, say};
use crate::sent::Sent;
use crate::{inbox, words};
use cluster::Cluster;
use stay::Pages;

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
/// The ridge, which is two or three hops from dispatch whichever relay is killed.
const HOTSPOT: usize = 1;
const INCIDENT_LIMIT: Duration = Duration::from_secs(9);

pub fn run(output: Output, stay: bool) -> anyhow::Result<()> {
    let cluster = Cluster::start(&NAMES, &HEARS, stay.then_some(NAMES[HOTSPOT]))?;
    narrate(output, MAP)?;
    let first = raise(&cluster, None, "Broken ankle, below the ridge", output)?;
    // Every way leads over the ridge, so the relay after it is one that can be spared.
    let spare = first.trail.get(1).context("the call's trail is shorter than the map allows")?;
    let broken = cluster.name_of(spare.id);
    cluster.kill(broken);
    narrate(output, &format!("\nNow {broken} is killed, with no warning to the others."))?;
    let second = raise(&cluster, Some("Sam"), "A second walker is very cold", output)?;
    let inbox = answer(&cluster, &second, "Keep Sam warm. A team is on its way", output)?;
    narrate(output, "\nBoth calls were delivered, and the answer was read.")?;
    let mut story = json!({ "calls": [first, second], "broken": broken, "inbox": inbox });
    if !stay {
        drop(cluster);
        return output
            .report(&story, |_| "The nodes are stopped, and their files are removed.".into());
    }
    let (hotspot, dispatch) = (&cluster.members[HOTSPOT], &cluster.members[NAMES.len() - 1]);
    let pages = Pages::open(&hotspot.node, &dispatch.node)?;
    (story["guest_page"], story["desk"]) = (json!(pages.guest), json!(pages.desk));
    output.report(&story, |_| pages.steps(hotspot.name))?;
    // The cluster ends this process when a signal comes.
    loop {
        std::thread::park();
    }
}

fn narrate(output: Output, text: &str) -> anyhow::Result<()> {
    if output.json { Ok(()) } else { say(text) }
}

/// Waits for the other end's receipt. Gives the incident, and whether that came.
fn receipt(
    node: &Node,
    mut sent: Sent,
    mut incident: Reply<IncidentView>,
) -> anyhow::Result<(IncidentView, bool)> {
    let signed = sent.wait(node, &mut incident, Some(Instant::now() + INCIDENT_LIMIT), |_| {})?;
    Ok((incident.value, signed))
}

fn answer(
    cluster: &Cluster,
    incident: &IncidentView,
    text: &str,
    output: Output,
) -> anyhow::Result<Vec<InboxMessage>> {
    let (caller, dispatch) = (&cluster.members[0], &cluster.members[NAMES.len() - 1]);
    let mut answer = Answer::default();
    (answer.id, answer.text) = (words::short_id(incident.id), text.to_owned());
    narrate(output, &format!("\n{}$ mayday ack {} \"{text}\"", dispatch.name, answer.id))?;
    let incident = dispatch.node.ask(&Request::Ack(answer))?;
    let (incident, signed) =
        receipt(&dispatch.node, Sent::of_dispatch(text, &incident.value), incident)?;
    ensure!(signed, "the answer did not reach the caller in time");
    narrate(output, words::answer_fate(&incident, signed))?;
    narrate(output, &format!("\n{}$ mayday inbox", caller.name))?;
    let messages = caller.node.ask::<Vec<InboxMessage>>(&Request::Inbox { follow: false })?.value;
    messages.iter().try_for_each(|message| narrate(output, &inbox::describe(message)))?;
    Ok(messages)
}

fn raise(
    cluster: &Cluster,
    about: Option<&str>,
    text: &str,
    output: Output,
) -> anyhow::Result<IncidentView> {
    let caller = &cluster.members[0];
    let option = about.map(|who| format!("--about {who} ")).unwrap_or_default();
    narrate(output, &format!("\n{}$ mayday sos {option}\"{text}\"", caller.name))?;
    let mut sos = Sos::default();
    (sos.text, sos.about) = (text.to_owned(), about.map(String::from));
    let request = Request::Sos(sos);
    let incident = caller.node.ask(&request)?;
    let (incident, signed) =
        receipt(&caller.node, Sent::of_caller(request, &incident.value, None), incident)?;
    timeline::tell(cluster, incident.id)?.iter().try_for_each(|line| narrate(output, line))?;
    ensure!(signed, "the call got no receipt; does a firewall block multicast on `lo`?");
    let relays =
        Vec::from_iter(incident.trail.iter().map(|hop| cluster.name_of(hop.id))).join(", ");
    let hops = mayday_report::words::count(incident.hops.unwrap_or_default().into(), "hop");
    narrate(output, &format!("{}\nIt took {hops}, through {relays}.", words::progress(&incident)))?;
    Ok(incident)
}

/// Becomes a `maydayd` that ends with the demo, even if the demo is killed outright. It is the
/// `maydayd` beside this program, or else the one on the `PATH`.
pub fn run_node(config: &Path) -> anyhow::Result<()> {
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    // The demo's own blocked signals are inherited.
    nix::sys::signal::SigSet::all().thread_unblock()?;
    let beside = std::env::current_exe()?.with_file_name("maydayd");
    let program = if beside.exists() { beside } else { "maydayd".into() };
    let error = Command::new(program).arg("--config").arg(config).exec();
    Err(error).context("cannot run maydayd; install it beside mayday, or on the PATH")
}
