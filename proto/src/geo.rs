//! Places on the WGS 84 ellipsoid.

use std::str::FromStr;
use std::time::Duration;

use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::time::Moment;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, ToSchema)]
pub struct Metres(pub f64);

/// A latitude and longitude in units of 1e-7 degrees, always within range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    lat_e7: i32,
    lon_e7: i32,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PointError {
    #[error("latitude {0} is not between -90 and 90; latitude comes first, then longitude")]
    Latitude(f64),
    #[error("longitude {0} is not between -180 and 180")]
    Longitude(f64),
    #[error("expected LAT,LON in decimal degrees, such as 44.7631,-85.6206")]
    Form,
}

impl Point {
    pub fn from_degrees(lat: f64, lon: f64) -> Result<Self, PointError> {
        if !(-90.0..=90.0).contains(&lat) {
            return Err(PointError::Latitude(lat));
        }
        if !(-180.0..=180.0).contains(&lon) {
            return Err(PointError::Longitude(lon));
        }
        Ok(Self { lat_e7: (lat * 1e7).round() as i32, lon_e7: (lon * 1e7).round() as i32 })
    }

    pub(crate) fn from_e7(lat_e7: i32, lon_e7: i32) -> Result<Self, PointError> {
        Self::from_degrees(f64::from(lat_e7) / 1e7, f64::from(lon_e7) / 1e7)
    }

    pub(crate) fn e7(self) -> (i32, i32) {
        (self.lat_e7, self.lon_e7)
    }

    pub fn lat(self) -> f64 {
        f64::from(self.lat_e7) / 1e7
    }

    pub fn lon(self) -> f64 {
        f64::from(self.lon_e7) / 1e7
    }

    /// The geodesic distance.
    pub fn distance(self, to: Self) -> Metres {
        if self == to {
            return Metres(0.0);
        }
        Metres(Geodesic::wgs84().inverse(self.lat(), self.lon(), to.lat(), to.lon()))
    }

    /// The direction in which the geodesic sets out, in degrees clockwise from true north.
    pub fn bearing(self, to: Self) -> Option<f64> {
        let (start, _, _): (f64, f64, f64) =
            Geodesic::wgs84().inverse(self.lat(), self.lon(), to.lat(), to.lon());
        (self != to).then_some(start.rem_euclid(360.0))
    }

    /// The end of the geodesic that sets out on this bearing.
    pub fn toward(self, bearing_deg: f64, distance: Metres) -> Self {
        let (lat, lon) = Geodesic::wgs84().direct(self.lat(), self.lon(), bearing_deg, distance.0);
        Self::from_degrees(lat, lon).expect("a finite bearing and distance lead somewhere")
    }
}

/// Reads `44.76,-85.62` and the forms that maps put on a clipboard: `44.76, -85.62`,
/// `44.76° N 85.62° W`, `44,76; -85,62`.
impl FromStr for Point {
    type Err = PointError;

    fn from_str(text: &str) -> Result<Self, PointError> {
        let text = text.trim().replace('\u{2212}', "-").replace('°', "").to_ascii_uppercase();
        let after_hemisphere = text.find(['N', 'S']).map(|at| text.split_at(at + 1));
        let (lat, lon) = after_hemisphere
            .or_else(|| text.split_once(';'))
            .or_else(|| text.split_once(' ').filter(|(lat, _)| !lat.is_empty()))
            // A lone `44,76` is as likely half a position with a decimal comma as a whole one,
            // but it is the documented form; more commas than one are never guessed at.
            .or_else(|| text.split_once(',').filter(|(_, lon)| !lon.contains(',')))
            .ok_or(PointError::Form)?;
        Self::from_degrees(degrees(lat, 'N', 'S')?, degrees(lon, 'E', 'W')?)
    }
}

fn degrees(text: &str, positive: char, negative: char) -> Result<f64, PointError> {
    let text = text.trim_matches([' ', ',', ';']);
    let number = text.trim_end_matches([positive, negative]).trim_end();
    let value: f64 = number.replace(',', ".").parse().map_err(|_| PointError::Form)?;
    match (number.len() < text.len(), text.ends_with(negative)) {
        (true, _) if value < 0.0 => Err(PointError::Form),
        (_, true) => Ok(-value),
        (_, false) => Ok(value),
    }
}

/// Where this node is, or last was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    pub point: Point,
    pub accuracy: Option<Metres>,
    /// `None` for a surveyed position, which does not age.
    pub taken: Option<Moment>,
}

/// An older fix is still shown, with its age, but no longer says where the node is now.
const FRESH: Duration = Duration::from_secs(60);

/// How far past its own error a fix must lie to count as a move.
const MOVE: Metres = Metres(50.0);

impl Fix {
    pub fn age(&self, now: Moment) -> Duration {
        self.taken.map_or(Duration::ZERO, |taken| now.since(taken))
    }

    pub(crate) fn is_fresh(&self, now: Moment) -> bool {
        self.age(now) <= FRESH
    }

    pub(crate) fn has_left(&self, point: Point) -> bool {
        self.point.distance(point).0 > MOVE.0 + self.accuracy.map_or(0.0, |error| error.0)
    }

    pub fn position(&self, now: Moment) -> Position {
        Position::new(self.point, self.accuracy, Some(self.age(now)))
    }
}

/// A position as JSON shows it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Position {
    pub lat: f64,
    pub lon: f64,
    pub accuracy_m: Option<Metres>,
    pub age_s: Option<u64>,
}

impl Position {
    pub(crate) fn new(point: Point, accuracy_m: Option<Metres>, age: Option<Duration>) -> Self {
        Self { lat: point.lat(), lon: point.lon(), accuracy_m, age_s: age.map(|age| age.as_secs()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_read_as_people_type_and_paste_them() {
        let expected = Point::from_degrees(44.7631, -85.6206);
        for text in [
            "44.7631,-85.6206",
            " 44.7631, -85.6206 ",
            "44.7631 , -85.6206",
            "44.7631 -85.6206",
            "44,7631; -85,6206",
            "44,7631, -85,6206",
            "44.7631° N, 85.6206° W",
            "44.7631n 85.6206w",
            "44.7631,\u{2212}85.6206",
        ] {
            assert_eq!(text.parse(), expected, "{text}");
        }
    }

    #[test]
    fn doubtful_positions_are_refused() {
        for text in ["", "44.7", "44,7,85,6", "nan,nan", "44 45 47 N 85 37 14 W", "-44 S, 3 E"] {
            assert_eq!(text.parse::<Point>(), Err(PointError::Form), "{text}");
        }
        assert_eq!("153.05,-27.2".parse::<Point>(), Err(PointError::Latitude(153.05)));
        assert_eq!("1,181".parse::<Point>(), Err(PointError::Longitude(181.0)));
    }

    #[test]
    fn distance_crosses_the_antimeridian() {
        let west = Point::from_degrees(0.0, 179.9995).unwrap();
        let east = Point::from_degrees(0.0, -179.9995).unwrap();
        assert!((west.distance(east).0 - 111.319).abs() < 0.001);
    }
}
