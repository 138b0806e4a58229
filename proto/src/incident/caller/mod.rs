//! The caller's end of its incidents. `speech` adds entries for the person, `reports` tells
//! dispatch where the caller is and what it holds, and `copies` sends what a desk lacks.
//! `proxy` calls for a gateway's users and a hotspot's guests.

mod copies;
mod proxy;
mod reports;
mod speech;
mod typed;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::conversation::{Conversation, HeldEntry};
use super::draft::Outgoing;
use super::entry::{Header, Place, Proxy, Situation, Tracking};
use super::frontier::{CALLER_WIDTH, DISPATCH_WIDTH};
use super::seal::{Grants, IncidentKey};
use super::shared_key::Runs;
use super::timing::{has_place, is_typed};
use super::{IncidentId, Side};
use crate::capped::push_capped;
use crate::delivery::{Delivery, Keep};
use crate::event::{Cause, Event};
use crate::geo::{Metres, Point};
use crate::keys::{Fingerprint, NodeKey};
use crate::node::Node;
use crate::time::Moment;
pub use speech::{At, CancelError, MAX_ENTRIES, NewBecause, Raise, RaiseError, Raised};
use typed::Typed;

/// Open incidents that a caller looks after, and as many drills, and as many of guests. Past this, the oldest confirmed
/// one of its kind sends no more digests and may leave a full table. If none is confirmed, a new
/// drill is refused. A real incident never is.
pub const MAX_UNCONFIRMED: usize = 1024;
/// Ended incidents that still answer a roll call, for a desk whose backup has them open.
const MAX_ENDED: usize = 16;
/// An incident for somebody else takes a first fix only this soon, while the caller is still with
/// them.
const PIN_WITHIN: Duration = Duration::from_secs(120);

#[derive(Debug)]
struct OpenIncident {
    raised: Moment,
    drill: bool,
    about: Option<String>,
    /// It has words that were signed on this device, and so is not another's with the same key.
    said_here: bool,
    confirmed: bool,
    tracking: Tracking,
    proxy: Option<Proxy>,
    /// While it has a typed place that a move would outdate.
    typed: Option<Typed>,
    /// The last position that is being delivered for certain.
    reported: Option<Point>,
    digest_at: Moment,
    /// When the wait for its next periodic digest began. `None` if that digest is to go early.
    waiting_since: Option<Moment>,
    /// Digests that were sent early since the last periodic one.
    early_digests: u8,
}

#[derive(Debug)]
pub(crate) struct Caller {
    /// How far from this node its guests may be.
    guest_reach: Metres,
    pub(super) runs: Runs,
    open: BTreeMap<IncidentId, OpenIncident>,
    /// Each with the reports that a desk has asked of it since the last roll call.
    ended: VecDeque<(IncidentId, u8)>,
    /// The real incident and the drill that were last given the receiver's position, with when.
    /// Only these follow it.
    following: [Option<(Moment, IncidentId)>; 2],
    /// Digests that are due: for one desk that has asked, or for any.
    digests: BTreeSet<(Moment, IncidentId, Option<Fingerprint>)>,
    digest_budget: Moment,
    roll_call_budget: Moment,
    /// A move came too soon after the last one, and is looked at again then.
    move_due: Option<Moment>,
    last_move: Option<Moment>,
}

fn fingerprints(keys: &[NodeKey]) -> Vec<Fingerprint> {
    keys.iter().map(NodeKey::fingerprint).collect()
}

fn present_place(node: &Node) -> Option<Place> {
    let fix = node.readings.fix?;
    Some(Place { point: fix.point, accuracy: fix.accuracy, age: fix.age(node.now).into() })
}

impl Caller {
    pub fn new(run: u32, guest_reach: Metres) -> Self {
        Self {
            guest_reach,
            runs: Runs::new(run),
            open: BTreeMap::new(),
            ended: VecDeque::new(),
            following: [None; 2],
            digests: BTreeSet::new(),
            digest_budget: Moment::ZERO,
            roll_call_budget: Moment::ZERO,
            move_due: None,
            last_move: None,
        }
    }

