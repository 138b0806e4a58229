//! The bytes of one call on disk.

use std::sync::Arc;

use super::leap::Restored;
use super::media::Held;
use super::record::{Arrival, Proof, Record, Storage};
use super::reply::HeldReply;
use super::table::HOLD;
use super::{Call, CallFrame, CallHints, CallId, ReceiptFrame, Reply, Version};
use crate::keys::hash;
use crate::node::Node;
use crate::time::Moment;
use crate::wire::{Reader, Signed, Verified, WireError, Writer, flag};

const RECORD_VERSION: u8 = 1;
const OWN: u8 = 1;
const RELAYED: u8 = 1 << 1;
const POSTED: u8 = 1 << 2;
const PROVEN: u8 = 1 << 3;
const REPLIED: u8 = 1 << 4;
const MEDIA_SENT: u8 = 1 << 5;
const CHECKSUM: usize = 8;

/// One call as it is stored. Only `bytes` is needed to restore it; the rest is for indexing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedCall {
    pub id: CallId,
    pub version: Version,
    pub own: bool,
    /// It holds a reply, which a replay of the bare call must not wipe out.
    pub replied: bool,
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

impl SavedCall {
    /// Checks stored bytes and reads their index fields.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, DamagedRecord> {
        let Stored { frame, flags, since, .. } = Stored::read(&bytes)?;
        let call = frame.call.claimed();
        let (own, replied) = (flags & OWN != 0, flags & REPLIED != 0);
        Ok(Self { id: call.id, version: call.version, own, replied, since, bytes })
    }

    /// `call` is the revision to store: the record's, or a twin of it.
    pub(super) fn of(node: &Node, record: &Record, call: &Verified<Call>) -> Self {
        let (arrival, is_twin) = (record.arrival.as_ref(), call.version != record.call.version);
        let since = if is_twin { node.now } else { record.since };
        let reply = record.more.as_ref().and_then(|more| more.reply.as_ref());
        // Dispatch's own files say what it holds.
        let media = record.call.content.annex.media.iter().enumerate();
        let sent = media.filter(|(_, it)| record.has_whole(it) && !record.ends_here(node));
        let sent = sent.fold(0, |bits, (at, _)| bits | 1 << at);
        let flags = flag(record.raised_here, OWN)
            | flag(reply.is_some(), REPLIED)
            | flag(sent != 0, MEDIA_SENT)
            | flag(record.relayed && !is_twin, RELAYED)
            | flag(arrival.is_some_and(|arrival| arrival.posted), POSTED)
            | flag(record.proof.is_some(), PROVEN);
        let mut bytes = vec![RECORD_VERSION, flags];
        let arrived = arrival.map_or(since, |arrival| arrival.at);
        for moment in [record.first_held, since, arrived] {
            bytes.extend(moment.as_micros().to_be_bytes());
        }
        bytes.signal(arrival.and_then(|arrival| arrival.signal));
        let hints = record.hints().cloned().unwrap_or_else(|| CallHints::first(node.id));
        CallFrame { call: Arc::clone(call.signed()), hints }.write(&mut bytes);
        if let Some(proof) = &record.proof {
            proof.frame.write(&mut bytes);
        }
        if let Some(held) = reply {
            bytes.extend(held.since.as_micros().to_be_bytes());
            held.reply.signed().write(&mut bytes);
        }
        bytes.extend((sent != 0).then_some::<u8>(sent));
        // Signatures are not checked again at start-up, so damage must show some other way.
        bytes.extend(hash::<CHECKSUM>(&[&bytes]));
        let (id, version) = (call.id, call.version);
        Self { id, version, own: record.raised_here, replied: reply.is_some(), since, bytes }
    }
}

pub(super) struct Stored {
    flags: u8,
    first_held: Moment,
    since: Moment,
    arrived: Moment,
    signal: Option<crate::readings::Dbm>,
    frame: CallFrame,
    receipt: Option<ReceiptFrame>,
    reply: Option<(Moment, Arc<Signed<Reply>>)>,
    /// A bit for each attachment that dispatch has signed for.
    media_sent: u8,
}

impl Stored {
    pub fn read(bytes: &[u8]) -> Result<Self, DamagedRecord> {
        let (body, checksum) = bytes.split_last_chunk::<CHECKSUM>().ok_or(DamagedRecord)?;
        let reader = &mut Reader::new(body);
        if hash(&[body]) != *checksum || reader.u8()? != RECORD_VERSION {
            return Err(DamagedRecord);
        }
        let flags = reader.u8()?;
        Ok(Self {
            flags,
            first_held: Moment::from_micros(reader.u64()?),
            since: Moment::from_micros(reader.u64()?),
            arrived: Moment::from_micros(reader.u64()?),
            signal: reader.signal()?,
            frame: CallFrame::read(reader)?,
            receipt: reader.when(flags & PROVEN != 0, ReceiptFrame::read)?,
            reply: reader.when(flags & REPLIED != 0, |reader| {
                Ok((Moment::from_micros(reader.u64()?), Signed::read(reader)?))
            })?,
            media_sent: reader.when(flags & MEDIA_SENT != 0, Reader::u8)?.unwrap_or(0),
        })
    }

    pub fn into_record(self, node: &Node) -> Record {
        let call = Verified::from_store(Arc::clone(&self.frame.call));
        // A call signed with a key that this node no longer has is carried like any other.
        let own = self.flags & OWN != 0 && call.caller == node.key;
        let arrival = (!own).then(|| Arrival {
            frame: Arc::new(self.frame),
            at: self.arrived,
            link: None,
            signal: self.signal,
            posted: self.flags & POSTED != 0,
        });
        let mut record = Record {
            first_held: self.first_held,
            since: self.since,
            relayed: self.flags & RELAYED != 0,
            raised_here: self.flags & OWN != 0,
            storage: Storage::Durable,
            ..Record::new(node, call, arrival)
        };
        if let Some((since, reply)) = self.reply {
            let (reply, storage) = (Verified::from_store(reply), Storage::Durable);
            record.more().reply = Some(HeldReply { reply, since, storage });
            record.void_untrusted_reply(node);
        }
        let receipt =
            self.receipt.filter(|it| record.keeps_receipt_of(node, &it.receipt.claimed().dispatch));
        record.proof = receipt.map(|frame| {
            Proof::new(Verified::from_store(Arc::clone(&frame.receipt)), Arc::new(frame))
        });
        for (at, attachment) in record.call.clone().content.annex.media.iter().enumerate() {
            if self.media_sent & 1 << at != 0 {
                record.set_held(attachment.id, Held::all());
            }
        }
        if own {
            record.more().restored = Some(Restored::of(&record.call));
        }
        record.relaying = !record.ends_here(node) && !record.is_bygone(node);
        record.spent = !own && record.is_open() && node.now.since(record.since) >= HOLD;
        record
    }
}
