//! Logs the links' totals after an incident, since most frames that a node receives get no line.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_proto::link::Traffic;
use mayday_proto::time::Moment;

use super::journal::{Housekeeping, Journal};

/// Long enough for an incident's copies and its receipt to be in the totals.
const SETTLE: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub struct TrafficLog {
    /// Whether this run has had an event about an incident. Until then it writes nothing.
    stirred: bool,
    due: Option<Moment>,
    written: BTreeMap<String, Traffic>,
}

impl TrafficLog {
    pub fn stir(&mut self, now: Moment) {
        self.stirred = true;
        self.due.get_or_insert(now + SETTLE);
    }

    pub fn due(&self) -> Option<Moment> {
        self.due
    }

    /// Writes the totals that have changed.
    pub fn write<'a>(
        &mut self,
        now: Moment,
        links: impl Iterator<Item = (&'a str, Traffic)>,
        journal: &mut Journal,
    ) {
        self.due = None;
        for (link, traffic) in links {
            if self.stirred && self.written.insert(link.into(), traffic) != Some(traffic) {
                let Traffic { frames_sent, frames_received, bytes_sent, .. } = traffic;
                let event =
                    Housekeeping::Traffic { link, frames_sent, frames_received, bytes_sent };
                journal.note(now, &event);
            }
        }
    }
}
