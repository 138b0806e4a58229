//! Where this vehicle is, and how it moves.

use std::time::Duration;

use super::LIFETIME;
use super::line::Spot;
use crate::geo::Fix;
use crate::node::Node;

/// Below a walking pace, a receiver's heading is noise.
pub(super) const CRAWL_M_S: f64 = 1.0;
/// Two fixes this far apart show a heading, where the receiver gives none.
const BASELINE_M: f64 = 15.0;
/// A vehicle that takes longer over the baseline may only be seeing its fix drift.
const BASELINE_TIME: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct Pose {
    /// The last one, however old.
    pub fix: Option<(Fix, Spot)>,
    pub speed_m_s: Option<f64>,
    /// The last one known, which a standing vehicle keeps.
    pub heading_deg: Option<f64>,
    anchor: Option<Fix>,
}

impl Pose {
    pub fn read(&mut self, node: &Node) {
        let (motion, fix) = (node.readings.motion, node.readings.fix);
        self.fix = fix.map(|fix| (fix, fix.point.into()));
        let Some((fix, taken)) = fix.and_then(|fix| Some((fix, fix.taken?))) else {
            (self.speed_m_s, self.anchor) = (None, None);
            return;
        };
        if let Some((speed, heading)) = motion.speed_m_s.zip(motion.heading_deg) {
            (self.speed_m_s, self.anchor) = (Some(speed), None);
            self.heading_deg = (speed >= CRAWL_M_S).then_some(heading).or(self.heading_deg);
            return;
        }
        let anchor = *self.anchor.get_or_insert(fix);
        let (moved_m, time) = (anchor.point.distance(fix.point).0, anchor.age(taken));
        if time > BASELINE_TIME {
            (self.speed_m_s, self.anchor) = (None, Some(fix));
        } else if moved_m >= BASELINE_M && time >= Duration::from_millis(500) {
            (self.speed_m_s, self.anchor) = (Some(moved_m / time.as_secs_f64()), Some(fix));
            self.heading_deg = anchor.point.bearing(fix.point);
        }
        self.speed_m_s = motion.speed_m_s.or(self.speed_m_s);
    }

    /// A fix that is older than a warning may be says too little about a vehicle.
    pub fn fresh(&self, node: &Node) -> Option<(Fix, Spot)> {
        self.fix.filter(|(fix, _)| fix.age(node.now) <= LIFETIME)
    }

    /// The cosine of the angle between this vehicle's way and `heading_deg`, while it moves.
    pub fn agreement(&self, heading_deg: Option<f64>) -> Option<f64> {
        self.speed_m_s.filter(|speed| *speed >= CRAWL_M_S)?;
        Some((self.heading_deg? - heading_deg?).to_radians().cos())
    }
}
