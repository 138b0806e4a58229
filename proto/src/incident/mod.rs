//! What an incident's parcels mean.
//!
//! An incident is a set of signed `entry`s, and its state is derived from that set in
//! `conversation`. The `caller` and the `desk` add entries. The caller and the desk's `checks` keep
//! each other's sets the same with the reports, summaries and copies in `payload`. All of these
//! travel as parcels of the delivery layer, and are held in its table. Only `media` has frames of
//! its own.

mod admission;
mod caller;
mod checks;
mod conversation;
mod desk;
mod draft;
mod entry;
mod estimate;
mod frontier;
pub mod gateway;
pub mod hotspot;
mod inbox;
pub mod media;
mod payload;
mod seal;
mod shared_key;
mod show;
mod timing;
mod trigger;
mod upgrade;
mod view;
mod words;

use std::collections::{BTreeSet, VecDeque};

pub use crate::delivery::ThreadId as IncidentId;
use crate::delivery::{Delivery, Notice, ParcelFrame, ParcelId, Record, Table};
use crate::event::{Cause, Event};
use crate::geo::Metres;
use crate::keys::{Fingerprint, NodeKey};
use crate::link::LinkId;
use crate::node::{Node, Via};
use crate::time::{Moment, earliest};
pub(crate) use admission::judge;
pub(crate) use caller::Caller;
pub use caller::{
    At, CancelError, MAX_ENTRIES, MAX_UNCONFIRMED, NewBecause, Raise, RaiseError, Raised,
};
use conversation::Conversation;
use desk::Desk;
pub use desk::{Respond, RespondError};
use draft::Outgoing;
pub(crate) use draft::next_order;
pub use entry::{Entry, Header, Place, Proxy, Situation, Tracking};
pub use estimate::Estimate;
pub use frontier::Frontier;
use gateway::Gateway;
use hotspot::Hotspot;
use inbox::Arrivals;
pub(crate) use inbox::{history, inbox, mark_read};
use media::Media;
pub use media::MediaId;
pub use payload::{Payload, RollCall};
use shared_key::WARN_FOR;
use trigger::Triggers;
pub use trigger::{Countdown, CrashDetector, Trigger, TriggerSettings};
pub use upgrade::upgrade;
pub use view::{
    GuestOrigin, HopView, InboxMessage, IncidentView, Kind, MediaView, Message, Response, Side,
    SlowLink, State,
};
pub(crate) use words::split;
pub use words::{Origin, PART, Words};

/// The longest message, in bytes of UTF-8.
pub const MAX_TEXT: usize = 32 * 1024;

/// The bits of the note that is stored with a parcel.
mod marks {
    /// A person has been shown this reply.
    pub const READ: u8 = 1;
    /// The desk has cleared the incident from its queue, as of this entry.
    pub const DISMISSED: u8 = 1 << 1;
    /// Dispatch has signed for all of the file that this entry names.
    pub const SENT: u8 = 1 << 2;
    /// The voucher in this entry has been checked.
    pub const VOUCHED: u8 = 1 << 3;
    /// A gateway's user has acknowledged the text that dispatch has not signed for this message.
    pub const WARNED: u8 = 1 << 6;
    /// A gateway's user has acknowledged this reply, or the text that dispatch has this message.
    /// At a hotspot: the guest's page has shown this reply.
    pub const TOLD: u8 = 1 << 7;
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FindError {
    #[error("this node knows no call with that id; `mayday list` shows those it knows")]
    Unknown,
    #[error("{0} calls have an id that starts that way; give more of it")]
    Ambiguous(usize),
    #[error("that call cannot be read from this node's disk; `mayday status` says why")]
    Unreadable,
}

#[derive(Debug)]
pub(crate) struct Incidents {
    pub caller: Caller,
    pub desk: Option<Box<Desk>>,
    pub media: Media,
    pub triggers: Triggers,
    /// These two are made when they are first needed.
    pub gateway: Option<Box<Gateway>>,
    pub hotspot: Option<Box<Hotspot>>,
    /// The desks whose roll calls have been heard, for the team to answer too.
    pub roll_calls: Vec<NodeKey>,
    /// The incidents that are seen to have ended at this desk, for the team to act on.
    pub ended: Vec<(IncidentId, State)>,
    arrivals: Arrivals,
}

impl Incidents {
    pub fn new(node: &mut Node, triggers: TriggerSettings, guest_reach: Metres) -> Self {
        // Zero is left to imported entries.
        let run = (node.rng.bits() as u32).max(1);
        Self {
            caller: Caller::new(run, guest_reach),
            desk: node.is_dispatch.then(|| Box::new(Desk::new(run))),
            media: Media::default(),
            triggers: Triggers::new(triggers),
            gateway: None,
            hotspot: None,
            roll_calls: Vec::new(),
            ended: Vec::new(),
            arrivals: Arrivals(node.has_store.then(VecDeque::new)),
        }
    }

