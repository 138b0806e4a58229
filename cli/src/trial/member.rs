//! A thread for each node, which passes on requests, renews the lease, and reconnects.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::Duration;

use mayday_api::control::Request;
use mayday_api::status::Status;
use mayday_api::trial::{REAL_CALL, TrialRequest};
use mayday_proto::incident::IncidentId;
use mayday_proto::keys::NodeKey;
use serde_json::value::RawValue;

use super::link::{Address, Link, LinkError};

const RENEW_EVERY: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// Past this, the links wait until the logs have been written.
const WAITING_NEWS: usize = 65_536;

#[derive(Debug)]
pub enum News {
    /// The outcome of the first try to join: the node's status if it answered, and what is wrong.
    Checked(Option<Box<Status>>, Option<String>),
    Log(Box<RawValue>),
    /// The order with this number is done, and has raised this drill.
    Done(usize, Option<IncidentId>),
    Out(String),
    Back,
    /// It will not come back, because it has a real call.
    RealCall,
}

#[derive(Debug)]
pub enum Order {
    Request(TrialRequest),
    /// Ends the drills that the node has raised.
    EndDrills,
}

/// Dropping this closes every link.
#[derive(Debug)]
pub struct Members {
    orders: Vec<Sender<(usize, Order)>>,
    /// Each with its node's place in the plan.
    pub news: Receiver<(usize, News)>,
}

impl Members {
    pub fn start(addresses: impl Iterator<Item = Address>) -> Self {
        let (tell, news) = mpsc::sync_channel(WAITING_NEWS);
        let start = |(node, address)| {
            let (sender, orders) = mpsc::channel();
            let member = Member { node, address, orders, news: tell.clone(), drills: Vec::new() };
            thread::spawn(move || member.run());
            sender
        };
        Self { orders: addresses.enumerate().map(start).collect(), news }
    }

    pub fn order(&self, node: usize, number: usize, order: Order) {
        _ = self.orders[node].send((number, order));
    }
}

#[derive(Debug)]
struct Member {
    node: usize,
    address: Address,
    orders: Receiver<(usize, Order)>,
    news: SyncSender<(usize, News)>,
    /// Those that may still be open.
    drills: Vec<IncidentId>,
}

impl Member {
    fn tell(&self, news: News) {
        _ = self.news.send((self.node, news));
    }

    fn connect(&self) -> Result<(Link, Box<Status>), LinkError> {
        let (node, news) = (self.node, self.news.clone());
        let mut link =
            Link::open(&self.address, move |line| _ = news.send((node, News::Log(line))))?;
        let status = link.ask(&Request::Status {})?;
        Ok((link, status))
    }

    fn join(&self, link: &mut Link, status: &Status) -> Result<(), LinkError> {
        let version = env!("CARGO_PKG_VERSION");
        if status.version != version {
            let other = mayday_text::printable(&status.version);
            return Err(LinkError::Lost(format!("it runs version {other}, and this is {version}")));
        }
        link.ask(&Request::Trial(TrialRequest::Join { lease_s: self.address.timeout.as_secs() }))
    }

    fn run(mut self) {
        let (mut link, status) = match self.connect() {
            Ok(connected) => connected,
            Err(error) => return self.tell(News::Checked(None, Some(error.to_string()))),
        };
        let (key, problem) = (status.id, self.join(&mut link, &status).err());
        self.tell(News::Checked(Some(status), problem.as_ref().map(ToString::to_string)));
        if problem.is_some() {
            return;
        }
        while let Err(error) = self.serve(link) {
            self.tell(News::Out(error.to_string()));
            let Some(again) = self.come_back(key) else { return };
            link = again;
            self.tell(News::Back);
        }
    }

    /// Returns without an error once the trial is over.
    fn serve(&mut self, mut link: Link) -> Result<(), LinkError> {
        loop {
            match self.orders.recv_timeout(RENEW_EVERY) {
                Ok((number, order)) => {
                    let is_last = matches!(order, Order::Request(TrialRequest::Leave {}));
                    let raised = self.carry_out(&mut link, order)?;
                    self.tell(News::Done(number, raised));
                    if is_last {
                        return Ok(());
                    }
                }
                Err(RecvTimeoutError::Timeout) => {
                    link.ask(&Request::Trial(TrialRequest::Renew {}))?
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
    }

    fn carry_out(
        &mut self,
        link: &mut Link,
        order: Order,
    ) -> Result<Option<IncidentId>, LinkError> {
        match order {
            Order::Request(request) => {
                let raised: Option<IncidentId> = link.ask(&Request::Trial(request))?;
                self.drills.extend(raised);
                Ok(raised)
            }
            Order::EndDrills => {
                let calls = self.drills.clone();
                link.ask::<()>(&Request::Trial(TrialRequest::EndDrills { calls }))?;
                self.drills.clear();
                Ok(None)
            }
        }
    }

    /// Tries until the same node has joined again, or the trial is over.
    fn come_back(&mut self, key: NodeKey) -> Option<Link> {
        loop {
            // Orders that were given before the node was missed are out of date.
            while self.orders.try_recv().is_ok() {}
            if matches!(self.orders.recv_timeout(RETRY_AFTER), Err(RecvTimeoutError::Disconnected))
            {
                return None;
            }
            let Ok((mut link, status)) = self.connect() else { continue };
            if status.id != key {
                continue;
            }
            let joined = self.join(&mut link, &status);
            match joined.and_then(|()| self.carry_out(&mut link, Order::EndDrills)) {
                Ok(_) => return Some(link),
                Err(LinkError::Refused(refusal)) if refusal.code == REAL_CALL => {
                    self.tell(News::RealCall);
                    return None;
                }
                Err(_) => {}
            }
        }
    }
}
