//! What a call's parcels mean.
//!
//! An incident is a set of signed `entry`s, and its state is derived from that set in
//! `conversation`. The `caller` and the `desk` add entries, and keep each other's sets the same
//! with the reports, summaries and copies in `payload`. All of these travel as parcels of the
//! delivery layer, and are held in its table. Only `media` has frames of its own.

mod admission;
mod caller;
mod conversation;
mod desk;
mod draft;
mod entry;
mod estimate;
mod frontier;
pub mod media;
mod payload;
mod seal;
mod shared_key;
mod show;
mod timing;
mod trigger;
mod upgrade;
mod view;

pub use crate::delivery::ThreadId as CallId;
pub(crate) use admission::judge;
pub(crate) use caller::Caller;
pub use caller::{
    At, CancelError, MAX_ENTRIES, MAX_UNCONFIRMED, NewBecause, Raise, RaiseError, Raised,
};
pub use desk::{Respond, RespondError};
pub use entry::{Entry, Header, PART, Place, Situation, Tracking, Words};
pub use estimate::Estimate;
pub use frontier::Frontier;
pub use media::MediaId;
pub use payload::Payload;
pub use trigger::{Countdown, CrashDetector, Trigger, TriggerSettings};
pub use upgrade::upgrade;
pub use view::{CallView, HopView, InboxMessage, Kind, MediaView, Message, Response, Side, State};

use std::collections::{BTreeSet, VecDeque};

use crate::capped::push_capped;
use crate::delivery::{
    Delivery, Notice, ParcelFrame, ParcelHash, ParcelId, Record, Storage, Table,
};
use crate::engine::Settings;
use crate::event::Event;
use crate::geo::Position;
use crate::keys::Fingerprint;
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
use conversation::{Conversation, Held};
use desk::Desk;
use draft::Outgoing;
use estimate::Witnesses;
use media::Media;
use shared_key::{Run, WARN_FOR};
use trigger::Triggers;

/// The longest message, in bytes of UTF-8.
pub const MAX_TEXT: usize = 32 * 1024;
/// Messages that wait for the driver. If it stops collecting them, the oldest go.
const MAX_ARRIVALS: usize = 4096;

/// The bits of the note that is stored with a parcel.
mod marks {
    /// A person has been shown this reply.
    pub const READ: u8 = 1;
    /// The desk has cleared the call from its queue, as of this entry.
    pub const DISMISSED: u8 = 1 << 1;
    /// Dispatch has signed for all of the file that this entry names.
    pub const SENT: u8 = 1 << 2;
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FindError {
    #[error("this node knows no call with that id; `mayday list` shows those it knows")]
    Unknown,
    #[error("{0} calls have an id that starts that way; give more of it")]
    Ambiguous(usize),
}

#[derive(Debug)]
pub(crate) struct Incidents {
    pub caller: Caller,
    pub desk: Option<Box<Desk>>,
    pub media: Media,
    pub triggers: Triggers,
    witnesses: Witnesses,
    arrivals: VecDeque<InboxMessage>,
    /// Whether the driver collects arrivals.
    announces: bool,
}

impl Incidents {
    pub fn new(node: &mut Node, settings: &Settings) -> Self {
        // Zero is left to imported entries.
        let run = (node.chance.bits() as u32).max(1);
        Self {
            caller: Caller::new(node.identity.clone(), node.name.clone(), run),
            desk: node.is_dispatch.then(|| Box::new(Desk::new(run))),
            media: Media::default(),
            triggers: Triggers::new(settings.triggers),
            witnesses: Witnesses::default(),
            arrivals: VecDeque::new(),
            announces: settings.store,
        }
    }

    pub fn poll_timeout(&self, node: &Node, delivery: &Delivery) -> Option<Moment> {
        earliest([
            self.caller.poll_timeout(),
            self.desk.as_ref().and_then(|desk| desk.poll_timeout()),
            self.media.poll_timeout(node, delivery),
            self.triggers.poll_timeout(),
        ])
    }

