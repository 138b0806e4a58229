//! How other tasks reach the node.

use std::sync::Arc;
use std::time::Duration;

use mayday_api::config::Config;
use mayday_api::status::{Neighbour, Overview, Status};
use mayday_proto::Engine;
use mayday_proto::incident::{FindError, IncidentId, IncidentView, Respond, RespondError};
use mayday_proto::team::SafeNote;
use mayday_proto::time::Moment;
use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::time::timeout;

use super::{Node, Part, report};
use crate::eventlog::Snapshot;

/// If the disk takes longer than this, a request is answered with what is not stored yet.
pub const DISK_LIMIT: Duration = Duration::from_secs(5);

pub(super) type Job = Box<dyn FnOnce(&mut Node) + Send>;

#[derive(Clone, Debug)]
pub struct Handle(pub(super) mpsc::Sender<Job>);

/// The node drops a reply only as the process ends, and then nobody needs one.
pub(super) async fn reply<T>(receiver: oneshot::Receiver<T>) -> T {
    match receiver.await {
        Ok(value) => value,
        Err(_) => std::future::pending().await,
    }
}

impl Handle {
    pub async fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Node) -> T + Send + 'static,
    ) -> T {
        let (sender, receiver) = oneshot::channel();
        _ = self.0.send(Box::new(move |node| _ = sender.send(job(node)))).await;
        reply(receiver).await
    }

    /// As [`ask`](Self::ask), with no wait for the outcome.
    pub async fn tell(&self, job: impl FnOnce(&mut Node) + Send + 'static) {
        _ = self.0.send(Box::new(job)).await;
    }

    /// Returns a function with which another thread passes values to `take` on the node's task.
    pub(super) fn reporter<T: Send + 'static>(
        &self,
        take: fn(&mut Node, T),
    ) -> impl Fn(T) + use<T> {
        let jobs = self.0.clone();
        move |found| _ = jobs.blocking_send(Box::new(move |node| take(node, found)))
    }

    /// Runs `job` on the node's task, with the present time.
    pub async fn engine<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Engine, Moment) -> T + Send + 'static,
    ) -> T {
        self.ask(|node| job(&mut node.engine, node.clock.now())).await
    }

    /// Applies the configuration's trust and sensors.
    pub async fn reload(&self, config: &Config) {
        let (trust, sensors) = (config.engine.trust.clone(), config.sensors.clone());
        self.ask(move |node| node.reload(&trust, sensors)).await;
    }

    pub async fn set_fault(&self, part: Part, fault: Option<String>) {
        self.ask(move |node| node.set_fault(part, fault)).await;
    }

    pub async fn safe_list(&self) -> Vec<SafeNote> {
        self.engine(|engine, now| engine.desk().safe_list(now)).await
    }

    pub async fn find(&self, prefix: String) -> Result<IncidentId, FindError> {
        self.engine(move |engine, _| engine.incidents().find(&prefix)).await
    }

    /// Returns once the disk has taken or refused all of an incident, or of a guest's safe notes.
    pub async fn wait_for_disk(&self, id: IncidentId) {
        let mut settled = self.watch(id).await;
        _ = timeout(DISK_LIMIT, settled.wait_for(|settled| *settled)).await;
    }

    /// The incident, once the disk has taken or refused all of it.
    pub async fn once_stored(&self, id: IncidentId) -> Result<IncidentView, FindError> {
        self.wait_for_disk(id).await;
        self.view(id).await
    }

    pub async fn respond(
        &self,
        id: IncidentId,
        respond: Respond,
    ) -> Result<IncidentView, RespondError> {
        self.recall(id).await;
        self.engine(move |engine, now| engine.desk().respond(now, id, &respond)).await?;
        self.once_stored(id).await.map_err(|_| RespondError::Unknown)
    }

    /// Marked whenever an alert starts or ends.
    pub async fn watch_alerts(&self) -> watch::Receiver<()> {
        self.ask(|node| node.vehicle.news.subscribe()).await
    }

    /// The event log so far, unless the disk is too far behind, and the lines after it.
    pub async fn events(&self) -> (Option<Snapshot>, broadcast::Receiver<Arc<str>>) {
        let (snapshot, later) = self.ask(|node| node.journal.subscribe()).await;
        (snapshot.await.ok(), later)
    }

    /// This run's `start` line, and the lines from now on.
    pub async fn follow_log(&self) -> (Arc<str>, broadcast::Receiver<Arc<str>>) {
        self.ask(|node| (node.journal.recent.first_line(), node.journal.follow())).await
    }

    /// Returns once the followers have been given every event so far.
    pub async fn flush_log(&self) {
        self.ask(|node| node.journal.flush()).await;
    }

    pub async fn overview(&self) -> Overview {
        let latest =
            |node: &mut Node| (report::latest_incidents(node), node.journal.recent.lines());
        let (incidents, events) = self.ask(latest).await;
        Overview { status: self.status().await, incidents, events }
    }

    pub async fn status(&self) -> Status {
        let (mut status, tables) = self.ask(report::status).await;
        for (link, stations) in status.links.iter_mut().zip(tables) {
            let Some(stations) = stations else { continue };
            let signals = stations.all().await;
            let neighbours = signals.iter().map(|(address, &rssi_dbm)| Neighbour {
                address: address.map(|byte| format!("{byte:02x}")).join(":"),
                rssi_dbm,
            });
            link.neighbours = Some(neighbours.collect());
        }
        status
    }
}
