//! `sos` and `cancel`: add to one's own call, and then follow it.

mod conversation;
mod keyboard;

use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use mayday_daemon::control::{self, At, Raised, Request};
use mayday_daemon::status::Status;
use mayday_proto::delivery::Policy;
use mayday_proto::incident::media::{AttachError, MAX_MEDIA};
use mayday_proto::incident::{CallId, CallView, MAX_TEXT, NewBecause, RaiseError, Side};
use mayday_text::printable;

use crate::arguments::Sos;
use crate::client::{ClientError, Node, Reply};
use crate::output::{Output, tell};
use crate::sent::{NOT_CONFIRMED, Sent, entries};
use crate::words;
use keyboard::Keyboard;

pub fn sos(node: &Node, output: Output, arguments: Sos) -> anyhow::Result<ExitCode> {
    let mut sos = control::Sos::default();
    sos.text = arguments.text.join(" ").trim().to_owned();
    if sos.text.len() > MAX_TEXT {
        bail!(RaiseError::TextTooLong(sos.text.len()));
    }
    (sos.level, sos.drill, sos.new) = (arguments.level, arguments.drill, arguments.new);
    (sos.private, sos.public) = (arguments.private, arguments.public);
    (sos.at, sos.about, sos.call) = (arguments.at, arguments.about, arguments.call);
    let raised = node.ask::<Raised>(&Request::Sos(sos.clone())).map_err(not_sent)?;
    announce(output, &sos, &raised.value);
    let mut sent = Sent::of_sos(sos.clone(), &raised.value);
    let mut call = Reply { value: raised.value.call, raw: raised.raw };

    let mut all_attached = true;
    for path in &arguments.attach {
        let name = printable(&path.to_string_lossy());
        match attach(node, call.value.id, path) {
            Ok(later) => {
                if !output.json {
                    tell(&format!(
                        "{name} follows the call, over Wi-Fi or an uplink; `mayday show` says how \
                         far it is."
                    ));
                }
                sent.also_await(&later.value);
                call.update(later)?;
            }
            Err(error) => {
                tell(&format!("Your call goes on, but {name} was NOT attached: {error}."));
                all_attached = false;
            }
        }
    }
    let keeps_trying = warn(node);
    // With no dispatch key, no receipt and no reply can be checked, so there is none to stay for.
    let stays = arguments.wait.is_none() && is_live(output) && !call.value.dispatch.is_empty();
    let code = if stays && let Some(keyboard) = Keyboard::open() {
        conversation::run(node, keyboard, &sos, call.value, sent)?
    } else {
        finish(node, output, sent, call, arguments.wait, keeps_trying)?
    };
    Ok(if all_attached || code != ExitCode::SUCCESS { code } else { ExitCode::FAILURE })
}

fn not_sent(error: ClientError) -> anyhow::Error {
    if let ClientError::Refused(_) = error {
        return error.into();
    }
    anyhow!(
        "your call {} sent: {error}. If any phone has service, ring the public emergency number",
        if error.is_unsent() { "was NOT" } else { "may NOT have been" }
    )
}

/// Says what became of `sos`, and all that the caller may not expect.
fn announce(output: Output, sos: &control::Sos, Raised { call, new_because, .. }: &Raised) {
    let kind = if call.drill { "Drill" } else { "Call" };
    let about = call.about.as_ref().map(|who| format!(" about {}", printable(who)));
    let done = if entries(call, Side::Caller).len() > 1 { "updated" } else { "raised" };
    let saved =
        if call.stored { " and saved" } else { ", but NOT saved: keep this device switched on" };
    if !output.json || !call.stored {
        tell(&format!("{kind} {}{} {done}{saved}.", call.id, about.unwrap_or_default()));
    }
    if let Some(reason) = new_because {
        let reason = match reason {
            NewBecause::Quiet => "nothing was said in your earlier call for two hours",
            NewBecause::Reboot => {
                "this device has been switched off, and cannot tell how old your earlier call is"
            }
            NewBecause::Full => "your earlier call is full",
        };
        tell(&format!(
            "This is a NEW call, because {reason}. The earlier one stays open: see `mayday list`."
        ));
    }
    if call.dispatch.is_empty() && call.confidential {
        tell(
            "Your words are sealed. NOBODY can read them until this device trusts a dispatch key.",
        );
    } else if sos.public && call.confidential {
        tell("Your words are still sealed, because you made this call with --private.");
    } else if call.dispatch.is_empty() && !sos.public {
        tell(
            "Your call was sent IN THE OPEN, because this device has no dispatch key to seal it \
             to. Anyone in range can read your name and words.",
        );
    }
    if call.position.is_none() && !output.json {
        let id = words::short_id(call.id);
        tell(&format!(
            "It has no position yet. If you know where you are: mayday sos --call {id} --at LAT,LON"
        ));
    } else if sos.at == Some(At::Gps) && call.position_by_hand {
        tell(
            "The GPS has no fix yet. Until it has one, dispatch sees the position that you typed.",
        );
    }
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
    let request = Request::Cancel { id: Some(call.value.id.to_string()) };
    let sent = Sent::of_caller(request, &call.value, None);
    finish(node, output, sent, call, wait, warn(node))
}

/// Whether a person is reading the output as it comes.
fn is_live(output: Output) -> bool {
    std::io::stdout().is_terminal() && !output.json
}

/// Prints the node's warnings. Returns whether its policy sends a call until it has a receipt.
fn warn(node: &Node) -> bool {
    let Ok(status) = node.ask::<Status>(&Request::Status {}) else { return false };
    for warning in &status.value.warnings {
        tell(&format!("Warning: {}.", printable(warning)));
    }
    status.value.policy == Policy::Adaptive
}

/// Follows the call to its receipt if anybody is waiting for that, and prints it.
fn finish(
    node: &Node,
    output: Output,
    mut sent: Sent,
    mut call: Reply<CallView>,
    wait: Option<Duration>,
    keeps_trying: bool,
) -> anyhow::Result<ExitCode> {
    let live = is_live(output);
    let mut signed = sent.is_signed(&call.value);
    if !signed && (wait.is_some() || (live && !call.value.dispatch.is_empty())) {
        if live && keeps_trying {
            tell("This device keeps trying until dispatch signs, even if you press Ctrl-C.");
        }
        let mut told = String::new();
        let report = |call: &CallView| {
            let news = words::progress(call);
            if !output.json && news != told {
                tell(&news);
                told = news;
            }
        };
        signed = sent.wait(node, &mut call, wait.map(|wait| Instant::now() + wait), report)?;
    }
    output.conclude(&call, |call| match live {
        true => words::progress(call),
        false => format!("{} {}", call.id, words::progress(call)),
    })?;
    Ok(if wait.is_some() && !signed { ExitCode::from(NOT_CONFIRMED) } else { ExitCode::SUCCESS })
}
