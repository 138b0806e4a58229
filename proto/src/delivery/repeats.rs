//! Counting a frame's repeats on one hop: quick ones where the link allows, then three usual ones.

use std::time::Duration;

use crate::keys::NodeId;
use crate::link::LinkId;
use crate::node::Node;
use crate::time::Moment;

const USUAL: u8 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Repeats {
    quick: u8,
    usual: u8,
    /// The wait that is running leads to a quick one.
    hurrying: bool,
}

impl Repeats {
    pub fn are_spent(self) -> bool {
        self.usual >= USUAL
    }

    fn is_first_try(self) -> bool {
        self.quick == 0 && self.usual == 0
    }

    /// Starts a wait for the named neighbour, and gives its length if it is a quick one.
    pub fn hurry(&mut self, node: &Node, link: LinkId, named: Option<NodeId>) -> Option<Duration> {
        let link = node.link(link);
        let may_answer = named.is_some_and(|named| link.unanswered.may_answer(named));
        let wait =
            link.quick_repeat(node.now, self.quick).filter(|_| may_answer && self.usual == 0);
        self.hurrying = wait.is_some();
        wait
    }

    /// Ends a wait with no answer. Says whether it was a usual one, which counts against the
    /// neighbour.
    pub fn unanswered(&mut self, node: &mut Node, link: LinkId, named: Option<NodeId>) -> bool {
        let link = &mut node.links[link.index()];
        if named.is_some() && self.is_first_try() {
            link.rtt.missed(node.now);
        }
        *if self.hurrying { &mut self.quick } else { &mut self.usual } += 1;
        if let Some(named) = named.filter(|_| self.are_spent()) {
            link.unanswered.add(named, self.quick + self.usual);
        }
        !self.hurrying
    }

    /// The named neighbour has acted on what was last sent at `sent`.
    pub fn answered(self, node: &mut Node, link: LinkId, named: NodeId, sent: Moment) {
        let link = &mut node.links[link.index()];
        link.unanswered.clear(named);
        if self.is_first_try() {
            link.rtt.answered(node.now.since(sent));
        }
    }
}
