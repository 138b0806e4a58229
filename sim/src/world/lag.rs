//! Lets nodes take what they hear in batches. A city's nodes do not fit the processor's cache,
//! so a visit to one costs more than the work done there.
//!
//! In the papers' model nobody learns of a datagram until it ends. So a node may fall behind by
//! less than the shortest datagram's time and then replay its moments in order, and the run is
//! the same. A node with an uplink never lags, since a post can take less.

use std::time::Duration;

use mayday_proto::datagram::Datagram;
use mayday_proto::readings::Dbm;
use mayday_proto::time::Moment;

use super::World;
use crate::agenda::Due;
use crate::scenario::{Model, Scenario};
use crate::station::Station;

/// No frame is shorter than a receipt's signed part.
const SHORTEST_FRAME: f64 = 118.0;

#[derive(Debug)]
pub(super) struct Lag {
    /// How far a node may fall behind.
    pub most: Option<Duration>,
    /// The datagrams since all nodes last caught up, with when each ended and its sender.
    datagrams: Vec<(Moment, usize, Datagram)>,
    /// For each node that may lag, those that it has yet to take.
    inboxes: Vec<Option<Vec<u32>>>,
}

impl Lag {
    pub fn new(scenario: &Scenario) -> Self {
        let incidents = (SHORTEST_FRAME / scenario.incident_bytes() as f64).min(1.0);
        let most =
            (scenario.radio.model == Model::Paper).then(|| scenario.radio.duration(0, incidents));
        Self { most, datagrams: Vec::new(), inboxes: Vec::new() }
    }

    pub fn add_node(&mut self, has_uplink: bool) {
        self.inboxes.push((!has_uplink).then(Vec::new));
    }
}

impl<S: Station> World<'_, '_, S> {
    /// Hands a datagram that has just ended to those who heard it.
    pub(super) fn spread(&mut self, from: usize, it: Datagram, heard: Vec<(usize, Option<Dbm>)>) {
        let Some(most) = self.lag.most else {
            for (node, signal) in heard {
                self.hear(node, from, signal, &it);
            }
            return;
        };
        let number = self.lag.datagrams.len() as u32;
        if number == 0 {
            self.agenda.add(self.now + most, Due::CatchUp, 0);
        }
        for (node, signal) in heard {
            match &mut self.lag.inboxes[node] {
                Some(inbox) => inbox.push(number),
                None => self.hear(node, from, signal, &it),
            }
        }
        self.lag.datagrams.push((self.now, from, it));
    }

    pub(super) fn catch_up_all(&mut self) {
        if !self.lag.datagrams.is_empty() {
            for node in 0..self.hosts.len() {
                if self.lag.inboxes[node].as_ref().is_some_and(|inbox| !inbox.is_empty()) {
                    self.catch_up(node);
                }
            }
            self.lag.datagrams.clear();
        }
    }

    /// Brings a node to the present: what it heard and its timers, in order of time.
    pub(super) fn catch_up(&mut self, node: usize) {
        let present = self.now;
        if let Some(mut inbox) = self.lag.inboxes[node].take() {
            let datagrams = std::mem::take(&mut self.lag.datagrams);
            for (ended, from, datagram) in inbox.drain(..).map(|it| &datagrams[it as usize]) {
                self.run_timers(node, *ended);
                self.hear(node, *from, None, datagram);
            }
            (self.lag.datagrams, self.lag.inboxes[node]) = (datagrams, Some(inbox));
        }
        self.run_timers(node, present);
    }

    fn run_timers(&mut self, node: usize, until: Moment) {
        while let Some(due) = self.hosts[node].timer.take_if(|due| *due <= until) {
            self.now = due;
            self.drive(node);
        }
        self.now = until;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::station::product;
    use crate::trace::Trace;
    use crate::{Contender, Job};

    #[test]
    fn lagging_changes_no_event() {
        let changes = ["calls.count=12", "nodes.devices.count=150", "failures.nodes-percent=10"];
        let scenario = Scenario::load("m-help-paper", &changes.map(|it| it.parse().unwrap()));
        for &policy in &Contender::OF_INCIDENTS[..3] {
            let job = Job { scenario: scenario.as_ref().unwrap(), policy, seed: 1 };
            let [lagging, prompt] = [true, false].map(|lags| {
                let mut log = Vec::new();
                let trace = Trace::new(Some(&mut log), job);
                let mut world = World::new(job, trace, product).unwrap();
                if !lags {
                    world.lag.most = None;
                }
                world.run(&mut || std::ops::ControlFlow::Continue(())).unwrap();
                Vec::from_iter(String::from_utf8(log).unwrap().lines().map(String::from))
            });
            assert!(lagging != prompt, "{policy}: no node lagged");
            let [lagging, prompt] = [lagging, prompt].map(std::collections::BTreeSet::from_iter);
            assert_eq!(lagging.symmetric_difference(&prompt).next(), None, "{policy}");
        }
    }
}
