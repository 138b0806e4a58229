//! Turns members' threads into the views that people and scripts see.

use std::collections::BTreeMap;
use std::time::Duration;

use super::payload::Said;
use super::thread::{MemberThread, Part, age, id_of, marks, missed_id};
use super::view::{JoinRequest, Member, Members, Recipient, RosterEntry, TeamMessage, Track};
use super::{ALL, DISPATCH, Kind, NODE, Team, TeamError, list, track};
use crate::delivery::{HOLD, ParcelHash, Storage, Table, ThreadId};
use crate::geo::Position;
use crate::incident::Place;
use crate::keys::hash;
use crate::node::Node;
use crate::time::{Age, Moment, Utc};

/// Stands in the text for parts that have yet to arrive.
const GAP: &str = "[…]";

/// Six digits that nobody who only hears the request can work out, since its serial is sealed.
fn code(request: &Part<'_>) -> String {
    let number = u64::from_be_bytes(hash(&[b"mayday join v1\0", &request.message().0]));
    format!("{:06}", number % 1_000_000)
}

fn position(place: Place, age: Age) -> Position {
    Position::new(place.point, place.accuracy, Some((place.age + age).span))
}

/// The recipients of a member's words for other members that have signed, as dispatch has said. With
/// them comes the number of all recipients, or zero while that is not known.
fn passed_on(it: &MemberThread<'_>, said: &Said) -> (Vec<Recipient>, u64) {
    let words = it.parts.iter().map(|part| &part.said);
    let receipts = words.filter(|it| it.kind == Kind::PassedOn && it.serial == said.serial);
    let signed = |it: &Said| Recipient { name: it.peer.clone(), key: it.peer_key, delivered: true };
    (receipts.clone().map(signed).collect(), receipts.map(|it| it.number).max().unwrap_or(0))
}

/// A message as one or more threads show it.
#[derive(Debug)]
pub(super) struct Gathered {
    message: TeamMessage,
    /// How many recipients it has, whether they are known here or not.
    expected: u64,
}

impl Gathered {
    fn merge(&mut self, other: Self) {
        self.expected = self.expected.max(other.expected);
        self.message.stored &= other.message.stored;
        self.message.recipients.extend(other.message.recipients);
    }

    /// It is delivered only if as many have signed as it was sent to.
    pub fn finish(self) -> TeamMessage {
        let Self { mut message, expected } = self;
        let recipients = &mut message.recipients;
        recipients.sort_by_key(|it| (it.key, !it.delivered));
        recipients.dedup_by_key(|it| it.key);
        recipients.sort_by_key(|it| it.name.to_lowercase());
        let name = match expected.saturating_sub(recipients.len() as u64) {
            0 => None,
            _ if recipients.is_empty() => Some(message.to.clone()),
            unknown => Some(format!("{unknown} more")),
        };
        recipients.extend(name.map(|name| Recipient { name, key: None, delivered: false }));
        message.delivered = recipients.iter().all(|it| it.delivered);
        message
    }
}

impl Team {
    /// Anyone can give their node any name, so that name is shown with the start of the key.
    pub(super) fn name(&self, it: &MemberThread<'_>) -> String {
        match it.given_name() {
            Some(name) => name.into(),
            None => format!("{} ({})", it.claimed_name(), it.member.id()).trim_start().into(),
        }
    }

