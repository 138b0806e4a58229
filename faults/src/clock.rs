//! A host's clock. It resumes as `daemon/src/clock.rs` does, and runs fast or slow.

use std::time::Duration;

use mayday_proto::time::Moment;

/// A moment of node time, with what the kernel's clock said then.
#[derive(Clone, Copy, Debug, Default)]
pub struct Checkpoint {
    pub node: Moment,
    /// Zero is no boot that the simulation sees.
    pub boot: u32,
    pub uptime: Duration,
}

/// Every `now` here is the world's true time.
#[derive(Debug)]
pub struct Clock {
    /// Its seconds in 1,000 true ones.
    rate: u32,
    boot: u32,
    booted: Duration,
    leapt: Duration,
    start: Checkpoint,
}

impl Clock {
    pub fn new(rate: u32) -> Self {
        let (booted, leapt) = (Duration::ZERO, Duration::ZERO);
        Self { rate, boot: 1, booted, leapt, start: Checkpoint::default() }
    }

    fn uptime(&self, now: Duration) -> Duration {
        (now - self.booted) * self.rate / 1000 + self.leapt
    }

    /// Loses all the time since the last checkpoint.
    pub fn reboot(&mut self, now: Duration) {
        (self.boot, self.booted, self.leapt) = (self.boot + 1, now, Duration::ZERO);
    }

    /// What a process sees when its machine wakes from suspend.
    pub fn leap(&mut self, by: Duration) {
        self.leapt += by;
    }

    pub fn resume(&mut self, now: Duration, last: Checkpoint) {
        let uptime = self.uptime(now);
        let away = if last.boot == self.boot { uptime - last.uptime } else { Duration::ZERO };
        self.start = Checkpoint { node: last.node + away, boot: self.boot, uptime };
    }

    pub fn read(&self, now: Duration) -> Moment {
        self.start.node + (self.uptime(now) - self.start.uptime)
    }

    pub fn checkpoint(&self, now: Duration) -> Checkpoint {
        Checkpoint { node: self.read(now), boot: self.boot, uptime: self.uptime(now) }
    }

    /// The true time by which it reads `due`. That is always after `now`, so even a spinning
    /// timer lets time pass.
    pub fn when(&self, now: Duration, due: Moment) -> Duration {
        now + due.since(self.read(now)) * 1000 / self.rate + Duration::from_micros(1)
    }
}
