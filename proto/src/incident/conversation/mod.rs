//! An incident as the set of its entries. Whether it is answered, closed or cancelled is a function
//! of that set alone, so nodes that hold the same entries agree, in whatever order those came.

mod gather;
mod outcome;
mod proxy;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::entry::{Header, Situation};
use super::frontier::Parents;
use super::media::Attachment;
use super::payload::Report;
use super::seal::{IncidentKey, Purpose};
use super::{Entry, Frontier, IncidentId, Side, State, Words};
use crate::delivery::{Level, Parcel, ParcelHash, Record, Storage, Table};
use crate::keys::{Fingerprint, NodeKey};
use crate::node::Node;
use crate::time::{Age, Moment};
use crate::wire::Signed;

/// A parcel by which an entry is held: the entry itself, or a copy of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Carrier<'a> {
    pub record: &'a Record,
    /// The entry's age when the carrier was signed.
    pub age: Age,
    pub confirmed_by: Option<NodeKey>,
}

/// An entry, with its carriers in the order in which they came.
#[derive(Debug)]
pub(super) struct HeldEntry<'a> {
    pub signed: Arc<Signed<Parcel>>,
    pub entry: Entry,
    pub carriers: Vec<Carrier<'a>>,
}

impl<'a> HeldEntry<'a> {
    pub fn parcel(&self) -> &Parcel {
        self.signed.claimed()
    }

    pub fn hash(&self) -> ParcelHash {
        self.parcel().id.hash
    }

    pub fn order(&self) -> u64 {
        self.parcel().envelope.order
    }

    pub fn side(&self) -> Side {
        self.entry.kind.side()
    }

    pub fn message(&self) -> ParcelHash {
        self.entry.part.message.unwrap_or(self.hash())
    }

    /// When it first came, or was signed here.
    pub fn since(&self) -> Moment {
        self.carriers[0].record.since
    }

    /// The time since it was signed.
    pub fn age(&self, node: &Node) -> Age {
        self.carriers[0].age(node, &self.entry.header)
    }

    pub fn records(&self) -> impl Iterator<Item = &'a Record> {
        self.carriers.iter().map(|carrier| carrier.record)
    }

    pub fn is_stored(&self) -> bool {
        self.records().any(|record| record.storage == Storage::Durable)
    }

    pub fn has_mark(&self, mark: u8) -> bool {
        self.records().any(|record| record.note().marks & mark != 0)
    }

    /// An imported answer without its desk's signature would prove nothing to another node.
    pub fn can_travel(&self) -> bool {
        self.signed.has_signature() || self.side() == Side::Caller
    }
}

#[derive(Debug)]
pub(super) struct Conversation<'a> {
    pub table: &'a Table,
    pub id: IncidentId,
    pub caller: NodeKey,
    pub nonce: u64,
    pub drill: bool,
    /// This node takes part as the caller. One that only relays for another device with its key
    /// does not.
    pub is_own: bool,
    /// This node is a dispatch that may answer it.
    pub is_answerable: bool,
    /// What the people at the two ends have made of it, if anything.
    pub outcome: Option<State>,
    /// In the order in which they were said.
    pub entries: Vec<HeldEntry<'a>>,
    places: BTreeMap<ParcelHash, usize>,
    /// By their order, the latest last.
    pub reports: Vec<(&'a Record, Report)>,
    /// The parcels of the caller and its desks, in the order in which they came.
    pub records: Vec<&'a Record>,
    /// The dispatch keys that count for this incident.
    desks: BTreeSet<Fingerprint>,
    /// The keys that may open its words, the latest first.
    pub keys: Vec<IncidentKey>,
}

impl<'a> Conversation<'a> {
    pub fn is_desk(&self, key: &NodeKey) -> bool {
        self.desks.contains(&key.fingerprint())
    }

    /// Whether any of the caller's parcels has named this key, or this key has answered.
    pub fn was_sent_to(&self, key: &NodeKey) -> bool {
        self.parcels().any(|parcel| parcel.names(key) || parcel.author == *key)
    }

