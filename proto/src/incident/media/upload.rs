//! The caller's side: it sends the pieces that dispatch lacks, round and round, at a pace that
//! leaves the air to parcels. It keeps each file until the incident ends, in case a desk loses it.

use std::time::Duration;

use super::slow::{SlowUpload, has_quick_link, quick_hops};
use super::{
    Attachment, Held, MAX_ATTACHMENTS, MAX_MEDIA, Media, MediaId, PIECE, Piece, Steering, Tally,
    slow_hops, way,
};
use crate::delivery::{Delivery, HOLD, MAX_RADIUS, Record, Storage, Table};
use crate::event::{Cause, Event};
use crate::incident::conversation::{Conversation, HeldEntry};
use crate::incident::seal::Purpose;
use crate::incident::{Caller, IncidentId, Kind, Proxy, State, marks};
use crate::keys::NodeKey;
use crate::link::Profile;
use crate::node::Node;
use crate::time::Moment;
use crate::wire::MAX_DATAGRAM;

/// Attachments of real incidents that wait in memory, and as many of each other [`Rank`]. Up to twice this
/// number are kept there, counting those that have arrived.
const MAX_UPLOADS: usize = 12;
/// One piece in this many asks for a tally. Among the last this many, every second piece asks.
const ASK_EVERY: usize = 8;
/// After this many questions with no answer, pieces go only slowly.
pub(super) const UNANSWERED: u32 = 5;
/// Between those, and between rounds: long enough for a tally to come back.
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

/// Whose attachments go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Own,
    Guest,
    Drill,
}

#[derive(Debug)]
pub(super) struct Upload {
    pub incident: IncidentId,
    pub caller: NodeKey,
    pub attachment: Attachment,
    pub bytes: Vec<u8>,
    pub rank: Rank,
    /// Dispatch has signed for all of it.
    arrived: bool,
    /// Its incident is closed. It goes on if the incident is reopened.
    paused: bool,
    /// Nothing is sent until a parcel of at least this order has a receipt, which shows the way.
    pub needs: u64,
    pub cursor: usize,
    next_at: Moment,
    /// Since when it has been sending with no progress.
    trying_since: Option<Moment>,
    unanswered: u32,
    stalls: u32,
    /// How far tallies are to be flooded, because none has come by the way that the pieces go.
    radius: u8,
    pub slow: SlowUpload,
}

impl Upload {
    fn new(it: &Conversation<'_>, attachment: Attachment, bytes: Vec<u8>, needs: u64) -> Self {
        let rank = match it.proxy() {
            _ if it.drill => Rank::Drill,
            Some(_) => Rank::Guest,
            None => Rank::Own,
        };
        Self {
            incident: it.id,
            caller: it.caller,
            attachment,
            bytes,
            rank,
            arrived: false,
            paused: false,
            needs,
            cursor: 0,
            next_at: Moment::ZERO,
            trying_since: None,
            unanswered: 0,
            stalls: 0,
            radius: 0,
            slow: SlowUpload::default(),
        }
    }

    fn is_waiting(&self) -> bool {
        !self.arrived && !self.paused
    }

    /// Forgets how it fared on a quick way, so that it goes at once on the next.
    pub fn start_afresh(&mut self) {
        (self.next_at, self.trying_since) = (Moment::ZERO, None);
        (self.needs, self.unanswered, self.stalls, self.radius) = (0, 0, 0, 0);
    }

    fn missing(&self, held: Option<&Held>) -> impl Iterator<Item = usize> {
        (0..self.attachment.pieces()).filter(move |piece| held.is_none_or(|it| !it.has(*piece)))
    }

    pub fn next_piece(&self, held: Option<&Held>) -> Option<usize> {
        self.missing(held).find(|piece| *piece >= self.cursor).or_else(|| self.missing(held).next())
    }

    pub fn may_go(&self, table: &Table) -> bool {
        self.is_waiting()
            && way(table, self.incident).is_some_and(|it| it.parcel.envelope.order >= self.needs)
    }
}

