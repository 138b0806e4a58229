//! The caller's reports: after a move, now and then as a digest, for a roll call, and at the end.

use std::time::Duration;

use super::{Caller, OpenIncident, fingerprints, log_raised};
use crate::delivery::{Delivery, HOLD, Keep, Record};
use crate::event::Cause;
use crate::incident::conversation::{Conversation, HeldEntry};
use crate::incident::draft::Outgoing;
use crate::incident::media::slow_hops;
use crate::incident::payload::{Payload, Report};
use crate::incident::{Header, IncidentId, Side, State};
use crate::keys::{Fingerprint, NodeKey};
use crate::link::{Link, LinkId, SlowHops};
use crate::node::Node;
use crate::rate_limit::Rate;
use crate::time::{Moment, earliest};

/// Between digests on a quiet Wi-Fi link.
const DIGEST_EVERY: Duration = Duration::from_secs(300);
/// The most by which a slow link stretches that, and by which a slow and busy one does.
const MAX_SLOWNESS: f64 = 12.0;
const MAX_STRETCH: f64 = 72.0;
/// Digests of one period that may go early, because the two ends were found to be out of step.
const MAX_EARLY: u8 = 3;
const EARLY_AFTER: Duration = Duration::from_secs(2);
/// All digests of one caller together stay inside a stranger's allowance.
const DIGESTS: Rate = Rate { burst: 64, refill: Duration::from_millis(600) };
/// Anyone can play a roll call again, so they are answered only this often.
const ROLL_CALLS: Rate = Rate { burst: 4, refill: Duration::from_secs(30) };
/// A moving caller signs at most this often, which stays well inside a stranger's allowance.
const MOVE_GAP: Duration = Duration::from_secs(5);
/// On a slow link it leaves this many frame times between its positions, up to the longest gap.
const MOVE_GAP_FRAMES: u32 = 180;
const LONGEST_MOVE_GAP: Duration = Duration::from_secs(600);

/// The link that leads to dispatch, if that is known.
fn way_out(node: &Node, delivery: &Delivery, id: IncidentId) -> Option<LinkId> {
    delivery.table.thread(id).find_map(|record| delivery.next_link(node, record))
}

/// The links that a report may take: the way out, or else any.
fn links_out(node: &Node, way: Option<LinkId>) -> impl Iterator<Item = &Link> {
    let links = node.link_ids().filter(move |link| way.is_none_or(|way| way == *link));
    links.map(|link| node.link(link)).filter(|link| link.up)
}

/// The least time between an incident's positions. It goes by the link that leads to dispatch or,
/// if that is not known, by the quickest on which a neighbour has been heard, or else by the
/// slowest.
fn move_gap(node: &Node, delivery: &Delivery, id: IncidentId) -> Duration {
    let links = Vec::from_iter(links_out(node, way_out(node, delivery, id)));
    let frame_time = |link: &&Link| link.profile.frame_time();
    let heard_on = links.iter().filter(|link| link.traffic.frames_received > 0);
    match heard_on.map(frame_time).min().or(links.iter().map(frame_time).max()) {
        Some(frame_time) if !node.in_coverage() && !node.follows_a_paper => {
            (frame_time * MOVE_GAP_FRAMES).clamp(MOVE_GAP, LONGEST_MOVE_GAP)
        }
        _ => MOVE_GAP,
    }
}

/// The least time between an incident's digests as things are now. It goes by the link that leads
/// to dispatch or, if that is not known, by the worst.
fn least_wait(node: &Node, delivery: &Delivery, id: IncidentId) -> Duration {
    let on_quiet_wifi = DIGEST_EVERY * 9 / 10;
    let way = way_out(node, delivery, id);
    if way.is_none() && node.uplink_works() {
        return on_quiet_wifi;
    }
    let stretches = links_out(node, way).map(|link| {
        let slowness = link.timing.trickle_min.as_secs_f64().min(MAX_SLOWNESS);
        slowness * link.crowding().max(1.0 + 10.0 * (link.load(node.now) - 0.1))
    });
    // Frequent digests from behind a bridge would use up all that its duty cycle leaves to a file.
    let is_far = matches!(slow_hops(&delivery.table, id), Some(SlowHops::LongRange { .. }));
    let least = if is_far { MAX_SLOWNESS } else { 1.0 };
    on_quiet_wifi.mul_f64(stretches.fold(least, f64::max).min(MAX_STRETCH))
}

impl Caller {
    pub fn poll_timeout(&self) -> Option<Moment> {
        let digest =
            self.digests.first().map(|(due, ..)| (*due).max(DIGESTS.next(self.digest_budget)));
        earliest([self.move_due, digest])
    }

    fn set_digest(&mut self, id: IncidentId, due: Moment) {
        let Some(incident) = self.open.get_mut(&id) else { return };
        self.digests.remove(&(std::mem::replace(&mut incident.digest_at, due), id, None));
        self.digests.insert((due, id, None));
    }

