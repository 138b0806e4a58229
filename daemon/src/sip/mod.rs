//! Joins SIP phones to the edge's switch.

use std::net::SocketAddr;

use mayday_proto::calls::Order;
use tokio::sync::mpsc;

use crate::config::calls::Sip;
use crate::node::Handle;

#[derive(Clone, Debug)]
pub struct Gateway {
    pub listen: SocketAddr,
}

pub fn check(_: &Sip) -> anyhow::Result<()> {
    Ok(())
}

impl Gateway {
    /// The node is not yet running, so this must not wait for it.
    pub async fn start(_: &Sip, _: Handle, _: mpsc::Receiver<Order>) -> anyhow::Result<Self> {
        anyhow::bail!("SIP is not built yet")
    }

    /// Each phone's name, whether it is registered, and whether it is in a call.
    pub fn phones(&self) -> Vec<(String, bool, bool)> {
        Vec::new()
    }

    /// Lets the last BYEs go, once the node has stopped giving orders.
    pub async fn finish(self) {}
}
