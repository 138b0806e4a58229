//! Making a planned fault happen.

use std::time::Duration;

use super::{Due, World};
use crate::outcome::Checked;
use crate::plan::{Crash, Fault, Point, Weather};

impl World<'_> {
    pub(super) fn strike(&mut self, node: usize, fault: Fault) -> Checked {
        self.tell(node, format_args!("{fault:?}"));
        let host = &mut self.hosts[node];
        match fault {
            Fault::Weather(weather) => self.air.weather = weather,
            Fault::Partition { side, both_ways } => {
                (self.air.side, self.air.both_ways) = (side, both_ways);
            }
            Fault::Crash(crash) if crash.point == Point::Now => return self.crash(node, crash),
            Fault::Crash(crash) => host.doom = Some(crash),
            Fault::DiskFull(full) => host.disk.full = full,
            Fault::SystemTime { unix_s } => {
                host.epoch = Duration::from_secs(unix_s);
                self.tally.count("steps of a system clock", 1);
            }
            Fault::ClockLeap(by) => {
                host.clock.leap(by);
                self.tally.count("leaps of a node's clock", 1);
            }
            Fault::Replay => self.replay(node, 20, Duration::from_millis(100)),
            Fault::Destroy => {
                host.destroyed = true;
                self.tally.count("callers destroyed", 1);
                return self.stop(node);
            }
        }
        Ok(())
    }

    pub(super) fn crash(&mut self, node: usize, crash: Crash) -> Checked {
        if self.hosts[node].process.is_none() {
            return Ok(());
        }
        let what = match crash.point {
            Point::Now => "crashes at any moment",
            Point::BeforeCommit => "crashes before a commit",
            Point::AfterCommit => "crashes after a commit",
        };
        self.tally.count(what, 1);
        self.tell(node, format_args!("{what}"));
        if crash.reboot {
            self.tally.count("reboots", 1);
            self.hosts[node].clock.reboot(self.now);
        }
        self.schedule(crash.down, node, Due::Start);
        self.stop(node)
    }

    /// Ends every fault. Clocks stay wrong, and a destroyed node stays so.
    pub(super) fn mend(&mut self) {
        (self.listener)(format_args!("The faults end."));
        (self.air.weather, self.air.side) = (Weather::default(), 0);
        for node in 0..self.hosts.len() {
            (self.hosts[node].doom, self.hosts[node].disk.full) = (None, false);
            self.schedule(Duration::ZERO, node, Due::Start);
        }
    }
}
