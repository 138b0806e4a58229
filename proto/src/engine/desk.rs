//! What a dispatch node's desk does: answering calls, and sharing them with other desks.

use super::Engine;
use crate::sos::{CallId, MediaId, Respond, RespondError, Summary};
use crate::time::Moment;
use crate::wire::{Datagram, MAX_POST};

impl Engine {
    /// Acknowledges or closes a call.
    pub fn respond(
        &mut self,
        now: Moment,
        id: CallId,
        respond: &Respond,
    ) -> Result<(), RespondError> {
        let (sos, node) = self.at(now);
        sos.respond(node, id, respond)
    }

    /// On a dispatch node, a call that may have changed since it was last given.
    pub fn poll_changed(&mut self) -> Option<CallId> {
        self.sos.table.poll_changed()
    }

    pub fn summary(&self) -> Summary {
        self.sos.summary()
    }

    /// The calls that a desk with this summary may lack.
    pub fn differences(&self, theirs: &Summary) -> Vec<CallId> {
        self.sos.differences(theirs)
    }

    /// Up to `most` of the attachments that are not whole here.
    pub fn missing_media(&mut self, most: usize) -> Vec<(CallId, MediaId)> {
        self.sos.missing_media(most, self.node.chance.bits())
    }

    /// The next datagram for other desks, of calls taken from `ids`.
    pub fn share(
        &mut self,
        now: Moment,
        ids: &mut impl Iterator<Item = CallId>,
    ) -> Option<Vec<u8>> {
        let (sos, node) = self.at(now);
        sos.share(node, ids)
    }

    pub fn handle_shared(&mut self, now: Moment, bytes: &[u8]) {
        let (sos, node) = self.at(now);
        match Datagram::decode(bytes, MAX_POST) {
            Ok(datagram) => sos.handle_shared(node, &datagram),
            Err(error) => node.malformed(error, None),
        }
    }
}
