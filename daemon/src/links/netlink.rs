//! Hears from the kernel when a network interface changes.

use std::io;
use std::sync::Arc;

use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{AsyncSocket, AsyncSocketExt, SocketAddr, TokioSocket};
use nix::libc::{RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR, RTMGRP_LINK};
use tokio::sync::Notify;

/// Notifies `changed` after each change. The kernel's messages serve only as a wake-up.
pub fn watch(changed: Arc<Notify>) -> io::Result<()> {
    let mut socket = TokioSocket::new(NETLINK_ROUTE)?;
    let groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;
    socket.socket_mut().bind(&SocketAddr::new(0, groups.cast_unsigned()))?;
    tokio::spawn(async move {
        loop {
            // An error says that messages were lost, which the scan that follows makes good.
            _ = socket.recv_from_full().await;
            while socket.socket_ref().recv_from_full().is_ok() {}
            changed.notify_one();
        }
    });
    Ok(())
}
