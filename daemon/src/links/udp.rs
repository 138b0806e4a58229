//! One multicast group on one interface.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;

use mayday_api::host::multicast::Binding;
use mayday_proto::link::{LinkId, Source};
use mayday_proto::wire::{self, MAX_DATAGRAM};
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

use super::Heard;
use super::stations::Stations;

#[derive(Debug)]
pub struct Udp {
    pub binding: Binding,
    socket: Arc<UdpSocket>,
    receiver: tokio::task::AbortHandle,
    pub stations: Option<Stations>,
}

impl Udp {
    pub fn open(binding: Binding, link: LinkId, heard: mpsc::Sender<Heard>) -> io::Result<Self> {
        let socket = Arc::new(UdpSocket::from_std(binding.open()?.into())?);
        let stations = binding.wifi.and_then(|_| Stations::open(binding.index));
        let receive = receive(Arc::clone(&socket), binding, link, stations.clone(), heard);
        Ok(Self { binding, socket, receiver: tokio::spawn(receive).abort_handle(), stations })
    }

    /// Never waits. A datagram that the kernel refuses is as good as lost in the air.
    pub fn send(&self, mut datagram: Vec<u8>) -> io::Result<()> {
        if let Some(address) = self.binding.wifi {
            wire::append_station(&mut datagram, address);
        }
        SockRef::from(&*self.socket).send_to(&datagram, &self.binding.group.into()).map(drop)
    }
}

impl Drop for Udp {
    fn drop(&mut self) {
        self.receiver.abort();
    }
}

async fn receive(
    socket: Arc<UdpSocket>,
    binding: Binding,
    link: LinkId,
    stations: Option<Stations>,
    heard: mpsc::Sender<Heard>,
) {
    let hasher = RandomState::new();
    // One byte more than the limit, so that a longer datagram shows as too long.
    let mut buffer = [0; MAX_DATAGRAM + 1];
    loop {
        let Ok((len, from)) = socket.recv_from(&mut buffer).await else { continue };
        let bytes = buffer[..len].to_vec();
        let neighbour = wire::station(&bytes).filter(|station| Some(*station) != binding.wifi);
        let signal = match stations.as_ref().zip(neighbour) {
            Some((stations, neighbour)) => stations.signal(neighbour).await,
            None => None,
        };
        let source = Source { link, address: hasher.hash_one(from.ip()), signal };
        if heard.send(Heard { source, bytes }).await.is_err() {
            return;
        }
    }
}