/// Stores whether dispatch has signed for the whole of an attachment.
fn mark_sent(node: &Node, table: &mut Table, (incident, media): (IncidentId, MediaId), sent: bool) {
    let Some(it) = Conversation::new(node, table, incident) else { return };
    let entries = it.attachments().into_iter().filter(|(file, _)| file.id == media);
    for id in Vec::from_iter(entries.flat_map(|(_, held)| held.records()).map(Record::id)) {
        table.annotate(node, id, |note| note.set(marks::SENT, sent));
    }
    table.mark_changed(incident);
}

/// Whether a caller still needs the file that `entry` names. One that had not arrived when its
/// incident was closed is kept for a day, since the close may be a mistake.
fn is_needed(node: &Node, it: &Conversation<'_>, entry: &HeldEntry<'_>) -> bool {
    match it.outcome {
        Some(State::Cancelled) => false,
        Some(State::Closed) => {
            let is_recent =
                |last: &HeldEntry<'_>| last.carriers[0].record.held_for(node).span < HOLD;
            !entry.has_mark(marks::SENT) && it.entries.last().is_some_and(is_recent)
        }
        _ => true,
    }
}

impl Media {
    pub(in crate::incident) fn pause(&mut self, incident: IncidentId, paused: bool) {
        for upload in
            self.uploads.iter_mut().filter(|it| it.incident == incident && it.paused != paused)
        {
            (upload.paused, upload.trying_since) = (paused, None);
        }
    }

    pub(in crate::incident) fn is_uploading(&self, incident: IncidentId) -> bool {
        self.uploads.iter().any(|it| it.incident == incident && it.is_waiting())
    }

    /// One upload goes at a time: the first that may, unless it is resting.
    pub(super) fn next_upload(&self, node: &Node, table: &Table) -> Option<(Moment, usize)> {
        if self.uploads.is_empty() || !has_quick_link(node) {
            return None;
        }
        let is_ready = |it: &Upload| it.may_go(table) && slow_hops(table, it.incident).is_none();
        let ready = self.uploads.iter().enumerate().filter(|(_, upload)| is_ready(upload));
        let going = ready.clone().find(|(_, upload)| upload.trying_since.is_some());
        going
            .or_else(|| ready.min_by_key(|(_, it)| (it.next_at.max(node.now), it.rank, it.next_at)))
            .map(|(at, it)| (it.next_at, at))
    }

    fn keep(&mut self, upload: Upload) {
        if self.uploads.len() >= 2 * MAX_UPLOADS
            && let Some(oldest) = self.uploads.iter().position(|upload| !upload.is_waiting())
        {
            let Upload { incident, attachment, .. } = self.uploads.remove(oldest);
            self.held.remove(&(incident, attachment.id));
        }
        self.uploads.push(upload);
    }

    /// Adds a file to an incident that this node made as `proxy`, or else for its own person.
    /// `replaces` is an unsealed attachment that it stands in for.
    pub fn attach(
        &mut self,
        (node, delivery, caller): (&mut Node, &mut Delivery, &Caller),
        (id, proxy): (IncidentId, Option<Proxy>),
        file: Vec<u8>,
        replaces: Option<MediaId>,
    ) -> Result<(), AttachError> {
        let it = Conversation::new(node, &delivery.table, id);
        let it = it.filter(|it| it.is_own && it.proxy() == proxy && !it.is_ended());
        let it = it.ok_or(AttachError::NotOpen)?;
        if file.is_empty() {
            return Err(AttachError::Empty);
        } else if file.len() > MAX_MEDIA {
            return Err(AttachError::TooLarge);
        }
        let mut draft = caller.next_draft(node, &it, Kind::Attach);
        let bytes = match draft.key {
            // The nonce follows from the file, so that attaching it again names the same
            // attachment.
            Some(key) => key.encrypt(Purpose::Media, &file, crate::keys::hash(&[&key.0, &file])),
            None => file,
        };
        let attachment =
            Attachment { id: MediaId::of(&bytes), len: bytes.len(), sealed: draft.key.is_some() };
        let upload = Upload::new(&it, attachment, bytes, draft.envelope.order);
        let (listed, lands_here) = (it.attachments(), it.is_answerable);
        let is_listed = listed.iter().any(|(known, _)| *known == attachment);
        let others = self.uploads.iter().filter(|it| {
            it.is_waiting()
                && it.rank == upload.rank
                && (it.incident, it.attachment) != (id, attachment)
        });
        if others.count() >= MAX_UPLOADS {
            return Err(AttachError::Backlog);
        } else if !is_listed && replaces.is_none() && listed.len() >= MAX_ATTACHMENTS {
            return Err(AttachError::TooMany);
        }
        let is_on_its_way =
            |it: &Upload| (it.incident, it.attachment) == (id, attachment) && !it.arrived;
        if is_listed && self.uploads.iter().any(is_on_its_way) {
            return Ok(());
        }
        // A file that had arrived is named and sent again, since the person may know that it is
        // lost.
        mark_sent(node, &mut delivery.table, (id, attachment.id), false);
        draft.entry.attachment = Some((attachment, replaces));
        caller.say(node, delivery, id, draft, Cause::Attach);
        self.write_whole(id, attachment, &upload.bytes);
        if !lands_here {
            self.uploads.retain(|it| (it.incident, it.attachment) != (id, attachment));
            self.held.remove(&(id, attachment.id));
            self.keep(upload);
        }
        Ok(())
    }

