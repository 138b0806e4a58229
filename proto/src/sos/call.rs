//! A call for help: the part that the caller signs.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Annex;
use crate::geo::{Metres, Point};
use crate::keys::{Fingerprint, Identity, NodeKey, hash, hex_bytes};
use crate::wire::{Body, Reader, Verified, WireError, Writer, flag};

/// In bytes of UTF-8. With the other limits, a call and its trail fit one datagram.
pub const MAX_TEXT: usize = 512;
pub const MAX_NAME: usize = 64;
pub const MAX_DISPATCH_KEYS: usize = 8;

const LEVEL: u8 = 0b11;
const DRILL: u8 = 1 << 2;
const CANCELLED: u8 = 1 << 3;
const PLACED: u8 = 1 << 4;
const BY_HAND: u8 = 1 << 5;
const ANNEXED: u8 = 1 << 6;
const NO_BATTERY: u8 = u8::MAX;

hex_bytes! {
    /// A hash of the caller's key and a random nonce, so nobody else can speak for the call.
    CallId, 12
}

/// Orders the signed forms of one call; the highest wins.
///
/// A caller whose last write was lost may sign two texts under one revision. The digest tells
/// them apart, so a receipt for one never confirms the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version {
    pub revision: u32,
    pub digest: u32,
}

impl Version {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        Ok(Self { revision: reader.u32()?, digest: reader.u32()? })
    }

    pub(super) fn write(self, out: &mut Vec<u8>) {
        out.extend(self.revision.to_be_bytes());
        out.extend(self.digest.to_be_bytes());
    }
}

impl CallId {
    pub(super) fn of(caller: &NodeKey, nonce: u64) -> Self {
        Self(hash(&[b"mayday id v1\0", &caller.0, &nonce.to_be_bytes()]))
    }
}

/// Ordered from the most pressing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    Critical = 0,
    Urgent = 1,
    Routine = 2,
}

impl std::fmt::Display for Level {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub point: Point,
    pub accuracy: Option<Metres>,
    /// How old the fix was when the call was signed.
    pub age: Duration,
    /// Typed by the caller, and so never replaced by a fix.
    pub by_hand: bool,
}

/// What the caller says.
#[derive(Clone, Debug, PartialEq)]
pub struct Content {
    pub nonce: u64,
    /// Counts from 1.
    pub revision: u32,
    pub level: Level,
    pub drill: bool,
    pub cancelled: bool,
    pub battery_percent: Option<u8>,
    pub place: Option<Place>,
    /// The dispatch keys that the caller trusts.
    pub dispatch: Vec<Fingerprint>,
    pub name: String,
    pub text: String,
    pub annex: Annex,
}

impl Content {
    /// The latest revision that the person made.
    pub fn spoken(&self) -> u32 {
        self.annex.spoken.unwrap_or(u32::MAX).min(self.revision)
    }

    /// # Panics
    /// If the name, text or dispatch list is past its limit.
    pub fn sign(&self, identity: &Identity) -> Verified<Call> {
        let (mut out, annexed) = (identity.key().0.to_vec(), self.annex != Annex::default());
        out.extend(self.nonce.to_be_bytes());
        out.extend(self.revision.to_be_bytes());
        out.push(
            self.level as u8
                | flag(self.drill, DRILL)
                | flag(self.cancelled, CANCELLED)
                | flag(self.place.is_some(), PLACED)
                | flag(self.place.is_some_and(|place| place.by_hand), BY_HAND)
                | flag(annexed, ANNEXED),
        );
        out.push(self.battery_percent.unwrap_or(NO_BATTERY));
        if let Some(place) = self.place {
            out.located(place.point, place.accuracy);
            out.age(place.age);
        }
        out.push(self.dispatch.len() as u8);
        out.extend(self.dispatch.iter().flat_map(|fingerprint| fingerprint.0));
        out.push(self.name.len() as u8);
        out.extend(self.name.as_bytes());
        out.long_bytes(self.text.as_bytes());
        if annexed {
            self.annex.write(&mut out);
        }
        Verified::sign(identity, out)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub id: CallId,
    pub version: Version,
    pub caller: NodeKey,
    pub content: Content,
}

impl Body for Call {
    const CONTEXT: &'static [u8] = b"mayday call v1\0";
    const MAX_LEN: usize = 1024;

    fn author(&self) -> &NodeKey {
        &self.caller
    }

    fn parse(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        let caller = NodeKey(reader.array()?);
        let nonce = reader.u64()?;
        let revision = reader.u32()?;
        let flags = reader.u8()?;
        let battery_percent = Some(reader.u8()?).filter(|&percent| percent <= 100);
        let place = reader.when(flags & PLACED != 0, |reader| {
            let (point, accuracy) = reader.located()?;
            Ok(Place { point, accuracy, age: reader.age()?, by_hand: flags & BY_HAND != 0 })
        })?;
        let dispatch =
            reader.list(MAX_DISPATCH_KEYS, "dispatch list", |r| r.array().map(Fingerprint))?;
        let name = reader.name()?;
        let text = reader.u16().and_then(|len| reader.text(len.into(), MAX_TEXT, "text"))?;
        let level = match flags & LEVEL {
            1 => Level::Urgent,
            2 => Level::Routine,
            _ => Level::Critical,
        };
        let annex = reader.when(flags & ANNEXED != 0, Annex::read)?.unwrap_or_default();
        Ok(Self {
            id: CallId::of(&caller, nonce),
            version: Version { revision, digest: u32::from_be_bytes(hash(&[bytes])) },
            caller,
            content: Content {
                nonce,
                revision,
                level,
                drill: flags & DRILL != 0,
                cancelled: flags & CANCELLED != 0,
                battery_percent,
                place,
                dispatch,
                name,
                text,
                annex,
            },
        })
    }
}
