//! Attachments. The caller's `upload` sends signed pieces along the trail that its latest receipt
//! names, and dispatch's `landing` sends tallies back. Relays keep nothing, and only the caller
//! repeats. Behind a long-range link, a file waits for dispatch's `request`, and then goes as `slow`
//! has it.

mod frame;
mod landing;
mod request;
mod slow;
mod upload;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::conversation::{Conversation, HeldEntry};
use super::seal::OVERHEAD;
use super::{IncidentId, MediaView, marks};
use crate::delivery::{Delivery, Record, Table};
use crate::event::DropReason;
use crate::keys::NodeId;
use crate::link::{LinkId, SlowHops, Source, TrafficClass, Unicast};
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
pub use crate::wire::MediaId;
use crate::wire::{DatagramBuilder, FrameBody, Verified};
pub use frame::{
    Attachment, Held, MAX_ATTACHMENTS, MAX_MEDIA, PIECE, Piece, Steered, Steering, Tally,
};
pub use landing::MediaWrite;
pub use request::AskError;
pub use upload::AttachError;

/// Ends any loop that changing trails may make.
const MAX_HOPS: u8 = 64;
/// Frames that wait for one link, or for the uplink. Later ones are dropped, and sent again.
const MAX_QUEUED: usize = 64;

#[derive(Clone, Debug)]
enum Queued {
    Piece(Arc<Steered<Piece>>),
    Tally(Arc<Steered<Tally>>),
}

impl Queued {
    /// The attachment, and whether this is a piece of it.
    fn subject(&self) -> (IncidentId, MediaId, bool) {
        match self {
            Self::Piece(it) => (it.signed.claimed().incident, it.signed.claimed().media, true),
            Self::Tally(it) => (it.signed.claimed().incident, it.signed.claimed().media, false),
        }
    }

    fn hints(&self) -> Steering {
        match self {
            Self::Piece(frame) => frame.hints,
            Self::Tally(frame) => frame.hints,
        }
    }
}

/// Media keeps its own pace on a quick link, so that an incident never waits out a piece's time.
#[derive(Debug, Default)]
struct Lane {
    queue: VecDeque<Queued>,
    free_at: Moment,
}

#[derive(Debug, Default)]
pub(crate) struct Media {
    /// What dispatch's disk holds of each attachment, as far as this node knows.
    held: BTreeMap<(IncidentId, MediaId), Held>,
    lanes: Vec<Lane>,
    to_post: VecDeque<Steered<Piece>>,
    uploads: Vec<upload::Upload>,
    /// All of a caller's attachments share one pace on a slow way.
    slow_piece_at: Moment,
    writes: VecDeque<MediaWrite>,
    writing: Option<(IncidentId, Attachment)>,
    /// Who is owed a tally once a write is done. There is at most one for each write.
    askers: BTreeMap<(IncidentId, MediaId), (Source, Steering)>,
}

/// The caller's latest parcel that has a receipt. That receipt shows the way to dispatch.
fn way(table: &Table, incident: IncidentId) -> Option<&Record> {
    let proven = table.thread(incident).filter(|it| it.parcel.is_upward() && it.is_confirmed());
    proven.max_by_key(|record| (record.parcel.envelope.order, record.id()))
}

/// The slow hops on that way, as its receipt gives them.
pub(super) fn slow_hops(table: &Table, incident: IncidentId) -> Option<SlowHops> {
    way(table, incident)?.proof.as_ref()?.frame.hints.slow
}

/// The node after this one on the way that a parcel took, if its receipt shows that whole.
fn onward(node: &Node, record: &Record) -> Option<NodeId> {
    let proof = record.proof.as_ref()?;
    let path = &proof.frame.hints.path;
    let at = if record.is_own() { 0 } else { path.iter().position(|id| *id == node.id)? + 1 };
    let whole = path.len() + 1 >= proof.frame.hints.hops.into();
    whole.then(|| path.get(at).copied().unwrap_or(proof.receipt.signer.id()))
}

impl Media {
    /// On `only`, or else on every quick link. One piece would hold BLE for a quarter of a minute.
    fn queue(&mut self, node: &Node, only: Option<LinkId>, frame: &Queued) -> bool {
        self.lanes.resize_with(node.links.len(), Lane::default);
        let mut taken = false;
        for link in node.link_ids().filter(|link| only.is_none_or(|only| only == *link)) {
            let queue = &mut self.lanes[link.index()].queue;
            let on = node.link(link);
            let is_asked_for =
                only.is_some() && frame.hints().slow && on.up && on.profile.long_range;
            if is_asked_for {
                // A backlog would go on being sent after its request was withdrawn.
                queue.retain(|earlier| earlier.subject() != frame.subject());
            }
            if (is_asked_for || on.carries(TrafficClass::Attachment)) && queue.len() < MAX_QUEUED {
                taken = true;
                match frame {
                    Queued::Tally(_) => queue.push_front(frame.clone()),
                    Queued::Piece(_) => queue.push_back(frame.clone()),
                }
            }
        }
        taken
    }

