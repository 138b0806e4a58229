//! An incident as version 0.1.0 stored it.

use std::time::Duration;

use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as Kem;
use hpke::{Deserializable, OpModeR};

use crate::delivery::{DamagedRecord, Hints, Level, ReceiptHints, Row};
use crate::incident::IncidentId;
use crate::incident::entry::{Place, Situation, Tracking};
use crate::incident::media::{Attachment, MAX_ATTACHMENTS};
use crate::incident::seal::{IncidentKey, Purpose};
use crate::keys::{Fingerprint, Identity, MAX_DISPATCH_KEYS, NodeKey, hash};
use crate::readings::Dbm;
use crate::time::{Age, Moment};
use crate::wire::{Reader, WireError, Writer};

/// A revision or a sequence, and a digest. The highest pair was the latest.
type Version = (u32, u32);

fn has(flags: u8, bit: u8) -> bool {
    flags >> bit & 1 != 0
}

/// The body of a signed part. Its signature was checked before it was stored.
fn signed<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8], WireError> {
    let body = reader.long_bytes()?;
    reader.take(64)?;
    Ok(body)
}

/// Reads again an age that has been read as today's. It counted seconds up to 32,768 and then
/// minutes, and left out time spent switched off.
fn age(misread: Age) -> Age {
    let mut field = Vec::new();
    field.age(misread);
    let code = u64::from(u16::from_be_bytes([field[0], field[1]]));
    Age { span: Duration::from_secs(code + code.saturating_sub(0x8000) * 59), at_least: true }
}

#[derive(Debug)]
pub(super) struct Incident {
    pub caller: NodeKey,
    pub nonce: u64,
    pub level: Level,
    pub drill: bool,
    pub cancelled: bool,
    pub situation: Situation,
    pub dispatch: Vec<Fingerprint>,
    pub name: String,
    text: Vec<u8>,
    /// The latest revision that the person made.
    pub spoken: u32,
    /// The latest reply that the caller had.
    pub heard: Option<Version>,
    pub media: Vec<Attachment>,
    /// On a private incident: its key, sealed by HPKE to each dispatch.
    grants: Option<Vec<[u8; 64]>>,
}

impl Incident {
    fn parse(body: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(body);
        let (caller, nonce, revision) = (NodeKey(reader.array()?), reader.u64()?, reader.u32()?);
        let (flags, battery) = (reader.u8()?, reader.u8()?);
        let place = reader.when(has(flags, 4), |reader| {
            let (point, accuracy) = reader.located()?;
            Ok(Place { point, accuracy, age: age(reader.age()?) })
        })?;
        let tracking = if has(flags, 5) { Tracking::ByHand } else { Tracking::Gps };
        let mut incident = Self {
            caller,
            nonce,
            level: Level::from_bits(flags),
            drill: has(flags, 2),
            cancelled: has(flags, 3),
            situation: Situation {
                tracking,
                place,
                battery_percent: (battery <= 100).then_some(battery),
                proxy: None,
            },
            dispatch: reader
                .list(MAX_DISPATCH_KEYS, "dispatch list", |it| it.array().map(Fingerprint))?,
            name: reader.name()?,
            text: reader.long_bytes()?.into(),
            spoken: revision,
            heard: None,
            media: Vec::new(),
            grants: None,
        };
        if has(flags, 6) {
            let flags = reader.u8()?;
            incident.spoken =
                reader.when(has(flags, 0), Reader::u32)?.unwrap_or(revision).min(revision);
            incident.heard =
                reader.when(has(flags, 1), |reader| Ok((reader.u32()?, reader.u32()?)))?;
            incident.media = reader.list(MAX_ATTACHMENTS, "media list", Attachment::read)?;
            if has(flags, 2) {
                incident.grants =
                    Some(reader.list(MAX_DISPATCH_KEYS, "grant list", Reader::array)?);
                incident.text = reader.long_bytes()?.into();
            }
        }
        Ok(incident)
    }

    pub fn id(&self) -> IncidentId {
        IncidentId::of(&self.caller, self.nonce)
    }

    pub fn is_private(&self) -> bool {
        self.grants.is_some()
    }

