//! Dispatch's side: pieces go to disk, and a tally says which are there.

use super::{
    Attachment, Held, MAX_HOPS, Media, MediaId, PIECE, Piece, Steered, Steering, Tally, slow_hops,
};
use crate::delivery::{Delivery, Table};
use crate::event::{DropReason, Event};
use crate::incident::IncidentId;
use crate::incident::conversation::Conversation;
use crate::incident::seal::Purpose;
use crate::link::Source;
use crate::node::Node;
use crate::wire::Verified;

/// Attachments whose pieces wait for the disk. Past this, senders send them again.
const MAX_WRITES: usize = 64;

/// Pieces of one attachment, to be added to those on disk.
#[derive(Clone, Debug)]
pub struct MediaWrite {
    pub incident: IncidentId,
    pub attachment: Attachment,
    /// With their numbers.
    pub pieces: Vec<(usize, Vec<u8>)>,
}

/// What an incident says of one of its attachments.
fn attachment(
    node: &Node,
    table: &Table,
    (incident, media): (IncidentId, MediaId),
) -> Option<Attachment> {
    let it = Conversation::new(node, table, incident)?;
    it.attachments().into_iter().map(|(file, _)| file).find(|file| file.id == media)
}

impl Media {
    fn write(&mut self, incident: IncidentId, attachment: Attachment, index: usize, bytes: &[u8]) {
        let is_it =
            |write: &MediaWrite| (write.incident, write.attachment) == (incident, attachment);
        let at = self.writes.iter().position(is_it).unwrap_or_else(|| {
            self.writes.push_back(MediaWrite { incident, attachment, pieces: Vec::new() });
            self.writes.len() - 1
        });
        let pieces = &mut self.writes[at].pieces;
        if pieces.iter().all(|(known, _)| *known != index) {
            pieces.push((index, bytes.into()));
        }
    }

    pub(super) fn write_whole(
        &mut self,
        incident: IncidentId,
        attachment: Attachment,
        bytes: &[u8],
    ) {
        let pieces = bytes.chunks(PIECE).map(Vec::from).enumerate().collect();
        self.writes.push_back(MediaWrite { incident, attachment, pieces });
    }

    pub fn is_writing(&self, key: (IncidentId, MediaId)) -> bool {
        let waiting = self.writes.iter().map(|write| (write.incident, write.attachment));
        waiting.chain(self.writing).any(|(incident, attachment)| (incident, attachment.id) == key)
    }

    pub fn is_writing_for(&self, incident: IncidentId) -> bool {
        let waiting = self.writes.iter().map(|write| write.incident);
        waiting.chain(self.writing.map(|(id, _)| id)).any(|id| id == incident)
    }

    /// Takes over what `other` knows of an incident's attachments.
    pub fn copy_from(&mut self, other: &Self, incident: IncidentId) {
        let [first, last] = [0, u8::MAX].map(|byte| (incident, MediaId([byte; 16])));
        self.held.extend(other.held.range(first..=last).map(|(key, held)| (*key, held.clone())));
    }

    pub fn poll_write(&mut self) -> Option<MediaWrite> {
        let write = self.writing.is_none().then(|| self.writes.pop_front()).flatten()?;
        self.writing = Some((write.incident, write.attachment));
        Some(write)
    }

    /// `asker` is the neighbour that wants a tally.
    pub(super) fn land(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        piece: &Piece,
        asker: Option<(Source, Steering)>,
    ) {
        let key = (piece.incident, piece.media);
        let Some(attachment) = attachment(node, &delivery.table, key) else {
            return node.dropped(DropReason::UnknownIncident, Some(piece.incident), None);
        };
        let rest = attachment.len.saturating_sub(piece.index * PIECE);
        if rest == 0 || piece.bytes.len() != rest.min(PIECE) {
            return node.dropped(DropReason::Malformed, Some(piece.incident), None);
        }
        if self.writes.len() >= MAX_WRITES && !self.is_writing(key) {
            return node.dropped(DropReason::MediaBacklog, Some(piece.incident), None);
        }
        if self.held.get(&key).is_none_or(|held| !held.has(piece.index)) {
            self.write(key.0, attachment, piece.index, &piece.bytes);
        }
        self.askers.extend(asker.map(|asker| (key, asker)));
        if !self.is_writing(key) {
            self.answer_asker(node, delivery, (piece.incident, attachment));
        }
    }

    fn answer_asker(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        (incident, attachment): (IncidentId, Attachment),
    ) {
        if let Some((source, hints)) = self.askers.remove(&(incident, attachment.id)) {
            let (tally, back) =
                (self.tally(node, incident, &attachment), (Some(source.link), hints.sender));
            self.send_tally(
                node,
                delivery,
                &tally,
                Some(back),
                Steering { left: MAX_HOPS, ..hints },
            );
        }
    }

