//! Holds events until the driver takes them, and counts drops.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::{DropReason, Event};
use crate::capped::push_capped;
use crate::rate_limit::Rate;
use crate::time::Moment;

/// Events that wait for the driver. If it stops collecting them, the oldest go.
const MAX_WAITING: usize = 65_536;

/// Anyone can cause a drop, so past this rate drops are counted but not logged.
const DROP_EVENTS: Rate = Rate { burst: 200, refill: Duration::from_millis(500) };

#[derive(Debug)]
pub(crate) struct Log {
    enabled: bool,
    waiting: VecDeque<Event>,
    drops: BTreeMap<DropReason, Drops>,
}

#[derive(Debug, Default)]
struct Drops {
    count: u64,
    full_at: Moment,
}

impl Log {
    pub fn new(enabled: bool) -> Self {
        Self { enabled, waiting: VecDeque::new(), drops: BTreeMap::new() }
    }

    pub fn enabled(&self) -> bool {
        self.enabled
    }

    pub fn push(&mut self, event: impl FnOnce() -> Event) {
        if self.enabled {
            push_capped(&mut self.waiting, MAX_WAITING, event());
        }
    }

    /// Counts a drop, and says whether it should also be logged.
    pub fn count_drop(&mut self, now: Moment, reason: DropReason) -> bool {
        let drops = self.drops.entry(reason).or_default();
        drops.count += 1;
        // Giving up an incident that was held is always worth a line.
        let always = matches!(reason, DropReason::Evicted | DropReason::Expired);
        self.enabled && (always || DROP_EVENTS.spend(&mut drops.full_at, now))
    }

    pub fn pop(&mut self) -> Option<Event> {
        self.waiting.pop_front()
    }

    pub fn drops(&self) -> BTreeMap<DropReason, u64> {
        self.drops.iter().map(|(reason, drops)| (*reason, drops.count)).collect()
    }
}
