//! A short way to name a set of entries.

use std::collections::BTreeSet;

use crate::delivery::ParcelHash;
use crate::wire::{Reader, WireError, Writer};

/// The most hashes in a frontier that the caller signs, and in one that dispatch signs. A caller's
/// entry has less room, because it also carries a position and keys.
pub(super) const CALLER_WIDTH: usize = 8;
pub(super) const DISPATCH_WIDTH: usize = 24;

/// Stands for its heads, for the heads that those name in turn, and so on, stopping at `missing`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frontier {
    pub heads: Vec<ParcelHash>,
    /// Entries that are named by one in the set, and are not in it.
    pub missing: Vec<ParcelHash>,
}

/// An entry's hash, and the heads that it names.
pub(super) type Parents<'a> = (ParcelHash, &'a [ParcelHash]);

impl Frontier {
    /// The frontier of `entries`, which are oldest first. If that is wider than `width`, it is the
    /// frontier of a part of them: it never stands for an entry that is not in the set.
    pub(super) fn of(entries: &[Parents<'_>], width: usize) -> Self {
        let whole = Self::exact(entries);
        if whole.heads.len() + whole.missing.len() <= width {
            return whole;
        }
        let mut known = BTreeSet::new();
        let unbroken = entries.iter().copied().filter(|(hash, parents)| {
            parents.iter().all(|parent| known.contains(parent)) && known.insert(*hash)
        });
        let mut part = Self::exact(&Vec::from_iter(unbroken));
        part.heads.drain(..part.heads.len().saturating_sub(width));
        part
    }

    fn exact(entries: &[Parents<'_>]) -> Self {
        let held = BTreeSet::from_iter(entries.iter().map(|(hash, _)| *hash));
        let named = BTreeSet::from_iter(entries.iter().flat_map(|(_, parents)| *parents).copied());
        Self {
            heads: entries.iter().map(|(hash, _)| *hash).filter(|it| !named.contains(it)).collect(),
            missing: named.difference(&held).copied().collect(),
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        let counts = reader.count()? as usize;
        let (heads, missing) = (counts % 32, counts / 32);
        if heads + missing > DISPATCH_WIDTH {
            return Err(WireError::Field("list of entries"));
        }
        let mut hashes = |count| -> Result<Vec<_>, WireError> {
            (0..count).map(|_| reader.array().map(ParcelHash)).collect()
        };
        Ok(Self { heads: hashes(heads)?, missing: hashes(missing)? })
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.count((self.heads.len() + 32 * self.missing.len()) as u64);
        out.extend(self.heads.iter().chain(&self.missing).flat_map(|hash| hash.0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frontier_that_is_too_wide_stands_only_for_entries_with_no_gap_behind_them() {
        let hash = |n| ParcelHash([n; 12]);
        let parents = Vec::from_iter((0..8).map(|n| [hash(n)]));
        let entries = [(hash(1), &[][..]), (hash(2), &parents[1]), (hash(4), &parents[3])];
        let whole = Frontier { heads: vec![hash(2), hash(4)], missing: vec![hash(3)] };
        assert_eq!(Frontier::of(&entries, 3), whole);
        assert_eq!(Frontier::of(&entries, 2), Frontier { heads: vec![hash(2)], missing: vec![] });
    }
}
