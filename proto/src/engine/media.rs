//! Attachments, whose bytes the driver keeps on disk.

use super::Engine;
use crate::incident::IncidentId;
use crate::incident::media::{AskError, AttachError, Attachment, Held, Media, MediaId};
use crate::time::Moment;

/// Requests about attachments.
#[derive(Debug)]
pub struct Attachments<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Attachments<'_> {
    /// Adds a file to an open incident of this node's.
    pub fn attach(
        &mut self,
        now: Moment,
        id: IncidentId,
        file: Vec<u8>,
    ) -> Result<(), AttachError> {
        self.engine.run(now, |node, delivery, incidents| {
            incidents.media.attach((node, delivery, &incidents.caller), (id, None), file, None)?;
            incidents.review(node, delivery, id);
            Ok(())
        })
    }

    /// At dispatch: asks for an attachment that waits behind a long-range link, or withdraws that.
    pub fn ask(
        &mut self,
        now: Moment,
        key: (IncidentId, MediaId),
        wanted: bool,
    ) -> Result<(), AskError> {
        self.engine
            .run(now, |node, delivery, incidents| incidents.media.ask(node, delivery, key, wanted))
    }

    /// Takes up an attachment after its incident, and says whether it should stay on disk.
    pub fn restore(
        &mut self,
        key: (IncidentId, MediaId),
        held: Held,
        read: impl FnOnce(&Attachment) -> Option<Vec<u8>>,
    ) -> bool {
        self.engine.incidents.media.restore(
            &self.engine.node,
            &self.engine.delivery.table,
            (key, held),
            read,
        )
    }

    /// Whether this node, as a caller, may delete its copy.
    pub fn is_spent(&self, key: (IncidentId, MediaId)) -> bool {
        Media::is_spent(&self.engine.node, &self.engine.delivery.table, key)
    }

    /// The attachment, if dispatch has all of it.
    pub fn whole(&self, incident: IncidentId, media: MediaId) -> Option<Attachment> {
        self.engine.incidents.media.whole(
            &self.engine.node,
            &self.engine.delivery.table,
            (incident, media),
        )
    }

    /// Takes a whole attachment from another desk, if an incident names it.
    pub fn import(&mut self, incident: IncidentId, bytes: &[u8]) {
        self.engine.incidents.media.import(
            &self.engine.node,
            &self.engine.delivery.table,
            incident,
            bytes,
        );
    }

    /// The file that was attached, from the bytes on disk; `None` if it is sealed to others.
    pub fn open(&self, incident: IncidentId, media: MediaId, bytes: Vec<u8>) -> Option<Vec<u8>> {
        Media::open(&self.engine.node, &self.engine.delivery.table, (incident, media), bytes)
    }
}
