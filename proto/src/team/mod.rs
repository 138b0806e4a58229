//! The team: its members, their check-ins, and what they and dispatch say to each other.
//!
//! Each member has one `thread` of parcels with dispatch, and all that is known of the member is
//! read from it. Every `payload` there is under a `seal`. The `list` of members is the only open
//! parcel, and `recovery` refills a desk that lacks something. `docs/design/team.md` says why.
//!
//! Guests' `safe` notes are here too, because they are routine traffic under the same seal.

mod callers;
mod desk;
mod forward;
mod list;
pub(crate) mod log;
mod member;
mod payload;
mod recovery;
pub(crate) mod safe;
mod seal;
mod show;
mod thread;
mod track;
mod view;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::capped::push_capped;
use crate::delivery::{
    Admission, Delivery, Notice, Parcel, ParcelId, Record, Storage, Table, ThreadId,
};
use crate::event::DropReason;
use crate::keys::{NodeKey, Trust};
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
pub(crate) use callers::WordForCaller;
pub(crate) use desk::{Order, Request};
use list::List;
pub use log::{LogOrder, TeamLog};
use member::Reporter;
pub(crate) use member::{last_reached, ping, ping_result};
use payload::{Body, Payload};
use recovery::Recovery;
use thread::{MemberThread, marks};
pub use view::{
    JoinRequest, Kind, LogEntry, LogKind, Member, Members, Pong, Recipient, Role, RosterEntry,
    SafeNote, TeamError, TeamMessage, Track, TrackPoint,
};

/// The longest message, in bytes of UTF-8. A bulletin costs this much for each member.
pub const MAX_TEXT: usize = 4096;
/// Messages that wait for the driver. If it stops collecting them, the oldest go.
const MAX_NEWS: usize = 4096;
/// The parcels in one member's thread that a node signs for.
const MAX_PARCELS: usize = 16_000;

const DISPATCH: &str = "dispatch";
/// The speaker of what a node says by itself.
const NODE: &str = "mayday";
const ALL: &str = "all";

/// Opens another node's parcel, and stores its key beside it. Returns what a member's parcel holds.
fn unseal(node: &Node, table: &mut Table, id: ParcelId) -> Option<Payload> {
    let parcel = &table.get(id)?.parcel;
    let key = seal::key_of(node, parcel)?;
    seal::open(parcel, key)?;
    let payload = Payload::open(parcel, key).filter(|_| !safe::is_note(parcel));
    table.annotate(node, id, |note| note.secret = Some(key));
    payload
}

#[derive(Debug)]
pub(crate) struct Team {
    list: List,
    reporter: Reporter,
    recovery: Recovery,
    /// When each promised check-in counts as missed: this node's own or, at a desk, the members'.
    deadlines: BTreeMap<ThreadId, Moment>,
    /// The threads whose latest check-in has been missed.
    overdue: BTreeSet<ThreadId>,
    /// At a desk: the call to which each member has been sent from here.
    assigned: BTreeMap<NodeKey, ThreadId>,
    news: VecDeque<TeamMessage>,
    pub for_callers: Vec<WordForCaller>,
    /// Whether a desk has yet to tell its driver of a change.
    pub is_changed: bool,
}

impl Team {
    pub fn new(configured: Trust) -> Self {
        Self {
            list: List::new(configured),
            reporter: Reporter::default(),
            recovery: Recovery::default(),
            deadlines: BTreeMap::new(),
            overdue: BTreeSet::new(),
            assigned: BTreeMap::new(),
            news: VecDeque::new(),
            for_callers: Vec::new(),
            is_changed: false,
        }
    }

