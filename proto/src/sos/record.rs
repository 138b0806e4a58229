//! Everything that a node holds about one call.

use std::sync::Arc;
use std::time::Duration;

use super::air::{Cargo, Lane};
use super::estimate::Witness;
use super::leap::Restored;
use super::media::{Held, MediaId};
use super::reply::HeldReply;
use super::return_path::Return;
use super::seal::{CallKey, Purpose};
use super::{Call, CallFrame, CallHints, CallId, Receipt, ReceiptFrame, Version};
use crate::keys::NodeKey;
use crate::link::LinkId;
use crate::node::{Node, Via};
use crate::readings::Dbm;
use crate::time::Moment;
use crate::wire::Verified;

/// Whether the held revision is on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Pending,
    Durable,
    /// The write failed. It is tried again, and the call is sent from memory meanwhile.
    Failed,
}

/// The copy of someone else's call that this node passes on, and whose sender gets the receipt.
#[derive(Debug)]
pub(crate) struct Arrival {
    pub frame: Arc<CallFrame>,
    pub at: Moment,
    /// `None` after a restart, and for a posted call.
    pub link: Option<LinkId>,
    pub signal: Option<Dbm>,
    pub posted: bool,
}

impl Arrival {
    pub fn new(frame: &Arc<CallFrame>, via: Via, now: Moment) -> Self {
        Self {
            frame: Arc::clone(frame),
            at: now,
            link: via.link(),
            signal: via.source().and_then(|source| source.signal),
            posted: via.source().is_none(),
        }
    }
}

/// The best receipt held for a call. It may be for an earlier revision than the one held.
#[derive(Debug)]
pub(crate) struct Proof {
    pub receipt: Verified<Receipt>,
    pub frame: Arc<ReceiptFrame>,
    pub back: Return,
}

impl Proof {
    pub fn new(receipt: Verified<Receipt>, frame: Arc<ReceiptFrame>) -> Self {
        Self { receipt, frame, back: Return::default() }
    }
}

/// What few calls have, and a simulated city's millions would otherwise pay for.
#[derive(Debug, Default)]
pub(crate) struct More {
    /// A private call's key and text, where this node may read it.
    pub opened: Option<(CallKey, String)>,
    pub reply: Option<HeldReply>,
    pub witnesses: Vec<Witness>,
    pub media: Vec<(MediaId, Held)>,
    pub restored: Option<Restored>,
}

fn open(node: &Node, call: &Call) -> Option<(CallKey, String)> {
    let sealed = call.content.annex.sealed.as_ref()?;
    let key = if call.caller == node.key {
        CallKey::of_own(&node.identity, call.id)
    } else {
        let at = call.content.dispatch.iter().position(|it| *it == node.key.fingerprint())?;
        CallKey::granted(
            &node.identity,
            call.id,
            sealed.grants.get(at).filter(|_| node.is_dispatch)?,
        )?
    };
    Some((key, key.decrypt_text(Purpose::Text, &sealed.text)?))
}

#[derive(Debug)]
pub(crate) struct Record {
    pub call: Verified<Call>,
    /// `None` for a call raised here.
    pub arrival: Option<Arrival>,
    /// Still true while the node runs with another key, and so carries the call as a stranger's.
    pub raised_here: bool,
    pub proof: Option<Proof>,
    pub first_held: Moment,
    /// When the held revision came.
    pub since: Moment,
    /// Somebody other than the caller was heard sending the held revision.
    pub relayed: bool,
    /// This node has taken the call on as a relay or as its caller.
    pub relaying: bool,
    /// Held for its full lifetime, or given up by a paper's policy: no longer offered, but still
    /// passed on when heard.
    pub spent: bool,
    pub enrolled: bool,
    pub storage: Storage,
    /// Waiting for the next write.
    pub dirty: bool,
    /// One bit for each link on which any revision was sent.
    pub sent_on: u32,
    /// Indexed by link, and empty once the call is confirmed.
    pub lanes: Box<[Lane]>,
    pub more: Option<Box<More>>,
}

impl Record {
    pub fn new(node: &Node, call: Verified<Call>, arrival: Option<Arrival>) -> Self {
        Self {
            enrolled: node.trust.responders.contains(&call.caller),
            relayed: arrival.as_ref().is_some_and(|arrival| arrival.frame.hints.hops > 1),
            raised_here: arrival.is_none(),
            more: open(node, &call)
                .map(|it| Box::new(More { opened: Some(it), ..More::default() })),
            call,
            arrival,
            proof: None,
            first_held: node.now,
            since: node.now,
            relaying: false,
            spent: false,
            storage: Storage::Pending,
            dirty: false,
            sent_on: 0,
            lanes: Box::default(),
        }
    }

