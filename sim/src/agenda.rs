//! What is due, in order of time, kind and subject: never of entry, in which lagging nodes differ.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use mayday_proto::time::Moment;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Due {
    /// Somebody moves, fails or comes back, or batteries drain.
    Change,
    /// Lagging nodes take what they have heard.
    CatchUp,
    Incident,
    /// The emergency vehicle sets out.
    Drive,
    /// A member asks for the floor.
    Press,
    /// A talker's next frame is ready.
    Speak,
    Timer,
    /// The node's back-off is over, or its slot has come.
    Attempt,
    Sent,
    /// The node's post has reached dispatch.
    Posted,
    Answered,
}

#[derive(Debug, Default)]
pub(crate) struct Agenda {
    heap: BinaryHeap<Reverse<(Moment, Due, u32)>>,
}

impl Agenda {
    /// `subject` is a node, or the index of an incident or a press.
    pub fn add(&mut self, at: Moment, due: Due, subject: usize) {
        self.heap.push(Reverse((at, due, subject as u32)));
    }

    pub fn next(&mut self) -> Option<(Moment, Due, usize)> {
        self.heap.pop().map(|Reverse((at, due, subject))| (at, due, subject as usize))
    }
}
