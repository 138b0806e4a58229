//! The papers' formulas. Equations are numbered as in 5G-SOS; times are seconds.

/// Table 5's T_max and T_0, M-HELP's T_max, and the upper bound u_b of equation 5.
pub const T_MAX: f64 = 120.0;

/// The worst localisation accuracy that the papers allow, which stands for "no fix".
pub const WORST_ACCURACY: f64 = 0.001;

const SOC_MAX: f64 = 100.0;

/// What a relay knows about itself.
#[derive(Clone, Copy, Debug)]
pub struct Situation {
    /// LocAcc, from equation 1.
    pub accuracy: f64,
    /// Ic.
    pub in_coverage: bool,
    /// SoC, from 0 to 100.
    pub charge: f64,
}

/// Equation 1: LocAcc from the position error in metres.
pub fn localisation_accuracy(error_m: f64) -> f64 {
    (1.0 / (error_m + 1.0)).max(WORST_ACCURACY)
}

fn unsuitability(relay: Situation, delta: f64) -> f64 {
    let coverage = f64::from(u8::from(relay.in_coverage));
    1.0 / (relay.accuracy + delta) / (coverage + delta) * SOC_MAX / relay.charge.min(SOC_MAX)
}

/// Equation 3: M-HELP's waiting time T_r.
pub fn m_help_wait(relay: Situation, delta: f64) -> f64 {
    T_MAX.min(unsuitability(relay, delta))
}

/// Equation 4: 5G-SOS's waiting time T_r. `rssi_ratio` is the sender's cell signal over the
/// relay's, both in watts.
pub fn five_g_wait(relay: Situation, delta: f64, rssi_ratio: f64, t_max: f64) -> f64 {
    t_max.min(rssi_ratio * unsuitability(relay, delta))
}

/// Equation 5 with Table 4: T_max from the last minute's receptions n_c and distinct incidents n_k.
/// It is also the caller's T_0 (equation 7).
pub fn t_max(receptions: usize, distinct: usize) -> f64 {
    let (a, b) = match receptions {
        0..=10 => (1.0, 0.5),
        11..=200 => (1.0, 0.2),
        _ => (1.0, 0.1),
    };
    let (n_c, n_k) = (receptions as f64, distinct as f64);
    ((a - n_c).powi(2) + b * (n_k - n_c * n_c).powi(2)).min(T_MAX)
}

/// Equation 6: the copies that silence a relay, from the length of its pending list η.
pub fn relay_threshold(rs_max: u8, pending: usize) -> u8 {
    rs_max.saturating_sub(u8::try_from(pending).unwrap_or(u8::MAX)).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: Situation = Situation { accuracy: 0.9, in_coverage: false, charge: 50.0 };

    fn assert_near(value: f64, expected: f64) {
        assert!((value - expected).abs() < 1e-9, "{value} is not {expected}");
    }

    #[test]
    fn equation_1() {
        assert_near(localisation_accuracy(0.0), 1.0);
        assert_near(localisation_accuracy(19.0), 0.05);
        assert_near(localisation_accuracy(5000.0), 0.001);
    }

    #[test]
    fn equation_3() {
        // 1/(0.9 + 0.1) × 1/(0 + 0.1) × 100/50
        assert_near(m_help_wait(GOOD, 0.1), 20.0);
        assert_near(m_help_wait(Situation { in_coverage: true, ..GOOD }, 0.1), 2.0 / 1.1);
        assert_near(m_help_wait(Situation { charge: 4.0, ..GOOD }, 0.1), 120.0);
        assert_near(m_help_wait(Situation { charge: 0.0, ..GOOD }, 0.1), 120.0);
    }

    #[test]
    fn equation_4() {
        assert_near(five_g_wait(GOOD, 0.1, 0.1, 120.0), 2.0);
        assert_near(five_g_wait(GOOD, 0.1, 2.0, 120.0), 40.0);
        assert_near(five_g_wait(GOOD, 0.1, 2.0, 36.0), 36.0);
    }

    #[test]
    fn equation_5() {
        assert_near(t_max(1, 1), 0.0);
        // (1 - 2)² + 0.5 × (1 - 4)²
        assert_near(t_max(2, 1), 5.5);
        assert_near(t_max(3, 1), 36.0);
        assert_near(t_max(3, 3), 22.0);
        assert_near(t_max(5, 1), 120.0);
        // Table 4's second row. No minute has n_k above n_c, but only there does b show.
        assert_near(t_max(11, 116), 105.0);
    }

    #[test]
    fn equation_6() {
        assert_eq!([0, 1, 2, 3, 9].map(|pending| relay_threshold(5, pending)), [5, 4, 3, 2, 1]);
    }
}
