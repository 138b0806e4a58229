//! Desks that share their parcels. They exchange the signed frames themselves and each keeps the
//! union, so they agree whatever the order, and nothing is counted twice.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::transmit::parcel_frame;
use super::{Delivery, Hints, Keep, POST_SIZE, ParcelFrame, ParcelId, Record, Table, ThreadId};
use crate::keys::hash;
use crate::link::Profile;
use crate::node::Node;
use crate::wire::DatagramBuilder;

/// For each first byte of a thread's id, a digest of the parcels that a desk holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary(pub [u64; 256]);

fn digest(id: ParcelId, is_confirmed: bool) -> u64 {
    u64::from_be_bytes(hash(&[&id.hash.0, &[is_confirmed.into()]]))
}

impl Table {
    /// Whether other desks should have it. Of parcels that replace each other only the latest is
    /// shared, and what a desk says briefly to a caller is its own business.
    fn is_shared(&self, record: &Record) -> bool {
        let envelope = &record.parcel.envelope;
        // What came from an older store may be unsigned, or addressed to nobody.
        if !record.parcel.signed().has_signature()
            || !record.parcel.is_upward() && envelope.to.is_empty()
        {
            return false;
        }
        if matches!(envelope.keep, Keep::Forever | Keep::Day) {
            return true;
        }
        let rank = |it: &Record| (it.parcel.envelope.order, it.id());
        let is_later = |it: &Record| {
            it.parcel.is_upward()
                && it.parcel.envelope.keep == envelope.keep
                && rank(it) > rank(record)
        };
        record.parcel.is_upward() && !self.thread(record.id().thread).any(is_later)
    }

    pub fn summary(&self) -> Summary {
        let mut summary = [0; 256];
        for record in self.iter().filter(|record| self.is_shared(record)) {
            let id = record.id();
            summary[usize::from(id.thread.0[0])] ^= digest(id, record.is_confirmed());
        }
        for (thread, archived) in &self.archive.index {
            summary[usize::from(thread.0[0])] ^= archived.digest;
        }
        Summary(summary)
    }

    /// It changes whenever the thread has something new to share.
    pub fn digest(&self, id: ThreadId) -> u64 {
        if let Some(archived) = self.archive.index.get(&id) {
            return archived.digest;
        }
        let shared = self.thread(id).filter(|record| self.is_shared(record));
        shared.fold(0, |all, record| all ^ digest(record.id(), record.is_confirmed()))
    }

    /// The threads of which a desk with this summary may lack something. Those in memory come first,
    /// from the newest, and then the archived ones.
    pub fn differences(&self, theirs: &Summary) -> Vec<ThreadId> {
        let ours = self.summary();
        let differs =
            |id: &ThreadId| ours.0[usize::from(id.0[0])] != theirs.0[usize::from(id.0[0])];
        let in_memory = self.threads(|record| differs(&record.id().thread));
        let archived = self.archive.index.keys().copied().filter(differs);
        in_memory.into_iter().rev().chain(archived).collect()
    }

    /// The archived threads to which another desk's parcels add nothing. Each parcel comes with whether
    /// it has a receipt.
    pub fn repeated_in(&self, parcels: &BTreeMap<ParcelId, bool>) -> Vec<ThreadId> {
        let mut theirs = BTreeMap::<ThreadId, u64>::new();
        for (&id, &is_confirmed) in parcels.iter().filter(|(id, _)| self.archive.holds(id.thread)) {
            *theirs.entry(id.thread).or_default() ^= digest(id, is_confirmed);
        }
        theirs.retain(|thread, digest| self.digest(*thread) == *digest);
        theirs.into_keys().collect()
    }
}

impl Delivery {
    /// Takes threads off the front of `ids` until they fill a datagram of a good size. A long
    /// thread takes several, and an archived one is passed over.
    pub fn share(&self, node: &Node, ids: &mut impl Iterator<Item = ThreadId>) -> Vec<Vec<u8>> {
        let (mut full, mut datagram) = (Vec::new(), DatagramBuilder::new(2 * POST_SIZE));
        while full.is_empty()
            && let Some(id) = ids.next()
        {
            let mut records =
                Vec::from_iter(self.table.thread(id).filter(|it| self.table.is_shared(it)));
            records.sort_by_key(|record| (record.parcel.envelope.order, record.id()));
            for record in records {
                datagram.push(&match record.hints() {
                    Some(hints) => ParcelFrame {
                        parcel: Arc::clone(record.parcel.signed()),
                        hints: Hints { age: record.age(node), asking: false, ..hints.clone() },
                    },
                    None => parcel_frame(node, record, &Profile::WIFI),
                });
                if let Some(proof) = &record.proof {
                    datagram.push(&proof.frame);
                }
                if datagram.size() >= POST_SIZE {
                    let next = DatagramBuilder::new(2 * POST_SIZE);
                    full.push(std::mem::replace(&mut datagram, next).finish());
                }
            }
        }
        full.extend((datagram.frames() > 0).then(|| datagram.finish()));
        full
    }
}
