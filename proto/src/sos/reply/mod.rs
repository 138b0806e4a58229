//! The way back: a person at dispatch acknowledges a call or closes it.
//!
//! The caller's node confirms a reply by signing a revision of its call that names it. So the
//! confirmation is as hard to lose as the call, and ends the repeats wherever it passes.

mod errands;
mod frame;

use std::time::Duration;

pub(super) use errands::Errands;
pub(crate) use frame::read_question;
pub use frame::{MAX_ASKED, Reply, Saying, Steered, Steering};

use super::record::{Record, Storage};
use super::seal::Purpose;
use super::{CallId, HOLD, MAX_TEXT, Sos, Version};
use crate::event::{DropReason, Event};
use crate::node::{Node, Via};
use crate::time::Moment;
use crate::wire::Verified;

/// An uplink goes on repeating a reply for this long after dispatch last gave it.
const LEASE: Duration = Duration::from_secs(150);
/// A relay keeps a reply at least this long, so that replays cannot make it flit between two.
const SETTLED: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Respond {
    /// Left empty, an earlier reply's words stay.
    pub text: String,
    pub close: bool,
    /// The revision that the person has seen; by default, the latest.
    pub revision: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RespondError {
    #[error("only a dispatch node can answer or close a call, and this node has no [dispatch]")]
    NotDispatch,
    #[error("this node no longer holds that call")]
    Unknown,
    #[error("that call does not name this dispatch's key, so its caller would ignore the answer")]
    NotNamed,
    #[error("nothing was sent: the reply is {0} bytes and the limit is {MAX_TEXT}; shorten it")]
    TextTooLong(usize),
    #[error("that call is private and sealed to other desks; answer it here without words")]
    Sealed,
    #[error("that call has been closed")]
    Closed,
    #[error("the caller has said more since you looked; read it, and close the call again")]
    Unseen,
}

/// The latest reply that a node holds for a call.
#[derive(Debug)]
pub(crate) struct HeldReply {
    pub reply: Verified<Reply>,
    pub since: Moment,
    pub storage: Storage,
}

impl Record {
    pub fn reply(&self) -> Option<&Verified<Reply>> {
        Some(&self.more.as_ref()?.reply.as_ref()?.reply)
    }

    /// The reply, until the caller has signed that it has it.
    pub fn pending_reply(&self) -> Option<&Verified<Reply>> {
        self.reply().filter(|reply| self.call.content.annex.heard < Some(reply.version))
    }

    /// The reply, unless the caller has said something since.
    pub fn standing_reply(&self) -> Option<&Saying> {
        let said = self.reply().map(|reply| &reply.content);
        said.filter(|said| said.revision >= self.call.content.spoken())
    }

    pub fn is_closed(&self) -> bool {
        self.standing_reply().is_some_and(|said| said.closed)
    }

    /// Whether this node's own call was closed by a dispatch that it has since stopped trusting.
    /// Such a call stays over, and is no news for the keys that are trusted now.
    pub fn is_bygone(&self, node: &Node) -> bool {
        let untrusted = self.reply().is_some_and(|reply| !self.counts(node, &reply.dispatch));
        untrusted && self.is_own() && self.is_closed()
    }

    /// Drops a reply from a key that no longer counts, and says whether there was one.
    pub fn void_untrusted_reply(&mut self, node: &Node) -> bool {
        let untrusted = self.reply().is_some_and(|reply| !self.counts(node, &reply.dispatch));
        untrusted && !self.is_bygone(node) && self.more().reply.take().is_some()
    }

    pub fn reply_text(&self) -> Option<String> {
        let said = self.reply().map(|reply| &reply.content).filter(|it| !it.text.is_empty())?;
        match said.sealed {
            true => self.key()?.decrypt_text(Purpose::Reply, &said.text),
            false => String::from_utf8(said.text.clone()).ok(),
        }
    }

    /// When dispatch stops repeating the reply.
    pub fn reply_until(&self) -> Option<Moment> {
        Some(self.more.as_ref()?.reply.as_ref()?.since + HOLD)
    }
}

/// Ranks the replies of desks that are cut off from each other: an answer to the caller's later
/// words wins, and of answers to the same words, a close.
fn next_sequence(latest: Option<Version>, words: u32, close: bool) -> u32 {
    let rank = words.min(u32::MAX >> 9) << 8 | if close { 0xff } else { 0 };
    rank.max(latest.map_or(0, |it| it.revision).saturating_add(1))
}

impl Sos {
    pub fn respond(
        &mut self,
        node: &mut Node,
        id: CallId,
        respond: &Respond,
    ) -> Result<(), RespondError> {
        let record = self.table.get(id).ok_or(RespondError::Unknown)?;
        let (text, content) = (respond.text.trim(), &record.call.content);
        let revision = respond.revision.unwrap_or(u32::MAX).min(content.revision);
        let (private, earlier) = (content.annex.sealed.is_some(), record.reply());
        let (sealed, text) = match (text, record.key()) {
            _ if !node.is_dispatch => return Err(RespondError::NotDispatch),
            _ if !record.ends_here(node) => return Err(RespondError::NotNamed),
            _ if text.len() > MAX_TEXT => return Err(RespondError::TextTooLong(text.len())),
            ("", _) if record.is_closed() && respond.close => return Ok(()),
            _ if record.is_closed() => return Err(RespondError::Closed),
            _ if respond.close && revision < content.spoken() => return Err(RespondError::Unseen),
            ("", _) => {
                earlier.map_or((false, vec![]), |it| (it.content.sealed, it.content.text.clone()))
            }
            (_, Some(key)) => {
                (true, key.encrypt(Purpose::Reply, text.as_bytes(), &mut node.chance))
            }
            (_, None) if private => return Err(RespondError::Sealed),
            (_, None) => (false, text.into()),
        };
        // The caller may have heard a reply from a desk that this one is cut off from.
        let latest = earlier.map(|it| it.version).max(content.annex.heard);
        let sequence = next_sequence(latest, revision.min(content.spoken()), respond.close);
        let saying = Saying { call: id, sequence, revision, closed: respond.close, sealed, text };
        self.hold_reply(node, saying.sign(&node.identity));
        Ok(())
    }

    fn hold_reply(&mut self, node: &mut Node, reply: Verified<Reply>) {
        let (Saying { call, revision, closed, .. }, dispatch) = (&reply.content, reply.dispatch);
        let (call, revision, closed) = (*call, *revision, *closed);
        let Some(record) = self.table.get_mut(call) else { return };
        let own = record.is_own();
        node.log.push(|| Event::Replied { call, revision, closed, own, dispatch });
        record.more().reply = Some(HeldReply { reply, since: node.now, storage: Storage::Pending });
        self.errands.end(call);
        if own {
            self.own.track(record);
        }
        self.table.touch(call);
        self.press_reply(node, call);
    }

    /// At dispatch, starts the quick attempts; anywhere, ends those that the caller has answered.
    pub(super) fn press_reply(&mut self, node: &mut Node, id: CallId) {
        let Some(record) = self.table.get(id) else { return };
        let heard = record.call.content.annex.heard;
        if self.errands.reply(id).is_some_and(|reply| heard >= Some(reply.version)) {
            self.errands.end(id);
        }
        if let Some(until) = record.reply_until().filter(|it| node.is_dispatch && *it > node.now) {
            self.errands.start(node, record, until, true);
        }
    }

    pub fn handle_reply(&mut self, node: &mut Node, frame: &Steered<Reply>, via: Via) {
        let claimed = frame.signed.claimed();
        let (id, record) = (claimed.content.call, self.table.get(claimed.content.call));
        // The call may have left memory, and an old reply must not overwrite a close on disk.
        let unread = |it: &Record| it.storage != Storage::Durable && it.reply().is_none();
        if via.source().is_some() && record.is_some_and(|it| it.ends_here(node) && unread(it)) {
            return node.dropped(DropReason::UnknownCall, Some(id), via.link());
        }
        // Dispatch may have lost a reply in a crash, and answered anew with a lower one. So at a
        // relay, one that the caller lacks stands in the way only while it is being passed on.
        let stale = |it: &Record| {
            let unheard = it.call.content.annex.heard < Some(claimed.version);
            let held = it.more.as_ref().and_then(|more| more.reply.as_ref());
            let outranks = held.is_some_and(|held| {
                held.reply.version > claimed.version && node.now.since(held.since) >= SETTLED
            });
            unheard && outranks && !node.is_dispatch && it.call.caller != node.key
        };
        let yields = record.is_some_and(stale) && self.errands.reply(id).is_none();
        let known = record.and_then(Record::reply).filter(|_| !yields).or(self.errands.reply(id));
        let reply = match (known, record) {
            (Some(known), _) if known.is(&frame.signed) => known.clone(),
            (Some(known), _) if known.version >= claimed.version => {
                return node.dropped(DropReason::Superseded, Some(id), via.link());
            }
            (_, Some(record)) if !record.counts(node, &claimed.dispatch) => {
                return node.dropped(DropReason::UntrustedReply, Some(id), via.link());
            }
            (_, None) if !frame.hints.wide => {
                return node.dropped(DropReason::UnknownCall, Some(id), via.link());
            }
            _ => {
                let Some(reply) = node.verify(&frame.signed, Some(id), via) else { return };
                // With no call to say whose replies count, the signer is a stranger.
                if record.is_none() && !self.strangers.spend(reply.dispatch.fingerprint(), node.now)
                {
                    return node.dropped(DropReason::RateLimit, Some(id), via.link());
                }
                reply
            }
        };
        let held = self.table.get(id).and_then(Record::reply).map(|held| held.version);
        if (held < Some(reply.version) || yields)
            && self.table.get(id).is_some_and(|it| it.counts(node, &reply.dispatch))
        {
            self.hold_reply(node, reply.clone());
        }
        let record = self.table.get(id);
        if record.is_some_and(|it| it.is_own() || it.pending_reply().is_none()) {
            return;
        }
        match (via, record) {
            (Via::Air(source), _) => {
                self.errands.heard(node, &reply, record, (frame.hints, source))
            }
            (Via::Uplink, Some(record)) => {
                self.errands.start(node, record, node.now + LEASE, false)
            }
            _ => {}
        }
    }
}
