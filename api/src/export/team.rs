//! The log as CSV and as a page to print, and members' tracks as GPX and GeoJSON.

use maud::{DOCTYPE, PreEscaped, html};
use mayday_proto::incident;
use mayday_proto::team::{Kind, LogEntry, LogKind, Track};
use mayday_proto::time::Utc;
use mayday_text::printable;
use serde_json::json;

use super::{Layout, inert_json, lines, spreadsheet};

const STYLE: &str = "body { font: 10pt sans-serif } table { border-collapse: collapse; width: 100% } \
    th, td { border: 1px solid; padding: 3px; text-align: start; vertical-align: top } \
    td { white-space: pre-wrap; overflow-wrap: anywhere } tr { break-inside: avoid }";

pub fn kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Message => "message",
        Kind::Bulletin => "bulletin",
        Kind::Join => "asks to join",
        Kind::Added => "added to the team",
        Kind::CheckIn => "checked in",
        Kind::CheckOut => "checked out",
        Kind::Assignment => "assignment",
        Kind::OnMyWay => "on the way",
        Kind::OnScene => "on scene",
        Kind::Unable => "cannot go",
        Kind::PassedOn => "passed on",
        Kind::Removed => "removed from the team",
        Kind::RollCall => "roll call",
        Kind::StandDown => "stand down",
        Kind::Reminder => "reminder",
        Kind::Overdue => "alarm",
    }
}

fn what(entry: LogKind) -> &'static str {
    match entry {
        LogKind::Call(incident::Kind::Sos) => "call",
        LogKind::Call(incident::Kind::Attach) => "attached a file",
        LogKind::Call(incident::Kind::Cancel) => "cancelled",
        LogKind::Call(incident::Kind::Ack) => "answer",
        LogKind::Call(incident::Kind::Close) => "closed",
        LogKind::Call(incident::Kind::Reopen) => "reopened",
        LogKind::Team(it) => kind(it),
    }
}

fn log_row(entry: LogEntry) -> [String; 9] {
    let LogEntry { time, from, to, call, text, kind, operator, delivered, id } = entry;
    let time = time.map(|it| it.to_string()).unwrap_or_default();
    let call = call.map(|it| it.to_string()).unwrap_or_default();
    let (kind, operator) = (what(kind).into(), operator.unwrap_or_default());
    [time, from, to, call, text, kind, operator, delivered.to_string(), id.to_string()]
}

pub fn log() -> Layout<LogEntry> {
    let header = ["time", "from", "to", "call", "text", "kind", "operator", "delivered", "id"];
    spreadsheet(&header, |log| lines(log.iter().cloned().map(log_row)))
}

/// The earliest and the latest time in a log.
#[derive(Clone, Copy, Debug, Default)]
pub struct Period(Option<(Utc, Utc)>);

impl Period {
    pub fn with(self, log: &[LogEntry]) -> Self {
        let known = self.0.into_iter().flat_map(<[Utc; 2]>::from);
        let times = known.chain(log.iter().filter_map(|entry| entry.time));
        Self(times.clone().min().zip(times.max()))
    }
}

fn printed_time(at: Option<Utc>) -> String {
    at.map(|at| at.to_string().replace('T', " ").replace('Z', " UTC")).unwrap_or_default()
}

fn ics_309_rows(log: &[LogEntry]) -> String {
    let rows = html! {
        @for entry in log {
            tr {
                td { (printed_time(entry.time)) }
                td dir="auto" { (printable(&entry.from)) }
                td dir="auto" { (printable(&entry.to)) }
                td { (entry.call.map(|id| format!("{:.12}", id.to_string())).unwrap_or_default()) }
                td { (what(entry.kind)) @if !entry.delivered { ", NOT confirmed" } }
                td dir="auto" { (printable(entry.operator.as_deref().unwrap_or_default())) }
                td dir="auto" { (Vec::from_iter(entry.text.lines().map(printable)).join("\n")) }
            }
        }
    };
    rows.into_string()
}

/// `station` is the name of the node that kept the log.
pub fn ics_309(period: Period, station: &str) -> Layout<LogEntry> {
    let (first, last) = period.0.unzip();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            title { "Communications log" }
            style { (PreEscaped(STYLE)) }
            h1 { "Communications log (ICS 309)" }
            p { "Incident name: ____________________" }
            p { "Operational period: " (printed_time(first)) " to " (printed_time(last)) }
            p { "Station: " (printable(station)) }
            table {
                thead { tr { @for name in ["Time", "From", "To", "Call", "What", "Operator", "Message"] { th { (name) } } } }
            }
            p { "Prepared by: ____________________ Signature: ____________________" }
        }
    };
    let mut head = page.into_string();
    let tail = head.split_off(head.rfind("</table>").expect("the page has a table"));
    Layout { head, batch: ics_309_rows, separator: "", tail }
}

pub fn gpx(tracks: &[Track]) -> String {
    let gpx = html! {
        gpx version="1.1" creator="mayday" xmlns="http://www.topografix.com/GPX/1/1" {
            @for track in tracks {
                trk {
                    // XML allows neither of these, even escaped.
                    name { (printable(&track.name).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")) }
                    trkseg {
                        @for point in &track.points {
                            trkpt lat=(format!("{:.7}", point.lat)) lon=(format!("{:.7}", point.lon)) {
                                @if let Some(at) = point.at { time { (at) } }
                            }
                        }
                    }
                }
            }
        }
    };
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}", gpx.into_string())
}

pub fn geojson(tracks: &[Track]) -> String {
    let feature = |Track { name, key, points }: &Track| {
        let places = Vec::from_iter(points.iter().map(|point| [point.lon, point.lat]));
        let geometry = match &places[..] {
            [only] => json!({ "type": "Point", "coordinates": only }),
            _ => json!({ "type": "LineString", "coordinates": places }),
        };
        let times = Vec::from_iter(points.iter().map(|point| point.at));
        json!({ "type": "Feature", "geometry": geometry, "properties": { "name": name, "key": key, "times": times } })
    };
    let features = Vec::from_iter(tracks.iter().map(feature));
    inert_json(&json!({ "type": "FeatureCollection", "features": features }))
}
