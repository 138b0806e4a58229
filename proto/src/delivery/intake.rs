//! A parcel enters the table. One that arrives is checked for being a duplicate first, then for its
//! signature, and then against its author's allowance.

use std::sync::Arc;
use std::time::Duration;

use super::adaptive::wait_to_post;
use super::record::{Arrival, Record, is_addressed_to, is_enrolled};
use super::{Delivery, Keep, Note, Notice, Parcel, ParcelFrame, ParcelId, Table};
use crate::event::{DropReason, Event};
use crate::node::{Node, Via};
use crate::wire::Verified;

/// How long a declined parcel waits before it is judged again.
const LEFT_TO_OTHERS: Duration = Duration::from_secs(600);

/// What the layer above says of a new parcel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    Accept,
    /// It is passed on, and is not signed for even if it names this node.
    Decline,
    Refuse(DropReason),
}

/// Judges a new parcel. The flag says whether it is addressed to this node.
type Judge<'a> = &'a dyn Fn(&Node, &Table, &Parcel, bool) -> Admission;

impl Delivery {
    /// Holds, stores and sends a parcel that was signed on this node.
    pub fn send(&mut self, node: &mut Node, parcel: Verified<Parcel>, note: Note) {
        let mut record = Record::new(node, parcel, None);
        record.extra().note = note;
        let (id, ends_here) = (record.id(), record.ends_here(node));
        let gone = self.table.make_room(node, &record).unwrap_or_default();
        self.forget(&gone);
        self.hold(node, record);
        self.yield_to(node, id);
        if !ends_here {
            self.launch(node, id);
        }
    }

    /// Returns `false` for this node's own transmission, heard back.
    pub fn handle_parcel(
        &mut self,
        node: &mut Node,
        frame: &Arc<ParcelFrame>,
        via: Via,
        judge: Judge<'_>,
    ) -> bool {
        let claimed = frame.parcel.claimed();
        let thread = claimed.id.thread;
        // With no receipts to carry back, a paper's relay keeps no incident that it will not send.
        if let (Some(papers), Via::Air(source)) = (&mut self.papers, via)
            && !node.sends_receipts
            && frame.parcel.verify().is_some()
            && !papers.heard(node, frame, source)
        {
            return true;
        }
        let has_way_up = node.is_dispatch || self.uplink.is_some();
        if self.table.get(claimed.id).is_some() {
            if frame.hints.sender == node.id && via.source().is_some() {
                return false;
            }
            self.judge_again(node, claimed.id, judge);
            self.handle_copy(node, frame, via, false);
        } else if frame.hints.asking && !has_way_up && !claimed.names_any_at(node) {
            // Taking it would spread a parcel that has most likely been confirmed already.
            node.dropped(DropReason::UnknownIncident, Some(thread), via.link());
        } else if self.is_overtaken(node, claimed) {
            node.dropped(DropReason::Superseded, Some(thread), via.link());
        } else if node.has_time_for(&claimed.author, thread, via)
            && let Some(parcel) = node.verify(&frame.parcel, Some(thread), via)
        {
            match self.admit(node, parcel, frame, via, judge) {
                Ok(()) => self.handle_copy(node, frame, via, true),
                Err(reason) => node.dropped(reason, Some(thread), via.link()),
            }
        }
        true
    }

    /// A parcel may have been declined for the sake of another device with this key. If that device
    /// has not signed in all this time, the layer above may think better of it.
    fn judge_again(&mut self, node: &Node, id: ParcelId, judge: Judge<'_>) {
        let Some(record) = self.table.get(id).filter(|it| it.declined && it.is_on_offer()) else {
            return;
        };
        if !record.parcel.is_upward()
            && record.parcel.names_any_at(node)
            && node.now.since(record.since) >= LEFT_TO_OTHERS
            && judge(node, &self.table, &record.parcel, true) == Admission::Accept
        {
            self.table.get_mut(id).expect("found above").declined = false;
            self.table.touch(node, id);
        }
    }

    /// The held parcels that `parcel` replaces, or is replaced by.
    fn rivals<'a>(&'a self, parcel: &'a Parcel, own: bool) -> impl Iterator<Item = &'a Record> {
        let replaces = matches!(parcel.envelope.keep, Keep::Latest | Keep::Briefly);
        let thread = replaces.then(|| self.table.thread(parcel.id.thread));
        thread.into_iter().flatten().filter(move |record| {
            let (new, old) = (&parcel.envelope, &record.parcel.envelope);
            let alike = (new.keep, new.everyone, &new.to) == (old.keep, old.everyone, &old.to);
            alike && record.parcel.author == parcel.author && record.is_own() == own
        })
    }

    /// Whether this relay is offering a later one instead. One that has its receipt stands in
    /// nobody's way, so an order that is wrongly high cannot block the parcels after it.
    fn is_overtaken(&self, node: &Node, parcel: &Parcel) -> bool {
        let is_later =
            |it: &Record| it.is_on_offer() && it.parcel.envelope.order > parcel.envelope.order;
        self.rivals(parcel, false).any(is_later) && !is_addressed_to(node, parcel)
    }

