//! Calls for help: raising, relaying and confirming them.
//!
//! A frame enters through `intake` (calls) or `return_path` (receipts) and lands in the `table`.
//! The relay policy, `adaptive` or `papers`, decides when a call is due; `air` holds the timers
//! and queues; `transmit` packs what is due into datagrams. `reply` and `media` use the way that
//! a call has found, and `sharing` passes calls between desks.

mod adaptive;
mod air;
mod annex;
mod call;
mod dispatch;
mod estimate;
mod gradient;
mod hints;
mod intake;
mod leap;
pub mod media;
mod outbox;
mod own;
pub mod papers;
mod policy;
mod receipt;
mod record;
mod records;
mod repeats;
mod reply;
mod retrust;
mod return_path;
mod revision;
mod saving;
mod seal;
mod sharing;
mod stored;
mod table;
mod transmit;
mod trigger;
mod uplink;
mod view;

pub use annex::Annex;
pub use call::{
    Call, CallId, Content, Level, MAX_DISPATCH_KEYS, MAX_NAME, MAX_TEXT, Place, Version,
};
pub use dispatch::{Answer, Posted};
pub use estimate::Estimate;
pub use hints::{CallFrame, CallHints, Hop, MAX_TRAIL};
pub use media::MediaId;
pub use own::{CancelError, MAX_UNCONFIRMED, Raise, RaiseError};
pub use policy::Policy;
pub use receipt::{Receipt, ReceiptFrame, ReceiptHints};
pub use record::Storage;
pub(crate) use reply::read_question;
pub use reply::{MAX_ASKED, Reply, Respond, RespondError, Saying, Steered, Steering};
pub use saving::Save;
pub use seal::Sealed;
pub use sharing::Summary;
pub use stored::{DamagedRecord, SavedCall};
pub use table::{DISPATCH_CAPACITY, FindError, HOLD, RELAY_CAPACITY};
pub use trigger::{Countdown, CrashDetector, Trigger, TriggerSettings};
pub use uplink::{POST_SIZE, UplinkSettings};
pub use view::{CallView, HopView, MediaView, Progress, Response, State};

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
    errands: reply::Errands,
    pub media: media::Media,
    triggers: trigger::Triggers,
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
            errands: reply::Errands::default(),
            media: media::Media::default(),
            triggers: trigger::Triggers::new(settings.triggers),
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
            self.uplink.as_ref().and_then(|uplink| uplink.poll_timeout(self.media.has_post())),
            self.errands.poll_timeout(),
            self.next_reply_free(node),
            self.media.poll_timeout(node),
            self.next_upload(node),
            self.triggers.poll_timeout(),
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
                (Cargo::Receipt, _) => return_path::timer(node, &mut self.air, record, link),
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
        self.run_triggers(node);
        self.errands.handle_timeout(node, &mut self.table);
        self.upload(node);
        let gone = self.table.tidy(node);
        self.forget(&gone);
    }

    /// When pacing next lets a waiting reply out.
    fn next_reply_free(&self, node: &Node) -> Option<Moment> {
        let waiting = node.link_ids().filter(|link| self.errands.has_due(*link));
        let links = waiting.map(|link| node.link(link)).filter(|link| link.up);
        links.map(|link| link.free_at).filter(|free_at| *free_at > node.now).min()
    }

    /// Takes calls that have left the table out of every queue.
    fn forget(&mut self, gone: &[CallId]) {
        for &id in gone {
            self.air.withdraw_all(id, Cargo::Call);
            self.air.withdraw_all(id, Cargo::Receipt);
            self.own.forget(id);
            self.errands.end(id);
            self.end_uploads(id);
            if let Some(uplink) = &mut self.uplink {
                uplink.withdraw(id);
            }
        }
    }
}
