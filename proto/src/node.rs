//! What every system on a node shares: identity, links, readings, randomness and the log.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crate::event::{DropReason, Event, Inputs, Log};
use crate::geo::{Fix, Metres, Point};
use crate::guest::GuestKeys;
use crate::keys::{Fingerprint, Identity, MAX_DISPATCH_KEYS, MAX_NAME, NodeId, NodeKey, Trust};
use crate::link::{Link, LinkId, Source};
use crate::rate_limit::{Rate, RateLimiter};
use crate::readings::Readings;
use crate::rng::Rng;
use crate::time::{Date, Moment, Utc, WallTime};
use crate::wire::{Body, Signed, Stamp, ThreadId, Verified, WireError};

/// Signature checks for one link-layer sender: twice what a Wi-Fi link can honestly carry.
const AIR_CHECKS: Rate = Rate { burst: 2048, refill: Duration::from_millis(1) };
/// Strangers' incidents that one sender may always have checked. The rest of all senders' incidents
/// share one `AIR_CHECKS` for the link, so that a flood from several cannot take the whole
/// processor.
const QUIET_INCIDENTS: Rate = Rate { burst: 32, refill: Duration::from_millis(50) };
/// Signature checks for one client of the uplink endpoint, which may be a proxy for many.
const POST_CHECKS: Rate = Rate { burst: 16_384, refill: Duration::from_micros(200) };

/// A fix shows a move about once a minute at a walk, so a node counts as moving for this long.
const STILL_AFTER: Duration = Duration::from_secs(180);

/// A GPS receiver counts only 1024 weeks before it starts again.
const GPS_ERA_S: u64 = 1024 * 7 * 86_400;
const YEAR_2030: u64 = 1_893_456_000;

/// How a frame reached this node.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Via {
    Air(Source),
    /// Posted to this dispatch node by the client at this address.
    Post(u64),
    /// In the answer to this node's own post.
    Uplink,
    /// From another desk.
    Desk,
    /// From this node itself.
    Own,
}

impl Via {
    pub fn source(self) -> Option<Source> {
        match self {
            Self::Air(source) => Some(source),
            Self::Post(_) | Self::Uplink | Self::Desk | Self::Own => None,
        }
    }

    pub fn link(self) -> Option<LinkId> {
        self.source().map(|source| source.link)
    }
}

/// The engine's settings that every system depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NodeSettings<'a> {
    pub name: &'a str,
    pub trust: &'a Trust,
    pub dispatch: bool,
    pub follows_a_paper: bool,
    pub receipts: bool,
    pub store: bool,
    pub events: bool,
    pub reach: Metres,
    pub booted: Moment,
}

#[derive(Debug)]
pub(crate) struct Node {
    pub now: Moment,
    pub identity: Identity,
    pub key: NodeKey,
    pub id: NodeId,
    pub guests: GuestKeys,
    pub name: String,
    /// On a dispatch node, `dispatch` starts with its own key.
    pub trust: Trust,
    pub is_dispatch: bool,
    /// It is on the team's list or has checked in, so where it is stays between it and dispatch.
    pub is_member: bool,
    /// At a desk: the names that dispatch has given, under which members' calls are shown.
    pub member_names: BTreeMap<NodeKey, String>,
    pub has_store: bool,
    pub follows_a_paper: bool,
    pub sends_receipts: bool,
    pub reach: Metres,
    /// The uplink counts as working until then.
    pub uplink_good_until: Option<Moment>,
    /// When it made the latest post that a trusted dispatch answered.
    pub uplink_proved_at: Option<Moment>,
    pub links: Vec<Link>,
    pub readings: Readings,
    pub system_time: Option<WallTime>,
    pub system_is_synchronised: bool,
    /// Time may be missing between an earlier moment and this one.
    pub booted: Moment,
    /// When a datagram of the first air format was last heard.
    pub heard_version_1: Option<Moment>,
    /// When its fix last showed a move.
    pub moved_at: Option<Moment>,
    pub rng: Rng,
    pub log: Log,
    /// Frames that name an enrolled author have a budget apart, which strangers' cannot spend.
    air_checks: RateLimiter<(LinkId, u64, bool)>,
    quiet_incidents: RateLimiter<(LinkId, u64)>,
    loud_incidents: RateLimiter<LinkId>,
    post_checks: RateLimiter<(u64, bool)>,
}