    /// Sets the timer for an incident's next periodic digest. The papers' policies have none.
    ///
    /// A long wait is taken in steps, so that a moment's crowding does not silence an incident for
    /// hours.
    pub(super) fn wait_for_digest(
        &mut self,
        node: &mut Node,
        delivery: &Delivery,
        id: IncidentId,
        since: Moment,
    ) {
        if node.follows_a_paper {
            return;
        }
        let Some(incident) = self.open.get_mut(&id) else {
            return;
        };
        incident.waiting_since = Some(since);
        let least = least_wait(node, delivery, id);
        let mut due = since + node.rng.between(least, least + least / 9);
        if due.since(node.now) > DIGEST_EVERY {
            due = node.now + node.rng.between(DIGEST_EVERY / 2, DIGEST_EVERY);
        }
        self.set_digest(id, due);
    }

    /// Sends an incident's next digest soon, unless too many have gone early.
    pub fn report_early(&mut self, node: &mut Node, id: IncidentId) {
        let Some(incident) = self.open.get_mut(&id) else { return };
        if incident.early_digests < MAX_EARLY && incident.waiting_since.take().is_some() {
            incident.early_digests += 1;
            let soon = node.now + node.rng.between(EARLY_AFTER, EARLY_AFTER * 3 / 2);
            let due = soon.min(incident.digest_at);
            self.set_digest(id, due);
        }
    }

    /// Answers a desk that has asked for another report. An incident that has ended answers too,
    /// since the desk may hold words that would open it again.
    pub(super) fn report_again(&mut self, node: &mut Node, id: IncidentId, desk: &NodeKey) {
        match self.ended.iter_mut().find(|(ended, _)| *ended == id) {
            None => self.report_early(node, id),
            Some((_, asked)) if *asked < MAX_EARLY => {
                *asked += 1;
                self.digests.insert((node.now + EARLY_AFTER, id, Some(desk.fingerprint())));
            }
            Some(_) => {}
        }
    }

    /// Every open incident reports to the desk that has asked, and so do those that ended lately.
    pub(in crate::incident) fn answer_roll_call(&mut self, node: &mut Node, desk: &NodeKey) {
        if self.open.is_empty() && self.ended.is_empty() {
            return;
        }
        let desk = Some(desk.fingerprint());
        // Answers that are still waiting for their turn serve this roll call too.
        let waiting = self.digests.iter().find(|(.., to)| *to == desk).map(|(due, ..)| *due);
        let due = waiting.unwrap_or_else(|| self.roll_call_turn(node));
        self.digests.retain(|(.., to)| *to != desk);
        self.digests.extend(self.open.keys().map(|id| (due, *id, desk)));
        for (id, asked) in &mut self.ended {
            self.digests.insert((due, *id, desk));
            *asked = 0;
        }
    }

    fn roll_call_turn(&mut self, node: &mut Node) -> Moment {
        let turn = ROLL_CALLS.next(self.roll_call_budget).max(node.now);
        ROLL_CALLS.spend(&mut self.roll_call_budget, turn);
        // All callers have heard it at once, so they spread their answers out.
        let quickest =
            node.links.iter().filter(|link| link.up).min_by_key(|link| link.profile.frame_time());
        let spread = quickest
            .map_or(Duration::ZERO, |it| (it.timing.trickle_min / 2).mul_f64(it.crowding()));
        turn + node.rng.between(Duration::ZERO, spread)
    }

    pub fn handle_timeout(&mut self, node: &mut Node, delivery: &mut Delivery) {
        if self.move_due.is_some_and(|due| due <= node.now) {
            self.follow_fix(node, delivery);
        }
        while DIGESTS.next(self.digest_budget) <= node.now
            && let Some(&(_, id, desk)) = self.digests.first().filter(|(due, ..)| *due <= node.now)
        {
            self.digests.pop_first();
            match self.open.get(&id).and_then(|incident| incident.waiting_since) {
                Some(since)
                    if desk.is_none() && node.now < since + least_wait(node, delivery, id) =>
                {
                    self.wait_for_digest(node, delivery, id, since);
                }
                _ => {
                    DIGESTS.spend(&mut self.digest_budget, node.now);
                    self.send_digest(node, delivery, id, desk);
                }
            }
        }
    }