    /// Attaches again, sealed, the unsealed files that were still to go when an incident became
    /// private.
    pub fn seal_uploads(
        &mut self,
        (node, delivery, caller): (&mut Node, &mut Delivery, &Caller),
        id: IncidentId,
    ) {
        let is_clear = |it: &mut Upload| it.incident == id && !it.attachment.sealed && !it.arrived;
        for Upload { attachment, bytes, .. } in
            Vec::from_iter(self.uploads.extract_if(.., is_clear))
        {
            // It has just given up its place, so there is room for it.
            _ = self.attach((node, delivery, caller), (id, None), bytes, Some(attachment.id));
        }
    }

    pub(super) fn restore_upload(
        &mut self,
        node: &Node,
        it: &Conversation<'_>,
        media: MediaId,
        read: impl FnOnce(&Attachment) -> Option<Vec<u8>>,
    ) -> bool {
        let listed = it.attachments().into_iter().find(|(file, _)| file.id == media);
        let Some((attachment, held)) = listed.filter(|(_, held)| is_needed(node, it, held)) else {
            return false;
        };
        let is_held = self
            .uploads
            .iter()
            .any(|known| (known.incident, known.attachment) == (it.id, attachment));
        if !is_held && let Some(bytes) = read(&attachment) {
            let upload = Upload::new(it, attachment, bytes, held.order());
            self.keep(Upload {
                arrived: held.has_mark(marks::SENT),
                paused: it.is_ended(),
                ..upload
            });
        }
        true
    }

