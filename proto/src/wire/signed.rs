//! The part of a frame that its author signs.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::{Reader, WireError, Writer};
use crate::keys::{Identity, NodeKey};

const SIGNATURE: usize = 64;

/// Something that can be signed.
pub trait Body: Sized {
    /// This is signed before the body, so that a signature on one kind is never valid for another.
    const CONTEXT: &'static [u8];
    /// The longest body, including fields that later versions append.
    const MAX_LEN: usize;

    fn author(&self) -> &NodeKey;

    /// The last of the body's bytes, if it holds those unchanged. They are then not kept twice.
    fn tail(&self) -> &[u8] {
        &[]
    }

    /// Bytes after the known fields are signed and passed on, but not read.
    fn parse(bytes: &[u8]) -> Result<Self, WireError>;
}

/// A body with a signature that may not have been checked.
#[derive(Debug)]
pub struct Signed<T> {
    body: T,
    /// The signed bytes, up to the body's [tail](Body::tail).
    head: Box<[u8]>,
    signature: [u8; SIGNATURE],
    /// The result of the check is cached, so that many engines in one process can share it.
    genuine: OnceLock<bool>,
}

impl<T: Body> Signed<T> {
    fn new(body: T, bytes: &[u8], signature: [u8; SIGNATURE], genuine: OnceLock<bool>) -> Self {
        let head = bytes.strip_suffix(body.tail()).expect("a body ends with its tail").into();
        Self { body, head, signature, genuine }
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Arc<Self>, WireError> {
        let bytes = reader.long_bytes()?;
        if bytes.len() > T::MAX_LEN {
            return Err(WireError::TooLong(T::MAX_LEN));
        }
        let signature = reader.array()?;
        let body = T::parse(bytes)?;
        Ok(Arc::new(Self::new(body, bytes, signature, OnceLock::new())))
    }

    /// Wraps a body that its author never signed. The signature is all zeros, and never verifies.
    pub(crate) fn unsigned(bytes: Vec<u8>) -> Arc<Self> {
        let body = T::parse(&bytes).expect("a body written here is within its limits");
        Arc::new(Self::new(body, &bytes, [0; SIGNATURE], false.into()))
    }

    pub(crate) fn has_signature(&self) -> bool {
        self.signature != [0; SIGNATURE]
    }

    pub(crate) fn signature(&self) -> &[u8; SIGNATURE] {
        &self.signature
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.long_bytes(&[&self.head, self.body.tail()].concat());
        out.extend(self.signature);
    }

    pub(crate) fn wire_len(&self) -> usize {
        2 + self.head.len() + self.body.tail().len() + SIGNATURE
    }

    /// Whether `other` has the same body and signature, byte for byte.
    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || (self.signature == other.signature
                && self.head == other.head
                && self.body.tail() == other.body.tail())
    }

    /// Returns the body without checking its signature, so anyone could have written it.
    pub fn claimed(&self) -> &T {
        &self.body
    }

    pub fn verify(self: &Arc<Self>) -> Option<Verified<T>> {
        let signed = || [T::CONTEXT, &self.head, self.body.tail()].concat();
        let check = || self.body.author().verifies(&signed(), &self.signature);
        self.genuine.get_or_init(check).then(|| Verified(Arc::clone(self)))
    }
}

/// A body whose signature is known to be its author's.
#[derive(Debug)]
pub struct Verified<T>(Arc<Signed<T>>);

impl<T: Body> Verified<T> {
    /// Signs the bytes and parses them, so that the author holds exactly what receivers will.
    pub(crate) fn sign(identity: &Identity, bytes: Vec<u8>) -> Self {
        let body = T::parse(&bytes).expect("a body written here is within its limits");
        let signature = identity.sign(&[T::CONTEXT, &bytes].concat());
        Self(Arc::new(Signed::new(body, &bytes, signature, true.into())))
    }

    /// Skips the check, for a body that this node verified and then stored under a checksum.
    pub(crate) fn from_store(signed: Arc<Signed<T>>) -> Self {
        Self(signed)
    }

    pub fn signed(&self) -> &Arc<Signed<T>> {
        &self.0
    }

    /// Whether `other` is the same byte for byte, and so needs no second check.
    pub(crate) fn is(&self, other: &Arc<Signed<T>>) -> bool {
        self.0.is(other)
    }
}

impl<T> Clone for Verified<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Body> PartialEq for Verified<T> {
    fn eq(&self, other: &Self) -> bool {
        self.is(&other.0)
    }
}

impl<T> Deref for Verified<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.body
    }
}