    pub(super) fn message(
        &self,
        node: &Node,
        it: &MemberThread<'_>,
        parts: &[&Part<'_>],
    ) -> Gathered {
        let (first, name) = (parts[0], self.name(it));
        let (said, age, is_upward) = (&first.said, first.age, first.parcel().is_upward());
        let mut text = String::new();
        for index in 0..said.count {
            match parts.iter().find(|part| part.said.index == index) {
                Some(part) => text += &part.said.text,
                None if text.ends_with(GAP) => {}
                None => text += GAP,
            }
        }
        let complete = parts.len() == usize::from(said.count);
        let delivered = complete && parts.iter().all(|part| part.is_delivered());
        let peer = Some(said.peer.clone()).filter(|peer| !peer.is_empty());
        let only = |name: &str, key| vec![Recipient { name: name.into(), key, delivered }];
        let (from, to, (recipients, expected)) = match (is_upward, peer) {
            (_, peer) if first.is_note() => {
                (DISPATCH.into(), peer.unwrap_or(ALL.into()), (Vec::new(), 0))
            }
            (true, None) => (name, DISPATCH.into(), (only(DISPATCH, None), 1)),
            (true, Some(peer)) => {
                let (signed, expected) = passed_on(it, said);
                (name, peer, (signed, expected.max(1)))
            }
            (false, peer) => {
                let is_counted = node.is_dispatch && said.kind == Kind::Bulletin;
                let recipients =
                    (only(&name, Some(it.member)), if is_counted { said.number } else { 1 });
                (peer.unwrap_or(DISPATCH.into()), name, recipients)
            }
        };
        let is_from_desk = !is_upward || first.is_note();
        let is_heading_there = said.kind == Kind::Assignment && !node.is_dispatch;
        let way = node.fresh_fix().zip(first.place.filter(|_| is_heading_there));
        let is_unread =
            first.is_for_reader(node) && !parts.iter().all(|it| it.has_mark(marks::READ));
        let message = TeamMessage {
            id: first.message(),
            kind: said.kind,
            from,
            to: if said.kind == Kind::Bulletin { ALL.into() } else { to },
            author: first.speaker(),
            operator: Some(said.name.clone()).filter(|name| is_from_desk && !name.is_empty()),
            text,
            complete,
            call: said.call,
            position: first.place.map(|place| position(place, age)),
            distance_m: way.map(|(fix, place)| fix.point.distance(place.point)),
            bearing_deg: way.and_then(|(fix, place)| fix.point.bearing(place.point)),
            next_s: first.promised().map(|promised| promised.as_secs()),
            code: (said.kind == Kind::Join).then(|| code(first)),
            at: first.time(),
            age_s: age.span.as_secs(),
            age_at_least: age.at_least,
            delivered,
            recipients,
            stored: parts.iter().all(|part| part.record.storage == Storage::Durable),
            unread: is_unread && !node.is_dispatch,
        };
        Gathered { message, expected }
    }

    /// The member's reminder, or the desk's alarm, that a promised check-in has not come.
    pub(super) fn missed(
        &self,
        node: &Node,
        it: &MemberThread<'_>,
        check_in: &Part<'_>,
    ) -> TeamMessage {
        let (message, name) = (self.message(node, it, &[check_in]).finish(), self.name(it));
        let patience = check_in.patience(node).unwrap_or_default().as_secs();
        let (kind, text, position) = if node.is_dispatch {
            let text = format!("{name} is OVERDUE: the promised check-in has not come.");
            (Kind::Overdue, text, self.entry(node, it, None).position)
        } else {
            let text = match message.delivered {
                true => "Your check-in is due. Without it, dispatch will raise an alarm.",
                false => {
                    "Your check-in is due. Dispatch has NOT signed for your last, so it may raise no alarm."
                }
            };
            (Kind::Reminder, text.into(), None)
        };
        TeamMessage {
            id: missed_id(check_in),
            kind,
            from: NODE.into(),
            to: if node.is_dispatch { DISPATCH.into() } else { name },
            author: node.key,
            text,
            complete: true,
            position,
            next_s: None,
            at: message.at.map(|at| Utc(at.0 + patience)),
            age_s: message.age_s.saturating_sub(patience),
            delivered: true,
            recipients: Vec::new(),
            unread: !node.is_dispatch && !check_in.has_mark(marks::READ),
            ..message
        }
    }

    pub(super) fn threads<'a>(&self, node: &Node, table: &'a Table) -> Vec<MemberThread<'a>> {
        let keys = if node.is_dispatch { self.keys(node, table) } else { [node.key].into() };
        keys.into_iter().map(|key| MemberThread::of(node, table, key)).collect()
    }

    /// Every message, each with when it came here and whether it is for this node's reader.
    pub fn messages(&self, node: &Node, table: &Table) -> Vec<(Moment, bool, TeamMessage)> {
        let (mut gathered, mut all) = (BTreeMap::<_, (Moment, bool, Gathered)>::new(), Vec::new());
        for it in self.threads(node, table) {
            // A message that came late keeps its place among its author's.
            let mut latest = BTreeMap::new();
            for parts in it.messages() {
                let first = parts[0];
                let since = latest.entry(first.parcel().author).or_insert(Moment::ZERO);
                *since = first.record.since.max(*since + Duration::from_micros(1));
                if let Some(missed) = parts.iter().find(|part| part.has_mark(marks::MISSED)) {
                    let at = *since + missed.patience(node).unwrap_or_default();
                    all.push((at, true, self.missed(node, &it, missed)));
                }
                let mut new = (*since, first.is_for_reader(node), self.message(node, &it, &parts));
                if let Some(mut known) = gathered.remove(&first.message()) {
                    // The speaker's own parcel has the true time.
                    if !first.parcel().is_upward() {
                        std::mem::swap(&mut known, &mut new);
                    }
                    new.2.merge(known.2);
                }
                gathered.insert(first.message(), new);
            }
        }
        all.extend(
            gathered
                .into_values()
                .map(|(since, is_for_reader, it)| (since, is_for_reader, it.finish())),
        );
        all.sort_by_key(|(since, ..)| *since);
        all
    }

    pub fn mark_read(&self, node: &Node, table: &mut Table, messages: &[ParcelHash]) {
        let it = MemberThread::of(node, table, node.key);
        let is_named = |part: &&Part<'_>| {
            messages.contains(&if part.parcel().is_upward() {
                missed_id(part)
            } else {
                part.message()
            })
        };
        for id in Vec::from_iter(it.parts.iter().filter(is_named).map(|part| part.record.id())) {
            table.annotate(node, id, |note| note.set(marks::READ, true));
        }
    }

    pub fn members(&self, node: &Node, table: &Table) -> Result<Members, TeamError> {
        if !node.is_dispatch {
            return Err(TeamError::NotDispatch);
        }
        let (mut members, mut requests) = (Vec::new(), Vec::new());
        for it in self.threads(node, table) {
            let (key, role) = (it.member, self.list.role(&it.member));
            members.extend(role.map(|role| Member { name: self.name(&it), key, role }));
            let Some(request) = it.latest(&[Kind::Join]) else { continue };
            let (age, added) = (request.age.span, it.latest(&[Kind::Added]));
            if age < HOLD && added.is_none_or(|added| role.is_none() && added.age.span > age) {
                let name = request.said.name.clone();
                requests.push(JoinRequest { name, key, code: code(request), age_s: age.as_secs() });
            }
        }
        members.sort_by_key(|member| member.name.to_lowercase());
        let mut own_pages = list::pages(node, table).into_iter().filter(|page| page.is_own());
        Ok(Members {
            members,
            requests,
            stored: own_pages.all(|page| page.storage == Storage::Durable),
        })
    }

    /// `roll_call` is the age of this desk's latest one.
    fn entry(
        &self,
        node: &Node,
        it: &MemberThread<'_>,
        roll_call: Option<Duration>,
    ) -> RosterEntry {
        let said = it.parts.iter().filter(|part| part.parcel().is_upward());
        let said = said.map(|part| (part.age, part.place));
        let heard = it
            .heard
            .iter()
            .map(|(record, payload)| (age(node, record.age(node), payload.time), payload.place));
        let all = Vec::from_iter(said.chain(heard));
        let places = all.iter().filter_map(|(age, place)| Some((*age, (*place)?)));
        let place = places.min_by_key(|(age, place)| (*age + place.age).span);
        let last_heard = all.iter().map(|(age, _)| *age).min();
        let last_sure = all.iter().filter(|(age, _)| !age.at_least).map(|(age, _)| age.span).min();
        let check_in = it.check_in();
        let due_in =
            |it: &Part<'_>| Some(it.promised()?.as_secs() as i64 - it.age.span.as_secs() as i64);
        let assigned = it.assignment();
        let answer = assigned.and_then(|assigned| {
            let answer = it.latest(&[Kind::OnMyWay, Kind::OnScene, Kind::Unable])?;
            let is_later = answer.age.span <= assigned.age.span;
            (answer.said.call == assigned.said.call && is_later).then_some(answer)
        });
        RosterEntry {
            name: self.name(it),
            key: it.member,
            role: self.list.role(&it.member),
            checked_in: check_in.is_some(),
            position: place.map(|(age, place)| position(place, age)),
            battery_percent: it.heard.last().and_then(|(_, payload)| payload.battery_percent),
            last_heard_s: last_heard.map(|age| age.span.as_secs()),
            last_heard_at_least: last_heard.is_some_and(|age| age.at_least),
            position_age_at_least: place.is_some_and(|(age, place)| (age + place.age).at_least),
            due_in_s: check_in.and_then(due_in),
            overdue: self.overdue.contains(&id_of(&it.member)),
            answered: roll_call.map(|asked| last_sure.is_some_and(|heard| heard <= asked)),
            call: assigned.and_then(|assigned| assigned.said.call),
            assignment: answer.or(assigned).map(|part| part.said.kind),
        }
    }

    /// The members, and anybody else who has checked in and so may be counting on an alarm. Those who
    /// are overdue come first.
    pub fn roster(&self, node: &Node, table: &Table) -> Result<Vec<RosterEntry>, TeamError> {
        if !node.is_dispatch {
            return Err(TeamError::NotDispatch);
        }
        let own = table.thread(ThreadId::of(&node.key, 0)).filter(|record| record.is_own());
        let roll_call = own.map(|record| record.age(node).span).min();
        let threads = self.threads(node, table);
        let entries = threads.iter().map(|it| self.entry(node, it, roll_call));
        let mut roster = Vec::from_iter(entries);
        roster.retain(|it| it.role.is_some() || it.checked_in && !self.list.is_removed(&it.key));
        roster.sort_by_key(|it| (!it.overdue, !it.checked_in, it.name.to_lowercase()));
        Ok(roster)
    }

    /// The names of those who are overdue: the members at a desk, and otherwise this node's own.
    pub fn overdue(&self, node: &Node, table: &Table) -> Vec<String> {
        let threads = self.overdue.iter().filter_map(|id| MemberThread::new(node, table, *id));
        threads.filter(|it| !self.list.is_removed(&it.member)).map(|it| self.name(&it)).collect()
    }

    pub fn tracks(&self, node: &Node, table: &Table) -> Vec<Track> {
        let track = |it: MemberThread<'_>| {
            let points = track::of(node, table, id_of(&it.member));
            (!points.is_empty()).then(|| Track { name: self.name(&it), key: it.member, points })
        };
        self.threads(node, table).into_iter().filter_map(track).collect()
    }
}
