//! The files in `tests/cases`, which are made after faults in public bug reports.

use crate::read;

#[test]
fn each_is_a_route_of_one_kilometre() {
    for (name, format, note) in [
        ("tunnel-gap.gpx", "gpx", Some("the recording pauses for 300 m")),
        ("letter-first.csv", "csv", None),
        ("rows-without-fix.csv", "csv", Some("2 records have no fix")),
        ("course.tcx", "tcx", None),
        ("trip.kmz", "kml", None),
    ] {
        let path = format!("{}/../../tests/cases/{name}", env!("CARGO_MANIFEST_DIR"));
        let reading = read(std::fs::read(path).unwrap());
        assert!((reading.length.0 - 1000.0).abs() < 1.0, "{name}: {reading:?}");
        assert_eq!(reading.format.to_string(), format);
        assert_eq!(reading.notes.len(), note.iter().len(), "{name}: {reading:?}");
        assert!(note.is_none_or(|note| reading.notes[0].starts_with(note)), "{reading:?}");
    }
}
