//! Reads a route from GPX, GeoJSON, KML, KMZ, TCX, FIT, CSV or a router's JSON, known by its
//! content.
//!
//! Each format's reader hands its points to `parts`, which checks them, and `join` makes one route
//! of the parts.

mod degrees;
mod error;
mod fit;
mod format;
mod join;
mod json;
mod kmz;
mod parts;
mod table;
mod xml;

use std::io::Read;
use std::num::NonZeroUsize;

use mayday_proto::geo::{Metres, Point};

pub use error::{Fault, RouteError};
pub use format::Format;
use format::Syntax;
pub use join::JOIN_WITHIN;
use parts::Parts;

pub const MAX_BYTES: usize = 64 << 20;
/// In the whole file, whichever part is asked for.
pub const MAX_POINTS: usize = 1_000_000;
pub const MAX_PARTS: usize = 100_000;
/// XML elements, one inside another.
pub const MAX_XML_DEPTH: usize = 64;
/// GeoJSON objects, one inside another. Each level is one more pass over the text.
pub const MAX_GEOJSON_DEPTH: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub format: Format,
    /// At least two, and not simplified. A point that two parts share is here once.
    pub points: Vec<Point>,
    /// Along WGS 84 geodesics.
    pub length: Metres,
    /// The parts of the file that have points.
    pub parts: usize,
    /// What was chosen or assumed, for the user to see.
    pub notes: Vec<String>,
}

/// Reads the whole route, or only its `part`th part.
pub fn read(from: impl Read, part: Option<NonZeroUsize>) -> Result<Reading, RouteError> {
    let mut bytes = within_limit(from)?;
    if kmz::is_zip(&bytes) {
        bytes = kmz::unpack(&bytes)?;
    }
    let (format, (parts, mut notes)) = if fit::is_fit(&bytes) {
        let mut parts = Parts::new("");
        fit::read(&bytes, &mut parts)?;
        (Format::Fit, parts.finish())
    } else {
        let text = text(bytes)?;
        let mut parts = Parts::new(&text);
        let format = match Syntax::of(&text)? {
            Syntax::Xml => xml::read(&text, &mut parts)?,
            Syntax::Json => json::read(&text, &mut parts)?,
            Syntax::Table => table::read(&text, &mut parts)?,
        };
        (format, parts.finish())
    };
    if parts.is_empty() {
        return Err(RouteError::NoLine(format));
    }
    let points = join::route(&parts, part, &mut notes)?;
    if let [first, rest @ ..] = &points[..]
        && rest.iter().all(|point| point == first)
    {
        return Err(RouteError::OnePlace(*first));
    }
    Ok(Reading { format, length: parts::length(&points), points, parts: parts.len(), notes })
}

fn within_limit(from: impl Read) -> Result<Vec<u8>, RouteError> {
    let mut bytes = Vec::new();
    from.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES {
        return Err(RouteError::TooLarge);
    }
    Ok(bytes)
}

fn text(bytes: Vec<u8>) -> Result<String, RouteError> {
    format::refuse_binary(&bytes)?;
    let mut text = mayday_text::decode_as(&bytes, xml::stated_encoding(&bytes))?;
    format::blank_wrapping(&mut text);
    Ok(text)
}
