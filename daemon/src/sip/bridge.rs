//! Carries the switch's orders to the SIP agent, and the agent's events back.

use std::collections::BTreeMap;
use std::time::Instant;

use mayday_proto::phone::{Cause, EdgeError, LegId, Order, Signal, Stance};
use mayday_sip::{Agent, CallId, Event, MAX_MESSAGE};
use tokio::net::UdpSocket;
use tokio::sync::{Notify, mpsc, watch};

use crate::node::Handle;

/// Five seconds of beats. When the node is further behind than that, the gateway waits for it.
const MAX_NEWS: usize = 256;

type News = Vec<(LegId, Event)>;

pub struct Bridge {
    agent: Agent,
    socket: UdpSocket,
    node: Handle,
    orders: mpsc::Receiver<Order>,
    news: mpsc::Sender<News>,
    phones: watch::Sender<Vec<(Option<Instant>, bool)>>,
    /// The agent's live calls, which it caps.
    calls: BTreeMap<LegId, CallId>,
}

async fn sleep_until(then: Option<Instant>) {
    match then {
        Some(then) => tokio::time::sleep_until(then.into()).await,
        None => std::future::pending().await,
    }
}

/// A task of its own, so that RTP keeps its pace while the node is busy.
async fn tell(node: Handle, mut all: mpsc::Receiver<News>) {
    while let Some(news) = all.recv().await {
        let told = node.engine(|engine, now| {
            for (leg, event) in news {
                match event {
                    Event::Stance(stance) => engine.edge().outside_stance(now, leg, &stance),
                    Event::Speech(frame) => engine.edge().outside_speech(now, leg, frame),
                    Event::Dialled { .. } => {}
                }
            }
        });
        told.await;
    }
}

impl Bridge {
    pub fn new(
        agent: Agent,
        socket: UdpSocket,
        node: Handle,
        orders: mpsc::Receiver<Order>,
        phones: watch::Sender<Vec<(Option<Instant>, bool)>>,
    ) -> Self {
        let (news, untold) = mpsc::channel(MAX_NEWS);
        tokio::spawn(tell(node.clone(), untold));
        Self { agent, socket, node, orders, news, phones, calls: BTreeMap::new() }
    }

    pub async fn run(mut self, stop: &Notify) {
        // A node that has stopped replies to nothing, so a wait for it must be cut short too.
        tokio::select! {
            () = stop.notified() => {}
            () = async { loop { self.step().await; self.report().await } } => {}
        }
        self.agent.close(Instant::now());
        while self.agent.poll_timeout().is_some() {
            self.step().await;
        }
    }

    async fn step(&mut self) {
        // A byte more than the limit shows that a datagram is over it.
        let mut buffer = [0; MAX_MESSAGE + 1];
        tokio::select! {
            () = sleep_until(self.agent.poll_timeout()) => self.agent.handle_timeout(Instant::now()),
            Some(order) = self.orders.recv() => {
                // A beat must not be played while the speech for it waits in the channel.
                let waiting = self.orders.len();
                self.obey(order).await;
                for _ in 0..waiting {
                    let Ok(order) = self.orders.try_recv() else { break };
                    self.obey(order).await;
                }
            }
            received = self.socket.recv_from(&mut buffer) => {
                if let Ok((len, source)) = received {
                    self.agent.handle_datagram(Instant::now(), source, &buffer[..len]);
                }
            }
        }
        self.phones.send_replace(self.agent.phones());
    }

    async fn obey(&mut self, order: Order) {
        let now = Instant::now();
        match order {
            Order::Ring { leg, name, caller } => match self.agent.ring(now, &name, &caller) {
                Ok(call) => _ = self.calls.insert(leg, call),
                Err(cause) => {
                    _ = self.news.send(vec![(leg, Event::Stance(Stance::Left(cause)))]).await;
                }
            },
            Order::Signal { leg, signal } => {
                if let Some(it) = self.calls.get(&leg) {
                    self.agent.signal(now, *it, &signal);
                }
                if matches!(signal, Signal::Ended { .. }) {
                    self.calls.remove(&leg);
                }
            }
            Order::Speech { leg, source, speech } => {
                if let Some(call) = self.calls.get(&leg) {
                    self.agent.speech(now, *call, source, speech);
                }
            }
        }
    }

    /// No order is read until the leg is known, so none for it can be missed.
    async fn dial(&mut self, call: CallId, from: String, to: String) {
        let cause =
            match self.node.engine(move |it, now| it.edge().outside_call(now, &from, &to)).await {
                Ok(leg) => {
                    self.calls.insert(leg, call);
                    return;
                }
                Err(EdgeError::Congested) => Cause::Congested,
                Err(_) => Cause::Unreachable,
            };
        self.agent.signal(Instant::now(), call, &Signal::Ended { cause });
        self.phones.send_replace(self.agent.phones());
    }

    /// One job for the node holds a beat's frames from all calls.
    async fn report(&mut self) {
        let mut news = Vec::new();
        while let Some((call, event)) = self.agent.poll_event() {
            if let Event::Dialled { from, to } = event {
                self.dial(call, from, to).await;
            } else if let Some((&leg, _)) = self.calls.iter().find(|(_, it)| **it == call) {
                if matches!(event, Event::Stance(Stance::Left(_))) {
                    self.calls.remove(&leg);
                }
                news.push((leg, event));
            }
        }
        if !news.is_empty() {
            _ = self.news.send(news).await;
        }
    }
}