    pub(super) fn open_incidents(&self) -> Vec<IncidentId> {
        self.open.keys().copied().collect()
    }

    pub fn has_open_incident(&self) -> bool {
        !self.open.is_empty()
    }

    pub(super) fn is_open(&self, id: IncidentId) -> bool {
        self.open.contains_key(&id)
    }

    pub(super) fn forget(&mut self, id: IncidentId) {
        if let Some(incident) = self.open.remove(&id) {
            self.digests.remove(&(incident.digest_at, id, None));
        }
    }

    /// Takes account of a change to one of this caller's incidents. Returns what is to be sent, and
    /// an older incident that is no longer looked after.
    pub(super) fn review(
        &mut self,
        node: &mut Node,
        delivery: &Delivery,
        it: &Conversation<'_>,
    ) -> (Outgoing, Option<IncidentId>) {
        let (id, raised) = (it.id, it.records[0].since);
        let confirmed = it.is_confirmed(node);
        let (about, said_here) =
            (it.names().1, it.of(Side::Caller).flat_map(HeldEntry::records).any(|it| it.is_own()));
        let is_about_self = about.is_none() && it.proxy().is_none();
        if is_about_self && said_here {
            let is_tracked = |held: &&HeldEntry<'_>| {
                held.entry.header.situation.is_some_and(|it| it.tracking == Tracking::Gps)
            };
            let tracked =
                it.of(Side::Caller).rev().find(is_tracked).map_or(raised, |held| held.since());
            let following = &mut self.following[usize::from(it.drill)];
            // Incidents that were raised in the same instant keep the order in which they came.
            if following.is_none_or(|(latest, _)| {
                latest < tracked || latest == tracked && !self.open.contains_key(&id)
            }) {
                *following = Some((tracked, id));
            }
        }
        if it.is_ended() {
            self.forget(id);
            if self.ended.iter().all(|(ended, _)| *ended != id) {
                push_capped(&mut self.ended, MAX_ENDED, (id, 0));
            }
            return (self.final_report(node, it, confirmed), None);
        }
        let reported = it.latest(|header, record| {
            has_place(header) && record.is_own() && !record.parcel.is_brief()
        });
        self.ended.retain(|(ended, _)| *ended != id);
        let known = self.open.remove(&id);
        // An incident for somebody else stays where it was raised.
        let may_move = is_about_self && tracking(it) == Tracking::ByHand;
        let incident = OpenIncident {
            raised: known.as_ref().map_or(raised, |known| known.raised),
            drill: it.drill,
            about,
            said_here,
            confirmed,
            tracking: tracking(it),
            proxy: it.proxy(),
            typed: if may_move { Typed::of(it) } else { None },
            reported: reported.and_then(|(header, _)| Some(header.situation?.place?.point)),
            digest_at: known.as_ref().map_or(Moment::ZERO, |known| known.digest_at),
            waiting_since: known.as_ref().and_then(|known| known.waiting_since),
            early_digests: known.as_ref().map_or(0, |known| known.early_digests),
        };
        self.open.insert(id, incident);
        if known.is_none() {
            self.wait_for_digest(node, delivery, id, node.now);
        }
        let kind = (it.drill, it.proxy());
        let alike =
            self.open.iter().filter(|(_, incident)| (incident.drill, incident.proxy) == kind);
        if self.open.len() <= MAX_UNCONFIRMED || alike.clone().count() <= MAX_UNCONFIRMED {
            return (Outgoing::default(), None);
        }
        let confirmed = alike.filter(|(_, incident)| incident.confirmed);
        let oldest = confirmed.min_by_key(|(_, incident)| incident.raised).map(|(id, _)| *id);
        if let Some(oldest) = oldest {
            self.forget(oldest);
        }
        (Outgoing::default(), oldest)
    }

    /// Whether an incident takes its position from the receiver now.
    fn follows(&self, node: &Node, id: IncidentId) -> bool {
        let Some(incident) = self.open.get(&id) else { return false };
        let is_followed =
            self.following[usize::from(incident.drill)].is_some_and(|(_, it)| it == id);
        match incident.tracking {
            _ if incident.proxy == Some(Proxy::Gateway) => false,
            Tracking::Gps => is_followed,
            Tracking::Pinned => {
                let is_young =
                    incident.raised >= node.booted && node.now.since(incident.raised) < PIN_WITHIN;
                incident.reported.is_none() && is_young
            }
            Tracking::ByHand => is_followed && !self.keeps_typed_place(node, id),
        }
    }

    /// Whether an incident has a place that was typed, and the device has not moved since.
    fn keeps_typed_place(&self, node: &Node, id: IncidentId) -> bool {
        self.open.get(&id).is_some_and(|incident| {
            incident.tracking == Tracking::ByHand
                && incident.typed.is_none_or(|it| !it.is_outdated(node))
        })
    }

    /// The key with which this caller seals an incident.
    pub(super) fn sealing_key(&self, node: &Node, it: &Conversation<'_>) -> IncidentKey {
        let noted =
            it.records.iter().filter(|record| record.is_own()).find_map(|it| it.note().secret);
        noted.map_or_else(
            || IncidentKey::first(node.signer(&it.caller), &node.trust.dispatch, it.id),
            IncidentKey,
        )
    }

    /// Builds the incident's current header. Without text, its frontier has room for
    /// `DISPATCH_WIDTH` hashes.
    fn header(&self, node: &Node, it: &Conversation<'_>, has_text: bool) -> Header {
        let follows = self.follows(node, it.id);
        let tracking = match tracking(it) {
            Tracking::Gps if !follows => Tracking::Pinned,
            Tracking::ByHand if follows => Tracking::Gps,
            unchanged => unchanged,
        };
        // A typed place is never sent as the receiver's.
        let last = last_place(node, it, tracking == Tracking::ByHand);
        let present =
            if it.proxy().is_some() { self.default_guest_place(node) } else { present_place(node) };
        let place = if follows { present.or(last) } else { last };
        Header {
            seen: it.frontier(if has_text { CALLER_WIDTH } else { DISPATCH_WIDTH }, |_| true),
            ..self.first_header(node, tracking, place, it.proxy())
        }
    }

    fn first_header(
        &self,
        node: &Node,
        tracking: Tracking,
        place: Option<Place>,
        proxy: Option<Proxy>,
    ) -> Header {
        let battery_percent =
            node.readings.power.battery().map(|battery| battery.percent.round() as u8);
        Header {
            run: self.runs.this,
            time: node.sure_time(),
            seen: Default::default(),
            situation: Some(Situation { tracking, place, battery_percent, proxy }),
            grants: Grants::default(),
        }
    }
}