    pub fn poll_timeout(&self, node: &Node, delivery: &Delivery) -> Option<Moment> {
        earliest([
            self.caller.poll_timeout(),
            self.desk.as_ref().and_then(|desk| desk.checks.poll_timeout()),
            self.media.poll_timeout(node, delivery),
            self.triggers.poll_timeout(),
            self.gateway.as_ref().and_then(|gateway| gateway.poll_timeout(node)),
        ])
    }

    pub fn handle_timeout(&mut self, node: &mut Node, delivery: &mut Delivery) {
        self.caller.handle_timeout(node, delivery);
        if let Some(desk) = &mut self.desk {
            desk.checks.handle_timeout(node, delivery, &self.media);
        }
        if let Some(gateway) = &mut self.gateway
            && let Some(incident) = gateway.handle_timeout(node, delivery, &self.caller)
        {
            self.review(node, delivery, incident);
        }
        if let Some(incident) = self.triggers.handle_timeout(node, delivery, &mut self.caller) {
            self.review(node, delivery, incident);
        }
        if let Some(stalled) = self.media.upload(node, delivery) {
            self.caller.report_now(node, delivery, stalled, Cause::Media);
        }
        if let Some(incident) = self.media.upload_slowly(node, delivery) {
            self.caller.report_now(node, delivery, incident, Cause::Media);
        }
    }

    pub fn hear_users(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        link: LinkId,
        news: gateway::News,
    ) {
        let gateway = self.gateway.get_or_insert_default();
        if let Some(incident) = gateway.handle((node, delivery, &self.caller), link, news) {
            self.review(node, delivery, incident);
        }
    }

