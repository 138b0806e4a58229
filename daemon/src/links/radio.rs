//! The node's side of links whose radios take one datagram at a time, as BLE adapters and KISS modems
//! do. A task drives each radio, and tells the node about it through a [`Radio`].

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mayday_proto::link::{Profile, Unicast, UnicastState};
use mayday_proto::readings::Dbm;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::{Change, Heard, Kind, ToNode};

/// Each datagram comes as its packets.
pub type Datagrams = mpsc::Receiver<Vec<Vec<u8>>>;

#[derive(Debug)]
pub struct RadioLinks {
    links: Vec<RadioLink>,
    to_node: ToNode,
    /// Dropping these ends them.
    tasks: JoinSet<()>,
}

#[derive(Debug)]
struct RadioLink {
    radio: Arc<Radio>,
    /// It knows whether the node has been told of the latest problem.
    problem: watch::Receiver<Option<String>>,
    outgoing: mpsc::Sender<Vec<Vec<u8>>>,
}

impl RadioLinks {
    pub(super) fn new(to_node: &ToNode) -> Self {
        Self { links: Vec::new(), to_node: to_node.clone(), tasks: JoinSet::new() }
    }

    /// Adds a link that is down because of `problem`. Returns what its task needs.
    pub fn add(
        &mut self,
        name: Arc<str>,
        profile: Profile,
        problem: String,
    ) -> (Arc<Radio>, Datagrams) {
        let (report, mut problem) = watch::channel(Some(problem));
        problem.mark_changed();
        let radio = Arc::new(Radio {
            link: name,
            profile: watch::Sender::new(profile),
            problem: report,
            sending: AtomicBool::new(false),
            to_node: self.to_node.clone(),
        });
        let (outgoing, to_send) = mpsc::channel(1);
        self.links.push(RadioLink { radio: Arc::clone(&radio), problem, outgoing });
        (radio, to_send)
    }

    pub fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    fn find(&self, name: &str) -> &RadioLink {
        self.links.iter().find(|it| *it.radio.link == *name).expect("`follow` gave this name")
    }
}

impl Kind for RadioLinks {
    fn follow(&mut self) -> Vec<Change> {
        let changed = self.links.iter_mut().filter(|it| it.problem.has_changed().unwrap_or(false));
        let change = |link: &mut RadioLink| Change {
            name: Arc::clone(&link.radio.link),
            problem: link.problem.borrow_and_update().clone(),
        };
        changed.map(change).collect()
    }

    fn profile(&self, link: &str) -> Profile {
        *self.find(link).radio.profile.borrow()
    }

    fn is_ready(&self, link: &str) -> bool {
        let link = self.find(link);
        link.problem.borrow().is_none() && !link.radio.sending.load(Ordering::Relaxed)
    }

    fn send(
        &mut self,
        link: &str,
        packets: Vec<Vec<u8>>,
        _to: Option<Unicast>,
    ) -> Result<(), String> {
        let link = self.find(link);
        link.radio.sending.store(link.outgoing.try_send(packets).is_ok(), Ordering::Relaxed);
        Ok(())
    }
}

/// What the node knows of one radio.
#[derive(Debug)]
pub struct Radio {
    link: Arc<str>,
    profile: watch::Sender<Profile>,
    /// Why the link is down.
    problem: watch::Sender<Option<String>>,
    sending: AtomicBool,
    to_node: ToNode,
}

impl Radio {
    /// Says why the link is down, or with `None` that it is up.
    pub fn report(&self, problem: Option<String>) {
        if *self.problem.borrow() != problem {
            self.problem.send_replace(problem);
            self.to_node.changed.notify_one();
        }
    }

    /// Takes the link down, and drops the datagram that waits. The engine offers its incidents again
    /// when the link is back.
    pub fn fail(&self, error: &anyhow::Error, to_send: &mut Datagrams) {
        self.report(Some(format!("{error:#}")));
        _ = to_send.try_recv();
        self.sending.store(false, Ordering::Relaxed);
    }

    /// Says that the radio can take another datagram.
    pub fn finish_sending(&self) {
        self.sending.store(false, Ordering::Relaxed);
        self.to_node.changed.notify_one();
    }

    pub fn change_profile(&self, change: impl FnOnce(&mut Profile)) {
        self.profile.send_modify(change);
    }

    /// Hands the node a packet, of whose sender the radio knows nothing.
    pub async fn hear(&self, packet: Vec<u8>, signal: Option<Dbm>) {
        let (link, unicast) = (Arc::clone(&self.link), UnicastState::Refused);
        _ = self.to_node.heard.send(Heard { link, address: None, signal, unicast, packet }).await;
    }
}
