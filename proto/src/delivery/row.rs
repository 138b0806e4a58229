//! The bytes of one parcel on disk.

use std::sync::Arc;

use super::record::{Arrival, Note, Proof, Record, Storage};
use super::table::HOLD;
use super::{Hints, ParcelFrame, ParcelId, ReceiptFrame, Thread};
use crate::geo::{Metres, Point};
use crate::guest::Guest;
use crate::keys::hash;
use crate::node::Node;
use crate::readings::Dbm;
use crate::time::{Date, Moment, Utc};
use crate::wire::{FrameBody, Reader, Verified, WireError, Writer, flag};

const VERSION: u8 = 2;
const OWN: u8 = 1;
const RELAYED: u8 = 1 << 1;
const POSTED: u8 = 1 << 2;
const PROVEN: u8 = 1 << 3;
const DECLINED: u8 = 1 << 4;
const SURE_DATE: u8 = 1 << 5;
const PLACED: u8 = 1 << 6;
const CHECKSUM: usize = 8;

/// One parcel as it is stored. Only `bytes` is needed to restore it; the rest is for indexing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub id: ParcelId,
    pub own: bool,
    pub since: Moment,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a stored call is damaged")]
pub struct DamagedRecord;

impl From<WireError> for DamagedRecord {
    fn from(_: WireError) -> Self {
        Self
    }
}

/// What a row's bytes say.
#[derive(Debug)]
pub(crate) struct Stored {
    pub own: bool,
    pub relayed: bool,
    pub posted: bool,
    pub declined: bool,
    pub since: Moment,
    pub arrived: Moment,
    pub date: Option<Date>,
    pub signal: Option<Dbm>,
    pub place: Option<(Point, Option<Metres>)>,
    pub note: Note,
    pub annex: Box<[u8]>,
    pub frame: ParcelFrame,
    pub receipt: Option<ReceiptFrame>,
}

impl Stored {
    fn read(bytes: &[u8]) -> Result<Self, DamagedRecord> {
        let reader = &mut Reader::new(Row::checked(bytes, VERSION)?);
        let flags = reader.u8()?;
        Ok(Self {
            own: flags & OWN != 0,
            relayed: flags & RELAYED != 0,
            posted: flags & POSTED != 0,
            declined: flags & DECLINED != 0,
            since: Moment::from_micros(reader.u64()?),
            arrived: Moment::from_micros(reader.u64()?),
            date: Date::new(Utc(reader.u32()?.into()), flags & SURE_DATE != 0),
            signal: reader.signal()?,
            note: Note { marks: reader.u8()?, secret: reader.optional()? },
            frame: ParcelFrame::read(reader)?,
            receipt: reader.when(flags & PROVEN != 0, ReceiptFrame::read)?,
            place: reader.when(flags & PLACED != 0, Reader::located)?,
            annex: reader.rest().into(),
        })
    }

    pub fn into_row(self) -> Row {
        let flags = flag(self.own, OWN)
            | flag(self.relayed, RELAYED)
            | flag(self.posted, POSTED)
            | flag(self.receipt.is_some(), PROVEN)
            | flag(self.declined, DECLINED)
            | flag(self.place.is_some(), PLACED)
            | flag(self.date.is_some_and(|date| date.sure), SURE_DATE);
        let mut bytes = vec![VERSION, flags];
        bytes.extend(self.since.as_micros().to_be_bytes());
        bytes.extend(self.arrived.as_micros().to_be_bytes());
        bytes.extend(self.date.map_or(0, |date| date.utc().0 as u32).to_be_bytes());
        bytes.signal(self.signal);
        bytes.push(self.note.marks);
        bytes.optional(self.note.secret);
        self.frame.write(&mut bytes);
        if let Some(receipt) = &self.receipt {
            receipt.write(&mut bytes);
        }
        if let Some((point, accuracy)) = self.place {
            bytes.located(point, accuracy);
        }
        bytes.extend(&self.annex);
        bytes.extend(hash::<CHECKSUM>(&[&bytes]));
        Row { id: self.frame.parcel.claimed().id, own: self.own, since: self.since, bytes }
    }
}