    /// Moves on to a later revision, keeping the call's history.
    pub fn revise(&mut self, node: &Node, call: Verified<Call>, arrival: Option<Arrival>) {
        let (proof, more) = (self.proof.take(), self.more.take());
        *self = Self {
            first_held: self.first_held,
            dirty: self.dirty,
            sent_on: self.sent_on,
            ..Self::new(node, call, arrival)
        };
        self.proof = proof.filter(|proof| self.counts(node, &proof.receipt.dispatch));
        if let Some(more) = more {
            let reply = more.reply.filter(|held| self.counts(node, &held.reply.dispatch));
            (self.more().reply, self.more().media) = (reply, more.media);
            self.more().restored = more.restored;
        }
    }

    pub fn more(&mut self) -> &mut More {
        self.more.get_or_insert_default()
    }

    pub fn key(&self) -> Option<CallKey> {
        Some(self.more.as_ref()?.opened.as_ref()?.0)
    }

    /// Empty on a private call that this node cannot read.
    pub fn text(&self) -> &str {
        let opened = self.more.as_ref().and_then(|more| more.opened.as_ref());
        opened.map_or(&self.call.content.text, |(_, text)| text)
    }

    pub fn id(&self) -> CallId {
        self.call.id
    }

    pub fn label(&self) -> (CallId, Version) {
        (self.call.id, self.call.version)
    }

    pub fn is_own(&self) -> bool {
        self.arrival.is_none()
    }

    pub fn hints(&self) -> Option<&CallHints> {
        self.arrival.as_ref().map(|arrival| &arrival.frame.hints)
    }

    /// The hop count that this node's own copy carries.
    pub fn hops_onward(&self) -> u8 {
        self.hints().map_or(1, |hints| hints.hops.saturating_add(1))
    }

    /// The time since the held revision was signed, as far as its holders have counted it.
    pub fn age(&self, now: Moment) -> Duration {
        match &self.arrival {
            Some(arrival) => arrival.frame.hints.age + now.since(arrival.at),
            None => now.since(self.since),
        }
    }

    /// Whether a receipt covers the held revision. A caller needs one for exactly what it signed.
    pub fn is_confirmed(&self) -> bool {
        self.proof.as_ref().is_some_and(|proof| {
            let (signed_for, held) = (proof.receipt.version, self.call.version);
            signed_for == held || (signed_for > held && !self.is_own())
        })
    }

    /// Whether this node should still be offering the call.
    pub fn is_open(&self) -> bool {
        self.relaying && !self.spent && !self.is_confirmed()
    }

    /// Whether a receipt from `dispatch` counts for this call.
    pub fn counts(&self, node: &Node, dispatch: &NodeKey) -> bool {
        let named = &self.call.content.dispatch;
        if self.is_own() || named.is_empty() {
            node.trust.dispatch.contains(dispatch)
        } else {
            named.contains(&dispatch.fingerprint())
        }
    }

    /// A key that is no longer trusted proves nothing. A call that is over was news for that key
    /// alone.
    pub fn keeps_receipt_of(&self, node: &Node, dispatch: &NodeKey) -> bool {
        self.call.content.cancelled || self.is_bygone(node) || self.counts(node, dispatch)
    }

    /// Whether this node is a dispatch at which the call ends.
    pub fn ends_here(&self, node: &Node) -> bool {
        node.is_dispatch && self.counts(node, &node.key)
    }

    pub fn lane(&mut self, link: LinkId) -> &mut Lane {
        if self.lanes.len() <= link.index() {
            let held = std::mem::take(&mut self.lanes).into_iter();
            let unused = std::iter::repeat_with(Lane::default);
            self.lanes = held.chain(unused).take(link.index() + 1).collect();
        }
        &mut self.lanes[link.index()]
    }

    pub fn due(&self, link: LinkId, cargo: Cargo) -> Option<Moment> {
        match cargo {
            Cargo::Call => self.lanes.get(link.index())?.phase.due(),
            Cargo::Receipt => self.proof.as_ref()?.back.due(link),
        }
    }
}
