//! What the journal keeps in memory for `top` and the metrics.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use mayday_proto::capped::push_capped;
use mayday_proto::event::Event;
use mayday_proto::incident::IncidentId;
use mayday_proto::warning::VehicleEvent;
use serde_json::value::RawValue;

/// How many log lines, and how many incidents, are kept. The oldest are dropped first.
pub const KEPT: usize = 100;

const COUNTED: [&str; 12] = [
    "raised",
    "heard",
    "send",
    "forward",
    "suppress",
    "uplink",
    "delivered",
    "confirmed",
    "receipt",
    "warning_heard",
    "warning_sent",
    "alert",
];

#[derive(Debug, Default)]
pub struct Recent {
    first: Option<Arc<str>>,
    lines: VecDeque<Arc<str>>,
    incidents: VecDeque<IncidentId>,
    counts: BTreeMap<&'static str, u64>,
}

impl Recent {
    pub fn add_line(&mut self, line: Arc<str>) {
        self.first.get_or_insert_with(|| Arc::clone(&line));
        push_capped(&mut self.lines, KEPT, line);
    }

    /// The `start` line.
    pub fn first_line(&self) -> Arc<str> {
        self.first.clone().expect("a node logs its start before it takes requests")
    }

    pub fn count(&mut self, event: &Event) {
        if let Event::Raised { incident, .. } | Event::Heard { incident, .. } = event {
            self.incidents.retain(|known| known != incident);
            push_capped(&mut self.incidents, KEPT, *incident);
        }
        let name = match event {
            Event::Raised { .. } => "raised",
            Event::Heard { .. } => "heard",
            Event::Send(_) => "send",
            Event::Forward(_) => "forward",
            Event::Suppress { .. } => "suppress",
            Event::Uplink { .. } => "uplink",
            Event::Delivered { .. } => "delivered",
            Event::Confirmed { .. } => "confirmed",
            Event::Receipt { .. } => "receipt",
            Event::Vehicle(VehicleEvent::WarningHeard { .. }) => "warning_heard",
            Event::Vehicle(VehicleEvent::WarningSent { .. }) => "warning_sent",
            Event::Vehicle(VehicleEvent::Alert(_)) => "alert",
            _ => return,
        };
        *self.counts.entry(name).or_default() += 1;
    }

    pub fn lines(&self) -> Vec<Box<RawValue>> {
        self.lines.iter().flat_map(|line| RawValue::from_string(line.to_string())).collect()
    }

    /// The incidents last raised or heard, oldest first.
    pub fn incidents(&self) -> impl Iterator<Item = IncidentId> {
        self.incidents.iter().copied()
    }

    /// The count of each event, including counts of zero. Prometheus needs the zero to notice the
    /// first increase.
    pub fn counts(&self) -> BTreeMap<String, u64> {
        COUNTED.map(|name| (name.into(), self.counts.get(name).copied().unwrap_or(0))).into()
    }
}