impl Row {
    /// Checks stored bytes and reads their index fields.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, DamagedRecord> {
        let Stored { frame, own, since, .. } = Stored::read(&bytes)?;
        Ok(Self { id: frame.parcel.claimed().id, own, since, bytes })
    }

    /// What lies between a record's version and its checksum. Signatures are not checked again at
    /// start-up, so damage must show this way.
    pub(crate) fn checked(bytes: &[u8], version: u8) -> Result<&[u8], DamagedRecord> {
        match bytes.split_last_chunk::<CHECKSUM>() {
            Some((body @ [first, rest @ ..], sum))
                if *first == version && hash(&[body]) == *sum =>
            {
                Ok(rest)
            }
            _ => Err(DamagedRecord),
        }
    }

    pub(super) fn of(node: &Node, record: &Record) -> Self {
        let arrival = record.arrival.as_ref();
        let hints = record.hints().cloned().unwrap_or_else(|| Hints::first(node.id));
        let receipt = |proof: &Proof| ReceiptFrame {
            receipt: Arc::clone(&proof.frame.receipt),
            hints: proof.frame.hints.clone(),
        };
        let stored = Stored {
            own: record.signed_here,
            relayed: record.relayed,
            posted: arrival.is_some_and(|arrival| arrival.posted),
            declined: record.declined,
            since: record.since,
            arrived: arrival.map_or(record.since, |arrival| arrival.at),
            date: record.date,
            signal: arrival.and_then(|arrival| arrival.signal),
            place: arrival.and_then(|arrival| arrival.place),
            note: record.note(),
            annex: record.annex().into(),
            frame: ParcelFrame { parcel: Arc::clone(record.parcel.signed()), hints },
            receipt: record.proof.as_ref().map(receipt),
        };
        stored.into_row()
    }

    /// Gives the node the key of the guest who signed this row's parcel, if a guest did.
    pub(super) fn recover_guest(&self, node: &mut Node) -> Result<(), DamagedRecord> {
        let stored = Stored::read(&self.bytes)?;
        let parcel = stored.frame.parcel.claimed();
        if let Thread::Own(nonce) = parcel.envelope.thread
            && !node.holds(&parcel.author)
        {
            let guest = Guest::of(nonce);
            let identity = guest.identity(&node.identity);
            if identity.key() == parcel.author {
                node.guests.add(guest, identity);
            }
        }
        Ok(())
    }

    pub(super) fn to_record(&self, node: &Node) -> Result<Record, DamagedRecord> {
        let stored = Stored::read(&self.bytes)?;
        let parcel = Verified::from_store(Arc::clone(&stored.frame.parcel));
        // A parcel signed with a key that this node no longer has is carried like any other.
        let own = stored.own && node.holds(&parcel.author);
        let Stored { arrived: at, signal, place, posted, since, .. } = stored;
        let arrival = (!own).then(|| Arrival {
            frame: Arc::new(stored.frame),
            at,
            link: None,
            signal,
            place,
            posted,
        });
        let mut record = Record {
            since,
            date: stored.date,
            relayed: stored.relayed,
            signed_here: stored.own,
            declined: stored.declined,
            is_news: false,
            storage: Storage::Durable,
            proof: stored.receipt.map(|frame| {
                Proof::new(Verified::from_store(Arc::clone(&frame.receipt)), Arc::new(frame))
            }),
            ..Record::new(node, parcel, arrival)
        };
        if stored.note != Note::default() || !stored.annex.is_empty() {
            let extra = record.extra();
            (extra.note, extra.annex) = (stored.note, stored.annex);
        }
        record.relaying = !record.ends_here(node);
        let has_expired = record.expires() && node.now.since(since) >= HOLD;
        record.spent =
            record.is_on_offer() && (has_expired || !record.parcel.signed().has_signature());
        Ok(record)
    }
}
