//! Every incident as the desk sees it, private words included, for a spreadsheet or a map.

pub mod team;

use mayday_proto::incident::IncidentView;
use mayday_proto::team::SafeNote;
use mayday_proto::time::Utc;
use serde::Serialize;
use serde_json::{Value, json};

use crate::location::{Location, Source};

type Column = (&'static str, fn(&IncidentView, Option<Location>) -> Value);

const COLUMNS: [Column; 38] = [
    ("id", |incident, _| json!(incident.id)),
    ("state", |incident, _| json!(incident.state)),
    ("level", |incident, _| json!(incident.level)),
    ("drill", |incident, _| json!(incident.drill)),
    ("name", |incident, _| json!(incident.name)),
    ("text", |incident, _| json!((!incident.sealed).then_some(&incident.text))),
    ("lat", |_, at| json!(at.map(|at| at.lat))),
    ("lon", |_, at| json!(at.map(|at| at.lon))),
    ("radius_m", |_, at| json!(at.and_then(|at| at.radius_m))),
    ("estimated", |_, at| json!(at.map(|at| at.source == Source::Estimate))),
    ("position_source", |_, at| json!(at.map(|at| at.source))),
    ("position_age_s", |_, at| json!(at.and_then(|at| at.age_s))),
    ("battery_percent", |incident, _| json!(incident.battery_percent)),
    ("reply", |incident, _| json!(incident.reply)),
    ("reply_arrived", |incident, _| {
        json!(incident.response.as_ref().map(|response| response.arrived))
    }),
    ("private", |incident, _| json!(incident.private)),
    ("media", |incident, _| json!(incident.media.iter().filter(|media| media.complete).count())),
    ("hops", |incident, _| json!(incident.hops)),
    ("held_s", |incident, _| json!(incident.held_s)),
    ("revision", |incident, _| json!(incident.revision)),
    ("enrolled", |incident, _| json!(incident.enrolled)),
    ("caller", |incident, _| json!(incident.caller)),
    ("about", |incident, _| json!(incident.about)),
    ("raised_at", |incident, _| json!(incident.raised_at)),
    ("received_at", |incident, _| json!(incident.received_at)),
    ("updated_at", |incident, _| json!(incident.updated_at)),
    ("position_at", |_, at| json!(at.and_then(|at| at.at))),
    ("position_age_at_least", |_, at| json!(at.and_then(|at| at.age_s.and(Some(at.age_at_least))))),
    ("last_heard_s", |incident, _| json!(incident.last_heard_s)),
    ("unverified", |incident, _| json!(incident.unverified)),
    ("gateway", |incident, _| json!(incident.gateway)),
    ("gateway_user", |incident, _| json!(incident.gateway_user)),
    ("hotspot", |incident, _| json!(incident.guest.as_ref().map(|it| &it.hotspot))),
    ("hotspot_key", |incident, _| json!(incident.guest.as_ref().map(|it| it.hotspot_key))),
    ("hotspot_enrolled", |incident, _| json!(incident.guest.as_ref().map(|it| it.enrolled))),
    ("language", |incident, _| json!(incident.guest.as_ref().map(|it| &it.language))),
    ("guest_device", |incident, _| json!(incident.guest.as_ref().map(|it| &it.device))),
    ("repeat", |incident, _| json!(incident.guest.as_ref().map(|it| it.repeat))),
];

fn fields(incident: &IncidentView) -> impl Iterator<Item = (&'static str, Value)> {
    let at = Location::of(incident);
    COLUMNS.iter().map(move |(name, value)| (*name, value(incident, at)))
}

/// A file that can be written a batch of items at a time.
#[derive(Debug)]
pub struct Layout<T> {
    pub head: String,
    pub batch: fn(&[T]) -> String,
    /// It goes between two batches that are not empty.
    pub separator: &'static str,
    pub tail: String,
}

impl<T> Layout<T> {
    pub fn whole(self, items: &[T]) -> String {
        self.head + &(self.batch)(items) + &self.tail
    }
}

pub fn json_array<T: Serialize>() -> Layout<T> {
    let batch = |items: &[T]| {
        let array = serde_json::to_string(items).expect("an item has only string keys");
        array[1..array.len() - 1].to_owned()
    };
    Layout { head: "[".into(), batch, separator: ",", tail: "]".into() }
}

fn lines<Row: IntoIterator<Item = String>>(rows: impl IntoIterator<Item = Row>) -> String {
    let mut written = Vec::new();
    mayday_text::csv::write_rows(&mut written, rows)
        .expect("rows of one length are written to memory");
    String::from_utf8(written).expect("every cell is a string")
}

/// Excel reads a file as UTF-8 only if it starts with a byte-order mark.
fn spreadsheet<T>(header: &[&str], batch: fn(&[T]) -> String) -> Layout<T> {
    let head = format!("\u{feff}{}", lines([header.iter().map(|name| (*name).to_owned())]));
    Layout { head, batch, separator: "", tail: String::new() }
}

/// A header, and a row for each incident. An empty cell is a value that is not known.
pub fn csv() -> Layout<IncidentView> {
    spreadsheet(&COLUMNS.map(|(name, _)| name), |incidents| {
        let cell = |(_, value)| match value {
            Value::Null => String::new(),
            Value::String(text) => text,
            other => other.to_string(),
        };
        lines(incidents.iter().map(|incident| fields(incident).map(cell)))
    })
}

/// The heading of the names says that they are unverified, because the file travels without the desk.
pub fn safe_list(notes: &[SafeNote]) -> String {
    let time = |at: Option<Utc>| at.map(|it| it.to_string()).unwrap_or_default();
    let row = |note: SafeNote| {
        [
            note.name,
            note.open_call.map(|call| call.to_string()).unwrap_or_default(),
            note.text,
            note.language,
            note.hotspot,
            note.hotspot_key.to_string(),
            note.caller.to_string(),
            time(note.at),
            time(note.received_at),
            note.id.to_string(),
        ]
    };
    let header = [
        "unverified_name",
        "open_call_for_help",
        "text",
        "language",
        "hotspot",
        "hotspot_key",
        "caller",
        "at",
        "received_at",
        "id",
    ];
    spreadsheet(&header, |rows: &[[String; 10]]| lines(rows.iter().cloned()))
        .whole(&Vec::from_iter(notes.iter().cloned().map(row)))
}

fn feature(incident: &IncidentView) -> String {
    let point = |at: Location| json!({ "type": "Point", "coordinates": [at.lon, at.lat] });
    let messages = ("messages", json!(incident.messages));
    inert_json(&json!({
        "type": "Feature",
        "id": incident.id,
        "geometry": Location::of(incident).map(point),
        "properties": Value::from_iter(fields(incident).chain([messages])),
    }))
}

/// A feature for each incident (RFC 7946). One with no position has a null geometry.
pub fn geojson() -> Layout<IncidentView> {
    Layout {
        head: "{\"type\":\"FeatureCollection\",\"features\":[\n".into(),
        batch: |incidents| Vec::from_iter(incidents.iter().map(feature)).join(",\n"),
        separator: ",\n",
        tail: "\n]}\n".into(),
    }
}

/// JSON that stays text even where it is pasted into a page.
pub fn inert_json(value: &Value) -> String {
    value.to_string().replace('<', "\\u003c").replace('>', "\\u003e").replace('&', "\\u0026")
}
