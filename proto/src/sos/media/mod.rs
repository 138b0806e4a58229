//! Attachments. The caller's `upload` sends signed pieces along the trail that its receipt names,
//! and dispatch's `landing` sends tallies back. Relays keep nothing, and only the caller repeats.

mod frame;
mod landing;
mod upload;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

pub use frame::{Attachment, Held, MAX_ATTACHMENTS, MAX_MEDIA, MediaId, PIECE, Piece, Tally};
pub use landing::MediaWrite;
pub use upload::AttachError;

use super::record::Record;
use super::{CallId, Sos, Steered, Steering};
use crate::event::DropReason;
use crate::keys::NodeId;
use crate::link::{LinkId, Source};
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
use crate::wire::{DatagramBuilder, Verified};

/// Ends any loop that changing trails may make.
const MAX_HOPS: u8 = 64;
/// Frames that wait for one link, or for the uplink. Later ones are dropped, and sent again.
const MAX_QUEUED: usize = 64;

#[derive(Clone, Debug)]
enum Parcel {
    Piece(Arc<Steered<Piece>>),
    Tally(Arc<Steered<Tally>>),
}

/// Media keeps its own pace on a link, so that a call never waits out a piece's time.
#[derive(Debug, Default)]
struct Lane {
    queue: VecDeque<Parcel>,
    free_at: Moment,
}

#[derive(Debug, Default)]
pub(crate) struct Media {
    lanes: Vec<Lane>,
    to_post: VecDeque<Steered<Piece>>,
    uploads: VecDeque<upload::Upload>,
    writes: VecDeque<MediaWrite>,
    writing: Option<(CallId, MediaId)>,
    /// Who is owed a tally once a write is done. There is at most one for each write.
    askers: BTreeMap<(CallId, MediaId), (Source, Steering)>,
}

impl Media {
    /// On `only`, or else on every link. One piece would hold BLE for a quarter of a minute.
    fn queue(&mut self, node: &Node, only: Option<LinkId>, parcel: Parcel) -> bool {
        self.lanes.resize_with(node.links.len(), Lane::default);
        let mut taken = false;
        for link in node.link_ids().filter(|link| only.is_none_or(|only| only == *link)) {
            let queue = &mut self.lanes[link.index()].queue;
            if node.link(link).is_quick() && queue.len() < MAX_QUEUED {
                taken = true;
                match parcel {
                    Parcel::Tally(_) => queue.push_front(parcel.clone()),
                    Parcel::Piece(_) => queue.push_back(parcel.clone()),
                }
            }
        }
        taken
    }

    pub fn poll_timeout(&self, node: &Node) -> Option<Moment> {
        earliest(self.lanes.iter().zip(&node.links).map(|(lane, link)| {
            let free_at = lane.free_at.max(link.free_at);
            (link.up && !lane.queue.is_empty() && free_at > node.now).then_some(free_at)
        }))
    }

    /// Adds one frame to an empty datagram, if one is due.
    pub fn fill(&mut self, node: &Node, link: LinkId, datagram: &mut DatagramBuilder) {
        let Some(lane) = self.lanes.get_mut(link.index()).filter(|it| it.free_at <= node.now)
        else {
            return;
        };
        match lane.queue.pop_front() {
            Some(Parcel::Piece(frame)) => _ = datagram.piece(&frame),
            Some(Parcel::Tally(frame)) => _ = datagram.tally(&frame),
            None => return,
        }
        lane.free_at = node.now + node.link(link).profile.airtime(datagram.size());
    }

    pub fn has_due(&self, link: LinkId) -> bool {
        self.lanes.get(link.index()).is_some_and(|lane| !lane.queue.is_empty())
    }

    pub fn has_post(&self) -> bool {
        !self.to_post.is_empty()
    }

    /// A post of pieces is kept small, since a call that comes meanwhile must wait for it.
    pub fn fill_post(&mut self, post: &mut DatagramBuilder) {
        let count = self.to_post.len().min(8);
        self.to_post.drain(..count).for_each(|frame| _ = post.piece(&frame));
    }
}

impl Record {
    pub fn attachment(&self, media: MediaId) -> Option<Attachment> {
        self.call.content.annex.media.iter().find(|it| it.id == media).copied()
    }

