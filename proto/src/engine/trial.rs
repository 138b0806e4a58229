//! A trial borrows a node: it chooses the relay policy and raises drills, for as long as it renews
//! its lease and no real incident comes. Nothing of it is stored, so a restart ends it too.

use std::time::Duration;

use super::Engine;
use crate::delivery::Policy;
use crate::event::TrialEnd;
use crate::incident::{IncidentId, Raise, RaiseError};
use crate::time::Moment;

/// The words of every drill in a trial.
pub const DRILL_TEXT: &str = "Trial drill. Nobody needs help.";
/// The most drills that a trial may have open on one node.
pub const MAX_DRILLS: usize = 100;

/// Tells the trial that has the node from one whose lease has run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LeaseId(u64);

#[derive(Debug, thiserror::Error)]
pub enum TrialError {
    #[error("a real call is open on this node, or is waiting here for its receipt")]
    RealIncident,
    #[error("another trial has this node")]
    Taken,
    #[error("the trial has ended on this node")]
    Over,
    #[error("the trial already has {MAX_DRILLS} open drills on this node")]
    TooManyDrills,
    #[error(transparent)]
    Raise(#[from] RaiseError),
}

#[derive(Debug)]
pub(super) struct Lease {
    id: LeaseId,
    span: Duration,
    pub until: Moment,
    /// They are cancelled when the trial ends.
    drills: Vec<IncidentId>,
}

/// Requests from a trial. Each one renews the lease.
#[derive(Debug)]
pub struct Trial<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Trial<'_> {
    pub fn is_on(&self) -> bool {
        self.engine.delivery.is_in_trial()
    }

    pub fn join(&mut self, now: Moment, span: Duration) -> Result<LeaseId, TrialError> {
        let engine = &mut *self.engine;
        engine.check_lease(now);
        if engine.delivery.has_real_incident() {
            return Err(TrialError::RealIncident);
        }
        if engine.lease.is_some() {
            return Err(TrialError::Taken);
        }
        let lease_id = LeaseId(engine.node.rng.bits());
        engine.lease =
            Some(Box::new(Lease { id: lease_id, span, until: now + span, drills: vec![] }));
        engine.delivery.start_trial();
        Ok(lease_id)
    }

    fn renewed(&mut self, now: Moment, lease_id: LeaseId) -> Result<&mut Lease, TrialError> {
        self.engine.check_lease(now);
        match self.engine.lease.as_deref_mut() {
            Some(lease) if lease.id == lease_id => {
                lease.until = now + lease.span;
                Ok(lease)
            }
            _ => Err(TrialError::Over),
        }
    }

    pub fn renew(&mut self, now: Moment, lease_id: LeaseId) -> Result<(), TrialError> {
        self.renewed(now, lease_id).map(drop)
    }

    /// Puts a policy in force, and marks the log with `label`.
    pub fn hold(
        &mut self,
        now: Moment,
        lease_id: LeaseId,
        (policy, time_scale): (Policy, f64),
        label: Option<String>,
    ) -> Result<(), TrialError> {
        self.renew(now, lease_id)?;
        self.engine.run(now, |node, delivery, _| delivery.lend(node, policy, time_scale, label));
        Ok(())
    }

    pub fn drill(&mut self, now: Moment, lease_id: LeaseId) -> Result<IncidentId, TrialError> {
        if self.renewed(now, lease_id)?.drills.len() >= MAX_DRILLS {
            return Err(TrialError::TooManyDrills);
        }
        let raise = Raise { text: DRILL_TEXT.into(), drill: true, new: true, ..Raise::default() };
        let id = self.engine.incidents().raise(now, &raise)?.incident;
        self.renewed(now, lease_id)?.drills.push(id);
        Ok(id)
    }

    /// Cancels those of `ids` that are this node's drills, even from before a restart.
    pub fn end_drills(
        &mut self,
        now: Moment,
        lease_id: LeaseId,
        ids: &[IncidentId],
    ) -> Result<(), TrialError> {
        self.renewed(now, lease_id)?.drills.retain(|id| !ids.contains(id));
        self.engine.cancel_drills(ids);
        self.engine.take_notices();
        Ok(())
    }

    pub fn leave(&mut self, now: Moment, lease_id: LeaseId) {
        if self.renew(now, lease_id).is_ok() {
            self.engine.run(now, |node, delivery, _| delivery.end_trial(node, TrialEnd::Left));
        }
    }
}

impl Engine {
    pub fn trial(&mut self) -> Trial<'_> {
        Trial { engine: self }
    }

    /// The relay policy in force, which a trial may have chosen.
    pub fn policy(&self) -> Policy {
        self.delivery.policy()
    }

    pub(super) fn check_lease(&mut self, now: Moment) {
        self.at(now);
        if self.lease.as_ref().is_some_and(|lease| lease.until <= now) {
            self.run(now, |node, delivery, _| delivery.end_trial(node, TrialEnd::Lease));
        }
    }

    /// Cancels the drills of a trial that has just ended, for whatever reason.
    pub(super) fn clear_up_trial(&mut self) {
        if let Some(lease) = self.lease.take_if(|_| !self.delivery.is_in_trial()) {
            self.cancel_drills(&lease.drills);
        }
    }

    fn cancel_drills(&mut self, ids: &[IncidentId]) {
        let Self { node, delivery, incidents, .. } = self;
        for &id in ids {
            if incidents.find_view(node, &delivery.table, id).is_some_and(|it| it.drill)
                && incidents.caller.cancel(node, delivery, Some(id)).is_ok()
            {
                incidents.review(node, delivery, id);
            }
        }
    }
}
