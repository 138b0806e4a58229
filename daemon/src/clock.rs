//! The node's own clock: CLOCK_BOOTTIME, carried across restarts and reboots by a checkpoint.

use std::time::Duration;

use mayday_proto::time::Moment;
use nix::time::{ClockId, clock_gettime};

/// A moment of node time, with what the kernel's clock said then.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    pub node: Moment,
    pub boot_id: String,
    pub uptime: Duration,
}

#[derive(Clone, Debug)]
pub struct Clock {
    start: Checkpoint,
}

fn uptime() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).expect("Linux has CLOCK_BOOTTIME").into()
}

impl Clock {
    pub fn resume(last: &Checkpoint) -> Self {
        let boot_id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
        Self::resume_at(last, boot_id.unwrap_or_default().trim().to_owned(), uptime())
    }

    /// Time between two runs counts only within one boot. Across a reboot nothing can measure
    /// it, so calls are held for longer, never for less.
    fn resume_at(last: &Checkpoint, boot_id: String, uptime: Duration) -> Self {
        let same_boot = !boot_id.is_empty() && boot_id == last.boot_id;
        let away = if same_boot { uptime.saturating_sub(last.uptime) } else { Duration::ZERO };
        Self { start: Checkpoint { node: last.node + away, boot_id, uptime } }
    }

    pub fn now(&self) -> Moment {
        self.at(uptime())
    }

    fn at(&self, uptime: Duration) -> Moment {
        self.start.node + uptime.saturating_sub(self.start.uptime)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let uptime = uptime();
        Checkpoint { node: self.at(uptime), boot_id: self.start.boot_id.clone(), uptime }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_away_counts_within_a_boot_and_not_across_one() {
        let secs = Duration::from_secs;
        let node = Moment::ZERO + secs(500);
        let last = Checkpoint { node, boot_id: "a".into(), uptime: secs(100) };
        let resumed = |boot: &str, up| Clock::resume_at(&last, boot.into(), up).at(up + secs(1));
        assert_eq!(resumed("a", secs(130)), node + secs(31));
        assert_eq!(resumed("b", secs(130)), node + secs(1));
        assert_eq!(resumed("a", secs(5)), node + secs(1));
    }
}
