//! Sealing. Each parcel has a key of its own, and the team shares no secret. So a removed member can
//! read nothing that is sent to the others.
//!
//! The author and each reader agree on a secret from their long-term keys, and derive from it a pad
//! for this parcel. The first reader's pad is the key. Each further reader gets a grant, which is
//! the key masked with that reader's pad.

use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use hkdf::Hkdf;
use sha2::Sha256;

use crate::delivery::Parcel;
use crate::keys::{Identity, MAX_DISPATCH_KEYS, NodeId, NodeKey, hash};
use crate::node::Node;
use crate::wire::{Reader, WireError};

pub(super) type Key = [u8; 16];

/// The first byte of a sealed payload.
const SEALED: u8 = 1;

struct Sealed<'a> {
    nonce: [u8; 8],
    grants: Vec<(NodeId, Key)>,
    ciphertext: &'a [u8],
}

impl<'a> Sealed<'a> {
    fn read(payload: &'a [u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(payload);
        if reader.u8()? != SEALED {
            return Err(WireError::Field("kind"));
        }
        Ok(Self {
            nonce: reader.array()?,
            grants: reader.list(MAX_DISPATCH_KEYS, "grants", |it| Ok((it.id()?, it.array()?)))?,
            ciphertext: reader.rest(),
        })
    }
}

/// It is bound to the author, so that nothing can be passed off as the other end's words.
fn pad(own: &Identity, other: &NodeKey, author: &NodeKey, nonce: [u8; 8]) -> Option<Key> {
    let mut pad = [0; 16];
    let hkdf = Hkdf::<Sha256>::new(Some(b"mayday team v1"), &own.agree(other)?);
    hkdf.expand_multi_info(&[&author.0, &nonce], &mut pad).expect("far below HKDF's limit");
    Some(pad)
}

fn masked(key: Key, pad: Key) -> Key {
    std::array::from_fn(|at| key[at] ^ pad[at])
}

/// A key encrypts only one text, so the cipher's nonce is always zero.
fn cipher(key: Key) -> ChaCha20Poly1305 {
    ChaCha20Poly1305::new(&hash::<32>(&[b"mayday team cipher v1\0", &key]).into())
}

/// Gives the payload and its key.
pub(super) fn seal(
    node: &mut Node,
    author: NodeKey,
    readers: &[NodeKey],
    plain: &[u8],
) -> (Vec<u8>, Key) {
    let (nonce, unreadable) = (node.rng.bytes(), node.rng.bytes());
    // A key that is no point on the curve belongs to nobody.
    let pad = |reader| pad(node.signer(&author), reader, &author, nonce);
    let key = readers.first().and_then(pad).unwrap_or(unreadable);
    let grant = |reader| Some((NodeKey::id(reader), masked(key, pad(reader)?)));
    let grants = Vec::from_iter(readers.iter().skip(1).filter_map(grant));
    let mut payload = [&[SEALED][..], &nonce, &[grants.len() as u8]].concat();
    for (reader, grant) in grants {
        payload.extend(reader.0.into_iter().chain(grant));
    }
    payload.extend(cipher(key).encrypt(&[0; 12].into(), plain).expect("far below its limit"));
    (payload, key)
}

/// The key that opens another node's parcel, if this node is one of its readers.
pub(super) fn key_of(node: &Node, parcel: &Parcel) -> Option<Key> {
    let sealed = Sealed::read(&parcel.payload).ok()?;
    let pad = pad(&node.identity, &parcel.author, &parcel.author, sealed.nonce)?;
    let grant = sealed.grants.iter().find(|(reader, _)| *reader == node.id);
    Some(grant.map_or(pad, |(_, grant)| masked(*grant, pad)))
}

pub(super) fn open(parcel: &Parcel, key: Key) -> Option<Vec<u8>> {
    let sealed = Sealed::read(&parcel.payload).ok()?;
    cipher(key).decrypt(&[0; 12].into(), sealed.ciphertext).ok()
}
