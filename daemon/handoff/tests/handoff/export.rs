//! CSV and GeoJSON.

use mayday_api::export::{csv, geojson};
use serde_json::{Value, json};

use crate::assert_says;
use crate::incidents::{HOSTILE, estimated, hostile, incident, unplaced};

#[test]
fn csv_has_a_row_for_each_call_and_no_formula() {
    let table = csv().whole(&[incident(1), unplaced(2), estimated(3), hostile(4)]);
    let rows = Vec::from_iter(table.splitn(5, '\n'));
    assert_says(rows[0], "\u{feff}id,state,level,drill,name,text,lat,lon,radius_m,estimated,");
    assert_says(rows[1], "1,delivered,critical,false,Ana,leg broken,44.7631,-85.6206,12.0,false,");
    assert_says(rows[2], "leg broken,,,,,,,40,");
    assert_says(rows[3], ",-33.9,151.2,1250.0,true,estimate,");
    assert_eq!(rows[4].matches(",\"'=1+1").count(), 2);
    assert!(!table.contains(['\0', '\x1b']));
    assert_eq!(csv().whole(&[]).lines().count(), 1);
}

#[test]
fn geojson_keeps_a_call_with_no_position_and_marks_an_estimate() {
    let text = geojson().whole(&[incident(1), unplaced(2), estimated(3), hostile(4)]);
    let features = serde_json::from_str::<Value>(&text).unwrap()["features"].take();
    let point = json!({ "type": "Point", "coordinates": [-85.6206, 44.7631] });
    assert_eq!(features[0]["geometry"], point);
    assert_eq!(features[0]["properties"]["estimated"], false);
    assert_eq!(features[1].get("geometry"), Some(&Value::Null));
    assert_eq!(features[2]["properties"]["estimated"], true);
    assert_eq!(features[2]["properties"]["radius_m"], 1250.0);
    assert_eq!(features[3]["properties"]["text"], HOSTILE);
    assert!(!text.contains('<'));
    assert_eq!(
        serde_json::from_str::<Value>(&geojson().whole(&[])).unwrap()["features"],
        json!([])
    );
}
