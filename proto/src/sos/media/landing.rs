//! Dispatch's side: pieces go to disk, and a tally says which are there.

use super::upload::Upload;
use super::{Attachment, Held, MAX_HOPS, Media, MediaId, PIECE, Piece, Tally};
use crate::event::{DropReason, Event};
use crate::link::Source;
use crate::node::Node;
use crate::sos::record::Record;
use crate::sos::seal::Purpose;
use crate::sos::{CallId, Sos, Steered, Steering};

/// Attachments whose pieces wait for the disk. Past this, senders send them again.
const MAX_WRITES: usize = 64;

/// Pieces of one attachment, to be added to those on disk.
#[derive(Clone, Debug)]
pub struct MediaWrite {
    pub call: CallId,
    pub attachment: Attachment,
    /// With their numbers.
    pub pieces: Vec<(usize, Vec<u8>)>,
}

impl Media {
    fn write(&mut self, call: CallId, attachment: Attachment, index: usize, bytes: &[u8]) {
        let is_it = |write: &MediaWrite| (write.call, write.attachment) == (call, attachment);
        let at = self.writes.iter().position(is_it).unwrap_or_else(|| {
            self.writes.push_back(MediaWrite { call, attachment, pieces: Vec::new() });
            self.writes.len() - 1
        });
        let pieces = &mut self.writes[at].pieces;
        if pieces.iter().all(|(known, _)| *known != index) {
            pieces.push((index, bytes.into()));
        }
    }

    pub(super) fn write_whole(&mut self, call: CallId, attachment: Attachment, bytes: &[u8]) {
        let pieces = bytes.chunks(PIECE).map(Vec::from).enumerate().collect();
        self.writes.push_back(MediaWrite { call, attachment, pieces });
    }

    pub fn is_writing(&self, key: (CallId, MediaId)) -> bool {
        let mut waiting = self.writes.iter().map(|write| (write.call, write.attachment.id));
        self.writing == Some(key) || waiting.any(|waiting| waiting == key)
    }

    pub fn poll_write(&mut self) -> Option<MediaWrite> {
        let write = self.writing.is_none().then(|| self.writes.pop_front()).flatten()?;
        self.writing = Some((write.call, write.attachment.id));
        Some(write)
    }
}

impl Record {
    fn has_yet_to_send(&self, attachment: &Attachment) -> bool {
        !self.has_whole(attachment) && !self.call.content.cancelled && !self.is_closed()
    }
}

impl Sos {
    /// `asker` is the neighbour that wants a tally.
    pub(super) fn land(
        &mut self,
        node: &mut Node,
        piece: &Piece,
        asker: Option<(Source, Steering)>,
    ) {
        let (key, record) = ((piece.call, piece.media), self.table.get(piece.call));
        let Some((record, attachment)) = record.and_then(|it| Some((it, it.attachment(key.1)?)))
        else {
            return node.dropped(DropReason::UnknownCall, Some(piece.call), None);
        };
        let rest = attachment.len.saturating_sub(piece.index * PIECE);
        if rest == 0 || piece.bytes.len() != rest.min(PIECE) {
            return node.dropped(DropReason::Malformed, Some(piece.call), None);
        }
        if self.media.writes.len() >= MAX_WRITES && !self.media.is_writing(key) {
            return node.dropped(DropReason::MediaBacklog, Some(piece.call), None);
        }
        if record.held(key.1).is_none_or(|held| !held.has(piece.index)) {
            self.media.write(key.0, attachment, piece.index, &piece.bytes);
        }
        self.media.askers.extend(asker.map(|asker| (key, asker)));
        if !self.media.is_writing(key) {
            self.answer_asker(node, key);
        }
    }

    fn answer_asker(&mut self, node: &Node, key: (CallId, MediaId)) {
        if let Some(((source, hints), mut tally)) =
            self.media.askers.remove(&key).zip(self.tally(node, key))
        {
            tally.hints.next = Some(hints.sender);
            self.media.queue(node, Some(source.link), super::Parcel::Tally(tally.into()));
        }
    }

    pub(in crate::sos) fn tally(
        &self,
        node: &Node,
        (call, media): (CallId, MediaId),
    ) -> Option<Steered<Tally>> {
        let record = self.table.get(call).filter(|record| record.ends_here(node))?;
        let held = record.held(media).cloned().unwrap_or_default();
        let tally = Tally::sign(&node.identity, call, &record.attachment(media)?, &held);
        Some(Steered::new(
            &tally,
            Steering { sender: node.id, next: None, wide: false, left: MAX_HOPS },
        ))
    }

    /// Takes what the disk holds after the last write, or `None` if that failed.
    pub fn media_written(&mut self, node: &mut Node, held: Option<Held>) {
        let Some((call, media)) = self.media.writing.take() else { return };
        let record = self.table.get_mut(call).filter(|it| !it.is_own() || it.ends_here(node));
        if let Some((record, held)) = record.zip(held) {
            let whole =
                record.attachment(media).filter(|it| held.is_whole(it) && !record.has_whole(it));
            whole
                .iter()
                .for_each(|it| node.log.push(|| Event::Media { call, media, bytes: it.len }));
            record.set_held(media, held);
            self.table.mark_changed(call);
        }
        self.answer_asker(node, (call, media));
    }

    /// Takes up an attachment that the disk holds, and says whether it is of any further use.
    pub fn restore_media(
        &mut self,
        node: &Node,
        (call, media): (CallId, MediaId),
        held: Held,
        read: impl FnOnce(&Attachment) -> Option<Vec<u8>>,
    ) -> bool {
        let record = self.table.get_mut(call);
        let Some((attachment, record)) = record.and_then(|it| Some((it.attachment(media)?, it)))
        else {
            return node.is_dispatch;
        };
        if !record.is_own() || record.ends_here(node) {
            record.set_held(media, held);
            return true;
        }
        let wanted = record.has_yet_to_send(&attachment);
        let bytes = wanted.then(|| read(&attachment)).flatten();
        self.media.uploads.extend(bytes.map(|bytes| Upload::new(record, attachment, bytes)));
        wanted
    }

    /// Whether a caller's copy of an attachment has done its job, as a restart would find too.
    pub fn is_media_spent(&self, node: &Node, (call, media): (CallId, MediaId)) -> bool {
        let waits = |it: &Record| {
            let unsent = it.attachment(media).is_some_and(|of| it.has_yet_to_send(&of));
            unsent || !self.table.is_settled(it)
        };
        !node.is_dispatch && !self.table.get(call).is_some_and(waits)
    }

    /// Takes a whole attachment from another desk.
    pub fn import_media(&mut self, call: CallId, bytes: &[u8]) {
        let (media, record) = (MediaId::of(bytes), self.table.get(call));
        let wanted = record.and_then(|it| it.attachment(media).filter(|of| !it.has_whole(of)));
        if let Some(attachment) = wanted.filter(|it| it.len == bytes.len())
            && self.media.writes.len() < MAX_WRITES
            && !self.media.is_writing((call, media))
        {
            self.media.write_whole(call, attachment, bytes);
        }
    }

    /// The file that was attached, from the bytes that travelled.
    pub fn open_media(&self, call: CallId, media: MediaId, bytes: Vec<u8>) -> Option<Vec<u8>> {
        let record = self.table.get(call)?;
        match record.attachment(media)?.sealed {
            true => record.key()?.decrypt(Purpose::Media, &bytes),
            false => Some(bytes),
        }
    }
}
