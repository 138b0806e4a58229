//! The node's own clock: CLOCK_BOOTTIME, carried across restarts and reboots by a checkpoint.

use std::time::Duration;

use mayday_proto::time::{Checkpoint, Moment};
use nix::time::{ClockId, clock_gettime};
use rtime_clock::adjtime::{Timex, adjtimex};

#[derive(Clone, Debug)]
pub struct Clock {
    start: Checkpoint,
}

fn uptime() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).expect("Linux has CLOCK_BOOTTIME").into()
}

/// Whether something, such as NTP, is keeping the system's clock right.
pub fn is_synchronised() -> bool {
    // The kernel's bound on the error grows to this when nothing corrects the clock. systemd asks
    // the same question, because chrony can leave the kernel's own flag unset.
    const UNKEPT_ERROR_US: i64 = 16_000_000;
    let mut state = Timex::new();
    adjtimex(&mut state).is_ok() && state.0.maxerror < UNKEPT_ERROR_US as _
}

impl Clock {
    pub fn resume(last: &Checkpoint) -> Self {
        let boot_id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
        Self { start: last.resume(boot_id.unwrap_or_default().trim().to_owned(), uptime()) }
    }

    /// Where this boot began on the node's clock.
    pub fn booted(&self) -> Moment {
        self.start.booted
    }

    pub fn now(&self) -> Moment {
        self.at(uptime())
    }

    fn at(&self, uptime: Duration) -> Moment {
        self.start.node + uptime.saturating_sub(self.start.uptime)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let uptime = uptime();
        Checkpoint { node: self.at(uptime), uptime, ..self.start.clone() }
    }
}