    pub fn poll_timeout(&self, node: &Node, delivery: &Delivery) -> Option<Moment> {
        let lanes = self.lanes.iter().zip(&node.links).map(|(lane, link)| {
            let free_at = lane.free_at.max(link.free_at);
            (link.up && !lane.queue.is_empty() && free_at > node.now).then_some(free_at)
        });
        let quick = self.next_upload(node, &delivery.table).map(|(due, _)| due);
        earliest(lanes.chain([quick, self.next_slow(node, &delivery.table)]))
    }

    /// Adds one frame to an empty datagram, if one is due. Returns the address to send it to, if
    /// it is for one neighbour.
    pub fn fill(
        &mut self,
        node: &mut Node,
        link: LinkId,
        datagram: &mut DatagramBuilder,
    ) -> Option<Unicast> {
        let lane = self.lanes.get_mut(link.index()).filter(|it| it.free_at <= node.now)?;
        let (frame, link) = (lane.queue.front()?, &mut node.links[link.index()]);
        let is_added = match frame {
            Queued::Piece(_) if link.is_too_busy_for(node.now, TrafficClass::Attachment) => {
                lane.free_at = node.now + link.timing.step;
                return None;
            }
            Queued::Piece(frame) => datagram.push(frame),
            Queued::Tally(frame) => datagram.push(frame),
        };
        if !is_added {
            let bytes = match frame {
                Queued::Piece(frame) => frame.len_alone(),
                Queued::Tally(frame) => frame.len_alone(),
            };
            let soon = link.make_room(node.now, TrafficClass::Attachment, bytes);
            lane.free_at = soon.unwrap_or(node.now + link.timing.trickle_min);
            return None;
        }
        let hints = lane.queue.pop_front()?.hints();
        lane.free_at = node.now + link.profile.airtime(datagram.size());
        // After a stall, some pieces go to everyone, in case a forger has claimed the next hop's id.
        if hints.asks && hints.radius > 0 {
            return None;
        }
        link.addresses.of(node.now, hints.next?)
    }

    pub fn has_due(&self, link: LinkId) -> bool {
        self.lanes.get(link.index()).is_some_and(|lane| !lane.queue.is_empty())
    }

    pub fn has_post(&self) -> bool {
        !self.to_post.is_empty()
    }

    /// A post of pieces is kept small, since an incident that comes meanwhile must wait for it.
    pub fn fill_post(&mut self, post: &mut DatagramBuilder) {
        let count = self.to_post.len().min(8);
        for frame in self.to_post.drain(..count) {
            _ = post.push(&frame);
        }
    }

    pub fn has_whole(&self, incident: IncidentId, attachment: &Attachment) -> bool {
        self.held.get(&(incident, attachment.id)).is_some_and(|held| held.is_whole(attachment))
    }

    /// `entry` is the one that names the attachment.
    pub(super) fn view(
        &self,
        node: &Node,
        it: &Conversation<'_>,
        attachment: &Attachment,
        entry: &HeldEntry<'_>,
    ) -> MediaView {
        let incident = it.id;
        let bytes = attachment.len.saturating_sub(if attachment.sealed { OVERHEAD } else { 0 });
        let complete = self.has_whole(incident, attachment) || entry.has_mark(marks::SENT);
        let pieces =
            self.held.get(&(incident, attachment.id)).map_or(0, |held| held.count(attachment));
        let received_bytes =
            if complete { bytes } else { (pieces * PIECE).min(bytes.saturating_sub(1)) };
        let is_waiting = !complete && !it.is_ended();
        let slow_link =
            is_waiting.then(|| self.slow_link(node, it.table, incident, attachment)).flatten();
        MediaView { id: attachment.id, bytes, received_bytes, complete, slow_link }
    }

    /// Drops what is known of an incident that has left a caller's memory. A desk still has the
    /// files.
    pub(super) fn forget(&mut self, incident: IncidentId) {
        for upload in self.uploads.extract_if(.., |upload| upload.incident == incident) {
            self.held.remove(&(incident, upload.attachment.id));
        }
    }