    /// The key of a private incident, if this identity is its caller or was granted it.
    pub fn key(&self, identity: &Identity) -> Option<IncidentKey> {
        let (grants, id) = (self.grants.as_ref()?, self.id());
        if identity.key() == self.caller {
            return Some(IncidentKey::of_own(identity, id));
        }
        let index = self.dispatch.iter().position(|it| *it == identity.key().fingerprint())?;
        let (encapsulated, sealed) = grants.get(index)?.split_at(32);
        let secret = <Kem as hpke::Kem>::PrivateKey::from_bytes(&identity.x25519()).ok()?;
        let encapsulated = <Kem as hpke::Kem>::EncappedKey::from_bytes(encapsulated).ok()?;
        let open = hpke::single_shot_open::<hpke::aead::ChaCha20Poly1305, HkdfSha256, Kem>;
        let key = open(&OpModeR::Base, &secret, &encapsulated, b"mayday private v1", sealed, &id.0);
        key.ok()?.try_into().ok().map(IncidentKey)
    }

    /// `None` if it cannot be read here.
    pub fn text(&self, key: Option<IncidentKey>) -> Option<String> {
        read_text(&self.text, self.is_private().then_some((key, Purpose::OldText)))
    }
}

fn read_text(bytes: &[u8], sealed: Option<(Option<IncidentKey>, Purpose)>) -> Option<String> {
    let plain = match sealed {
        Some((key, purpose)) => key?.decrypt(purpose, bytes)?,
        None => bytes.into(),
    };
    String::from_utf8(plain).ok()
}

#[derive(Debug)]
pub(super) struct Reply {
    pub since: Moment,
    pub dispatch: NodeKey,
    pub version: Version,
    /// The revision that the person had seen.
    pub revision: u32,
    pub closed: bool,
    sealed: bool,
    text: Vec<u8>,
}

impl Reply {
    fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        let (since, body) = (Moment::from_micros(reader.u64()?), signed(reader)?);
        let reader = &mut Reader::new(body);
        let (dispatch, _incident) = (NodeKey(reader.array()?), reader.take(12)?);
        let version = (reader.u32()?, u32::from_be_bytes(hash(&[body])));
        let (revision, flags, text) = (reader.u32()?, reader.u8()?, reader.long_bytes()?.into());
        Ok(Self {
            since,
            dispatch,
            version,
            revision,
            closed: has(flags, 0),
            sealed: has(flags, 1),
            text,
        })
    }

    pub fn text(&self, key: Option<IncidentKey>) -> Option<String> {
        read_text(&self.text, self.sealed.then_some((key, Purpose::OldReply)))
    }
}

#[derive(Debug)]
pub(super) struct Record {
    pub own: bool,
    pub relayed: bool,
    pub posted: bool,
    pub first_held: Moment,
    pub since: Moment,
    pub signal: Option<Dbm>,
    pub incident: Incident,
    pub hints: Hints,
    /// Its signer, the revision that it is for, and its hints.
    pub receipt: Option<(NodeKey, u32, ReceiptHints)>,
    pub reply: Option<Reply>,
    /// A bit for each attachment that dispatch had signed for.
    pub media_sent: u8,
}

impl Record {
    pub fn read(bytes: &[u8]) -> Result<Self, DamagedRecord> {
        let reader = &mut Reader::new(Row::checked(bytes, 1)?);
        let flags = reader.u8()?;
        let (first_held, since, _arrived) = (reader.u64()?, reader.u64()?, reader.u64()?);
        let (signal, incident) = (reader.signal()?, Incident::parse(signed(reader)?)?);
        let hints = Hints::read(reader)?;
        Ok(Self {
            own: has(flags, 0),
            relayed: has(flags, 1),
            posted: has(flags, 2),
            first_held: Moment::from_micros(first_held),
            since: Moment::from_micros(since),
            signal,
            incident,
            hints: Hints { age: age(hints.age), ..hints },
            receipt: reader.when(has(flags, 3), |reader| {
                let body = &mut Reader::new(signed(reader)?);
                let (signer, _incident) = (NodeKey(body.array()?), body.take(12)?);
                Ok((signer, body.u32()?, ReceiptHints::read(reader)?))
            })?,
            reply: reader.when(has(flags, 4), Reply::read)?,
            media_sent: reader.when(has(flags, 5), Reader::u8)?.unwrap_or(0),
        })
    }
}
