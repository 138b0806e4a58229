//! Numbers that check their own range, so that an error has its line.

use mayday_text::strict::within;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number<const MAX: u32, const MIN: u32 = 0>(pub f64);

impl<'de, const MAX: u32, const MIN: u32> Deserialize<'de> for Number<MAX, MIN> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, f64::from(MIN)..=f64::from(MAX)).map(Self)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Positive<const MAX: u32>(pub f64);

impl<'de, const MAX: u32> Deserialize<'de> for Positive<MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, 0.0001..=f64::from(MAX)).map(Self)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Count<const MIN: u32, const MAX: u32>(pub u32);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Count<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, i64::from(MIN)..=i64::from(MAX)).map(|count| Self(count as u32))
    }
}

/// Two numbers, from between which each node draws its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span<const MAX: u32, const MIN: u32 = 0>(pub [f64; 2]);

impl<'de, const MAX: u32, const MIN: u32> Deserialize<'de> for Span<MAX, MIN> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match Vec::<Number<MAX, MIN>>::deserialize(from)?[..] {
            [low, high] if low.0 <= high.0 => Ok(Self([low.0, high.0])),
            _ => Err(D::Error::custom("expected [LOW, HIGH], the lower number first")),
        }
    }
}
