//! The calls that a node holds: how many, for how long, and which go when it is full.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use super::record::Record;
use super::records::Records;
use super::saving::Unsaved;
use super::{CallId, Level};
use crate::event::DropReason;
use crate::node::Node;
use crate::time::{Moment, earliest};

pub const RELAY_CAPACITY: usize = 16_384;
/// Incidents in memory. Those pushed out stay on disk, where they still defeat a replay.
pub const DISPATCH_CAPACITY: usize = 131_072;

/// How long a relay offers someone else's call. It remembers the call for as long again, so
/// that neighbours whose clocks differ do not hand it back and forth for ever.
pub const HOLD: Duration = Duration::from_secs(24 * 3600);

/// How often lifetimes are checked and, while a call is open, written down.
const TIDY_EVERY: Duration = Duration::from_secs(300);

/// What a call is worth keeping, least first. A newcomer never pushes out one worth more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    Finished,
    Drill,
    Stranger(Reverse<Level>),
    Enrolled,
    OwnConfirmed,
    Own,
}

fn worth(node: &Node, record: &Record) -> Worth {
    let content = &record.call.content;
    match (record.is_own(), record.is_confirmed()) {
        (true, false) => Worth::Own,
        (true, true) => Worth::OwnConfirmed,
        // A flood would otherwise push a call out between its receipt's coming and its going on.
        (false, true) if record.proof.as_ref().is_some_and(|proof| proof.back.is_under_way()) => {
            if record.enrolled {
                Worth::Enrolled
            } else {
                Worth::Stranger(Reverse(content.level))
            }
        }
        (false, true) if content.cancelled || record.is_closed() || !node.is_dispatch => {
            Worth::Finished
        }
        _ if record.spent => Worth::Finished,
        _ if content.drill => Worth::Drill,
        _ if record.enrolled => Worth::Enrolled,
        _ => Worth::Stranger(Reverse(content.level)),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FindError {
    #[error("this node knows no call with that id; `mayday list` shows those it knows")]
    Unknown,
    #[error("{0} calls have an id that starts that way; give more of it")]
    Ambiguous(usize),
}

#[derive(Debug)]
pub(crate) struct Table {
    records: Records,
    capacity: usize,
    /// The least worth that a full table was lately found to hold, which saves a scan a frame.
    floor: Option<(Worth, Moment)>,
    tidy_at: Option<Moment>,
    pub(super) unsaved: Unsaved,
    /// On a dispatch node, the calls whose change the driver has yet to collect.
    changed: Option<BTreeSet<CallId>>,
}

impl Table {
    pub fn new(node: &mut Node, store: bool) -> Self {
        Self {
            records: Records::new(&mut node.chance),
            capacity: if node.is_dispatch { DISPATCH_CAPACITY } else { RELAY_CAPACITY },
            floor: None,
            tidy_at: None,
            unsaved: Unsaved::new(store),
            changed: node.is_dispatch.then(BTreeSet::new),
        }
    }

    pub fn mark_changed(&mut self, id: CallId) {
        let held = self.changed.as_mut().filter(|_| self.records.get(id).is_some());
        held.into_iter().for_each(|changed| _ = changed.insert(id));
    }

    pub fn poll_changed(&mut self) -> Option<CallId> {
        self.changed.as_mut()?.pop_first()
    }

    pub fn get(&self, id: CallId) -> Option<&Record> {
        self.records.get(id)
    }

    pub fn get_mut(&mut self, id: CallId) -> Option<&mut Record> {
        self.records.get_mut(id)
    }

    /// In no useful order: sort before anything depends on it.
    pub fn iter(&self) -> impl Iterator<Item = &Record> {
        self.records.all().iter().rev()
    }

    /// The ids of the calls that pass `test`, oldest first.
    pub fn select(&self, test: impl Fn(&Record) -> bool) -> Vec<CallId> {
        let found = self.iter().filter(|record| test(record));
        let mut found: Vec<_> = found.map(|record| (record.first_held, record.id())).collect();
        found.sort_unstable();
        found.into_iter().map(|(_, id)| id).collect()
    }

    pub fn find(&self, prefix: &str) -> Result<CallId, FindError> {
        let prefix = prefix.trim().to_ascii_lowercase();
        if let Ok(id) = hex::FromHex::from_hex(&prefix).map(CallId) {
            return self.get(id).map(Record::id).ok_or(FindError::Unknown);
        }
        let matches = |record: &Record| record.id().to_string().starts_with(&prefix);
        match self.select(|record| !prefix.is_empty() && matches(record))[..] {
            [] => Err(FindError::Unknown),
            [id] => Ok(id),
            ref several => Err(FindError::Ambiguous(several.len())),
        }
    }

    /// Makes room for `newcomer` and returns the calls that went, or `None` if all are worth more.
    pub fn make_room(&mut self, node: &mut Node, newcomer: &Record) -> Option<Vec<CallId>> {
        if self.records.all().len() < self.capacity {
            return Some(Vec::new());
        }
        let offered = worth(node, newcomer);
        if self.floor.is_some_and(|(floor, until)| floor > offered && node.now < until) {
            return None;
        }
        let mut all =
            Vec::from_iter(self.iter().map(|it| (worth(node, it), it.first_held, it.id())));
        // The oldest of the least worth go in a batch, so that a full table is not scanned for every
        // frame. Finished calls take others with them only if there are very few.
        let least = all.select_nth_unstable(self.capacity / 128).0;
        least.sort_unstable();
        let floor = least[0].0;
        self.floor = Some((floor, node.now + Duration::from_secs(1)));
        if floor > offered {
            return None;
        }
        let most = least[least.len() / 4].0.min(offered);
        let mut gone = Vec::new();
        for &(worth, _, id) in least.iter().filter(|(worth, ..)| *worth <= most) {
            if worth != Worth::Finished {
                node.dropped(DropReason::Evicted, Some(id), None);
            }
            gone.push(id);
        }
        self.remove(node, &gone);
        Some(gone)
    }

    pub fn insert(&mut self, node: &Node, record: Record) {
        let id = record.id();
        self.records.insert(record);
        self.mark_changed(id);
        self.keep_tidy(node);
    }

    pub fn keep_tidy(&mut self, node: &Node) {
        self.tidy_at.get_or_insert(node.now + TIDY_EVERY);
    }

    fn remove(&mut self, node: &Node, gone: &[CallId]) {
        for id in gone {
            self.records.remove(*id);
            self.changed.iter_mut().for_each(|changed| _ = changed.remove(id));
        }
        self.unsaved.dirty.retain(|id| self.records.get(*id).is_some());
        if !node.is_dispatch {
            self.unsaved.delete(gone);
        }
    }

    pub fn poll_timeout(&self, now: Moment) -> Option<Moment> {
        earliest([self.tidy_at, self.unsaved.poll_timeout(now)])
    }

    /// Ages the calls of others, and returns those that were deleted.
    pub fn tidy(&mut self, node: &mut Node) -> Vec<CallId> {
        if self.tidy_at.take_if(|due| *due <= node.now).is_none() {
            return Vec::new();
        }
        let now = node.now;
        let held_for = |record: &Record, span| !record.is_own() && now.since(record.since) >= span;
        let mut gone = Vec::new();
        // The node's clock starts at zero, so on its first day nothing can be old.
        if now.since(Moment::ZERO) >= HOLD {
            for id in self.select(|record| held_for(record, HOLD) && record.is_open()) {
                self.get_mut(id).into_iter().for_each(|record| record.spent = true);
                node.dropped(DropReason::Expired, Some(id), None);
            }
            gone = self.select(|record| !node.is_dispatch && held_for(record, HOLD * 2));
            self.remove(node, &gone);
        }
        let open = self.iter().any(Record::is_open);
        self.unsaved.checkpoint |= open;
        if open || (!node.is_dispatch && self.iter().any(|record| !record.is_own())) {
            self.keep_tidy(node);
        }
        gone
    }
}
