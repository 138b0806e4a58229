//! What a daemon takes from its host, as /proc gives it.

use std::fs;
use std::path::Path;
use std::time::Duration;

use crate::node::Node;
use crate::process::Namespace;

fn field(text: &str, name: &str) -> u64 {
    let line = text.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

/// A file may go between the listing and the look at it.
fn bytes_under(folder: &Path) -> u64 {
    let entries = fs::read_dir(folder).unwrap().flatten();
    let size = |entry: fs::DirEntry| {
        let file = entry.metadata().ok()?;
        Some(if file.is_dir() { bytes_under(&entry.path()) } else { file.len() })
    };
    entries.filter_map(size).sum()
}

impl Node {
    fn threads(&self, file: &'static str) -> impl Iterator<Item = String> {
        let tasks = fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap().flatten();
        tasks.flat_map(move |task| fs::read_to_string(task.path().join(file)))
    }

    pub fn cpu_time(&self) -> Duration {
        Duration::from_nanos(self.threads("schedstat").map(|it| field(&it, "")).sum())
    }

    /// How often any of its threads has gone to sleep, and so been woken.
    pub fn wake_ups(&self) -> u64 {
        self.threads("status").map(|it| field(&it, "voluntary_ctxt_switches:")).sum()
    }

    pub fn open_files(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.pid())).unwrap().count()
    }

    /// All that it keeps: the store, attachments and the event log.
    pub fn state_mib(&self) -> f64 {
        bytes_under(&self.path("state")) as f64 / f64::from(1 << 20)
    }

    /// Now, and at most so far.
    pub fn resident_mib(&self) -> [f64; 2] {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        ["VmRSS:", "VmHWM:"].map(|name| field(&status, name) as f64 / 1024.0)
    }
}

impl Namespace {
    /// The resident memory of all that has been started in it, if anything has.
    pub fn resident_mib(&self) -> Option<f64> {
        let network = |process: &Path| fs::read_link(process.join("ns/net")).ok();
        let holder = Path::new("/proc").join(self.pid().to_string());
        let processes = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path());
        let inside = processes.filter(|it| *it != holder && network(it) == network(&holder));
        let statuses = inside.flat_map(|process| fs::read_to_string(process.join("status")));
        statuses.map(|it| field(&it, "VmRSS:") as f64 / 1024.0).reduce(|sum, mib| sum + mib)
    }
}
