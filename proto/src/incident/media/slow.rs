//! An attachment whose way to dispatch has a slow hop. The caller sends its pieces only if dispatch
//! asks, one at a time, at the pace that the way's [`SlowHops`](crate::link::SlowHops) allow. Asked or
//! not, it floods a *probe*, a piece with no bytes, on quick links only. An answer shows a quick way.

use std::time::Duration;

use super::upload::{UNANSWERED, Upload};
use super::{MAX_HOPS, MAX_QUEUED, Media, PIECE, Piece, Steered, Steering, slow_hops, way};
use crate::delivery::{Delivery, Table};
use crate::incident::IncidentId;
use crate::incident::payload::MediaRequest;
use crate::link::TrafficClass;
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
use crate::wire::Verified;

const PROBE_EVERY: Duration = Duration::from_secs(30);
/// An answer costs a report, which may take the slow way again.
const AFTER_AN_ANSWER: Duration = Duration::from_secs(300);
const PROBE_RADIUS: u8 = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Probe {
    #[default]
    Idle,
    Sent,
    Answered,
}

/// What an upload keeps while its way is slow.
#[derive(Debug, Default)]
pub(super) struct SlowUpload {
    probe: Probe,
    probe_at: Moment,
    /// The pieces that were sent since a tally last showed progress.
    pub fruitless: u32,
}

impl SlowUpload {
    pub fn probe_answered(&mut self, now: Moment) {
        if self.probe == Probe::Sent {
            (self.probe, self.probe_at) = (Probe::Answered, now);
        }
    }
}

pub(super) fn has_quick_link(node: &Node) -> bool {
    node.uplink_works() || node.links.iter().any(|it| it.carries(TrafficClass::Attachment))
}

impl Media {
    /// The uploads whose way is slow, each with the time of its next probe and of its next piece.
    fn slow_uploads<'a>(
        &'a self,
        node: &'a Node,
        table: &'a Table,
    ) -> impl Iterator<Item = (usize, Option<Moment>, Option<Moment>)> + 'a {
        let ready = self.uploads.iter().enumerate().filter(|(_, it)| it.may_go(table));
        ready.filter_map(move |(at, Upload { incident, attachment, slow, .. })| {
            let may_cross = slow_hops(table, *incident)?.pace().is_some();
            let request = MediaRequest::latest(node, table, *incident);
            let is_asked =
                may_cross && request.is_some_and(|(_, it)| it.0.contains(&attachment.id));
            let piece_at = is_asked.then_some(self.slow_piece_at);
            Some((at, has_quick_link(node).then_some(slow.probe_at), piece_at))
        })
    }

    pub(super) fn next_slow(&self, node: &Node, table: &Table) -> Option<Moment> {
        earliest(self.slow_uploads(node, table).flat_map(|(_, probe, piece)| [probe, piece]))
    }

    /// A request has come. Its receipt needs the same channel as the first piece.
    pub(in crate::incident) fn let_receipt_pass(
        &mut self,
        node: &Node,
        table: &Table,
        incident: IncidentId,
    ) {
        if let Some(wait) = slow_hops(table, incident).and_then(|hops| hops.round_trip()) {
            self.slow_piece_at = self.slow_piece_at.max(node.now + wait);
        }
    }

    /// Sends the next probe or piece, if one is due. Returns an incident that should send a parcel
    /// to find its way afresh.
    pub(in crate::incident) fn upload_slowly(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
    ) -> Option<IncidentId> {
        let is_due = |at: Option<Moment>| at.is_some_and(|at| at <= node.now);
        let due =
            self.slow_uploads(node, &delivery.table).filter(|it| is_due(it.1) || is_due(it.2));
        let (at, probe_at, _) = due.min_by_key(|(at, ..)| self.uploads[*at].rank)?;
        self.uploads[at].start_afresh();
        if is_due(probe_at) {
            self.probe(node, delivery, at)
        } else {
            self.send_slow_piece(node, delivery, at)
        }
    }

    fn probe(&mut self, node: &mut Node, delivery: &mut Delivery, at: usize) -> Option<IncidentId> {
        let Upload { incident, caller, attachment, slow, .. } = &mut self.uploads[at];
        if slow.probe == Probe::Answered {
            (slow.probe, slow.probe_at) = (Probe::Idle, node.now + AFTER_AN_ANSWER);
            return Some(*incident);
        }
        slow.probe = Probe::Sent;
        slow.probe_at = node.now + node.rng.between(PROBE_EVERY * 2 / 3, PROBE_EVERY);
        let probe = Piece::sign(node.signer(caller), (*incident, attachment.id), 0, &[]);
        self.spread_probe(node, delivery, &probe, PROBE_RADIUS);
        None
    }

    fn send_slow_piece(
        &mut self,
        node: &mut Node,
        delivery: &Delivery,
        at: usize,
    ) -> Option<IncidentId> {
        let upload = &mut self.uploads[at];
        let key = (upload.incident, upload.attachment.id);
        if upload.slow.fruitless >= UNANSWERED {
            // A relay may have restarted or gone. No airtime is spent until a report shows a way.
            upload.slow.fruitless = 0;
            upload.needs = way(&delivery.table, key.0)?.parcel.envelope.order + 1;
            return Some(key.0);
        }
        self.slow_piece_at = node.now + slow_hops(&delivery.table, key.0)?.pace()?;
        let index = upload.next_piece(self.held.get(&key))?;
        upload.slow.fruitless += 1;
        upload.cursor = index + 1;
        let bytes = upload.bytes.chunks(PIECE).nth(index).unwrap_or_default();
        let piece = Piece::sign(node.signer(&upload.caller), key, index, bytes);
        let hints = Steering { asks: true, slow: true, ..Steering::first(node.id) };
        self.send_piece(node, delivery, &piece, hints);
        None
    }

    /// Floods a probe on the quick links, for `hops` more hops, and posts it.
    fn spread_probe(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        probe: &Verified<Piece>,
        hops: u8,
    ) {
        let Some(left) = hops.min(PROBE_RADIUS).checked_sub(1) else { return };
        let hints = Steering { asks: true, radius: PROBE_RADIUS, left, ..Steering::first(node.id) };
        let frame = Steered::new(probe, hints);
        let is_new = delivery.flood.spread(node, probe.signed().signature(), &frame, None);
        if is_new && node.uplink_works() && self.to_post.len() < MAX_QUEUED {
            self.to_post.push_back(frame);
        }
    }

    /// Any node passes a probe on, because a quick way may be one that the incident never took.
    pub(super) fn handle_probe(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        frame: &Steered<Piece>,
        via: Via,
    ) {
        let &Piece { caller, incident, media, .. } = frame.signed.claimed();
        if via.source().is_none() || node.holds(&caller) {
            return;
        }
        let Some(probe) = node.verify(&frame.signed, Some(incident), via) else { return };
        match self.own_tally(node, &delivery.table, (incident, media)) {
            Some(tally) => {
                let hints =
                    Steering { slow: true, radius: PROBE_RADIUS, ..Steering::first(node.id) };
                self.send_tally(node, delivery, &tally, None, hints);
            }
            None => self.spread_probe(node, delivery, &probe, frame.hints.left),
        }
    }
}

/// The hops that a tally has made before this one, if it answers a probe.
pub(super) fn quick_hops(tally: Steering) -> Option<u8> {
    (tally.slow && tally.next.is_none()).then(|| MAX_HOPS.saturating_sub(tally.left))
}
