//! How well placed a node is to forward: 0 is best, 1 is worst, and a missing reading is 0.5.

use crate::event::Inputs;

const NEUTRAL: f64 = 0.5;

/// Below this charge, and off the charger, a node lets others go first even when it is named.
const NEARLY_FLAT: f64 = 15.0;

/// A sender heard at this level is far enough for a useful hop, and still heard reliably.
const BEST_RSSI: f64 = -75.0;

/// Where `value` lies between `best` and `worst`, from 0 to 1.
fn scale(value: f64, best: f64, worst: f64) -> f64 {
    ((value - best) / (worst - best)).clamp(0.0, 1.0)
}

pub(super) fn rank(inputs: &Inputs) -> f64 {
    let power = match (inputs.mains, inputs.battery) {
        (Some(true), _) => Some(0.0),
        (_, Some(battery)) => {
            let used = scale(battery.percent, 100.0, 0.0);
            Some(if battery.charging == Some(true) { used / 2.0 } else { used })
        }
        _ => None,
    };
    let neighbour = inputs.rssi_dbm.map(|dbm| match f64::from(dbm.0) {
        near if near > BEST_RSSI => scale(near, BEST_RSSI, -35.0),
        faint => scale(faint, BEST_RSSI, -95.0),
    });
    let weighted = [
        (0.40, power),
        (0.15, neighbour),
        (0.15, inputs.cell_dbm.map(|dbm| scale(dbm.0.into(), -60.0, -130.0))),
        (0.10, inputs.accuracy_m.map(|metres| scale(metres.0, 0.0, 60.0))),
        (0.10, Some(if inputs.coverage { 0.0 } else { 1.0 })),
        (0.10, inputs.load),
    ];
    weighted.iter().map(|(weight, reading)| weight * reading.unwrap_or(NEUTRAL)).sum()
}

pub(super) fn is_poor(inputs: &Inputs) -> bool {
    inputs.battery.is_some_and(|b| b.percent < NEARLY_FLAT && b.charging != Some(true))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::Metres;
    use crate::readings::{Battery, Dbm};

    #[test]
    fn each_reading_moves_the_rank_either_side_of_a_missing_one() {
        let none = Inputs::default();
        let battery = |percent| Some(Battery { percent, charging: Some(false) });
        let pairs = [
            (Inputs { battery: battery(90.0), ..none }, Inputs { battery: battery(20.0), ..none }),
            (
                Inputs { rssi_dbm: Some(Dbm(-72)), ..none },
                Inputs { rssi_dbm: Some(Dbm(-40)), ..none },
            ),
            (
                Inputs { rssi_dbm: Some(Dbm(-78)), ..none },
                Inputs { rssi_dbm: Some(Dbm(-93)), ..none },
            ),
            (
                Inputs { cell_dbm: Some(Dbm(-70)), ..none },
                Inputs { cell_dbm: Some(Dbm(-120)), ..none },
            ),
            (
                Inputs { accuracy_m: Some(Metres(5.0)), ..none },
                Inputs { accuracy_m: Some(Metres(200.0)), ..none },
            ),
            (Inputs { load: Some(0.0), ..none }, Inputs { load: Some(0.9), ..none }),
        ];
        for (good, bad) in pairs {
            assert!(rank(&good) < rank(&none) && rank(&none) < rank(&bad), "{good:?} {bad:?}");
        }
        assert!(rank(&Inputs { coverage: true, ..none }) < rank(&none));
        assert!(rank(&Inputs { mains: Some(true), ..none }) < rank(&none));
    }
}
