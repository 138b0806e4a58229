//! What a daemon takes from its host, as /proc gives it.

use std::fs;
use std::time::Duration;

use crate::node::Node;

fn field(text: &str, name: &str) -> u64 {
    let line = text.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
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

    /// Now, and at most so far.
    pub fn resident_mib(&self) -> [f64; 2] {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        ["VmRSS:", "VmHWM:"].map(|name| field(&status, name) as f64 / 1024.0)
    }
}
