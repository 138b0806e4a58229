//! Links over UDP multicast, each a group on one interface. They follow interfaces as those appear,
//! go down and change address.
//!
//! Unicast uses the group's port, so that a firewall needs only one rule. A node that listens there
//! shows it by sending from that port. Whatever cannot go by unicast goes by multicast.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::{Ipv6Addr, SocketAddr, SocketAddrV6};
use std::sync::Arc;

use mayday_api::config::{self, Config};
use mayday_api::host::interfaces::{self, Interface};
use mayday_api::host::multicast::Binding;
use mayday_proto::link::{Profile, Unicast, UnicastState};
use mayday_proto::wire::{self, MAX_DATAGRAM};
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::guests::GuestInterfaces;
use super::stations::Stations;
use super::{Change, Heard, Kind, ToNode, netlink};

/// The upper half of a link-local address. The engine knows a neighbour that takes unicast by the
/// lower half.
const LINK_LOCAL: u128 = 0xfe80 << 112;

#[derive(Debug)]
pub struct UdpLinks {
    wanted: Vec<config::Udp>,
    links: Vec<Link>,
    /// `None` if the node has no page for guests.
    guests: Option<GuestInterfaces>,
    heard: mpsc::Sender<Heard>,
}

#[derive(Debug)]
struct Link {
    name: Arc<str>,
    interface: String,
    group: SocketAddr,
    /// The configuration names its interface, and does not leave the choice to the node.
    is_named: bool,
    serves_guests: bool,
    /// The socket, or why there is none.
    socket: Result<Udp, String>,
}

impl UdpLinks {
    pub(super) fn new(config: &Config, to_node: &ToNode) -> Self {
        // If this fails, the periodic scan still finds changes.
        _ = netlink::watch(Arc::clone(&to_node.changed));
        let guests = config
            .guest
            .as_ref()
            .map(|guest| GuestInterfaces::watch(guest.listen.ip(), Arc::clone(&to_node.changed)));
        Self {
            wanted: config.links.udp.clone(),
            links: Vec::new(),
            guests,
            heard: to_node.heard.clone(),
        }
    }

    fn socket(&self, link: &str) -> Option<&Udp> {
        self.links.iter().find(|it| *it.name == *link)?.socket.as_ref().ok()
    }
}

impl Kind for UdpLinks {
    fn follow(&mut self) -> Vec<Change> {
        let Ok(interfaces) = interfaces::scan() else { return Vec::new() };
        for wanted in &self.wanted {
            for interface in wanted.interfaces(&interfaces) {
                let name = wanted.name_on(interface).into();
                let is_named = wanted.interface.is_some();
                match self.links.iter_mut().find(|link| link.name == name) {
                    Some(link) => link.is_named |= is_named,
                    None => self.links.push(Link {
                        name,
                        interface: interface.clone(),
                        group: wanted.group,
                        is_named,
                        serves_guests: false,
                        socket: Err(String::new()),
                    }),
                }
            }
        }
        let follow = |link: &mut Link| {
            link.follow(interfaces.get(&link.interface), self.guests.as_ref(), &self.heard)
        };
        self.links.iter_mut().filter_map(follow).collect()
    }

    fn profile(&self, link: &str) -> Profile {
        let unicast = self.socket(link).is_some_and(|socket| socket.unicast.is_some());
        let holds_multicast = !self.stations(link).is_some_and(|stations| stations.are_peers());
        Profile { unicast, holds_multicast, ..Profile::WIFI }
    }

