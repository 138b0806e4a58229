//! A reply's way to the caller: back along the trail and, if that fails, through anyone near it.
//!
//! Dispatch, or an uplink that fetched the reply, starts each attempt. A relay only passes one on.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::frame::{Reply, Steered, Steering};
use crate::event::Event;
use crate::link::{LinkId, Source, Timing};
use crate::node::Node;
use crate::sos::CallId;
use crate::sos::record::Record;
use crate::sos::table::{RELAY_CAPACITY, Table};
use crate::time::{Moment, earliest};
use crate::wire::{DatagramBuilder, Verified};

const REPEATS: u8 = 2;
/// A wide attempt may go this much further than the call came.
const DETOUR: u8 = 3;
/// A few go this much further, since the count may be wrong or the caller may have gone far.
const FAR_DETOUR: u8 = 16;
/// Copies that silence a node in a wide attempt.
const ENOUGH: u8 = 2;
/// After this many attempts, about an hour's on Wi-Fi, they come ten times as seldom.
const EAGER_ATTEMPTS: u32 = 150;

#[derive(Clone, Copy, Debug)]
struct Attempts {
    made: u32,
    next: Moment,
    until: Moment,
}

#[derive(Debug)]
struct Errand {
    reply: Verified<Reply>,
    /// Where this node starts the attempts.
    attempts: Option<Attempts>,
    hints: Steering,
    /// The link on which the call came or, if this node never held it, the reply.
    link: Option<LinkId>,
    send_at: Option<Moment>,
    repeats: u8,
    copies: u8,
    /// A copy that comes before this belongs to the attempt that was last passed on.
    busy_until: Moment,
    /// A bit for each link in whose queue it waits.
    queued: u32,
    timer: Moment,
}

impl Errand {
    fn timing(&self, node: &Node) -> Option<Timing> {
        let fastest = || node.links.iter().min_by_key(|link| link.profile.frame_time);
        self.link.map(|link| node.link(link)).or_else(fastest).map(|link| link.timing)
    }

    fn attempt(&mut self, node: &mut Node, record: &Record, attempts: Attempts) {
        let (Some(timing), Some(arrival)) = (self.timing(node), &record.arrival) else {
            self.attempts = Some(Attempts { next: node.now + Duration::from_secs(5), ..attempts });
            return;
        };
        let (made, call) = (attempts.made, &arrival.frame.hints);
        let slowest = timing.beat_max * if made < EAGER_ATTEMPTS { 1 } else { 10 };
        let wait = (timing.trickle_min * (1 << made.min(10))).min(slowest);
        let next = node.now + node.chance.between(wait * 3 / 4, wait);
        self.attempts = Some(Attempts { made: made + 1, next, ..attempts });
        let wide = made >= 2 && (made < 6 || made % 2 == 0);
        let next = (!arrival.posted).then_some(call.sender);
        if wide || next.is_some() {
            let far = (1..=64).contains(&made) && made % 8 == 0;
            let left = call.hops.saturating_add(if far { FAR_DETOUR } else { DETOUR });
            self.hints = Steering { sender: node.id, next, wide, left };
            // A caller that has not answered the first few is probably away.
            let repeats = if made < 4 { 0 } else { REPEATS };
            (self.send_at, self.repeats) = (Some(node.now), repeats);
        }
    }
}

#[derive(Debug, Default)]
pub(in crate::sos) struct Errands {
    all: BTreeMap<CallId, Errand>,
    timers: BTreeSet<(Moment, CallId)>,
    queues: Vec<VecDeque<CallId>>,
    /// When a wide attempt may next go on a slow link that is not on its way. A relay that lost a
    /// write can be wrong about the way, and the link has no airtime for every attempt.
    stray_at: BTreeMap<LinkId, Moment>,
}

impl Errands {
    pub fn reply(&self, id: CallId) -> Option<&Verified<Reply>> {
        self.all.get(&id).map(|errand| &errand.reply)
    }

    pub fn end(&mut self, id: CallId) {
        if let Some(errand) = self.all.remove(&id) {
            self.timers.remove(&(errand.timer, id));
        }
    }

    /// Changes the errand for `reply`, in place of any for an earlier one, and sets its timer.
    fn change(
        &mut self,
        node: &mut Node,
        reply: &Verified<Reply>,
        change: impl FnOnce(&mut Errand, &mut Node),
    ) {
        let id = reply.content.call;
        if self.reply(id).is_some_and(|held| held.version != reply.version) {
            self.end(id);
        }
        let errand = self.all.entry(id).or_insert_with(|| Errand {
            reply: reply.clone(),
            attempts: None,
            hints: Steering { sender: node.id, next: None, wide: false, left: 0 },
            link: None,
            send_at: None,
            repeats: 0,
            copies: 0,
            busy_until: Moment::ZERO,
            queued: 0,
            timer: Moment::ZERO,
        });
        change(errand, node);
        self.timers.remove(&(errand.timer, id));
        let forget = node.now + errand.timing(node).map_or(Duration::ZERO, |it| it.trickle_max);
        errand.timer =
            earliest([errand.send_at, errand.attempts.map(|it| it.next)]).unwrap_or(forget);
        self.timers.insert((errand.timer, id));
    }

