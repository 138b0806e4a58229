//! Datagrams as BLE advertisements. See `docs/reference/wire-format.md`.
//!
//! A datagram is cut into pieces, to which a Reed-Solomon code adds more. Any as many as it was
//! cut into rebuild it.

mod reassembly;

use reed_solomon_simd::engine::Naive;
use reed_solomon_simd::rate::{DefaultRateDecoder, DefaultRateEncoder, RateDecoder, RateEncoder};

use crate::wire::MAX_DATAGRAM;
pub use reassembly::Reassembly;

/// The manufacturer data that a legacy advertisement holds.
pub const FRAGMENT: usize = 27;
/// A magic byte, the datagram's tag (2), the pieces that it needs, and this one's number.
const HEADER: usize = 5;
const PIECE: usize = FRAGMENT - HEADER;
/// Others use the same company id. Another layout would take another value.
const MAGIC: u8 = 0xd4;
/// Marks the end of the datagram, before the zeros that fill its last piece.
const END: u8 = 0x80;

pub type Fragment = [u8; FRAGMENT];
type Piece = [u8; PIECE];

/// The fragments that rebuild a datagram of this size.
pub const fn needed(bytes: usize) -> usize {
    bytes / PIECE + 1
}

/// The fragments that are sent for one that needs so many. That outlasts 30% loss 99 times in 100.
pub const fn sent(needed: usize) -> usize {
    2 * needed + 2
}

/// Every advertisement has a new address, so only `tag` ties these together. Draw it at random.
pub fn fragments(datagram: &[u8], tag: u16) -> Vec<Fragment> {
    assert!(datagram.len() <= MAX_DATAGRAM, "the engine builds no longer datagram");
    let count = needed(datagram.len());
    let mut padded = [datagram, &[END]].concat();
    padded.resize(count * PIECE, 0);
    // The naive engine is quick enough for a kilobyte, and spares 8 MiB of tables.
    let coded = DefaultRateEncoder::new(count, sent(count) - count, PIECE, Naive::new(), None)
        .and_then(|mut encoder| {
            padded.chunks(PIECE).try_for_each(|piece| encoder.add_original_shard(piece))?;
            Ok(Vec::from_iter(encoder.encode()?.recovery_iter().flatten().copied()))
        });
    padded.extend(coded.expect("the counts and the size are ones that the code takes"));
    let [high, low] = tag.to_be_bytes();
    let fragment = |(number, piece): (u8, &[u8])| {
        let mut fragment = [0; FRAGMENT];
        fragment[..HEADER].copy_from_slice(&[MAGIC, high, low, count as u8, number]);
        fragment[HEADER..].copy_from_slice(piece);
        fragment
    };
    (0..).zip(padded.chunks(PIECE)).map(fragment).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Name {
    tag: u16,
    needed: u8,
}

/// `None` for anyone else's manufacturer data.
fn read(data: &[u8]) -> Option<(Name, u8, Piece)> {
    let (&[magic, high, low, count, number], piece) = data.split_first_chunk()?;
    let possible = (1..=needed(MAX_DATAGRAM)).contains(&count.into())
        && usize::from(number) < sent(count.into());
    let name = Name { tag: u16::from_be_bytes([high, low]), needed: count };
    if magic != MAGIC || !possible {
        return None;
    }
    Some((name, number, piece.try_into().ok()?))
}

/// Takes exactly as many different pieces as are needed, with their numbers.
fn rebuild(pieces: &[(u8, Piece)]) -> Option<Vec<u8>> {
    let count = pieces.len();
    let mut decoder =
        DefaultRateDecoder::new(count, sent(count) - count, PIECE, Naive::new(), None).ok()?;
    let mut whole = vec![[0; PIECE]; count];
    for &(number, piece) in pieces {
        let number = usize::from(number);
        match whole.get_mut(number) {
            Some(place) => {
                *place = piece;
                decoder.add_original_shard(number, piece).ok()?;
            }
            None => decoder.add_recovery_shard(number - count, piece).ok()?,
        }
    }
    for (number, piece) in decoder.decode().ok()?.restored_original_iter() {
        whole[number].copy_from_slice(piece);
    }
    let mut datagram = whole.concat();
    datagram.truncate(datagram.iter().rposition(|byte| *byte != 0)? + 1);
    (datagram.pop() == Some(END)).then_some(datagram)
}