/// A dispatch node's own key goes first.
fn trust_of(own: Option<NodeKey>, given: &Trust) -> Trust {
    let mut dispatch = Vec::from_iter(own);
    for trusted in &given.dispatch {
        if !dispatch.contains(trusted) && dispatch.len() < MAX_DISPATCH_KEYS {
            dispatch.push(*trusted);
        }
    }
    Trust { dispatch, ..given.clone() }
}

impl Node {
    pub fn new(now: Moment, identity: Identity, settings: NodeSettings, seed: [u8; 32]) -> Self {
        let mut rng = Rng::new(seed);
        let key = identity.key();
        let air_checks = RateLimiter::new(AIR_CHECKS, &mut rng);
        Self {
            now,
            identity,
            key,
            id: key.id(),
            guests: GuestKeys::default(),
            name: settings.name[..settings.name.floor_char_boundary(MAX_NAME)].to_owned(),
            trust: trust_of(settings.dispatch.then_some(key), settings.trust),
            is_member: false,
            member_names: BTreeMap::new(),
            is_dispatch: settings.dispatch,
            has_store: settings.store,
            follows_a_paper: settings.follows_a_paper,
            sends_receipts: settings.receipts || !settings.follows_a_paper,
            reach: settings.reach,
            uplink_good_until: None,
            uplink_proved_at: None,
            links: Vec::new(),
            readings: Readings::default(),
            system_time: None,
            system_is_synchronised: false,
            booted: settings.booted,
            heard_version_1: None,
            moved_at: None,
            log: Log::new(settings.events),
            quiet_incidents: air_checks.sibling(QUIET_INCIDENTS),
            loud_incidents: air_checks.sibling(AIR_CHECKS),
            air_checks,
            post_checks: RateLimiter::new(POST_CHECKS, &mut rng),
            rng,
        }
    }

    pub fn set_trust(&mut self, trust: &Trust) {
        self.trust = trust_of(self.is_dispatch.then_some(self.key), trust);
    }

    /// The first of these keys that this node holds: its own, or a guest's.
    pub fn identity_among(&self, keys: &[Fingerprint]) -> Option<&Identity> {
        keys.iter().find_map(|key| {
            if *key == self.key.fingerprint() { Some(&self.identity) } else { self.guests.get(key) }
        })
    }

    pub fn identity_of(&self, key: &NodeKey) -> Option<&Identity> {
        self.identity_among(&[key.fingerprint()]).filter(|identity| identity.key() == *key)
    }

    /// Whether a key is this node's own, or a guest's.
    pub fn holds(&self, key: &NodeKey) -> bool {
        self.identity_of(key).is_some()
    }

    /// # Panics
    /// If this node does not hold the key. It holds the caller's key of every own incident.
    pub fn signer(&self, key: &NodeKey) -> &Identity {
        self.identity_of(key).expect("a node speaks only for keys that it holds")
    }

    pub fn link(&self, link: LinkId) -> &Link {
        &self.links[link.index()]
    }

