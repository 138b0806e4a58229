//! Tells a neighbour on a one-way link from one on a lossy link, where more repeats would help.

use crate::keys::NodeId;

/// Loss alone hardly gives so many misses with no answer between them.
const ONE_WAY_AFTER: u8 = 11;
const NEIGHBOURS: usize = 8;

/// For each neighbour, the misses of the frames that were given up since it last answered. The
/// neighbour that missed one last comes last.
#[derive(Debug, Default)]
pub(crate) struct Unanswered(Vec<(NodeId, u8)>);

impl Unanswered {
    pub fn add(&mut self, neighbour: NodeId, misses: u8) {
        let misses = self.count(neighbour).saturating_add(misses);
        self.clear(neighbour);
        if self.0.len() == NEIGHBOURS {
            self.0.remove(0);
        }
        self.0.push((neighbour, misses));
    }

    pub fn clear(&mut self, neighbour: NodeId) {
        self.0.retain(|(id, _)| *id != neighbour);
    }

    pub fn may_answer(&self, neighbour: NodeId) -> bool {
        self.count(neighbour) < ONE_WAY_AFTER
    }

    fn count(&self, neighbour: NodeId) -> u8 {
        self.0.iter().find(|(id, _)| *id == neighbour).map_or(0, |(_, misses)| *misses)
    }
}
