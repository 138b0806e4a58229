//! Sending entries again: to a desk that lacks them, or to keys that have come to be trusted.

use std::time::Duration;

use super::{Caller, fingerprints, log_raised};
use crate::delivery::{Delivery, Keep, Record};
use crate::event::Cause;
use crate::incident::conversation::{Conversation, HeldEntry};
use crate::incident::draft::Outgoing;
use crate::incident::payload::{Payload, Summary};
use crate::incident::shared_key::Run;
use crate::incident::{IncidentId, MediaId, Side, State};
use crate::keys::NodeKey;
use crate::node::Node;

/// Ages travel in whole seconds.
const AGE_ERROR: Duration = Duration::from_secs(1);

impl Caller {
    /// Signs a copy of each entry: for the one desk that goes with it, or else for any trusted
    /// desk.
    fn copies(
        &self,
        node: &mut Node,
        it: &Conversation<'_>,
        entries: &[(&HeldEntry<'_>, Option<NodeKey>)],
        cause: Cause,
    ) -> Outgoing {
        let mut envelope = it.envelope(node, Side::Caller, Vec::new(), Keep::Forever);
        let mut outgoing = Outgoing::default();
        for (held, only) in entries {
            let (to, keep) = match only {
                Some(desk) => (std::slice::from_ref(desk), Keep::Day),
                None => (&node.trust.dispatch[..], Keep::Forever),
            };
            (envelope.to, envelope.keep) = (fingerprints(to), keep);
            let key = it.open(held).and_then(|(_, key)| key);
            let mut copy = held.copy(node, self.runs.this);
            if let Some(key) = key {
                copy.grants = key.grant(node.signer(&it.caller), to, it.id);
            }
            outgoing.add(node.signer(&it.caller), &mut envelope, &Payload::Copy(copy), key);
        }
        log_raised(node, &outgoing, cause, None);
        outgoing
    }

    /// Acts on a desk's summary, which `record` holds. Returns what is to be sent, and the
    /// attachments that the desk lacks.
    pub(in crate::incident) fn handle_summary(
        &mut self,
        node: &mut Node,
        it: &Conversation<'_>,
        record: &Record,
        summary: &Summary,
    ) -> (Outgoing, Vec<MediaId>) {
        let is_mine = summary.run == self.runs.this;
        let (other, named) = if is_mine {
            (summary.other_run, summary.run)
        } else {
            (Some(summary.run), summary.other_run.unwrap_or(summary.run))
        };
        let is_news = other.is_some_and(|number| {
            self.runs.hear(node.now, Run { number, heard_of: summary.shared_key.then_some(named) })
        });
        let desk = record.parcel.author;
        // A summary for another run means that the desk has just heard from that run. Report again,
        // unless two devices are proven to share this key.
        let is_asked = if is_mine { summary.again } else { !self.runs.is_proven(node.now) };
        if is_asked || is_news {
            self.report_again(node, it.id, &desk);
        }
        let is_later = |other: &&Record| {
            other.parcel.author == desk
                && other.ends_here(node)
                && other.parcel.is_brief()
                && other.parcel.envelope.order > record.parcel.envelope.order
        };
        // An earlier summary may have been played again. One from a desk that lost its store has a
        // later order too, since it is above that of the report which it answers.
        if !is_mine || it.records.iter().any(is_later) {
            return Default::default();
        }
        let age = record.age(node).span + AGE_ERROR;
        let is_on_its_way = |held: &HeldEntry<'_>| {
            let mut own = held.records().filter(|it| it.is_own() && it.parcel.names(&desk));
            own.any(|it| match (&it.proof, it.confirmed_at()) {
                (Some(proof), Some(at)) => {
                    proof.receipt.signer == desk && node.now.since(at) <= age
                }
                _ => it.is_on_offer(),
            })
        };
        let unseen = summary.has.iter().flat_map(|has| it.unseen(has));
        let lacking = Vec::from_iter(unseen.filter(|held| {
            let can_go = held.can_travel() && (held.side() == Side::Caller || held.is_stored());
            can_go && held.order() <= summary.answers && !is_on_its_way(held)
        }));
        let attached = lacking.iter().filter_map(|held| Some(held.entry.attachment?.0.id));
        let media = attached.chain(summary.wanted_media.iter().copied()).collect();
        // An entry whose latest proof is from this very desk is as good as unsent.
        let copies = Vec::from_iter(lacking.into_iter().map(|held| {
            let is_unsent = held.side() == Side::Caller
                && it.stored_by(node, held).is_none_or(|key| key == desk);
            (held, (!is_unsent).then_some(desk))
        }));
        (self.copies(node, it, &copies, Cause::Copy), media)
    }

    /// Sees to it that all which the caller has said is on its way to the keys that are trusted
    /// now, and that nothing is offered to others.
    pub(in crate::incident) fn readdress(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: IncidentId,
    ) {
        let Some(it) = Conversation::new(node, &delivery.table, id).filter(|it| it.is_own) else {
            return;
        };
        let trusted = node.trust.dispatch.clone();
        let addresses = fingerprints(&trusted);
        let unconfirmed = |record: &Record| {
            record.is_own() && record.parcel.is_upward() && !record.is_confirmed()
        };
        let stale = Vec::from_iter(
            it.records.iter().filter(|it| it.is_misaddressed(node)).map(|it| it.id()),
        );
        let (mut revived, mut unsent) = (Vec::new(), Vec::new());
        // A desk that has only lately come to be trusted has no use for an incident that is closed.
        let is_over =
            it.outcome == Some(State::Closed) && !trusted.iter().any(|key| it.was_sent_to(key));
        // An entry that was overheard is on its way already. One that is held only in copies may
        // be on its way to a desk that is gone.
        let is_overheard = |held: &HeldEntry<'_>| {
            !held.records().any(Record::is_own)
                && held.records().any(|record| record.id() == held.parcel().id)
        };
        for held in it.of(Side::Caller).filter(|held| !is_overheard(held)) {
            if is_over || it.stored_by(node, held).is_some() {
                continue;
            }
            let is_right = |it: &&Record| unconfirmed(it) && it.parcel.envelope.to == addresses;
            match held.records().find(is_right) {
                Some(record) if record.spent => revived.push(record.id()),
                None if !trusted.is_empty() || held.entry.imported => unsent.push((held, None)),
                _ => {}
            }
        }
        let outgoing = self.copies(node, &it, &unsent, Cause::Trust);
        for parcel in stale {
            delivery.give_up(parcel);
        }
        for parcel in revived {
            delivery.launch(node, parcel);
        }
        let is_sending = !outgoing.0.is_empty();
        outgoing.send(node, delivery);
        if is_sending {
            // The latest position is in no entry.
            self.report_now(node, delivery, id, Cause::Trust);
        }
    }
}
