//! Who has an uplink, and what cell signal a node reads.

use mayday_proto::readings::Dbm;
use mayday_proto::time::Moment;

use crate::map::{Xy, distance};
use crate::plan::Plan;
use crate::scenario::Scenario;

/// From 5G-SOS's Table 5.
const FREQUENCY_MHZ: f64 = 885.0;
const MAST_HEIGHT_M: f64 = 100.0;
const DEVICE_HEIGHT_M: f64 = 1.5;
/// A macro cell's power. The table's 300 dBm fits no frame, and equation 4 takes only ratios.
const MAST_DBM: f64 = 46.0;

/// Equations 8 and 9 of 5G-SOS, as printed: Cost231 Hata with C_m = 0.
fn path_loss_db(distance_km: f64) -> f64 {
    let correction = 3.2 * (11.75 * DEVICE_HEIGHT_M).log10().powi(2) - 4.97;
    46.3 + 33.9 * FREQUENCY_MHZ.log10() - 13.82 * MAST_HEIGHT_M.log10() - correction
        + (44.9 - 6.55 * DEVICE_HEIGHT_M.log10()) * distance_km.log10()
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Coverage {
    pub uplink: bool,
    pub cell: Option<Dbm>,
}

impl Coverage {
    pub fn of(scenario: &Scenario, plan: &Plan, node: usize, at: Xy, now: Moment) -> Self {
        let working = plan.masts.iter().filter(|(_, outage)| !outage.holds(now));
        let nearest_m = working.map(|(mast, _)| distance(*mast, at)).min_by(f64::total_cmp);
        let in_range = nearest_m.is_some_and(|metres| metres <= scenario.gateways.range_m.0);
        let dbm = |metres: f64| MAST_DBM - path_loss_db(metres.max(50.0) / 1e3);
        Self {
            uplink: in_range || plan.devices[node].gateway,
            cell: nearest_m.map(|metres| Dbm(dbm(metres).round() as i16)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equation_8() {
        // 46.3 + 99.901 - 27.64 + 0.001, and 43.747 for each tenfold distance.
        assert!((path_loss_db(1.0) - 118.562).abs() < 0.001);
        assert!((path_loss_db(10.0) - 162.309).abs() < 0.001);
    }
}
