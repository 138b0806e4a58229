//! What is wrong with this host, and how to mend it. It changes nothing, and sends nothing out.

mod bluetooth;
mod host;
mod wifi;

use std::path::Path;

use serde::Serialize;

use crate::config::Config;
use crate::status::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Ok,
    /// Calls still go out, but less well.
    Warning,
    Problem,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    pub check: &'static str,
    pub verdict: Verdict,
    pub message: String,
    /// `None` only where nothing is wrong.
    pub remedy: Option<String>,
}

/// Makes the findings of one check.
#[derive(Clone, Copy, Debug)]
pub struct Check(pub &'static str);

impl Check {
    pub fn ok(self, message: impl Into<String>) -> Finding {
        Finding { check: self.0, verdict: Verdict::Ok, message: message.into(), remedy: None }
    }

    pub fn warning(self, message: impl Into<String>, remedy: impl Into<String>) -> Finding {
        Finding { verdict: Verdict::Warning, remedy: Some(remedy.into()), ..self.ok(message) }
    }

    pub fn problem(self, message: impl Into<String>, remedy: impl Into<String>) -> Finding {
        Finding { verdict: Verdict::Problem, ..self.warning(message, remedy) }
    }
}

/// `status` is the running node's, if it could be had.
pub fn examine(config: &Config, status: Option<&Status>) -> Vec<Finding> {
    let mut findings = vec![host::trust(config, status)];
    findings.extend(wifi::radios(config));
    findings.extend(bluetooth::adapters(config));
    findings.extend(host::rfkill(config, Path::new("/sys/class/rfkill")));
    // The default folder depends on the user, and the node may run as another.
    let state_dir = status.map_or(&*config.state_dir, |status| Path::new(&status.state_dir));
    findings.extend([host::position(config, status), host::disk(state_dir), host::key(state_dir)]);
    findings
}