    pub fn handle_timeout(&mut self, node: &mut Node, delivery: &mut Delivery) {
        self.caller.handle_timeout(node, delivery);
        if let Some(desk) = &mut self.desk {
            desk.handle_timeout(node, delivery, &self.media);
        }
        if let Some(call) = self.triggers.handle_timeout(node, delivery, &mut self.caller) {
            self.review(node, delivery, call);
        }
        if let Some(stalled) = self.media.upload(node, delivery, &self.caller) {
            self.caller.report_now(node, delivery, stalled, crate::event::Cause::Media);
        }
    }

    /// Acts on all that the delivery layer has to tell.
    pub fn take_notices(&mut self, node: &mut Node, delivery: &mut Delivery) {
        let mut changed = BTreeSet::new();
        loop {
            match delivery.poll_notice() {
                Some(Notice::Heard { frame, via, fresh }) => {
                    let id = frame.parcel.claimed().id;
                    if node.is_dispatch && self.witnesses.note(node, &frame, via.source(), fresh) {
                        delivery.table.mark_changed(id.thread);
                    }
                    if fresh {
                        self.arrived(node, delivery, &frame, via);
                        changed.insert(id.thread);
                    }
                }
                Some(Notice::Signed(id)) => log_delivered(node, &delivery.table, id),
                Some(Notice::Settled(id)) => _ = changed.insert(id),
                Some(Notice::Gone(id)) => {
                    self.caller.forget(id);
                    self.media.forget(id);
                    self.witnesses.forget(id);
                }
                None => match changed.pop_first() {
                    Some(id) => self.review(node, delivery, id),
                    None => return,
                },
            }
        }
    }

    /// Acts on the first copy of a parcel that concerns this node.
    fn arrived(&mut self, node: &mut Node, delivery: &mut Delivery, frame: &ParcelFrame, via: Via) {
        let parcel = frame.parcel.claimed();
        let (Ok(payload), Some(record)) = (Payload::of(parcel), delivery.table.get(parcel.id))
        else {
            return;
        };
        let (id, ends_here) = (parcel.id.thread, record.ends_here(node));
        if let Some(key) = admission::key_from(node, parcel, &payload) {
            delivery.table.annotate(node, parcel.id, |note| note.secret = Some(key.0));
        }
        if let Some(header) = payload.header().filter(|_| parcel.is_upward()) {
            let heard_of =
                if let Payload::Report(report) = &payload { report.other_run } else { None };
            let run = Run { number: header.run, heard_of };
            if parcel.author == node.key && self.caller.runs.hear(node.now, run) {
                for id in self.caller.open_calls() {
                    self.caller.report_early(node, id);
                    delivery.table.mark_changed(id);
                }
            }
            // The desk that shared it is the one that the caller can hear.
            if let Some(desk) = &mut self.desk
                && ends_here
                && !matches!(via, Via::Desk)
            {
                desk.heard(node, delivery, (parcel.id, via.link()), run, header);
            }
        }
        match payload {
            Payload::RollCall(_) if node.trust.dispatch.contains(&parcel.author) => {
                self.caller.answer_roll_call(node, &parcel.author);
            }
            // One that is meant for another run is not signed for, but it tells of that run.
            Payload::Summary(summary) if !parcel.is_upward() && parcel.names(&node.key) => {
                let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
                let record = delivery.table.get(parcel.id).expect("found above");
                let (outgoing, media) = self.caller.handle_summary(node, &it, (record, &summary));
                let is_copying = !outgoing.0.is_empty();
                outgoing.send(node, delivery);
                // If that desk was the only one to have signed, any other will do as well now.
                if is_copying {
                    self.caller.readdress(node, delivery, id);
                }
                self.media.send_again(node, &mut delivery.table, id, &media);
            }
            _ => {}
        }
    }