    /// Judges a new parcel that is addressed to this node. A receipt says that somebody can be
    /// shown it, so there is none for one that cannot be read.
    pub fn judge(&self, node: &Node, table: &Table, parcel: &Parcel) -> Admission {
        let owner = if parcel.is_upward() { &parcel.author } else { &node.key };
        if !parcel.is_upward() && !node.trust.dispatch.contains(&parcel.author) {
            return Admission::Refuse(DropReason::UntrustedReply);
        }
        if table.thread(parcel.id.thread).count() >= MAX_PARCELS && !parcel.is_brief() {
            return Admission::Refuse(DropReason::TableFull);
        }
        if safe::is_note(parcel) {
            return safe::judge(node, parcel);
        }
        let payload = seal::key_of(node, parcel).and_then(|key| Payload::open(parcel, key));
        let is_taken = match payload.map(|payload| payload.body) {
            _ if parcel.id.thread != thread::id_of(owner) => false,
            None => false,
            Some(Body::Ping) => true,
            Some(Body::Said(said)) if said.kind == Kind::Join => true,
            Some(_) if parcel.is_upward() && self.list.is_removed(owner) => false,
            Some(Body::Copy(copy)) => copy.parcel.verify().is_some(),
            Some(_) => true,
        };
        if is_taken { Admission::Accept } else { Admission::Decline }
    }

    /// Acts on all that the delivery layer has to tell.
    pub fn take_notices(&mut self, node: &mut Node, delivery: &mut Delivery) {
        let mut changed = BTreeSet::new();
        loop {
            match delivery.notices.team.pop_front() {
                Some(Notice::Heard { frame, via, fresh: true }) => {
                    self.arrived(node, delivery, frame.parcel.claimed(), via);
                    changed.insert(frame.parcel.claimed().id.thread);
                }
                Some(Notice::Settled(id)) => _ = changed.insert(id),
                Some(_) => {}
                None => match changed.pop_first() {
                    Some(id) => self.review(node, delivery, id),
                    None => return,
                },
            }
        }
    }

    fn arrived(&mut self, node: &mut Node, delivery: &mut Delivery, parcel: &Parcel, via: Via) {
        if parcel.envelope.everyone {
            return self.list.take_page(node, delivery, parcel);
        }
        let Some(payload) = unseal(node, &mut delivery.table, parcel.id) else { return };
        if !delivery.table.get(parcel.id).is_some_and(|record| record.ends_here(node)) {
            return;
        }
        if parcel.is_upward() {
            track::extend(node, &mut delivery.table, parcel.id, &payload);
        }
        match &payload.body {
            Body::Summary(summary) if !parcel.is_upward() => {
                self.send_copies(node, delivery, &parcel.author, summary);
            }
            Body::Copy(copy) if copy.parcel.claimed().envelope.everyone => {
                self.list.take_page(node, delivery, copy.parcel.claimed());
            }
            Body::Copy(_) => {}
            // The desk that shared it is the one that the member can hear.
            _ if parcel.is_upward() && !matches!(via, Via::Desk) => {
                self.compare(node, delivery, &parcel.author, &payload);
            }
            _ => {}
        }
    }

    /// Takes up threads that have come from the disk, or whose trusted keys may have changed.
    pub fn take_up(&mut self, node: &mut Node, delivery: &mut Delivery, threads: &[ThreadId]) {
        self.list.read(node, delivery);
        for id in threads {
            // A parcel may have been stored by a run that could not open it.
            let sealed = delivery.table.thread(*id).filter(|record| {
                record.parcel.envelope.team
                    && record.note().secret.is_none()
                    && record.concerns(node)
            });
            for parcel in Vec::from_iter(sealed.map(Record::id)) {
                unseal(node, &mut delivery.table, parcel);
            }
            self.review(node, delivery, *id);
        }
    }

