//! A member's words for other members. Only dispatch knows the names, so a desk passes the words on,
//! and tells the speaker of each receipt. That also puts them in the log.

use super::payload::Said;
use super::thread::{MemberThread, Part, marks};
use super::{Kind, NODE, Team};
use crate::delivery::{Delivery, ParcelId, Record, ThreadId};
use crate::keys::NodeKey;
use crate::node::Node;

/// A message that a desk is to send, because of the parcels that it names.
#[derive(Debug)]
struct Forward {
    cause: Vec<ParcelId>,
    to: Vec<NodeKey>,
    said: Said,
    text: String,
}

fn is_signed_by(node: &Node, record: &Record) -> bool {
    record.proof.as_ref().is_some_and(|proof| proof.receipt.signer == node.key)
}

impl Team {
    /// Does what is due for the messages between members in this thread.
    pub(super) fn forward(&mut self, node: &mut Node, delivery: &mut Delivery, id: ThreadId) {
        let Some(it) = MemberThread::new(node, &delivery.table, id) else { return };
        let mut due = Vec::new();
        for parts in it.messages() {
            let is_ready = |part: &&Part<'_>| {
                !part.is_copy() && part.is_delivered() && !part.has_mark(marks::PASSED_ON)
            };
            let (first, is_whole) = (parts[0], parts.len() == usize::from(parts[0].said.count));
            let is_words = matches!(first.said.kind, Kind::Message | Kind::Bulletin);
            if !(is_words && is_whole && parts.iter().all(is_ready)) || first.said.peer.is_empty() {
                continue;
            }
            if first.parcel().is_upward() && is_signed_by(node, first.record) {
                due.push(self.words(node, delivery, &it, &parts));
            } else if first.record.is_own() && !first.parcel().is_upward() {
                due.push(self.receipt(&it, &parts));
            }
        }
        for Forward { cause, to, said, text } in due {
            let parts = self.parts(node, &said, &text);
            for recipient in &to {
                self.tell(node, delivery, recipient, &parts);
            }
            for parcel in cause {
                delivery.table.annotate(node, parcel, |note| note.set(marks::PASSED_ON, true));
            }
        }
    }

    /// A member's words for their recipients, or else dispatch's refusal for the member.
    fn words(
        &self,
        node: &mut Node,
        delivery: &Delivery,
        it: &MemberThread<'_>,
        parts: &[&Part<'_>],
    ) -> Forward {
        let (first, cause) = (&parts[0].said, parts.iter().map(|part| part.record.id()).collect());
        let recipients = match self.list.role(&it.member) {
            Some(_) => self.recipients(node, &delivery.table, &first.peer, &it.member).ok(),
            None => None,
        };
        let Some(to) = recipients else {
            let why = match self.list.role(&it.member) {
                Some(_) if first.kind == Kind::Bulletin => "the team has no other member",
                Some(_) => "no other member has that name",
                None => "you are not on the team's list",
            };
            let text = format!("Your words for {} reached only dispatch: {why}.", first.peer);
            let said = Said { peer: NODE.into(), ..Said::new(node, Kind::Message, "") };
            return Forward { cause, to: vec![it.member], said, text };
        };
        let said = Said {
            number: to.len() as u64,
            name: String::new(),
            peer: self.name(it),
            peer_key: Some(it.member),
            ..first.clone()
        };
        Forward { cause, to, said, text: parts.iter().map(|part| &*part.said.text).collect() }
    }

    /// The word for the speaker that this thread's member has signed.
    fn receipt(&self, it: &MemberThread<'_>, parts: &[&Part<'_>]) -> Forward {
        let said = Said {
            kind: Kind::PassedOn,
            peer: self.name(it),
            peer_key: Some(it.member),
            ..parts[0].said.clone()
        };
        let cause = parts.iter().map(|part| part.record.id()).collect();
        let to = parts[0].said.peer_key.filter(|speaker| !self.list.is_removed(speaker));
        Forward { cause, to: Vec::from_iter(to), said, text: String::new() }
    }
}
