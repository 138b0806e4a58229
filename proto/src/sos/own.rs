//! This node's own calls: raising, updating and cancelling them.

use std::time::Duration;

use super::air::Cargo;
use super::record::Record;
use super::revision::{
    append, first_revision, next_revision, says_all_of, seal, text_room, trusted,
};
use super::seal::Sealed;
use super::{Call, CallId, Content, Level, MAX_TEXT, Place, Sos};
use crate::event::{Cause, Event};
use crate::geo::{Point, Position};
use crate::node::Node;
use crate::time::Moment;
use crate::wire::Verified;

/// Own calls that may be waiting for a receipt at once.
pub const MAX_UNCONFIRMED: usize = 1024;

/// A moving caller signs at most this often, which stays well inside a stranger's allowance.
const MOVE_UPDATE_GAP: Duration = Duration::from_secs(5);

/// Only the latest open calls follow the caller's position.
const MAX_FOLLOWING: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Raise {
    pub text: String,
    /// `None` keeps an open call's level, and makes a new call critical.
    pub level: Option<Level>,
    pub drill: bool,
    /// Opens another call even if one is open.
    pub new: bool,
    pub at: Option<Point>,
    /// Seals the text, and later media, to dispatch. A call that is private stays so.
    pub private: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RaiseError {
    #[error("nothing was sent: the text is {0} bytes and the limit is {MAX_TEXT}; shorten it")]
    TextTooLong(usize),
    #[error(
        "nothing was sent: sealed to so many dispatch keys, a private text can be {0} bytes; \
         shorten it"
    )]
    PrivateTooLong(usize),
    #[error(
        "this text was not added: your open call has room for {room} more bytes and it takes \
         {len}; shorten it, or send it as another call with --new. The open call goes on, \
         with any level or position that you gave"
    )]
    CallFull { len: usize, room: usize },
    #[error(
        "no new call was opened: {MAX_UNCONFIRMED} of this node's calls are still waiting for \
         dispatch; add to the latest one instead, by leaving out --new"
    )]
    TooMany,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CancelError {
    #[error("this node has no open call of its own to cancel")]
    NoneOpen,
    #[error("{0} of this node's calls are open; name the one to cancel (see `mayday list`)")]
    Several(usize),
    #[error("that call was not raised on this node, and only its caller can cancel it")]
    NotOwn,
}

#[derive(Debug, Default)]
pub(super) struct OwnCalls {
    /// Neither cancelled nor closed, oldest first.
    open: Vec<(Moment, CallId)>,
    /// A move came too soon after the last one, and is looked at again then.
    move_due: Option<Moment>,
    next_move: Moment,
}

impl OwnCalls {
    pub fn poll_timeout(&self) -> Option<Moment> {
        self.move_due
    }

    pub fn latest(&self) -> Option<CallId> {
        self.open.last().map(|(_, id)| *id)
    }

    pub fn forget(&mut self, id: CallId) {
        self.open.retain(|(_, open)| *open != id);
    }

    pub fn track(&mut self, record: &Record) {
        self.forget(record.id());
        if !record.call.content.cancelled && !record.is_closed() {
            let at = self.open.partition_point(|(opened, _)| *opened <= record.first_held);
            self.open.insert(at, (record.first_held, record.id()));
        }
    }
}

impl Sos {
    fn open_calls(&self) -> impl Iterator<Item = &Record> {
        self.own.open.iter().rev().filter_map(|(_, id)| self.table.get(*id))
    }

    /// The call that more words would be added to.
    pub(super) fn open_call(&self, drill: bool) -> Option<&Record> {
        self.open_calls().find(|open| open.call.content.drill == drill)
    }

    pub fn raise(&mut self, node: &mut Node, raise: &Raise) -> Result<CallId, RaiseError> {
        let text = raise.text.trim();
        if text.len() > MAX_TEXT {
            return Err(RaiseError::TextTooLong(text.len()));
        }
        let (mut content, cause) = match self.open_call(raise.drill).filter(|_| !raise.new) {
            Some(open) => (next_revision(node, open), Cause::Update),
            None if self.unconfirmed() >= MAX_UNCONFIRMED => return Err(RaiseError::TooMany),
            None => (first_revision(node, raise.drill), Cause::New),
        };
        let newly_private = raise.private && content.annex.sealed.is_none();
        content.annex.sealed = content.annex.sealed.or(raise.private.then(Sealed::default));
        let most = text_room(&content);
        if cause == Cause::New && text.len() > most {
            return Err(RaiseError::PrivateTooLong(most));
        }
        let appended = append(&mut content.text, text, most);
        if raise.level.is_none() && raise.at.is_none() && !newly_private {
            appended?;
        }
        content.level = raise.level.unwrap_or(content.level);
        if let Some(point) = raise.at {
            content.place =
                Some(Place { point, accuracy: None, age: Duration::ZERO, by_hand: true });
        }
        let id = self.issue(node, &content, cause);
        if newly_private {
            self.seal_uploads(node, id);
        }
        appended.map(|()| id)
    }

    fn unconfirmed(&self) -> usize {
        self.open_calls().filter(|open| !open.is_confirmed()).count()
    }

    /// Cancels the given call, or else the only open one. Cancelling twice changes nothing.
    pub fn cancel(&mut self, node: &mut Node, id: Option<CallId>) -> Result<CallId, CancelError> {
        let id = match (id, &self.own.open[..]) {
            (Some(id), _) | (None, &[(_, id)]) => id,
            (None, []) => {
                let cancelling = self.table.select(|own| own.is_own() && !own.is_confirmed());
                *cancelling.last().ok_or(CancelError::NoneOpen)?
            }
            (None, several) => return Err(CancelError::Several(several.len())),
        };
        let record = self.table.get(id).filter(|record| record.is_own());
        let record = record.ok_or(CancelError::NotOwn)?;
        if !record.call.content.cancelled && !record.is_closed() {
            self.revise_own(node, id, Cause::Cancel, |content| content.cancelled = true);
            self.end_uploads(id);
        }
        Ok(id)
    }