    /// Takes account of a change to a member's thread, or of the passing of its deadline.
    fn review(&mut self, node: &mut Node, delivery: &mut Delivery, id: ThreadId) {
        self.deadlines.remove(&id);
        self.overdue.remove(&id);
        if node.is_dispatch {
            self.is_changed |= delivery.table.thread(id).any(|it| it.parcel.envelope.team);
            self.forward(node, delivery, id);
            self.withhold(delivery, id);
        }
        let Some(it) = MemberThread::new(node, &delivery.table, id) else {
            return safe::review(node, delivery, id);
        };
        let is_on_duty = it.check_in().is_some() && !self.list.is_removed(&it.member);
        let (mut to_mark, mut announced) = (Vec::new(), Vec::new());
        if let Some(check_in) = it.check_in().filter(|_| is_on_duty)
            && let Some(left) = check_in.time_left(node)
        {
            if !left.is_zero() {
                self.deadlines.insert(id, node.now + left);
            } else if self.overdue.insert(id) && !check_in.has_mark(marks::MISSED) {
                to_mark.push((check_in.record.id(), marks::MISSED));
                let missed = self.missed(node, &it, check_in);
                push_capped(&mut self.news, MAX_NEWS, missed);
            }
        }
        for parts in it.messages() {
            let is_settled = parts.iter().all(|part| part.record.storage != Storage::Pending);
            let is_whole = parts.len() == usize::from(parts[0].said.count);
            if is_settled && is_whole && parts.iter().any(|part| part.record.is_news) {
                announced.extend(parts.iter().map(|part| part.record.id()));
                if parts[0].is_for_reader(node) {
                    let message = self.message(node, &it, &parts).finish();
                    push_capped(&mut self.news, MAX_NEWS, message);
                }
            }
        }
        for (answer, word) in self.words_for_callers(node, &it) {
            to_mark.push((answer, marks::PASSED_ON));
            self.for_callers.push(word);
        }
        let is_on_roster = self.list.role(&it.member).is_some() && node.is_dispatch;
        let ours =
            it.assignment().filter(|part| is_on_roster && (part.record.is_own() || part.is_copy()));
        match ours.and_then(|assignment| assignment.said.call) {
            Some(call) => self.assigned.insert(it.member, call),
            None => self.assigned.remove(&it.member),
        };
        match it.given_name().filter(|_| is_on_roster) {
            Some(name) => node.member_names.insert(it.member, name.into()),
            None => node.member_names.remove(&it.member),
        };
        // A removed member's words stay in the log.
        let is_listed = self.list.role(&it.member).is_some() || self.list.is_removed(&it.member);
        let is_needed = is_on_duty || it.member == node.key || is_listed;
        if it.member == node.key {
            self.reporter.is_on_duty = is_on_duty;
        }
        for (parcel, mark) in to_mark {
            delivery.table.annotate(node, parcel, |note| note.set(mark, true));
        }
        for parcel in announced {
            delivery.table.get_mut(parcel).expect("it is in the thread").is_news = false;
        }
        delivery.table.pin(id, is_needed);
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        let deadline = self.deadlines.values().min().copied();
        earliest([deadline, self.reporter.poll_timeout(), self.list.resend_at])
    }

    pub fn handle_timeout(&mut self, node: &mut Node, delivery: &mut Delivery) {
        let passed = self.deadlines.iter().filter(|(_, deadline)| **deadline <= node.now);
        for id in Vec::from_iter(passed.map(|(id, _)| *id)) {
            self.review(node, delivery, id);
        }
        self.send_due_reports(node, delivery);
        self.list.handle_timeout(node, delivery);
    }

    /// Whether this node, whose key is given, is on the signed list or on duty.
    pub fn is_member(&self, own: &NodeKey) -> bool {
        self.reporter.is_on_duty || self.list.has_line(own)
    }

    pub fn poll_message(&mut self) -> Option<TeamMessage> {
        self.news.pop_front()
    }

    pub fn configure(&mut self, trust: &Trust) {
        self.list.configure(trust);
    }

    /// The configured keys with the list's changes, if those differ from when it was last asked.
    pub fn poll_trust(&mut self) -> Option<Trust> {
        self.list.poll_trust()
    }

    /// Every key that this desk knows as a member's, and any other that has a thread here.
    fn keys(&self, node: &Node, table: &Table) -> BTreeSet<NodeKey> {
        let with_threads = table.iter().filter(|record| {
            let parcel = &record.parcel;
            parcel.envelope.team
                && parcel.is_upward()
                && record.ends_here(node)
                && !safe::is_note(parcel)
        });
        let with_threads = with_threads.map(|record| record.parcel.author);
        self.list.known().chain(with_threads).collect()
    }
}
