//! Shares a dispatch's incidents with other desks through an MQTT broker.
//!
//! Each change is published at once, and a summary every few seconds. A desk whose own summary
//! differs sends what the other may lack, so nothing rests on the broker keeping a message.

mod attachments;
mod connection;
mod download;
mod message;

use std::collections::VecDeque;
use std::time::Duration;

use mayday_api::config;
use mayday_proto::incident::IncidentId;
use mayday_proto::keys::NodeKey;
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Input};
use rumqttc::{Event, EventLoop, MqttOptions, Packet, Publish};
use tokio::sync::mpsc;

use self::connection::Client;
pub use self::connection::options;
use self::message::Notice;
use crate::node::{Handle, Part};

const SUMMARY_EVERY: Duration = Duration::from_secs(10);
const RECONNECT: Duration = Duration::from_secs(1);
/// Messages that wait for each task. More are dropped, and the next round makes up for them.
const BACKLOG: usize = 16;

/// How many published incidents are remembered, by their digests. Each part of an attachment that
/// arrives by radio is a change to its incident, but nothing new to publish.
const REMEMBERED: usize = 64;

/// Incidents that are read in one go.
const SHARED_AT_ONCE: usize = 64;

#[derive(Debug)]
enum News {
    Connected,
    /// With its topic, which names the desk that sent it.
    Notice(String, Box<Notice>),
}

/// What each other desk may lack, by the topic of its summary. The desks take turns.
type Owed = VecDeque<(String, std::vec::IntoIter<IncidentId>)>;

#[derive(Clone, Debug)]
struct Desk {
    node: Handle,
    client: Client,
    attachments: mpsc::Sender<attachments::News>,
}

pub fn spawn(broker: &config::Broker, options: MqttOptions, node: Handle, key: NodeKey) {
    let (client, events) = Client::new(broker, options, key);
    let (attachments, heard) = mpsc::channel(BACKLOG);
    tokio::spawn(attachments::run(node.clone(), client.clone(), heard));
    let desk = Desk { node, client, attachments };
    let (news, heard) = mpsc::channel(BACKLOG);
    tokio::spawn(desk.clone().listen(events, news, broker.url.to_string()));
    tokio::spawn(desk.speak(heard));
}

fn datagrams(engine: &mut Engine, now: Moment, ids: Vec<IncidentId>) -> Vec<Vec<u8>> {
    let (mut left, mut all) = (ids.into_iter(), Vec::new());
    while left.len() > 0 {
        all.extend(engine.desk().share(now, &mut left));
    }
    all
}

impl Desk {
    async fn listen(self, mut events: EventLoop, news: mpsc::Sender<News>, url: String) {
        loop {
            match events.poll().await {
                Ok(Event::Incoming(Packet::ConnAck(_))) => {
                    self.node.set_fault(Part::Broker, None).await;
                    // `speak` may be waiting for this loop, so this loop must not wait for `speak`.
                    let news = news.clone();
                    tokio::spawn(async move { news.send(News::Connected).await });
                }
                Ok(Event::Incoming(Packet::Publish(it))) => self.receive(it, &news).await,
                Ok(_) => {}
                Err(error) => {
                    let error = connection::explain(&error);
                    let fault = format!(
                        "this desk is cut off from the others, and may not see their calls: the \
                         broker at {url} does not work, and is tried until it does: {error}"
                    );
                    self.node.set_fault(Part::Broker, Some(fault)).await;
                    tokio::time::sleep(RECONNECT).await;
                }
            }
        }
    }

    async fn receive(&self, Publish { topic, payload, .. }: Publish, news: &mpsc::Sender<News>) {
        let Some((from, kind)) = self.client.sender_and_kind(&topic) else { return };
        match kind {
            "calls" => {
                let node = &self.node;
                node.engine(move |engine, now| engine.handle(now, Input::Shared(&payload))).await;
            }
            "summary" => {
                let Some(notice) = Notice::read(&payload) else { return };
                _ = news.try_send(News::Notice(topic.clone(), Box::new(notice)));
            }
            _ => {
                let Some(news) = attachments::News::read(from, kind, &payload) else { return };
                _ = self.attachments.try_send(news);
            }
        }
    }

