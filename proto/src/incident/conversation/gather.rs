//! Reads a conversation out of a thread. Anyone can put a parcel into a thread, so this is where it
//! is decided whose parcels count.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Carrier, Conversation, HeldEntry};
use crate::delivery::{Record, Table, Thread};
use crate::incident::payload::{EntryCopy, Payload};
use crate::incident::seal::IncidentKey;
use crate::incident::{IncidentId, Side};
use crate::keys::NodeKey;
use crate::node::Node;
use crate::time::Age;

/// An entry that a parcel is or holds, before it is known whether its author counts.
fn unpack(record: &Record, payload: Payload) -> Option<HeldEntry<'_>> {
    let mut carrier = Carrier { record, age: Age::default(), confirmed_by: None };
    let (signed, entry) = match payload {
        Payload::Entry(entry) => (Arc::clone(record.parcel.signed()), entry),
        Payload::Copy(EntryCopy { age, confirmed_by, entry: signed, .. }) => {
            let Ok(Payload::Entry(entry)) = Payload::of(signed.claimed()) else { return None };
            carrier = Carrier { record, age, confirmed_by };
            (signed, entry)
        }
        _ => return None,
    };
    let is_sound = signed.claimed().is_upward() == (entry.kind.side() == Side::Caller);
    is_sound.then(|| HeldEntry { signed, entry, carriers: vec![carrier] })
}

impl<'a> Conversation<'a> {
    /// `None` if the table holds nothing that shows whose incident this is.
    pub fn new(node: &Node, table: &'a Table, id: IncidentId) -> Option<Self> {
        let mut records = Vec::from_iter(table.thread(id).filter(|it| !it.parcel.envelope.team));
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

        // Anyone can copy the caller's signed entries. Only this node and a desk vouch for unsigned
        // ones.
        let vouched = |held: &&HeldEntry<'_>| {
            let voucher = &held.carriers[0].record.parcel.author;
            held.signed.has_signature()
                || *voucher == node.key
                || node.trust.dispatch.contains(voucher)
        };
        let found_parcels = found.iter().filter(vouched).map(HeldEntry::parcel);
        let parcels = records.iter().map(|record| &*record.parcel).chain(found_parcels);
        let upward = Vec::from_iter(parcels.filter(|parcel| parcel.is_upward()));
        let is_for_me = |held: &&HeldEntry<'_>| IncidentId::of(&node.key, held.entry.nonce) == id;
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
        let mut desks = BTreeSet::from_iter(upward.iter().flat_map(|it| &it.envelope.to).copied());
        let is_here = node.holds(&caller);
        if is_here || upward.iter().any(|parcel| parcel.envelope.to.is_empty()) {
            desks.extend(node.trust.dispatch.iter().map(NodeKey::fingerprint));
        }
        // A caller has checked only the parcels that name it.
        let takes_part = |record: &Record| {
            let parcel = &record.parcel;
            let is_checked = !is_here || parcel.names(&caller);
            let is_desks = desks.contains(&parcel.author.fingerprint()) && is_checked;
            is_desks || parcel.author == caller || parcel.author == node.key
        };
        records.retain(|record| takes_part(record));
        found.retain(|held| takes_part(held.carriers[0].record));
        if records.is_empty() {
            return None;
        }
        let mut keys = Vec::new();
        for key in records.iter().rev().filter_map(|record| record.note().secret.map(IncidentKey)) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        let is_taken = |it: &&Record| it.is_own() || it.ends_here(node) && !it.parcel.is_brief();
        let mut conversation = Self {
            table,
            id,
            caller,
            nonce,
            drill,
            is_own: is_here && records.iter().any(is_taken),
            is_answerable: node.is_dispatch && desks.contains(&node.key.fingerprint()),
            outcome: None,
            entries: Vec::new(),
            places: BTreeMap::new(),
            reports,
            records,
            desks,
            keys,
        };
        conversation.gather(node, found);
        conversation.outcome = conversation.work_out_outcome();
        Some(conversation)
    }

    /// The conversation, if this node's own person is its caller.
    pub fn own(node: &Node, table: &'a Table, id: IncidentId) -> Option<Self> {
        Self::new(node, table, id).filter(Self::is_personal)
    }

    /// Keeps the entries that count, each once, and puts them in order.
    fn gather(&mut self, node: &Node, found: Vec<HeldEntry<'a>>) {
        let mut entries: BTreeMap<_, HeldEntry<'a>> = BTreeMap::new();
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
        self.places = self.entries.iter().map(HeldEntry::hash).zip(0..).collect();
    }
}
