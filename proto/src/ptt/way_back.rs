//! Whether the next hop hears this node. One that does not carries no Ack to the talker, and relays
//! only for as long as someone else wants it to.

use std::time::Duration;

use super::member::Member;
use super::message::{Message, SpurtId};
use super::route::{Margin, RelayPath};
use crate::keys::NodeId;
use crate::node::Node;
use crate::time::Moment;

const TRIES: u8 = 6;
const RETRY: Duration = Duration::from_millis(50);
/// Below any route that works both ways.
const ONE_WAY: Margin = Margin(-300);
/// How long a neighbour that did not answer is taken to be deaf to this node.
const DEAF_FOR: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct WayBack {
    /// While it is not known, the nonce that would show it and the tries that are left.
    asking: Option<(u64, u8)>,
    pub due: Option<Moment>,
    deaf: Vec<(NodeId, Moment)>,
}

impl WayBack {
    /// There is a new next hop.
    pub fn doubt(&mut self, node: &mut Node) {
        (self.asking, self.due) = (Some((node.rng.bits(), TRIES)), Some(node.now));
    }

    pub fn vouched(&mut self, via: NodeId, nonce: u64) {
        if self.asking.take_if(|(own, _)| *own == nonce).is_some() {
            self.due = None;
            self.deaf.retain(|(id, _)| *id != via);
        }
    }

    /// What a route through `via` is worth to this node.
    pub fn rate(&self, now: Moment, via: NodeId, route: RelayPath) -> RelayPath {
        let deaf = self.deaf.iter().any(|(id, until)| *id == via && now < *until);
        if deaf { RelayPath { value: Some(ONE_WAY), ..route } } else { route }
    }

    /// What the route in use is worth to others.
    pub fn vouch_for(&self, route: RelayPath) -> RelayPath {
        if self.asking.is_some() { RelayPath { value: Some(ONE_WAY), ..route } } else { route }
    }

    pub fn handle_timeout(
        &mut self,
        node: &mut Node,
        member: &mut Member,
        spurt: SpurtId,
        via: NodeId,
    ) {
        let now = node.now;
        let Some((nonce, left)) = self.due.take_if(|due| *due <= now).and(self.asking.as_mut())
        else {
            return;
        };
        if *left == 0 {
            self.deaf.retain(|(id, until)| *id != via && now < *until);
            self.deaf.push((via, now + DEAF_FOR));
            (*left, self.due) = (TRIES, Some(now + DEAF_FOR / 2));
            return;
        }
        *left -= 1;
        let challenge = Message::Challenge { spurt, to: Some(via), nonce: *nonce };
        member.outbox.send(node, Duration::ZERO, challenge);
        self.due = Some(now + node.rng.between(RETRY / 2, RETRY * 3 / 2));
    }
}
