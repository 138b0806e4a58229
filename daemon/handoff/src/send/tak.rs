//! Writes CoT events to a TAK endpoint, which acknowledges nothing.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::time::{Instant, sleep_until};

use super::refresh::Schedule;
use super::tak_connection::{Connection, failure_of, secured};
use super::{FIRST_PAUSE, Outcome, Worker};
use crate::format::cot::{self, Client, Purpose};
use crate::notice::{Kind, Notice};
use crate::status::lock;
use crate::target::Target;

pub const KIND: super::Kind = super::Kind {
    target: Target { name: "tak", title: "the TAK endpoint", needs_refreshing: true },
    address: |settings| settings.tak_url.as_ref(),
    check: |address, settings| secured(address, settings).map(drop),
    run: |worker| Box::pin(run(worker)),
};

/// New events in a round, and as many refreshes.
const STREAM_ROUND: usize = 256;
/// Few enough for a receiver's default socket buffer.
const DATAGRAM_ROUND: usize = 32;
/// So that one lost refresh leaves the alert standing.
pub const REFRESHES_PER_STALE: u32 = 3;
/// An update cancels the alert first. If the datagram with the new alert is lost, it is repeated
/// this soon.
const DATAGRAM_REPEAT: Duration = Duration::from_secs(2);
/// After these, an alert that missed them all has gone stale by itself.
const CANCEL_REPEATS: u32 = 2;
/// While more events than this wait to be repeated, a cancel is sent only once.
const CROWDED: usize = 16_384;

/// Gives the connection back if it took the events.
async fn deliver(
    kept: Option<Connection>,
    worker: &Worker,
    new: &[Arc<Notice>],
    again: &[Arc<Notice>],
) -> anyhow::Result<Connection> {
    let mut connection = match kept {
        Some(connection) => connection,
        None => Connection::open(&worker.address, &worker.shared, Client::Calls).await?,
    };
    // Dated now, or an event that waited out an outage would arrive stale.
    let stale = worker.shared.settings.tak_stale();
    let event = |notice: &Notice, purpose| cot::event(notice, purpose, SystemTime::now(), stale);
    let (mut first, mut repeats) = (Vec::new(), Vec::new());
    for notice in new {
        if notice.kind == Kind::Update {
            // After an outage, the alert should not flash through each place where the caller was.
            if lock(&worker.outbox).has_later_update(notice) {
                continue;
            }
            // A server may go on repeating the alert that it has until that is cancelled.
            first.push(event(notice, Purpose::Replace));
            repeats.push(notice);
        } else if notice.is_lone_cancel() {
            repeats.push(notice);
        } else {
            first.push(event(notice, Purpose::Change));
        }
    }
    // The pause between the two keeps a server with several workers from taking an alert before
    // the cancel that makes way for it.
    connection.send(&first).await?;
    let repeats = repeats.into_iter().chain(again).map(|notice| event(notice, Purpose::Repeat));
    connection.send(&Vec::from_iter(repeats)).await?;
    Ok(connection)
}

/// The events that are due to be repeated. An incident with a newer one waiting needs none.
fn due_again(worker: &Worker, schedule: &mut Schedule, limit: usize) -> Vec<Arc<Notice>> {
    let (mut outbox, now) = (lock(&worker.outbox), Instant::now());
    for id in std::mem::take(&mut outbox.resumed) {
        if !schedule.holds(id) {
            schedule.set(id, now, 0);
        }
    }
    let (due, mut again) = (schedule.due(now, limit), Vec::new());
    outbox.recall(due.iter().copied());
    for id in due {
        match outbox.last_sent(worker.target, id) {
            Some(notice) => again.push(notice),
            None => _ = schedule.remove(id),
        }
    }
    again
}

/// The connection is kept only while there is something to refresh.
async fn wait_for_work(
    worker: &mut Worker,
    connection: &mut Option<Connection>,
    until: Option<Instant>,
) {
    let Some(until) = until else {
        *connection = None;
        return worker.news().await;
    };
    tokio::select! {
        biased;
        () = failure_of(connection) => *connection = None,
        () = worker.news() => {}
        () = sleep_until(until) => {}
    }
}

async fn run(mut worker: Worker) {
    let is_udp = worker.address.0.scheme() == "udp";
    let limit = if is_udp { DATAGRAM_ROUND } else { STREAM_ROUND };
    let period = worker.shared.settings.tak_stale() / REFRESHES_PER_STALE;
    let (mut connection, mut schedule) = (None, Schedule::default());
    while worker.is_open() {
        let (new, again) = (worker.next(limit).await, due_again(&worker, &mut schedule, limit));
        if new.is_empty() && again.is_empty() {
            wait_for_work(&mut worker, &mut connection, schedule.next()).await;
            continue;
        }
        let next = Instant::now() + period;
        match deliver(connection.take(), &worker, &new, &again).await {
            Ok(working) => (connection, worker.pause) = (Some(working), FIRST_PAUSE),
            Err(error) => {
                worker.shared.status.set_failure(worker.target, Some(&format!("{error:#}")));
                worker.back_off().await;
                continue;
            }
        }
        for notice in again {
            let repeats = schedule.remove(notice.facts.id).saturating_add(1);
            if notice.kind != Kind::Cancel || repeats < CANCEL_REPEATS {
                schedule.set(notice.facts.id, next, repeats);
            }
        }
        for notice in &new {
            if notice.kind == Kind::Cancel && schedule.count() > CROWDED {
                schedule.remove(notice.facts.id);
                continue;
            }
            let may_stay_cancelled = is_udp && notice.kind == Kind::Update;
            let soon = next.min(Instant::now() + DATAGRAM_REPEAT);
            schedule.set(notice.facts.id, if may_stay_cancelled { soon } else { next }, 0);
        }
        worker.settle(&Vec::from_iter(new.into_iter().map(|notice| (notice, Outcome::Accepted))));
        worker.shared.status.set_failure(worker.target, None);
    }
}
