//! The answers of OSRM, Valhalla and GraphHopper.

use mayday_route::Format;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::{ROAD, assert_refused, assert_road, coordinates, positions, read, try_part};

const ROAD_M: f64 = 2695.0;
/// Either precision puts this on the globe.
const LAGOS: [(f64, f64); 3] = [(6.45, 3.39), (6.46, 3.39), (6.46, 3.4)];
const LAGOS_M: f64 = 2212.0;

fn encode(line: &[(f64, f64)], decimals: u32) -> String {
    polyline::encode_coordinates(line.iter().map(|&(lat, lon)| (lon, lat).into()), decimals)
        .unwrap()
}

fn geojson(line: &[(f64, f64)]) -> Value {
    json!({"type": "LineString", "coordinates": coordinates(line).parse::<Value>().unwrap()})
}

fn waypoints(line: &[(f64, f64)]) -> Value {
    line.iter().map(|(lat, lon)| json!({"location": [lon, lat]})).collect()
}

#[test]
fn osrm_geometry_is_read_in_each_form() {
    for geometry in [json!(encode(&ROAD, 5)), json!(encode(&ROAD, 6)), geojson(&ROAD)] {
        let route = json!({"geometry": geometry, "distance": ROAD_M, "legs": []});
        assert_road(&json!({"code": "Ok", "routes": [route]}).to_string());
        assert_road(&json!({"trips": [route], "waypoints": waypoints(&ROAD)}).to_string());
        assert_road(&route.to_string());
    }
}

#[test]
fn osrm_steps_stand_in_for_a_missing_overview() {
    let step = |line| json!({"geometry": encode(line, 5)});
    let legs = json!([{"steps": [step(&ROAD[..2])]}, {"steps": [step(&ROAD[1..])]}]);
    assert_road(&json!({"routes": [{"legs": legs, "distance": ROAD_M}]}).to_string());
    assert_refused(json!({"routes": [{"legs": [{"steps": []}]}]}).to_string(), "overview=full");
}

#[test]
fn matchings_are_joined_where_routes_are_alternatives() {
    let pieces = json!([{"geometry": encode(&ROAD[..2], 5)}, {"geometry": encode(&ROAD[1..], 5)}]);
    let traced = json!([{"location": [-85.62, 44.76]}, null, {"location": [-85.6, 44.77]}]);
    assert_road(&json!({"matchings": pieces, "tracepoints": traced}).to_string());
    let file = json!({"routes": pieces, "waypoints": waypoints(&ROAD)}).to_string();
    assert_eq!(positions(&read(&file)), ROAD[..2]);
    assert!(
        read(&file).notes[0].starts_with("the file has 2 alternative routes; this is the first")
    );
    assert_eq!(positions(&try_part(&file, 2).unwrap()), ROAD[1..]);
}

#[test]
fn either_the_places_or_the_distance_settles_the_precision() {
    for decimals in [5, 6] {
        let line = encode(&LAGOS, decimals);
        for answer in [
            json!({"routes": [{"geometry": line}], "waypoints": waypoints(&LAGOS)}),
            json!({"routes": [{"geometry": line, "distance": LAGOS_M}]}),
            json!({"trip": {"legs": [{"shape": line}], "locations": [{"lat": 6.45, "lon": 3.39}]}}),
            json!({"trip": {"legs": [{"shape": line, "summary": {"length": 2.212}}]}}),
            json!({"trip": {"legs": [{"shape": line, "summary": {"length": 1.374}}], "units": "miles"}}),
            json!({"paths": [{"points": line, "bbox": [3.39, 6.45, 3.4, 6.46]}]}),
            json!({"paths": [{"points": line, "distance": LAGOS_M}]}),
        ] {
            assert_eq!(positions(&read(answer.to_string())), LAGOS, "{answer}");
        }
    }
}

