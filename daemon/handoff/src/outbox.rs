//! Every target's queue, and the histories that are in use. `save` brings the ledger up to date, and
//! other histories are read from there when they are needed. One that is not saved stays in memory, so
//! messages still go out while the disk is full or failing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mayday_proto::incident::{IncidentId, IncidentView};

use crate::facts::Facts;
use crate::history::History;
use crate::ledger::{Ledger, MAX_ROWS, Storage};
use crate::notice::{Kind, Notice, step_of};
use crate::queue::{MAX_INCIDENTS, Queue};
use crate::shared::Shared;
use crate::target::{CAP, Outcome, Target, fingerprint};

/// The saved histories that stay in memory. Others leave when there are twice as many.
const CACHED: usize = 512;
const EVICTED_AT_ONCE: usize = MAX_INCIDENTS / 64;

#[derive(Debug)]
pub struct Outbox {
    shared: Arc<Shared>,
    histories: BTreeMap<IncidentId, History>,
    queues: BTreeMap<Target, Queue>,
    storage: Storage,
    unsaved: BTreeSet<IncidentId>,
    /// The unfinished histories that are in the ledger only.
    shelved: BTreeSet<IncidentId>,
    /// The latest view of each incident whose row could not be read. One that is shelved waits for a good
    /// read. Any other may be new, so it goes out on a provisional history, which is not saved until then.
    unread: BTreeMap<IncidentId, IncidentView>,
    /// A target may still be sending from these provisional histories, which stored ones have replaced.
    replaced: BTreeSet<(Target, IncidentId)>,
    /// Open incidents that TAK may have had before a restart, and whose alerts need refreshing.
    pub resumed: BTreeSet<IncidentId>,
    /// Counts the requests for histories.
    uses: u64,
    /// Whether the workers have something new to do.
    pub news: bool,
}

/// The settings may have changed since a history was stored. Says whether a target has gone.
fn fit_to_settings(history: &mut History, shared: &Shared) -> bool {
    if !shared.settings.include_private {
        history.withhold_confidential();
    }
    let targets = history.cursors.len();
    history.cursors.retain(|name, _| shared.targets.iter().any(|(it, _)| it.name == name));
    history.cursors.len() < targets
}

impl Outbox {
    pub fn open(ledger: Box<dyn Ledger>, shared: Arc<Shared>) -> Self {
        let targets = shared.targets.iter();
        let queues = targets.map(|(target, to)| (*target, Queue::new(*target, fingerprint(to))));
        let (histories, unsaved, shelved, unread, replaced, resumed, uses, news) =
            Default::default();
        let (queues, storage) = (queues.collect(), Storage::new(ledger));
        let mut outbox = Self {
            shared,
            histories,
            queues,
            storage,
            unsaved,
            shelved,
            unread,
            replaced,
            resumed,
            uses,
            news,
        };
        outbox.save();
        outbox
    }

    /// Fills the queues, and keeps in memory only the histories that must be written again.
    fn read_ledger(&mut self) {
        let Self { shared, histories, queues, storage, unsaved, shelved, news, .. } = self;
        storage.read_once(|mut history| {
            let id = history.latest.facts.id;
            if histories.contains_key(&id) {
                return;
            }
            let was_refused = history.cursors.values().any(|cursor| cursor.refused);
            let has_changed = fit_to_settings(&mut history, shared) || was_refused;
            history.offer_again();
            for queue in queues.values_mut() {
                queue.place(&history);
            }
            if has_changed || history.is_finished() {
                unsaved.insert(id);
                histories.insert(id, history);
            } else {
                shelved.insert(id);
            }
            *news = true;
        });
    }

    /// Brings these incidents' histories into memory, where they stay until the next save. Do this before
    /// showing their views, or they would be handed off as new. Says whether the ledger could be read.
    pub fn recall(&mut self, ids: impl IntoIterator<Item = IncidentId>) -> bool {
        self.uses += 1;
        let mut absent = Vec::new();
        for id in ids {
            match self.histories.get_mut(&id) {
                Some(history) if !self.unread.contains_key(&id) => history.used = self.uses,
                _ => absent.push(id),
            }
        }
        absent.sort_unstable();
        absent.dedup();
        for ids in absent.chunks(MAX_ROWS) {
            let Some(found) = self.storage.recall(ids) else { return false };
            for mut history in found {
                fit_to_settings(&mut history, &self.shared);
                history.used = self.uses;
                let id = history.latest.facts.id;
                if let Some(provisional) = self.histories.remove(&id) {
                    history.ahead = provisional.ahead;
                    for (&target, queue) in &mut self.queues {
                        queue.remove(id);
                        queue.place(&history);
                        self.replaced.insert((target, id));
                    }
                    self.news = true;
                }
                self.histories.insert(id, history);
            }
            for id in ids {
                self.shelved.remove(id);
                if let Some(incident) = self.unread.remove(id) {
                    self.record(&incident, true);
                }
            }
        }
        true
    }

