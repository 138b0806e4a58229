//! `setup --new-key`: gives a node a key of its own, after its files were copied to another device.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, bail};
use mayday_api::config::Config;
use mayday_api::control::Request;
use mayday_api::status::Status;
use mayday_proto::keys::NodeKey;
use mayday_text::printable;
use serde::Serialize;

use super::arguments::Setup;
use super::config::Draft;
use super::plan::{Host, Step};
use super::{CONFIG, DAEMON};
use crate::client::{ClientError, Node};
use crate::output::{Output, tell};

const NEXT: &str = "\
Next:
- Where the old key was enrolled, enrol the new one: `sudo mayday setup --export team.toml` here,
  and `sudo mayday setup --team team.toml` there. Or put it under [trust] in those nodes' files.
- If this is a dispatch node, do that on EVERY caller now. Until then this desk cannot read or
  answer their calls.
- A call that is open belongs to the old key. It stays open at dispatch, but this device can no
  longer add to it, and may miss its replies. If you still need help, call again: mayday sos";

#[derive(Debug, Serialize)]
struct Outcome {
    dry_run: bool,
    state_dir: PathBuf,
    /// The new key.
    id: Option<NodeKey>,
    restarted: bool,
}

pub fn run(node: &Node, output: Output, host: &Host, setup: &Setup) -> anyhow::Result<()> {
    let state_dir = state_dir(node, host, setup)?;
    let shown = printable(&state_dir.to_string_lossy());
    match state_dir.join("key").symlink_metadata() {
        Ok(_) => {}
        Err(error) if error.kind() == ErrorKind::NotFound => bail!(
            "there is no key to replace in {shown}. For the packaged node, run this with sudo; \
             for another that is stopped, name its file with --config"
        ),
        Err(error) => bail!("cannot reach the key in {shown} ({error}); run this with sudo"),
    }
    let mut outcome = Outcome { dry_run: setup.dry_run, state_dir, id: None, restarted: false };
    if !setup.dry_run {
        let key = mayday_api::state::replace_key(&outcome.state_dir);
        outcome.id = Some(key.context("the key was not changed")?);
        if host.live && system_state_dir(host).is_ok_and(|dir| dir == outcome.state_dir) {
            match host.take(&Step::run(&format!("systemctl restart {DAEMON}"))) {
                Ok(()) => outcome.restarted = true,
                Err(error) => tell(&format!("Warning: {error:#}.")),
            }
        }
    }
    output.report(&outcome, |outcome| {
        let Some(key) = outcome.id else {
            return format!("That was a dry run: the key in {shown} was not replaced.");
        };
        let when = match (outcome.restarted, &setup.root) {
            (true, _) => "The node has been restarted with the new key.",
            (false, Some(_)) => "The node uses the new key from its next start.",
            (false, None) => "RESTART maydayd now. Until you do, it goes on using the old key.",
        };
        format!(
            "This node's key is now {key}\n\
             The old key is kept in {shown}, as the file key.old-N with the highest N.\n\
             {when}\n{NEXT}"
        )
    })
}

/// The folder of the node that is named, else of the one that is running, else of the one that
/// `maydayd` would start.
fn state_dir(node: &Node, host: &Host, setup: &Setup) -> anyhow::Result<PathBuf> {
    if setup.root.is_some() {
        return system_state_dir(host);
    }
    if let Some(file) = &setup.config {
        return Ok(Config::find(Some(file))?.state_dir);
    }
    match node.ask::<Status>(&Request::Status {}) {
        Ok(status) => Ok(status.value.state_dir.into()),
        Err(ClientError::NoNode(_)) if !node.is_named() => Ok(Config::find(None)?.state_dir),
        Err(error) => bail!("the key was not changed: {error}, or name its file with --config"),
    }
}

/// Where the packaged service keeps its key.
fn system_state_dir(host: &Host) -> anyhow::Result<PathBuf> {
    let draft = Draft::new(&host.read(CONFIG)?.unwrap_or_default());
    let (_, config, public) = draft.context(format!("/{CONFIG}"))?.finish()?;
    super::state_dir(host, &config, &public)
}
