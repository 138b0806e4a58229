//! The node's side of the SIP gateway. It starts the gateway's process, carries messages to and
//! from it, and cleans up and starts another if it dies.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use mayday_proto::phone::{Cause, EdgeError, LegId, Order, Signal, Stance};
use mayday_sip::Event;
use tokio::process::Command;
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};

use super::messages::{self, Setup, ToGateway, ToNode, Writer};
use crate::helper;
use crate::node::{Handle, Part};

/// A gateway that reads nothing for this long has hung.
const WRITE_LIMIT: Duration = Duration::from_secs(5);
/// After a crash, the phones' last messages are sent twice, and then the gateway starts again.
const PAUSE: Duration = Duration::from_millis(500);

pub struct Supervisor {
    pub setup: Setup,
    /// The node holds it, so that the address outlives a gateway.
    pub socket: UdpSocket,
    pub node: Handle,
    pub orders: mpsc::Receiver<Order>,
    pub phones: watch::Sender<Vec<(Option<Instant>, bool)>>,
}

/// What one gateway's death would leave unfinished.
#[derive(Default)]
struct Calls {
    legs: BTreeSet<LegId>,
    last_messages: Vec<(SocketAddr, Vec<u8>)>,
}

impl Supervisor {
    pub async fn run(mut self) {
        loop {
            let mut calls = Calls::default();
            let why = self.run_gateway(&mut calls).await.unwrap_or_else(|error| error.to_string());
            let fault = format!(
                "the SIP gateway failed ({why}) and is restarted; its phone calls have ended, and \
                 its phones cannot be called until they register again"
            );
            self.node.set_fault(Part::Sip, Some(fault)).await;
            self.phones.send_modify(|phones| phones.fill((None, false)));
            let left = |leg| (leg, Event::Stance(Stance::Left(Cause::PeerLost)));
            self.pass_on(calls.legs.into_iter().map(left).collect()).await;
            for _ in 0..2 {
                for (phone, message) in &calls.last_messages {
                    _ = self.socket.send_to(message, phone);
                }
                sleep(PAUSE).await;
            }
        }
    }

    /// Says how the process ended.
    async fn run_gateway(&mut self, calls: &mut Calls) -> io::Result<String> {
        let (ours, theirs) = UnixStream::pair()?;
        let socket = OwnedFd::from(self.socket.try_clone()?);
        let mut child = Command::from(helper::command("sip"))
            .stdin(socket)
            .stdout(OwnedFd::from(theirs))
            .spawn()?;
        let Err(error) = self.converse(ours, calls).await;
        _ = child.start_kill();
        let status = child.wait().await?;
        Ok(if error.kind() == io::ErrorKind::TimedOut {
            "it hung".into()
        } else {
            status.to_string()
        })
    }

    async fn converse(&mut self, stream: UnixStream, calls: &mut Calls) -> io::Result<Infallible> {
        let (mut reader, mut writer) = messages::split(stream)?;
        writer.send(&self.setup).await?;
        loop {
            tokio::select! {
                Some(order) = self.orders.recv() => {
                    match order {
                        Order::Ring { leg, .. } => _ = calls.legs.insert(leg),
                        Order::Signal { leg, signal: Signal::Ended { .. } } => _ = calls.legs.remove(&leg),
                        _ => {}
                    }
                    send(&mut writer, ToGateway::Order(order)).await?;
                }
                message = reader.next() => self.take(message?, &mut writer, calls).await?,
            }
        }
    }

    async fn take(
        &self,
        message: ToNode,
        writer: &mut Writer,
        calls: &mut Calls,
    ) -> io::Result<()> {
        match message {
            ToNode::Dial { from, to } => {
                let leg = self.node.engine(move |it, now| it.edge().outside_call(now, &from, &to));
                let answer = leg.await.map_err(|error| match error {
                    EdgeError::Congested => Cause::Congested,
                    _ => Cause::Unreachable,
                });
                calls.legs.extend(answer);
                send(writer, ToGateway::Dialled(answer)).await?;
            }
            ToNode::Events(events) => {
                for (leg, event) in &events {
                    if matches!(event, Event::Stance(Stance::Left(_))) {
                        calls.legs.remove(leg);
                    }
                }
                self.pass_on(events).await;
            }
            ToNode::Phones(phones) => {
                // A phone that has registered shows that the gateway works again.
                if phones.iter().any(|(left, _)| left.is_some()) {
                    self.node.set_fault(Part::Sip, None).await;
                }
                let now = Instant::now();
                let phones = phones.into_iter().map(|(left, busy)| (left.map(|it| now + it), busy));
                self.phones.send_replace(phones.collect());
            }
            ToNode::LastMessages(messages) => calls.last_messages = messages,
        }
        Ok(())
    }

    async fn pass_on(&self, events: Vec<(LegId, Event)>) {
        let told = self.node.engine(|engine, now| {
            for (leg, event) in events {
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

async fn send(writer: &mut Writer, message: ToGateway) -> io::Result<()> {
    timeout(WRITE_LIMIT, writer.send(&message)).await?
}
