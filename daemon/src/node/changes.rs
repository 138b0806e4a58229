//! Tells those who follow one incident, or all of a dispatch's, what has changed.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;

use mayday_proto::Engine;
use mayday_proto::incident::IncidentId;
use tokio::sync::watch;

use super::Handle;

/// Incidents in one batch.
const BATCH: usize = 250;
/// An incident that has left memory stays in the order of changes for at least this many further changes.
const REMEMBERED: u64 = 16_384;
const RETRY: &str = "-retry";
const FIRST_ID: IncidentId = IncidentId([0; 12]);

#[derive(Debug, Default)]
pub struct Changes {
    /// The incidents that have changed since the last announcement.
    unannounced: BTreeSet<IncidentId>,
    /// One for each connection that waits, so the connection limit bounds this.
    watchers: Vec<(IncidentId, watch::Sender<bool>)>,
    /// On a dispatch node, the incidents by the number of their latest change.
    order: BTreeMap<u64, IncidentId>,
    numbers: HashMap<IncidentId, u64>,
    latest: watch::Sender<u64>,
    /// The number of the latest change that has been dropped from `order`.
    forgotten: u64,
    /// The latest change when that was last done.
    pruned: u64,
    /// The hand-off has taken the changes up to this one.
    handed_off: u64,
    /// Counts the changes to the team.
    team: watch::Sender<u64>,
}

impl Changes {
    pub fn note(&mut self, id: IncidentId) {
        self.unannounced.insert(id);
    }

    pub fn note_team(&mut self) {
        self.team.send_modify(|count| *count += 1);
    }

    pub fn announce(&mut self, engine: &mut Engine, is_dispatch: bool) {
        let changed = std::mem::take(&mut self.unannounced);
        if is_dispatch {
            self.number(&changed, engine);
        }
        self.watchers.retain(|(_, watcher)| !watcher.is_closed());
        for (id, watcher) in self.watchers.iter().filter(|(id, _)| changed.contains(id)) {
            watcher.send_replace(engine.incidents().is_settled(*id));
        }
    }

    fn number(&mut self, changed: &BTreeSet<IncidentId>, engine: &mut Engine) {
        let mut latest = *self.latest.borrow();
        for &id in changed {
            latest += 1;
            if let Some(old) = self.numbers.insert(id, latest) {
                self.order.remove(&old);
            }
            self.order.insert(latest, id);
        }
        if latest >= self.pruned + REMEMBERED {
            let has_left = |_: &u64, id: &mut IncidentId| !engine.incidents().holds(*id);
            for (number, id) in self.order.extract_if(..=self.pruned, has_left) {
                self.numbers.remove(&id);
                self.forgotten = self.forgotten.max(number);
            }
            self.pruned = latest;
        }
        self.latest.send_if_modified(|old| std::mem::replace(old, latest) != latest);
    }

    pub fn is_handed_off(&self, id: IncidentId) -> bool {
        !self.unannounced.contains(&id)
            && self.numbers.get(&id).is_none_or(|number| *number <= self.handed_off)
    }

    fn after(&self, after: u64) -> Batch {
        let mut later = self.order.range(after.saturating_add(1)..);
        let (numbers, ids): (Vec<u64>, _) = later.by_ref().take(BATCH).unzip();
        let cursor = numbers.last().copied().unwrap_or(after);
        Batch { cursor, more: later.next().is_some(), ids }
    }
}

/// How far a client has got that wants every incident, archived or not.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    pub change: u64,
    /// The next id in the archive, until the client has had all of that.
    pub archive: Option<IncidentId>,
    /// A read has failed, so the client may also lack archived incidents that changed before `change`.
    pub is_retry: bool,
}

impl Cursor {
    pub const START: Self = Self { change: 0, archive: Some(FIRST_ID), is_retry: false };

    pub fn parse(text: &str) -> Option<Self> {
        let (text, is_retry) = text.strip_suffix(RETRY).map_or((text, false), |it| (it, true));
        let (change, archive) = match text.split_once('-') {
            Some((change, id)) => (change, Some(IncidentId(hex::FromHex::from_hex(id).ok()?))),
            None => (text, None),
        };
        Some(Self { change: change.parse().ok()?, archive, is_retry })
    }

    /// Goes back to an archived incident that could not be read.
    pub fn back_to(self, unread: IncidentId) -> Self {
        let archive = Some(self.archive.map_or(unread, |next| next.min(unread)));
        Self { archive, is_retry: true, ..self }
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.archive {
            Some(id) => write!(f, "{}-{id}{}", self.change, if self.is_retry { RETRY } else { "" }),
            None => write!(f, "{}", self.change),
        }
    }
}

#[derive(Debug)]
pub struct Batch {
    /// Where the next batch starts. 0 is before every incident.
    pub cursor: u64,
    pub more: bool,
    pub ids: Vec<IncidentId>,
}

impl Handle {
    /// Marked whenever the incident may have changed. It says whether the disk has taken or refused
    /// all of the incident.
    pub async fn watch(&self, id: IncidentId) -> watch::Receiver<bool> {
        self.ask(move |node| {
            let (sender, receiver) = watch::channel(node.engine.incidents().is_settled(id));
            node.changes.watchers.push((id, sender));
            receiver
        })
        .await
    }

    /// On a dispatch node, it is marked whenever anything about the team may have changed.
    pub async fn team_changes(&self) -> watch::Receiver<u64> {
        self.ask(|node| node.changes.team.subscribe()).await
    }

    pub async fn latest_change(&self) -> u64 {
        self.ask(|node| *node.changes.latest.borrow()).await
    }

    pub async fn wait_for_change(&self, after: u64) {
        let mut latest = self.ask(|node| node.changes.latest.subscribe()).await;
        _ = latest.wait_for(|latest| *latest > after).await;
    }

    /// It leaves out incidents that went to the archive long ago.
    pub async fn changes(&self, after: u64) -> Batch {
        self.ask(move |node| node.changes.after(after)).await
    }

    /// The next incidents for a client, its cursor after them, and whether there are more. Changes
    /// come first, so that a new call never waits behind the archive.
    pub async fn catch_up(&self, from: Cursor) -> (Vec<IncidentId>, Cursor, bool) {
        self.ask(move |node| {
            let changes = &node.changes;
            let Batch { cursor: change, more, mut ids } = changes.after(from.change);
            let has_missed_some = from.change < changes.forgotten;
            let mut archive = if has_missed_some { Some(FIRST_ID) } else { from.archive };
            if let Some(first) = archive.filter(|_| !more) {
                let archived = node.engine.archive().ids_from(first);
                let sent_after = if from.is_retry { from.change } else { 0 };
                let mut rest = archived
                    .filter(|id| changes.numbers.get(id).is_none_or(|it| *it <= sent_after));
                ids.extend(rest.by_ref().take(BATCH - ids.len()));
                archive = rest.next();
            }
            let is_retry = from.is_retry && archive.is_some();
            (ids, Cursor { change, archive, is_retry }, more || archive.is_some())
        })
        .await
    }

    /// Ended incidents stay in memory until the hand-off has saved their last change.
    pub async fn note_handed_off(&self, cursor: u64) {
        self.tell(move |node| node.changes.handed_off = cursor).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_goes_back_to_the_first_unread_incident_and_says_so_in_its_text() {
        let [early, late] = [1, 2].map(|byte| IncidentId([byte; 12]));
        let cursor = Cursor::parse("7").unwrap().back_to(early).back_to(late);
        let Cursor { change, archive, is_retry } = Cursor::parse(&cursor.to_string()).unwrap();
        assert_eq!((change, archive, is_retry), (7, Some(early), true));
    }
}
