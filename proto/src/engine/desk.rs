//! What a dispatch node's desk does: answering incidents, and sharing them with other desks.

use super::Engine;
use crate::delivery::Summary;
use crate::incident::{IncidentId, MediaId, Respond, RespondError};
use crate::team::{SafeNote, safe};
use crate::time::Moment;

/// Requests that only a dispatch node can meet.
#[derive(Debug)]
pub struct Desk<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Desk<'_> {
    /// Acknowledges, closes or reopens an incident.
    pub fn respond(
        &mut self,
        now: Moment,
        id: IncidentId,
        respond: &Respond,
    ) -> Result<(), RespondError> {
        self.engine.run(now, |node, delivery, incidents| {
            let desk = incidents.desk.as_ref().ok_or(RespondError::NotDispatch)?;
            desk.respond(node, delivery, id, respond)?;
            incidents.review(node, delivery, id);
            Ok(())
        })
    }

    /// Asks every open incident to report now. Returns the number that are open at this desk.
    pub fn roll_call(&mut self, now: Moment) -> Result<usize, RespondError> {
        self.engine.run(now, |node, delivery, incidents| {
            incidents.desk.as_ref().ok_or(RespondError::NotDispatch)?.roll_call(node, delivery);
            Ok(delivery.table.count_pinned())
        })
    }

    /// What guests have sent to say that they are safe, newest first.
    pub fn safe_list(&mut self, now: Moment) -> Vec<SafeNote> {
        self.engine.at(now);
        safe::list(&self.engine.node, &self.engine.delivery.table)
    }

    pub fn summary(&self) -> Summary {
        self.engine.delivery.table.summary()
    }

    /// It changes whenever the incident has something new for other desks.
    pub fn digest(&self, id: IncidentId) -> u64 {
        self.engine.delivery.table.digest(id)
    }

    /// The incidents of which a desk with this summary may lack something.
    pub fn differences(&self, theirs: &Summary) -> Vec<IncidentId> {
        self.engine.delivery.table.differences(theirs)
    }

    /// Up to `most` of the attachments that are not whole here.
    pub fn missing_media(&mut self, most: usize) -> Vec<(IncidentId, MediaId)> {
        self.engine.incidents.media.missing(
            &mut self.engine.node,
            &self.engine.delivery.table,
            most,
        )
    }

    /// The next datagrams for other desks, of incidents taken from `ids`. There are none at the
    /// end.
    pub fn share(
        &mut self,
        now: Moment,
        ids: &mut impl Iterator<Item = IncidentId>,
    ) -> Vec<Vec<u8>> {
        self.engine.at(now);
        self.engine.delivery.share(&self.engine.node, ids)
    }
}
