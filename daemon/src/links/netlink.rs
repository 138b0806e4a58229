//! Hears from the kernel when a network interface changes.

use std::io;

use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{AsyncSocket, AsyncSocketExt, SocketAddr, TokioSocket};
use nix::libc::{RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR, RTMGRP_LINK};

/// An rtnetlink socket whose messages serve only as a wake-up.
pub struct Changes(TokioSocket);

impl std::fmt::Debug for Changes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.socket_ref().fmt(f)
    }
}

impl Changes {
    pub fn subscribe() -> io::Result<Self> {
        let mut socket = TokioSocket::new(NETLINK_ROUTE)?;
        let groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;
        socket.socket_mut().bind(&SocketAddr::new(0, groups.cast_unsigned()))?;
        Ok(Self(socket))
    }

    /// An error here says that messages were lost, which the scan that follows makes good.
    pub async fn next(&self) {
        _ = self.0.recv_from_full().await;
        while self.0.socket_ref().recv_from_full().is_ok() {}
    }
}
