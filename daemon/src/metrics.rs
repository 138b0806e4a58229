//! The status in Prometheus's text format, without any position. See `docs/reference/report.md`.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;

use mayday_api::status::{LinkStatus, Status};
use mayday_proto::warning::VehicleView;
use prometheus_client::encoding::prometheus_text;
pub use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

type Labels = Vec<(&'static str, String)>;

/// A metric with no samples is left out, so that what is not known never reads as zero.
#[derive(Debug)]
struct Metrics(Registry);

impl Metrics {
    fn gauge(&mut self, name: &str, help: &str, value: Option<impl Into<f64>>) {
        if let Some(value) = value {
            self.0.register(name, help, ConstGauge::<f64>::new(value.into()));
        }
    }

    fn gauges(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (Labels, f64)>) {
        let family = Family::<Labels, Gauge<f64, AtomicU64>>::default();
        for (labels, n) in samples {
            _ = family.get_or_create(&labels).set(n);
        }
        self.0.register(name, help, family);
    }

    fn counters(&mut self, name: &str, help: &str, samples: impl Iterator<Item = (Labels, u64)>) {
        let family = Family::<Labels, Counter>::default();
        for (labels, n) in samples {
            _ = family.get_or_create(&labels).inc_by(n);
        }
        self.0.register(name, help, family);
    }

    fn node(&mut self, status: &Status) {
        let info = vec![
            ("node", status.id.id().to_string()),
            ("name", mayday_text::printable(&status.name)),
            ("version", status.version.clone()),
            ("policy", status.policy.to_string()),
        ];
        self.gauges("node_info", "Which node this is", [(info, 1.0)]);
        self.gauge("uptime_seconds", "Time since the start", Some(status.uptime_s as f64));
        self.gauge("dispatch", "Whether calls end here", Some(status.dispatch));
        self.gauge("coverage", "Whether dispatch is here or an uplink away", Some(status.coverage));
        let working = status.uplink.as_ref().and_then(|uplink| uplink.working);
        self.gauge("uplink_working", "Whether the last post got a good answer", working);
        self.gauge("warnings", "Warnings in the status", Some(status.warnings.len() as f64));
    }

    fn readings(&mut self, status: &Status) {
        let (battery, position) = (status.battery, status.position);
        self.gauge("battery_ratio", "Charge, from 0 to 1", battery.map(|b| b.percent / 100.0));
        self.gauge("battery_charging", "Whether it is charging", battery.and_then(|b| b.charging));
        self.gauge("mains", "Whether there is no battery at all", status.mains);
        self.gauge("cell_signal_dbm", "The strongest cell", status.cell_dbm.map(|dbm| dbm.0));
        let accuracy = position.and_then(|position| position.accuracy_m).map(|metres| metres.0);
        self.gauge("position_accuracy_meters", "The last fix's error", accuracy);
        let age = position.and_then(|position| position.age_s).map(|age| age as f64);
        self.gauge("position_age_seconds", "The last fix's age", age);
    }

    fn incidents(&mut self, status: &Status) {
        self.gauge("calls_held", "Calls that the node holds", Some(status.incidents_held as f64));
        let archived = Some(status.incidents_archived as f64);
        self.gauge("calls_archived", "Calls that are on disk only", archived);
        let unconfirmed = Some(status.incidents_unconfirmed as f64);
        self.gauge("calls_unconfirmed", "Calls in memory with no receipt", unconfirmed);
        self.gauge("replies_unread", "Replies that nobody has read", Some(status.unread as f64));
        self.counters("events", "Events about calls", labelled("event", &status.events));
        self.counters("drops", "Frames and calls dropped", labelled("reason", &status.drops));
    }

    fn vehicle(&mut self, vehicle: &VehicleView) {
        let alerts = vehicle.alerts.len() as f64;
        self.gauge("alerts", "Emergency vehicles coming this way", Some(alerts));
        let warning = vehicle.route.as_ref().is_some_and(|route| route.warning);
        self.gauge("route_warning", "Whether this vehicle is warning cars", Some(warning));
    }

    fn links(&mut self, links: &[LinkStatus]) {
        let links = links.iter().map(|link| (vec![("link", link.name.clone())], link));
        let up = links.clone().map(|(labels, link)| (labels, link.up.into()));
        self.gauges("link_up", "Whether the link is up", up);
        let mut count = |name, help, total: fn(&LinkStatus) -> u64| {
            self.counters(name, help, links.clone().map(|(labels, link)| (labels, total(link))));
        };
        count("link_frames_sent", "Frames sent", |link| link.frames_sent);
        count("link_frames_received", "Frames received, copies too", |link| link.frames_received);
        count("link_datagrams_sent", "Datagrams sent", |link| link.datagrams_sent);
        count("link_sent_bytes", "Bytes sent, without UDP's headers", |link| link.bytes_sent);
        count("link_send_errors", "Datagrams that the kernel refused", |link| link.send_errors);
        let signals = links.flat_map(|(labels, link)| {
            link.neighbours.iter().flatten().map(move |neighbour| {
                let address = ("address", neighbour.address.clone());
                ([labels.as_slice(), &[address]].concat(), neighbour.rssi_dbm.0.into())
            })
        });
        self.gauges("neighbour_signal_dbm", "How loudly a Wi-Fi station is heard", signals);
    }
}

fn labelled(
    label: &'static str,
    counts: &BTreeMap<String, u64>,
) -> impl Iterator<Item = (Labels, u64)> {
    counts.iter().map(move |(value, count)| (vec![(label, value.clone())], *count))
}

pub fn text(status: &Status) -> String {
    let mut metrics = Metrics(Registry::with_prefix("mayday"));
    metrics.node(status);
    metrics.readings(status);
    metrics.incidents(status);
    if let Some(vehicle) = &status.vehicle {
        metrics.vehicle(vehicle);
    }
    metrics.links(&status.links);
    let mut text = String::new();
    prometheus_text::encode(&mut text, &metrics.0).expect("a string takes every write");
    text
}
