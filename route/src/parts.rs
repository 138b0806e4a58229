//! The parts of a file, gathered a point at a time. Every point of every format is checked here.

use mayday_proto::geo::{Metres, Point};

use crate::degrees::Axis;
use crate::error::{Fault, quote};
use crate::{MAX_PARTS, MAX_POINTS, RouteError};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Where a receiver went: a GPX `trkseg` or a KML `gx:Track`.
    Track,
    Route,
    Line,
    Leg,
    /// A router's second or later answer to the same question.
    Alternative,
}

pub(crate) struct Part {
    pub(crate) kind: Kind,
    /// Safe to print.
    pub(crate) name: Option<String>,
    pub(crate) start: Point,
    pub(crate) end: Point,
    pub(crate) points: Vec<Point>,
}

pub(crate) fn length(points: &[Point]) -> Metres {
    Metres(points.windows(2).fold(0.0, |sum, pair| sum + pair[0].distance(pair[1]).0))
}

/// No road is this near to 0,0: the coast of Ghana is about 570 km away.
const OPEN_SEA: Metres = Metres(500_000.0);
/// Two points in a row are taken to be neighbours within this many degrees.
const NEAR: f64 = 1.0;
/// In degrees. A long step lands this near to its own mirror image only by a swap.
const MIRROR: f64 = 0.05;

/// Each `at` is an offset into the text. It becomes a line number only in an error.
pub(crate) struct Parts<'a> {
    text: &'a str,
    done: Vec<Part>,
    open: Vec<Point>,
    /// Where the last point was, and its longitude as written.
    last: (usize, f64),
    points: usize,
    notes: Vec<String>,
}

impl<'a> Parts<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let (done, open, notes) = Default::default();
        Self { text, done, open, last: (0, 0.0), points: 0, notes }
    }

    pub(crate) fn push_written(
        &mut self,
        at: usize,
        lat: &str,
        lon: &str,
    ) -> Result<(), RouteError> {
        let read = |axis: Axis, text| axis.read(text).map_err(|fault| self.fault(at, fault));
        self.push(at, read(Axis::Lat, lat)?, read(Axis::Lon, lon)?)
    }

    pub(crate) fn push(&mut self, at: usize, lat: f64, lon: f64) -> Result<(), RouteError> {
        if self.points == MAX_POINTS {
            return Err(RouteError::TooManyPoints);
        }
        let before = self.open.last().copied();
        // Web maps carry a line across the antimeridian by counting on past 180.
        let carried = before.is_some() && lon.abs() > 180.0 && (lon - self.last.1).abs() < NEAR;
        let wrapped = if carried { lon - 360f64.copysign(lon) } else { lon };
        let point = Point::from_degrees(lat, wrapped);
        let point = point.map_err(|_| self.fault(at, out_of_range(lat, lon)))?;
        if let Some(before) = before {
            self.check_step(at, before, point)?;
        }
        self.open.push(point);
        self.last = (at, lon);
        self.points += 1;
        Ok(())
    }

    fn check_step(&self, at: usize, from: Point, to: Point) -> Result<(), RouteError> {
        let is_zero = |point: Point| point.lat() == 0.0 && point.lon() == 0.0;
        let (lat, lon) = (to.lat(), to.lon());
        let mirrored = (lat - from.lon()).abs() < MIRROR
            && (lon - from.lat()).abs() < MIRROR
            && (lat - from.lat()).abs() > NEAR;
        if mirrored {
            return Err(self.fault(at, Fault::Mirrored { lat, lon }));
        }
        if is_zero(from) == is_zero(to) || from.distance(to) < OPEN_SEA {
            return Ok(());
        }
        let fault = Fault::NoFix { km: from.distance(to).0 / 1000.0 };
        if is_zero(to) {
            return Err(self.fault(at, fault));
        }
        Err(RouteError::Coordinate { line: self.line(self.last.0), point: self.open.len(), fault })
    }

    /// Ends a part. One with no points is not counted.
    pub(crate) fn close(&mut self, kind: Kind) -> Result<(), RouteError> {
        let (Some(&start), Some(&end)) = (self.open.first(), self.open.last()) else {
            return Ok(());
        };
        if self.done.len() == MAX_PARTS {
            return Err(RouteError::TooManyParts);
        }
        let points = std::mem::take(&mut self.open);
        self.done.push(Part { kind, name: None, start, end, points });
        Ok(())
    }

    pub(crate) fn count(&self) -> usize {
        self.done.len()
    }

    /// Names the parts closed since there were `count`, since a name may follow its points.
    pub(crate) fn name_since(&mut self, count: usize, name: &str) {
        let name = Some(quote(name)).filter(|name| !name.is_empty());
        for part in self.done.iter_mut().skip(count) {
            part.name.clone_from(&name);
        }
    }

    /// Keeps the first few notes, so that a file of many parts cannot fill a screen.
    pub(crate) fn note(&mut self, note: String) {
        if self.notes.len() < 5 {
            self.notes.push(note);
        }
    }

    pub(crate) fn finish(self) -> (Vec<Part>, Vec<String>) {
        (self.done, self.notes)
    }

    pub(crate) fn line(&self, at: usize) -> usize {
        line(self.text, at)
    }

    /// A fault in the point that would come next.
    pub(crate) fn fault(&self, at: usize, fault: Fault) -> RouteError {
        RouteError::Coordinate { line: self.line(at), point: self.open.len() + 1, fault }
    }
}

pub(crate) fn line(text: &str, at: usize) -> usize {
    text.bytes().take(at).filter(|&byte| byte == b'\n').count() + 1
}

pub(crate) fn malformed(text: &str, at: usize, problem: impl Into<String>) -> RouteError {
    RouteError::Malformed { line: line(text, at), problem: problem.into() }
}

fn out_of_range(lat: f64, lon: f64) -> Fault {
    if Point::from_degrees(lon, lat).is_ok() {
        Fault::Swapped { lat, lon }
    } else if lat.abs().max(lon.abs()) >= 1000.0 {
        Fault::NotDegrees { lat, lon }
    } else {
        Fault::Impossible { lat, lon }
    }
}
