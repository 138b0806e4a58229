//! What became of each incident, and the CSV that says so.

use std::io::{self, Write};
use std::time::{Duration, UNIX_EPOCH};

use mayday_proto::delivery::Level;
use mayday_proto::incident::IncidentId;
use mayday_proto::keys::NodeId;

use crate::Report;
use crate::clocks::{Alignment, Causes, Timeline, Timing, Unplaced, first_raised};
use crate::log::{Counted, Log, Micros, Place, Record, Setup, What, seconds};
use crate::path::{self, Stop};

#[derive(Debug)]
pub struct Incident {
    pub id: IncidentId,
    pub caller: Option<NodeId>,
    /// The setup of the caller's run or, if the caller's log is missing, of a relay's run.
    pub setup: Option<Setup>,
    pub level: Option<Level>,
    pub drill: Option<bool>,
    pub at: Option<Place>,
    raised: Option<Record>,
    /// How long after the report's first incident this one was raised.
    pub raised_after: Option<Micros>,
    /// `None` if no dispatch signed for it.
    pub delivery: Option<Result<Timing, Unplaced>>,
    pub confirmed: bool,
    /// From `raised` to the receipt, if one run saw both.
    pub round_trip: Option<Micros>,
    pub hops: Option<u8>,
    pub transmissions: u64,
    /// The node whose `delivered` ends the path.
    pub dispatch: Option<NodeId>,
    pub path: Vec<Stop>,
}

impl Incident {
    fn new(log: &Log, alignment: &Alignment, records: &[Record]) -> Self {
        let (causes, raised) = (Causes::new(log, records), first_raised(records).copied());
        let deliveries = records.iter().filter(|record| record.what.is_delivery());
        let signed = deliveries.min_by_key(|record| record.sequence());
        let receipts = records.iter().filter(|record| record.what.is_confirmation());
        let is_delivered = signed.is_some() || receipts.clone().next().is_some();
        let delivery = is_delivered.then(|| alignment.timing(&causes, records));
        let signed =
            delivery.and_then(Result::ok).map(|timing| timing.delivered).or(signed.copied());
        let own = receipts.filter(|r| matches!(r.what, What::Confirmed { own: true, .. }));
        let confirmed = own.min_by_key(|record| record.sequence());
        let round_trip = match (raised, confirmed) {
            (Some(from), Some(to)) if from.run == to.run => Some(to.t - from.t),
            _ => None,
        };
        let frames = log.frames(records, log.other_frames_of(records[0].incident));
        let started = raised.iter().chain(records).filter_map(|it| {
            let run = log.run(it.run);
            Some((run.start.as_ref()?.dispatch, run.setup_at(it.t)?))
        });
        let setup = started.min_by_key(|(dispatch, _)| *dispatch).map(|(_, setup)| setup.clone());
        let caller = records.iter().find_map(|record| match record.what {
            What::Raised { .. } | What::Confirmed { own: true, .. } => Some(record.node),
            What::Heard { caller, .. } => caller,
            _ => None,
        });
        let (level, drill) = match raised.map(|raised| raised.what) {
            Some(What::Raised { level, drill, .. }) => (level, drill),
            _ => (None, None),
        };
        let (at, end) = (path::caller_place(records), signed.as_ref().or(path::furthest(records)));
        Self {
            id: records[0].incident,
            caller,
            setup,
            level,
            drill,
            at,
            raised,
            raised_after: None,
            delivery,
            confirmed: confirmed.is_some(),
            round_trip,
            hops: signed.and_then(|signed| signed.what.hops()),
            transmissions: frames.filter(|(_, it)| *it == Counted::Transmission).count() as u64,
            dispatch: signed.map(|signed| signed.node),
            path: end.map(|end| path::trace(log, &causes, end, caller, at)).unwrap_or_default(),
        }
    }

