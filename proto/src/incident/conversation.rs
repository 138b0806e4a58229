//! An incident as the set of its entries. Whether it is answered, closed or cancelled is a function
//! of that set alone, so nodes that hold the same entries agree, in whatever order those came.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::entry::{Header, Words};
use super::frontier::Link;
use super::media::Attachment;
use super::payload::{Copy, Payload, Report};
use super::seal::{CallKey, Purpose};
use super::{CallId, Entry, Frontier, Kind, Side, State};
use crate::delivery::{Level, Parcel, ParcelHash, Record, Storage, Table, Thread};
use crate::keys::{Fingerprint, NodeKey};
use crate::node::Node;
use crate::time::Age;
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
pub(super) struct Held<'a> {
    pub signed: Arc<Signed<Parcel>>,
    pub entry: Entry,
    pub carriers: Vec<Carrier<'a>>,
}

impl<'a> Held<'a> {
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
    pub id: CallId,
    pub caller: NodeKey,
    pub nonce: u64,
    pub drill: bool,
    /// In the order in which they were said.
    pub entries: Vec<Held<'a>>,
    places: BTreeMap<ParcelHash, usize>,
    /// By their order, the latest last.
    pub reports: Vec<(&'a Record, Report)>,
    /// The parcels of the caller and its desks, in the order in which they came.
    pub records: Vec<&'a Record>,
    /// The dispatch keys that count for this call.
    desks: BTreeSet<Fingerprint>,
    /// The keys that may open its words, the latest first.
    pub keys: Vec<CallKey>,
}

/// An entry that a parcel is or holds, before it is known whether its author counts.
fn unpack(record: &Record, payload: Payload) -> Option<Held<'_>> {
    let mut carrier = Carrier { record, age: Age::default(), confirmed_by: None };
    let (signed, entry) = match payload {
        Payload::Entry(entry) => (Arc::clone(record.parcel.signed()), entry),
        Payload::Copy(Copy { age, confirmed_by, entry: signed, .. }) => {
            let Ok(Payload::Entry(entry)) = Payload::of(signed.claimed()) else { return None };
            carrier = Carrier { record, age, confirmed_by };
            (signed, entry)
        }
        _ => return None,
    };
    let is_sound = signed.claimed().is_upward() == (entry.kind.side() == Side::Caller);
    is_sound.then(|| Held { signed, entry, carriers: vec![carrier] })
}