    fn tally(&self, node: &Node, incident: IncidentId, attachment: &Attachment) -> Verified<Tally> {
        let held = self.held.get(&(incident, attachment.id)).cloned().unwrap_or_default();
        Tally::sign(&node.identity, incident, attachment, &held)
    }

    /// The tally of an attachment whose incident ends at this node.
    pub(super) fn own_tally(
        &self,
        node: &Node,
        table: &Table,
        key: (IncidentId, MediaId),
    ) -> Option<Verified<Tally>> {
        if !table.thread(key.0).any(|it| it.parcel.is_upward() && it.ends_here(node)) {
            return None;
        }
        Some(self.tally(node, key.0, &attachment(node, table, key)?))
    }

    /// A tally for the answer to a post.
    pub fn posted_tally(
        &self,
        node: &Node,
        table: &Table,
        key: (IncidentId, MediaId),
        radius: u8,
    ) -> Option<Steered<Tally>> {
        let slow = slow_hops(table, key.0).is_some();
        let hints = Steering { radius, slow, ..Steering::first(node.id) };
        Some(Steered::new(&self.own_tally(node, table, key)?, hints))
    }

    /// Takes what the disk holds after the last write, or `None` if that failed.
    pub fn written(&mut self, node: &mut Node, delivery: &mut Delivery, held: Option<Held>) {
        let Some((incident, attachment)) = self.writing.take() else { return };
        let it = Conversation::new(node, &delivery.table, incident);
        // A caller's own disk says nothing about dispatch's.
        let is_dispatchs = it.is_some_and(|it| it.is_answerable || !it.is_own);
        if let Some(held) = held
            && is_dispatchs
        {
            if held.is_whole(&attachment) && !self.has_whole(incident, &attachment) {
                node.log.push(|| Event::Media {
                    incident,
                    media: attachment.id,
                    bytes: attachment.len,
                });
            }
            self.held.insert((incident, attachment.id), held);
            delivery.table.mark_changed(incident);
        }
        self.answer_asker(node, delivery, (incident, attachment));
    }

    /// Takes up an attachment that the disk holds, and says whether it is of any further use.
    pub fn restore(
        &mut self,
        node: &Node,
        table: &Table,
        (key, held): ((IncidentId, MediaId), Held),
        read: impl FnOnce(&Attachment) -> Option<Vec<u8>>,
    ) -> bool {
        match Conversation::new(node, table, key.0) {
            Some(it) if it.is_own && !it.is_answerable => {
                self.restore_upload(node, &it, key.1, read)
            }
            _ => {
                self.held.extend(node.is_dispatch.then_some((key, held)));
                node.is_dispatch
            }
        }
    }

    /// The attachment, if this node's disk has all of it.
    pub fn whole(
        &self,
        node: &Node,
        table: &Table,
        key: (IncidentId, MediaId),
    ) -> Option<Attachment> {
        attachment(node, table, key).filter(|attachment| self.has_whole(key.0, attachment))
    }

    /// The attachments of an open incident that are not whole here.
    pub(in crate::incident) fn wanted(
        &self,
        it: &Conversation<'_>,
    ) -> impl Iterator<Item = MediaId> {
        let files = it.attachments().into_iter().map(|(file, _)| file);
        files.filter(|file| !it.is_ended() && !self.has_whole(it.id, file)).map(|file| file.id)
    }

    /// Up to `most` of the attachments of open incidents that are not whole here.
    pub fn missing(
        &self,
        node: &mut Node,
        table: &Table,
        most: usize,
    ) -> Vec<(IncidentId, MediaId)> {
        let incidents = table.threads(crate::incident::Payload::may_attach);
        let incidents = incidents.into_iter().filter_map(|id| Conversation::new(node, table, id));
        let mut missing = Vec::new();
        for it in incidents {
            missing.extend(self.wanted(&it).map(|media| (it.id, media)));
        }
        // Those that no desk has must not keep the others from being asked for.
        let start = node.rng.bits() as usize % missing.len().max(1);
        missing.rotate_left(start);
        missing.truncate(most);
        missing
    }

    /// Takes a whole attachment from another desk.
    pub fn import(&mut self, node: &Node, table: &Table, incident: IncidentId, bytes: &[u8]) {
        let key = (incident, MediaId::of(bytes));
        if let Some(attachment) = attachment(node, table, key)
            && attachment.len == bytes.len()
            && !self.has_whole(incident, &attachment)
            && self.writes.len() < MAX_WRITES
            && !self.is_writing(key)
        {
            self.write_whole(incident, attachment, bytes);
        }
    }

    /// The file that was attached, from the bytes that travelled.
    pub fn open(
        node: &Node,
        table: &Table,
        key: (IncidentId, MediaId),
        bytes: Vec<u8>,
    ) -> Option<Vec<u8>> {
        if !attachment(node, table, key)?.sealed {
            return Some(bytes);
        }
        let it = Conversation::new(node, table, key.0)?;
        it.keys.iter().find_map(|key| key.decrypt(Purpose::Media, &bytes))
    }
}
