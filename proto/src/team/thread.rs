//! Reads a member's thread. Anyone can put a parcel into it, so this decides whose parcels count.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::Kind;
use super::payload::{Body, Payload, Said};
use super::seal::Key;
use crate::delivery::{Parcel, ParcelHash, Record, Table, ThreadId};
use crate::incident::Place;
use crate::keys::{NodeKey, hash};
use crate::node::Node;
use crate::time::{Age, Utc};
use crate::wire::Signed;

/// The nonce of every member's thread.
pub(super) const NONCE: u64 = 1;
/// A member is reminded when its check-in is due. The desk waits a quarter of the promised time
/// longer, up to this.
const MAX_GRACE: Duration = Duration::from_secs(300);

/// Ages are rounded on the way, by up to a minute at each end.
pub(super) const AGE_ERROR: Duration = Duration::from_secs(120);

/// The bits of the note that is stored with a parcel.
pub(super) mod marks {
    /// A person has been shown this message or, for a check-in, its reminder.
    pub const READ: u8 = 1;
    /// The check-in that this one promised did not come in time.
    pub const MISSED: u8 = 1 << 1;
    /// Whoever waits for this has been told: the caller of an answer to an assignment, other members
    /// of a member's words, or that member of their receipt.
    pub const PASSED_ON: u8 = 1 << 2;
}

pub(super) fn id_of(member: &NodeKey) -> ThreadId {
    ThreadId::of(member, NONCE)
}

/// The id of the reminder, or the alarm, that follows from a check-in.
pub(super) fn missed_id(check_in: &Part<'_>) -> ParcelHash {
    ParcelHash(hash(&[b"mayday missed v1\0", &check_in.message().0]))
}

/// The age of something that is known to be so old, and was perhaps said at a sure time.
pub(super) fn age(node: &Node, counted: Age, time: Option<Utc>) -> Age {
    match time.zip(node.sure_time()) {
        Some((then, now)) if counted.at_least && then <= now => {
            counted.span.max(Duration::from_secs(now.0 - then.0)).into()
        }
        _ => counted,
    }
}

/// One part of a message, held as itself or in a copy.
#[derive(Debug)]
pub(super) struct Part<'a> {
    pub record: &'a Record,
    pub signed: Arc<Signed<Parcel>>,
    pub key: Key,
    pub said: Said,
    pub place: Option<Place>,
    time: Option<Utc>,
    pub age: Age,
    /// Its age when its copy was signed.
    pub copied_at: Age,
}

impl Part<'_> {
    pub fn parcel(&self) -> &Parcel {
        self.signed.claimed()
    }

    pub fn message(&self) -> ParcelHash {
        self.said.id(&self.speaker())
    }

    /// Whose words they are. Only a desk can speak for somebody else.
    pub fn speaker(&self) -> NodeKey {
        self.said.peer_key.filter(|_| !self.parcel().is_upward()).unwrap_or(self.parcel().author)
    }

    /// Whether it is a desk's note in its own log.
    pub fn is_note(&self) -> bool {
        matches!(self.said.kind, Kind::Removed | Kind::RollCall)
    }

    /// How digests and summaries name it.
    pub fn short_hash(&self) -> u32 {
        u32::from_be_bytes(std::array::from_fn(|at| self.parcel().id.hash.0[at]))
    }

    pub fn is_copy(&self) -> bool {
        self.record.id() != self.parcel().id
    }

    /// A member copies only what both ends have had.
    pub fn is_delivered(&self) -> bool {
        self.is_copy() || self.record.is_confirmed()
    }

    pub fn has_mark(&self, mark: u8) -> bool {
        self.record.note().marks & mark != 0
    }

    /// When it was said: by its author's sure clock, or else by this node's.
    pub fn time(&self) -> Option<Utc> {
        let age = self.copied_at + self.record.age_on_arrival();
        self.time.or(self
            .record
            .date
            .filter(|_| !age.at_least)
            .map(|it| it.utc().earlier(age.span)))
    }

    /// For a check-in: the time within which it promises the next.
    pub fn promised(&self) -> Option<Duration> {
        let is_promise = self.said.kind == Kind::CheckIn && self.said.number > 0;
        is_promise.then(|| Duration::from_secs(self.said.number))
    }

    /// How long this node waits for the next check-in, counted from this one.
    pub fn patience(&self, node: &Node) -> Option<Duration> {
        let promised = self.promised()?;
        Some(if node.is_dispatch { promised + MAX_GRACE.min(promised / 4) } else { promised })
    }

    pub fn time_left(&self, node: &Node) -> Option<Duration> {
        Some(self.patience(node)?.saturating_sub(self.age.span))
    }

    /// Whether it belongs in this node's inbox.
    pub fn is_for_reader(&self, node: &Node) -> bool {
        let is_routine = matches!(self.said.kind, Kind::CheckIn | Kind::CheckOut | Kind::Added);
        let has_words = self.said.kind != Kind::Added && !self.said.text.is_empty();
        self.parcel().is_upward() == node.is_dispatch
            && (has_words || !is_routine)
            && !self.is_note()
    }
}

#[derive(Debug)]
pub(super) struct MemberThread<'a> {
    pub member: NodeKey,
    /// Each author's in the order in which it said them.
    pub parts: Vec<Part<'a>>,
    /// What the member has sent, apart from copies, in that order.
    pub heard: Vec<(&'a Record, Payload)>,
}

