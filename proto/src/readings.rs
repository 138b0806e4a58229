//! What a node knows about its own situation. Each reading may be absent.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geo::Fix;
use crate::time::WallTime;

/// A received power.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
pub struct Dbm(pub i16);

impl Dbm {
    /// Wi-Fi and BLE receivers give out near -90 dBm, so below this, fading loses many frames.
    const SURE: Self = Self(-82);

    pub(crate) fn is_faint(self) -> bool {
        self < Self::SURE
    }

    /// The sure hops that are as costly as the repeats on a hop this faint: one for each 2 dB.
    pub(crate) fn extra_hops(self) -> u8 {
        u8::try_from((i32::from(Self::SURE.0) - i32::from(self.0) + 1) / 2).unwrap_or(0).min(8)
    }

    pub fn watts(self) -> f64 {
        10f64.powf((f64::from(self.0) - 30.0) / 10.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Battery {
    /// From 0 to 100.
    pub percent: f64,
    /// `None` when the gauge does not say.
    pub charging: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Power {
    #[default]
    Unknown,
    Mains,
    Battery(Battery),
}

impl Power {
    pub fn battery(self) -> Option<Battery> {
        match self {
            Self::Battery(battery) => Some(battery),
            Self::Unknown | Self::Mains => None,
        }
    }

    /// Whether the node runs with no battery at all, if that is known.
    pub fn mains(self) -> Option<bool> {
        (self != Self::Unknown).then_some(self == Self::Mains)
    }
}

/// What the receiver said with its last fix.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub speed_m_s: Option<f64>,
    /// Clockwise from true north.
    pub heading_deg: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Readings {
    pub fix: Option<Fix>,
    pub motion: Motion,
    /// It may be off by a multiple of 1024 weeks.
    pub gps_time: Option<WallTime>,
    pub power: Power,
    /// The strongest cell that the modem hears. It does not prove that an uplink works.
    pub cell: Option<Dbm>,
}
