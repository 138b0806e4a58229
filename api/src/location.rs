//! The one place that stands for an incident in exports and in messages to other systems.

use mayday_proto::geo::{Metres, Point, Position};
use mayday_proto::incident::IncidentView;
use mayday_proto::time::Utc;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Device,
    ByHand,
    /// The hotspot's, for a guest who typed none. The radius is the reach of its radio.
    Hotspot,
    /// From relays' unsigned hints.
    Estimate,
}

impl std::fmt::Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Location {
    pub source: Source,
    pub lat: f64,
    pub lon: f64,
    /// A fix's accuracy, or an estimate's radius.
    pub radius_m: Option<Metres>,
    pub age_s: Option<u64>,
    /// The age may leave out time that a device spent switched off.
    #[serde(default)]
    pub age_at_least: bool,
    /// When it was taken or typed.
    pub at: Option<Utc>,
}

impl Location {
    /// Whether this is only a later fix of the same spot. Every digest brings one.
    pub fn repeats(&self, earlier: &Self) -> bool {
        const WANDER_M: f64 = 50.0;
        let point = |it: &Self| Point::from_degrees(it.lat, it.lon).ok();
        let Some((here, there)) = point(self).zip(point(earlier)) else { return false };
        let [error, was] = [self, earlier].map(|it| it.radius_m.map_or(0.0, |radius| radius.0));
        self.source == earlier.source
            && matches!(self.source, Source::Device | Source::Hotspot)
            && here.distance(there).0 + (error - was).abs() <= error + WANDER_M
    }

    pub fn of(incident: &IncidentView) -> Option<Self> {
        if let Some(Position { lat, lon, accuracy_m, age_s }) = incident.position {
            let source = match incident.guest {
                _ if incident.position_by_hand => Source::ByHand,
                Some(_) => Source::Hotspot,
                None => Source::Device,
            };
            let (at, age_at_least) = (incident.position_at, incident.position_age_at_least);
            return Some(Self { source, lat, lon, radius_m: accuracy_m, age_s, age_at_least, at });
        }
        incident.estimate.as_ref().map(|estimate| Self {
            source: Source::Estimate,
            lat: estimate.lat,
            lon: estimate.lon,
            radius_m: Some(estimate.radius_m),
            age_s: Some(estimate.age_s),
            age_at_least: estimate.age_at_least,
            at: None,
        })
    }
}
