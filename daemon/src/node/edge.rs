//! What an edge node's engine has for the SIP gateway, for applications and for the disk.

use std::collections::BTreeMap;

use mayday_proto::Engine;
use mayday_proto::keys::NodeKey;
use mayday_proto::phone::{Cause, Notice, Order, Stance};
use mayday_proto::time::Moment;
use tokio::sync::mpsc;

use super::mirror::{Mirror, Subject, Table};
use super::{Node, Part};
use crate::store::NAMES;

const WAITING: usize = 8192;

const SUBJECT: Subject = Subject {
    collection: NAMES,
    part: Part::Names,
    risk: "after a restart, strangers could take responders' names",
};

#[derive(Debug)]
pub struct Edge {
    orders: mpsc::Sender<Order>,
    notices: mpsc::Sender<Notice>,
    /// By each key in hex.
    names: Mirror<String>,
}

impl Edge {
    pub fn notify(&self, notice: Notice, engine: &mut Engine, now: Moment) {
        if let Err(unsent) = self.notices.try_send(notice)
            && let Notice::Ask { wait, call, .. } = unsent.into_inner()
        {
            engine.edge().give_up(now, call.id, wait);
        }
    }

    pub fn order(&self, order: Order, engine: &mut Engine, now: Moment) {
        // Drop speech once the queue is half full, so that an order to hang up still fits.
        let is_half_full = self.orders.capacity() < self.orders.max_capacity() / 2;
        if is_half_full && matches!(order, Order::Speech { .. }) {
            return;
        }
        if let Err(unsent) = self.orders.try_send(order)
            && let Order::Ring { leg, .. } = unsent.into_inner()
        {
            engine.edge().outside_stance(now, leg, &Stance::Left(Cause::Unreachable));
        }
    }

    pub fn save_names(&self, names: BTreeMap<NodeKey, String>) {
        self.names.set(names.into_iter().map(|(key, name)| (key.to_string(), name)).collect());
    }
}

/// Makes the node an edge, and returns the notices for its call-handling applications.
pub fn open(node: &mut Node) -> mpsc::Receiver<Notice> {
    let (notices, for_applications) = mpsc::channel(WAITING);
    let names = Mirror::open(node, SUBJECT, |node, kept: &Table<String>| {
        let claims = kept.iter().filter_map(|(key, name)| Some((key.parse().ok()?, name.clone())));
        node.engine.edge().restore_names(claims.collect());
    });
    // Until there is a gateway, its phones are unreachable.
    let (orders, _) = mpsc::channel(1);
    node.edge = Some(Edge { orders, notices, names });
    for_applications
}

pub fn connect_gateway(node: &mut Node, orders: mpsc::Sender<Order>) {
    if let Some(edge) = &mut node.edge {
        edge.orders = orders;
    }
}
