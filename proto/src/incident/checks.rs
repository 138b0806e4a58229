//! A desk keeps in step with its callers. It compares each new entry or report with what it holds,
//! sends copies of what the caller lacks, and asks in a summary for what it lacks itself.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::conversation::{Conversation, HeldEntry};
use super::draft::Outgoing;
use super::frontier::DISPATCH_WIDTH;
use super::media::Media;
use super::payload::{MAX_WANTED, Payload, Summary};
use super::shared_key::CallerRuns;
use super::{Frontier, IncidentId, Side};
use crate::delivery::{Delivery, Keep, Record, Table};
use crate::node::Node;
use crate::time::Moment;

/// Parcels overtake each other, so a desk waits this long on Wi-Fi before it acts on a difference.
const SETTLE: Duration = Duration::from_secs(2);

/// What one run of a caller last said that it holds.
#[derive(Debug)]
struct Check {
    order: u64,
    holds: Frontier,
    /// Only a report has one.
    digest: Option<u64>,
    /// When it came, and its age then.
    heard: (Moment, Duration),
    /// Nothing later had come before it. If something had, it may be a replay, and gets no copies.
    is_latest: bool,
    /// The caller should be told that the desk has heard another run of its key.
    run_changed: bool,
}

/// Each run has a check of its own, so that of two devices with one key neither hides the other.
#[derive(Debug, Default)]
pub(super) struct Checks {
    planned: BTreeMap<(IncidentId, u32), Check>,
    timers: BTreeSet<(Moment, IncidentId, u32)>,
    pub runs: CallerRuns,
}

impl Checks {
    /// Notes a new entry or report from a caller, and plans to compare it if anything may be amiss.
    pub fn heard(&mut self, node: &Node, table: &Table, record: &Record, payload: &Payload) {
        let (Some(header), Some(run)) = (payload.header(), payload.run()) else { return };
        let (incident, order) = (record.id().thread, record.parcel.envelope.order);
        let run_changed = self.runs.hear(node.now, &record.parcel.author, run);
        let is_first = record.parcel.envelope.keep == Keep::Forever
            && header.seen == Frontier::default()
            && table.thread(incident).nth(1).is_none();
        if is_first && !run_changed {
            return;
        }
        let seen = header.seen.clone();
        let (holds, digest) = match payload {
            Payload::Report(report) => (seen, Some(report.digest)),
            _ => (Frontier { heads: vec![record.id().hash], ..seen }, None),
        };
        let is_latest = table.thread(incident).all(|it| {
            it.parcel.envelope.order <= order
                || !it.parcel.is_upward()
                || Payload::is_copy(&it.parcel)
        });
        let heard = (node.now, record.age(node).span);
        let mut check = Check { order, holds, digest, heard, is_latest, run_changed };
        if let Some(earlier) = self.planned.remove(&(incident, run.number)) {
            let run_changed = run_changed || earlier.run_changed;
            check = Check { run_changed, ..if earlier.order > order { earlier } else { check } };
        } else {
            let link = record.arrival.as_ref().and_then(|arrival| arrival.link);
            let wait = link.map_or(SETTLE, |link| SETTLE.max(node.link(link).timing.trickle_min));
            self.timers.insert((node.now + wait, incident, run.number));
        }
        self.planned.insert((incident, run.number), check);
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        self.timers.first().map(|(due, ..)| *due)
    }

    pub fn handle_timeout(&mut self, node: &mut Node, delivery: &mut Delivery, media: &Media) {
        while let Some(&(_, id, run)) = self.timers.first().filter(|(due, ..)| *due <= node.now) {
            self.timers.pop_first();
            let check = self.planned.remove(&(id, run)).expect("each timer has its check");
            if let Some(it) = Conversation::new(node, &delivery.table, id) {
                self.compare(node, &it, run, &check, media).send(node, delivery);
            }
        }
    }

    /// Whether a comparison is planned that would send the caller something, as things stand.
    pub fn has_answer(&self, node: &Node, table: &Table, id: IncidentId, media: &Media) -> bool {
        self.planned.range((id, 0)..=(id, u32::MAX)).any(|(&(_, run), check)| {
            Conversation::new(node, table, id)
                .is_some_and(|it| !self.compare(node, &it, run, check, media).0.is_empty())
        })
    }

    fn compare(
        &self,
        node: &Node,
        it: &Conversation<'_>,
        run: u32,
        check: &Check,
        media: &Media,
    ) -> Outgoing {
        let &Check { order, holds: ref theirs, digest, is_latest, .. } = check;
        let in_step = digest == Some(it.digest());
        let has_heads = theirs.heads.iter().all(|head| it.holds(head));
        let age = node.now.since(check.heard.0) + check.heard.1 + Duration::from_secs(1);
        // An entry is not missing if this run of the caller signed it, or if it is on its way to
        // the caller or has just arrived.
        let is_lacking = |held: &&HeldEntry<'_>| {
            let crossed = |it: &Record| {
                let just_arrived = it.confirmed_at().is_some_and(|at| node.now.since(at) <= age);
                !it.parcel.is_upward() && (it.is_on_offer() || just_arrived)
            };
            let is_theirs = held.side() == Side::Caller && held.entry.header.run == run;
            !in_step && held.can_travel() && !is_theirs && !held.records().any(crossed)
        };
        let (copied, left): (Vec<_>, Vec<_>) = it
            .unseen(theirs)
            .filter(is_lacking)
            .partition(|held| is_latest && has_heads && held.order() < order && held.is_stored());
        let unexplained = digest.is_some() && it.unseen(theirs).all(|held| !held.can_travel());
        let has_gap = it.gaps().iter().any(|gap| !theirs.missing.contains(gap));
        let lacks = !in_step && (!has_heads || has_gap || unexplained);

        let mut outgoing = Outgoing::default();
        let mut envelope =
            it.envelope(node, Side::Dispatch, vec![it.caller.fingerprint()], Keep::Day);
        for held in copied {
            outgoing.add(&node.identity, &mut envelope, &Payload::Copy(held.copy(node, run)), None);
        }
        let is_known = |held: &HeldEntry<'_>| {
            held.order() <= order
                && (held.side() == Side::Caller || it.stored_by(node, held).is_some())
        };
        let most_wanted = if digest.is_some() { MAX_WANTED } else { 0 };
        let is_behind_another =
            !is_latest && it.headers().any(|(at, header, _)| at > order && header.run != run);
        // Another desk's answers count only once the caller's entries show that it chose that desk.
        let may_hold_more = !has_heads && it.table.thread(it.id).count() > it.records.len();
        let runs = self.runs.get(&it.caller);
        let summary = Summary {
            run,
            answers: order,
            has: lacks.then(|| it.frontier(DISPATCH_WIDTH, is_known)),
            wanted_media: media.wanted(it).take(most_wanted).collect(),
            again: !left.is_empty() || is_behind_another || may_hold_more,
            other_run: runs.and_then(|runs| runs.besides(run)),
            shared_key: runs.is_some_and(|runs| runs.is_proven(node.now)),
        };
        if lacks || summary.again || check.run_changed || !summary.wanted_media.is_empty() {
            (envelope.keep, envelope.revision) = (Keep::Briefly, it.revision());
            outgoing.add(&node.identity, &mut envelope, &Payload::Summary(summary), None);
        }
        outgoing
    }
}
