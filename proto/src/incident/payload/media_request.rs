//! A dispatcher's request that attachments cross a long-range link.

use super::{Body, MAX_WANTED, Payload};
use crate::delivery::{Delivery, Parcel, Record, Table};
use crate::incident::{Caller, IncidentId, Incidents, MediaId};
use crate::node::Node;
use crate::wire::{Reader, WireError};

/// Every attachment that is asked for. Only the latest request counts, so leaving one out withdraws
/// it.
#[derive(Clone, Debug)]
pub struct MediaRequest(pub Vec<MediaId>);

impl MediaRequest {
    /// The latest one from a trusted desk.
    pub(in crate::incident) fn latest<'a>(
        node: &Node,
        table: &'a Table,
        incident: IncidentId,
    ) -> Option<(&'a Record, Self)> {
        let requests = table.thread(incident).filter(|it| {
            it.parcel.payload.first() == Some(&Self::FIRST_BYTE)
                && !it.parcel.is_upward()
                && node.trust.dispatch.contains(&it.parcel.author)
        });
        let record = requests.max_by_key(|it| (it.parcel.envelope.order, it.id()))?;
        let Ok(Payload::MediaRequest(request)) = Payload::of(&record.parcel) else { return None };
        Some((record, request))
    }
}

impl Body for MediaRequest {
    const FIRST_BYTE: u8 = 20;

    fn read(reader: &mut Reader<'_>, _order: u64) -> Result<Self, WireError> {
        reader.list(MAX_WANTED, "media list", |it| it.array().map(MediaId)).map(Self)
    }

    fn write(&self, out: &mut Vec<u8>, _order: u64) {
        out.push(self.0.len() as u8);
        out.extend(self.0.iter().flat_map(|id| id.0));
    }

    fn is_for(&self, _: &Caller, node: &Node, table: &Table, parcel: &Parcel) -> bool {
        table
            .thread(parcel.id.thread)
            .any(|it| it.parcel.is_upward() && node.holds(&it.parcel.author))
    }

    fn arrived(
        &self,
        incidents: &mut Incidents,
        node: &mut Node,
        delivery: &mut Delivery,
        parcel: &Parcel,
    ) {
        if node.trust.dispatch.contains(&parcel.author) {
            incidents.media.let_receipt_pass(node, &delivery.table, parcel.id.thread);
        }
    }
}
