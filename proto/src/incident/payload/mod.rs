//! What an incident's parcels hold. Entries are the conversation. Each other kind of parcel has a
//! file here that implements [`Body`], and one line in the list of `payloads!`.

mod copy;
mod media_request;
mod report;
mod roll_call;
mod summary;

use super::shared_key::Run;
use super::{Caller, Entry, Header, IncidentId, Incidents, Kind, Side};
use crate::delivery::{Delivery, Envelope, Parcel, Record, Table};
use crate::keys::Identity;
use crate::node::Node;
use crate::wire::{Reader, Verified, WireError};
pub(super) use copy::EntryCopy;
pub(super) use media_request::MediaRequest;
pub(super) use report::Report;
pub use roll_call::RollCall;
pub(super) use summary::{MAX_WANTED, Summary};

/// An entry's first byte is its kind.
const KINDS: [Kind; 6] =
    [Kind::Sos, Kind::Attach, Kind::Cancel, Kind::Ack, Kind::Close, Kind::Reopen];

/// The longest entry, with every field at its limit. A copy of a longer one might not fit a parcel.
const MAX_ENTRY: usize = 661;

/// One kind of parcel.
trait Body: Sized {
    /// It must differ from that of every other kind. Those below 16 are kept for entries.
    const FIRST_BYTE: u8;
    /// Whether a desk signs for one that a caller sends to it.
    const FROM_CALLER: bool = false;

    /// Reads what follows the first byte. `order` is the envelope's.
    fn read(reader: &mut Reader<'_>, order: u64) -> Result<Self, WireError>;

    fn write(&self, out: &mut Vec<u8>, order: u64);

    /// Whether this caller signs for one that a trusted desk sends to it.
    fn is_for(&self, _: &Caller, _: &Node, _: &Table, _: &Parcel) -> bool {
        false
    }

    /// Acts on the first copy that the node hears. Anyone may have sent it, so check its author.
    fn arrived(&self, _: &mut Incidents, _: &mut Node, _: &mut Delivery, _: &Parcel) {}
}

/// Defines [`Payload`], with the methods that pass their work on to a [`Body`].
macro_rules! payloads {
    ($($name:ident($body:ty),)*) => {
        #[derive(Clone, Debug)]
        pub enum Payload {
            Entry(Entry),
            $($name($body),)*
        }

        impl Payload {
            pub fn of(parcel: &Parcel) -> Result<Self, WireError> {
                let (reader, order) = (&mut Reader::new(&parcel.payload), parcel.envelope.order);
                match reader.u8()? {
                    _ if parcel.envelope.team => Err(WireError::Field("kind")),
                    $(<$body>::FIRST_BYTE => <$body>::read(reader, order).map(Self::$name),)*
                    _ if parcel.payload.len() > MAX_ENTRY => Err(WireError::TooLong(MAX_ENTRY)),
                    other => {
                        let kind = KINDS.get(usize::from(other)).ok_or(WireError::Field("kind"))?;
                        Entry::read(reader, *kind, order).map(Self::Entry)
                    }
                }
            }

            pub(super) fn to_bytes(&self, order: u64) -> Vec<u8> {
                let mut out = Vec::new();
                match self {
                    Self::Entry(entry) => {
                        out.push(entry.kind as u8);
                        entry.write(&mut out, order);
                    }
                    $(Self::$name(body) => {
                        out.push(<$body>::FIRST_BYTE);
                        body.write(&mut out, order);
                    })*
                }
                out
            }

            pub(super) fn is_from_caller(&self) -> bool {
                match self {
                    Self::Entry(entry) => entry.kind.side() == Side::Caller,
                    $(Self::$name(_) => <$body>::FROM_CALLER,)*
                }
            }

            pub(super) fn is_for(
                &self,
                caller: &Caller,
                node: &Node,
                table: &Table,
                parcel: &Parcel,
            ) -> bool {
                match self {
                    Self::Entry(entry) => {
                        let named = node.identity_among(&parcel.envelope.to);
                        let thread = named.map(|it| IncidentId::of(&it.key(), entry.nonce));
                        entry.kind.side() == Side::Dispatch && thread == Some(parcel.id.thread)
                    }
                    $(Self::$name(body) => body.is_for(caller, node, table, parcel),)*
                }
            }

            pub(super) fn arrived(
                &self,
                incidents: &mut Incidents,
                node: &mut Node,
                delivery: &mut Delivery,
                parcel: &Parcel,
            ) {
                match self {
                    Self::Entry(_) => {}
                    $(Self::$name(body) => body.arrived(incidents, node, delivery, parcel),)*
                }
            }
        }
    };
}

payloads! {
    Report(report::Report),
    Summary(summary::Summary),
    Copy(copy::EntryCopy),
    RollCall(roll_call::RollCall),
    MediaRequest(media_request::MediaRequest),
}

impl Payload {
    pub(super) fn is_copy(parcel: &Parcel) -> bool {
        !parcel.envelope.team && parcel.payload.first() == Some(&EntryCopy::FIRST_BYTE)
    }

    /// A quick test that passes every parcel which names an attachment.
    pub(super) fn may_attach(record: &Record) -> bool {
        Self::is_copy(&record.parcel)
            || record.parcel.payload.first() == Some(&(Kind::Attach as u8))
    }

    pub fn sign(&self, identity: &Identity, envelope: &Envelope) -> Verified<Parcel> {
        envelope.sign(identity, &self.to_bytes(envelope.order))
    }

    /// The run that signed an entry or a report.
    pub(super) fn run(&self) -> Option<Run> {
        let heard_of = if let Self::Report(report) = self { report.other_run } else { None };
        Some(Run { number: self.header()?.run, heard_of })
    }

    /// The header of an entry or of a report.
    pub(super) fn header(&self) -> Option<&Header> {
        match self {
            Self::Entry(entry) => Some(&entry.header),
            Self::Report(report) => Some(&report.header),
            _ => None,
        }
    }
}
