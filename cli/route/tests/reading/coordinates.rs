//! Positions that cannot be right, in any format.

use crate::{ROAD, assert_refused, gpx_points, lines, positions, read};

fn spellings(line: &[(f64, f64)]) -> [String; 4] {
    let rows = String::from_iter(line.iter().map(|(lat, lon)| format!("{lat},{lon}\n")));
    let tuples = String::from_iter(line.iter().map(|(lat, lon)| format!("{lon},{lat}\n")));
    [
        format!("lat,lon\n{rows}"),
        format!("<gpx><rte>\n{}</rte></gpx>", gpx_points("rtept", line)),
        format!("<kml><LineString><coordinates>\n{tuples}</coordinates></LineString></kml>"),
        lines(&[line]).replace("[[[", "[[\n[").replace("], [", "],\n["),
    ]
}

#[track_caller]
fn assert_all_refused(line: &[(f64, f64)], words: &str) {
    for file in spellings(line) {
        assert_refused(file, words);
    }
}

#[test]
fn a_swap_is_called_one() {
    let brisbane = [(153.05, -27.2), (153.06, -27.2)];
    assert_all_refused(&brisbane, "line 2, point 1: latitude 153.05 is impossible");
    assert_all_refused(&brisbane, "swapped");
    assert_all_refused(&[ROAD[0], (-85.62, 44.77)], "line 3, point 2: latitude -85.62");
    assert_all_refused(&[ROAD[0], (-85.62, 44.77)], "swapped");
}

#[test]
fn an_impossible_position_is_named_with_its_line() {
    assert_all_refused(&[ROAD[0], (44.0, 181.0)], "line 3, point 2: latitude 44, longitude 181 is");
    assert_all_refused(&[ROAD[0], (95.0, 120.0)], "impossible: latitude is from -90 to 90");
    assert_all_refused(&[(5_820_000.0, 391_000.0), ROAD[0]], "projected metres");
    assert_all_refused(&[ROAD[0], (f64::NAN, 1.0)], "`NaN");
    assert_refused("lat,lon\n1,1\n1,inf\n", "line 3, point 2: longitude `inf` is not a number");
    assert_refused(lines(&[&ROAD]).replace("44.76", "1e999"), "latitude `1e999` is not a number");
}

#[test]
fn zeros_for_no_fix_are_skipped_but_the_sea_around_them_is_not() {
    for file in spellings(&[(0.0, 0.0), ROAD[0], (0.0, 0.0), ROAD[1], ROAD[2]]) {
        let reading = read(file);
        assert_eq!(positions(&reading), ROAD);
        assert_eq!(reading.notes, ["2 records have no fix, and were skipped"]);
    }
    for file in spellings(&[(0.0, 0.0), (0.0, 1.0)]) {
        assert!((read(file).length.0 - 111_319.491).abs() < 0.001);
    }
}

#[test]
fn a_route_needs_two_places() {
    assert_all_refused(&ROAD[..1], "only one place, 44.76,-85.62");
    assert_all_refused(&[ROAD[0]; 3], "at least two distinct points");
}

#[test]
fn a_route_crosses_the_antimeridian_the_short_way() {
    let cut = lines(&[&[(0.0, 179.99), (0.0, 180.0)], &[(0.0, -180.0), (0.0, -179.99)]]);
    let wrapped = spellings(&[(0.0, 179.99), (0.0, -179.99)]);
    let carried = spellings(&[(0.0, 179.99), (0.0, 180.01)]);
    for file in wrapped.into_iter().chain(carried).chain([cut]) {
        let reading = read(&file);
        assert!((reading.length.0 - 2226.39).abs() < 0.01, "{file}");
        assert_eq!(positions(&reading).last(), Some(&(0.0, -179.99)));
    }
}
