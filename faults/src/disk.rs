//! A host's store, by the rules of `daemon/src/store/database.rs`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use mayday_proto::sos::{CallId, Save, SavedCall, Version};

use crate::Plant;
use crate::clock::Checkpoint;

#[derive(Debug, Default)]
pub struct Disk {
    pub rows: BTreeMap<CallId, SavedCall>,
    pub clock: Checkpoint,
    pub full: bool,
    history: BTreeSet<(CallId, Version)>,
}

impl Disk {
    /// Commits the whole batch, or nothing and gives `None`. Returns the stored calls that are
    /// newer than those it was given, or have a reply that those lack.
    pub fn write(
        &mut self,
        save: Save,
        clock: Checkpoint,
        plant: Option<Plant>,
    ) -> Option<Vec<SavedCall>> {
        if self.full {
            return (plant == Some(Plant::LyingDisk)).then(Vec::new);
        }
        save.deletes.iter().for_each(|id| _ = self.rows.remove(id));
        let guards_replies = plant != Some(Plant::CarelessDisk);
        let mut newer = Vec::new();
        for call in save.calls {
            let knows_more = self.rows.get(&call.id).filter(|stored| {
                stored.version > call.version || guards_replies && stored.replied && !call.replied
            });
            newer.extend(knows_more.cloned());
            if knows_more.is_none_or(|stored| stored.version < call.version) {
                self.history.insert((call.id, call.version));
                self.rows.insert(call.id, call);
            }
        }
        self.clock = clock;
        Some(newer)
    }

    /// Own calls first, then the latest; and a clock that is behind none of them.
    pub fn load(&self) -> (Vec<&SavedCall>, Checkpoint) {
        let mut calls = Vec::from_iter(self.rows.values());
        calls.sort_by_key(|call| Reverse((call.own, call.since)));
        let node = calls.iter().map(|call| call.since).fold(self.clock.node, Ord::max);
        (calls, Checkpoint { node, ..self.clock })
    }

    fn ever_held(&self, id: CallId, version: Version) -> bool {
        self.history.contains(&(id, version))
    }

    /// Whether it stored exactly this version, and still has that or a later one.
    pub fn covers(&self, id: CallId, version: Version) -> bool {
        self.rows.get(&id).is_some_and(|row| {
            row.version == version || row.version > version && self.ever_held(id, version)
        })
    }
}
