//! A call as people and scripts see it. It says only what is proven.

use serde::{Deserialize, Serialize};

use super::record::{Record, Storage};
use super::{CallId, Hop, Level, Version};
use crate::geo::Position;
use crate::keys::{Fingerprint, NodeId, NodeKey};
use crate::readings::Dbm;
use crate::time::Moment;

/// Where the latest revision of a call stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// Being sent; nobody is known to have heard it.
    Queued,
    /// A neighbour was heard passing it on. This is not delivery.
    Relayed,
    /// A dispatch key that the caller trusts signed for it, after storing it.
    Delivered,
    /// Withdrawn by the caller. Dispatch may not know yet: see [`CallView::confirmed`].
    Cancelled,
}

impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// What can change about a call, cheap enough to compare after every step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    pub version: Version,
    pub state: State,
    pub signed_for: Option<Version>,
    pub storage: Storage,
    pub gave_up: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CallView {
    pub id: CallId,
    pub own: bool,
    pub caller: NodeKey,
    pub name: String,
    pub enrolled: bool,
    pub level: Level,
    pub drill: bool,
    pub text: String,
    pub position: Option<Position>,
    pub position_by_hand: bool,
    pub battery_percent: Option<u8>,
    pub state: State,
    pub revision: u32,
    /// Whether dispatch has signed for this revision.
    pub confirmed: bool,
    pub confirmed_revision: Option<u32>,
    pub confirmed_by: Option<NodeKey>,
    /// The dispatch keys that the call names.
    pub dispatch: Vec<Fingerprint>,
    /// Whether this revision is on this node's disk.
    pub stored: bool,
    /// This node has stopped offering the call, though it has no receipt.
    pub gave_up: bool,
    /// Seconds since this node first held the call.
    pub held_s: u64,
    /// Seconds since this revision was signed, at least.
    pub age_s: u64,
    /// Hops to this node or, for an own call, to dispatch.
    pub hops: Option<u8>,
    /// The words of a person at dispatch. No frame carries any yet.
    pub reply: Option<String>,
    pub trail: Vec<HopView>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HopView {
    pub id: NodeId,
    pub position: Option<Position>,
    pub rssi_dbm: Option<Dbm>,
    pub cell_dbm: Option<Dbm>,
}

impl From<&Hop> for HopView {
    fn from(hop: &Hop) -> Self {
        let position = hop.place.map(|(point, accuracy)| Position::new(point, accuracy, None));
        Self { id: hop.id, position, rssi_dbm: hop.signal, cell_dbm: hop.cell }
    }
}

impl Record {
    pub fn progress(&self) -> Progress {
        let state = match () {
            () if self.call.content.cancelled => State::Cancelled,
            () if self.is_confirmed() => State::Delivered,
            () if self.relayed => State::Relayed,
            () => State::Queued,
        };
        let signed_for = self.proof.as_ref().map(|proof| proof.receipt.version);
        let gave_up = self.spent && !self.is_confirmed();
        Progress { version: self.call.version, state, signed_for, storage: self.storage, gave_up }
    }

    pub fn view(&self, now: Moment) -> CallView {
        let (content, age) = (&self.call.content, self.age(now));
        let receipt = self.proof.as_ref().map(|proof| &proof.receipt);
        // A caller learns the path from its receipt, which carries only the relays' ids.
        let bare = |&id| HopView { id, position: None, rssi_dbm: None, cell_dbm: None };
        let (hops, trail) = match (self.hints(), self.proof.as_ref().map(|p| &p.frame.hints)) {
            (Some(hints), _) => (Some(hints.hops), hints.trail.iter().map(Into::into).collect()),
            (None, Some(hints)) => (Some(hints.hops), hints.path.iter().map(bare).collect()),
            (None, None) => (None, Vec::new()),
        };
        CallView {
            id: self.id(),
            own: self.is_own(),
            caller: self.call.caller,
            name: content.name.clone(),
            enrolled: self.enrolled,
            level: content.level,
            drill: content.drill,
            text: content.text.clone(),
            position: content
                .place
                .map(|at| Position::new(at.point, at.accuracy, Some(at.age + age))),
            position_by_hand: content.place.is_some_and(|place| place.by_hand),
            battery_percent: content.battery_percent,
            state: self.progress().state,
            revision: content.revision,
            confirmed: self.is_confirmed(),
            confirmed_revision: receipt.map(|receipt| receipt.version.revision),
            confirmed_by: receipt.map(|receipt| receipt.dispatch),
            dispatch: content.dispatch.clone(),
            stored: self.storage == Storage::Durable,
            gave_up: self.progress().gave_up,
            held_s: now.since(self.first_held).as_secs(),
            age_s: age.as_secs(),
            hops,
            reply: None,
            trail,
        }
    }
}
