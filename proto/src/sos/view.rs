//! A call as people and scripts see it. It says only what is proven.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::media::{Attachment, PIECE};
use super::record::{Record, Storage};
use super::seal::OVERHEAD;
use super::{CallId, Estimate, Hop, Level, MediaId, Version};
use crate::geo::Position;
use crate::keys::{Fingerprint, NodeId, NodeKey};
use crate::node::Node;
use crate::readings::Dbm;
use crate::time::Moment;

/// Where the latest revision of a call stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// Being sent; nobody is known to have heard it.
    Queued,
    /// A neighbour was heard passing it on. This is not delivery.
    Relayed,
    /// A dispatch key that the caller trusts signed for it, after storing it.
    Delivered,
    /// A person at dispatch took it, and the caller has said nothing since.
    Acknowledged,
    /// Withdrawn by the caller. Dispatch may not know yet: see `confirmed`.
    Cancelled,
    /// Ended by dispatch.
    Closed,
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
    /// The latest reply, and whether it is on disk.
    pub reply: Option<(Version, Storage)>,
    pub pieces_held: usize,
}

/// The latest acknowledgement or close.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Response {
    pub by: NodeKey,
    pub closed: bool,
    /// The revision that the person had seen.
    pub revision: u32,
    /// The caller's node has signed that it has it.
    pub arrived: bool,
    /// The caller's node has signed for another desk's reply that outranks it, so it is not sent.
    pub superseded: bool,
    /// It has not arrived in 24 hours, and is no longer repeated.
    pub gave_up: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct MediaView {
    pub id: MediaId,
    pub bytes: usize,
    /// On dispatch's disk, as far as this node knows.
    pub received_bytes: usize,
    pub complete: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CallView {
    pub id: CallId,
    pub own: bool,
    pub caller: NodeKey,
    pub name: String,
    pub enrolled: bool,
    pub level: Level,
    pub drill: bool,
    pub text: String,
    /// Its text and media are sealed to dispatch.
    pub private: bool,
    /// It is private, and this node cannot read it.
    pub sealed: bool,
    pub media: Vec<MediaView>,
    pub position: Option<Position>,
    /// Where it has no position.
    pub estimate: Option<Estimate>,
    pub position_by_hand: bool,
    pub battery_percent: Option<u8>,
    pub state: State,
    pub revision: u32,
    /// The latest revision that the person made. Later ones are the device's own.
    pub spoken_revision: u32,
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
    /// The words of a person at dispatch.
    pub reply: Option<String>,
    pub response: Option<Response>,
    /// Whether this node may acknowledge or close it.
    pub answerable: bool,
    pub trail: Vec<HopView>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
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
            () if self.is_closed() => State::Closed,
            () if self.call.content.cancelled => State::Cancelled,
            () if self.standing_reply().is_some() => State::Acknowledged,
            () if self.is_confirmed() => State::Delivered,
            () if self.relayed => State::Relayed,
            () => State::Queued,
        };
        let signed_for = self.proof.as_ref().map(|proof| proof.receipt.version);
        let gave_up = self.spent && !self.is_confirmed();
        let reply = self.more.as_ref().and_then(|more| more.reply.as_ref());
        let reply = reply.map(|held| (held.reply.version, held.storage));
        let pieces_held = self.call.content.annex.media.iter().map(|it| self.pieces_held(it)).sum();
        let (version, storage) = (self.call.version, self.storage);
        Progress { version, state, signed_for, storage, gave_up, reply, pieces_held }
    }

    fn pieces_held(&self, attachment: &Attachment) -> usize {
        self.held(attachment.id).map_or(0, |held| held.count(attachment))
    }

    fn media_view(&self, attachment: &Attachment) -> MediaView {
        let bytes = attachment.len.saturating_sub(if attachment.sealed { OVERHEAD } else { 0 });
        let complete = self.has_whole(attachment);
        let most = if complete { bytes } else { bytes.saturating_sub(1) };
        let received_bytes = (self.pieces_held(attachment) * PIECE).min(most);
        MediaView { id: attachment.id, bytes, received_bytes, complete }
    }

    fn response(&self, now: Moment) -> Option<Response> {
        let (reply, heard) = (self.reply()?, self.call.content.annex.heard);
        let (arrived, superseded) = (heard == Some(reply.version), heard > Some(reply.version));
        let gave_up =
            !arrived && !superseded && self.reply_until().is_some_and(|until| until <= now);
        let (closed, revision) = (reply.content.closed, reply.content.revision);
        Some(Response { by: reply.dispatch, closed, revision, arrived, superseded, gave_up })
    }

    pub fn view(&self, node: &Node, now: Moment) -> CallView {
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
            text: self.text().into(),
            private: content.annex.sealed.is_some(),
            sealed: content.annex.sealed.is_some() && self.key().is_none(),
            media: content.annex.media.iter().map(|it| self.media_view(it)).collect(),
            estimate: self.estimate(node.reach),
            spoken_revision: content.spoken(),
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
            reply: self.reply_text(),
            response: self.response(now),
            answerable: self.ends_here(node),
            trail,
        }
    }
}