    fn send_piece(
        &mut self,
        node: &mut Node,
        delivery: &Delivery,
        piece: &Verified<Piece>,
        hints: Steering,
    ) {
        let any = || delivery.table.thread(piece.incident).find(|record| record.parcel.is_upward());
        let Some(record) = way(&delivery.table, piece.incident).or_else(any) else { return };
        let route = delivery.next_hop(node, record);
        let link = delivery.next_link(node, record);
        let long_range = link.filter(|link| hints.slow && node.link(*link).profile.long_range);
        let last = record.proof.as_ref().map(|proof| proof.receipt.signer.id());
        let next = if hints.slow {
            // A slow link cuts the trail short, and a slow file outlasts the distances.
            route.flatten().or(record.proof.as_ref().map(|proof| proof.frame.hints.sender))
        } else {
            onward(node, record).or(route.flatten())
        };
        // After a restart nothing says whether the last hop was on the air or through the uplink.
        let posts = route.map_or(next == last && node.uplink_works(), |next| next.is_none());
        let frame = || Steered::new(piece, Steering { sender: node.id, next, ..hints });
        let mut taken = posts && self.to_post.len() < MAX_QUEUED;
        self.to_post.extend(taken.then(frame));
        if next.is_some() && !(posts && route.is_some()) {
            taken |= self.queue(node, long_range, &Queued::Piece(frame().into()));
        }
        if !taken {
            node.dropped(DropReason::MediaBacklog, None, None);
        }
    }

    pub fn handle_piece(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        frame: &Steered<Piece>,
        via: Via,
    ) {
        let (Piece { caller, incident, bytes, .. }, hints) = (frame.signed.claimed(), frame.hints);
        if bytes.is_empty() {
            return self.handle_probe(node, delivery, frame, via);
        }
        if via.source().is_some() && hints.next != Some(node.id) {
            return;
        }
        let callers = || {
            delivery
                .table
                .thread(*incident)
                .filter(|it| it.parcel.is_upward() && it.parcel.author == *caller)
        };
        if callers().next().is_none() {
            return node.dropped(DropReason::UnknownIncident, Some(*incident), via.link());
        }
        let ends_here = callers().any(|record| record.ends_here(node));
        let Some(piece) = node.verify(&frame.signed, Some(*incident), via) else { return };
        if ends_here {
            let asker = if hints.asks { via.source().zip(Some(hints)) } else { None };
            self.land(node, delivery, &piece, asker);
        } else if via.source().is_some() && hints.left > 0 && !node.holds(caller) {
            self.send_piece(node, delivery, &piece, Steering { left: hints.left - 1, ..hints });
        }
    }

    pub fn handle_tally(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        frame: &Steered<Tally>,
        via: Via,
    ) {
        let (Tally { dispatch, incident, media, .. }, hints) =
            (frame.signed.claimed(), frame.hints);
        let counts = delivery
            .table
            .thread(*incident)
            .any(|it| it.parcel.is_upward() && it.counts(node, dispatch));
        let is_mine = counts
            && self.uploads.iter().any(|it| (it.incident, it.attachment.id) == (*incident, *media));
        let is_named = counts && (via.source().is_none() || hints.next == Some(node.id));
        if !(is_mine || is_named || hints.radius > 0) {
            return;
        }
        let Some(tally) = node.verify(&frame.signed, Some(*incident), via) else { return };
        if let Some(hops) = slow::quick_hops(hints)
            && *dispatch != node.key
        {
            delivery.learn_way(node, dispatch.fingerprint(), via, hints.sender, hops);
        }
        if is_mine {
            self.take_tally(node, &mut delivery.table, &tally, hints, is_named);
        } else {
            let back = if is_named && hints.left > 0 { delivery.way_back(*incident) } else { None };
            let back = back.map(|arrival| (arrival.link, arrival.frame.hints.sender));
            self.send_tally(
                node,
                delivery,
                &tally,
                back,
                Steering { left: hints.left.saturating_sub(1), ..hints },
            );
        }
    }

    /// Passes a tally to the neighbour `back`, and floods it too if the caller has asked for that.
    fn send_tally(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        tally: &Verified<Tally>,
        back: Option<(Option<LinkId>, NodeId)>,
        hints: Steering,
    ) {
        let plain = Steering { left: hints.left, ..Steering::first(node.id) };
        if let Some((link, next)) = back {
            let slow = hints.slow && hints.radius == 0;
            let frame = Steered::new(tally, Steering { next: Some(next), slow, ..plain });
            self.queue(node, link, &Queued::Tally(frame.into()));
        }
        if let Some(radius) = hints.radius.checked_sub(1) {
            let frame = Steered::new(tally, Steering { radius, slow: hints.slow, ..plain });
            delivery.flood.spread(node, tally.signed().signature(), &frame, None);
        }
    }
}
