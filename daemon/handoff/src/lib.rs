//! Hands incidents to the systems that agencies run. See docs/reference/handoff.md.
//!
//! Each material change to an incident becomes a `notice` in that incident's `history`. The
//! `outbox` holds a `queue` for each target, and keeps the histories in the `ledger`, on
//! disk. The `writer` thread updates the outbox. In `send`, a worker thread for each target sends
//! what is in that target's queue. Members' positions pass all that by: each `unit` goes straight to
//! TAK.

mod check;
mod dates;
mod facts;
mod format;
mod history;
mod ledger;
mod notice;
mod outbox;
mod queue;
mod send;
mod shared;
mod status;
mod target;
mod unit;
mod writer;

use std::sync::{Arc, mpsc};
use std::time::SystemTime;

use mayday_api::config::handoff::Settings;
use mayday_proto::incident::IncidentView;
use mayday_proto::team::RosterEntry;
use tokio::sync::{oneshot, watch};

pub use check::check;
pub use format::atom::Feed;
pub use ledger::Ledger;
pub use notice::Desk;
use notice::Notice;
use outbox::Outbox;
use shared::Shared;
use status::Status;

/// Its threads end when the last clone is dropped. What is still waiting stays on disk.
#[derive(Clone, Debug)]
pub struct Handoff {
    writer: mpsc::Sender<writer::Job>,
    units: watch::Sender<Arc<unit::Units>>,
    shared: Arc<Shared>,
}

impl Handoff {
    /// Returns at once. Whatever goes wrong shows in [`Self::problems`].
    pub fn start(ledger: impl Ledger + 'static, settings: &Settings, desk: Desk) -> Self {
        let targets =
            send::configured(settings).map(|(kind, to)| (kind.target, to.clone())).collect();
        let shared =
            Shared { settings: settings.clone(), targets, desk, status: Status::default() };
        let shared = Arc::new(shared);
        let units = send::tak_units::start(&shared);
        Self { writer: writer::start(Box::new(ledger), Arc::clone(&shared)), units, shared }
    }

    /// Takes incidents that may have changed, oldest view first, and returns once their messages
    /// are queued. An incident that is not yet stored is passed over, and must be given again when
    /// it is. Says whether the ledger has all that has been observed so far.
    pub async fn observe(&self, incidents: Vec<IncidentView>) -> bool {
        let is_saved = self.update(move |outbox| {
            let is_read = outbox.recall(incidents.iter().map(|incident| incident.id));
            for incident in &incidents {
                outbox.observe(incident, is_read);
            }
            outbox.save();
            outbox.is_saved()
        });
        is_saved.await.unwrap_or(false)
    }

    /// Whether members' positions go anywhere. Once this is false, it stays so.
    pub fn wants_roster(&self) -> bool {
        !self.units.is_closed()
    }

    /// Takes the whole roster, in place of the last one. It never waits, and stores nothing.
    pub fn observe_roster(&self, roster: Vec<RosterEntry>) {
        self.units.send_replace(Arc::new(unit::on_duty(roster)));
    }

    /// The incident's latest CAP message, as it is pushed.
    pub async fn cap(&self, incident: &IncidentView) -> String {
        let latest = self.latest(vec![incident.clone()]).await.pop();
        let notice = latest.unwrap_or_else(|| self.unrecorded(incident).into());
        format::cap::message(&notice, &self.shared.desk)
    }

    /// Gives each incident an entry in a feed, if it is open or lately ended.
    pub async fn add_to_feed(&self, feed: &mut Feed, incidents: Vec<IncidentView>) {
        feed.add(self.latest(incidents).await);
    }

    /// The feed in Atom.
    pub fn write_feed(&self, feed: Feed, base_url: &str) -> String {
        format::atom::feed(feed, &self.shared.desk, base_url)
    }

    /// The incident as a Cursor-on-Target alert or cancel, dated now.
    pub fn cot(&self, incident: &IncidentView) -> String {
        let stale = self.shared.settings.tak_stale();
        let purpose = format::cot::Purpose::Change;
        format::cot::event(&self.unrecorded(incident), purpose, SystemTime::now(), stale)
    }

    /// What an operator should know. It names no credentials, and never waits for the disk.
    pub fn problems(&self) -> Vec<String> {
        self.shared.status.sentences(&self.shared.targets)
    }

    /// Whether a message is waiting for any target.
    pub fn is_sending(&self) -> bool {
        self.shared.status.is_sending()
    }

    async fn latest(&self, incidents: Vec<IncidentView>) -> Vec<Arc<Notice>> {
        let latest = self.update(move |outbox| {
            let is_read = outbox.recall(incidents.iter().map(|incident| incident.id));
            incidents.iter().filter_map(|incident| outbox.catch_up(incident, is_read)).collect()
        });
        latest.await.unwrap_or_default()
    }

    fn unrecorded(&self, incident: &IncidentView) -> Notice {
        let facts = facts::Facts::of(incident, self.shared.settings.include_private);
        Notice::after(None, incident, facts, &self.shared.desk)
    }

    /// Runs `job` on the writer thread, and saves the outbox. Returns `None` if there is no thread.
    async fn update<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Outbox) -> T + Send + 'static,
    ) -> Option<T> {
        let (answer, answered) = oneshot::channel();
        let job = Box::new(move |outbox: &mut Outbox| {
            let result = job(outbox);
            outbox.save();
            _ = answer.send(result);
        });
        self.writer.send(job).ok()?;
        answered.await.ok()
    }
}
