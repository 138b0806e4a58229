//! What an edge node's engine has for the SIP gateway, for applications and for the disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Context;
use mayday_proto::Engine;
use mayday_proto::calls::{Cause, Notice, Order, Stance};
use mayday_proto::keys::NodeKey;
use mayday_proto::time::Moment;
use tokio::sync::{mpsc, watch};

use super::{Handle, Node, Part};
use crate::kept;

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

async fn keep_names(path: PathBuf, mut names: watch::Receiver<Names>, node: Handle) {
    while names.changed().await.is_ok() {
        let (path, latest) = (path.clone(), names.borrow_and_update().clone());
        let written = tokio::task::spawn_blocking(move || kept::write(&path, &latest)).await;
        let fault = written.ok().and_then(Result::err);
        let fault = fault.map(|error| {
            format!("after a restart, strangers could take responders' names: {error:#}")
        });
        node.set_fault(Part::Names, fault).await;
    }
}

impl Node {
    /// Gives what the gateway and the applications are to follow.
    pub fn become_edge(
        &mut self,
        state_dir: &Path,
    ) -> (mpsc::Receiver<Order>, mpsc::Receiver<Notice>) {
        let path = state_dir.join("names.json");
        let ((orders, for_gateway), (notices, for_applications)) =
            (mpsc::channel(WAITING), mpsc::channel(WAITING));
        let (names, to_keep) = watch::channel(Names::new());
        match kept::read(&path).context("responders' names are learnt afresh, and not kept") {
            Ok(kept) => {
                self.engine.restore_names(kept.unwrap_or_default());
                tokio::spawn(keep_names(path, to_keep, self.handle()));
            }
            Err(error) => self.set_fault(Part::Names, Some(format!("{error:#}"))),
        }
        self.edge = Some(Edge { orders, notices, names });
        (for_gateway, for_applications)
    }
}
