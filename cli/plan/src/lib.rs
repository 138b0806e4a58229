//! Reads the plan of a trial. See `docs/reference/trials.md`.

mod values;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use mayday_api::trial::{lease_s, time_scale};
use mayday_proto::delivery::Policy;
use mayday_proto::engine::MAX_DRILLS;
use mayday_text::strict::{self, Mistake, Parsed};
use serde::Deserialize;
use toml::Spanned;

pub use values::{At, Host, Model, Name, Radio};
use values::{Count, Number};

/// In bytes.
pub const MAX_FILE: usize = 256 * 1024;
/// Each takes four of the 1,024 files that a process may usually have open.
const MAX_NODES: usize = 200;
/// In one run.
const MAX_CALLS: usize = 1000;

type Seconds = Number<0, 86_400>;

#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    #[error(transparent)]
    Toml(#[from] Mistake),
    #[error("line {0}: {1}")]
    Line(usize, String),
    #[error("{0}")]
    Whole(String),
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    policies: Vec<Spanned<Policy>>,
    #[serde(deserialize_with = "time_scale")]
    time_scale: f64,
    repeats: Count<1, 1000>,
    wait_s: Number<1, 86_400>,
    quiet_s: Number<0, 3600>,
    #[serde(deserialize_with = "lease_s")]
    timeout_s: u64,
    nodes: BTreeMap<Spanned<Name>, NodeSection>,
    calls: Vec<CallSection>,
    radio: Radio,
}

