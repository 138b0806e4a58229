//! Every call as the desk sees it, private words included, for a spreadsheet or a map.

use mayday_proto::incident::CallView;
use serde_json::{Value, json};

use crate::location::{Location, Source};

type Column = (&'static str, fn(&CallView, Option<Location>) -> Value);

const COLUMNS: [Column; 29] = [
    ("id", |call, _| json!(call.id)),
    ("state", |call, _| json!(call.state)),
    ("level", |call, _| json!(call.level)),
    ("drill", |call, _| json!(call.drill)),
    ("name", |call, _| json!(call.name)),
    ("text", |call, _| json!((!call.sealed).then_some(&call.text))),
    ("lat", |_, at| json!(at.map(|at| at.lat))),
    ("lon", |_, at| json!(at.map(|at| at.lon))),
    ("radius_m", |_, at| json!(at.and_then(|at| at.radius_m))),
    ("estimated", |_, at| json!(at.map(|at| at.source == Source::Estimate))),
    ("position_source", |_, at| json!(at.map(|at| at.source))),
    ("position_age_s", |_, at| json!(at.and_then(|at| at.age_s))),
    ("battery_percent", |call, _| json!(call.battery_percent)),
    ("reply", |call, _| json!(call.reply)),
    ("reply_arrived", |call, _| json!(call.response.as_ref().map(|response| response.arrived))),
    ("private", |call, _| json!(call.private)),
    ("media", |call, _| json!(call.media.iter().filter(|media| media.complete).count())),
    ("hops", |call, _| json!(call.hops)),
    ("held_s", |call, _| json!(call.held_s)),
    ("revision", |call, _| json!(call.revision)),
    ("enrolled", |call, _| json!(call.enrolled)),
    ("caller", |call, _| json!(call.caller)),
    ("about", |call, _| json!(call.about)),
    ("raised_at", |call, _| json!(call.raised_at)),
    ("received_at", |call, _| json!(call.received_at)),
    ("updated_at", |call, _| json!(call.updated_at)),
    ("position_at", |_, at| json!(at.and_then(|at| at.at))),
    ("position_age_at_least", |_, at| json!(at.and_then(|at| at.age_s.and(Some(at.age_at_least))))),
    ("last_heard_s", |call, _| json!(call.last_heard_s)),
];

fn fields(call: &CallView) -> impl Iterator<Item = (&'static str, Value)> {
    let at = Location::of(call);
    COLUMNS.iter().map(move |(name, value)| (*name, value(call, at)))
}

/// A header, and a row for each call. An empty cell is a value that is not known. Excel reads
/// a file as UTF-8 only if it starts with a byte-order mark.
pub fn csv(calls: &[CallView]) -> String {
    let cell = |(_, value)| match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    };
    let (mut written, rows) =
        (Vec::from("\u{feff}"), calls.iter().map(|call| fields(call).map(cell)));
    mayday_text::csv::write(&mut written, &COLUMNS.map(|(name, _)| name), rows)
        .expect("rows of one length are written to memory");
    String::from_utf8(written).expect("every cell is a string")
}

/// A feature for each call (RFC 7946). One with no position has a null geometry.
pub fn geojson(calls: &[CallView]) -> String {
    let feature = |call: &CallView| {
        let point = |at: Location| json!({ "type": "Point", "coordinates": [at.lon, at.lat] });
        let messages = ("messages", json!(call.messages));
        inert_json(&json!({
            "type": "Feature",
            "id": call.id,
            "geometry": Location::of(call).map(point),
            "properties": Value::from_iter(fields(call).chain([messages])),
        }))
    };
    let features = Vec::from_iter(calls.iter().map(feature)).join(",\n");
    format!("{{\"type\":\"FeatureCollection\",\"features\":[\n{features}\n]}}\n")
}

/// JSON that stays text even where it is pasted into a page.
pub fn inert_json(value: &Value) -> String {
    value.to_string().replace('<', "\\u003c").replace('>', "\\u003e").replace('&', "\\u0026")
}
