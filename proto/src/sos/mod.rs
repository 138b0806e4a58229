//! Calls for help: raising, relaying and confirming them.
//!
//! A frame enters through `intake` (calls) or `return_path` (receipts) and lands in the `table`.
//! The relay policy, `adaptive` or `papers`, decides when a call is due; `air` holds the timers
//! and queues; `transmit` packs what is due into datagrams.

mod adaptive;
mod air;
mod call;
mod dispatch;
mod gradient;
mod hints;
mod intake;
mod outbox;
mod own;
pub mod papers;
mod policy;
mod receipt;
mod record;
mod records;
mod retrust;
mod return_path;
mod saving;
mod table;
mod transmit;
mod uplink;
mod view;

pub use call::{
    Call, CallId, Content, Level, MAX_DISPATCH_KEYS, MAX_NAME, MAX_TEXT, Place, Version,
};
pub use dispatch::{Answer, Posted};
pub use hints::{CallFrame, CallHints, Hop, MAX_TRAIL};
pub use own::{CancelError, MAX_UNCONFIRMED, Raise, RaiseError};
pub use policy::Policy;
pub use receipt::{Receipt, ReceiptFrame, ReceiptHints};
pub use record::Storage;
pub use saving::{DamagedRecord, Save, SavedCall};
pub use table::{DISPATCH_CAPACITY, FindError, HOLD, RELAY_CAPACITY};
pub use uplink::{POST_SIZE, UplinkSettings};
pub use view::{CallView, HopView, Progress, State};

use std::time::Duration;

use crate::allowance::{Allowances, Rate};
use crate::engine::Settings;
use crate::keys::Fingerprint;
use crate::link::LinkId;
use crate::node::Node;
use crate::time::{Moment, earliest};
use air::{Air, Cargo};
use policy::Relay;
use table::Table;
use uplink::Uplink;

/// New calls and revisions taken from one key that is not enrolled.
const STRANGER_CALLS: Rate = Rate { burst: 128, refill: Duration::from_millis(500) };

#[derive(Debug)]
pub(crate) struct Sos {
    pub table: Table,
    air: Air,
    relay: Relay,
    uplink: Option<Uplink>,
    strangers: Allowances<Fingerprint>,
    own: own::OwnCalls,
}

impl Sos {
    pub fn new(node: &mut Node, settings: &Settings) -> Self {
        Self {
            table: Table::new(node, settings.store),
            air: Air::default(),
            relay: Relay::new(node, settings),
            uplink: settings.uplink.map(|uplink| Uplink::new(node, uplink)),
            strangers: Allowances::new(STRANGER_CALLS, &mut node.chance),
            own: own::OwnCalls::default(),
        }
    }

    pub fn add_link(&mut self, node: &mut Node) {
        self.air.add_link(node);
    }

    pub fn link_came_up(&mut self, node: &mut Node, link: LinkId) {
        if let Relay::Adaptive(adaptive) = &mut self.relay {
            adaptive.link_came_up(node, &mut self.air, &mut self.table, link);
        }
    }

    pub fn readings_changed(&mut self, node: &mut Node) {
        self.follow_fix(node);
        if let Relay::Adaptive(adaptive) = &mut self.relay {
            adaptive.readings_changed(node);
        }
    }

    pub fn poll_timeout(&mut self, node: &Node) -> Option<Moment> {
        let table = &self.table;
        earliest([
            self.air.next_timer(|id, link, cargo| table.get(id)?.due(link, cargo)),
            self.air.next_free(node),
            self.relay.poll_timeout(),
            self.uplink.as_ref().and_then(Uplink::poll_timeout),
            self.uplink.as_ref().and_then(Uplink::next_deferred),
            self.own.poll_timeout(),
            table.poll_timeout(node.now),
        ])
    }

    pub fn handle_timeout(&mut self, node: &mut Node) {
        while let Some((due, id, link, cargo)) = self.air.pop_timer(node.now) {
            let Some(record) = self.table.get_mut(id) else { continue };
            if record.due(link, cargo) != Some(due) {
                continue;
            }
            match (cargo, &mut self.relay) {
                (Cargo::Receipt, _) => return_path::timer(&mut self.air, record, link),
                (Cargo::Call, Relay::Adaptive(adaptive)) => {
                    adaptive.timer(node, &mut self.air, record, link);
                }
                (Cargo::Call, Relay::Papers(_)) => {}
            }
        }
        match &mut self.relay {
            Relay::Adaptive(adaptive) => adaptive.beat(node, &mut self.air, &mut self.table),
            Relay::Papers(papers) => {
                papers.timer(node, &mut self.air, &mut self.table, &mut self.uplink);
            }
        }
        if let Some(uplink) = &mut self.uplink {
            uplink.handle_timeout(node, &self.table);
        }
        if self.own.poll_timeout().is_some_and(|due| due <= node.now) {
            self.follow_fix(node);
        }
        let gone = self.table.tidy(node);
        self.forget(&gone);
    }

    /// Takes calls that have left the table out of every queue.
    fn forget(&mut self, gone: &[CallId]) {
        for &id in gone {
            self.air.withdraw_all(id, Cargo::Call);
            self.air.withdraw_all(id, Cargo::Receipt);
            self.own.forget(id);
            if let Some(uplink) = &mut self.uplink {
                uplink.withdraw(id);
            }
        }
    }
}
