//! Places on the WGS 84 ellipsoid.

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
    fn distance_crosses_the_antimeridian() {
        let west = Point::from_degrees(0.0, 179.9995).unwrap();
        let east = Point::from_degrees(0.0, -179.9995).unwrap();
        assert!((west.distance(east).0 - 111.319).abs() < 0.001);
    }
}
