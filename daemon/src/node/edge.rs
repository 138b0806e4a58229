//! What an edge node's engine has for the SIP gateway, for applications and for the disk.

use mayday_proto::Engine;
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
    pub fn deliver(&mut self, engine: &mut Engine, now: Moment) {
        while let Some(notice) = engine.poll_notice() {
            if let Err(unsent) = self.notices.try_send(notice)
                && let Notice::Ask { wait, call, .. } = unsent.into_inner()
            {
                engine.give_up(now, call.id, wait);
            }
        }
        while let Some(order) = engine.poll_order() {
            // Speech must leave room for the order that ends its call.
            if matches!(order, Order::Speech { .. })
                && self.orders.capacity() < self.orders.max_capacity() / 2
            {
                continue;
            }
            if let Err(unsent) = self.orders.try_send(order)
                && let Order::Ring { leg, .. } = unsent.into_inner()
            {
                engine.outside_stance(now, leg, &Stance::Left(Cause::Unreachable));
            }
        }
        if let Some(names) = engine.poll_names() {
            self.names.set(names.into_iter().map(|(key, name)| (key.to_string(), name)).collect());
        }
    }
}

impl Node {
    /// Gives what the applications are to follow.
    pub fn become_edge(&mut self) -> mpsc::Receiver<Notice> {
        let (notices, for_applications) = mpsc::channel(WAITING);
        let names = Mirror::open(self, SUBJECT, |node, kept: &Table<String>| {
            let claims =
                kept.iter().filter_map(|(key, name)| Some((key.parse().ok()?, name.clone())));
            node.engine.restore_names(claims.collect());
        });
        // Until there is a gateway, its phones are unreachable.
        let (orders, _) = mpsc::channel(1);
        self.edge = Some(Edge { orders, notices, names });
        for_applications
    }

    pub fn connect_gateway(&mut self, orders: mpsc::Sender<Order>) {
        if let Some(edge) = &mut self.edge {
            edge.orders = orders;
        }
    }
}