impl Default for File {
    fn default() -> Self {
        Self {
            policies: Vec::new(),
            time_scale: 1.0,
            repeats: Count(10),
            wait_s: Number(60.0),
            quiet_s: Number(3.0),
            timeout_s: 20,
            nodes: BTreeMap::new(),
            calls: Vec::new(),
            radio: Radio::default(),
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a node, under a heading such as [nodes.ridge]")]
struct NodeSection {
    ssh: Option<Parsed<Host>>,
    socket: Option<PathBuf>,
    at: Option<At>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "[[calls]]")]
struct CallSection {
    from: Spanned<Name>,
    at_s: Option<Vec<Seconds>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub name: Name,
    pub ssh: Option<Host>,
    /// On the ssh host, if there is one.
    pub socket: Option<PathBuf>,
    pub at: Option<At>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Call {
    /// From the start of a run.
    pub at: Duration,
    /// An index into the plan's nodes.
    pub from: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub policies: Vec<Policy>,
    pub time_scale: f64,
    pub repeats: u32,
    /// How long a run goes on after its last call.
    pub wait: Duration,
    /// How long the air must be silent between runs.
    pub quiet: Duration,
    /// How long a node and the trial wait for each other.
    pub timeout: Duration,
    /// In the order of their names.
    pub nodes: Vec<Node>,
    /// The calls of one run, in order of time. There is at least one.
    pub calls: Vec<Call>,
    pub radio: Radio,
}

/// Makes the error for a mistake at this byte of the file.
type Wrong<'a> = &'a dyn Fn(usize, String) -> PlanError;

fn policies(listed: &[Spanned<Policy>], wrong: Wrong<'_>) -> Result<Vec<Policy>, PlanError> {
    let mut policies = Vec::new();
    for policy in listed {
        if policies.contains(policy.get_ref()) {
            return Err(wrong(
                policy.span().start,
                format!("{} is listed twice", policy.get_ref()),
            ));
        }
        policies.push(*policy.get_ref());
    }
    if policies.is_empty() {
        let problem = r#"there is no policy; start with a line such as policies = ["adaptive"]"#;
        return Err(PlanError::Whole(problem.into()));
    }
    Ok(policies)
}

/// Read as metres, degrees would put all the nodes within a step of each other, to the centimetre.
fn are_degrees(places: &[[f64; 2]]) -> bool {
    let is_fine = |value: &f64| (value * 10.0 - (value * 10.0).round()).abs() > 1e-9;
    let is_near = |at: &[f64; 2]| (0..2).all(|axis| (at[axis] - places[0][axis]).abs() < 2.0);
    let values = places.iter().flatten();
    places.iter().all(is_near)
        && values.clone().any(is_fine)
        && values.clone().all(|it| it.abs() <= 180.0)
        && values.clone().any(|it| it.abs() >= 2.0)
}

fn nodes(
    sections: BTreeMap<Spanned<Name>, NodeSection>,
    wrong: Wrong<'_>,
) -> Result<Vec<Node>, PlanError> {
    if !(2..=MAX_NODES).contains(&sections.len()) {
        return Err(PlanError::Whole(format!(
            "a plan has 2 to {MAX_NODES} nodes, each under a heading such as [nodes.ridge]; this \
             one has {}",
            sections.len()
        )));
    }
    let metres = Vec::from_iter(sections.values().filter_map(|it| match it.at {
        Some(At::Metres(at)) => Some(at),
        _ => None,
    }));
    let (in_metres, in_degrees) = (!metres.is_empty(), metres.len() > 1 && are_degrees(&metres));
    let node = |(name, NodeSection { ssh, socket, at }): (Spanned<Name>, _)| {
        let (place, name) = (name.span().start, name.into_inner());
        let socket = socket.filter(|path: &PathBuf| !path.as_os_str().is_empty());
        if ssh.is_none() && socket.is_none() {
            return Err(wrong(place, format!("{name} needs `ssh` or `socket`")));
        }
        if in_metres && matches!(at, Some(At::Place(_))) {
            return Err(wrong(place, format!("{name} has a place, but other nodes have metres")));
        }
        if in_degrees && let Some(At::Metres([a, b])) = at {
            let problem = format!(
                "{name} is at [{a}, {b}], which looks like degrees, but brackets hold metres; put \
                 a place in quotes, as at = \"LATITUDE, LONGITUDE\""
            );
            return Err(wrong(place, problem));
        }
        Ok(Node { name, ssh: ssh.map(|host| host.0), socket, at })
    };
    sections.into_iter().map(node).collect()
}

fn calls(
    sections: &[CallSection],
    nodes: &[Node],
    wrong: Wrong<'_>,
) -> Result<Vec<Call>, PlanError> {
    let mut calls = Vec::new();
    for CallSection { from, at_s } in sections {
        let (place, name) = (from.span().start, from.get_ref());
        let Some(from) = nodes.iter().position(|node| node.name == *name) else {
            return Err(wrong(place, format!("there is no [nodes.{name}]")));
        };
        let times = at_s.as_deref().unwrap_or(&[Number(0.0)]);
        if times.is_empty() {
            return Err(wrong(place, format!("{name} would never call, since `at-s` is empty")));
        }
        calls.extend(times.iter().map(|at| Call { at: Duration::from_secs_f64(at.0.abs()), from }));
        if calls.len() > MAX_CALLS || calls.iter().filter(|it| it.from == from).count() > MAX_DRILLS
        {
            let limits =
                format!("a run has at most {MAX_CALLS} calls, and {MAX_DRILLS} from a node");
            return Err(wrong(place, limits));
        }
    }
    if calls.is_empty() {
        return Err(PlanError::Whole("nobody calls; add a [[calls]] section with `from`".into()));
    }
    calls.sort_unstable();
    Ok(calls)
}

impl Plan {
    pub fn parse(text: &str) -> Result<Self, PlanError> {
        let file: File = strict::parse(text)?;
        let line = |at: usize| text.bytes().take(at).filter(|byte| *byte == b'\n').count() + 1;
        let wrong = |at, problem| PlanError::Line(line(at), problem);
        let policies = policies(&file.policies, &wrong)?;
        let nodes = nodes(file.nodes, &wrong)?;
        if let Some(key) = file.radio.idle_key() {
            let problem = format!("`{key}` is only for LoRa; add model = \"lora\" under [radio]");
            return Err(PlanError::Whole(problem));
        }
        Ok(Self {
            policies,
            time_scale: file.time_scale,
            repeats: file.repeats.0,
            wait: Duration::from_secs_f64(file.wait_s.0),
            quiet: Duration::from_secs_f64(file.quiet_s.0.abs()),
            timeout: Duration::from_secs(file.timeout_s),
            calls: calls(&file.calls, &nodes, &wrong)?,
            nodes,
            radio: file.radio,
        })
    }

    /// When a run's last call is made.
    pub fn last_call(&self) -> Duration {
        self.calls.last().map_or(Duration::ZERO, |call| call.at)
    }

    /// Each run's repeat, from 1, and its policy. Each repeat starts with the next policy, so that
    /// no policy always has the same place in the order.
    pub fn runs(&self) -> impl Iterator<Item = (u32, Policy)> {
        (0..self.repeats).flat_map(|repeat| {
            let policies = self.policies.iter().cycle().skip(repeat as usize);
            policies.take(self.policies.len()).map(move |policy| (repeat + 1, *policy))
        })
    }
}