    /// Takes account of a change to a call in which this node may take part.
    pub fn review(&mut self, node: &mut Node, delivery: &mut Delivery, id: CallId) {
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
        let (own, answerable) = (it.is_own(node), it.is_answerable(node));
        if !own && !answerable {
            return;
        }
        let outcome = it.outcome(node);
        let is_ended = outcome.is_some_and(State::is_ended);
        let (mut outgoing, mut dropped) = (Outgoing::default(), None);
        if own {
            (outgoing, dropped) = self.caller.review(node, delivery, &it);
        }
        let announced = self.announce(node, &it, own, answerable);
        // A reply that names something unknown shows that the caller lacks a part of its own call.
        if own && !announced.is_empty() && !it.gaps().is_empty() {
            self.caller.report_early(node, id);
        }
        for parcel in announced {
            delivery.table.get_mut(parcel).expect("it is in the conversation").is_news = false;
        }
        match outcome {
            Some(State::Cancelled) => self.media.forget(id),
            _ => self.media.pause(id, is_ended),
        }
        delivery.table.pin(id, !is_ended && (answerable || self.caller.is_open(id)));
        if let Some(dropped) = dropped.filter(|_| !node.is_dispatch) {
            delivery.table.pin(dropped, false);
        }
        outgoing.send(node, delivery);
    }

    /// Tells of the messages that have become whole here, once the disk has taken or refused them.
    /// Returns the parcels that are no longer news.
    fn announce(
        &mut self,
        node: &mut Node,
        it: &Conversation<'_>,
        own: bool,
        answerable: bool,
    ) -> Vec<ParcelId> {
        let is_new = |held: &Held<'_>| held.records().all(|record| record.is_news);
        let is_settled =
            |held: &Held<'_>| held.records().any(|record| record.storage != Storage::Pending);
        let ready =
            Vec::from_iter(it.entries.iter().filter(|held| is_new(held) && is_settled(held)));
        if ready.is_empty() {
            return Vec::new();
        }
        let is_due = |parts: &[&Held<'_>]| {
            let may_be_whole = parts.len() >= parts[0].entry.part.count.into();
            may_be_whole
                && parts.iter().any(|it| is_new(it))
                && parts.iter().all(|it| is_settled(it))
        };
        for (message, parts) in it.messages(node, is_due) {
            if !message.complete {
                continue;
            }
            if message.from == Side::Dispatch {
                let (revision, closed) =
                    (parts[0].parcel().envelope.revision, message.kind == Kind::Close);
                let (call, parcel, dispatch) = (it.id, message.id, message.author);
                node.log.push(|| Event::Replied { call, parcel, revision, closed, own, dispatch });
            }
            if self.announces && is_for_reader(&message, &parts, own, answerable) {
                push_capped(
                    &mut self.arrivals,
                    MAX_ARRIVALS,
                    InboxMessage { call: it.id, message },
                );
            }
        }
        ready.iter().flat_map(|held| held.records()).map(Record::id).collect()
    }

    pub fn poll_message(&mut self) -> Option<InboxMessage> {
        self.arrivals.pop_front()
    }

    /// Takes up calls that have come from the disk, or whose dispatch keys may have changed.
    pub fn take_up(&mut self, node: &mut Node, delivery: &mut Delivery, calls: &[CallId]) {
        for &id in calls {
            self.review(node, delivery, id);
            self.caller.readdress(node, delivery, id);
        }
    }

    pub fn call(&self, node: &Node, table: &Table, id: CallId) -> Option<CallView> {
        Some(self.view(node, &Conversation::new(node, table, id)?))
    }

    /// The messages that were said to this node, oldest first.
    pub fn inbox(&self, node: &Node, table: &Table) -> Vec<InboxMessage> {
        let mut all = Vec::new();
        for call in table.threads(|record| record.concerns(node)) {
            let Some(it) = Conversation::new(node, table, call) else { continue };
            let (own, answerable) = (it.is_own(node), it.is_answerable(node));
            let mut since = Moment::ZERO;
            for (message, parts) in it.messages(node, |_| true) {
                if is_for_reader(&message, &parts, own, answerable) {
                    // A message that came late keeps its place within its call.
                    since = since.max(parts[0].carriers[0].record.since);
                    all.push((since, InboxMessage { call, message }));
                }
            }
        }
        all.sort_by_key(|(since, _)| *since);
        all.into_iter().map(|(_, message)| message).collect()
    }