    pub fn link_ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.links.len() as u8).map(LinkId)
    }

    pub fn link_name(&self, link: Option<LinkId>) -> Option<Arc<str>> {
        link.map(|link| Arc::clone(&self.link(link).name))
    }

    pub fn uplink_works(&self) -> bool {
        self.uplink_good_until.is_some_and(|until| self.now < until)
    }

    pub fn in_coverage(&self) -> bool {
        self.is_dispatch || self.uplink_works()
    }

    pub fn is_moving(&self) -> bool {
        self.moved_at.is_some_and(|at| self.now.since(at) < STILL_AFTER)
    }

    pub fn fresh_fix(&self) -> Option<Fix> {
        self.readings.fix.filter(|fix| fix.is_fresh(self.now))
    }

    /// Where this node is, with an error that allows for its movement since the fix.
    pub fn place(&self) -> Option<(Point, Option<Metres>)> {
        let fix = self.fresh_fix()?;
        let moved_m =
            self.readings.motion.speed_m_s.unwrap_or(0.0) * fix.age(self.now).as_secs_f64();
        Some((fix.point, fix.accuracy.map(|error| Metres(error.0 + moved_m))))
    }

    /// The time of day: the GPS's, or else the system's.
    pub fn stamp(&self) -> Option<Stamp> {
        let clock = self.readings.gps_time.or(self.system_time)?;
        Some(Stamp::new((clock.unix + self.now.since(clock.at)).as_millis() as u64))
    }

    /// The time of day at a moment of this boot, by the best clock that there is now.
    pub fn date(&self, at: Moment) -> Option<Date> {
        let read = |clock: WallTime| {
            (clock.unix + at.since(clock.at)).saturating_sub(clock.at.since(at)).as_secs()
        };
        let system = self.system_time.map(read);
        match self.readings.gps_time.map(read) {
            Some(gps) if !self.system_is_synchronised => {
                // A receiver's date may be off by any number of eras, so the nearest one is taken.
                let near = system.filter(|it| Utc(*it).is_plausible()).unwrap_or(0).max(YEAR_2030);
                let start = near - GPS_ERA_S / 2;
                let within = (gps % GPS_ERA_S + GPS_ERA_S - start % GPS_ERA_S) % GPS_ERA_S;
                Date::new(Utc(start + within), true)
            }
            _ => Date::new(Utc(system?), self.system_is_synchronised),
        }
    }

    /// The time of day, if it comes from GPS or from a synchronised clock.
    pub fn sure_time(&self) -> Option<Utc> {
        self.date(self.now).filter(|date| date.sure).map(Date::utc)
    }

    /// This node's own share of a decision's inputs.
    pub fn inputs(&self, link: Option<LinkId>) -> Inputs {
        Inputs {
            battery: self.readings.power.battery(),
            mains: self.readings.power.mains(),
            accuracy_m: self.fresh_fix().and_then(|fix| fix.accuracy),
            coverage: self.in_coverage(),
            cell_dbm: self.readings.cell,
            load: link.map(|link| self.link(link).load(self.now)),
            ..Inputs::default()
        }
    }

    /// Whether there is time to check an incident of this caller's. A refusal is counted and
    /// logged.
    pub fn has_time_for(&mut self, caller: &NodeKey, incident: ThreadId, via: Via) -> bool {
        let Via::Air(Source { link, address, .. }) = via else { return true };
        let in_budget = self.trust.lists(caller)
            || self.quiet_incidents.spend((link, address), self.now)
            || self.loud_incidents.spend(link, self.now);
        if !in_budget {
            self.dropped(DropReason::CheckBudget, Some(incident), Some(link));
        }
        in_budget
    }

    /// Checks a signature, within the sender's budget. A refusal is counted and logged.
    pub fn verify<T: Body>(
        &mut self,
        signed: &Arc<Signed<T>>,
        incident: Option<ThreadId>,
        via: Via,
    ) -> Option<Verified<T>> {
        let enrolled = self.trust.lists(signed.claimed().author());
        let in_budget = match via {
            Via::Air(source) => {
                self.air_checks.spend((source.link, source.address, enrolled), self.now)
            }
            Via::Post(address) => self.post_checks.spend((address, enrolled), self.now),
            // Bounded by the size of an answer, which comes only when asked for.
            Via::Uplink => true,
            // The broker admits only desks.
            Via::Desk | Via::Own => true,
        };
        let verified = in_budget.then(|| signed.verify()).flatten();
        if verified.is_none() {
            let reason = if in_budget { DropReason::BadSignature } else { DropReason::CheckBudget };
            self.dropped(reason, incident, via.link());
        }
        verified
    }

    pub fn dropped(
        &mut self,
        reason: DropReason,
        incident: Option<ThreadId>,
        link: Option<LinkId>,
    ) {
        if self.log.count_drop(self.now, reason) {
            let link = self.link_name(link);
            self.log.push(|| Event::Drop { reason, incident, link, detail: None });
        }
    }

    pub fn malformed(&mut self, error: WireError, link: Option<LinkId>) {
        let mut reason = DropReason::Malformed;
        if error == WireError::Version(1) {
            (reason, self.heard_version_1) = (DropReason::OldVersion, Some(self.now));
        }
        if self.log.count_drop(self.now, reason) {
            let (link, detail) = (self.link_name(link), Some(error.to_string()));
            self.log.push(|| Event::Drop { reason, incident: None, link, detail });
        }
    }
}
