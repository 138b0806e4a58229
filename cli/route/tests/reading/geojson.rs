//! GeoJSON.

use crate::{ROAD, assert_refused, assert_road, coordinates};

fn line() -> String {
    format!(r#"{{"coordinates":{},"type":"LineString"}}"#, coordinates(&ROAD))
}

fn feature(geometry: &str) -> String {
    format!(r#"{{"type":"Feature","properties":{{"name":7,"type":"x"}},"geometry":{geometry}}}"#)
}

const PIN: &str = r#"{"type":"Point","coordinates":[1,2]}"#;

#[test]
fn a_line_is_found_in_any_wrapping() {
    let features = [feature(PIN), feature("null"), feature(&line())].join(",");
    assert_road(&line());
    assert_road(&format!("```json\n// Friday\n{}\n```\n", line()));
    assert_road(&feature(&line()).to_uppercase());
    assert_road(&format!(r#"{{"features":[{features}],"type":"FeatureCollection"}}"#));
    assert_road(&format!("[{features}]"));
    assert_road(&format!(r#"{{"type":"GeometryCollection","geometries":[{PIN},{}]}}"#, line()));
}

#[test]
fn heights_times_and_quoted_numbers_are_taken() {
    let positions = r#"[[-85.62,44.76,180],[-85.62,44.77,null,1714521600],["-85.6","44.77"]]"#;
    assert_road(&line().replace(&coordinates(&ROAD), positions));
}

#[test]
fn only_a_geographic_system_is_accepted() {
    let within = |name: &str| {
        let crs = format!(r#"{{"crs":{{"type":"name","properties":{{"name":"{name}"}}}},"#);
        line().replacen('{', &crs, 1)
    };
    assert_road(&within("urn:ogc:def:crs:OGC:1.3:CRS84"));
    assert_road(&within("EPSG:4326"));
    assert_refused(within("EPSG:3857"), "`EPSG:3857`, a projected or unknown system");
}

#[test]
fn what_is_not_a_line_is_explained() {
    assert_refused(feature(PIN), "points and polygons are not a route");
    assert_refused(coordinates(&ROAD), "whether latitude or longitude comes first");
    assert_refused(line().replace("[-85.6, 44.77]", "\n[-85.6]"), "line 2: expected a position");
    assert_refused(line().replace('.', ","), "with decimal points, not `[-85,62, 44,76]`");
    assert_refused(line().replace("LineString", "MultiLineString"), "expected a position");
    assert_refused(feature(&line().replace("LineString", "Line")), "a GeoJSON type");
    assert_refused(
        line().replacen('{', r#"{"coordinates":[],"#, 1),
        "`coordinates` is given twice",
    );
}

#[test]
fn a_cut_or_broken_file_is_never_a_shorter_route() {
    let whole = line();
    for cut in 1..whole.len() {
        assert_refused(&whole[..cut], "cut short");
    }
    assert_refused(format!("{whole}\n{whole}"), "line 2: the JSON is broken at column 1");
}
