//! Google's encoded polyline, which says neither its precision nor its dimensions.
//!
//! The `polyline` crate is not used: it has no third dimension, which GraphHopper sends, and it
//! takes a number that is cut short for a whole one.

use super::node::Node;
use crate::error::quote;
use crate::{MAX_POINTS, RouteError};

/// One way to read the numbers.
#[derive(Clone, Copy)]
pub(super) struct Encoding {
    pub(super) per_degree: f64,
    /// Whether a height follows each latitude and longitude.
    pub(super) heights: bool,
}

impl Encoding {
    pub(super) const FLAT: [Self; 2] =
        [Self { per_degree: 1e5, heights: false }, Self { per_degree: 1e6, heights: false }];

    fn dimensions(self) -> usize {
        2 + usize::from(self.heights)
    }
}

/// Strings that follow one another in one encoding, each as its differences from point to point.
#[derive(Default)]
pub(super) struct Polyline {
    strings: Vec<Vec<i64>>,
    numbers: usize,
    /// The offset of the first string.
    pub(super) at: Option<usize>,
}

/// Seven groups of five bits hold 360 degrees at seven decimals.
const MOST_BITS: u32 = 35;

impl Polyline {
    pub(super) fn append(&mut self, node: Node) -> Result<(), RouteError> {
        let text = node.string().ok_or_else(|| node.expected("an encoded polyline"))?;
        let damaged = |how: String| {
            node.malformed(format!("the polyline {how}; save the router's answer again, unchanged"))
        };
        let (mut numbers, mut bits, mut shift) = (Vec::new(), 0i64, 0);
        for (index, c) in text.trim().chars().enumerate() {
            if !('?'..='~').contains(&c) || shift == MOST_BITS {
                let (place, c) = (index + 1, quote(&c.to_string()));
                return Err(damaged(format!("is damaged at character {place}, `{c}`")));
            }
            let group = i64::from(c as u8 - b'?');
            bits |= (group & 0x1f) << shift;
            shift += 5;
            if group < 0x20 {
                numbers.push(if bits & 1 == 1 { !(bits >> 1) } else { bits >> 1 });
                (bits, shift) = (0, 0);
                self.numbers += 1;
            }
            if self.numbers > 3 * MAX_POINTS {
                return Err(RouteError::TooManyPoints);
            }
        }
        if shift > 0 {
            return Err(damaged("is cut short".into()));
        }
        if !numbers.is_empty() {
            self.at.get_or_insert(node.at());
            self.strings.push(numbers);
        }
        Ok(())
    }

    /// Latitudes and longitudes, in range or not. `None` if numbers would be left over.
    pub(super) fn decode(&self, encoding: Encoding) -> Option<Vec<(f64, f64)>> {
        let degrees = |units: i64| units as f64 / encoding.per_degree;
        let mut positions = Vec::with_capacity(self.numbers / encoding.dimensions());
        for string in &self.strings {
            if string.len() % encoding.dimensions() != 0 {
                return None;
            }
            let (mut lat, mut lon) = (0, 0);
            for (index, step) in string.chunks(encoding.dimensions()).enumerate() {
                (lat, lon) = (lat + step[0], lon + step[1]);
                let position = (degrees(lat), degrees(lon));
                if index > 0 || positions.last() != Some(&position) {
                    positions.push(position);
                }
            }
        }
        Some(positions)
    }
}
