//! What is due, in order of time and then of entry.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use mayday_proto::time::Moment;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Due {
    /// Somebody moves, fails or comes back, or batteries drain.
    Change,
    Call,
    Timer,
    /// The node's back-off is over.
    Attempt,
    Sent,
    /// The node's post has reached dispatch.
    Posted,
    Answered,
}

#[derive(Debug, Default)]
pub(crate) struct Agenda {
    heap: BinaryHeap<Reverse<(Moment, u64, Due, u32)>>,
    entries: u64,
}

impl Agenda {
    /// `subject` is a node, or the index of a call.
    pub fn add(&mut self, at: Moment, due: Due, subject: usize) {
        self.entries += 1;
        self.heap.push(Reverse((at, self.entries, due, subject as u32)));
    }

    pub fn next(&mut self) -> Option<(Moment, Due, usize)> {
        self.heap.pop().map(|Reverse((at, _, due, subject))| (at, due, subject as usize))
    }
}