#[test]
fn a_precision_is_never_guessed() {
    let answer = |line, distance: Option<f64>, places| {
        let routes = json!([{"geometry": encode(line, 5), "distance": distance}]);
        json!({"routes": routes, "waypoints": waypoints(places)}).to_string()
    };
    assert_refused(answer(&LAGOS, None, &[]), "with 5 decimals it is 2212 m long, and the file");
    assert_refused(answer(&LAGOS, Some(90e3), &[]), "222 m long, not the stated 90.0 km");
    assert_refused(answer(&LAGOS, Some(LAGOS_M), &ROAD), "an end at 6.45,3.39, far from");
    assert_refused(answer(&LAGOS, None, &[(3.39, 6.45)]), "swapped");
    let doubted = read(answer(&LAGOS, Some(90e3), &LAGOS));
    assert_eq!(doubted.notes, ["a line is 2212 m long, but the router says 90.0 km"]);
    // With five decimals this one would be off the globe.
    assert_road(&json!({"routes": [{"geometry": encode(&ROAD, 6)}]}).to_string());
}

#[test]
fn a_damaged_polyline_is_refused() {
    let answer =
        |line: &str| json!({"routes": [{"geometry": line, "distance": ROAD_M}]}).to_string();
    let line = encode(&ROAD, 5);
    assert_refused(answer(&line[..line.len() - 1]), "the polyline is cut short");
    assert_refused(answer(&format!("{line}?")), "ends in the middle of a point");
    assert_refused(answer(&format!("_%{line}")), "damaged at character 2, `%`");
    assert_refused(answer(&"~".repeat(99)), "damaged at character 8");
}

#[test]
fn valhalla_legs_are_joined_and_alternates_are_not() {
    let trip = |legs: &[&[(f64, f64)]]| json!({"legs": Value::from_iter(legs.iter().map(|leg| json!({"shape": encode(leg, 6)})))});
    let direct = [ROAD[0], ROAD[2]];
    let alternates = json!([{"trip": trip(&[&direct])}]);
    let file =
        json!({"trip": trip(&[&ROAD[..2], &ROAD[1..]]), "alternates": alternates}).to_string();
    assert_road(&file);
    assert_eq!((read(&file).format, read(&file).parts), (Format::Valhalla, 3));
    assert_eq!(positions(&try_part(&file, 3).unwrap()), direct);
}

#[test]
fn graphhopper_points_are_read_with_heights_a_multiplier_or_no_encoding() {
    let path = |path: Value| json!({"paths": [path]}).to_string();
    assert_road(&path(json!({"points": geojson(&ROAD), "points_encoded": false})));
    assert_road(&path(
        json!({"points": encode(&ROAD, 7), "points_encoded_multiplier": 1e7, "distance": ROAD_M}),
    ));
    // Six points are a whole number of both pairs and triples. `_pR` is a climb of 100 m.
    let line = Vec::from_iter((0..6).map(|step| (f64::from(4476 + step) / 100.0, -85.62)));
    let climbing = encode(&line[..1], 5) + "_pR" + &(encode(&[(0.01, 0.0)], 5) + "_pR").repeat(5);
    for points in [climbing, encode(&line, 5)] {
        let bbox = [-85.62, 44.76, -85.62, 44.81];
        let file = path(json!({"points": points, "bbox": bbox, "distance": 5556}));
        assert_eq!(positions(&read(file)), line);
    }
}

#[test]
fn a_routers_refusal_is_passed_on() {
    for (answer, said) in [
        (json!({"code": "NoRoute", "message": "Impossible route"}), "NoRoute: Impossible route"),
        (json!({"code": "NoSegment", "routes": []}), "NoSegment"),
        (json!({"error_code": 442, "error": "No path could be found"}), "No path could be found"),
        (
            json!({"message": "Cannot find point 0\u{1b}", "hints": []}),
            r"Cannot find point 0\u{1b}",
        ),
    ] {
        assert_refused(answer.to_string(), &format!("the router gave no route, but said `{said}`"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_precision_is_found_anywhere(lat in -8000..8000, lon in -17900..17900, decimals in 5..=6u32) {
        let line = [(lat, lon), (lat + 7, lon + 2)];
        let line = line.map(|(lat, lon)| (f64::from(lat) / 100.0, f64::from(lon) / 100.0));
        let distance = read(geojson(&line).to_string()).length.0;
        let routes = json!([{"geometry": encode(&line, decimals), "distance": distance}]);
        let answer = json!({"routes": routes, "waypoints": waypoints(&line)});
        prop_assert_eq!(positions(&read(answer.to_string())), line);
    }
}
