//! Private calls. One key for each call encrypts its text, media and replies, and HPKE (RFC 9180)
//! seals that key to each dispatch.

use std::fmt;

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as Kem;
use hpke::{Deserializable, OpModeR, OpModeS, Serializable};

use super::CallId;
use crate::chance::Chance;
use crate::keys::{Identity, NodeKey, hash};

const NONCE: usize = 12;
/// What encrypting adds: the nonce and the tag.
pub(super) const OVERHEAD: usize = NONCE + 16;
/// HPKE's encapsulated key (32), the call's key (16) and a tag (16).
pub(super) const GRANT: usize = 64;
const INFO: &[u8] = b"mayday private v1";

type Cipher = hpke::aead::ChaCha20Poly1305;

/// A private call's text, as it travels.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sealed {
    /// For the dispatch keys that the call names, in their order, as far as there is room.
    pub grants: Vec<[u8; GRANT]>,
    pub text: Vec<u8>,
}

/// Keeps one kind of ciphertext from passing for another.
#[derive(Clone, Copy, Debug)]
pub(super) enum Purpose {
    Text = 1,
    Reply = 2,
    Media = 3,
}

#[derive(Clone, Copy)]
pub(crate) struct CallKey([u8; 16]);

impl fmt::Debug for CallKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CallKey")
    }
}

impl CallKey {
    /// The caller can work it out again, so it is never stored.
    pub(super) fn of_own(identity: &Identity, call: CallId) -> Self {
        Self(identity.derive(b"mayday call key v1\0", &call.0))
    }

    /// Bound to the call's id, so that nobody can have dispatch open it as part of another call.
    pub(super) fn grant(self, to: &NodeKey, call: CallId, chance: &mut Chance) -> [u8; GRANT] {
        let sealed = to.x25519().and_then(|key| {
            let key = <Kem as hpke::Kem>::PublicKey::from_bytes(&key).ok()?;
            let (mode, rng) = (&OpModeS::Base, chance.secure());
            let seal = hpke::single_shot_seal_with_rng::<Cipher, HkdfSha256, Kem>;
            let (encapsulated, sealed) = seal(mode, &key, INFO, &self.0, &call.0, rng).ok()?;
            [&encapsulated.to_bytes()[..], &sealed].concat().try_into().ok()
        });
        // A key that is no point on the curve belongs to nobody.
        sealed.unwrap_or([0; GRANT])
    }

    pub(super) fn granted(identity: &Identity, call: CallId, grant: &[u8; GRANT]) -> Option<Self> {
        let secret = <Kem as hpke::Kem>::PrivateKey::from_bytes(&identity.x25519()).ok()?;
        let encapsulated = <Kem as hpke::Kem>::EncappedKey::from_bytes(&grant[..32]).ok()?;
        let open = hpke::single_shot_open::<Cipher, HkdfSha256, Kem>;
        let key = open(&OpModeR::Base, &secret, &encapsulated, INFO, &grant[32..], &call.0);
        key.ok()?.try_into().ok().map(Self)
    }

    fn cipher(self) -> ChaCha20Poly1305 {
        ChaCha20Poly1305::new(&hash::<32>(&[b"mayday cipher v1\0", &self.0]).into())
    }

    pub(super) fn encrypt(self, purpose: Purpose, plain: &[u8], chance: &mut Chance) -> Vec<u8> {
        let nonce: [u8; NONCE] = chance.bytes();
        let payload = Payload { msg: plain, aad: &[purpose as u8] };
        let encrypted = self.cipher().encrypt(&nonce.into(), payload);
        [&nonce[..], &encrypted.expect("far below the cipher's limit")].concat()
    }

    pub(super) fn decrypt(self, purpose: Purpose, sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE>()?;
        self.cipher().decrypt(&(*nonce).into(), Payload { msg, aad: &[purpose as u8] }).ok()
    }

    pub(super) fn decrypt_text(self, purpose: Purpose, sealed: &[u8]) -> Option<String> {
        String::from_utf8(self.decrypt(purpose, sealed)?).ok()
    }
}
