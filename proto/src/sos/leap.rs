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

#[derive(Debug)]
pub(super) struct Leap {
    from: Version,
    pub twin: Verified<Call>,
}

impl Leap {
    /// What to store in place of the held revision, if it is the first to follow a restart.
    pub fn of(node: &Node, record: &Record) -> Option<Self> {
        let (from, restored) = (record.call.version, record.more.as_ref()?.restored?);
        if from == restored || !record.is_own() {
            return None;
        }
        let mut content = record.call.content.clone();
        // A close that answered forgotten words must not pass for an answer to new ones.
        let unanswered = content.spoken() > restored.revision && !record.is_closed();
        content.annex.spoken = (!unanswered).then_some(content.spoken());
        content.revision = content.revision.saturating_add(LEAP);
        Some(Self { from, twin: content.sign(&node.identity) })
    }
}

impl Sos {
    /// Takes up a twin that is now on disk.
    pub(super) fn finish_leap(&mut self, node: &mut Node, Leap { from, twin }: Leap) {
        let id = twin.id;
        let Some(record) = self.table.get_mut(id) else { return };
        let held = record.call.version;
        if record.more().restored.take().is_none() || held >= twin.version {
            return;
        }
        if held == from {
            self.announce(node, twin, Cause::Restart);
        } else {
            let (revision, spoken) = (twin.version.revision, twin.content.spoken());
            let unanswered = !record.is_closed()
                && (record.call.content.spoken() > from.revision || spoken == revision);
            self.revise_own(node, id, Cause::Restart, |content| {
                content.revision = revision.saturating_add(1);
                content.annex.spoken = content.annex.spoken.filter(|_| !unanswered);
            });
        }
    }
}
