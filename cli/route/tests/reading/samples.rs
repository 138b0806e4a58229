//! Files that real programs wrote, against the figures in their `SOURCES.md`.

use std::collections::BTreeMap;
use std::path::Path;

use mayday_route::{Reading, RouteError};

use crate::{positions, read, try_part};

/// File, format, points, metres, parts.
const WHOLE: [(&str, &str, usize, f64, usize); 9] = [
    ("feature-linestring.geojson", "geojson", 2050, 252_581.6, 1),
    ("gpx10-rte.gpx", "gpx", 55, 6691.0, 1),
    ("gpx11-bom-basecamp.gpx", "gpx", 2, 4377.9, 2),
    ("gpx11-garmin-car.gpx", "gpx", 104, 2736.0, 1),
    ("graphhopper-doc-example.json", "graphhopper", 17, 2143.7, 1),
    ("header-row.csv", "csv", 68, 1585.0, 1),
    ("osrm-format-polyline5.json", "osrm", 73, 878.7, 1),
    ("osrm-polyline6.json", "osrm", 18, 4721.9, 1),
    ("valhalla.json", "valhalla", 52, 1995.2, 1),
];

/// The first and last positions, in the order of `WHOLE`.
const ENDS: [[f64; 4]; 9] = [
    [41.852510, 12.630970, 40.628640, 14.484970],
    [45.278764, 13.726695, 45.278778, 13.726655],
    [39.973870, -105.465850, 40.003967, -105.498962],
    [45.273519, 13.714210, 45.273335, 13.713997],
    [52.473840, 13.362850, 52.473740, 13.385830],
    [40.188950, -105.178361, 40.203097, -105.178007],
    [38.913140, -77.040160, 38.907240, -77.045740],
    [52.517033, 13.388798, 52.523239, 13.428554],
    [52.503028, 13.420530, 52.516513, 13.429265],
];

/// File, and each part's points and metres.
const APART: [(&str, &[(usize, u32)]); 3] = [
    ("featurecollection.geojson", &[(23, 1791), (23, 1791)]),
    ("gpx10-several-tracks.gpx", &[(358, 8644), (176, 2285), (337, 3986)]),
    (
        "gpsbabel-linestrings.kml",
        &[
            (6, 476),
            (2, 65),
            (5, 365),
            (5, 204),
            (5, 354),
            (6, 476),
            (2, 65),
            (5, 365),
            (5, 204),
            (5, 354),
        ],
    ),
];

/// The files beside the checkout, by name. Says so when they are absent.
fn samples() -> Option<BTreeMap<String, Vec<u8>>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/routes");
    let Ok(entries) = folder.read_dir() else {
        // Written past the test harness, which hides what a passing test prints.
        let notice = b"SKIPPED: there are no routes in ../shared/data/routes\n";
        _ = std::io::Write::write_all(&mut std::io::stderr(), notice);
        return None;
    };
    let load = |entry: std::fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())
    };
    Some(entries.map(Result::unwrap).map(load).collect())
}

fn is_about(reading: &Reading, points: usize, metres: f64) -> bool {
    reading.points.len() == points && (reading.length.0 - metres).abs() <= 0.5
}

#[test]
fn every_sample_is_listed_here() {
    let Some(samples) = samples() else { return };
    let mut listed = [&WHOLE.map(|it| it.0)[..], &APART.map(|it| it.0)].concat();
    listed.sort_unstable();
    assert_eq!(Vec::from_iter(samples.keys()), listed);
}

#[test]
fn a_sample_of_one_route_has_its_length_and_ends() {
    let Some(samples) = samples() else { return };
    for ((name, format, points, metres, parts), ends) in WHOLE.into_iter().zip(ENDS) {
        let reading = read(&samples[name]);
        assert!(is_about(&reading, points, metres), "{name}: {:?}", reading.length);
        assert_eq!((reading.format.to_string().as_str(), reading.parts), (format, parts));
        assert_eq!(serde_json::to_value(reading.format).unwrap(), format);
        let (first, last) = (positions(&reading)[0], positions(&reading)[points - 1]);
        for (got, expected) in [first.0, first.1, last.0, last.1].into_iter().zip(ends) {
            assert!((got - expected).abs() < 1e-6, "{name}: {got} for {expected}");
        }
    }
}

#[test]
fn a_sample_of_separate_parts_lists_them_and_gives_each() {
    let Some(samples) = samples() else { return };
    for (name, expected) in APART {
        let Err(RouteError::Apart { parts, list }) = try_part(&samples[name], 0) else {
            panic!("{name} was not listed");
        };
        assert_eq!(parts, expected.len());
        for (number, &(points, metres)) in (1..).zip(expected) {
            let row = list.lines().nth(number).unwrap();
            assert!(row.contains(&format!(", {points} points, {metres} m")), "{name}: {row}");
            assert!(is_about(&try_part(&samples[name], number).unwrap(), points, metres.into()));
        }
    }
}

#[test]
fn no_cut_of_a_structured_sample_is_a_shorter_route() {
    let Some(samples) = samples() else { return };
    for (name, bytes) in samples.iter().filter(|(name, _)| !name.ends_with(".csv")) {
        let whole = bytes.trim_ascii_end().len();
        for cut in (0..whole).step_by(whole / 40).chain([whole - 1]) {
            assert!(try_part(&bytes[..cut], 1).is_err(), "{name} cut at {cut}");
        }
    }
}