    /// Puts a parcel into the table, in place of those that it replaces, whose marks it takes.
    ///
    /// A parcel that comes out of order leaves the latest one alone, and also any that may still be
    /// on the air. If it removed such a one, that would be taken as new when it was next heard, and
    /// the two would push each other out for ever.
    fn hold(&mut self, node: &mut Node, mut record: Record) {
        let (id, order) = (record.id(), record.parcel.envelope.order);
        let mut rivals = Vec::from_iter(self.rivals(&record.parcel, record.is_own()));
        let marks = rivals.iter().fold(0, |marks, it| marks | it.note().marks);
        rivals.sort_by_key(|it| (it.parcel.envelope.order, it.id()));
        if rivals.pop_if(|it| it.parcel.envelope.order >= order && !record.is_own()).is_some() {
            let on_the_air = node.links.iter().map(|link| link.timing.beat_max).max();
            rivals.retain(|it| node.now.since(it.since) >= on_the_air.unwrap_or_default());
        } else {
            // Keep the newest earlier parcel if it is brief and still being sent. It may be from
            // another device with the same key. Keeping more would overload a slow link.
            rivals.pop_if(|it| it.parcel.is_brief() && it.is_being_sent());
        }
        let replaced = Vec::from_iter(rivals.into_iter().map(Record::id));
        if marks != 0 {
            record.extra().note.marks |= marks;
        }
        let may_be_on_disk = !record.is_own() || self.table.archive.holds(id.thread);
        if node.is_dispatch && may_be_on_disk && self.table.thread(id.thread).next().is_none() {
            self.table.unsaved.recall(id.thread);
        }
        self.table.insert(node, record);
        self.table.delete(node, &replaced);
        self.forget(&replaced);
        self.table.touch(node, id);
        self.find_way_back(node, id);
    }

    fn admit(
        &mut self,
        node: &mut Node,
        parcel: Verified<Parcel>,
        frame: &Arc<ParcelFrame>,
        via: Via,
        judge: Judge<'_>,
    ) -> Result<(), DropReason> {
        let (ParcelId { thread, hash }, author) = (parcel.id, parcel.author);
        let from_dispatch = matches!(via, Via::Desk | Via::Uplink);
        if !is_enrolled(node, &parcel)
            && !from_dispatch
            && !self.strangers.spend((author.fingerprint(), parcel.envelope.drill), node.now)
        {
            return Err(DropReason::RateLimit);
        }
        let admission = judge(node, &self.table, &parcel, is_addressed_to(node, &parcel));
        if let Admission::Refuse(reason) = admission {
            return Err(reason);
        }
        let mut record = Record::new(node, parcel, Some(Arrival::new(node, frame, via)));
        record.declined = admission == Admission::Decline;
        // Accept a parcel for this node even when the table is full, if its thread is pinned.
        record.pinned = record.ends_here(node) && self.table.is_pinned(thread);
        let gone = match self.table.make_room(node, &record) {
            None if !record.pinned => return Err(DropReason::TableFull),
            gone => gone.unwrap_or_default(),
        };
        self.forget(&gone);
        if node.log.enabled() && record.parcel.is_incident() {
            let (link, revision) = (node.link_name(via.link()), record.parcel.envelope.revision);
            let (from, hops, caller) = (frame.hints.sender, frame.hints.hops, author);
            let position = node.fresh_fix().map(|fix| fix.position(node.now));
            let (incident, parcel) = (thread, hash);
            node.log.push(|| Event::Heard {
                incident,
                parcel,
                revision,
                caller,
                link,
                from,
                hops,
                position,
            });
        }
        self.hold(node, record);
        Ok(())
    }

    /// Acts on a copy of a parcel that the table holds; `fresh` if it is the first.
    fn handle_copy(&mut self, node: &mut Node, frame: &Arc<ParcelFrame>, via: Via, fresh: bool) {
        let (id, hints) = (frame.parcel.claimed().id, &frame.hints);
        self.yield_to(node, id);
        let Some(record) = self.table.get_mut(id) else { return };
        if (fresh || node.is_dispatch) && record.concerns(node) {
            self.notices
                .push(&record.parcel, Notice::Heard { frame: Arc::clone(frame), via, fresh });
        }
        if record.is_confirmed() && node.sends_receipts {
            return self.answer(node, id, hints, via);
        }
        let Some(source) = via.source() else {
            // The desk that shared an incident has signed for it, or is passing it on.
            let shared_incident = matches!(via, Via::Desk) && record.parcel.is_upward();
            let revived = record.spent && matches!(via, Via::Uplink);
            if (fresh || revived) && !shared_incident && !record.ends_here(node) {
                self.launch(node, id);
            }
            return;
        };
        let newly_relayed = !record.relayed && hints.hops > 1 && !hints.asking;
        record.relayed |= newly_relayed;
        if record.ends_here(node) && !record.relaying {
            return;
        }
        match &mut self.papers {
            Some(papers) if record.parcel.is_incident() => {
                if !node.sends_receipts || papers.heard(node, frame, source) {
                    papers.take(node, record, frame, source);
                }
            }
            _ => {
                self.adaptive.heard(node, &mut self.air, record, frame, source, fresh);
                if let Some(uplink) = &mut self.uplink
                    && (fresh || hints.next == Some(node.id))
                {
                    let wait = wait_to_post(node, hints, source.link);
                    uplink.offer_after(node, record, wait);
                }
                // The addressee of another desk's answer may be behind one of this desk's uplinks.
                if let Some(downlink) = &mut self.downlink
                    && fresh
                    && !record.parcel.is_upward()
                {
                    downlink.offer_to_all(node, id);
                }
            }
        }
        if newly_relayed && record.is_own() && record.parcel.is_incident() {
            let (revision, by) = (record.parcel.envelope.revision, hints.sender);
            node.log.push(|| Event::Relayed { incident: id.thread, parcel: id.hash, revision, by });
            self.table.touch_unawaited(node, id);
        }
    }
}
