//! Turns a conversation into the view that people and scripts see.

use std::collections::{BTreeMap, BTreeSet};

use super::conversation::{Conversation, HeldEntry};
use super::estimate::estimate;
use super::timing::{has_place, is_typed};
use super::{
    GuestOrigin, HopView, IncidentView, Incidents, Kind, Message, Proxy, Response, Side, State,
    marks,
};
use crate::delivery::{ParcelHash, Proof, Record, Storage};
use crate::keys::NodeKey;
use crate::node::Node;
use crate::time::{Age, Date};

/// Stands in the text for parts that have yet to arrive.
const GAP: &str = "[…]";

/// A message, and the entries that hold its parts.
pub(super) type Parts<'a, 'b> = (Message, Vec<&'b HeldEntry<'a>>);

/// A message that was said again may have been cut into another number of parts. Returns the number
/// for which the fewest parts are missing.
fn likeliest_part_count(parts: &[&HeldEntry<'_>]) -> u8 {
    let held =
        BTreeSet::from_iter(parts.iter().map(|it| (it.entry.part.count, it.entry.part.index)));
    let counts = BTreeSet::from_iter(held.iter().map(|(count, _)| *count));
    let missing =
        |count: &u8| usize::from(*count) - held.range((*count, 0)..(*count, *count)).count();
    counts.into_iter().min_by_key(missing).unwrap_or(0)
}

impl<'a> Conversation<'a> {
    /// The messages and actions whose entries pass `test`, oldest first.
    pub fn messages(
        &self,
        node: &Node,
        test: impl Fn(&[&HeldEntry<'a>]) -> bool,
    ) -> Vec<Parts<'a, '_>> {
        let mut places: BTreeMap<(NodeKey, ParcelHash), usize> = BTreeMap::new();
        let mut groups: Vec<Vec<&HeldEntry<'a>>> = Vec::new();
        let mut imported = BTreeMap::new();
        for held in &self.entries {
            let author = held.parcel().author;
            let mut place = groups.len();
            // Two nodes may have imported the same line differently, if only one had it sealed.
            if held.entry.imported && held.entry.spoken && held.entry.part.index == 0 {
                let text = self.open(held).map(|(words, _)| words.text);
                place = *imported.entry((author, held.order(), text)).or_insert(place);
            }
            let place = *places.entry((author, held.message())).or_insert(place);
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(held);
        }
        let not_passed_on = self.not_passed_on();
        let mut messages = Vec::new();
        for (parts, seq) in groups.into_iter().zip(1..).filter(|(parts, _)| test(parts)) {
            let mut message = self.message(node, &parts, seq);
            if parts.iter().any(|held| not_passed_on.contains(&held.hash())) {
                message.at_gateway = std::mem::take(&mut message.delivered);
            }
            messages.push((message, parts));
        }
        messages
    }

    fn message(&self, node: &Node, parts: &[&HeldEntry<'_>], seq: usize) -> Message {
        let (first, carrier) = (parts[0], parts[0].carriers[0]);
        let age = first.age(node);
        let mut message = Message {
            id: first.message(),
            seq,
            from: first.side(),
            kind: parts[parts.len() - 1].entry.kind,
            author: first.parcel().author,
            operator: None,
            text: String::new(),
            complete: true,
            at: carrier.time(&first.entry.header),
            received_at: carrier.record.date.map(Date::utc),
            age_s: age.span.as_secs(),
            age_at_least: age.at_least,
            delivered: true,
            at_gateway: false,
            stored: true,
            unread: self.is_personal() && first.side() == Side::Dispatch && first.entry.spoken,
        };
        let count = likeliest_part_count(parts);
        for index in 0..count {
            // A message that was said again has each part twice.
            let mut copies = parts
                .iter()
                .filter(|held| (held.entry.part.index, held.entry.part.count) == (index, count));
            message.stored &= copies.clone().any(|held| held.is_stored());
            message.delivered &= copies.clone().any(|it| self.stored_by(node, it).is_some());
            match copies.next().map(|held| self.open(held)) {
                Some(Some((words, _))) => {
                    message.text += &words.text;
                    let is_operator = message.from == Side::Dispatch && !words.name.is_empty();
                    message.operator = is_operator.then_some(words.name);
                }
                Some(None) => {}
                None => {
                    message.complete = false;
                    if !message.text.ends_with(GAP) {
                        message.text += GAP;
                    }
                }
            }
        }
        message.unread &= !parts.iter().all(|held| held.has_mark(marks::READ));
        message
    }

    /// The time since the other end last signed something that is held here.
    fn last_heard(&self, node: &Node) -> Option<Age> {
        // A proxy's reports and receipts do not show that the person is still there.
        if self.proxy().is_some() {
            return self.of(Side::Caller).map(|held| held.age(node)).min();
        }
        let own = self.is_own;
        let other = if own { Side::Dispatch } else { Side::Caller };
        let entries = self.of(other).map(|held| held.age(node));
        // Only the latest report counts, because an earlier one may have been played again.
        let report = self.reports.last().filter(|(record, _)| !own && !record.is_own());
        let receipts = self.records.iter().filter(|record| {
            record.is_own() && record.is_confirmed() && record.parcel.is_upward() == own
        });
        let receipts = receipts.filter(|record| own || !record.ends_here(node)).map(|record| {
            record
                .confirmed_at()
                .map_or_else(|| record.held_for(node), |at| node.now.since(at).into())
        });
        let report = report.map(|(record, _)| record.age(node));
        entries.chain(report).chain(receipts).min()
    }

    /// The way by which the caller was last heard or, for an own incident, by which it last got
    /// through.
    fn trail(&self) -> (Option<u8>, Vec<HopView>) {
        let mut upward =
            self.records.iter().rev().filter(|record| record.parcel.author == self.caller);
        if !self.is_own {
            let Some(hints) = upward.find_map(|record| record.hints()) else {
                return (None, vec![]);
            };
            return (Some(hints.hops), hints.trail.iter().map(Into::into).collect());
        }
        // An imported entry that never arrived has only this node's own receipt, with no hops.
        let is_from_dispatch =
            |it: &&Proof| it.frame.hints.hops > 0 || self.is_desk(&it.receipt.signer);
        let Some(proof) = upward.filter_map(|record| record.proof.as_ref()).find(is_from_dispatch)
        else {
            return (None, vec![]);
        };
        // A receipt carries only the relays' ids.
        let bare =
            |&id| HopView { id, position: None, carried: false, rssi_dbm: None, cell_dbm: None };
        (Some(proof.frame.hints.hops), proof.frame.hints.path.iter().map(bare).collect())
    }

    fn guest_origin(&self, node: &Node) -> GuestOrigin {
        let (origin, key) = (self.origin().unwrap_or_default(), self.hotspot());
        let given_name = key.and_then(|key| node.member_names.get(&key).cloned());
        GuestOrigin {
            hotspot: given_name.unwrap_or(origin.hotspot),
            hotspot_key: key,
            enrolled: key.is_some_and(|key| node.trust.lists(&key)),
            language: origin.language,
            device: format!("{:04x}", origin.device),
            repeat: origin.repeat,
        }
    }

    fn response(&self, node: &Node) -> Option<Response> {
        let latest = self.of(Side::Dispatch).next_back()?;
        let mut waiting = self.of(Side::Dispatch).filter(|it| self.stored_by(node, it).is_none());
        Some(Response {
            by: latest.parcel().author,
            closed: latest.entry.kind == Kind::Close,
            revision: latest.parcel().envelope.revision,
            arrived: waiting.clone().next().is_none() && self.is_passed_on(),
            superseded: false,
            gave_up: waiting.any(is_given_up),
        })
    }
}

fn is_given_up(held: &HeldEntry<'_>) -> bool {
    held.records().any(|record| record.spent) && !held.records().any(Record::is_on_offer)
}

impl Incidents {
    pub(super) fn view(&self, node: &Node, it: &Conversation<'_>) -> IncidentView {
        let signers = Vec::from_iter(it.of(Side::Caller).map(|held| it.stored_by(node, held)));
        let waiting = it.of(Side::Caller).zip(&signers).filter(|(_, signer)| signer.is_none());
        let waiting = Vec::from_iter(waiting.map(|(held, _)| held));
        let is_reported = it.reports.iter().any(|(record, _)| record.is_confirmed());
        let confirmed = waiting.is_empty() && (is_reported || !signers.is_empty());
        let state = match it.outcome {
            Some(state) => state,
            None if confirmed => State::Delivered,
            None if waiting
                .iter()
                .all(|held| held.carriers.last().is_some_and(|it| it.record.relayed)) =>
            {
                State::Relayed
            }
            None => State::Queued,
        };

        let (mut messages, mut actions) = (Vec::new(), Vec::new());
        for (message, parts) in it.messages(node, |_| true) {
            if parts[0].entry.spoken { &mut messages } else { &mut actions }.push(message);
        }
        let readable =
            |side| messages.iter().filter(move |it| it.from == side && !it.text.is_empty());
        let text = Vec::from_iter(readable(Side::Caller).map(|it| it.text.as_str())).join("\n");
        let reply = readable(Side::Dispatch).next_back().map(|message| message.text.clone());

        let placed = it.latest(|header, _| has_place(header));
        let place = placed.and_then(|(header, carrier)| carrier.place(node, header));
        let position_by_hand = placed.is_some_and(|(header, _)| is_typed(header));
        let typed = it.latest(|header, _| !position_by_hand && is_typed(header));
        let typed = typed.and_then(|(header, carrier)| carrier.place(node, header));
        let time = |held: &HeldEntry<'_>| held.carriers[0].time(&held.entry.header);
        let age = match it.of(Side::Caller).next_back() {
            Some(held) => held.age(node),
            None => it.records[0].age(node),
        };
        let named = it
            .parcels()
            .find(|parcel| parcel.is_incident())
            .map(|parcel| parcel.envelope.to.clone());
        let ((name, about), (hops, trail)) = (it.names(), it.trail());
        let (proxy, gateway) = (it.proxy(), it.proxy() == Some(Proxy::Gateway));
        let (name, about, gateway_user) = match node.member_names.get(&it.caller) {
            _ if gateway => (name, None, about),
            member => (member.cloned().unwrap_or(name), about, None),
        };
        IncidentView {
            id: it.id,
            own: it.is_personal(),
            caller: it.caller,
            name,
            about,
            gateway,
            gateway_user,
            guest: (proxy == Some(Proxy::Hotspot)).then(|| it.guest_origin(node)),
            unverified: proxy.is_some(),
            enrolled: proxy.is_none() && node.trust.responders.contains(&it.caller),
            level: it.level(),
            drill: it.drill,
            text,
            unread: messages.iter().filter(|message| message.unread).count(),
            missing: !it.gaps().is_empty()
                || it.newer_report().is_some_and(|(_, report)| {
                    !report.header.seen.heads.iter().all(|head| it.holds(head))
                }),
            private: it.is_private(),
            confidential: it.is_confidential(),
            sealed: it.of(Side::Caller).any(|held| it.open(held).is_none()),
            media: it
                .attachments()
                .iter()
                .map(|(file, held)| self.media.view(node, it, file, held))
                .collect(),
            position: place.map(|at| at.position()),
            position_at: placed.and_then(|(header, carrier)| {
                let age = header.situation?.place?.age;
                if age.at_least {
                    return None;
                }
                Some(carrier.time(header)?.earlier(age.span))
            }),
            position_age_at_least: place.is_some_and(|place| place.age.at_least),
            // The relays of a proxy's call were near the proxy, and not near the person.
            estimate: if place.is_some() || it.is_own || proxy.is_some() {
                None
            } else {
                estimate(node, it)
            },
            position_by_hand,
            typed_position: typed.map(|at| at.position()),
            typed_position_age_at_least: typed.is_some_and(|at| at.age.at_least),
            battery_percent: it.situation().and_then(|situation| situation.battery_percent),
            state,
            revision: it.revision(),
            spoken_revision: it.revision(),
            confirmed,
            confirmed_revision: Some(signers.iter().map_while(|it| *it).count() as u32)
                .filter(|count| *count > 0),
            confirmed_by: signers.iter().rev().find_map(|signer| *signer),
            dispatch: named.unwrap_or_default(),
            stored: it.entries.iter().all(HeldEntry::is_stored)
                && it.records.iter().any(|record| record.storage == Storage::Durable),
            gave_up: waiting.iter().any(|held| is_given_up(held)),
            raised_at: it.of(Side::Caller).next().and_then(time),
            updated_at: it.entries.last().and_then(time),
            received_at: it.records[0].date.map(Date::utc),
            held_s: it.records[0].held_for(node).span.as_secs(),
            age_s: age.span.as_secs(),
            age_at_least: age.at_least,
            last_heard_s: it.last_heard(node).map(|age| age.span.as_secs()),
            hops,
            reply,
            response: it.response(node),
            answerable: it.is_answerable,
            dismissed: it.is_dismissed(),
            shared_key: self.is_key_shared(node, it),
            trail,
            messages,
            actions,
        }
    }
}
