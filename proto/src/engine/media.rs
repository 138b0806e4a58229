//! Attachments, whose bytes the driver keeps on disk.

use super::Engine;
use crate::incident::IncidentId;
use crate::incident::media::{AttachError, Attachment, Held, Media, MediaId, MediaWrite};
use crate::time::Moment;

impl Engine {
    /// Adds a file to an open incident of this node's.
    pub fn attach(
        &mut self,
        now: Moment,
        id: IncidentId,
        file: Vec<u8>,
    ) -> Result<(), AttachError> {
        self.run(now, |node, delivery, incidents| {
            incidents.media.attach((node, delivery, &incidents.caller), id, file, None)?;
            incidents.review(node, delivery, id);
            Ok(())
        })
    }

    /// There is no other until [`handle_media_written`](Self::handle_media_written).
    pub fn poll_media_write(&mut self) -> Option<MediaWrite> {
        self.incidents.media.poll_write()
    }

    /// Takes all that the disk now holds of that attachment, or `None` if the write failed.
    pub fn handle_media_written(&mut self, now: Moment, held: Option<Held>) {
        self.run(now, |node, delivery, incidents| incidents.media.written(node, delivery, held));
    }

    /// Takes up an attachment after its incident, and says whether it should stay on disk.
    pub fn restore_media(
        &mut self,
        key: (IncidentId, MediaId),
        held: Held,
        read: impl FnOnce(&Attachment) -> Option<Vec<u8>>,
    ) -> bool {
        self.incidents.media.restore(&self.node, &self.delivery.table, (key, held), read)
    }

    /// Whether this node, as a caller, may delete its copy.
    pub fn is_media_spent(&self, key: (IncidentId, MediaId)) -> bool {
        Media::is_spent(&self.node, &self.delivery.table, key)
    }

    /// The attachment, if dispatch has all of it.
    pub fn whole_media(&self, incident: IncidentId, media: MediaId) -> Option<Attachment> {
        self.incidents.media.whole(&self.node, &self.delivery.table, (incident, media))
    }

    /// Takes a whole attachment from another desk, if an incident names it.
    pub fn import_media(&mut self, incident: IncidentId, bytes: &[u8]) {
        self.incidents.media.import(&self.node, &self.delivery.table, incident, bytes);
    }

    /// The file that was attached, from the bytes on disk; `None` if it is sealed to others.
    pub fn open_media(
        &self,
        incident: IncidentId,
        media: MediaId,
        bytes: Vec<u8>,
    ) -> Option<Vec<u8>> {
        Media::open(&self.node, &self.delivery.table, (incident, media), bytes)
    }
}