    /// Whether a caller's copy of an attachment has done its job, as a restart would find too.
    pub fn is_spent(node: &Node, table: &Table, (incident, media): (IncidentId, MediaId)) -> bool {
        let is_kept = |it: Conversation<'_>| {
            let mut files = it.attachments().into_iter();
            let is_unsaved =
                |record: &&Record| !record.parcel.is_brief() && record.storage != Storage::Durable;
            files.any(|(file, held)| file.id == media && is_needed(node, &it, held))
                || it.records.iter().any(is_unsaved)
        };
        !node.is_dispatch && !Conversation::new(node, table, incident).is_some_and(is_kept)
    }

    /// Starts again on the attachments that a desk has said it lacks.
    pub(in crate::incident) fn send_again(
        &mut self,
        node: &Node,
        table: &mut Table,
        incident: IncidentId,
        wanted: &[MediaId],
    ) {
        let own =
            table.thread(incident).filter(|record| record.is_own() && record.parcel.is_upward());
        let needs = own.map(|record| record.parcel.envelope.order).max().unwrap_or(0);
        for &media in wanted {
            mark_sent(node, table, (incident, media), false);
            let is_it = |it: &&mut Upload| {
                (it.incident, it.attachment.id) == (incident, media) && it.arrived
            };
            if let Some(upload) = self.uploads.iter_mut().find(is_it)
                && let Some(it) = Conversation::new(node, table, incident)
            {
                *upload =
                    Upload::new(&it, upload.attachment, std::mem::take(&mut upload.bytes), needs);
                self.held.remove(&(incident, media));
            }
        }
    }

    /// Sends the next piece, if one is due. Returns an incident whose way to dispatch seems broken,
    /// and which should send a parcel to find another.
    pub(in crate::incident) fn upload(
        &mut self,
        node: &mut Node,
        delivery: &Delivery,
    ) -> Option<IncidentId> {
        let (_, at) =
            self.next_upload(node, &delivery.table).filter(|(due, _)| *due <= node.now)?;
        let upload = &mut self.uploads[at];
        let (id, attachment) = (upload.incident, upload.attachment);
        let way = way(&delivery.table, id)?;
        let hops = way.proof.as_ref().map_or(1, |proof| proof.frame.hints.hops);
        if node.now.since(*upload.trying_since.get_or_insert(node.now)) >= STALL {
            let rest = (STALL * ((1 << upload.stalls.min(8)) - 1)).min(LONGEST_REST);
            (upload.trying_since, upload.next_at) = (None, node.now + rest);
            upload.stalls += 1;
            // If dispatch answers and takes nothing, the way is not at fault.
            if std::mem::take(&mut upload.unanswered) < UNANSWERED {
                return None;
            }
            upload.radius = (upload.radius * 2).max(hops.saturating_add(3)).min(MAX_RADIUS);
            upload.needs = way.parcel.envelope.order + 1;
            return Some(id);
        }
        let held = self.held.get(&(id, attachment.id));
        let index = upload.next_piece(held)?;
        let left = upload.missing(held).filter(|piece| *piece > index).count();
        let is_unsure = upload.unanswered >= UNANSWERED || upload.stalls > 0;
        let asks = is_unsure || left % ASK_EVERY == 0 || left < ASK_EVERY && left % 2 == 0;
        upload.unanswered += u32::from(asks);
        // Three hops in a row share the air, and a fourth share is left free.
        let pace = Profile::WIFI.airtime(MAX_DATAGRAM) * (u32::from(hops.min(3)) + 1);
        upload.next_at = node.now + if is_unsure || left == 0 { PAUSE } else { pace };
        upload.cursor = index + 1;
        let bytes = upload.bytes.chunks(PIECE).nth(index).unwrap_or_default();
        let piece = Piece::sign(node.signer(&upload.caller), (id, attachment.id), index, bytes);
        let hints = Steering { asks, radius: upload.radius, ..Steering::first(node.id) };
        self.send_piece(node, delivery, &piece, hints);
        None
    }

    /// `by_the_way` says that it came back by the way that the pieces go.
    pub(super) fn take_tally(
        &mut self,
        node: &mut Node,
        table: &mut Table,
        tally: &Tally,
        hints: Steering,
        by_the_way: bool,
    ) {
        let key = (tally.incident, tally.media);
        let is_it = |it: &&mut Upload| (it.incident, it.attachment.id) == key && !it.arrived;
        let Some(upload) = self.uploads.iter_mut().find(is_it) else { return };
        let (attachment, held) = (upload.attachment, self.held.entry(key).or_default());
        upload.unanswered = 0;
        if by_the_way {
            upload.radius = 0;
        }
        if quick_hops(hints).is_some() {
            upload.slow.probe_answered(node.now);
        }
        if tally.held.count(&attachment) > held.count(&attachment) {
            (upload.stalls, upload.slow.fruitless) = (0, 0);
            upload.trying_since = (!hints.slow).then_some(node.now);
            upload.next_at = upload.next_at.min(node.now + PAUSE);
        }
        *held = Held::clone(&tally.held);
        table.mark_changed(tally.incident);
        if tally.held.is_whole(&attachment) {
            (upload.arrived, upload.trying_since) = (true, None);
            node.log.push(|| Event::Media { incident: key.0, media: key.1, bytes: attachment.len });
            mark_sent(node, table, key, true);
        }
    }
}
