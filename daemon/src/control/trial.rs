//! A trial has the node for as long as its connection lasts. The engine keeps the lease, so a
//! connection that hangs cannot keep the node from its own policy.

use std::sync::Arc;
use std::time::Duration;

use mayday_api::control::Request;
use mayday_api::trial::{MAX_LABEL, REAL_CALL, TrialRequest};
use mayday_proto::engine::{LeaseId, MAX_DRILLS, TrialError};
use mayday_proto::incident::IncidentId;
use tokio::sync::broadcast::Receiver;
use tokio::time::{Instant, sleep_until};

use super::session::{Session, Stop, bad_request, refuse, refused};

impl From<TrialError> for Stop {
    fn from(error: TrialError) -> Self {
        match error {
            TrialError::RealIncident => refuse(REAL_CALL, error),
            _ => refused(error),
        }
    }
}

impl Session {
    pub(super) async fn trial(&mut self, request: TrialRequest) -> Result<(), Stop> {
        let TrialRequest::Join { lease_s } = request else {
            return Err(refused("this connection has no trial; send `join` first"));
        };
        let (_permit, lease) = (self.start_stream()?, Duration::from_secs(lease_s));
        let (start, mut log) = self.node.follow_log().await;
        let lease_id = self.node.engine(move |engine, now| engine.trial().join(now, lease)).await?;
        let served = self.serve_trial(lease_id, lease, &start, &mut log).await;
        self.node.engine(move |engine, now| engine.trial().leave(now, lease_id)).await;
        self.node.flush_log().await;
        while let Ok(line) = log.try_recv() {
            self.log_line(&line).await?;
        }
        served?;
        self.reply(None::<IncidentId>).await
    }

    /// Returns without an error when it is asked to leave.
    async fn serve_trial(
        &mut self,
        lease_id: LeaseId,
        lease: Duration,
        start: &str,
        log: &mut Receiver<Arc<str>>,
    ) -> Result<(), Stop> {
        self.log_line(start).await?;
        let mut raised = None;
        loop {
            self.reply(raised).await?;
            let deadline = Instant::now() + lease;
            let request = loop {
                tokio::select! {
                    request = self.request() => break request?,
                    line = log.recv() => {
                        let lagged = "events came faster than this client read them";
                        self.log_line(&line.map_err(|_| refuse("lagged", lagged))?).await?;
                    }
                    () = sleep_until(deadline) => return Err(Stop::Gone),
                }
            };
            raised = match request {
                Request::Trial(TrialRequest::Leave {}) => return Ok(()),
                Request::Trial(request) => self.step(lease_id, request).await?,
                _ => return Err(bad_request("a trial's connection takes only `trial` requests")),
            };
        }
    }

    /// Gives the drill's id, if the request was for one.
    async fn step(
        &mut self,
        lease_id: LeaseId,
        request: TrialRequest,
    ) -> Result<Option<IncidentId>, Stop> {
        let done = self.node.engine(move |engine, now| {
            let mut trial = engine.trial();
            match request {
                TrialRequest::Hold { label: Some(label), .. } if label.len() > MAX_LABEL => {
                    return Err(bad_request(format!("a label is at most {MAX_LABEL} bytes")));
                }
                TrialRequest::EndDrills { calls } if calls.len() > MAX_DRILLS => {
                    return Err(bad_request(format!("`calls` holds at most {MAX_DRILLS} ids")));
                }
                TrialRequest::Hold { policy, time_scale, label } => {
                    trial.hold(now, lease_id, (policy, time_scale), label)?;
                }
                TrialRequest::Drill {} => return Ok(Some(trial.drill(now, lease_id)?)),
                TrialRequest::EndDrills { calls } => trial.end_drills(now, lease_id, &calls)?,
                TrialRequest::Renew {} | TrialRequest::Leave {} => trial.renew(now, lease_id)?,
                TrialRequest::Join { .. } => return Err(TrialError::Taken.into()),
            }
            Ok(None)
        });
        done.await
    }
}
