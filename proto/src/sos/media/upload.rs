//! The caller's side: it sends the pieces that dispatch lacks, round and round, at a pace that
//! leaves the air to calls.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Attachment, Held, MAX_ATTACHMENTS, MAX_HOPS, MAX_MEDIA, PIECE, Piece, Tally};
use crate::event::{Cause, Event};
use crate::link::Profile;
use crate::node::Node;
use crate::sos::record::Record;
use crate::sos::seal::Purpose;
use crate::sos::table::Table;
use crate::sos::{CallId, Content, Sos, Steering};
use crate::time::Moment;
use crate::wire::MAX_DATAGRAM;

/// Attachments that wait in memory.
const MAX_UPLOADS: usize = 12;
/// One piece in this many asks for a tally, and each of the last so many.
const ASK_EVERY: usize = 8;
/// After this many questions with no answer, pieces go only as probes.
const UNANSWERED: u32 = 5;
/// Between probes, and between rounds: long enough for a tally to come back.
const PAUSE: Duration = Duration::from_millis(300);
/// With no progress for this long, the way is taken to be broken.
const STALL: Duration = Duration::from_secs(5);
const LONGEST_REST: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AttachError {
    #[error("it is not an open call of this node's")]
    NotOpen,
    #[error("the file is empty")]
    Empty,
    #[error("the file is larger than the limit of {} KiB; shrink it", MAX_MEDIA / 1024)]
    TooLarge,
    #[error("a call takes {MAX_ATTACHMENTS} attachments, and this one has them")]
    TooMany,
    #[error("{MAX_UPLOADS} attachments are still waiting to be sent")]
    Backlog,
}

#[derive(Debug)]
pub(super) struct Upload {
    call: CallId,
    attachment: Attachment,
    bytes: Vec<u8>,
    /// Nothing is sent until this revision has a receipt, which shows the way.
    needs: u32,
    cursor: usize,
    next_at: Moment,
    /// Since when it has been sending with no progress.
    trying_since: Option<Moment>,
    unanswered: u32,
    stalls: u32,
}

impl Upload {
    pub fn new(record: &Record, attachment: Attachment, bytes: Vec<u8>) -> Self {
        Self {
            call: record.id(),
            attachment,
            bytes,
            needs: record.call.version.revision,
            cursor: 0,
            next_at: Moment::ZERO,
            trying_since: None,
            unanswered: 0,
            stalls: 0,
        }
    }

    fn may_go(&self, table: &Table) -> bool {
        let record = table.get(self.call).filter(|record| !record.is_closed());
        let proof = record.and_then(|record| record.proof.as_ref());
        proof.is_some_and(|proof| proof.receipt.version.revision >= self.needs)
    }
}

/// One upload goes at a time: the first that may, unless it is resting.
fn next(uploads: &VecDeque<Upload>, node: &Node, table: &Table) -> Option<(Moment, usize)> {
    if uploads.is_empty() || !(node.uplink_works() || node.links.iter().any(|it| it.is_quick())) {
        return None;
    }
    let ready = uploads.iter().enumerate().filter(|(_, upload)| upload.may_go(table));
    let going = ready.clone().find(|(_, upload)| upload.trying_since.is_some());
    going.or_else(|| ready.min_by_key(|(_, it)| it.next_at)).map(|(at, it)| (it.next_at, at))
}

impl Sos {
    pub fn attach(
        &mut self,
        node: &mut Node,
        id: CallId,
        file: Vec<u8>,
    ) -> Result<(), AttachError> {
        let open = |it: &&Record| it.is_own() && !it.call.content.cancelled && !it.is_closed();
        let record = self.table.get(id).filter(open).ok_or(AttachError::NotOpen)?;
        let media = &record.call.content.annex.media;
        let bytes = match record.key() {
            _ if file.is_empty() => return Err(AttachError::Empty),
            _ if file.len() > MAX_MEDIA => return Err(AttachError::TooLarge),
            Some(key) => key.encrypt(Purpose::Media, &file, &mut node.chance),
            None => file,
        };
        let (len, sealed) = (bytes.len(), record.key().is_some());
        let attachment = Attachment { id: super::MediaId::of(&bytes), len, sealed };
        let waiting =
            self.media.uploads.iter().any(|it| it.call == id && it.attachment == attachment);
        match () {
            () if waiting || record.has_whole(&attachment) => return Ok(()),
            () if self.media.uploads.len() >= MAX_UPLOADS => return Err(AttachError::Backlog),
            // Its bytes were lost with a write, and this brings them back.
            () if media.contains(&attachment) => {}
            () if media.len() >= MAX_ATTACHMENTS => return Err(AttachError::TooMany),
            () => self.revise_own(node, id, Cause::Attach, |it| it.annex.media.push(attachment)),
        }
        self.media.write_whole(id, attachment, &bytes);
        let record = self.table.get(id).filter(|record| !record.ends_here(node));
        self.media.uploads.extend(record.map(|record| Upload::new(record, attachment, bytes)));
        Ok(())
    }

