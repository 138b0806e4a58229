//! Counting a frame's repeats on one hop: quick ones where the link allows, then three usual ones.

use std::time::Duration;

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
    pub fn hurry(&mut self, node: &Node, link: LinkId, named: bool) -> Option<Duration> {
        let wait = node.link(link).quick_repeat(node.now, self.quick);
        let wait = if named && self.usual == 0 { wait } else { None };
        self.hurrying = wait.is_some();
        wait
    }

    /// Ends a wait with no answer. Says whether it was a usual one, which counts against the
    /// neighbour.
    pub fn unanswered(&mut self, node: &mut Node, link: LinkId, named: bool) -> bool {
        if named && self.is_first_try() {
            node.links[link.index()].rtt.missed(node.now);
        }
        *if self.hurrying { &mut self.quick } else { &mut self.usual } += 1;
        !self.hurrying
    }

    /// The named neighbour has acted on what was last sent at `sent`.
    pub fn answered(self, node: &mut Node, link: LinkId, sent: Moment) {
        if self.is_first_try() {
            node.links[link.index()].rtt.answered(node.now.since(sent));
        }
    }
}