    pub fn holds(&self, hash: &ParcelHash) -> bool {
        self.places.contains_key(hash)
    }

    pub fn of(&self, side: Side) -> impl DoubleEndedIterator<Item = &HeldEntry<'a>> + Clone {
        self.entries.iter().filter(move |held| held.side() == side)
    }

    pub fn revision(&self) -> u32 {
        self.of(Side::Caller).count() as u32
    }

    /// Its records' parcels, the latest first, and then its entries, which may be inside copies.
    pub fn parcels(&self) -> impl Iterator<Item = &Parcel> {
        let carriers = self.records.iter().rev().map(|record| &*record.parcel);
        carriers.chain(self.entries.iter().rev().map(HeldEntry::parcel))
    }

    /// The frontier of the entries that pass `test`.
    pub fn frontier(&self, width: usize, test: impl Fn(&HeldEntry<'a>) -> bool) -> Frontier {
        let chosen = self.entries.iter().filter(|held| held.can_travel() && test(held));
        let links: Vec<Parents<'_>> =
            chosen.map(|held| (held.hash(), &held.entry.header.seen.heads[..])).collect();
        Frontier::of(&links, width)
    }

    /// The entries that others name and this node lacks.
    pub fn gaps(&self) -> Vec<ParcelHash> {
        self.frontier(usize::MAX, |_| true).missing
    }

    pub fn digest(&self) -> u64 {
        let start = |hash: ParcelHash| u64::from_be_bytes(std::array::from_fn(|at| hash.0[at]));
        let shared = self.entries.iter().filter(|held| held.can_travel());
        shared.fold(0, |digest, held| digest ^ start(held.hash()))
    }

    /// The entries for which a frontier cannot be shown to stand.
    pub fn unseen(
        &self,
        frontier: &Frontier,
    ) -> impl Iterator<Item = &HeldEntry<'a>> + use<'_, 'a> {
        let (mut seen, mut to_visit) = (vec![false; self.entries.len()], frontier.heads.clone());
        while let Some(hash) = to_visit.pop() {
            if let Some(&at) = self.places.get(&hash)
                && !frontier.missing.contains(&hash)
                && !std::mem::replace(&mut seen[at], true)
            {
                to_visit.extend(&self.entries[at].entry.header.seen.heads);
            }
        }
        self.entries.iter().zip(seen).filter(|(_, seen)| !seen).map(|(held, _)| held)
    }

    /// The latest report, if it shows that the caller has other entries than this node.
    pub fn newer_report(&self) -> Option<&(&'a Record, Report)> {
        let latest = self.of(Side::Caller).next_back().map_or(0, HeldEntry::order);
        self.reports.last().filter(|(record, report)| {
            !record.is_own()
                && record.parcel.envelope.order > latest
                && report.digest != self.digest()
        })
    }

    /// The caller's latest level. Of entries that did not know of each other, the most pressing
    /// wins.
    pub fn level(&self) -> Level {
        let (mut overtaken, mut levels) = (BTreeSet::new(), Vec::new());
        for held in self.entries.iter().rev() {
            let is_overtaken = overtaken.contains(&held.hash());
            if is_overtaken || held.side() == Side::Caller {
                overtaken.extend(held.entry.header.seen.heads.iter().copied());
            }
            if !is_overtaken && held.side() == Side::Caller {
                levels.push(held.parcel().envelope.level);
            }
        }
        levels.extend(self.newer_report().map(|(record, _)| record.parcel.envelope.level));
        levels.into_iter().min().unwrap_or(self.records[0].parcel.envelope.level)
    }

    /// The caller's entries and reports, each with its order and its first carrier.
    pub fn headers(&self) -> impl Iterator<Item = (u64, &Header, Carrier<'a>)> {
        let entries =
            self.of(Side::Caller).map(|it| (it.order(), &it.entry.header, it.carriers[0]));
        entries.chain(self.reports.iter().map(|(record, report)| {
            let carrier = Carrier { record, age: Age::default(), confirmed_by: None };
            (record.parcel.envelope.order, &report.header, carrier)
        }))
    }

    /// The latest header that passes `test`.
    pub fn latest(
        &self,
        test: impl Fn(&Header, &Record) -> bool,
    ) -> Option<(&Header, Carrier<'a>)> {
        let passing = self.headers().filter(|(_, header, carrier)| test(header, carrier.record));
        passing.max_by_key(|(order, ..)| *order).map(|(_, header, carrier)| (header, carrier))
    }

    /// How things last stood with the caller.
    pub fn situation(&self) -> Option<Situation> {
        self.latest(|header, _| header.situation.is_some())?.0.situation
    }

    pub fn is_confidential(&self) -> bool {
        self.of(Side::Caller).any(|held| held.entry.confidential)
    }

    pub fn is_private(&self) -> bool {
        self.headers().any(|(_, header, _)| !header.grants.is_empty())
            || self.entries.iter().any(|held| held.entry.sealed)
    }

    /// An entry's words with the key that opened them, if this node can read them.
    pub fn open(&self, held: &HeldEntry<'_>) -> Option<(Words, Option<IncidentKey>)> {
        if !held.entry.sealed {
            return Some((Words::from_bytes(&held.entry.words).ok()?, None));
        }
        self.keys.iter().find_map(|key| {
            let words = Words::from_bytes(&key.decrypt(Purpose::Words, &held.entry.words)?).ok()?;
            Some((words, Some(*key)))
        })
    }

    /// The caller's latest name, and whom the incident is about.
    pub fn names(&self) -> (String, Option<String>) {
        let mut words = self.of(Side::Caller).rev().filter_map(|held| Some(self.open(held)?.0));
        let latest = words.find(|words| !words.name.is_empty() || words.about.is_some());
        latest.map(|words| (words.name, words.about)).unwrap_or_default()
    }

    pub fn attachments(&self) -> Vec<(Attachment, &HeldEntry<'a>)> {
        let mut all: Vec<(Attachment, _)> = Vec::new();
        for held in &self.entries {
            if let Some((attachment, replaces)) = held.entry.attachment {
                all.retain(|(known, _)| known.id != attachment.id && Some(known.id) != replaces);
                all.push((attachment, held));
            }
        }
        all
    }

    /// Whether dispatch is proven to have stored all of the caller's entries.
    pub fn is_confirmed(&self, node: &Node) -> bool {
        self.of(Side::Caller).all(|held| self.stored_by(node, held).is_some())
    }

    /// The key at the other end that is proven to have stored an entry.
    ///
    /// A receipt proves that, and so does a copy that the other end has sent. A proof is void once
    /// that end has said that it lacks the entry, until it signs for the copy that it was sent.
    pub fn stored_by(&self, node: &Node, held: &HeldEntry<'_>) -> Option<NodeKey> {
        let is_other_end = |key: &NodeKey| match held.side() {
            Side::Dispatch => *key == self.caller,
            Side::Caller if node.holds(&self.caller) && !self.is_ended() => {
                node.trust.dispatch.contains(key)
            }
            Side::Caller => self.is_desk(key),
        };
        let mut proven: Vec<NodeKey> = Vec::new();
        for Carrier { record, confirmed_by, .. } in &held.carriers {
            let is_copy = record.id() != held.parcel().id;
            match &record.proof {
                Some(proof) => proven.push(proof.receipt.signer),
                None if is_copy && record.is_own() => {
                    proven.retain(|key| !record.parcel.names(key))
                }
                None => {}
            }
            // A copy that this node has made shows nothing until it is on this node's disk.
            if is_copy && (!record.is_own() || held.is_stored()) {
                proven.push(record.parcel.author);
            }
            proven.extend(confirmed_by);
        }
        proven.into_iter().rev().find(is_other_end)
    }
}
