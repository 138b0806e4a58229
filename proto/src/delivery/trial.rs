//! A policy that is lent to a trial, and the way back to the node's own.

use super::papers::{PaperSettings, Papers};
use super::{Delivery, ParcelId, Policy, Record};
use crate::event::{Event, TrialEnd};
use crate::node::Node;

/// A relay policy, with the settings that it has if it is a paper's.
pub(super) type Setup = (Policy, PaperSettings);

fn is_real(record: &Record) -> bool {
    record.parcel.is_incident() && !record.parcel.envelope.drill
}

impl Delivery {
    /// The policy in force.
    pub fn policy(&self) -> Policy {
        self.setup.0
    }

    /// Whether a real incident is open here, or is being carried.
    pub fn has_real_incident(&self) -> bool {
        self.table.iter().any(|it| is_real(it) && (it.pinned || it.is_on_offer()))
    }

    /// Whether a trial chooses the policy, as it may until a real incident comes.
    pub fn is_in_trial(&self) -> bool {
        self.own_setup.is_some()
    }

    pub fn start_trial(&mut self) {
        self.own_setup = Some(Box::new(self.setup));
    }

    /// Does nothing outside a trial.
    pub fn lend(
        &mut self,
        node: &mut Node,
        policy: Policy,
        time_scale: f64,
        label: Option<String>,
    ) {
        let Some(own) = &self.own_setup else { return };
        let setup = (policy, PaperSettings { time_scale, ..own.1 });
        node.log.push(|| Event::Trial { policy, time_scale, label });
        self.switch(node, setup);
    }

    /// Does nothing outside a trial.
    pub fn end_trial(&mut self, node: &mut Node, reason: TrialEnd) {
        let Some(own) = self.own_setup.take() else { return };
        node.log.push(|| Event::TrialEnd { policy: own.0, time_scale: own.1.time_scale, reason });
        self.switch(node, *own);
    }

    /// Ends a trial if this parcel is of a real incident. It must come before any policy sees it.
    pub(super) fn yield_to(&mut self, node: &mut Node, id: ParcelId) {
        if self.is_in_trial()
            && self.table.get(id).is_some_and(|it| is_real(it) && !it.is_confirmed())
        {
            self.end_trial(node, TrialEnd::RealCall);
        }
    }

    /// A paper's policy in a trial starts with nothing in hand, so that no run inherits another's
    /// drills. Any other policy takes up those that have no receipt.
    fn switch(&mut self, node: &mut Node, setup: Setup) {
        let (policy, settings) = setup;
        let was = std::mem::replace(&mut self.setup, setup);
        if was == setup || was.0 == Policy::Adaptive && policy == Policy::Adaptive {
            return;
        }
        self.papers = Papers::new(node, policy, settings).map(Box::new);
        node.follows_a_paper = self.papers.is_some();
        let in_trial = self.is_in_trial();
        for id in self.table.select(|it| it.parcel.is_incident() && !it.is_confirmed()) {
            self.withdraw(id);
            let Some(record) = self.table.get_mut(id) else { continue };
            record.lanes = Box::default();
            let is_own_drill = record.is_own() && record.relaying && record.parcel.envelope.drill;
            let goes_on = match policy {
                Policy::Adaptive => record.is_on_offer() || is_own_drill,
                _ => !in_trial && record.is_own() && record.is_on_offer(),
            };
            if goes_on {
                self.launch(node, id);
            }
        }
    }
}
