//! Reads a position in the notations that people type and paste. See `docs/reference/places.md`.
//!
//! Nothing is guessed. Text that could mean two places is an error, and a reading that a slip of
//! the finger could have produced comes with a [`Doubt`].

mod angle;
mod degrees;
mod far;
mod grid;
mod link;
mod shared;
mod spelling;
mod token;

use mayday_proto::geo::{Metres, Point, PointError};

pub use angle::{Angle, Axis};
pub use far::far_from;
pub use shared::{inside, letters, linked};

/// In bytes. A map link with a long place name is a few hundred.
pub const MAX_PLACE: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub point: Point,
    pub doubt: Option<Doubt>,
}

/// Why a person should check a place that could be read.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Doubt {
    #[error("it is in whole degrees, so it can be 100 km off")]
    WholeDegrees,
    #[error("one half of it is less exact than the other, so part of it may be missing")]
    Uneven,
    #[error("it names an area that is {} km wide", .0.0.round() / 1000.0)]
    Coarse(Metres),
    #[error("the link has no pin, so this is only the middle of its map")]
    MapCentre,
    #[error("it was read with the latitude first, but GeoJSON puts the longitude first")]
    Order,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PlaceError {
    #[error("it is not coordinates, a grid reference, a plus code or a map link")]
    Unknown,
    #[error("it is longer than {MAX_PLACE} bytes")]
    TooLong,
    #[error("it has only one of latitude and longitude")]
    Half,
    #[error("it can be read as two different places")]
    Ambiguous,
    #[error(transparent)]
    OutOfRange(#[from] PointError),
    #[error("the grid has no such square; check its letters and count its digits")]
    NoSuchSquare,
    #[error(
        "S can be the band S, north of the equator, or the southern half of the world; write \
         `north` or `south` in its place"
    )]
    BandOrSouth,
    #[error(
        "a short plus code is repeated every 100 km; give the whole code, with 8 signs before +"
    )]
    ShortPlusCode,
    #[error("no single position was found in the link; copy the coordinates from the map")]
    Link,
    #[error("0, 0 is what a receiver gives when it has no fix")]
    NoFix,
}

/// Reads one place. The whole text must be that place.
pub fn read(text: &str) -> Result<Place, PlaceError> {
    if text.len() > MAX_PLACE {
        return Err(PlaceError::TooLong);
    }
    let text = spelling::plain(text);
    let is_array = text.trim_start().starts_with('[') && !text.contains(char::is_alphabetic);
    let text = spelling::unwrapped(&text);
    let mut place =
        link::read(text).or_else(|| grid::read(text)).unwrap_or_else(|| degrees::read(text))?;
    if is_array && place.point.lon().abs() <= 90.0 {
        place.doubt = Some(Doubt::Order);
    }
    Ok(place)
}

/// A point in words that expose a lost minus sign or a swap: `44.7631° N, 85.6206° W`.
pub fn describe(point: Point) -> String {
    let half = |degrees: f64, positive: char, negative: char| {
        // Five decimals are about a metre.
        let number = format!("{:.5}", degrees.abs());
        let number = number.trim_end_matches('0').trim_end_matches('.');
        format!("{number}° {}", if degrees < 0.0 { negative } else { positive })
    };
    format!("{}, {}", half(point.lat(), 'N', 'S'), half(point.lon(), 'E', 'W'))
}
