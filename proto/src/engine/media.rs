//! Attachments, whose bytes the driver keeps on disk.

use super::Engine;
use crate::sos::CallId;
use crate::sos::media::{AttachError, Attachment, Held, MediaId, MediaWrite};
use crate::time::Moment;

impl Engine {
    /// Adds a file to an open call of this node's.
    pub fn attach(&mut self, now: Moment, id: CallId, file: Vec<u8>) -> Result<(), AttachError> {
        let (sos, node) = self.at(now);
        sos.attach(node, id, file)
    }

    /// There is no other until [`handle_media_written`](Self::handle_media_written).
    pub fn poll_media_write(&mut self) -> Option<MediaWrite> {
        self.sos.media.poll_write()
    }

    /// Takes all that the disk now holds of that attachment, or `None` if the write failed.
    pub fn handle_media_written(&mut self, now: Moment, held: Option<Held>) {
        let (sos, node) = self.at(now);
        sos.media_written(node, held);
    }

    /// Takes up an attachment after its call, and says whether it should stay on disk.
    pub fn restore_media(
        &mut self,
        key: (CallId, MediaId),
        held: Held,
        read: impl FnOnce(&Attachment) -> Option<Vec<u8>>,
    ) -> bool {
        self.sos.restore_media(&self.node, key, held, read)
    }

    /// Whether this node, as a caller, may delete its copy.
    pub fn is_media_spent(&self, key: (CallId, MediaId)) -> bool {
        self.sos.is_media_spent(&self.node, key)
    }

    /// The attachment, if dispatch has all of it.
    pub fn whole_media(&self, call: CallId, media: MediaId) -> Option<Attachment> {
        let record = self.sos.table.get(call)?;
        record.attachment(media).filter(|attachment| record.has_whole(attachment))
    }

    /// Takes a whole attachment from another desk, if a call names it.
    pub fn import_media(&mut self, call: CallId, bytes: &[u8]) {
        self.sos.import_media(call, bytes);
    }

    /// The file that was attached, from the bytes on disk; `None` if it is sealed to others.
    pub fn open_media(&self, call: CallId, media: MediaId, bytes: Vec<u8>) -> Option<Vec<u8>> {
        self.sos.open_media(call, media, bytes)
    }
}
