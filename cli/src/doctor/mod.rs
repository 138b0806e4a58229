//! `doctor` says what is wrong with this host, and how to mend it. It changes nothing, and all
//! that it may send out is a ping, one empty BLE advertisement, and a request to the guests' page.

mod advertisement;
mod bluetooth;
mod finding;
mod host;
mod hotspot;
mod kiss;
mod meshtastic;
mod wifi;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use mayday_api::config::Config;
use mayday_api::control::Request;
use mayday_api::status::{LinkStatus, Status};

use crate::client::{ClientError, Node};
use crate::output::{Output, labelled};
use finding::{Check, Finding, Verdict};

/// For the answer to a ping: on Wi-Fi, and on a node that has a slower link.
const PING_WAIT: Duration = Duration::from_secs(3);
const SLOW_PING_WAIT: Duration = Duration::from_secs(20);
/// A link is slow if a typical datagram takes this long on it. On Wi-Fi it takes 2 ms.
const SLOW_DATAGRAM_MS: u64 = 100;

pub fn run(node: &Node, output: Output, config: Option<&Path>) -> anyhow::Result<ExitCode> {
    let status = node.ask::<Status>(&Request::Status {}).map(|reply| reply.value);
    let mut findings = of_node(&status);
    let config = match (config, &status) {
        (Some(file), _) => Config::find(Some(file)),
        (None, Ok(Status { config_file: Some(file), .. })) => Config::find(Some(Path::new(file))),
        (None, Ok(_)) => Config::parse("", Path::new("/")),
        (None, Err(_)) if node.is_named() => Err(anyhow::anyhow!(
            "only the running node can say which configuration it has, unless you give --config"
        )),
        (None, Err(_)) => Config::find(None),
    };
    match config {
        Ok(config) => findings.extend(examine(&config, status.as_ref().ok())),
        Err(error) => findings.push(
            Check("configuration")
                .problem(format!("{error:#}"), "mend that first; the other checks need the file"),
        ),
    }
    findings.extend(status.as_ref().ok().and_then(|status| dispatch(node, status)));
    output.report(&findings, |findings| describe(findings))?;
    let failed = findings.iter().any(|finding| finding.verdict == Verdict::Problem);
    Ok(if failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// `status` is the running node's, if it could be had.
fn examine(config: &Config, status: Option<&Status>) -> Vec<Finding> {
    let mut findings = vec![host::trust(config, status)];
    findings.extend(host::desk(config, status));
    findings.extend(wifi::radios(config));
    findings.extend(hotspot::findings(config, status));
    findings.extend(bluetooth::adapters(config, status));
    findings.extend(kiss::modems(config, status));
    findings.extend(meshtastic::radios(config, status));
    findings.extend(host::rfkill(config, Path::new("/sys/class/rfkill")));
    // The default folder depends on the user, and the node may run as another.
    let state_dir = status.map_or(&*config.state_dir, |status| Path::new(&status.state_dir));
    findings.extend([host::position(config, status), host::disk(state_dir), host::key(state_dir)]);
    findings
}

/// `None` on a node that is dispatch, or that trusts none.
fn dispatch(node: &Node, status: &Status) -> Option<Finding> {
    if status.dispatch || status.dispatch_keys.is_empty() {
        return None;
    }
    let is_slow = |link: &LinkStatus| link.up && link.datagram_ms >= SLOW_DATAGRAM_MS;
    let wait = if status.links.iter().any(is_slow) { SLOW_PING_WAIT } else { PING_WAIT };
    Some(match crate::team::ping::ping(node, wait) {
        Ok(Some(pong)) => Check("dispatch").ok(crate::team::words::pong(&pong)),
        _ => Check("dispatch").warning(
            format!(
                "it did not answer a ping within {} s, and was {}",
                wait.as_secs(),
                crate::status::reached(status)
            ),
            "see that dispatch is running and in range; `mayday ping` waits longer, as BLE and LoRa need",
        ),
    })
}

fn of_node(status: &Result<Status, ClientError>) -> Vec<Finding> {
    let check = Check("node");
    let status = match status {
        Ok(status) => status,
        Err(ClientError::Forbidden(socket)) => {
            let remedy = "sudo usermod -aG mayday \"$USER\", then log in again";
            return vec![Check("permissions").problem(format!("you may not use {socket}"), remedy)];
        }
        Err(error) => {
            let remedy =
                "sudo systemctl restart maydayd; `journalctl -u maydayd` says why it fails";
            return vec![check.problem(facts(&error.to_string()).0, remedy)];
        }
    };
    let warnings = status.warnings.iter().map(|warning| {
        let (fact, remedy) = facts(warning);
        check.warning(fact, remedy.unwrap_or("see `journalctl -u maydayd`"))
    });
    let down = status.links.iter().filter_map(|link| {
        let message = format!("{} is down: {}", link.name, link.problem.as_ref()?);
        Some(
            check
                .problem(message, "mend its radio as the findings below say; it returns by itself"),
        )
    });
    let running = check.ok(format!("{} is running, and you may use it", status.name));
    [running].into_iter().chain(warnings).chain(down).collect()
}

/// The node's messages say what happened and, after a semicolon, what comes next.
fn facts(message: &str) -> (&str, Option<&str>) {
    message.split_once("; ").map_or((message, None), |(fact, next)| (fact, Some(next)))
}

fn describe(findings: &[Finding]) -> String {
    let rows = findings.iter().map(|Finding { check, verdict, message, remedy, .. }| {
        let label = match verdict {
            Verdict::Ok => "ok",
            Verdict::Warning => "WARNING",
            Verdict::Problem => "PROBLEM",
        };
        let remedy = remedy.as_ref().map(|remedy| format!("\n  Remedy: {remedy}"));
        (label, format!("{check}: {message}{}", remedy.unwrap_or_default()))
    });
    labelled(&Vec::from_iter(rows))
}
