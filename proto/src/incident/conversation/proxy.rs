//! A call that a gateway has made for a user, or a hotspot for a guest. Such a proxy signs for a
//! reply when it has stored it, which is before the person has it. Its reports say which replies it
//! has passed on.

use std::collections::BTreeSet;

use super::{Conversation, HeldEntry};
use crate::delivery::ParcelHash;
use crate::incident::frontier::CALLER_WIDTH;
use crate::incident::{Frontier, Kind, Origin, Proxy, Side, marks};
use crate::keys::NodeKey;

impl Conversation<'_> {
    pub fn proxy(&self) -> Option<Proxy> {
        self.headers().next()?.1.proxy()
    }

    /// What a hotspot last said about its guest, if this node can read that.
    pub fn origin(&self) -> Option<Origin> {
        self.of(Side::Caller).rev().find_map(|held| self.open(held)?.0.origin)
    }

    /// The hotspot that is proven to have vouched for the caller.
    pub fn hotspot(&self) -> Option<NodeKey> {
        let is_checked = |it: &&HeldEntry<'_>| self.is_own || it.has_mark(marks::VOUCHED);
        let mut checked = self.of(Side::Caller).filter(is_checked);
        checked.find_map(|held| Some(held.entry.voucher.as_ref()?.hotspot))
    }

    /// Whether this node's own person made the call.
    pub fn is_personal(&self) -> bool {
        self.is_own && self.proxy().is_none()
    }

    /// The replies that the person is not known to have. There are none if the call has no proxy.
    pub fn not_passed_on(&self) -> BTreeSet<ParcelHash> {
        if self.proxy().is_none() {
            return BTreeSet::new();
        }
        let unmarked = self.of(Side::Dispatch).filter(|held| !held.has_mark(marks::TOLD));
        let mut waiting = BTreeSet::from_iter(unmarked.map(HeldEntry::hash));
        for passed in self.reports.iter().rev().filter_map(|(_, it)| it.passed_on.as_ref()) {
            if waiting.is_empty() {
                break;
            }
            let unseen = BTreeSet::from_iter(self.unseen(passed).map(HeldEntry::hash));
            waiting.retain(|hash| unseen.contains(hash));
        }
        waiting
    }

    /// Whether what this reply did to the call is no longer news. Any later reply shows that the call
    /// was taken, but only closing or reopening outdates the other.
    pub fn is_superseded(&self, reply: &HeldEntry<'_>) -> bool {
        let turns = |held: &HeldEntry<'_>| matches!(held.entry.kind, Kind::Close | Kind::Reopen);
        let mut later = self.of(Side::Dispatch).rev().take_while(|it| it.hash() != reply.hash());
        later.any(|it| turns(it) || !turns(reply))
    }

    /// Whether the person has all that the proxy has to pass on. It may drop a superseded reply with no words.
    pub fn is_passed_on(&self) -> bool {
        let waiting = self.not_passed_on();
        let mut waiting = self.of(Side::Dispatch).filter(|held| waiting.contains(&held.hash()));
        waiting.all(|held| !held.entry.spoken && self.is_superseded(held))
    }

    /// For a proxy's report: all the entries but those replies.
    pub fn passed_on(&self) -> Option<Frontier> {
        let waiting = self.proxy().map(|_| self.not_passed_on())?;
        Some(self.frontier(CALLER_WIDTH, |held| !waiting.contains(&held.hash())))
    }
}