    /// Attaches again, sealed, the files that were still to go when a call became private.
    pub(in crate::sos) fn seal_uploads(&mut self, node: &mut Node, id: CallId) {
        let uploads = std::mem::take(&mut self.media.uploads).into_iter();
        let clear: VecDeque<_>;
        (clear, self.media.uploads) = uploads.partition(|upload| upload.call == id);
        for Upload { attachment, bytes, .. } in clear {
            let detach = |call: &mut Content| call.annex.media.retain(|it| *it != attachment);
            self.revise_own(node, id, Cause::Attach, detach);
            // It has just given up its place, so there is room for it.
            _ = self.attach(node, id, bytes);
        }
    }

    /// Drops the uploads of a call that is over.
    pub(in crate::sos) fn end_uploads(&mut self, id: CallId) {
        self.media.uploads.retain(|upload| upload.call != id);
    }

    pub(in crate::sos) fn next_upload(&self, node: &Node) -> Option<Moment> {
        next(&self.media.uploads, node, &self.table).map(|(due, _)| due)
    }

    pub(in crate::sos) fn upload(&mut self, node: &mut Node) {
        let due = next(&self.media.uploads, node, &self.table).filter(|(due, _)| *due <= node.now);
        let Some(upload) = due.map(|(_, at)| &mut self.media.uploads[at]) else { return };
        let (id, attachment) = (upload.call, upload.attachment);
        let Some(record) = self.table.get(id) else { return };
        if node.now.since(*upload.trying_since.get_or_insert(node.now)) >= STALL {
            let rest = (STALL * ((1 << upload.stalls.min(8)) - 1)).min(LONGEST_REST);
            (upload.trying_since, upload.next_at) = (None, node.now + rest);
            upload.stalls += 1;
            // If dispatch answers and takes nothing, the way is not at fault.
            if std::mem::take(&mut upload.unanswered) >= UNANSWERED {
                upload.needs = record.call.version.revision.saturating_add(1);
                self.revise_own(node, id, Cause::Media, |_| {});
            }
            return;
        }
        let held = record.held(attachment.id);
        let missing =
            (0..attachment.pieces()).filter(|piece| held.is_none_or(|it| !it.has(*piece)));
        let mut ahead = missing.clone().filter(|piece| *piece >= upload.cursor);
        let Some(index) = ahead.next().or_else(|| missing.clone().next()) else { return };
        let left = missing.filter(|piece| *piece > index).count();
        let probing = upload.unanswered >= UNANSWERED || upload.stalls > 0;
        let asks = probing || left % ASK_EVERY == 0 || left < ASK_EVERY && left % 2 == 0;
        upload.unanswered += u32::from(asks);
        // Three hops in a row share the air, and a fourth share is left free.
        let hops = record.proof.as_ref().map_or(1, |proof| proof.frame.hints.hops.min(3));
        let pace = Profile::WIFI.airtime(MAX_DATAGRAM) * (u32::from(hops) + 1);
        upload.next_at = node.now + if probing || left == 0 { PAUSE } else { pace };
        upload.cursor = index + 1;
        let bytes = upload.bytes.chunks(PIECE).nth(index).unwrap_or_default();
        let piece = Piece::sign(&node.identity, (id, attachment.id), index, bytes);
        let hints = Steering { sender: node.id, next: None, wide: asks, left: MAX_HOPS };
        self.send_piece(node, &piece, hints);
    }

    pub(super) fn take_tally(&mut self, node: &mut Node, tally: &Tally) {
        let is_it = |it: &Upload| (it.call, it.attachment.id) == (tally.call, tally.media);
        let at = self.media.uploads.iter().position(is_it);
        let Some((at, record)) = at.zip(self.table.get_mut(tally.call)) else { return };
        let upload = &mut self.media.uploads[at];
        let (attachment, before) = (upload.attachment, record.held(tally.media).cloned());
        upload.unanswered = 0;
        if tally.held.count(&attachment) > before.unwrap_or_default().count(&attachment) {
            (upload.stalls, upload.trying_since) = (0, Some(node.now));
            upload.next_at = upload.next_at.min(node.now + PAUSE);
        }
        record.set_held(attachment.id, tally.held.clone());
        if tally.held.is_whole(&attachment) {
            record.set_held(attachment.id, Held::all());
            self.media.uploads.remove(at);
            node.log.push(|| Event::Media {
                call: tally.call,
                media: tally.media,
                bytes: attachment.len,
            });
            self.table.touch(tally.call);
        }
    }
}
