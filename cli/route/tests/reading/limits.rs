//! Files that are too large, or no route at all.

use mayday_route::{MAX_PARTS, MAX_POINTS, RouteError};
use proptest::prelude::*;

use crate::{ROAD, assert_refused, gpx_points, lines, read, try_part};

#[test]
fn an_endless_input_is_refused() {
    let endless = mayday_route::read(std::io::repeat(b' '), None);
    assert!(matches!(endless, Err(RouteError::TooLarge)));
}

#[test]
fn points_are_taken_up_to_the_limit() {
    // `??` is a step of nothing.
    let answer = |points: usize| {
        let line = format!("_p~iF~ps|U{}_pR?", "??".repeat(points - 2));
        format!(r#"{{"routes":[{{"geometry":"{line}","distance":11100}}]}}"#)
    };
    assert_eq!(read(answer(MAX_POINTS)).points.len(), MAX_POINTS);
    assert_refused(answer(MAX_POINTS + 1), "more than the limit of 1000000 points");
}

#[test]
fn parts_cells_and_nesting_have_limits() {
    assert_refused(lines(&vec![&ROAD[..1]; MAX_PARTS + 1]), "more than the limit of 100000 parts");
    assert_refused(format!("lat,lon\n1,2{}", ",".repeat(20_000)), "limit of 16384 cells");
    assert_refused("<kml>".repeat(100_000), "deeper than the limit of 64");
    let (open, close) = (r#"{"type":"GeometryCollection","geometries":["#, "]}");
    assert_refused(open.repeat(10_000) + &close.repeat(10_000), "deeper than the limit of 8");
}

#[test]
fn other_files_are_named_for_what_they_are() {
    assert_refused(" \r\n", "the file is empty");
    assert_refused(b"PK\x03\x04\x14\0", "the zip file is damaged or cut short");
    assert_refused(b"lat,lon\n44\xb0,85\xb0", "line 2 is not UTF-8 text");
    assert_refused(b"\x1f\x8b\x08\0", "gunzip");
    assert_refused("<!DOCTYPE html><html><body>", "starts with <html>");
    assert_refused(r#"{"name":"x"}"#, "no GeoJSON `type`");
    assert_refused("Dear all,\nhello", "the text starts `Dear all,`");
}

fn seeds() -> [String; 7] {
    [
        lines(&[&ROAD, &ROAD]),
        format!("<gpx><rte><name>é</name>{}</rte></gpx>", gpx_points("rtept", &ROAD)),
        "<kml><LineString><coordinates>1,2 3, 4</coordinates></LineString></kml>".into(),
        "sep=;\nTrip\nlat;lon\n44,76;85°37'W\n\"44.77\";-85.62\n".into(),
        r#"{"routes":[{"geometry":"_p~iF~ps|U_pR?","distance":11100}]}"#.into(),
        r#"{"trip":{"legs":[{"shape":"_p~iF~ps|U_pR?"}],"locations":[{"lat":38,"lon":-120}]}}"#
            .into(),
        r#"{"paths":[{"points":"_p~iF~ps|U_pR?","bbox":[-120,38,-120,39]}]}"#.into(),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_file_gives_a_route_or_a_short_harmless_message(
        seed in 0..7usize,
        edits in prop::collection::vec(any::<(prop::sample::Index, Option<char>)>(), 1..4),
    ) {
        let mut text = Vec::from_iter(seeds()[seed].chars());
        for (place, insertion) in edits {
            let at = place.index(text.len());
            match insertion {
                Some(c) => text.insert(at, c),
                None => _ = text.remove(at),
            }
        }
        match try_part(String::from_iter(text), 0).map_err(|error| error.to_string()) {
            Ok(reading) => prop_assert!(reading.points.len() >= 2 && reading.length.0.is_finite()),
            Err(message) => {
                prop_assert!(message.len() < 1000);
                prop_assert!(!message.contains(|c| c != '\n' && mayday_text::is_command(c)));
            }
        }
    }
}
