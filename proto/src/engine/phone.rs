//! A node's phone.

use super::Engine;
use crate::phone::{Cause, Party, PhoneError};
use crate::time::Moment;
use crate::voice::Coded;

/// Requests from the person at this node's phone.
#[derive(Debug)]
pub struct Phone<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Phone<'_> {
    /// Calls a name or a key. What comes of it is [`PhoneNews`], which ends with `Ended`.
    pub fn dial(&mut self, now: Moment, to: &str) -> Result<(), PhoneError> {
        self.engine.switching(now, |it, node| it.phone.dial(node, to))
    }

    /// Picks up the call that is ringing, or else makes the node known and picks up the next.
    pub fn answer(&mut self, now: Moment) -> Result<(), PhoneError> {
        self.engine.switching(now, |it, node| it.phone.answer(node))
    }

    /// Turns the ringing call away, and says whose it was.
    pub fn decline(&mut self, now: Moment) -> Option<Party> {
        self.engine.switching(now, |it, node| it.phone.refuse(node, Cause::Declined))
    }

    pub fn hang_up(&mut self, now: Moment) {
        self.engine.switching(now, |it, node| it.phone.hang_up(node));
    }

    /// The handset's client has failed, so the other end is not told that it hung up.
    pub fn drop_call(&mut self, now: Moment) {
        self.engine.switching(now, |it, node| it.phone.put_down(node, Cause::PeerLost));
    }

    /// Takes a frame of Opus.
    pub fn say(&mut self, now: Moment, frame: Coded) {
        self.engine.switching(now, |it, node| it.phone.say(node, &mut it.mesh, frame));
    }

    /// Whose call nobody has picked up.
    pub fn ringing(&self) -> Option<Party> {
        self.engine.phones.as_ref()?.phone.ringing().cloned()
    }
}
