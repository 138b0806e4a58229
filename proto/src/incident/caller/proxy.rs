//! The calls that a node makes for others: a gateway for its users, and a hotspot for its guests.
//! They never take this node's own name or battery.

use super::{At, Caller, MAX_ENTRIES, present_place};
use crate::delivery::{Delivery, Keep, Level, Record};
use crate::event::Cause;
use crate::geo::Metres;
use crate::guest::{Guest, Voucher};
use crate::incident::conversation::Conversation;
use crate::incident::draft::Draft;
use crate::incident::seal::IncidentKey;
use crate::incident::{IncidentId, Kind, Place, Proxy, Situation, Tracking, Words};
use crate::keys::NodeKey;
use crate::node::Node;
use crate::time::Age;

impl Caller {
    /// A user's open call.
    pub(in crate::incident) fn call_of(&self, user: &str) -> Option<IncidentId> {
        let calls = self.open.iter().filter(|(_, it)| it.proxy == Some(Proxy::Gateway));
        let theirs = calls.filter(|(_, it)| it.about.as_deref() == Some(user));
        theirs.max_by_key(|(_, it)| it.raised).map(|(id, _)| *id)
    }

    pub(in crate::incident) fn count_users_calls(&self) -> usize {
        self.open.values().filter(|it| it.proxy == Some(Proxy::Gateway)).count()
    }

    /// Adds words to a user's open call, or opens one. A name or a place that is not given stays as it was.
    pub(in crate::incident) fn raise_for(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        user: &str,
        (name, text): (Option<&str>, &str),
        place: Option<Place>,
    ) -> IncidentId {
        let open = self.call_of(user).and_then(|id| Conversation::new(node, &delivery.table, id));
        let (id, mut draft) = match open.filter(|it| it.entries.len() < MAX_ENTRIES) {
            Some(it) => (it.id, self.next_draft(node, &it, Kind::Sos)),
            None => {
                let (id, mut draft) = self.first_draft(node, false, Some(user.into()));
                draft.entry.header =
                    self.first_header(node, Tracking::Pinned, None, Some(Proxy::Gateway));
                draft.words.name = user.into();
                (id, draft)
            }
        };
        if let Some(name) = name {
            draft.words.name = name.into();
        }
        draft.words.text = text.into();
        move_to(&mut draft.entry.header.situation, place);
        self.say_for(node, delivery, id, draft);
        id
    }

    /// Where a guest who has given no place may be: anywhere in the hotspot's reach.
    pub(super) fn default_guest_place(&self, node: &Node) -> Option<Place> {
        let place = present_place(node)?;
        let error_m = place.accuracy.map_or(0.0, |error| error.0);
        Some(Place { accuracy: Some(Metres(error_m + self.guest_reach.0)), ..place })
    }

    /// Opens a guest's call, or adds to it. Without `at`, a place that the guest has typed stays.
    pub(in crate::incident) fn raise_for_guest(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        (guest, key): (Guest, NodeKey),
        words: Words,
        at: Option<At>,
    ) {
        let id = IncidentId::of(&key, guest.call_nonce());
        let mut draft = match Conversation::new(node, &delivery.table, id) {
            Some(it) => self.next_draft(node, &it, Kind::Sos),
            None => {
                let header = self.first_header(node, Tracking::Pinned, None, Some(Proxy::Hotspot));
                let mut draft = Draft::first(node, key, guest.call_nonce(), header);
                draft.entry.voucher = Some(Box::new(Voucher::sign(&node.identity, &key)));
                if words.origin.as_ref().is_some_and(|origin| origin.repeat) {
                    draft.envelope.level = Level::Urgent;
                }
                draft
            }
        };
        let situation = draft.entry.header.situation.as_mut().expect("a caller's header has one");
        (situation.tracking, situation.place) = match (at, situation.tracking) {
            (Some(At::Point(point)), _) => {
                (Tracking::ByHand, Some(Place { point, accuracy: None, age: Age::default() }))
            }
            (None, Tracking::ByHand) => (Tracking::ByHand, situation.place),
            (Some(At::Gps), Tracking::ByHand) => (Tracking::Pinned, self.default_guest_place(node)),
            _ => (Tracking::Pinned, self.default_guest_place(node).or(situation.place)),
        };
        draft.words = words;
        self.say_for(node, delivery, id, draft);
    }

    /// Sends another person's words, sealed if there is a dispatch key to seal them to.
    fn say_for(&self, node: &mut Node, delivery: &mut Delivery, id: IncidentId, mut draft: Draft) {
        let (key, cause) = match Conversation::new(node, &delivery.table, id) {
            Some(it) => (self.sealing_key(node, &it), Cause::Update),
            None => (
                IncidentKey::first(node.signer(&draft.author), &node.trust.dispatch, id),
                Cause::New,
            ),
        };
        draft.key = (!node.trust.dispatch.is_empty()).then_some(key);
        let from = draft.envelope.order;
        self.say(node, delivery, id, draft, cause);
        // A desk that is its own proxy must still be told of the words, like any caller's.
        let said = delivery.table.thread(id).filter(|it| it.parcel.envelope.order >= from);
        for parcel in Vec::from_iter(said.map(Record::id)) {
            delivery.table.get_mut(parcel).expect("found above").is_news = node.is_dispatch;
        }
    }

    /// Tells dispatch which replies the person has, and where the person now is.
    pub(in crate::incident) fn report_for(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        id: IncidentId,
        place: Option<Place>,
    ) {
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
        let (mut header, to) = (self.header(node, &it, false), node.trust.dispatch.clone());
        move_to(&mut header.situation, place);
        self.report_with(node, &it, header, &to, Keep::Latest, Cause::Position)
            .send(node, delivery);
    }
}

fn move_to(situation: &mut Option<Situation>, place: Option<Place>) {
    let situation = situation.as_mut().expect("a caller's header has one");
    situation.place = place.or(situation.place);
}
