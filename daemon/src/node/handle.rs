//! How other tasks reach the node.

use std::sync::Arc;

use mayday_proto::Engine;
use mayday_proto::sos::{Answer, CallId, CallView, Progress};
use mayday_proto::time::Moment;
use mayday_proto::wire::WireError;
use tokio::sync::{broadcast, mpsc, oneshot, watch};

use super::{Node, Part};
use crate::config::Config;
use crate::eventlog::Snapshot;
use crate::status::{Neighbour, Overview, Status};

pub(super) type Job = Box<dyn FnOnce(&mut Node) + Send>;

#[derive(Clone, Debug)]
pub struct Handle(pub(super) mpsc::Sender<Job>);

/// The node drops a reply only as the process ends, and then nobody needs one.
async fn reply<T>(receiver: oneshot::Receiver<T>) -> T {
    match receiver.await {
        Ok(value) => value,
        Err(_) => std::future::pending().await,
    }
}

impl Handle {
    pub(super) async fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Node) -> T + Send + 'static,
    ) -> T {
        let (sender, receiver) = oneshot::channel();
        _ = self.0.send(Box::new(move |node| _ = sender.send(job(node)))).await;
        reply(receiver).await
    }

    /// Runs `job` on the node's task, with the present time.
    pub async fn engine<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Engine, Moment) -> T + Send + 'static,
    ) -> T {
        self.ask(|node| job(&mut node.engine, node.clock.now())).await
    }

    /// Takes up the configuration's trust and sensors.
    pub async fn reload(&self, config: &Config) {
        let (trust, sensors) = (config.engine.trust.clone(), config.sensors.clone());
        self.ask(move |node| node.reload(&trust, sensors)).await;
    }

    pub async fn set_fault(&self, part: Part, fault: Option<String>) {
        self.ask(move |node| node.set_fault(part, fault)).await;
    }

    pub async fn calls(&self) -> Vec<CallView> {
        self.engine(|engine, now| engine.calls(now)).await
    }

    /// A call's progress as it changes; `None` once the node no longer holds the call.
    pub async fn watch(&self, id: CallId) -> watch::Receiver<Option<Progress>> {
        self.ask(move |node| {
            let (sender, receiver) = watch::channel(node.engine.progress(id));
            node.watchers.push((id, sender));
            receiver
        })
        .await
    }

    /// Marked whenever an alert starts or ends.
    pub async fn watch_alerts(&self) -> watch::Receiver<()> {
        self.ask(|node| node.cab.news.subscribe()).await
    }

    /// Answers an uplink's post once its calls are on disk.
    pub async fn post(&self, client: u64, body: Vec<u8>) -> Result<Answer, WireError> {
        let (sender, answer) = oneshot::channel();
        self.ask(move |node| {
            let posted = node.engine.handle_post(node.clock.now(), client, &body)?;
            node.posts.push((posted, sender));
            Ok(())
        })
        .await?;
        Ok(reply(answer).await)
    }

    /// The event log so far, unless the disk is too far behind, and the lines after it.
    pub async fn events(&self) -> (Option<Snapshot>, broadcast::Receiver<Arc<str>>) {
        let (snapshot, later) = self.ask(|node| node.journal.subscribe()).await;
        (snapshot.await.ok(), later)
    }

    pub async fn overview(&self) -> Overview {
        let latest = |node: &mut Node| (node.latest_calls(), node.journal.recent.lines());
        let (calls, events) = self.ask(latest).await;
        Overview { status: self.status().await, calls, events }
    }

    pub async fn status(&self) -> Status {
        let (mut status, tables) = self.ask(Node::status).await;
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
