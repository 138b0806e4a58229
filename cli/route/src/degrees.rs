//! One latitude or longitude in a route file.

use mayday_place::Angle;
pub(crate) use mayday_place::Axis;

use crate::error::{Fault, quote};

pub(crate) fn name(axis: Axis) -> &'static str {
    match axis {
        Axis::Lat => "latitude",
        Axis::Lon => "longitude",
    }
}

/// Reads `-85.62`, `-85,62`, `85.62° W`, `W085 37.2` or `85°37'12"W`. The result is finite.
pub(crate) fn read(expected: Axis, written: &str) -> Result<f64, Fault> {
    let (axis, written) = (name(expected), written.trim());
    if written.is_empty() {
        return Err(Fault::Missing(axis));
    }
    // Nearly every value is a plain number, and a route may have a million.
    if let Ok(degrees) = written.parse::<f64>()
        && degrees.is_finite()
    {
        return Ok(degrees);
    }
    // Spreadsheets keep a number as text with `'` or `="…"`.
    let quoted = written.strip_prefix("=\"").and_then(|it| it.strip_suffix('"'));
    match Angle::read(quoted.unwrap_or(written.trim_start_matches('\''))) {
        None => Err(Fault::NotANumber { axis, text: quote(written) }),
        Some(angle) if angle.axis.is_some_and(|it| it != expected) => {
            Err(Fault::Hemisphere { axis, text: quote(written) })
        }
        Some(angle) => Ok(angle.degrees),
    }
}