    pub(super) fn revise_own(
        &mut self,
        node: &mut Node,
        id: CallId,
        cause: Cause,
        change: impl FnOnce(&mut Content),
    ) {
        let Some(mut content) = self.table.get(id).map(|it| next_revision(node, it)) else {
            return;
        };
        change(&mut content);
        self.issue(node, &content, cause);
    }

    /// Tells dispatch of its reply, once the disk has taken or refused that.
    pub(super) fn confirm_reply(&mut self, node: &mut Node, id: CallId) {
        let Some(record) = self.table.get_mut(id).filter(|record| record.is_own()) else { return };
        let pending = record.pending_reply().map(|it| (it.version, it.content.revision));
        let doubted = pending.is_some() && record.doubt_reply();
        let closed = record.is_closed() && !doubted;
        if let Some((heard, seen)) = pending {
            self.revise_own(node, id, Cause::Reply, |content| {
                content.annex.heard = Some(heard);
                content.annex.spoken = content.annex.spoken.filter(|_| !doubted);
                content.revision = content.revision.max(seen.saturating_add(1));
            });
        }
        if closed {
            self.end_uploads(id);
        }
    }

    /// Updates open calls after a first fix or a move.
    pub(super) fn follow_fix(&mut self, node: &mut Node) {
        self.own.move_due = None;
        let Some(fix) = node.readings.fix else { return };
        let mut updates = Vec::new();
        let mut too_soon = false;
        for open in self.open_calls().take(MAX_FOLLOWING) {
            match open.call.content.place {
                Some(place) if place.by_hand || !fix.has_left(place.point) => {}
                Some(_) if node.now < self.own.next_move => too_soon = true,
                _ => updates.push(next_revision(node, open)),
            }
        }
        for content in updates {
            self.own.next_move = node.now + MOVE_UPDATE_GAP;
            self.issue(node, &content, Cause::Position);
        }
        self.own.move_due = too_soon.then_some(self.own.next_move);
    }

    /// Takes up an own call from the store. Returns `true` if it had to be signed again, because
    /// it names other dispatch keys than the node now trusts.
    pub(super) fn resume_own(&mut self, node: &mut Node, id: CallId) -> bool {
        let Some(record) = self.table.get(id) else { return false };
        self.own.track(record);
        let stale = !record.is_confirmed() && record.call.content.dispatch != trusted(node);
        if stale {
            self.issue(node, &next_revision(node, record), Cause::Trust);
        }
        stale
    }

    /// Signs an own call again above `revision`, which others hold and this node has lost.
    pub(super) fn outbid(&mut self, node: &mut Node, id: CallId, revision: u32) {
        let nothing_new = self.table.get(id).is_some_and(Record::has_only_stored_words);
        self.revise_own(node, id, Cause::Outdated, |content| {
            content.revision = revision.saturating_add(1);
            content.annex.spoken = content.annex.spoken.filter(|_| nothing_new);
        });
    }

    /// `content` has its text in the clear, also on a private call.
    fn issue(&mut self, node: &mut Node, content: &Content, cause: Cause) -> CallId {
        use Cause::{Media, Outdated, Position, Reply, Restart, Trust};
        let mut content = content.clone();
        if !matches!(cause, Position | Trust | Reply | Media | Restart | Outdated) {
            content.annex.spoken = None;
        }
        if content.annex.sealed.is_some() {
            seal(node, &mut content);
        }
        let call = content.sign(&node.identity);
        self.announce(node, call, cause)
    }

    /// Logs, holds and sends a revision that has just been signed.
    pub(super) fn announce(
        &mut self,
        node: &mut Node,
        call: Verified<Call>,
        cause: Cause,
    ) -> CallId {
        let (id, content) = (call.id, &call.content);
        let place = content.place.as_ref();
        node.log.push(|| Event::Raised {
            call: id,
            revision: content.revision,
            cause,
            level: content.level,
            drill: content.drill,
            position: place.map(|at| Position::new(at.point, at.accuracy, Some(at.age))),
        });
        self.hold_revision(node, call);
        id
    }

    /// Takes back a revision that this node signed and then lost. The person may have said more
    /// since, under a lower number, and been told that it is saved: then that must win.
    pub(super) fn hold_own(&mut self, node: &mut Node, call: Verified<Call>) {
        let lost = Record::new(node, call, None);
        if self.table.get(lost.id()).is_none_or(|held| says_all_of(&lost, held)) {
            self.table.get_mut(lost.id()).into_iter().for_each(|it| it.inherit_words(&lost.call));
            self.hold_revision(node, lost.call);
        } else {
            self.outbid(node, lost.id(), lost.call.version.revision);
        }
    }

    /// Holds, stores and sends a revision that this node's key signed.
    fn hold_revision(&mut self, node: &mut Node, call: Verified<Call>) {
        let id = call.id;
        if let Some(record) = self.table.get_mut(id) {
            record.revise(node, call, None);
            self.air.withdraw_all(id, Cargo::Call);
            self.table.keep_tidy(node);
        } else {
            let record = Record::new(node, call, None);
            let gone = self.table.make_room(node, &record).unwrap_or_default();
            self.forget(&gone);
            self.table.insert(node, record);
        }
        self.table.touch(id);
        let record = self.table.get(id).expect("held above");
        self.own.track(record);
        if !record.ends_here(node) {
            self.launch(node, id);
        }
    }
}
