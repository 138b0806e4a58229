//! The store, whose rows the driver reads and writes.

use super::Engine;
use crate::delivery::{DamagedRecord, Row, Save};
use crate::time::Moment;

impl Engine {
    /// Takes back stored parcels, in whole threads. At start-up, do this before any link comes up.
    pub fn restore(&mut self, now: Moment, rows: &[Row]) -> Result<(), DamagedRecord> {
        if rows.is_empty() {
            return Ok(());
        }
        self.run(now, |node, delivery, incidents| {
            let is_start = delivery.table.iter().all(|record| record.parcel.envelope.everyone);
            let ids = delivery.restore(node, rows)?;
            incidents.take_up(node, delivery, &ids);
            // The store may be an old backup. Digests show that to both ends.
            ids.iter().for_each(|id| incidents.caller.report_early(node, *id));
            if let Some(desk) = &incidents.desk
                && is_start
                && delivery.table.count_pinned() > 0
            {
                desk.roll_call(node, delivery);
            }
            Ok(())
        })
    }

    /// The next batch to write. There is no other until [`handle_saved`](Self::handle_saved).
    pub fn poll_save(&mut self, now: Moment) -> Option<Save> {
        self.at(now);
        self.delivery.table.poll_save(&self.node)
    }

    /// Reports whether the last batch will outlive a power cut. First [`restore`](Self::restore)
    /// the rows that [`Save::apply`] returned.
    pub fn handle_saved(&mut self, now: Moment, durable: bool) {
        self.run(now, |node, delivery, _| delivery.handle_saved(node, durable));
    }

    /// Has every parcel written again, after the store was damaged or replaced. A desk also calls
    /// the roll, since it may have lost incidents.
    pub fn save_all_again(&mut self) {
        self.delivery.table.save_all_again(&self.node);
        _ = self.roll_call(self.node.now);
    }
}
