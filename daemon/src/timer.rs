//! The timer that wakes the engine. Tokio's own is up to two milliseconds late, which on a quick link
//! is longer than the whole wait before a repeat.

use std::io;
use std::os::fd::AsFd;
use std::time::Duration;

use mayday_proto::time::Moment;
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::Receiver;

#[derive(Debug)]
pub struct Timer {
    timer_fd: TimerFd,
    /// The same timer. It reads like a pipe, with eight bytes each time that it expires.
    expiry: Receiver,
    due: Option<Moment>,
}

impl Timer {
    pub fn new() -> io::Result<Self> {
        let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
        let timer_fd = TimerFd::new(ClockId::CLOCK_BOOTTIME, flags)?;
        let expiry = Receiver::from_owned_fd_unchecked(timer_fd.as_fd().try_clone_to_owned()?)?;
        Ok(Self { timer_fd, expiry, due: None })
    }

    /// Sees to it that [`expired`](Self::expired) ends no later than `due`. Most timers are
    /// cancelled, so it costs less to wake once too early than to put each one off.
    pub fn set(&mut self, now: Moment, due: Moment) {
        if self.due.is_none_or(|armed| due < armed) {
            // A wait of zero would stop the timer.
            let wait = Expiration::OneShot(due.since(now).max(Duration::from_nanos(1)).into());
            self.timer_fd.set(wait, TimerSetTimeFlags::empty()).expect("the wait is positive");
            self.due = Some(due);
        }
    }

    pub async fn expired(&mut self) {
        self.expiry.read_u64().await.expect("a timer can always be read");
        self.due = None;
    }
}
