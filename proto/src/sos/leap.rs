//! Numbering an own call's revisions after a restart.
//!
//! Sending never waits for the disk, so others may hold revisions above the stored one, which this
//! node has forgotten. One of those must not displace what the person says next. So the first write
//! after a restart stores the call under a much higher number, and that twin goes on the air only
//! once it is on disk: whatever any run has sent but not stored then ranks below it.

use super::record::Record;
use super::{Call, Sos, Version};
use crate::event::Cause;
use crate::node::Node;
use crate::wire::Verified;

/// More revisions than a caller is expected to sign with no write that succeeds.
const LEAP: u32 = 1000;

/// An own call as it came from the store, kept until a later revision has been stored.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Restored {
    version: Version,
    /// The latest words that were not said in this run.
    spoken: u32,
    /// The words of this run have been said again, above a reply that may have been to others.
    said_again: bool,
}

impl Restored {
    pub fn of(call: &Call) -> Self {
        Self { version: call.version, spoken: call.content.spoken(), said_again: false }
    }

    /// A close that answered forgotten words must not pass for an answer to those of this run, so
    /// they count as said again.
    fn has_new_words(self, record: &Record) -> bool {
        record.call.content.spoken() > self.spoken && !(self.said_again && record.is_closed())
    }
}

impl Record {
    /// Whether the call has come from the store, and nothing has been said in it since.
    pub(super) fn has_only_stored_words(&self) -> bool {
        let restored = self.more.as_ref().and_then(|more| more.restored);
        restored.is_some_and(|restored| self.call.content.spoken() <= restored.spoken)
    }

    /// Whether to say this run's words again, because the reply that covers their number may have
    /// answered forgotten ones. The next reply stands, unless it too is to a forgotten revision.
    pub(super) fn doubt_reply(&mut self) -> bool {
        let (held, spoken) = (self.call.version.revision, self.call.content.spoken());
        let Some(seen) = self.standing_reply().map(|it| it.revision) else { return false };
        let restored = self.more.as_mut().and_then(|more| more.restored.as_mut());
        restored.filter(|restored| spoken > restored.spoken).is_some_and(|restored| {
            !std::mem::replace(&mut restored.said_again, true) || seen > held
        })
    }

    /// Notes that the words of `lost`, which this node is taking back, are an earlier run's.
    pub(super) fn inherit_words(&mut self, lost: &Call) {
        let held = self.call.content.spoken();
        let restored = self.more.as_mut().and_then(|more| more.restored.as_mut());
        if let Some(restored) = restored.filter(|restored| held <= restored.spoken) {
            restored.spoken = lost.content.spoken();
        }
    }
}

#[derive(Debug)]
pub(super) struct Leap {
    from: Version,
    pub twin: Verified<Call>,
}

impl Leap {
    /// What to store in place of the held revision, if it is the first to follow a restart.
    pub fn of(node: &Node, record: &Record) -> Option<Self> {
        let (from, restored) = (record.call.version, record.more.as_ref()?.restored?);
        if from == restored.version {
            return None;
        }
        let mut content = record.call.content.clone();
        content.annex.spoken = (!restored.has_new_words(record)).then_some(content.spoken());
        content.place.iter_mut().for_each(|place| place.age += record.age(node.now));
        content.revision = content.revision.saturating_add(LEAP);
        Some(Self { from, twin: content.sign(&node.identity) })
    }
}

impl Sos {
    /// Takes up a twin that is now on disk or, if the call has moved on meanwhile, goes above it.
    pub(super) fn finish_leap(&mut self, node: &mut Node, Leap { from, twin }: Leap) {
        let Some(record) = self.table.get_mut(twin.id) else { return };
        let Some(restored) = record.more().restored.take() else { return };
        let (held, new_words) = (record.call.version, restored.has_new_words(record));
        if held == from {
            self.announce(node, twin, Cause::Restart);
        } else if held < twin.version {
            self.revise_own(node, twin.id, Cause::Restart, |content| {
                content.revision = twin.version.revision.saturating_add(1);
                content.annex.spoken = content.annex.spoken.filter(|_| !new_words);
            });
        }
    }
}
