//! Why a file is not a route, and what to do about it.

use mayday_proto::geo::Point;

use crate::{Format, JOIN_WITHIN, MAX_BYTES, MAX_PARTS, MAX_POINTS};

/// No message names the file. Text from the file is cut short and safe for a terminal.
#[derive(Debug, thiserror::Error)]
pub enum RouteError {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    NotText(#[from] mayday_text::NotText),
    #[error("the file is empty; give a route as {FORMATS}")]
    Empty,
    #[error("the file is larger than the limit of {} MiB; {SMALLER}", MAX_BYTES >> 20)]
    TooLarge,
    #[error("the file has more than the limit of {MAX_POINTS} points; {SMALLER}")]
    TooManyPoints,
    #[error("the file has more than the limit of {MAX_PARTS} parts; {SMALLER}")]
    TooManyParts,
    #[error("line {line}: nested deeper than the limit of {limit} levels; export the route alone")]
    TooDeep { line: usize, limit: usize },
    #[error("the file is {what}; {fix}")]
    Binary { what: &'static str, fix: &'static str },
    #[error("the {format} file is damaged or cut short ({}); copy or export it again", quote(.why))]
    Damaged { format: &'static str, why: String },
    #[error("not a route: {0}; give one as {FORMATS}")]
    Unknown(String),
    #[error("line {line}: the file is cut short; copy or export it again")]
    CutShort { line: usize },
    #[error("line {line}: {problem}")]
    Malformed { line: usize, problem: String },
    /// `point` counts from 1 within its part.
    #[error("line {line}, point {point}: {fault}")]
    Coordinate { line: usize, point: usize, fault: Fault },
    #[error("the coordinates are in `{0}`, a projected or unknown system; {REPROJECT}")]
    Crs(String),
    #[error("the router gave no route, but said `{0}`; put the request right and ask it again")]
    Refused(String),
    #[error(
        "line {line}: cannot work out the polyline's precision: {evidence}; save the router's \
         whole answer, or ask it for GeoJSON or GPX"
    )]
    Precision { line: usize, evidence: String },
    #[error("{}", no_line(*.0))]
    NoLine(Format),
    #[error(
        "the route has only one place, {},{}; it needs at least two distinct points",
        .0.lat(), .0.lon()
    )]
    OnePlace(Point),
    #[error(
        "the file has {parts} parts that do not join end to end (within {} m); choose one with \
         `--part N`:{list}",
        JOIN_WITHIN.0
    )]
    Apart { parts: usize, list: String },
    #[error("there is no part {asked}; give `--part N` from 1 to {parts}:{list}")]
    NoSuchPart { asked: usize, parts: usize, list: String },
}

/// What is wrong with one position.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("the {0} is missing; fill it in or remove the point")]
    Missing(&'static str),
    #[error("{axis} `{text}` is not a number of degrees; write it like 44.7631, or remove it")]
    NotANumber { axis: &'static str, text: String },
    #[error("{axis} `{text}` is in an impossible hemisphere; {EXCHANGE}")]
    Hemisphere { axis: &'static str, text: String },
    #[error("latitude {lat} is impossible (beyond 90), with longitude {lon}; {EXCHANGE}")]
    Swapped { lat: f64, lon: f64 },
    #[error("latitude {lat}, longitude {lon} mirrors the point before; in one of them {EXCHANGE}")]
    Mirrored { lat: f64, lon: f64 },
    #[error(
        "latitude {lat}, longitude {lon} is impossible: latitude is from -90 to 90 and longitude \
         from -180 to 180; correct or remove the point"
    )]
    Impossible { lat: f64, lon: f64 },
    #[error(
        "latitude {lat:?}, longitude {lon:?} is impossible in degrees, and may be projected \
         metres or have lost a decimal mark; {REPROJECT}"
    )]
    NotDegrees { lat: f64, lon: f64 },
    #[error("`{text}` is not a position: {why}")]
    NotAPlace { text: String, why: mayday_place::PlaceError },
}

const FORMATS: &str = "GPX, GeoJSON, KML, KMZ, TCX, FIT, CSV with `lat` and `lon` columns, or the \
                       JSON of OSRM, Valhalla or GraphHopper";
const SMALLER: &str = "simplify the route or split it";
const REPROJECT: &str = "export the route in WGS 84 decimal degrees (EPSG:4326)";
const EXCHANGE: &str = "latitude and longitude look swapped, so exchange them (GeoJSON and KML \
                        put longitude first; CSV with no header puts latitude first)";

fn no_line(format: Format) -> &'static str {
    match format {
        Format::Gpx => {
            "the GPX has no track or route with points, and waypoints are not a route; export the \
             track or route"
        }
        Format::GeoJson => {
            "the GeoJSON has no LineString or MultiLineString with points, and points and \
             polygons are not a route; export it as a line"
        }
        Format::Kml => {
            "the KML has no LineString or gx:Track with points, and points, polygons and network \
             links are not a route; export it as a path"
        }
        Format::Tcx | Format::Fit => {
            "the recording has no positions, as when it was made indoors; export one with a track"
        }
        Format::Csv => {
            "the table has no rows under its header with a position; a route needs at least two points"
        }
        Format::Osrm => "OSRM's answer has no geometry; ask again with `overview=full`",
        Format::Valhalla => "Valhalla's answer has no leg with a `shape`; save its whole answer",
        Format::GraphHopper => {
            "GraphHopper's answer has no points; ask again with `calc_points=true`"
        }
    }
}

/// The characters of the file's own text that a message shows.
const QUOTED: usize = 100;

pub(crate) fn quote(text: &str) -> String {
    let text = text.trim();
    let cut: String = text.chars().take(QUOTED).collect();
    mayday_text::printable(&cut) + if cut.len() < text.len() { "…" } else { "" }
}