    /// Drops the saved histories that have not been used lately.
    fn shrink(&mut self) {
        if self.histories.len() > 2 * CACHED {
            let idle = self
                .histories
                .iter()
                .filter(|(id, it)| it.ahead.is_none() && !self.unsaved.contains(*id));
            let mut idle = Vec::from_iter(idle.map(|(id, history)| (history.used, *id)));
            idle.sort_unstable();
            for (_, id) in &idle[..idle.len().saturating_sub(CACHED)] {
                if self.histories.remove(id).is_some_and(|history| !history.is_finished()) {
                    self.shelved.insert(*id);
                }
            }
        }
    }

    /// Takes the next view of an incident from the daemon's ordered stream of them. `is_read` is what
    /// [`Self::recall`] said.
    pub fn observe(&mut self, incident: &IncidentView, is_read: bool) {
        if !incident.stored {
            return;
        }
        if let Some(history) = self.histories.get_mut(&incident.id) {
            if history.ahead.is_some_and(|ahead| step_of(incident) < ahead) {
                return;
            }
            history.ahead = None;
        }
        self.record(incident, is_read);
    }

    /// The latest notice, for a reader whose view may be older or newer than the stream's. Taking
    /// the two in the wrong order would cancel an incident and then alert it again.
    pub fn catch_up(&mut self, incident: &IncidentView, is_read: bool) -> Option<Arc<Notice>> {
        if self.shelved.contains(&incident.id) {
            return None;
        }
        let step = step_of(incident);
        let known = self.histories.get(&incident.id).and_then(|history| history.step);
        let is_ahead = known.is_none_or(|known| step > known);
        if incident.stored && is_ahead && self.record(incident, is_read) {
            self.histories.get_mut(&incident.id)?.ahead = Some(step);
        }
        self.histories.get(&incident.id).map(|history| Arc::clone(&history.latest))
    }

    /// Returns whether the view caused a new notice.
    fn record(&mut self, incident: &IncidentView, is_read: bool) -> bool {
        let id = incident.id;
        if self.unread.contains_key(&id) || !(is_read || self.histories.contains_key(&id)) {
            self.unread.insert(id, incident.clone());
            if self.shelved.contains(&id) {
                return false;
            }
        }
        let facts = Facts::of(incident, self.shared.settings.include_private);
        let (mut is_news, mut changed) = (true, false);
        if let Some(history) = self.histories.get_mut(&incident.id) {
            let corrected = history.correct_dates(incident);
            // A receiver that has had wrong times for an open incident is sent the right ones.
            let is_owed = corrected.is_some_and(|last| history.is_open() && history.has_told(last));
            (is_news, changed) = (history.is_news(&facts) || is_owed, corrected.is_some());
        }
        if is_news {
            let previous = self.histories.get(&incident.id).map(|history| &*history.latest);
            self.add(Notice::after(previous, incident, facts, &self.shared.desk));
        }
        let Some(history) = self.histories.get_mut(&incident.id) else { return is_news };
        changed |= history.step.replace(step_of(incident)).is_none() || is_news;
        for (&target, queue) in &self.queues {
            changed |= history.introduce(target, &queue.receiver);
        }
        let first_sight = !std::mem::replace(&mut history.seen, true);
        if changed {
            self.news = true;
            self.changed(incident.id);
        } else if first_sight
            && history.is_open()
            && self.queues.keys().any(|it| it.needs_refreshing)
        {
            self.news = true;
            self.resumed.insert(incident.id);
        }
        is_news
    }

    fn add(&mut self, notice: Notice) {
        let id = notice.facts.id;
        if let Some(history) = self.histories.get_mut(&id) {
            for dropped in history.push(notice) {
                for (target, queue) in &mut self.queues {
                    let cursor = history.cursors.get(target.name);
                    queue.dropped += usize::from(cursor.is_some_and(|c| c.done < dropped.sequence));
                }
            }
            return;
        }
        if self.histories.len() >= MAX_INCIDENTS {
            self.evict();
        }
        let mut history = History::new(notice);
        history.used = self.uses;
        if history.latest.is_lone_cancel() && !history.latest.is_old_news() {
            // A CAP Cancel means nothing without a message to refer to.
            for (&target, queue) in self.queues.iter().filter(|(it, _)| it.name != CAP) {
                history.start(target, &queue.receiver, 0);
            }
        }
        self.histories.insert(id, history);
    }

