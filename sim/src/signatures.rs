//! Decodes datagrams so that all copies of a signed body share one signature check.

use std::hash::Hash;
use std::sync::Arc;

use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::delivery::{Keep, Parcel, ParcelId, Receipt};
use mayday_proto::keys::NodeKey;
use mayday_proto::warning::Warning;
use mayday_proto::wire::{Body, MAX_POST, Signed};

use crate::Map;

/// The latest signed form of each parcel, of its receipt, and of each vehicle's warning.
#[derive(Debug, Default)]
pub(crate) struct Signatures {
    parcels: Map<ParcelId, Arc<Signed<Parcel>>>,
    receipts: Map<ParcelId, Arc<Signed<Receipt>>>,
    warnings: Map<NodeKey, Arc<Signed<Warning>>>,
}

fn share<K: Eq + Hash, T: Body>(
    known: &mut Map<K, Arc<Signed<T>>>,
    id: K,
    new: &mut Arc<Signed<T>>,
) {
    match known.get(&id).filter(|known| known.is(new)) {
        Some(known) => *new = Arc::clone(known),
        None => _ = known.insert(id, Arc::clone(new)),
    }
}

impl Signatures {
    /// How long relays keep the parcel that a frame carries, or is the receipt for. That tells
    /// digests and position updates from the rest.
    pub fn keep(&self, frame: &Frame) -> Option<Keep> {
        let parcel = match frame {
            Frame::Parcel(frame) => &frame.parcel,
            Frame::Receipt(frame) => self.parcels.get(&frame.receipt.claimed().parcel)?,
            _ => return None,
        };
        Some(parcel.claimed().envelope.keep)
    }

    pub fn decode(&mut self, bytes: &[u8]) -> Datagram {
        let mut datagram = Datagram::decode(bytes, MAX_POST).expect("stations send datagrams");
        for frame in datagram.frames.iter_mut().flatten() {
            match frame {
                Frame::Parcel(frame) => {
                    let parcel = &mut Arc::get_mut(frame).expect("just decoded").parcel;
                    share(&mut self.parcels, parcel.claimed().id, parcel);
                }
                Frame::Receipt(frame) => {
                    let receipt = &mut Arc::get_mut(frame).expect("just decoded").receipt;
                    share(&mut self.receipts, receipt.claimed().parcel, receipt);
                }
                Frame::Warning(frame) => {
                    let warning = &mut Arc::get_mut(frame).expect("just decoded").warning;
                    share(&mut self.warnings, warning.claimed().vehicle, warning);
                }
                _ => {}
            }
        }
        datagram
    }
}
