//! What an edge node's engine has for the SIP gateway, for applications and for the disk.

use std::collections::BTreeMap;

use mayday_proto::Engine;
use mayday_proto::calls::{Cause, Notice, Order, Stance};
use mayday_proto::keys::NodeKey;
use mayday_proto::time::Moment;
use tokio::sync::{mpsc, watch};

use super::{Handle, Node, Part};
use crate::store::{Collection, NAMES};

const WAITING: usize = 8192;

type Names = BTreeMap<NodeKey, String>;

#[derive(Debug)]
pub struct Edge {
    orders: mpsc::Sender<Order>,
    notices: mpsc::Sender<Notice>,
    names: watch::Sender<Names>,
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
            if matches!(order, Order::Speech { .. }) && self.orders.capacity() < WAITING / 2 {
                continue;
            }
            if let Err(unsent) = self.orders.try_send(order)
                && let Order::Ring { leg, .. } = unsent.into_inner()
            {
                engine.outside_stance(now, leg, &Stance::Left(Cause::Unreachable));
            }
        }
        if let Some(names) = engine.poll_names() {
            self.names.send_replace(names);
        }
    }
}

/// `kept` is what the store has, by each key in hex.
async fn keep_names(
    mut stored: Collection,
    mut kept: BTreeMap<String, String>,
    mut names: watch::Receiver<Names>,
    node: Handle,
) {
    while names.changed().await.is_ok() {
        let latest = names.borrow_and_update().clone();
        let latest = latest.into_iter().map(|(key, name)| (key.to_string(), name)).collect();
        let write =
            tokio::task::spawn_blocking(move || match stored.replace(&kept, &latest, String::eq) {
                Ok(()) => (stored, latest, None),
                Err(why) => (stored, kept, Some(why)),
            });
        let Ok(written) = write.await else { return };
        let fault;
        (stored, kept, fault) = written;
        let fault = fault
            .map(|why| format!("after a restart, strangers could take responders' names: {why}"));
        node.set_fault(Part::Names, fault).await;
    }
}

impl Node {
    /// Gives what the gateway and the applications are to follow.
    pub fn become_edge(&mut self) -> (mpsc::Receiver<Order>, mpsc::Receiver<Notice>) {
        let ((orders, for_gateway), (notices, for_applications)) =
            (mpsc::channel(WAITING), mpsc::channel(WAITING));
        let (names, to_keep) = watch::channel(Names::new());
        let stored = Collection::new(&self.store, NAMES);
        match stored.load::<String>() {
            Ok(kept) => {
                let claims =
                    kept.iter().filter_map(|(key, name)| Some((key.parse().ok()?, name.clone())));
                self.engine.restore_names(claims.collect());
                tokio::spawn(keep_names(stored, kept, to_keep, self.handle()));
            }
            Err(why) => {
                let fault = format!("responders' names are learnt afresh, and not kept: {why}");
                self.set_fault(Part::Names, Some(fault));
            }
        }
        self.edge = Some(Edge { orders, notices, names });
        (for_gateway, for_applications)
    }
}