/// The incident's latest place, but only if `typed` says rightly whether a person typed it.
fn last_place(node: &Node, it: &Conversation<'_>, typed: bool) -> Option<Place> {
    let (header, carrier) = it.latest(|header, _| has_place(header))?;
    if is_typed(header) != typed {
        return None;
    }
    // An age is rounded down each time that it is sent. So it is counted from the entry that gave
    // the place, and not from one digest to the next.
    let point =
        |header: &Header| Some((header.situation?.tracking, header.situation?.place?.point));
    match it.of(Side::Caller).next_back() {
        Some(held) if point(&held.entry.header) == point(header) => {
            held.carriers[0].place(node, &held.entry.header)
        }
        _ => carrier.place(node, header),
    }
}

fn tracking(it: &Conversation<'_>) -> Tracking {
    it.situation().map_or(Tracking::Gps, |situation| situation.tracking)
}

/// Logs the parcels that a caller has signed, apart from its digests.
fn log_raised(node: &mut Node, outgoing: &Outgoing, cause: Cause, place: Option<Place>) {
    for (parcel, _) in outgoing.0.iter().filter(|(it, _)| it.envelope.keep != Keep::Briefly) {
        node.log.push(|| Event::Raised {
            incident: parcel.id.thread,
            parcel: parcel.id.hash,
            revision: parcel.envelope.revision,
            cause: if cause == Cause::New && parcel.envelope.revision > 1 {
                Cause::Update
            } else {
                cause
            },
            level: parcel.envelope.level,
            drill: parcel.envelope.drill,
            position: place.map(Place::position),
        });
    }
}
