//! `sos` and `cancel`: change one's own call, then follow it to its receipt.

use std::io::IsTerminal;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use mayday_daemon::control::{self, At, Request};
use mayday_daemon::status::Status;
use mayday_proto::sos::{CallView, MAX_TEXT, RaiseError, State};
use mayday_text::printable;

use crate::arguments::Sos;
use crate::client::{ClientError, Node, Reply};
use crate::output::{Closed, Output, tell};
use crate::words;

const NOT_CONFIRMED: u8 = 3;
const RECONNECT: Duration = Duration::from_millis(200);

pub fn sos(node: &Node, output: Output, arguments: Sos) -> anyhow::Result<ExitCode> {
    let mut sos = control::Sos::default();
    sos.text = arguments.text.join(" ").trim().to_owned();
    if sos.text.len() > MAX_TEXT {
        bail!(RaiseError::TextTooLong(sos.text.len()));
    }
    (sos.level, sos.drill, sos.new) = (arguments.level, arguments.drill, arguments.new);
    sos.at = arguments.at.map(|at| At { lat: at.lat(), lon: at.lon() });
    let call = node.ask::<CallView>(&Request::Sos(sos)).map_err(|error| match error {
        ClientError::Refused(_) => error.into(),
        _ => anyhow!(
            "your call {} sent: {error}. If any phone has service, ring the public emergency \
             number",
            if error.is_unsent() { "was NOT" } else { "may NOT have been" }
        ),
    })?;
    let CallView { id, drill, revision, stored, .. } = call.value;
    let (kind, done) = (if drill { "Drill" } else { "Call" }, ["raised", "updated"]);
    let saved = if stored { " and saved" } else { ", but NOT saved: keep this device switched on" };
    if !output.json || !stored {
        tell(&format!("{kind} {id} {}{saved}.", done[usize::from(revision > 1)]));
    }
    if call.value.position.is_none() && !output.json {
        tell("It has no position yet. If you know where you are: mayday sos --at LAT,LON");
    }
    finish(node, output, call, arguments.wait)
}

pub fn cancel(
    node: &Node,
    output: Output,
    id: Option<String>,
    wait: Option<Duration>,
) -> anyhow::Result<ExitCode> {
    finish(node, output, node.ask(&Request::Cancel { id })?, wait)
}

fn finish(
    node: &Node,
    output: Output,
    mut call: Reply<CallView>,
    wait: Option<Duration>,
) -> anyhow::Result<ExitCode> {
    let deadline = wait.map(|wait| Instant::now() + wait);
    if let Ok(status) = node.ask::<Status>(&Request::Status {}) {
        status.value.warnings.iter().for_each(|w| tell(&format!("Warning: {}.", printable(w))));
    }
    let live = std::io::stdout().is_terminal() && !output.json;
    let revision = call.value.revision;
    // A caller on the move signs new revisions, and a receipt for any of them covers this one.
    let signed = |call: &CallView| {
        call.confirmed
            || call.confirmed_revision.is_some_and(|r| revision <= r && r < call.revision)
    };
    // With no dispatch key there is no receipt to wait for.
    let hopeless = |call: &CallView| call.dispatch.is_empty() && call.state != State::Queued;
    let done = |call: &CallView| signed(call) || (wait.is_none() && hopeless(call));
    if (live || wait.is_some()) && !done(&call.value) {
        if live {
            tell("This device keeps trying until dispatch signs, even if you press Ctrl-C.");
        }
        let mut told = String::new();
        follow(node, &mut call, deadline, |call| {
            let news = words::progress(call);
            if !output.json && !done(call) && news != told {
                tell(&news);
                told = news;
            }
            done(call)
        })?;
    }
    let shown = output.show(&call, |call| match live {
        true => words::progress(call),
        false => format!("{} {}", call.id, words::progress(call)),
    });
    // The exit code is a claim about the call, so a closed pipe must not turn it into success.
    shown.or_else(|error| if error.is::<Closed>() { Ok(()) } else { Err(error) })?;
    let unconfirmed = wait.is_some() && !signed(&call.value);
    Ok(if unconfirmed { ExitCode::from(NOT_CONFIRMED) } else { ExitCode::SUCCESS })
}

/// Keeps `call` up to date until `done` says so or the deadline passes, across restarts of the node.
pub fn follow(
    node: &Node,
    call: &mut Reply<CallView>,
    deadline: Option<Instant>,
    mut done: impl FnMut(&CallView) -> bool,
) -> anyhow::Result<()> {
    let request = Request::Follow { id: call.value.id.to_string() };
    let mut lost = false;
    while deadline.is_none_or(|deadline| Instant::now() < deadline) {
        let result = node.send(&request).and_then(|mut replies| {
            while let Some(reply) = replies.next_reply(deadline)? {
                if std::mem::take(&mut lost) {
                    tell("The node is running again.");
                }
                *call = reply;
                if done(&call.value) {
                    break;
                }
            }
            Ok(())
        });
        match result {
            Ok(()) | Err(ClientError::Silent) => break,
            Err(ClientError::Refused(refusal)) if refusal.code == "not_found" => {
                bail!("the node no longer holds this call; raise it again with `mayday sos`")
            }
            Err(ClientError::Refused(_)) => {}
            Err(error @ ClientError::Garbled(_)) => return Err(error.into()),
            Err(_) if lost => {}
            Err(_) => {
                tell("The node has STOPPED, and is not sending. Start it again with `maydayd`.");
                lost = true;
            }
        }
        std::thread::sleep(RECONNECT);
    }
    Ok(())
}
