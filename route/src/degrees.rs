//! One latitude or longitude, as people and spreadsheets write it.

use crate::error::{Fault, quote};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    Lat,
    Lon,
}

impl Axis {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lat => "latitude",
            Self::Lon => "longitude",
        }
    }

    /// Reads `-85.62`, `-85,62`, `85.62° W`, `W85.62` or `85°37'12"W`. The result is finite.
    pub(crate) fn read(self, written: &str) -> Result<f64, Fault> {
        let (axis, written) = (self.name(), written.trim());
        if written.is_empty() {
            return Err(Fault::Missing(axis));
        }
        let plain = written.parse().ok().map(|value| (value, None));
        let finite = plain.or_else(|| spelt(written)).filter(|(value, _)| value.is_finite());
        match finite {
            None => Err(Fault::NotANumber { axis, text: quote(written) }),
            Some((_, Some(lettered))) if lettered != self => {
                Err(Fault::Hemisphere { axis, text: quote(written) })
            }
            Some((value, _)) => Ok(value),
        }
    }
}

/// No spelling of an angle takes more bytes.
const LONGEST: usize = 64;
const LETTERS: [char; 4] = ['N', 'S', 'E', 'W'];
const MARKS: [char; 8] = ['°', 'º', '\'', '′', '’', '"', '″', '”'];

/// The value, and the axis that its hemisphere letter belongs to.
fn spelt(written: &str) -> Option<(f64, Option<Axis>)> {
    if written.len() > LONGEST {
        return None;
    }
    let text = written.to_ascii_uppercase().replace(['\u{2212}', '–'], "-").replace(',', ".");
    // Spreadsheets keep a number as text with `'` or `="…"`.
    let text = text.trim_start_matches(['\'', '=', '"']);
    let (letter, number) = match (text.strip_prefix(LETTERS), text.strip_suffix(LETTERS)) {
        (Some(number), _) => (text.chars().next(), number),
        (_, Some(number)) => (text.chars().next_back(), number),
        _ => (None, text),
    };
    let value = sexagesimal(number)?;
    match letter {
        None => Some((value, None)),
        Some(_) if value.is_sign_negative() => None,
        Some('N') => Some((value, Some(Axis::Lat))),
        Some('S') => Some((-value, Some(Axis::Lat))),
        Some('E') => Some((value, Some(Axis::Lon))),
        Some(_) => Some((-value, Some(Axis::Lon))),
    }
}

/// Degrees, then perhaps minutes and seconds, each ended by its mark.
fn sexagesimal(text: &str) -> Option<f64> {
    let mut fields = text.split(MARKS).map(str::trim).filter(|field| !field.is_empty());
    let degrees: f64 = fields.next()?.parse().ok()?;
    let mut size = degrees.abs();
    let mut last = size;
    for (field, per_degree) in [60.0, 3600.0].into_iter().filter_map(|n| Some((fields.next()?, n)))
    {
        if last.fract() != 0.0 || !text.contains(['°', 'º']) {
            return None;
        }
        last = field.parse().ok().filter(|value| (0.0..60.0).contains(value))?;
        size += last / per_degree;
    }
    fields.next().is_none().then_some(size.copysign(degrees))
}
