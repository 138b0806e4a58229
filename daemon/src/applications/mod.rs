//! The applications that handle calls: what they subscribe to, are told, and ask for. See
//! `docs/reference/call-handling.md`.

mod action;
mod announcements;
mod callback;
mod deadline;
mod delivery;
mod notification;
mod notifier;
mod refusal;
mod requests;
pub mod sound;
mod subscription;
mod subscriptions;
mod table;

use std::sync::{Arc, OnceLock};

use mayday_api::config::phone::PhoneCalls;
use mayday_proto::phone::Notice;
use tokio::sync::mpsc;

use crate::node::Node;
use crate::sip::Gateway;
pub use action::{ActionData, Kind};
pub use announcements::{Announcements, MAX_WAV, Recorded};
use callback::Callbacks;
pub use notification::Notification;
use notifier::Notifier;
pub use refusal::Refusal;
pub use requests::{HandlingRequest, Requests};
pub use subscription::SubscriptionInfo;
pub use subscriptions::Subscriptions;

/// Where the resources are, which their URIs begin with.
pub const ROOT: &str = "/ch/v1";

#[derive(Clone, Debug)]
pub struct Applications {
    pub subscriptions: Arc<Subscriptions>,
    pub announcements: Arc<Announcements>,
    pub requests: Arc<Requests>,
    /// Empty until the gateway has started, and with no SIP phones.
    pub gateway: Arc<OnceLock<Gateway>>,
    /// The phone that the desk rings first.
    pub console: Option<Arc<str>>,
}

impl Applications {
    /// The node is not yet running, so this must not wait for it.
    pub fn start(calls: &PhoneCalls, node: &mut Node, notices: mpsc::Receiver<Notice>) -> Self {
        let callbacks = Callbacks::new(calls.callback_hosts.clone());
        let announcements = Arc::new(Announcements::open(node));
        let subscriptions = Subscriptions::start(node, callbacks);
        let node = node.handle();
        let notifier =
            Notifier::start(node.clone(), subscriptions.clone(), calls.application_time, notices);
        let requests = Arc::new(Requests::new(node, announcements.clone(), notifier));
        let console = calls.console.as_deref().map(Arc::from);
        Self { subscriptions, announcements, requests, gateway: Arc::default(), console }
    }
}

/// Names a resource. It is random, so that a URI from an earlier run names nothing new.
fn new_id() -> String {
    hex::encode(mayday_api::state::random::<8>())
}