    /// In the order in which they were raised, as far as that is known.
    pub fn all(log: &Log) -> Vec<Self> {
        let alignment = Alignment::new(log);
        let each = log.incidents().map(|records| Self::new(log, &alignment, records));
        let mut incidents = Vec::from_iter(each);
        let ends = incidents.iter().filter_map(|it| Some((it.raised?, it.timing())));
        let timeline = Timeline::new(log, &alignment, &Vec::from_iter(ends));
        let at = |incident: &Self| timeline.at(&incident.raised?);
        let first = incidents.iter().filter_map(at).min().unwrap_or_default();
        for incident in &mut incidents {
            incident.raised_after = at(incident).and_then(|at| at.checked_sub(first));
        }
        incidents.sort_by_key(|incident| (incident.raised_after.is_none(), incident.raised_after));
        incidents
    }

    pub fn timing(&self) -> Option<Timing> {
        self.delivery?.ok()
    }

    pub fn latency_s(&self) -> Option<f64> {
        Some(seconds(self.timing()?.latency))
    }
}

type Cell = fn(&Report, &Incident) -> Option<String>;

fn time(micros: Option<Micros>) -> Option<String> {
    Some(format!("{:.6}", seconds(micros?)))
}

/// A name as JSON has it.
fn word(value: impl serde::Serialize) -> Option<String> {
    Some(serde_json::to_value(value).ok()?.as_str()?.into())
}

const COLUMNS: [(&str, Cell); 22] = [
    ("call", |_, incident| Some(incident.id.to_string())),
    ("caller", |_, incident| Some(incident.caller?.to_string())),
    ("name", |report, incident| Some(report.name(incident.caller?)?.into())),
    ("level", |_, incident| word(incident.level)),
    ("drill", |_, incident| Some(incident.drill?.to_string())),
    ("raised_time", |_, incident| {
        let wall = UNIX_EPOCH + Duration::from_micros(incident.raised?.wall?.unsigned_abs());
        Some(humantime::format_rfc3339_micros(wall).to_string())
    }),
    ("raised_s", |_, incident| time(incident.raised_after)),
    ("delivered", |_, incident| Some(incident.delivery.is_some().to_string())),
    ("confirmed", |_, incident| Some(incident.confirmed.to_string())),
    ("latency_s", |_, incident| time(Some(incident.timing()?.latency))),
    ("latency_min_s", |_, incident| time(Some(incident.timing()?.least))),
    ("latency_max_s", |_, incident| time(incident.timing()?.most)),
    ("latency_basis", |_, incident| {
        incident.delivery?.map_or_else(word, |timing| word(timing.basis))
    }),
    ("round_trip_s", |_, incident| time(incident.round_trip)),
    ("hops", |_, incident| Some(incident.hops?.to_string())),
    ("transmissions", |_, incident| Some(incident.transmissions.to_string())),
    ("dispatch", |_, incident| Some(incident.dispatch?.to_string())),
    ("lat", |_, incident| Some(incident.at?.lat().to_string())),
    ("lon", |_, incident| Some(incident.at?.lon().to_string())),
    ("path", |_, incident| {
        let stop = |stop: &Stop| format!("{}{}", if stop.after_gap { "? " } else { "" }, stop.node);
        Some(Vec::from_iter(incident.path.iter().map(stop)).join(" "))
    }),
    ("policy", |_, incident| Some(incident.setup.as_ref()?.policy.clone())),
    ("time_scale", |_, incident| Some(f64::from(incident.setup.as_ref()?.time_scale?).to_string())),
];

/// One incident's figures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fate {
    pub id: IncidentId,
    pub delivered: bool,
    pub latency_s: Option<f64>,
    pub transmissions: u64,
}

impl Report {
    pub fn fates(&self) -> impl Iterator<Item = Fate> {
        self.incidents.iter().map(|it| Fate {
            id: it.id,
            delivered: it.delivery.is_some(),
            latency_s: it.latency_s(),
            transmissions: it.transmissions,
        })
    }

    /// A row for each incident.
    pub fn write_csv(&self, to: impl Write) -> io::Result<()> {
        let row = |incident| COLUMNS.map(|(_, cell)| cell(self, incident).unwrap_or_default());
        mayday_text::csv::write(to, &COLUMNS.map(|(name, _)| name), self.incidents.iter().map(row))
    }
}
