//! Dispatch's end of its incidents: a person's answers, roll calls, and keeping in step with callers.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::caller::MAX_ENTRIES;
use super::conversation::{Conversation, HeldEntry};
use super::draft::{Draft, Outgoing, next_order};
use super::entry::{Header, Words};
use super::frontier::DISPATCH_WIDTH;
use super::media::Media;
use super::payload::{MAX_WANTED, Payload, Summary};
use super::shared_key::{CallerRuns, Run};
use super::{CallId, Entry, Frontier, Kind, MAX_TEXT, Side, State, marks};
use crate::delivery::{Delivery, Envelope, Keep, Level, Note, ParcelId, Record, Thread};
use crate::event::Event;
use crate::link::LinkId;
use crate::node::Node;
use crate::time::Moment;

/// Parcels overtake each other, so a desk waits this long on Wi-Fi before it acts on a difference.
const SETTLE: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Respond {
    /// `Ack`, `Close` or `Reopen`.
    pub kind: Kind,
    pub text: String,
    /// How many of the caller's entries the person has seen, counted as they came. By default, all.
    pub revision: Option<u32>,
}

impl Respond {
    pub fn new(kind: Kind, text: &str) -> Self {
        Self { kind, text: text.into(), revision: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RespondError {
    #[error("only a dispatch node can do that, and this node has no [dispatch]")]
    NotDispatch,
    #[error("this node no longer holds that call")]
    Unknown,
    #[error("that call does not name this dispatch's key, so its caller would ignore the answer")]
    NotNamed,
    #[error("nothing was sent: the reply is {0} bytes and the limit is {MAX_TEXT}; shorten it")]
    TextTooLong(usize),
    #[error("that call is sealed to other desks; answer it here without words")]
    Sealed,
    #[error("that call has been closed; reopen it to say more")]
    Closed,
    #[error("that call is not closed")]
    NotClosed,
    #[error("the caller has said more since you looked; read it, and close the call again")]
    Unseen,
    #[error("that call holds as many messages as it can; it can only be closed")]
    Full,
}

/// The caller's latest entry or report, which is to be compared with what the desk holds.
#[derive(Clone, Copy, Debug)]
struct Check {
    parcel: ParcelId,
    order: u64,
    /// The caller should be told that the desk has heard another run of its key.
    run_changed: bool,
}

#[derive(Debug)]
pub(crate) struct Desk {
    run: u32,
    checks: BTreeMap<CallId, Check>,
    timers: BTreeSet<(Moment, CallId)>,
    pub(super) runs: CallerRuns,
}

impl Desk {
    pub fn new(run: u32) -> Self {
        Self { run, checks: BTreeMap::new(), timers: BTreeSet::new(), runs: CallerRuns::default() }
    }

    pub fn respond(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: CallId,
        respond: &Respond,
    ) -> Result<(), RespondError> {
        let it = Conversation::new(node, &delivery.table, id).ok_or(RespondError::Unknown)?;
        let (kind, text) = (respond.kind, respond.text.trim());
        let (is_closed, last_word) =
            (it.outcome == Some(State::Closed), it.last_word().map(Record::id));
        let mut arrived = Vec::from_iter(it.of(Side::Caller));
        arrived.sort_by_key(|held| (held.since(), held.order()));
        let unread =
            arrived.split_off(arrived.len().min(respond.revision.unwrap_or(u32::MAX) as usize));
        let key = it.keys.first().copied().filter(|_| it.is_private());
        match kind {
            _ if text.len() > MAX_TEXT => return Err(RespondError::TextTooLong(text.len())),
            Kind::Ack | Kind::Close if is_closed && !text.is_empty() => {
                return Err(RespondError::Closed);
            }
            Kind::Close if is_closed => return Ok(()),
            Kind::Ack if is_closed => return Err(RespondError::Closed),
            Kind::Reopen if !is_closed => return Err(RespondError::NotClosed),
            Kind::Close if !unread.is_empty() => return Err(RespondError::Unseen),
            Kind::Ack | Kind::Reopen if it.entries.len() >= 2 * MAX_ENTRIES => {
                return Err(RespondError::Full);
            }
            _ => {}
        }
        if it.is_answerable {
            if it.is_private() && key.is_none() && !text.is_empty() {
                return Err(RespondError::Sealed);
            }
            let unread = BTreeSet::from_iter(unread.iter().map(|held| held.hash()));
            let seen = it.frontier(DISPATCH_WIDTH, |held| !unread.contains(&held.hash()));
            let header =
                Header { run: self.run, time: node.sure_time(), seen, ..Header::default() };
            let mut envelope =
                it.envelope(node, Side::Dispatch, vec![it.caller.fingerprint()], Keep::Day);
            envelope.revision = arrived.len() as u32;
            let entry = Entry { nonce: it.nonce, ..Entry::new(kind, header) };
            let words = Words { text: text.into(), ..Words::default() };
            let (identity, revision, dispatch) =
                (node.identity.clone(), envelope.revision, node.key);
            let (outgoing, parcel) =
                Draft { envelope, entry, words, key, again: None }.sign(node, &identity);
            let (closed, own) = (kind == Kind::Close, it.is_own);
            node.log.push(|| Event::Replied { call: id, parcel, revision, closed, own, dispatch });
            outgoing.send(node, delivery);
        } else if kind == Kind::Ack
            || !text.is_empty()
            || kind == Kind::Reopen && !it.is_dismissed()
        {
            return Err(RespondError::NotNamed);
        }
        // A desk can always clear its own queue: of another team's call, and of one with so many
        // gaps that a close cannot name all that it has seen.
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return Ok(()) };
        let is_dismissed = kind == Kind::Close && it.standing() != Some(State::Closed);
        if let Some(last_word) = last_word.filter(|_| is_dismissed != it.is_dismissed()) {
            let table = &mut delivery.table;
            table.annotate(node, last_word, |note| note.set(marks::DISMISSED, is_dismissed));
            // The person is told that it is done only once the mark is on disk.
            table.save_again(node, last_word);
        }
        Ok(())
    }

    /// Asks every open call for its digest.
    pub fn roll_call(&self, node: &mut Node, delivery: &mut Delivery) {
        let earlier = delivery.table.thread(CallId::of(&node.key, 0)).map(|it| &*it.parcel);
        let envelope = Envelope {
            thread: Thread::Own(0),
            to: Vec::new(),
            everyone: true,
            level: Level::Urgent,
            drill: false,
            keep: Keep::Briefly,
            last: false,
            revision: 0,
            order: next_order(node, earlier),
        };
        let parcel = Payload::RollCall(node.chance.bits()).sign(&node.identity, &envelope);
        delivery.send(node, parcel, Note::default());
    }

    /// Notes a new entry or report from a caller, and plans to compare it if anything may be amiss.
    pub(super) fn heard(
        &mut self,
        node: &Node,
        delivery: &Delivery,
        (parcel, link): (ParcelId, Option<LinkId>),
        run: Run,
        header: &Header,
    ) {
        let Some(record) = delivery.table.get(parcel) else { return };
        let run_changed = self.runs.hear(node.now, &record.parcel.author, run);
        let is_first = record.parcel.envelope.keep == Keep::Forever
            && header.seen == Frontier::default()
            && delivery.table.thread(parcel.thread).nth(1).is_none();
        if is_first && !run_changed {
            return;
        }
        let order = record.parcel.envelope.order;
        let check = self.checks.entry(parcel.thread).or_insert_with(|| {
            let wait = link.map_or(SETTLE, |link| SETTLE.max(node.link(link).timing.trickle_min));
            self.timers.insert((node.now + wait, parcel.thread));
            Check { parcel, order, run_changed }
        });
        check.run_changed |= run_changed;
        // One that was overtaken says less than the one that overtook it, if that is still held.
        if order >= check.order || delivery.table.get(check.parcel).is_none() {
            (check.parcel, check.order) = (parcel, order);
        }
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        self.timers.first().map(|(due, _)| *due)
    }

    pub(super) fn handle_timeout(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        media: &Media,
    ) {
        while let Some(&(_, id)) = self.timers.first().filter(|(due, _)| *due <= node.now) {
            self.timers.pop_first();
            let check = self.checks.remove(&id).expect("each timer has its check");
            let it = Conversation::new(node, &delivery.table, id);
            if let Some(outgoing) = it.and_then(|it| self.compare(node, &it, check, media)) {
                outgoing.send(node, delivery);
            }
        }
    }

    /// Sends the caller the entries that it lacks, and a summary if the desk lacks any.
    fn compare(
        &self,
        node: &Node,
        it: &Conversation<'_>,
        check: Check,
        media: &Media,
    ) -> Option<Outgoing> {
        let record = *it.records.iter().find(|record| record.id() == check.parcel)?;
        let (payload, order) = (Payload::of(&record.parcel).ok()?, check.order);
        let Header { run, seen, .. } = payload.header()?.clone();
        let (theirs, digest) = match &payload {
            Payload::Report(report) => (seen, Some(report.digest)),
            _ => (Frontier { heads: vec![check.parcel.hash], ..seen }, None),
        };
        let in_step = digest == Some(it.digest());
        let is_latest = it.headers().all(|(other, ..)| other <= order);
        let has_heads = theirs.heads.iter().all(|head| it.holds(head));
        let age = record.age(node).span + Duration::from_secs(1);
        // What the caller's own run signed, and what has crossed its parcel, is not lacking.
        let is_lacking = |held: &&HeldEntry<'_>| {
            let crossed = |it: &Record| {
                let just_arrived = it.confirmed_at().is_some_and(|at| node.now.since(at) <= age);
                !it.parcel.is_upward() && (it.is_on_offer() || just_arrived)
            };
            let is_theirs = held.side() == Side::Caller && held.entry.header.run == run;
            !in_step && held.can_travel() && !is_theirs && !held.records().any(crossed)
        };
        let (copied, left): (Vec<_>, Vec<_>) = it
            .unseen(&theirs)
            .filter(is_lacking)
            .partition(|held| is_latest && has_heads && held.order() < order && held.is_stored());
        let unexplained = digest.is_some() && it.unseen(&theirs).all(|held| !held.can_travel());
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
        let runs = self.runs.get(&it.caller).filter(|runs| runs.this == run);
        let summary = Summary {
            run,
            answers: order,
            has: lacks.then(|| it.frontier(DISPATCH_WIDTH, is_known)),
            wanted_media: media.wanted(it).take(most_wanted).collect(),
            again: !left.is_empty()
                || !is_latest
                    && it.headers().any(|(at, header, _)| at > order && header.run != run),
            other_run: runs.and_then(|runs| runs.other_number()),
            shared_key: runs.is_some_and(|runs| runs.is_proven(node.now)),
        };
        if lacks || summary.again || check.run_changed || !summary.wanted_media.is_empty() {
            (envelope.keep, envelope.revision) = (Keep::Briefly, it.revision());
            outgoing.add(&node.identity, &mut envelope, &Payload::Summary(summary), None);
        }
        Some(outgoing)
    }
}