impl<'a> Conversation<'a> {
    /// `None` if the table holds nothing that shows whose call this is.
    pub fn new(node: &Node, table: &'a Table, id: CallId) -> Option<Self> {
        let mut records = Vec::from_iter(table.thread(id));
        records.sort_by_key(|record| (record.since, record.parcel.envelope.order, record.id()));
        let (mut found, mut reports) = (Vec::new(), Vec::new());
        for &record in &records {
            match Payload::of(&record.parcel) {
                Ok(Payload::Report(report)) if record.parcel.is_upward() => {
                    reports.push((record, report))
                }
                Ok(payload) => found.extend(unpack(record, payload)),
                Err(_) => {}
            }
        }
        reports.sort_by_key(|(record, _)| (record.parcel.envelope.order, record.id()));

        // Anyone can copy the caller's signed entries. Only this node and a desk vouch for unsigned ones.
        let vouched = |held: &&Held<'_>| {
            let voucher = &held.carriers[0].record.parcel.author;
            held.signed.has_signature()
                || *voucher == node.key
                || node.trust.dispatch.contains(voucher)
        };
        let found_parcels = found.iter().filter(vouched).map(Held::parcel);
        let parcels = records.iter().map(|record| &*record.parcel).chain(found_parcels);
        let upward = Vec::from_iter(parcels.filter(|parcel| parcel.is_upward()));
        let is_for_me = |held: &&Held<'_>| CallId::of(&node.key, held.entry.nonce) == id;
        let (caller, nonce, drill) = match upward.first() {
            Some(first) if !(found.is_empty() && reports.is_empty()) => {
                let Thread::Own(nonce) = first.envelope.thread else { return None };
                (first.author, nonce, first.envelope.drill)
            }
            _ => {
                let answer = found.iter().find(is_for_me)?;
                (node.key, answer.entry.nonce, answer.parcel().envelope.drill)
            }
        };
        let mut desks = BTreeSet::from_iter(upward.iter().flat_map(|it| it.envelope.to.clone()));
        if caller == node.key || upward.iter().any(|parcel| parcel.envelope.to.is_empty()) {
            desks.extend(node.trust.dispatch.iter().map(NodeKey::fingerprint));
        }
        // Anyone can put a parcel into a thread. A caller has checked only those that name it.
        let takes_part = |record: &Record| {
            let parcel = &record.parcel;
            let is_checked = caller != node.key || parcel.names(&caller);
            let is_desks = desks.contains(&parcel.author.fingerprint()) && is_checked;
            is_desks || parcel.author == caller || parcel.author == node.key
        };
        records.retain(|record| takes_part(record));
        found.retain(|held| takes_part(held.carriers[0].record));
        if records.is_empty() {
            return None;
        }
        let mut keys = Vec::new();
        for key in records.iter().rev().filter_map(|record| record.note().secret.map(CallKey)) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        let (entries, places) = (Vec::new(), BTreeMap::new());
        let mut conversation =
            Self { id, caller, nonce, drill, entries, places, reports, records, desks, keys };
        conversation.gather(node, found);
        Some(conversation)
    }

    /// Keeps the entries that count, each once, and puts them in order.
    fn gather(&mut self, node: &Node, found: Vec<Held<'a>>) {
        let mut entries: BTreeMap<_, Held<'a>> = BTreeMap::new();
        for mut held in found {
            let (parcel, voucher) = (held.parcel(), held.carriers[0].record.parcel.author);
            let is_witness = voucher == node.key || self.is_desk(&voucher);
            let is_vouched = held.entry.imported && (is_witness || voucher == parcel.author);
            // The caller chooses its desks, and passes on only the answers of those.
            let is_chosen = self.is_desk(&parcel.author) || voucher == self.caller;
            let is_answer = parcel.names(&self.caller) && (is_chosen || is_vouched && is_witness);
            if !(held.signed.has_signature() || is_vouched) || !(parcel.is_upward() || is_answer) {
                continue;
            }
            if !is_witness {
                held.carriers[0].confirmed_by = None;
            }
            let place = (held.order(), held.side(), held.hash());
            let Some(known) = entries.get_mut(&place) else {
                entries.insert(place, held);
                continue;
            };
            known.carriers.extend(held.carriers);
            if held.signed.has_signature() {
                known.signed = held.signed;
            }
        }
        self.entries = entries.into_values().collect();
        self.places = self.entries.iter().map(Held::hash).zip(0..).collect();
    }

    pub fn is_desk(&self, key: &NodeKey) -> bool {
        self.desks.contains(&key.fingerprint())
    }

    /// Whether any of the caller's parcels has named this key, or this key has answered.
    pub fn was_sent_to(&self, key: &NodeKey) -> bool {
        let parcels = self
            .records
            .iter()
            .map(|record| &*record.parcel)
            .chain(self.entries.iter().map(Held::parcel));
        parcels.into_iter().any(|parcel| parcel.names(key) || parcel.author == *key)
    }

    /// Whether this node is a dispatch that may answer it.
    pub fn is_answerable(&self, node: &Node) -> bool {
        node.is_dispatch && self.is_desk(&node.key)
    }

    /// Whether this node takes part as the caller. It may only be relaying for another device that
    /// has its key.
    pub fn is_own(&self, node: &Node) -> bool {
        let takes_part = |it: &&Record| it.is_own() || it.ends_here(node) && !it.parcel.is_brief();
        self.caller == node.key && self.records.iter().any(takes_part)
    }

    pub fn holds(&self, hash: &ParcelHash) -> bool {
        self.places.contains_key(hash)
    }

    pub fn of(&self, side: Side) -> impl DoubleEndedIterator<Item = &Held<'a>> + Clone {
        self.entries.iter().filter(move |held| held.side() == side)
    }

    pub fn revision(&self) -> u32 {
        self.of(Side::Caller).count() as u32
    }

    /// The order for this node's next parcel. It follows the time of day where that is known, so
    /// that entries which crossed are shown as they were said. A wrong time only makes it larger.
    pub fn next_order(&self, node: &Node) -> u64 {
        let parties = self.records.iter().map(|record| &*record.parcel);
        let orders =
            parties.chain(self.entries.iter().map(Held::parcel)).map(|it| it.envelope.order);
        (orders.max().unwrap_or(0) + 1).max(node.sure_time().map_or(0, |time| time.0))
    }

    /// The frontier of the entries that pass `test`.
    pub fn frontier(&self, width: usize, test: impl Fn(&Held<'a>) -> bool) -> Frontier {
        let chosen = self.entries.iter().filter(|held| held.can_travel() && test(held));
        let links: Vec<Link<'_>> =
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
    pub fn unseen(&self, frontier: &Frontier) -> impl Iterator<Item = &Held<'a>> + use<'_, 'a> {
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

    /// Whether the author of one entry of these kinds had seen every other entry that `matters`.
    fn stands(&self, kinds: &[Kind], matters: impl Fn(Kind) -> bool) -> bool {
        let least = self.of(Side::Caller).filter(|held| matters(held.entry.kind)).count() as u32;
        let candidates = self.entries.iter().rev().filter(|held| kinds.contains(&held.entry.kind));
        // The count is quick to compare, and rules out nearly all earlier ones.
        let mut candidates = candidates.filter(|held| held.parcel().envelope.revision >= least);
        candidates
            .any(|it| self.unseen(&it.entry.header.seen).all(|held| !matters(held.entry.kind)))
    }

    /// What the people at the two ends have made of it, if anything.
    pub fn standing(&self) -> Option<State> {
        let is_callers = |kind: Kind| kind.side() == Side::Caller;
        if self.stands(&[Kind::Close], |kind| is_callers(kind) || kind == Kind::Reopen) {
            Some(State::Closed)
        } else if self.stands(&[Kind::Cancel], |kind| is_callers(kind) && kind != Kind::Cancel) {
            Some(State::Cancelled)
        } else if self.stands(&[Kind::Ack, Kind::Close, Kind::Reopen], is_callers) {
            Some(State::Acknowledged)
        } else {
            None
        }
    }

    pub fn is_ended(&self) -> bool {
        self.standing().is_some_and(State::is_ended)
    }

    /// The latest report, if it shows that the caller has other entries than this node.
    pub fn newer_report(&self) -> Option<&(&'a Record, Report)> {
        let latest = self.of(Side::Caller).next_back().map_or(0, Held::order);
        self.reports.last().filter(|(record, report)| {
            !record.is_own()
                && record.parcel.envelope.order > latest
                && report.digest != self.digest()
        })
    }

    /// The caller's latest level. Of entries that did not know of each other, the most pressing wins.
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

    pub fn is_confidential(&self) -> bool {
        self.of(Side::Caller).any(|held| held.entry.confidential)
    }

    pub fn is_private(&self) -> bool {
        self.headers().any(|(_, header, _)| !header.grants.is_empty())
            || self.entries.iter().any(|held| held.entry.sealed)
    }

    /// An entry's words with the key that opened them, if this node can read them.
    pub fn open(&self, held: &Held<'_>) -> Option<(Words, Option<CallKey>)> {
        if !held.entry.sealed {
            return Some((Words::from_bytes(&held.entry.words).ok()?, None));
        }
        self.keys.iter().find_map(|key| {
            let words = Words::from_bytes(&key.decrypt(Purpose::Words, &held.entry.words)?).ok()?;
            Some((words, Some(*key)))
        })
    }

    /// The caller's latest name, and whom the call is about.
    pub fn names(&self) -> (String, Option<String>) {
        let mut words = self.of(Side::Caller).rev().filter_map(|held| Some(self.open(held)?.0));
        let latest = words.find(|words| !words.name.is_empty() || words.about.is_some());
        latest.map(|words| (words.name, words.about)).unwrap_or_default()
    }

    pub fn attachments(&self) -> Vec<(Attachment, &Held<'a>)> {
        let mut all: Vec<(Attachment, _)> = Vec::new();
        for held in &self.entries {
            if let Some((attachment, replaces)) = held.entry.attachment {
                all.retain(|(known, _)| known.id != attachment.id && Some(known.id) != replaces);
                all.push((attachment, held));
            }
        }
        all
    }

    /// The key at the other end that is proven to have stored an entry.
    ///
    /// A receipt proves that, and so does a copy that the other end has sent. A proof is void once
    /// that end has said that it lacks the entry, until it signs for the copy that it was sent.
    pub fn stored_by(&self, node: &Node, held: &Held<'_>, is_ended: bool) -> Option<NodeKey> {
        let is_other_end = |key: &NodeKey| match held.side() {
            Side::Dispatch => *key == self.caller,
            Side::Caller if self.caller == node.key && !is_ended => {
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