    /// Acts on all that the delivery layer has to tell.
    pub fn take_notices(&mut self, node: &mut Node, delivery: &mut Delivery) {
        let mut changed = BTreeSet::new();
        loop {
            match delivery.notices.incidents.pop_front() {
                Some(Notice::Heard { frame, via, fresh }) => {
                    let id = frame.parcel.claimed().id;
                    if node.is_dispatch {
                        estimate::note_copy(node, &mut delivery.table, &frame, via.source());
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
        let ends_here = record.ends_here(node);
        admission::annotate(node, &mut delivery.table, parcel.id);
        if let Some(run) = payload.run()
            && parcel.is_upward()
        {
            if node.holds(&parcel.author) && self.caller.runs.hear(node.now, run) {
                for id in self.caller.open_incidents() {
                    self.caller.report_early(node, id);
                    delivery.table.mark_changed(id);
                }
            }
            // The desk that shared it is the one that the caller can hear.
            if let Some(desk) = &mut self.desk
                && ends_here
                && !matches!(via, Via::Desk)
            {
                let record = delivery.table.get(parcel.id).expect("found above");
                desk.checks.heard(node, &delivery.table, record, &payload);
            }
        }
        payload.arrived(self, node, delivery, parcel);
    }

    /// Takes account of a change to an incident in which this node may take part.
    pub fn review(&mut self, node: &mut Node, delivery: &mut Delivery, id: IncidentId) {
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
        let (own, answerable) = (it.is_own, it.is_answerable);
        let (outcome, is_ended) = (it.outcome, it.is_ended());
        if !own && !answerable {
            if node.is_dispatch {
                delivery.table.archive.set_ended(node.now, id, is_ended);
            }
            return;
        }
        // An ended incident sends no digests, so its unconfirmed entries are readdressed here.
        let may_be_unsent = own && is_ended && !it.is_confirmed(node);
        let (mut outgoing, mut dropped) = (Outgoing::default(), None);
        if own {
            (outgoing, dropped) = self.caller.review(node, delivery, &it);
            if it.proxy() == Some(Proxy::Gateway) {
                self.gateway.get_or_insert_default().review(node, &self.caller, &it);
            }
        }
        let announced = self.arrivals.announce(node, &it);
        // A reply that names something unknown shows that the caller lacks a part of its own
        // incident.
        if own && !announced.is_empty() && !it.gaps().is_empty() {
            self.caller.report_early(node, id);
        }
        for parcel in announced {
            delivery.table.get_mut(parcel).expect("it is in the conversation").is_news = false;
        }
        self.ended.extend(outcome.filter(|_| answerable && is_ended).map(|how| (id, how)));
        match outcome {
            Some(State::Cancelled) => self.media.forget(id),
            _ => self.media.pause(id, is_ended),
        }
        delivery.table.pin(id, !is_ended && (answerable || self.caller.is_open(id)));
        if node.is_dispatch {
            delivery.table.archive.set_ended(node.now, id, is_ended && !own);
        }
        if let Some(dropped) = dropped
            && !node.is_dispatch
        {
            delivery.table.pin(dropped, false);
        }
        outgoing.send(node, delivery);
        if may_be_unsent {
            self.caller.readdress(node, delivery, id);
        }
    }

    /// Lets go of an ended incident, unless the desk has more to do for it. Says whether it did.
    pub fn release(&mut self, node: &Node, table: &Table, id: IncidentId) -> bool {
        let Some(desk) = &mut self.desk else { return false };
        if self.media.is_writing_for(id) || desk.checks.has_answer(node, table, id, &self.media) {
            return false;
        }
        if let Some(record) = table.thread(id).find(|record| record.parcel.is_upward()) {
            desk.checks.runs.forget_lone(&record.parcel.author);
        }
        true
    }

    pub fn poll_message(&mut self) -> Option<InboxMessage> {
        self.arrivals.0.as_mut()?.pop_front()
    }

    /// Takes up incidents that have come from the disk, or whose dispatch keys may have changed.
    pub fn take_up(&mut self, node: &mut Node, delivery: &mut Delivery, incidents: &[IncidentId]) {
        for &id in incidents {
            // A parcel may have been stored by a run that could not open it.
            for parcel in Vec::from_iter(delivery.table.thread(id).map(Record::id)) {
                admission::annotate(node, &mut delivery.table, parcel);
            }
            self.review(node, delivery, id);
            self.caller.readdress(node, delivery, id);
        }
    }

    pub fn find_view(&self, node: &Node, table: &Table, id: IncidentId) -> Option<IncidentView> {
        Some(self.view(node, &Conversation::new(node, table, id)?))
    }

    fn is_key_shared(&self, node: &Node, it: &Conversation<'_>) -> bool {
        if node.holds(&it.caller) {
            return self.caller.runs.is_proven(node.now);
        }
        let says_so = it
            .reports
            .iter()
            .any(|(record, report)| report.shared_key && record.age(node).span < WARN_FOR);
        let runs = self.desk.as_ref().and_then(|desk| desk.checks.runs.get(&it.caller));
        says_so || runs.is_some_and(|runs| runs.is_proven(node.now))
    }

    /// The keys that two devices are proven to be using: this node's own, and a desk's callers'.
    pub fn shared_keys(&self, node: &Node) -> Vec<Fingerprint> {
        let own = self.caller.runs.is_proven(node.now).then(|| node.key.fingerprint());
        own.into_iter()
            .chain(self.desk.iter().flat_map(|desk| desk.checks.runs.any_proven(node.now)))
            .collect()
    }
}

fn log_delivered(node: &mut Node, table: &Table, id: ParcelId) {
    let Some(record) = table.get(id).filter(|it| it.parcel.is_incident() && node.log.enabled())
    else {
        return;
    };
    let (incident, parcel, revision) = (id.thread, id.hash, record.parcel.envelope.revision);
    let place = Payload::of(&record.parcel).ok().and_then(|it| it.header()?.situation?.place);
    let position = place.map(|at| Place { age: at.age + record.age(node), ..at }.position());
    let hops = record.hints().map_or(0, |hints| hints.hops);
    let trail = record.hints().iter().flat_map(|hints| &hints.trail).map(Into::into).collect();
    node.log.push(|| Event::Delivered { incident, parcel, revision, hops, position, trail });
    if record.is_own() {
        let dispatch = node.key;
        node.log.push(|| Event::Confirmed { incident, parcel, revision, own: true, dispatch });
    }
}

/// The incident whose id starts with `prefix`.
pub(crate) fn find(node: &Node, table: &Table, prefix: &str) -> Result<IncidentId, FindError> {
    let prefix = prefix.trim().to_ascii_lowercase();
    let bound = |digit: &str| {
        let rest = digit.repeat((2 * size_of::<IncidentId>()).checked_sub(prefix.len())?);
        hex::FromHex::from_hex(prefix.clone() + &rest).ok().map(IncidentId)
    };
    let (Some(first), Some(last), false) = (bound("0"), bound("f"), prefix.is_empty()) else {
        return Err(FindError::Unknown);
    };
    let mut found = if first == last {
        vec![first]
    } else {
        table.threads(|it| (first..=last).contains(&it.id().thread))
    };
    found.retain(|id| Conversation::new(node, table, *id).is_some());
    found.extend(table.archive.index.range(first..=last).map(|(id, _)| id));
    match found[..] {
        [] => Err(FindError::Unknown),
        [id] => Ok(id),
        ref several => Err(FindError::Ambiguous(several.len())),
    }
}
