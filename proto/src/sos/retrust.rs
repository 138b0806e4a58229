//! A change of trusted keys while the node runs. It ends as a restart with them would.

use super::Sos;
use super::air::Cargo;
use super::record::Storage;
use crate::node::Node;

impl Sos {
    pub fn trust_changed(&mut self, node: &mut Node) {
        for id in self.table.select(|_| true) {
            let Some(record) = self.table.get_mut(id) else { continue };
            record.enrolled = node.trust.responders.contains(&record.call.caller);
            if record.is_bygone(node) {
                (record.relaying, record.lanes) = (false, Box::default());
                self.forget(&[id]);
                continue;
            }
            let signer = record.proof.as_ref().map(|proof| proof.receipt.dispatch);
            let void = signer.is_some_and(|signer| !record.keeps_receipt_of(node, &signer));
            if void {
                record.proof = None;
                self.air.withdraw_all(id, Cargo::Receipt);
            }
            if record.void_untrusted_reply(node) {
                self.errands.end(id);
            }
            let (own, ends_here) = (record.is_own(), record.ends_here(node));
            let stored = record.storage == Storage::Durable;
            self.table.mark_changed(id);
            if own && self.resume_own(node, id) || !void {
                continue;
            }
            self.table.touch(id);
            match (ends_here, stored) {
                (true, true) => self.sign_receipt(node, id),
                (true, false) => {}
                (false, _) => self.launch(node, id),
            }
        }
    }
}