    fn send_digest(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: IncidentId,
        desk: Option<Fingerprint>,
    ) {
        if self.open.get(&id).is_some_and(|incident| !incident.confirmed) {
            self.readdress(node, delivery, id);
        }
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
        let is_asked = |key: &&NodeKey| desk.is_none_or(|desk| desk == key.fingerprint());
        let to = Vec::from_iter(node.trust.dispatch.iter().filter(is_asked).copied());
        let is_wanted = if desk.is_some() {
            // This goes by the node's own clock, so that a wrong date cannot silence the incident.
            let is_recent = |held: &HeldEntry<'_>| node.now.since(held.since()) < HOLD;
            self.is_open(id) || it.entries.last().is_some_and(is_recent)
        } else {
            if let Some(incident) = self.open.get_mut(&id)
                && it
                    .reports
                    .last()
                    .is_none_or(|(last, _)| node.now.since(last.since) >= DIGEST_EVERY / 2)
            {
                incident.early_digests = 0;
            }
            self.wait_for_digest(node, delivery, id, node.now);
            // An entry that is still on offer does a digest's job. A copy says nothing of the
            // present.
            let speaks = |it: &&Record| it.is_offered_forever() && !Payload::is_copy(&it.parcel);
            !it.records.iter().any(speaks) && !it.is_answerable
        };
        if is_wanted && !to.is_empty() {
            self.report(node, &it, &to, Keep::Briefly, Cause::Position).send(node, delivery);
        }
    }

    fn report(
        &self,
        node: &mut Node,
        it: &Conversation<'_>,
        to: &[NodeKey],
        keep: Keep,
        cause: Cause,
    ) -> Outgoing {
        self.report_with(node, it, self.header(node, it, false), to, keep, cause)
    }

    pub(super) fn report_with(
        &self,
        node: &mut Node,
        it: &Conversation<'_>,
        mut header: Header,
        to: &[NodeKey],
        keep: Keep,
        cause: Cause,
    ) -> Outgoing {
        // A guest's key is forgotten once their incident has left the table, though relays may bring it back.
        let Some(caller) = node.identity_of(&it.caller) else { return Outgoing::default() };
        let key = it.is_private().then(|| self.sealing_key(node, it));
        if let Some(key) = key {
            header.grants = key.grant(caller, to, it.id);
        }
        let place = header.situation.and_then(|situation| situation.place);
        let report = Report {
            header,
            digest: it.digest(),
            ended: it.outcome.filter(|state| state.is_ended()),
            other_run: self.runs.other_number(),
            shared_key: self.runs.is_proven(node.now),
            passed_on: it.passed_on(),
        };
        let mut envelope = it.envelope(node, Side::Caller, fingerprints(to), keep);
        envelope.last = report.ended.is_some();
        let mut outgoing = Outgoing::default();
        outgoing.add(caller, &mut envelope, &Payload::Report(report), key);
        log_raised(node, &outgoing, cause, place);
        outgoing
    }

    /// Sends a report that is offered until dispatch has it.
    pub(in crate::incident) fn report_now(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: IncidentId,
        cause: Cause,
    ) {
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
        let to = node.trust.dispatch.clone();
        self.report(node, &it, &to, Keep::Latest, cause).send(node, delivery);
    }

    /// Tells everyone who overheard an incident that it is over, unless they have been told.
    pub(super) fn final_report(
        &self,
        node: &mut Node,
        it: &Conversation<'_>,
        confirmed: bool,
    ) -> Outgoing {
        let latest = it.entries.last().map_or(0, HeldEntry::order);
        let is_told = it.reports.iter().any(|(record, report)| {
            record.is_own() && record.parcel.envelope.order > latest && report.ended.is_some()
        });
        let is_due = confirmed || it.outcome == Some(State::Closed);
        // A desk that has only lately come to be trusted has no use for an incident that is over.
        let to =
            Vec::from_iter(node.trust.dispatch.iter().filter(|key| it.was_sent_to(key)).copied());
        if is_told || !is_due || to.is_empty() || node.follows_a_paper || it.is_answerable {
            return Outgoing::default();
        }
        self.report(node, it, &to, Keep::Latest, Cause::Ended)
    }

    /// Reports a first fix or a move.
    pub fn follow_fix(&mut self, node: &mut Node, delivery: &mut Delivery) {
        self.move_due = None;
        let Some(fix) = node.readings.fix else { return };
        let last_move = self.last_move;
        for id in self.open_incidents() {
            let OpenIncident { reported, raised, .. } = self.open[&id];
            if !self.follows(node, id) || reported.is_some_and(|point| !fix.has_left(point)) {
                continue;
            }
            // On a slow link, the position that came with the incident counts as the first.
            let gap = move_gap(node, delivery, id);
            let since = if gap > MOVE_GAP { last_move.max(Some(raised)) } else { last_move };
            let next_move = since.map_or(Moment::ZERO, |since| since + gap);
            if reported.is_some() && node.now < next_move {
                self.move_due = earliest([self.move_due, Some(next_move)]);
                continue;
            }
            self.last_move = Some(node.now);
            self.report_now(node, delivery, id, Cause::Position);
            self.open.get_mut(&id).expect("listed above").reported = Some(fix.point);
        }
    }
}
