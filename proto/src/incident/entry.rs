//! An entry: one immutable thing that a person said or did.

use super::media::{Attachment, MediaId};
use super::seal::Grants;
use super::{Frontier, Kind, Side, Words};
use crate::delivery::ParcelHash;
use crate::geo::{Metres, Point, Position};
use crate::guest::Voucher;
use crate::time::{Age, Utc};
use crate::wire::{Reader, WireError, Writer, flag};

const TRACKING: u8 = 0b11;
const TIMED: u8 = 1 << 2;
const SEALED: u8 = 1 << 3;
const CONFIDENTIAL: u8 = 1 << 4;
const SPOKEN: u8 = 1 << 5;
const IN_PARTS: u8 = 1 << 6;
const IMPORTED: u8 = 1 << 7;

const PLACED: u8 = 1 << 7;
const NO_BATTERY: u8 = 127;
// These stand in place of the battery, which a proxy does not know.
const GATEWAY: u8 = 126;
const HOTSPOT: u8 = 125;

/// Where an incident's position comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tracking {
    /// The receiver, as the caller moves.
    Gps = 1,
    ByHand = 2,
    /// The receiver, where the incident was raised.
    Pinned = 3,
}

/// A node that makes a call for a person who has no key, and so has signed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proxy {
    /// It signs with its own key for a Meshtastic user. The place is that user's.
    Gateway,
    /// It signs with a key that it holds for one guest.
    Hotspot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub point: Point,
    pub accuracy: Option<Metres>,
    /// How old it was when it was signed.
    pub age: Age,
}

impl Place {
    pub(super) fn position(self) -> Position {
        Position::new(self.point, self.accuracy, Some(self.age.span))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Situation {
    pub tracking: Tracking,
    pub place: Option<Place>,
    pub battery_percent: Option<u8>,
    pub proxy: Option<Proxy>,
}

/// What every entry and every report starts with: how things stood for its author.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Header {
    /// Drawn at each start of a node. It tells two devices with one key apart.
    pub run: u32,
    /// From GPS or a synchronised clock.
    pub time: Option<Utc>,
    /// The entries that the author had.
    pub seen: Frontier,
    /// Only from the caller.
    pub situation: Option<Situation>,
    pub grants: Grants,
}

impl Header {
    pub(super) fn proxy(&self) -> Option<Proxy> {
        self.situation?.proxy
    }

    /// Returns the header and the flags that are left to its owner. `order` is the parcel's.
    pub(super) fn read(reader: &mut Reader<'_>, order: u64) -> Result<(Self, u8), WireError> {
        let (flags, run) = (reader.u8()?, reader.u32()?);
        let lead = reader.when(flags & TIMED != 0, Reader::count)?;
        let time = lead.map(|lead| Utc(order.saturating_sub(lead))).filter(|it| it.is_plausible());
        let seen = Frontier::read(reader)?;
        let situation = reader.when(flags & TRACKING != 0, |reader| {
            let battery = reader.u8()?;
            let place = reader.when(battery & PLACED != 0, |reader| {
                let (point, accuracy) = reader.located()?;
                Ok(Place { point, accuracy, age: reader.age()? })
            })?;
            let trackings = [Tracking::Gps, Tracking::ByHand, Tracking::Pinned];
            let tracking = trackings[usize::from(flags & TRACKING) - 1];
            let proxy = match battery & !PLACED {
                GATEWAY => Some(Proxy::Gateway),
                HOTSPOT => Some(Proxy::Hotspot),
                _ => None,
            };
            let battery_percent = Some(battery & !PLACED).filter(|percent| *percent <= 100);
            Ok(Situation { tracking, place, battery_percent, proxy })
        })?;
        Ok((Self { run, time, seen, situation, grants: Grants::read(reader)? }, flags))
    }