    pub fn mark_read(&self, node: &Node, table: &mut Table, id: CallId, messages: &[ParcelHash]) {
        let Some(it) = Conversation::new(node, table, id).filter(|it| it.is_own(node)) else {
            return;
        };
        let parts = it.of(Side::Dispatch).filter(|held| messages.contains(&held.message()));
        for parcel in Vec::from_iter(parts.map(|held| held.carriers[0].record.id())) {
            table.annotate(node, parcel, |note| note.set(marks::READ, true));
        }
    }

    fn is_key_shared(&self, node: &Node, it: &Conversation<'_>) -> bool {
        if it.caller == node.key {
            return self.caller.runs.is_proven(node.now);
        }
        let says_so = it
            .reports
            .iter()
            .any(|(record, report)| report.shared_key && record.age(node).span < WARN_FOR);
        let runs = self.desk.as_ref().and_then(|desk| desk.runs.get(&it.caller));
        says_so || runs.is_some_and(|runs| runs.is_proven(node.now))
    }

    /// The keys that two devices are proven to be using: this node's own, and a desk's callers'.
    pub fn shared_keys(&self, node: &Node) -> Vec<Fingerprint> {
        let own = self.caller.runs.is_proven(node.now).then(|| node.key.fingerprint());
        own.into_iter()
            .chain(self.desk.iter().flat_map(|desk| desk.runs.any_proven(node.now)))
            .collect()
    }
}

/// Whether a message has words for the person at this node.
fn is_for_reader(message: &Message, parts: &[&Held<'_>], own: bool, answerable: bool) -> bool {
    parts[0].entry.spoken && if message.from == Side::Dispatch { own } else { answerable && !own }
}

fn log_delivered(node: &mut Node, table: &Table, id: ParcelId) {
    let Some(record) = table.get(id).filter(|it| it.parcel.is_call() && node.log.enabled()) else {
        return;
    };
    let (call, parcel, revision) = (id.thread, id.hash, record.parcel.envelope.revision);
    let place = Payload::of(&record.parcel).ok().and_then(|it| it.header()?.situation?.place);
    let age = |place: Place| Some((place.age + record.age(node)).span);
    let position = place.map(|place| Position::new(place.point, place.accuracy, age(place)));
    let hops = record.hints().map_or(0, |hints| hints.hops);
    let trail = record.hints().iter().flat_map(|hints| &hints.trail).map(Into::into).collect();
    node.log.push(|| Event::Delivered { call, parcel, revision, hops, position, trail });
    if record.is_own() {
        let dispatch = node.key;
        node.log.push(|| Event::Confirmed { call, parcel, revision, own: true, dispatch });
    }
}

/// Whether the table holds a call under this id, and not only stray parcels.
pub(crate) fn is_call(node: &Node, table: &Table, id: CallId) -> bool {
    Conversation::new(node, table, id).is_some()
}

/// The call whose id starts with `prefix`.
pub(crate) fn find(node: &Node, table: &Table, prefix: &str) -> Result<CallId, FindError> {
    let prefix = prefix.trim().to_ascii_lowercase();
    let mut found = match hex::FromHex::from_hex(&prefix) {
        Ok(id) => vec![CallId(id)],
        Err(_) => table
            .threads(|it| !prefix.is_empty() && it.id().thread.to_string().starts_with(&prefix)),
    };
    found.retain(|id| is_call(node, table, *id));
    match found[..] {
        [] => Err(FindError::Unknown),
        [id] => Ok(id),
        ref several => Err(FindError::Ambiguous(several.len())),
    }
}
