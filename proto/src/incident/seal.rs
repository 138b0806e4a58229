//! Sealing. One key for each incident encrypts its words, attachments and replies.
//!
//! The caller and each dispatch agree on a secret from their long-term keys, and derive from it a
//! pad for this incident. A grant is the incident's key masked with that pad. The incident's key is
//! the first dispatch's pad, so an incident to one dispatch needs no grant at all.

use std::fmt;

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use hkdf::Hkdf;
use sha2::Sha256;

use super::IncidentId;
use crate::keys::{Identity, MAX_DISPATCH_KEYS, NodeKey, hash};
use crate::wire::{Reader, WireError};

/// What encrypting adds to an attachment: the nonce and the tag.
pub(super) const OVERHEAD: usize = Purpose::Media.nonce_len() + 16;

/// Keeps one kind of ciphertext from passing for another.
#[derive(Clone, Copy, Debug)]
pub(super) enum Purpose {
    /// The text of an incident, and of a reply, as version 0.1.0 stored them.
    OldText = 1,
    OldReply = 2,
    Media = 3,
    Words = 4,
}

impl Purpose {
    /// The bytes of the nonce that travel. An incident has too few entries for eight to repeat.
    const fn nonce_len(self) -> usize {
        if matches!(self, Self::Words) { 8 } else { 12 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct IncidentKey(pub [u8; 16]);

impl fmt::Debug for IncidentKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CallKey")
    }
}

impl IncidentKey {
    /// The key for a new incident.
    pub(super) fn first(identity: &Identity, dispatch: &[NodeKey], incident: IncidentId) -> Self {
        let agreed = dispatch.first().and_then(|key| Self::pad(identity, key, incident));
        agreed.unwrap_or_else(|| Self::of_own(identity, incident))
    }

    /// A key that only the caller can work out.
    pub(super) fn of_own(identity: &Identity, incident: IncidentId) -> Self {
        Self(identity.derive(b"mayday call key v1\0", &incident.0))
    }

    /// It is bound to the incident's id, so nobody can have dispatch open the words as part of
    /// another.
    pub(super) fn pad(identity: &Identity, other: &NodeKey, incident: IncidentId) -> Option<Self> {
        let mut pad = [0; 16];
        let hkdf = Hkdf::<Sha256>::new(Some(b"mayday seal v2"), &identity.agree(other)?);
        hkdf.expand(&incident.0, &mut pad).expect("far below HKDF's limit");
        Some(Self(pad))
    }

    fn masked(self, mask: [u8; 16]) -> [u8; 16] {
        std::array::from_fn(|at| self.0[at] ^ mask[at])
    }

    pub(super) fn grant(self, identity: &Identity, to: &[NodeKey], incident: IncidentId) -> Grants {
        // A key that is no point on the curve belongs to nobody.
        let grant =
            |key| Self::pad(identity, key, incident).map_or([0; 16], |pad| pad.masked(self.0));
        Grants(to.iter().map(grant).collect())
    }

    /// Opens the grant at `index`, which is between this identity and `other`.
    pub(super) fn granted(
        identity: &Identity,
        other: &NodeKey,
        incident: IncidentId,
        (grants, index): (&Grants, usize),
    ) -> Option<Self> {
        let grant = *grants.0.get(index)?;
        Some(Self(Self::pad(identity, other, incident)?.masked(grant)))
    }

    fn cipher(self) -> ChaCha20Poly1305 {
        ChaCha20Poly1305::new(&hash::<32>(&[b"mayday cipher v1\0", &self.0]).into())
    }

    /// `nonce` must not have been used with this key for other bytes.
    pub(super) fn encrypt(self, purpose: Purpose, plain: &[u8], mut nonce: [u8; 12]) -> Vec<u8> {
        nonce[purpose.nonce_len()..].fill(0);
        let payload = Payload { msg: plain, aad: &[purpose as u8] };
        let encrypted = self.cipher().encrypt(&nonce.into(), payload);
        [&nonce[..purpose.nonce_len()], &encrypted.expect("far below the cipher's limit")].concat()
    }

    pub(super) fn decrypt(self, purpose: Purpose, sealed: &[u8]) -> Option<Vec<u8>> {
        let (start, msg) = sealed.split_at_checked(purpose.nonce_len())?;
        let mut nonce = [0; 12];
        nonce[..start.len()].copy_from_slice(start);
        self.cipher().decrypt(&nonce.into(), Payload { msg, aad: &[purpose as u8] }).ok()
    }
}

/// One for each key that a parcel names, in their order, or none at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Grants(Vec<[u8; 16]>);

impl Grants {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        let field = usize::from(reader.u8()?);
        let (count, first_is_zero) = (field >> 1, field & 1 != 0);
        if count > MAX_DISPATCH_KEYS {
            return Err(WireError::Field("list of grants"));
        }
        let grant = |at| if at == 0 && first_is_zero { Ok([0; 16]) } else { reader.array() };
        (0..count).map(grant).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let first_is_zero = self.0.first() == Some(&[0; 16]);
        out.push((self.0.len() as u8) << 1 | u8::from(first_is_zero));
        out.extend(self.0[usize::from(first_is_zero)..].as_flattened());
    }
}