    fn send(
        &mut self,
        link: &str,
        packets: Vec<Vec<u8>>,
        to: Option<Unicast>,
    ) -> Result<(), String> {
        let socket = self.socket(link).ok_or("the link is down")?;
        for packet in packets {
            socket.send(packet, to).map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    fn is_set_aside(&self, link: &str) -> bool {
        self.links.iter().any(|it| *it.name == *link && it.serves_guests)
    }

    fn stations(&self, link: &str) -> Option<Stations> {
        self.socket(link)?.stations.clone()
    }
}

impl Link {
    fn follow(
        &mut self,
        interface: Option<&Interface>,
        guests: Option<&GuestInterfaces>,
        heard: &mpsc::Sender<Heard>,
    ) -> Option<Change> {
        if let Some((interface, guests)) = interface.zip(guests).filter(|_| !self.is_named) {
            // A hotspot that has stopped is still no link, until its interface joins a network.
            self.serves_guests =
                guests.includes(interface) || (self.serves_guests && !interface.running);
        }
        let binding = if self.serves_guests {
            Err("the interface serves guests")
        } else {
            Binding::new(self.group, interface)
        };
        let socket = match (binding, &self.socket) {
            (Ok(binding), Ok(socket)) if socket.binding == binding => return None,
            (Ok(binding), _) => Udp::open(binding, &self.name, heard)
                .map_err(|error| format!("cannot join {}: {error}", self.group)),
            (Err(problem), _) => Err(problem.to_owned()),
        };
        let problem = socket.as_ref().err().cloned();
        let unchanged = problem.is_some() && problem.as_ref() == self.socket.as_ref().err();
        self.socket = socket;
        (!unchanged).then(|| Change { name: Arc::clone(&self.name), problem })
    }
}

#[derive(Debug)]
struct Udp {
    binding: Binding,
    /// Calls have this socket to themselves, so a backlog of unicast cannot hold one up.
    multicast: Arc<UdpSocket>,
    /// `None` if the group has no unicast, or if another node on this host has the port.
    unicast: Option<Arc<UdpSocket>>,
    stations: Option<Stations>,
    /// Dropping these ends them.
    _receivers: JoinSet<()>,
}

impl Udp {
    fn open(binding: Binding, link: &Arc<str>, heard: &mpsc::Sender<Heard>) -> io::Result<Self> {
        let register = |socket: socket2::Socket| UdpSocket::from_std(socket.into()).map(Arc::new);
        let (group, own) =
            (register(binding.open()?)?, binding.open_own()?.map(register).transpose()?);
        let (multicast, unicast) = match own {
            Some(own) if own.local_addr()?.port() != binding.group.port() => (own, None),
            own => (Arc::clone(&group), own),
        };
        let receiver = Receiver {
            binding,
            link: Arc::clone(link),
            hasher: RandomState::new(),
            stations: binding.wifi.and_then(|_| Stations::open(binding.index)),
            heard: heard.clone(),
        };
        let mut receivers = JoinSet::new();
        receivers.spawn(receiver.clone().run(group, false));
        if let Some(socket) = &unicast {
            receivers.spawn(receiver.clone().run(Arc::clone(socket), true));
        }
        Ok(Self { binding, multicast, unicast, stations: receiver.stations, _receivers: receivers })
    }

    /// Never waits. A datagram that the kernel refuses is as good as lost in the air.
    fn send(&self, mut datagram: Vec<u8>, to: Option<Unicast>) -> io::Result<()> {
        if let Some(address) = self.binding.wifi {
            wire::append_station(&mut datagram, address);
        }
        if let Some((socket, to)) = self.unicast.as_deref().zip(to) {
            let Binding { group, index, .. } = self.binding;
            let ip = Ipv6Addr::from_bits(LINK_LOCAL | u128::from(to.address));
            let address = SocketAddrV6::new(ip, group.port(), 0, index);
            let sent = SockRef::from(socket).send_to(&datagram, &address.into());
            if sent.is_ok() && !to.also_multicast {
                return Ok(());
            }
        }
        SockRef::from(&*self.multicast).send_to(&datagram, &self.binding.group.into()).map(drop)
    }
}

/// What a task needs to hand one socket's datagrams to the node.
#[derive(Clone, Debug)]
struct Receiver {
    binding: Binding,
    link: Arc<str>,
    hasher: RandomState,
    stations: Option<Stations>,
    heard: mpsc::Sender<Heard>,
}

impl Receiver {
    fn unicast_address(&self, from: SocketAddr) -> Option<u64> {
        let SocketAddr::V6(from) = from else { return None };
        let lower_half = u64::try_from(from.ip().to_bits() ^ LINK_LOCAL).ok()?;
        (from.port() == self.binding.group.port()).then_some(lower_half)
    }

    async fn run(self, socket: Arc<UdpSocket>, is_unicast: bool) {
        // One byte more than the limit, so that a longer datagram shows as too long.
        let mut buffer = [0; MAX_DATAGRAM + 1];
        loop {
            let Ok((len, from)) = socket.recv_from(&mut buffer).await else { continue };
            let (address, unicast) = match self.unicast_address(from) {
                Some(address) if is_unicast => (address, UnicastState::Works),
                Some(address) => (address, UnicastState::Offered),
                None => (self.hasher.hash_one(from.ip()), UnicastState::Refused),
            };
            let packet = buffer[..len].to_vec();
            let station = wire::station(&packet).filter(|it| Some(*it) != self.binding.wifi);
            let signal = match self.stations.as_ref().zip(station) {
                Some((stations, station)) => stations.signal(station).await,
                None => None,
            };
            let (link, address) = (Arc::clone(&self.link), Some(address));
            if self.heard.send(Heard { link, address, signal, unicast, packet }).await.is_err() {
                return;
            }
        }
    }
}
