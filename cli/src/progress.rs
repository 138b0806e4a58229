//! `sos` and `cancel`: change one's own call, then follow it to its receipt.

use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use mayday_daemon::control::{self, At, Request};
use mayday_daemon::status::Status;
use mayday_proto::sos::media::{AttachError, MAX_MEDIA};
use mayday_proto::sos::{CallId, CallView, MAX_TEXT, Policy, RaiseError, State};
use mayday_text::printable;

use crate::arguments::Sos;
use crate::client::{ClientError, Node, Reply};
use crate::output::{Closed, Output, tell};
use crate::words;

pub const NOT_CONFIRMED: u8 = 3;
const RECONNECT: Duration = Duration::from_millis(200);

pub fn sos(node: &Node, output: Output, arguments: Sos) -> anyhow::Result<ExitCode> {
    let mut sos = control::Sos::default();
    sos.text = arguments.text.join(" ").trim().to_owned();
    if sos.text.len() > MAX_TEXT {
        bail!(RaiseError::TextTooLong(sos.text.len()));
    }
    (sos.level, sos.drill, sos.new) = (arguments.level, arguments.drill, arguments.new);
    sos.private = arguments.private;
    sos.at = arguments.at.map(|at| At { lat: at.lat(), lon: at.lon() });
    let request = Request::Sos(sos);
    let mut call = node.ask::<CallView>(&request).map_err(|error| match error {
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
        let command = if drill { "mayday sos --drill" } else { "mayday sos" };
        tell(&format!("It has no position yet. If you know where you are: {command} --at LAT,LON"));
    }
    let mut all_attached = true;
    for path in &arguments.attach {
        let name = printable(&path.to_string_lossy());
        match attach(node, id, path) {
            Ok(later) if output.json => call = later,
            Ok(later) => {
                tell(&format!(
                    "{name} follows the call, over Wi-Fi or an uplink; `mayday show` says how far it is."
                ));
                call = later;
            }
            Err(error) => {
                tell(&format!("Your call goes on, but {name} was NOT attached: {error}."));
                all_attached = false;
            }
        }
    }
    let code = finish(node, output, &request, call, arguments.wait)?;
    Ok(if all_attached || code != ExitCode::SUCCESS { code } else { ExitCode::FAILURE })
}

/// The file is not even opened until the call is on its way.
fn attach(node: &Node, id: CallId, path: &Path) -> anyhow::Result<Reply<CallView>> {
    let mut file = Vec::new();
    File::open(path)?.take(MAX_MEDIA as u64 + 1).read_to_end(&mut file)?;
    if file.len() > MAX_MEDIA {
        bail!(AttachError::TooLarge);
    }
    Ok(node.ask(&Request::Attach { id: id.to_string(), base64: BASE64_STANDARD.encode(file) })?)
}

pub fn cancel(
    node: &Node,
    output: Output,
    id: Option<String>,
    wait: Option<Duration>,
) -> anyhow::Result<ExitCode> {
    if id.is_none() && node.ask(&Request::CancelCountdown {})?.value {
        let stopped = serde_json::json!({ "countdown_cancelled": true });
        output.report(&stopped, |_| "The countdown has been stopped, and made no call.".into())?;
        return Ok(ExitCode::SUCCESS);
    }
    let call = node.ask::<CallView>(&Request::Cancel { id })?;
    finish(node, output, &Request::Cancel { id: Some(call.value.id.to_string()) }, call, wait)
}

/// Whether dispatch has signed for what the call said when it was `awaited`. A caller on the move
/// signs new revisions, and a receipt for any of them covers a stored one. Above one that is not
/// stored, a receipt may be for words that the node lost in a crash.
fn is_signed(call: &CallView, awaited: &CallView) -> bool {
    let between = |signed| awaited.stored && awaited.revision <= signed && signed < call.revision;
    call.revision >= awaited.revision
        && (call.confirmed || call.confirmed_revision.is_some_and(between))
}

/// Follows the call that `request` changed. If a restart loses the change, it is made again.
fn finish(
    node: &Node,
    output: Output,
    request: &Request,
    mut call: Reply<CallView>,
    wait: Option<Duration>,
) -> anyhow::Result<ExitCode> {
    let deadline = wait.map(|wait| Instant::now() + wait);
    let status = node.ask::<Status>(&Request::Status {}).ok().map(|status| status.value);
    for warning in status.iter().flat_map(|status| &status.warnings) {
        tell(&format!("Warning: {}.", printable(warning)));
    }
    let live = std::io::stdout().is_terminal() && !output.json;
    let mut awaited = call.value.clone();
    // With no dispatch key there is no receipt to wait for.
    let hopeless = wait.is_none() && call.value.dispatch.is_empty();
    if (live || wait.is_some()) && !hopeless && !is_signed(&call.value, &awaited) {
        if live && status.is_some_and(|status| status.policy == Policy::Adaptive) {
            tell("This device keeps trying until dispatch signs, even if you press Ctrl-C.");
        }
        let mut told = String::new();
        let mut report = |call: &CallView, awaited: &CallView| {
            let (news, done) = (words::progress(call), is_signed(call, awaited));
            if !output.json && !done && news != told {
                tell(&news);
                told = news;
            }
            done
        };
        while follow(node, &mut call, deadline, |call| report(call, &awaited))? == Followed::Lost {
            tell("The node lost your last change when it stopped. Sending it again.");
            call = node.ask(request).context("your last change was NOT sent again")?;
            awaited = call.value.clone();
        }
    }
    let shown = output.show(&call, |call| match live {
        true => words::progress(call),
        false => format!("{} {}", call.id, words::progress(call)),
    });
    // The exit code is a claim about the call, so a closed pipe must not turn it into success.
    shown.or_else(|error| if error.is::<Closed>() { Ok(()) } else { Err(error) })?;
    let unconfirmed = wait.is_some() && !is_signed(&call.value, &awaited);
    Ok(if unconfirmed { ExitCode::from(NOT_CONFIRMED) } else { ExitCode::SUCCESS })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Followed {
    Ended,
    /// The node came back without what the call said at the start.
    Lost,
}

/// Whether `later` says all that `earlier` did. Its number alone cannot tell: a node that lost a
/// write gives the same number to other words.
fn keeps(earlier: &CallView, later: &CallView) -> bool {
    let by_hand = |call: &CallView| {
        call.position.filter(|_| call.position_by_hand).map(|at| (at.lat, at.lon))
    };
    later.revision >= earlier.revision
        && later.text.starts_with(&earlier.text)
        && (later.level, by_hand(later)) == (earlier.level, by_hand(earlier))
        && (earlier.state != State::Cancelled
            || matches!(later.state, State::Cancelled | State::Closed))
}

/// Keeps `call` up to date until `done` says so or the deadline passes, across restarts of the node.
pub fn follow(
    node: &Node,
    call: &mut Reply<CallView>,
    deadline: Option<Instant>,
    mut done: impl FnMut(&CallView) -> bool,
) -> anyhow::Result<Followed> {
    let (request, first) = (Request::Follow { id: call.value.id.to_string() }, call.value.clone());
    let mut stopped = false;
    while deadline.is_none_or(|deadline| Instant::now() < deadline) {
        let result = node.send(&request).and_then(|mut replies| {
            // Just after the node said that a change is on disk, a difference is somebody's update.
            let mut reconnected = stopped || !first.stored;
            while let Some(reply) = replies.next_reply::<CallView>(deadline)? {
                if std::mem::take(&mut stopped) {
                    tell("The node is running again.");
                }
                let kept = keeps(&first, &reply.value) || keeps(&call.value, &reply.value);
                if std::mem::take(&mut reconnected) && !kept {
                    return Ok(Followed::Lost);
                }
                *call = reply;
                if done(&call.value) {
                    break;
                }
            }
            Ok(Followed::Ended)
        });
        match result {
            Ok(followed) => return Ok(followed),
            Err(ClientError::Silent) => break,
            Err(ClientError::Refused(refusal)) if refusal.code == "not_found" => {
                return Ok(Followed::Lost);
            }
            Err(ClientError::Refused(_)) => {}
            Err(error @ ClientError::Garbled(_)) => return Err(error.into()),
            Err(_) if stopped => {}
            Err(_) => {
                tell("The node has STOPPED, and is not sending. Start it again with `maydayd`.");
                stopped = true;
            }
        }
        std::thread::sleep(RECONNECT);
    }
    Ok(Followed::Ended)
}
