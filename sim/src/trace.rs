//! A run as an event log, in the daemon's own format.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use foldhash::fast::FixedState;
use mayday_proto::event::{LOG_VERSION, Line};
use mayday_proto::keys::{NodeId, NodeKey};
use mayday_proto::time::Moment;
use mayday_report::SIMULATED_RUN;
use serde::Serialize;

use crate::{Contender, Job};

/// Every simulated wall clock starts at 2000-01-01, and is right.
pub(crate) const EPOCH: Duration = Duration::from_secs(946_684_800);

/// The daemon's events that are not the engine's.
#[derive(Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Housekeeping<'a> {
    Start {
        key: NodeKey,
        name: &'a str,
        policy: Contender,
        time_scale: f64,
        dispatch: bool,
        version: &'a str,
    },
    Traffic {
        link: &'a str,
        frames_sent: u64,
        frames_received: u64,
        bytes_sent: u64,
    },
}

/// Whether a file is empty or a simulator's log, and so can be made again.
pub fn is_own_log(path: &Path) -> bool {
    let mut start = String::new();
    let read = File::open(path).and_then(|file| file.take(64).read_to_string(&mut start));
    read.is_ok() && (start.is_empty() || start.contains(&format!(r#""run":"{SIMULATED_RUN}"#)))
}

pub(crate) struct Trace<'a> {
    out: Option<&'a mut dyn Write>,
    run: String,
    failure: Option<io::Error>,
}

impl<'a> Trace<'a> {
    pub fn new(out: Option<&'a mut dyn Write>, job: Job<'_>) -> Self {
        // Nodes have the same keys under one seed, so the run must tell such logs apart.
        let mark = FixedState::default().hash_one(format!("{job:?}")) as u32;
        Self { out, run: format!("{SIMULATED_RUN}{}-{mark:08x}", job.seed), failure: None }
    }

    pub fn is_on(&self) -> bool {
        self.out.is_some()
    }

    pub fn write(&mut self, now: Moment, node: NodeId, event: impl Serialize) {
        let Some(out) = &mut self.out else { return };
        let wall = UNIX_EPOCH + EPOCH + now.since(Moment::ZERO);
        let time = Some(humantime::format_rfc3339_micros(wall).to_string());
        let line = Line { v: LOG_VERSION, node, run: &self.run, t: now.as_secs_f64(), time, event };
        let written = serde_json::to_writer(&mut **out, &line).map_err(io::Error::from);
        self.failure = self.failure.take().or(written.and_then(|()| out.write_all(b"\n")).err());
    }

    /// Gives the first error since the last check.
    pub fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.check()?;
        self.out.as_mut().map_or(Ok(()), |out| out.flush())
    }
}
