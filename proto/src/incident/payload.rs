//! What an incident's parcels hold. Entries are the conversation. The others keep the caller and
//! the desks in step.

use std::sync::Arc;

use super::entry::Header;
use super::seal::Grants;
use super::shared_key::Run;
use super::{Entry, Frontier, Kind, MediaId, State};
use crate::delivery::{Envelope, Parcel};
use crate::keys::{Identity, NodeKey};
use crate::time::Age;
use crate::wire::{Reader, Signed, Verified, WireError, Writer, flag};

/// An entry's first byte is its kind.
const KINDS: [Kind; 6] =
    [Kind::Sos, Kind::Attach, Kind::Cancel, Kind::Ack, Kind::Close, Kind::Reopen];
const REPORT: u8 = 16;
const SUMMARY: u8 = 17;
const COPY: u8 = 18;
const ROLL_CALL: u8 = 19;

const CANCELLED: u8 = 1 << 3;
const CLOSED: u8 = 1 << 4;
const SHARED_KEY: u8 = 1 << 5;
const AGAIN: u8 = 1;
const LACKS: u8 = 1 << 1;

/// The longest entry, with every field at its limit. A copy of a longer one might not fit a parcel.
const MAX_ENTRY: usize = 661;

pub(super) const MAX_WANTED: usize = 8;

/// From the caller: where it is, and which entries it holds. A move sends one that is kept until
/// dispatch has it. The periodic digest is one that is offered only briefly.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub header: Header,
    /// The same at two nodes only if they hold the same entries.
    pub digest: u64,
    /// `Cancelled` or `Closed`, once the incident is over.
    pub ended: Option<State>,
    /// The latest other run that the caller has heard using its key.
    pub other_run: Option<u32>,
    /// The caller has proof that another device is using its key.
    pub shared_key: bool,
}

/// From a desk, in answer to an entry or a report that shows the two to be out of step.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    /// The run and the order of what it answers.
    pub run: u32,
    pub answers: u64,
    /// The entries that the desk has, if it lacks any.
    pub has: Option<Frontier>,
    pub wanted_media: Vec<MediaId>,
    /// The caller should report again.
    pub again: bool,
    pub other_run: Option<u32>,
    /// The desk has proof that both runs are going on at once.
    pub shared_key: bool,
}

/// An entry sent again inside a new parcel. The entry itself would be answered by the first relay
/// that has its old receipt.
#[derive(Clone, Debug)]
pub struct EntryCopy {
    /// The caller's run that sends it, or that it is meant for.
    pub run: u32,
    /// The entry's age when the copy was made.
    pub age: Age,
    pub grants: Grants,
    /// For an imported entry: the key that had signed for it.
    pub confirmed_by: Option<NodeKey>,
    pub entry: Arc<Signed<Parcel>>,
}

#[derive(Clone, Debug)]
pub enum Payload {
    Entry(Entry),
    Report(Report),
    Summary(Summary),
    Copy(EntryCopy),
    /// From dispatch: every open incident should report now. The number makes each one different.
    RollCall(u64),
}

impl Payload {
    pub fn of(parcel: &Parcel) -> Result<Self, WireError> {
        let (reader, order) = (&mut Reader::new(&parcel.payload), parcel.envelope.order);
        Ok(match reader.u8()? {
            REPORT => {
                let (header, flags) = Header::read(reader, order)?;
                let cancelled = (flags & CANCELLED != 0).then_some(State::Cancelled);
                Self::Report(Report {
                    header,
                    digest: reader.u64()?,
                    ended: (flags & CLOSED != 0).then_some(State::Closed).or(cancelled),
                    other_run: reader.optional()?.map(u32::from_be_bytes),
                    shared_key: flags & SHARED_KEY != 0,
                })
            }
            SUMMARY => {
                let flags = reader.u8()?;
                Self::Summary(Summary {
                    run: reader.u32()?,
                    answers: reader.count()?,
                    has: reader.when(flags & LACKS != 0, Frontier::read)?,
                    wanted_media: reader
                        .list(MAX_WANTED, "media list", |it| it.array().map(MediaId))?,
                    again: flags & AGAIN != 0,
                    other_run: reader.optional()?.map(u32::from_be_bytes),
                    shared_key: flags & SHARED_KEY != 0,
                })
            }
            COPY => Self::Copy(EntryCopy {
                run: reader.u32()?,
                age: reader.age()?,
                grants: Grants::read(reader)?,
                confirmed_by: reader.optional()?.map(NodeKey),
                entry: Signed::read(reader)?,
            }),
            ROLL_CALL => Self::RollCall(reader.u64()?),
            _ if parcel.payload.len() > MAX_ENTRY => return Err(WireError::TooLong(MAX_ENTRY)),
            other => {
                let kind = KINDS.get(usize::from(other)).ok_or(WireError::Field("kind"))?;
                Self::Entry(Entry::read(reader, *kind, order)?)
            }
        })
    }

    pub(super) fn is_copy(parcel: &Parcel) -> bool {
        parcel.payload.first() == Some(&COPY)
    }

    /// A quick test that passes every parcel which names an attachment.
    pub(super) fn may_attach(record: &crate::delivery::Record) -> bool {
        Self::is_copy(&record.parcel)
            || record.parcel.payload.first() == Some(&(Kind::Attach as u8))
    }

    pub(super) fn to_bytes(&self, order: u64) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Entry(entry) => {
                out.push(entry.kind as u8);
                entry.write(&mut out, order);
            }
            Self::Report(report) => {
                let flags = flag(report.ended == Some(State::Cancelled), CANCELLED)
                    | flag(report.ended == Some(State::Closed), CLOSED)
                    | flag(report.shared_key, SHARED_KEY);
                out.push(REPORT);
                report.header.write(&mut out, order, flags);
                out.extend(report.digest.to_be_bytes());
                out.optional(report.other_run.map(u32::to_be_bytes));
            }
            Self::Summary(summary) => {
                let flags = flag(summary.again, AGAIN)
                    | flag(summary.has.is_some(), LACKS)
                    | flag(summary.shared_key, SHARED_KEY);
                out.extend([SUMMARY, flags]);
                out.extend(summary.run.to_be_bytes());
                out.count(summary.answers);
                if let Some(has) = &summary.has {
                    has.write(&mut out);
                }
                out.push(summary.wanted_media.len() as u8);
                out.extend(summary.wanted_media.iter().flat_map(|id| id.0));
                out.optional(summary.other_run.map(u32::to_be_bytes));
            }
            Self::Copy(copy) => {
                out.push(COPY);
                out.extend(copy.run.to_be_bytes());
                out.age(copy.age);
                copy.grants.write(&mut out);
                out.optional(copy.confirmed_by.map(|key| key.0));
                copy.entry.write(&mut out);
            }
            Self::RollCall(number) => {
                out.push(ROLL_CALL);
                out.extend(number.to_be_bytes());
            }
        }
        out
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
            Self::Summary(_) | Self::Copy(_) | Self::RollCall(_) => None,
        }
    }
}
