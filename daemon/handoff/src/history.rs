//! The notices about one incident, and how far each target has got through them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use mayday_proto::incident::IncidentView;
use serde::{Deserialize, Serialize};

use crate::dates;
use crate::facts::Facts;
use crate::notice::{Kind, Notice, Step};
use crate::target::{CAP, Target};

/// The most notices kept for one incident. Each holds the whole incident, so dropping one from the
/// middle loses nothing.
const MAX_NOTICES: usize = 16;

#[derive(Debug, Serialize, Deserialize)]
pub struct Cursor {
    /// The fingerprint of the target's address.
    receiver: String,
    /// The sequence number of the last notice that was accepted or refused.
    pub done: u32,
    pub refused: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct History {
    /// Those that a target still needs, and the standing alert.
    earlier: Vec<Arc<Notice>>,
    pub latest: Arc<Notice>,
    pub cursors: BTreeMap<Cow<'static, str>, Cursor>,
    /// How far the incident had got when it was last recorded. Release 0.1.0 did not record it.
    pub step: Option<Step>,
    /// Whether the daemon has shown the incident since it started.
    #[serde(skip)]
    pub seen: bool,
    /// How far a reader has shown the incident to be, while the observed views lag behind.
    #[serde(skip)]
    pub ahead: Option<Step>,
    /// It is higher the more lately the outbox has asked for it.
    #[serde(skip)]
    pub used: u64,
}

impl History {
    pub fn new(first: Notice) -> Self {
        let (latest, cursors) = (first.into(), BTreeMap::new());
        Self { earlier: Vec::new(), latest, cursors, step: None, seen: false, ahead: None, used: 0 }
    }

    fn notices(&self) -> impl DoubleEndedIterator<Item = &Arc<Notice>> {
        self.earlier.iter().chain([&self.latest])
    }

    pub fn is_open(&self) -> bool {
        self.latest.kind != Kind::Cancel
    }

    /// Whether it has ended, and every target has been told.
    pub fn is_finished(&self) -> bool {
        !self.is_open() && self.cursors.values().all(|it| it.done >= self.latest.sequence)
    }

    fn standing_alert(&self) -> Option<u32> {
        let alert = self.notices().rfind(|notice| notice.kind == Kind::Alert);
        if self.is_open() { alert.map(|alert| alert.sequence) } else { None }
    }

    pub fn waiting(&self, target: Target) -> impl Iterator<Item = &Arc<Notice>> {
        let done = self.cursors.get(target.name).map_or(u32::MAX, |cursor| cursor.done);
        self.notices().filter(move |notice| notice.sequence > done)
    }

    /// Adds a notice, and returns those that were dropped to make room.
    pub fn push(&mut self, notice: Notice) -> Vec<Arc<Notice>> {
        self.earlier.push(std::mem::replace(&mut self.latest, notice.into()));
        if self.earlier.len() < MAX_NOTICES {
            return Vec::new();
        }
        let first = |kind| (1..self.earlier.len() - 1).find(|&at| self.earlier[at].kind == kind);
        // If there is no update to drop, alerts and cancels alternate, so a pair is dropped.
        let dropped = match (first(Kind::Update), first(Kind::Alert)) {
            (Some(at), _) => at..at + 1,
            (None, Some(at)) => at..at + 2,
            (None, None) => 0..1,
        };
        self.earlier.drain(dropped).collect()
    }

    /// Forgets the notices that nobody needs.
    pub fn trim(&mut self) {
        let done = self.cursors.values().map(|cursor| cursor.done).min().unwrap_or(u32::MAX);
        let alert = self.standing_alert();
        self.earlier.retain(|notice| notice.sequence > done || Some(notice.sequence) == alert);
    }

    /// Starts a receiver that is new to an open incident at its alert. Says whether it was new.
    pub fn introduce(&mut self, target: Target, receiver: &str) -> bool {
        let known = self.cursors.get(target.name);
        if known.is_some_and(|cursor| cursor.receiver == receiver) {
            return false;
        }
        let Some(alert) = self.standing_alert() else { return false };
        let done = alert.saturating_sub(1).min(known.map_or(u32::MAX, |cursor| cursor.done));
        self.start(target, receiver, done);
        true
    }

    pub fn start(&mut self, target: Target, receiver: &str, done: u32) {
        let cursor = Cursor { receiver: receiver.into(), done, refused: false };
        self.cursors.insert(target.name.into(), cursor);
    }

    /// Queues an open incident's latest notice again for each target that refused it.
    pub fn offer_again(&mut self) {
        let (open, latest) = (self.is_open(), self.latest.sequence);
        for cursor in self.cursors.values_mut() {
            if std::mem::take(&mut cursor.refused) && open {
                cursor.done = cursor.done.min(latest.saturating_sub(1));
            }
        }
    }

    /// Removes private words from notices that were queued while the settings allowed them.
    pub fn withhold_confidential(&mut self) {
        for notice in self.earlier.iter_mut().chain([&mut self.latest]) {
            // In release 0.1.0, an incident was private only if its caller asked for that.
            if notice.facts.confidential || (notice.held_s.is_none() && notice.facts.private) {
                Arc::make_mut(notice).facts.withhold();
            }
        }
    }

    /// Whether these facts are worth a message after the latest one.
    pub fn is_news(&mut self, facts: &Facts) -> bool {
        if self.step.is_none() && facts.repeats(&self.latest.facts) {
            Arc::make_mut(&mut self.latest).gist = facts.gist();
        }
        let stays_ended = self.latest.facts.state.has_ended() && facts.state.has_ended();
        !stays_ended && self.latest.gist != facts.gist_since(&self.latest.facts)
    }

    /// Corrects the notices' times. Gives the sequence number of the last one that was wrong.
    pub fn correct_dates(&mut self, incident: &IncidentView) -> Option<u32> {
        let told_by_cap = self.cursors.get(CAP).map_or(0, |cursor| cursor.done);
        let (mut last, mut redated) = (None, BTreeMap::new());
        for notice in self.earlier.iter_mut().chain([&mut self.latest]) {
            if let Some(mut right) = dates::corrected(notice, incident) {
                if notice.sequence <= told_by_cap {
                    right.cited_s.get_or_insert(notice.sent_s);
                } else {
                    redated.insert(notice.id.clone(), right.sent_s);
                }
                (last, *notice) = (Some(notice.sequence), right.into());
            }
            if !redated.is_empty() {
                for reference in &mut Arc::make_mut(notice).references {
                    reference.sent_s = *redated.get(&reference.id).unwrap_or(&reference.sent_s);
                }
            }
        }
        last
    }

    /// Whether `sequence` is the latest notice, and some target has had it.
    pub fn has_told(&self, sequence: u32) -> bool {
        sequence == self.latest.sequence && self.cursors.values().any(|it| it.done >= sequence)
    }
}