    async fn speak(self, mut heard: mpsc::Receiver<News>) {
        // What the store held at the start is covered by the first summary.
        let mut cursor = self.node.latest_change().await;
        let (mut published, mut owed) = (VecDeque::new(), Owed::new());
        let mut tick = tokio::time::interval(SUMMARY_EVERY);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            // Changes come first, so that a new call never waits behind the archive.
            let may_repay = !owed.is_empty() && self.node.latest_change().await == cursor;
            tokio::select! {
                Some(news) = heard.recv() => match news {
                    News::Connected => {
                        self.client.subscribe().await;
                        self.summarise(true).await;
                        _ = self.attachments.try_send(attachments::News::Connected);
                    }
                    News::Notice(topic, notice) => self.answer(topic, *notice, &mut owed).await,
                },
                () = self.node.wait_for_change(cursor) => {
                    let batch = self.node.changes(cursor).await;
                    cursor = batch.cursor;
                    let ids = self.unpublished(batch.ids, &mut published).await;
                    self.share(ids).await;
                }
                () = std::future::ready(()), if may_repay => self.repay(&mut owed).await,
                _ = tick.tick() => self.summarise(false).await,
            }
        }
    }

    async fn summarise(&self, hello: bool) {
        let summary = self.node.engine(|engine, _| engine.desk().summary()).await;
        self.client.publish("summary", Notice { hello, summary }.write()).await;
    }

    async fn unpublished(
        &self,
        ids: Vec<IncidentId>,
        published: &mut VecDeque<u64>,
    ) -> Vec<IncidentId> {
        let with_digests = move |engine: &mut Engine, _| {
            Vec::from_iter(ids.into_iter().map(|id| (id, engine.desk().digest(id))))
        };
        let mut changed = self.node.engine(with_digests).await;
        changed.retain(|(_, digest)| !published.contains(digest));
        published.extend(changed.iter().map(|(_, digest)| digest));
        published.drain(..published.len().saturating_sub(REMEMBERED));
        changed.into_iter().map(|(id, _)| id).collect()
    }

    async fn share(&self, ids: Vec<IncidentId>) {
        for batch in ids.chunks(SHARED_AT_ONCE) {
            let ids = batch.to_vec();
            let in_memory = self.node.engine(move |engine, now| {
                let (archived, held): (Vec<_>, _) =
                    ids.into_iter().partition(|id| engine.archive().holds(*id));
                (datagrams(engine, now, held), archived)
            });
            let (mut all, archived) = in_memory.await;
            if !archived.is_empty() {
                let ids = archived.clone();
                let read =
                    self.node.in_archive(ids, |engine, now| datagrams(engine, now, archived));
                all.extend(read.await.unwrap_or_default());
            }
            for datagram in all {
                self.client.publish("calls", datagram).await;
            }
        }
    }

    async fn answer(&self, topic: String, Notice { hello, summary }: Notice, owed: &mut Owed) {
        if hello {
            self.summarise(false).await;
        }
        let ids = self.node.engine(move |engine, _| engine.desk().differences(&summary)).await;
        owed.retain(|(other, _)| *other != topic);
        if !ids.is_empty() && owed.len() < BACKLOG {
            owed.push_back((topic, ids.into_iter()));
        }
    }

    /// Sends one batch of what the next desk may lack.
    async fn repay(&self, owed: &mut Owed) {
        let Some((topic, mut ids)) = owed.pop_front() else { return };
        let batch = Vec::from_iter(ids.by_ref().take(SHARED_AT_ONCE));
        if ids.len() > 0 {
            owed.push_back((topic, ids));
        }
        self.share(batch).await;
    }
}
