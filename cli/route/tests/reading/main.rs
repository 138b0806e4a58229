//! Routes read through the crate's one function.

mod cases;
mod coordinates;
mod geojson;
mod limits;
mod parts;
mod recordings;
mod routers;
mod samples;
mod table;
mod xml;

use std::num::NonZeroUsize;

use mayday_route::{Reading, RouteError};

/// Latitude and longitude. Most tests spell this route in their own format.
const ROAD: [(f64, f64); 3] = [(44.76, -85.62), (44.77, -85.62), (44.77, -85.6)];

/// Part 0 is the whole route.
fn try_part(file: impl AsRef<[u8]>, part: usize) -> Result<Reading, RouteError> {
    mayday_route::read(file.as_ref(), NonZeroUsize::new(part))
}

#[track_caller]
fn read(file: impl AsRef<[u8]>) -> Reading {
    match try_part(&file, 0) {
        Ok(reading) => reading,
        Err(error) => panic!("{error}\nin {}", String::from_utf8_lossy(file.as_ref())),
    }
}

fn positions(reading: &Reading) -> Vec<(f64, f64)> {
    reading.points.iter().map(|point| (point.lat(), point.lon())).collect()
}

#[track_caller]
fn assert_road(file: &str) {
    assert_eq!(positions(&read(file)), ROAD, "{file}");
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, words: &str) {
    let message = try_part(file, 0).unwrap_err().to_string();
    assert!(message.contains(words), "`{words}` is not in: {message}");
}

/// GeoJSON's `coordinates`.
fn coordinates(line: &[(f64, f64)]) -> String {
    format!("{:?}", Vec::from_iter(line.iter().map(|&(lat, lon)| [lon, lat])))
}

fn lines(lines: &[&[(f64, f64)]]) -> String {
    let lines = Vec::from_iter(lines.iter().map(|line| coordinates(line))).join(",");
    format!(r#"{{"type":"MultiLineString","coordinates":[{lines}]}}"#)
}

fn gpx_points(tag: &str, line: &[(f64, f64)]) -> String {
    line.iter().map(|(lat, lon)| format!("<{tag} lat='{lat}' lon='{lon}'/>\n")).collect()
}