    /// Forgets some incidents, when the disk has long refused them. Those with nothing waiting go first,
    /// and among them the ended ones.
    fn evict(&mut self) {
        let mut worth = Vec::from_iter(self.histories.iter().map(|(&id, history)| {
            let waits = self.queues.values().any(|queue| queue.holds(id));
            (waits, history.is_open(), history.latest.facts.enrolled, history.latest.sent_s, id)
        }));
        worth.sort_unstable();
        for (.., id) in worth.into_iter().take(EVICTED_AT_ONCE) {
            self.histories.remove(&id);
            if self.unread.remove(&id).is_some() {
                self.unsaved.remove(&id);
            } else {
                self.unsaved.insert(id);
            }
            for queue in self.queues.values_mut() {
                queue.dropped += queue.remove(id);
            }
        }
    }

    fn changed(&mut self, id: IncidentId) {
        let Some(history) = self.histories.get_mut(&id) else { return };
        history.trim();
        for queue in self.queues.values_mut() {
            queue.place(history);
        }
        self.unsaved.insert(id);
    }

    /// The next notice of each of the first `limit` incidents that wait for `target`.
    pub fn next(&mut self, target: Target, limit: usize) -> Vec<Arc<Notice>> {
        while let Some(queue) = self.queues.get(&target) {
            let mut lost = Vec::from_iter(queue.incidents().take(limit));
            let is_read = self.recall(lost.iter().copied());
            lost.retain(|id| is_read && !self.histories.contains_key(id));
            if lost.is_empty() {
                break;
            }
            for queue in self.queues.values_mut() {
                for &id in &lost {
                    queue.dropped += queue.remove(id);
                }
            }
        }
        self.replaced.retain(|(it, _)| *it != target);
        let incidents = self.queues.get(&target).into_iter().flat_map(Queue::incidents);
        let next = |id| self.histories.get(&id)?.waiting(target).next().cloned();
        incidents.filter_map(next).take(limit).collect()
    }

    /// An incident's latest notice, unless one is still waiting for `target`.
    pub fn last_sent(&self, target: Target, id: IncidentId) -> Option<Arc<Notice>> {
        let history = self.histories.get(&id)?;
        history.waiting(target).next().is_none().then(|| Arc::clone(&history.latest))
    }

    pub fn has_later_update(&self, notice: &Notice) -> bool {
        let latest = self.histories.get(&notice.facts.id).map(|history| &history.latest);
        latest.is_some_and(|it| it.kind == Kind::Update && it.sequence > notice.sequence)
    }

    pub fn settle(&mut self, target: Target, notice: &Notice, outcome: &Outcome) {
        let id = notice.facts.id;
        self.recall([id]);
        if self.replaced.contains(&(target, id)) {
            return;
        }
        let cursor = self.histories.get_mut(&id).and_then(|it| it.cursors.get_mut(target.name));
        let (Some(cursor), Some(queue)) = (cursor, self.queues.get_mut(&target)) else { return };
        match outcome {
            Outcome::Accepted | Outcome::Refused(_) => {
                cursor.done = cursor.done.max(notice.sequence);
                cursor.refused = matches!(outcome, Outcome::Refused(_));
                self.changed(id);
            }
            Outcome::Failed(_) => queue.send_to_back(id),
            Outcome::Down(_) => {}
        }
    }

    pub fn is_unreadable(&self) -> bool {
        self.storage.is_unreadable()
    }

    pub fn is_saved(&self) -> bool {
        self.unsaved.is_empty() && self.unread.is_empty()
    }

    /// Writes what has changed, if the disk allows, and publishes how things stand.
    pub fn save(&mut self) {
        self.read_ledger();
        self.recall(Vec::from_iter(self.unread.keys().copied()));
        loop {
            if self.storage.take_loss() {
                self.unsaved.extend(self.histories.keys());
            }
            let read = self.unsaved.iter().filter(|id| !self.unread.contains_key(*id));
            let ids = Vec::from_iter(read.copied().take(MAX_ROWS));
            let rows = ids.iter().map(|id| (*id, self.histories.get(id)));
            if ids.is_empty() || !self.storage.write(rows) {
                break;
            }
            for id in &ids {
                self.unsaved.remove(id);
            }
        }
        if self.unsaved.iter().all(|id| self.unread.contains_key(id)) {
            self.shrink();
        }
        let counts = self.queues.iter().map(|(&target, queue)| (target, queue.counts()));
        self.shared.status.set_outbox(counts.collect(), self.storage.problems());
    }
}
