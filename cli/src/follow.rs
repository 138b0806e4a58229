//! Follows one incident as it changes, across restarts of the node.

use std::time::{Duration, Instant};

use mayday_api::control::Request;
use mayday_proto::incident::{IncidentId, IncidentView};

use crate::client::{ClientError, Node, Replies, Reply};
use crate::output::tell;

const RECONNECT: Duration = Duration::from_millis(200);

#[derive(Debug)]
pub enum Update {
    /// The incident as it is now. One comes at once on each new connection.
    Incident(Box<Reply<IncidentView>>),
    /// The node is running, and does not hold the incident.
    Gone,
    /// The node cannot be asked.
    Away,
    /// Nothing changed before the deadline.
    Unchanged,
}

#[derive(Debug)]
pub struct Follower {
    node: Node,
    id: IncidentId,
    replies: Option<Replies>,
    /// The person has been told that the node has stopped.
    stopped: bool,
}

impl Follower {
    pub fn new(node: &Node, id: IncidentId) -> Self {
        Self { node: node.clone(), id, replies: None, stopped: false }
    }

    /// Follows `id` on a new connection, so that no later update is older than this moment.
    pub fn restart(&mut self, id: IncidentId) {
        (self.id, self.replies) = (id, None);
    }

    pub fn next(&mut self, deadline: Instant) -> Result<Update, ClientError> {
        let update = match self.read(deadline) {
            Ok(incident) => {
                if std::mem::take(&mut self.stopped) {
                    tell("The node is running again.");
                }
                return Ok(Update::Incident(Box::new(incident)));
            }
            Err(ClientError::Silent) => return Ok(Update::Unchanged),
            Err(error @ ClientError::Garbled(_)) => return Err(error),
            Err(ClientError::Refused(refusal)) if refusal.code == "not_found" => Update::Gone,
            Err(ClientError::Refused(_)) => Update::Away,
            Err(_) => {
                if !std::mem::replace(&mut self.stopped, true) {
                    tell(
                        "The node has STOPPED, and is not sending. Start it again with `maydayd`.",
                    );
                }
                Update::Away
            }
        };
        self.replies = None;
        std::thread::sleep(RECONNECT.min(deadline.saturating_duration_since(Instant::now())));
        Ok(update)
    }

    fn read(&mut self, deadline: Instant) -> Result<Reply<IncidentView>, ClientError> {
        let replies = match &mut self.replies {
            Some(replies) => replies,
            none => none.insert(self.node.send(&Request::Follow { id: self.id.to_string() })?),
        };
        replies.next_reply(Some(deadline))?.ok_or(ClientError::Stopped)
    }
}