    /// Has this node repeat the record's reply until then. `afresh` starts the quick attempts again.
    pub fn start(&mut self, node: &mut Node, record: &Record, until: Moment, afresh: bool) {
        let Some(reply) = record.pending_reply().filter(|_| !record.is_own()) else { return };
        self.change(node, reply, |errand, node| {
            errand.link = record.arrival.as_ref().and_then(|arrival| arrival.link);
            let going = errand.attempts.filter(|_| !afresh);
            let attempts = going.unwrap_or(Attempts { made: 0, next: node.now, until });
            errand.attempts = Some(Attempts { until: until.max(attempts.until), ..attempts });
        });
    }

    pub fn heard(
        &mut self,
        node: &mut Node,
        reply: &Verified<Reply>,
        record: Option<&Record>,
        (copy, source): (Steering, Source),
    ) {
        let arrival = record.and_then(|record| record.arrival.as_ref());
        let named = copy.next == Some(node.id) && arrival.is_some();
        let known = self.all.contains_key(&reply.content.call);
        if !known && (self.all.len() >= RELAY_CAPACITY || !(named || copy.wide)) {
            return;
        }
        self.change(node, reply, |errand, node| {
            errand.copies = errand.copies.saturating_add(1);
            let silenced = errand.hints.next.is_none() && errand.copies >= ENOUGH;
            if silenced || errand.hints.next == Some(copy.sender) {
                (errand.send_at, errand.repeats) = (None, REPEATS);
            }
            let idle = errand.attempts.is_none() && node.now >= errand.busy_until;
            let only_wide = errand.hints.next.is_none() && errand.attempts.is_none();
            if copy.left == 0 || !(named && (idle || only_wide) || copy.wide && idle) {
                return;
            }
            errand.link = arrival.map_or(Some(source.link), |arrival| arrival.link);
            let next = arrival.filter(|it| named && !it.posted).map(|it| it.frame.hints.sender);
            errand.hints = Steering { sender: node.id, next, left: copy.left - 1, ..copy };
            let timing = node.link(source.link).timing;
            let wait = if named { Duration::ZERO } else { timing.window * 3 };
            errand.send_at = Some(node.now + node.chance.between(wait / 3, wait));
            (errand.repeats, errand.copies) = (0, 0);
            errand.busy_until = node.now + timing.trickle_min * 2 / 3;
        });
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        self.timers.first().map(|(due, _)| *due)
    }

    pub fn handle_timeout(&mut self, node: &mut Node, table: &mut Table) {
        while let Some(&(_, id)) = self.timers.first().filter(|(due, _)| *due <= node.now) {
            let errand = &self.all[&id];
            let pending = table.get(id).filter(|it| it.pending_reply().is_some());
            let spent = errand.attempts.map(|it| it.until <= node.now || pending.is_none());
            if spent.unwrap_or(errand.send_at.is_none()) {
                self.end(id);
                table.mark_changed(id);
                continue;
            }
            let (mut links, mut stray_at) = (0, std::mem::take(&mut self.stray_at));
            self.change(node, &errand.reply.clone(), |errand, node| {
                let due = errand.attempts.filter(|attempts| attempts.next <= node.now);
                due.zip(pending).into_iter().for_each(|(due, it)| errand.attempt(node, it, due));
                if errand.send_at.take_if(|due| *due <= node.now).is_none() {
                    return;
                }
                let wanted = node.link_ids().filter(|&id| {
                    let (link, wide) = (node.link(id), errand.hints.wide);
                    let on_the_way = errand.link.is_none_or(|way| way == id);
                    if link.up && on_the_way || wide && link.is_quick() {
                        return true;
                    }
                    let strays = wide && link.up && stray_at.get(&id) <= Some(&node.now);
                    stray_at.extend(strays.then_some((id, node.now + link.timing.trickle_max)));
                    strays
                });
                links = wanted.fold(0, |bits, link| bits | 1 << link.index()) & !errand.queued;
                errand.queued |= links;
                let listens = errand.hints.next.is_some() && errand.repeats < REPEATS;
                errand.send_at =
                    errand.timing(node).filter(|_| listens).map(|it| node.now + it.repeat);
                errand.repeats = errand.repeats.saturating_add(1);
            });
            self.stray_at = stray_at;
            self.queues.resize_with(node.links.len(), VecDeque::new);
            for (at, queue) in self.queues.iter_mut().enumerate() {
                queue.extend((links & 1 << at != 0).then_some(id));
            }
        }
    }

    pub fn has_due(&self, link: LinkId) -> bool {
        self.queues.get(link.index()).is_some_and(|queue| !queue.is_empty())
    }

    pub fn fill(&mut self, node: &mut Node, link: LinkId, datagram: &mut DatagramBuilder) {
        let (Some(queue), bit) = (self.queues.get_mut(link.index()), 1 << link.index()) else {
            return;
        };
        while let Some(&call) = queue.front()
            && node.link(link).profile.packs_more(datagram.size())
        {
            if let Some(errand) = self.all.get_mut(&call).filter(|it| it.queued & bit != 0) {
                if !datagram.reply(&Steered::new(&errand.reply, errand.hints)) {
                    return;
                }
                errand.queued &= !bit;
                let (Steering { next, wide, .. }, link) =
                    (errand.hints, Arc::clone(&node.link(link).name));
                node.log.push(|| Event::ReplySent { call, link, next, wide });
            }
            queue.pop_front();
        }
    }
}