    /// What dispatch's disk holds, as far as this node knows.
    pub fn held(&self, media: MediaId) -> Option<&Held> {
        self.more.as_ref()?.media.iter().find(|(id, _)| *id == media).map(|(_, held)| held)
    }

    pub fn has_whole(&self, attachment: &Attachment) -> bool {
        self.held(attachment.id).is_some_and(|held| held.is_whole(attachment))
    }

    pub fn set_held(&mut self, media: MediaId, held: Held) {
        let listed = self.call.content.annex.media.clone();
        let known = &mut self.more().media;
        known.retain(|(id, _)| *id != media && listed.iter().any(|it| it.id == *id));
        known.push((media, held));
    }

    /// The node after this one on the way that the call took, if its receipt shows that whole.
    fn onward(&self, node: &Node) -> Option<NodeId> {
        let proof = self.proof.as_ref()?;
        let path = &proof.frame.hints.path;
        let at = if self.is_own() { 0 } else { path.iter().position(|id| *id == node.id)? + 1 };
        let whole = path.len() + 1 >= proof.frame.hints.hops.into();
        whole.then(|| path.get(at).copied().unwrap_or(proof.receipt.dispatch.id()))
    }
}

impl Sos {
    fn send_piece(&mut self, node: &mut Node, piece: &Verified<Piece>, hints: Steering) {
        let Some(record) = self.table.get(piece.call) else { return };
        let route = self.air.gradient.route(node, &record.call);
        let last = record.proof.as_ref().map(|proof| proof.receipt.dispatch.id());
        let next = record.onward(node).or(route.and_then(|route| Some(route.next?.0)));
        // After a restart nothing says whether the last hop was on the air or through the uplink.
        let posts = route.map_or(next == last && node.uplink_works(), |it| it.next.is_none());
        let frame = || Steered::new(piece, Steering { sender: node.id, next, ..hints });
        let mut taken = posts && self.media.to_post.len() < MAX_QUEUED;
        self.media.to_post.extend(taken.then(frame));
        if next.is_some() && !(posts && route.is_some()) {
            taken |= self.media.queue(node, None, Parcel::Piece(frame().into()));
        }
        if !taken {
            node.dropped(DropReason::MediaBacklog, None, None);
        }
    }

    pub fn handle_piece(&mut self, node: &mut Node, frame: &Steered<Piece>, via: Via) {
        let (Piece { caller, call, .. }, hints) = (frame.signed.claimed(), frame.hints);
        if via.source().is_some() && hints.next != Some(node.id) {
            return;
        }
        let Some(record) = self.table.get(*call).filter(|it| it.call.caller == *caller) else {
            return node.dropped(DropReason::UnknownCall, Some(*call), via.link());
        };
        let (ends_here, own) = (record.ends_here(node), record.is_own());
        let Some(piece) = node.verify(&frame.signed, Some(*call), via) else { return };
        match via.source() {
            source if ends_here => {
                self.land(node, &piece, source.filter(|_| hints.wide).zip(Some(hints)))
            }
            Some(_) if hints.left > 0 && !own => {
                self.send_piece(node, &piece, Steering { left: hints.left - 1, ..hints });
            }
            _ => {}
        }
    }

    pub fn handle_tally(&mut self, node: &mut Node, frame: &Steered<Tally>, via: Via) {
        let (Tally { dispatch, call, .. }, hints) = (frame.signed.claimed(), frame.hints);
        let named = via.source().is_none() || hints.next == Some(node.id);
        let record = self.table.get(*call).filter(|it| it.counts(node, dispatch));
        let Some(record) = record.filter(|record| named || record.is_own()) else { return };
        let Some(tally) = node.verify(&frame.signed, Some(*call), via) else { return };
        match &record.arrival {
            None => self.take_tally(node, &tally),
            Some(arrival) if hints.left > 0 => {
                let next = Some(arrival.frame.hints.sender);
                let hints = Steering { sender: node.id, next, wide: false, left: hints.left - 1 };
                self.media.queue(
                    node,
                    arrival.link,
                    Parcel::Tally(Steered::new(&tally, hints).into()),
                );
            }
            Some(_) => {}
        }
    }
}
