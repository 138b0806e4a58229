//! What a dispatch node's desk does: answering incidents, and sharing them with other desks.

use super::Engine;
use crate::datagram::Datagram;
use crate::delivery::Summary;
use crate::incident::{IncidentId, MediaId, Respond, RespondError};
use crate::node::Via;
use crate::time::Moment;
use crate::wire::MAX_POST;

impl Engine {
    /// Acknowledges, closes or reopens an incident.
    pub fn respond(
        &mut self,
        now: Moment,
        id: IncidentId,
        respond: &Respond,
    ) -> Result<(), RespondError> {
        self.run(now, |node, delivery, incidents| {
            let desk = incidents.desk.as_ref().ok_or(RespondError::NotDispatch)?;
            desk.respond(node, delivery, id, respond)?;
            incidents.review(node, delivery, id);
            Ok(())
        })
    }

    /// Asks every open incident to report now. Returns the number that are open at this desk.
    pub fn roll_call(&mut self, now: Moment) -> Result<usize, RespondError> {
        self.run(now, |node, delivery, incidents| {
            incidents.desk.as_ref().ok_or(RespondError::NotDispatch)?.roll_call(node, delivery);
            Ok(delivery.table.count_pinned())
        })
    }

    pub fn summary(&self) -> Summary {
        self.delivery.summary()
    }

    /// The incidents of which a desk with this summary may lack something.
    pub fn differences(&self, theirs: &Summary) -> Vec<IncidentId> {
        self.delivery.differences(theirs)
    }

    /// Up to `most` of the attachments that are not whole here.
    pub fn missing_media(&mut self, most: usize) -> Vec<(IncidentId, MediaId)> {
        self.incidents.media.missing(&mut self.node, &self.delivery.table, most)
    }

    /// The next datagrams for other desks, of incidents taken from `ids`. There are none at the
    /// end.
    pub fn share(
        &mut self,
        now: Moment,
        ids: &mut impl Iterator<Item = IncidentId>,
    ) -> Vec<Vec<u8>> {
        self.at(now);
        self.delivery.share(&self.node, ids)
    }

    pub fn handle_shared(&mut self, now: Moment, bytes: &[u8]) {
        self.at(now);
        match Datagram::decode(bytes, MAX_POST) {
            Ok(datagram) => {
                datagram.frames.iter().for_each(|it| _ = self.handle_frame(it, Via::Desk))
            }
            Err(error) => self.node.malformed(error, None),
        }
        self.end_datagram();
    }
}
