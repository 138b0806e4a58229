//! Node keys, their short forms, and whom a node trusts.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use hkdf::Hkdf;
use sha2::{Digest, Sha256};

/// In bytes of UTF-8.
pub const MAX_NAME: usize = 64;
/// The dispatch keys that a node trusts, and so that a parcel names.
pub const MAX_DISPATCH_KEYS: usize = 8;

/// Defines a fixed-size byte string that prints, parses and serialises as hex.
macro_rules! hex_bytes {
    ($(#[$doc:meta])* $name:ident, $len:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub [u8; $len]);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(&hex::encode(self.0))
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl utoipa::PartialSchema for $name {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                let text = utoipa::openapi::ObjectBuilder::new();
                let text = text.schema_type(utoipa::openapi::Type::String);
                text.pattern(Some(format!("^[0-9a-f]{{{}}}$", 2 * $len))).into()
            }
        }

        impl utoipa::ToSchema for $name {}

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let text = String::deserialize(from)?;
                hex::FromHex::from_hex(text).map(Self).map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use hex_bytes;

hex_bytes! {
    /// A node's Ed25519 public key.
    NodeKey, 32
}

hex_bytes! {
    /// The first eight bytes of a key: how an incident names the dispatch nodes that may confirm
    /// it.
    Fingerprint, 8
}

hex_bytes! {
    /// The first four bytes of a key: how hints name a neighbour. It proves nothing.
    NodeId, 4
}

/// The first `N` bytes of SHA-256 over the parts.
pub(crate) fn hash<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let digest = parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize();
    std::array::from_fn(|i| digest[i])
}

impl NodeKey {
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint(std::array::from_fn(|i| self.0[i]))
    }

    pub fn id(&self) -> NodeId {
        NodeId(std::array::from_fn(|i| self.0[i]))
    }

    pub(crate) fn verifies(&self, message: &[u8], signature: &[u8; 64]) -> bool {
        VerifyingKey::from_bytes(&self.0)
            .and_then(|key| key.verify_strict(message, &Signature::from_bytes(signature)))
            .is_ok()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    #[error("a key is 64 hex digits, and this has {0} characters; copy it from `maydayd id`")]
    Length(usize),
    #[error("a key has only the digits 0-9 and a-f; copy it from `maydayd id`")]
    Digit,
    #[error("this is not a usable public key, so a digit is wrong; copy it from `maydayd id`")]
    NotAKey,
}

impl FromStr for NodeKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let text = text.trim();
        if text.chars().count() != 64 {
            return Err(KeyError::Length(text.chars().count()));
        }
        let bytes = hex::FromHex::from_hex(text).map_err(|_| KeyError::Digit)?;
        match VerifyingKey::from_bytes(&bytes) {
            Ok(key) if !key.is_weak() => Ok(Self(bytes)),
            _ => Err(KeyError::NotAKey),
        }
    }
}

/// A node's secret key.
#[derive(Clone)]
pub struct Identity {
    secret: SigningKey,
    /// The last result of [`agree`](Self::agree). A caller asks for the same one twice in each
    /// call, and it costs more than checking a signature.
    agreed: Arc<Mutex<Option<Agreement>>>,
}

#[derive(Clone, Copy)]
struct Agreement {
    with: NodeKey,
    secret: [u8; 32],
}

impl Identity {
    pub fn from_secret(secret: [u8; 32]) -> Self {
        Self { secret: SigningKey::from_bytes(&secret), agreed: Arc::default() }
    }

    pub fn key(&self) -> NodeKey {
        NodeKey(self.secret.verifying_key().to_bytes())
    }

    pub(crate) fn x25519(&self) -> [u8; 32] {
        self.secret.to_scalar_bytes()
    }

    /// The X25519 secret that this key shares with `other`. A weak key, which anyone could use,
    /// gives none.
    pub(crate) fn agree(&self, other: &NodeKey) -> Option<[u8; 32]> {
        let mut agreed = self.agreed.lock().unwrap_or_else(PoisonError::into_inner);
        if agreed.is_none_or(|last| last.with != *other) {
            let key = VerifyingKey::from_bytes(&other.0).ok().filter(|key| !key.is_weak())?;
            let secret = key.to_montgomery().mul_clamped(self.x25519()).to_bytes();
            *agreed = Some(Agreement { with: *other, secret });
        }
        agreed.map(|it| it.secret)
    }

    /// A secret that only this key gives. `about` must have a fixed length for each context.
    pub(crate) fn derive(&self, context: &[u8], about: &[u8]) -> [u8; 16] {
        hash(&[context, self.secret.as_bytes(), about])
    }

    /// Another secret key, which only this one gives.
    pub(crate) fn child(&self, context: &[u8], number: u64) -> Self {
        let mut secret = [0; 32];
        let hkdf = Hkdf::<Sha256>::new(Some(context), self.secret.as_bytes());
        hkdf.expand(&number.to_be_bytes(), &mut secret).expect("far below HKDF's limit");
        Self::from_secret(secret)
    }

    pub(crate) fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.secret.sign(message).to_bytes()
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Identity").field(&self.key()).finish()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trust {
    /// Whose receipts confirm this node's incidents.
    pub dispatch: Vec<NodeKey>,
    /// Whose incidents are marked enrolled, are not rate-limited, and outlast strangers' in a full
    /// table.
    pub responders: Vec<NodeKey>,
    /// Whose route warnings count.
    pub vehicles: Vec<NodeKey>,
}

impl Trust {
    pub(crate) fn lists(&self, key: &NodeKey) -> bool {
        [&self.dispatch, &self.responders, &self.vehicles].iter().any(|list| list.contains(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_reads_back_in_either_case_and_starts_with_its_short_forms() {
        let key = Identity::from_secret([7; 32]).key();
        assert_eq!(format!(" {key}\r\n").to_uppercase().parse(), Ok(key));
        assert!(key.to_string().starts_with(&key.fingerprint().to_string()));
        assert!(key.to_string().starts_with(&key.id().to_string()));
    }

    #[test]
    fn each_pair_of_keys_agrees_on_its_own_secret_in_any_order_of_asking() {
        let [own, one, other] = [1, 2, 3].map(|n| Identity::from_secret([n; 32]));
        for peer in [&one, &one, &other, &one] {
            assert_eq!(own.agree(&peer.key()), Some(peer.agree(&own.key()).unwrap()));
            assert_eq!(own.agree(&NodeKey([0; 32])), None);
        }
        assert_ne!(own.agree(&one.key()), own.agree(&other.key()));
    }

    #[test]
    fn wrong_keys_say_what_is_wrong() {
        assert_eq!("abc".parse::<NodeKey>(), Err(KeyError::Length(3)));
        assert_eq!("g".repeat(64).parse::<NodeKey>(), Err(KeyError::Digit));
        assert_eq!("0".repeat(64).parse::<NodeKey>(), Err(KeyError::NotAKey));
    }
}
