//! Which new parcels are taken, and which keys they bring.

use std::collections::BTreeSet;

use super::caller::MAX_ENTRIES;
use super::payload::Payload;
use super::seal::{Grants, IncidentKey};
use super::{Caller, marks};
use crate::delivery::{Admission, Parcel, ParcelId, Table, Thread};
use crate::event::DropReason;
use crate::keys::NodeKey;
use crate::node::Node;

/// The parcels of one author in one incident that a node signs for. This leaves room for copies.
const MAX_PARCELS: usize = 8 * MAX_ENTRIES;
/// The parcels in an incident from keys that it does not name. They may be a newly trusted desk's.
const MAX_UNNAMED: usize = 256;

/// Judges a new parcel whose signature is good. A relay looks only into copies, which are read
/// later without a second check.
pub(crate) fn judge(
    caller: &Caller,
    node: &Node,
    table: &Table,
    parcel: &Parcel,
    is_addressed: bool,
) -> Admission {
    let thread = parcel.id.thread;
    if !parcel.is_upward() && is_crowding(node, table, parcel) {
        return Admission::Refuse(DropReason::UntrustedReply);
    }
    if !is_addressed && !Payload::is_copy(parcel) {
        return Admission::Accept;
    }
    // A receipt would claim too much for something that this version cannot read.
    let Ok(payload) = Payload::of(parcel) else { return Admission::Decline };
    if let Payload::Copy(copy) = &payload {
        let is_genuine = !copy.entry.has_signature() || copy.entry.verify().is_some();
        if !is_genuine || copy.entry.claimed().id.thread != thread {
            return Admission::Refuse(DropReason::BadSignature);
        }
    }
    if !is_addressed {
        return Admission::Accept;
    }
    let earlier = table.thread(thread).filter(|record| record.parcel.author == parcel.author);
    if earlier.count() >= MAX_PARCELS {
        return Admission::Refuse(DropReason::TableFull);
    }
    if parcel.is_upward() {
        return if payload.is_from_caller() { Admission::Accept } else { Admission::Decline };
    }
    if !node.trust.dispatch.contains(&parcel.author) {
        return Admission::Refuse(DropReason::UntrustedReply);
    }
    // The other device with this key must sign for its own replies, or it might never get them.
    let is_others =
        caller.runs.is_proven(node.now) && !table.thread(thread).any(|record| record.is_own());
    let is_mine = payload.is_for(caller, node, table, parcel);
    if is_mine && !is_others { Admission::Accept } else { Admission::Decline }
}

/// Whether a parcel is one too many from keys that its incident does not name. An incident is kept
/// whole, so strangers could otherwise fill a table under the cover of one that is worth keeping.
fn is_crowding(node: &Node, table: &Table, parcel: &Parcel) -> bool {
    let thread = || table.thread(parcel.id.thread).map(|record| &*record.parcel);
    let mut named = BTreeSet::from_iter(node.trust.dispatch.iter().map(NodeKey::fingerprint));
    named
        .extend(thread().filter(|it| it.is_upward()).flat_map(|it| it.envelope.to.iter().copied()));
    let is_unnamed = |it: &Parcel| !it.is_upward() && !named.contains(&it.author.fingerprint());
    is_unnamed(parcel)
        && thread().any(|it| matches!(it.envelope.thread, Thread::Own(_)))
        && thread().filter(|it| is_unnamed(it)).count() >= MAX_UNNAMED
}

/// Stores beside a parcel what is too slow to work out each time that it is read: the key that it
/// brings, and whether its voucher is good.
pub(super) fn annotate(node: &Node, table: &mut Table, id: ParcelId) {
    let Some(record) = table.get(id) else { return };
    let Ok(payload) = Payload::of(&record.parcel) else { return };
    let mut note = record.note();
    note.secret = note.secret.or_else(|| Some(key_from(node, &record.parcel, &payload)?.0));
    if note.marks & marks::VOUCHED == 0 && is_vouched(&record.parcel, &payload) {
        note.set(marks::VOUCHED, true);
    }
    if note != record.note() {
        table.annotate(node, id, |stored| *stored = note);
    }
}

fn is_vouched(parcel: &Parcel, payload: &Payload) -> bool {
    match payload {
        Payload::Entry(entry) => entry.voucher.as_ref().is_some_and(|it| it.is_for(&parcel.author)),
        Payload::Copy(copy) if !Payload::is_copy(copy.entry.claimed()) => {
            let entry = copy.entry.claimed();
            Payload::of(entry).is_ok_and(|payload| is_vouched(entry, &payload))
        }
        _ => false,
    }
}

/// The incident's key, if a parcel grants it to this node or this node is the caller.
fn key_from(node: &Node, parcel: &Parcel, payload: &Payload) -> Option<IncidentKey> {
    let open = |grants: &Grants| {
        let (identity, other, named) = match node.identity_of(&parcel.author) {
            _ if !parcel.is_upward() => return None,
            Some(caller) => {
                let desk = node.trust.dispatch.iter().find(|key| parcel.names(key))?;
                (caller, desk, desk)
            }
            None if node.is_dispatch => (&node.identity, &parcel.author, &node.key),
            None => return None,
        };
        let index = parcel.envelope.to.iter().position(|it| *it == named.fingerprint())?;
        IncidentKey::granted(identity, other, parcel.id.thread, (grants, index))
    };
    match payload {
        Payload::Copy(copy) => open(&copy.grants).or_else(|| {
            let entry = copy.entry.claimed();
            key_from(node, entry, &Payload::of(entry).ok().filter(|it| it.header().is_some())?)
        }),
        // A caller that has lost its store tries the key that it would have chosen.
        Payload::Entry(entry) if entry.sealed && !parcel.is_upward() => {
            let caller = node.identity_among(&parcel.envelope.to)?;
            Some(IncidentKey::first(caller, &node.trust.dispatch, parcel.id.thread))
        }
        _ => open(&payload.header()?.grants),
    }
}