impl<'a> MemberThread<'a> {
    /// `None` unless it is this member's own thread or, at a desk, one whose member has been heard.
    pub fn new(node: &Node, table: &'a Table, id: ThreadId) -> Option<Self> {
        let mut records = table.thread(id).filter(|record| record.parcel.envelope.team).peekable();
        records.peek()?;
        // A member who has not spoken yet is known from its receipts.
        let owner = |record: &Record| match record.parcel.is_upward() {
            true => record.ends_here(node).then_some(record.parcel.author),
            false => Some(record.proof.as_ref().filter(|_| record.is_own())?.receipt.signer),
        };
        let member = if node.is_dispatch { records.find_map(owner)? } else { node.key };
        (id == id_of(&member)).then(|| Self::of(node, table, member))
    }

    pub fn of(node: &Node, table: &'a Table, member: NodeKey) -> Self {
        let (id, mut parts, mut heard) = (id_of(&member), Vec::new(), Vec::new());
        let is_desks = |it: &Parcel| node.trust.dispatch.contains(&it.author) && it.names(&member);
        for record in table.thread(id).filter(|record| record.parcel.envelope.team) {
            let is_other_desks = node.is_dispatch && is_desks(&record.parcel);
            if !(record.is_own() || record.ends_here(node) || is_other_desks) {
                continue;
            }
            let Some(mut key) = record.note().secret else { continue };
            let Some(mut payload) = Payload::open(&record.parcel, key) else { continue };
            let (mut signed, mut copied_at) = (Arc::clone(record.parcel.signed()), Age::default());
            if let Body::Copy(copy) = payload.body {
                let inner = copy.parcel.claimed();
                let counts = inner.id.thread == id && (inner.is_upward() || is_desks(inner));
                let is_taken = counts && record.parcel.is_upward() && record.ends_here(node);
                let Some(opened) = Payload::open(inner, copy.key).filter(|_| is_taken) else {
                    continue;
                };
                (payload, key, signed, copied_at) = (opened, copy.key, copy.parcel, copy.age);
            } else if record.parcel.is_upward() {
                heard.push((record, payload.clone()));
            }
            let Payload { time, place, body: Body::Said(said), .. } = payload else { continue };
            let Parcel { author, .. } = signed.claimed();
            let counts = match (said.kind, signed.claimed().is_upward()) {
                (Kind::Message | Kind::Bulletin, _) => true,
                (Kind::Removed | Kind::RollCall, is_upward) => {
                    is_upward && node.trust.dispatch.contains(author)
                }
                (Kind::Added | Kind::Assignment | Kind::PassedOn | Kind::StandDown, is_upward) => {
                    !is_upward
                }
                (_, is_upward) => is_upward,
            };
            if counts {
                let age = age(node, copied_at + record.age(node), time);
                parts.push(Part { record, signed, key, said, place, time, age, copied_at });
            }
        }
        parts.sort_by_key(|it| {
            (it.parcel().envelope.order, it.parcel().id, !it.is_delivered(), it.record.since)
        });
        parts.dedup_by_key(|part| part.parcel().id);
        heard.sort_by_key(|(record, _)| (record.parcel.envelope.order, record.id()));
        Self { member, parts, heard }
    }

    /// Each message's parts, in order and each once.
    pub fn messages(&self) -> Vec<Vec<&Part<'a>>> {
        let (mut places, mut messages) = (BTreeMap::new(), Vec::<Vec<&Part<'a>>>::new());
        for part in self.parts.iter().filter(|part| part.said.kind != Kind::PassedOn) {
            let place = *places.entry(part.message()).or_insert(messages.len());
            messages.resize_with(messages.len().max(place + 1), Vec::new);
            messages[place].push(part);
        }
        for parts in &mut messages {
            // Two desks may both have passed a member's words on.
            parts.sort_by_key(|part| (part.said.index, !part.is_delivered(), part.record.since));
            parts.dedup_by_key(|part| part.said.index);
        }
        messages
    }

    /// The last in order, unless another is clearly younger. A member that has lost its store, and has no
    /// clock, starts its orders again.
    pub fn latest(&self, kinds: &[Kind]) -> Option<&Part<'a>> {
        let all = self.parts.iter().filter(|part| kinds.contains(&part.said.kind));
        all.reduce(|best, next| {
            let is_younger = !best.age.at_least && best.age.span + AGE_ERROR < next.age.span;
            if is_younger { best } else { next }
        })
    }

    /// The latest check-in, unless the member has checked out since.
    pub fn check_in(&self) -> Option<&Part<'a>> {
        self.latest(&[Kind::CheckIn, Kind::CheckOut]).filter(|it| it.said.kind == Kind::CheckIn)
    }

    /// The latest assignment, unless its call has ended or the member has checked out since.
    pub fn assignment(&self) -> Option<&Part<'a>> {
        let latest = self.latest(&[Kind::Assignment, Kind::StandDown, Kind::CheckOut])?;
        (latest.said.kind == Kind::Assignment).then_some(latest)
    }

    /// The name that dispatch has given the member.
    pub fn given_name(&self) -> Option<&str> {
        self.latest(&[Kind::Added]).map(|part| &*part.said.text)
    }

    /// The name that the member's node gives itself.
    pub fn claimed_name(&self) -> &str {
        let named =
            self.parts.iter().rfind(|it| it.parcel().is_upward() && !it.said.name.is_empty());
        named.map_or("", |part| &part.said.name)
    }

    /// Of the messages that both ends have had.
    pub fn digest(&self) -> u32 {
        let delivered = self.parts.iter().filter(|part| part.is_delivered());
        delivered.fold(0, |digest, part| digest ^ part.short_hash())
    }
}