    pub(super) fn write(&self, out: &mut Vec<u8>, order: u64, flags: u8) {
        let tracking = self.situation.map_or(0, |it| it.tracking as u8);
        out.push(flags | tracking | flag(self.time.is_some(), TIMED));
        out.extend(self.run.to_be_bytes());
        if let Some(time) = self.time {
            out.count(order.saturating_sub(time.0));
        }
        self.seen.write(out);
        if let Some(Situation { place, battery_percent, proxy, .. }) = self.situation {
            let battery = match proxy {
                Some(Proxy::Gateway) => GATEWAY,
                Some(Proxy::Hotspot) => HOTSPOT,
                None => battery_percent.unwrap_or(NO_BATTERY),
            };
            out.push(battery | flag(place.is_some(), PLACED));
            if let Some(place) = place {
                out.located(place.point, place.accuracy);
                out.age(place.age);
            }
        }
        self.grants.write(out);
    }
}

/// Which piece of a message an entry holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    /// `None` in the entry whose hash is the message's id.
    pub message: Option<ParcelHash>,
    pub index: u8,
    pub count: u8,
}

impl Part {
    pub const WHOLE: Self = Self { message: None, index: 0, count: 1 };
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub kind: Kind,
    pub header: Header,
    /// In an answer: the incident's nonce, with which a caller that lost its store can go on.
    pub nonce: u64,
    /// In an `Attach`: the file, and an unsealed one that it stands in for.
    pub attachment: Option<(Attachment, Option<MediaId>)>,
    pub part: Part,
    /// In a guest's first entry, which has seen no others and so has room for it.
    pub voucher: Option<Box<Voucher>>,
    pub confidential: bool,
    /// It was made from an incident that version 0.1.0 stored, and may have no signature.
    pub imported: bool,
    /// Its words include text.
    pub spoken: bool,
    pub sealed: bool,
    /// The bytes of its [`Words`], encrypted if it is sealed.
    pub words: Vec<u8>,
}

impl Entry {
    /// An entry with no words.
    pub fn new(kind: Kind, header: Header) -> Self {
        Self {
            kind,
            header,
            nonce: 0,
            attachment: None,
            part: Part::WHOLE,
            voucher: None,
            confidential: false,
            imported: false,
            spoken: false,
            sealed: false,
            words: Words::default().to_bytes(),
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>, kind: Kind, order: u64) -> Result<Self, WireError> {
        let (header, flags) = Header::read(reader, order)?;
        let nonce = reader.when(kind.side() == Side::Dispatch, Reader::u64)?.unwrap_or(0);
        let attachment = reader.when(kind == Kind::Attach, |reader| {
            Ok((Attachment::read(reader)?, reader.optional()?.map(MediaId)))
        })?;
        let part = reader.when(flags & IN_PARTS != 0, |reader| {
            let (index, count) = (reader.u8()?, reader.u8()?);
            let part = Part { index, count, message: reader.optional()?.map(ParcelHash) };
            if index < count { Ok(part) } else { Err(WireError::Field("part")) }
        })?;
        let is_vouched = header.proxy() == Some(Proxy::Hotspot) && reader.u8()? != 0;
        let voucher = reader.when(is_vouched, Voucher::read)?.map(Box::new);
        let entry = Self {
            kind,
            header,
            nonce,
            attachment,
            part: part.unwrap_or(Part::WHOLE),
            voucher,
            confidential: flags & CONFIDENTIAL != 0,
            imported: flags & IMPORTED != 0,
            spoken: flags & SPOKEN != 0,
            sealed: flags & SEALED != 0,
            words: reader.rest().into(),
        };
        if !entry.sealed {
            Words::from_bytes(&entry.words)?;
        }
        Ok(entry)
    }

    pub(super) fn write(&self, out: &mut Vec<u8>, order: u64) {
        let flags = flag(self.sealed, SEALED)
            | flag(self.confidential, CONFIDENTIAL)
            | flag(self.spoken, SPOKEN)
            | flag(self.part != Part::WHOLE, IN_PARTS)
            | flag(self.imported, IMPORTED);
        self.header.write(out, order, flags);
        if self.kind.side() == Side::Dispatch {
            out.extend(self.nonce.to_be_bytes());
        }
        if let Some((attachment, replaces)) = self.attachment {
            attachment.write(out);
            out.optional(replaces.map(|id| id.0));
        }
        if self.part != Part::WHOLE {
            out.extend([self.part.index, self.part.count]);
            out.optional(self.part.message.map(|id| id.0));
        }
        if self.header.proxy() == Some(Proxy::Hotspot) {
            out.push(self.voucher.is_some().into());
            if let Some(voucher) = &self.voucher {
                voucher.write(out);
            }
        }
        out.extend(&self.words);
    }
}
