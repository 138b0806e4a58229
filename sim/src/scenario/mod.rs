//! A scenario as it is written. `docs/reference/simulator.md` describes every key.

mod check;
mod load;
mod values;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;

use crate::map::Xy;
use crate::streets::fcd::Fcd;
pub use load::{Change, PRESETS, ScenarioError};
pub(crate) use values::{Count, Number, Positive, Span};

const MAX_NODES: u32 = 100_000;
const MAX_INCIDENTS: u32 = 200_000;
/// A sealed incident's frame as it leaves a caller with a name of ten bytes, before its text.
const BARE_INCIDENT: usize = 193;

type Metres = Positive<1_000_000>;
type Seconds = Number<86_400>;
type Percent = Number<100>;
/// A time, in units of the time that one incident takes on the link.
type Frames = Number<100_000>;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Scenario {
    pub about: String,
    pub(crate) area: Area,
    pub(crate) radio: Radio,
    pub(crate) gateways: Gateways,
    pub(crate) nodes: BTreeMap<String, Group>,
    #[serde(rename = "calls")]
    pub(crate) incidents: Incidents,
    pub(crate) failures: Failures,
    pub(crate) energy: Energy,
    pub(crate) papers: Papers,
    pub(crate) flooding: Flooding,
    pub(crate) finder_style: Finder,
    pub(crate) meshtastic_style: Meshtastic,
    /// Makes this a scenario of route warnings, and not of incidents.
    pub(crate) streets: Option<Streets>,
    pub(crate) emergency: Emergency,
    pub(crate) vehicle: Vehicle,
    /// Makes this a scenario of push-to-talk, and not of incidents.
    pub(crate) talk: Option<Talk>,
    /// What `streets.fcd` holds.
    #[serde(skip)]
    pub(crate) fcd: Option<Arc<Fcd>>,
}

/// Defines a section, with the default of each key.
macro_rules! section {
    ($name:ident, $expecting:literal, { $($(#[$doc:meta])* $key:ident: $kind:ty = $default:expr,)* }) => {
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = $expecting)]
        pub(crate) struct $name {
            $($(#[$doc])* pub $key: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    };
}

section!(Area, "[area]", {
    width_m: Metres = Positive(1000.0),
    height_m: Metres = Positive(1000.0),
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Model {
    Paper,
    Wifi,
    Ble,
    Lora,
    Wire,
    Sidelink,
}

section!(Radio, "[radio]", {
    model: Model = Model::Wifi,
    range_m: Metres = Positive(100.0),
    loss_percent: Percent = Number(0.0),
    /// Pairs of nodes. When given, distance decides nothing.
    hears: Option<Vec<[u32; 2]>> = None,
    #[serde(rename = "call-s")]
    incident_s: Positive<3600> = Positive(10.0),
    rate_kbit: Positive<10_000_000> = Positive(1000.0),
    fragment_ms: Positive<10_000> = Positive(150.0),
    spreading_factor: Count<7, 12> = Count(11),
    bandwidth_khz: Number<500, 7> = Number(250.0),
    duty_percent: Positive<100> = Positive(100.0),
    fading_db: Number<20> = Number(4.0),
    path_loss_exponent: Number<6, 2> = Number(3.0),
    slot_ms: Number<20, 1> = Number(1.0),
    signalling_slots: Count<1, 100> = Count(17),
    resource_sets: Count<1, 3> = Count(3),
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GatewayKind {
    Mast,
    Node,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Placement {
    Random,
    Spread,
    Clustered,
}

section!(Gateways, "[gateways]", {
    kind: GatewayKind = GatewayKind::Node,
    count: Option<Count<0, 1000>> = None,
    at: Vec<Xy> = Vec::new(),
    placement: Placement = Placement::Random,
    range_m: Metres = Positive(1500.0),
    #[serde(rename = "call-s")]
    incident_s: Positive<60> = Positive(0.02),
});

section!(Group, "a group, under a heading such as [nodes.phones]", {
    count: Option<Count<0, MAX_NODES>> = None,
    at: Vec<Xy> = Vec::new(),
    centre: Option<Xy> = None,
    radius_m: Option<Metres> = None,
    speed_m_s: Number<100> = Number(0.0),
    pause_s: Seconds = Number(0.0),
    stops: Vec<Xy> = Vec::new(),
    battery_percent: Span<100> = Span([0.0, 100.0]),
    accuracy_m: Option<Span<10_000>> = None,
});

section!(Incidents, "[calls]", {
    count: Option<Count<0, MAX_INCIDENTS>> = None,
    percent: Option<Percent> = None,
    from: Vec<u32> = Vec::new(),
    /// A time for each of `from`, in place of a random one.
    at_s: Vec<Seconds> = Vec::new(),
    interval_s: Seconds = Number(60.0),
    after_s: Seconds = Number(600.0),
    text_bytes: Count<0, 240> = Count(32),
    /// Whether callers have a position of their own.
    fix: bool = true,
});

section!(Failures, "[failures]", {
    nodes_percent: Percent = Number(0.0),
    gateways: Count<0, 1000> = Count(0),
    down_s: Option<Positive<86_400>> = None,
});

section!(Energy, "[energy]", {
    battery_j: Positive<10_000_000> = Positive(100.0),
    send_mj: Number<1_000_000> = Number(mayday_report::SEND_MJ),
    receive_mj: Number<1_000_000> = Number(mayday_report::RECEIVE_MJ),
    idle_mw: Number<1_000_000> = Number(0.0),
});

section!(Papers, "[papers]", {
    delta: Positive<1000> = Positive(0.1),
    rs_max: Count<1, 255> = Count(5),
    time_scale: Positive<1000> = Positive(1.0),
});

section!(Flooding, "[flooding]", {
    jitter_frames: Frames = Number(10.0),
    sends: Count<1, 255> = Count(1),
});

section!(Finder, "[finder-style]", {
    cluster_percent: Percent = Number(50.0),
    recluster_s: Positive<86_400> = Positive(10.0),
    sends: Count<1, 255> = Count(4),
    retry_frames: Frames = Number(20.0),
});

section!(Meshtastic, "[meshtastic-style]", {
    slot_frames: Frames = Number(0.1),
    hop_limit: Count<0, 7> = Count(7),
});

section!(Streets, "[streets]", {
    block_m: Number<10_000, 20> = Number(250.0),
    cars: Count<0, 20_000> = Count(800),
    speed_m_s: Span<100, 1> = Span([8.0, 20.0]),
    pause_s: Span<86_400, 1> = Span([5.0, 30.0]),
    /// A SUMO trace, which takes the grid's place.
    fcd: Option<PathBuf> = None,
});

section!(Emergency, "[emergency]", {
    route: Vec<Xy> = Vec::new(),
    speed_m_s: Number<100, 1> = Number(15.0),
    /// Its id in the trace.
    id: Option<String> = None,
});

section!(Vehicle, "[vehicle]", {
    corridor_m: Number<2000, 10> = Number(200.0),
    range_m: Number<5000, 10> = Number(300.0),
    horizon_m: Option<Number<20_000, 100>> = None,
});

section!(Talk, "[talk]", {
    turns: Count<1, 1000> = Count(20),
    /// Short of the channel's limit on talk time.
    speak_s: Span<25, 1> = Span([2.0, 5.0]),
    gap_s: Span<600, 1> = Span([1.0, 3.0]),
    clash_percent: Percent = Number(0.0),
    max_hops: Count<1, 16> = Count(8),
});

impl Gateways {
    pub fn len(&self) -> usize {
        self.count.map_or(self.at.len().max(1), |count| count.0 as usize)
    }
}

impl Energy {
    /// One percent of a battery.
    pub fn percent_mj(&self) -> f64 {
        self.battery_j.0 * 10.0
    }
}

impl Group {
    pub fn len(&self) -> usize {
        self.count.map_or(self.at.len(), |count| count.0 as usize)
    }
}

impl Scenario {
    /// The nodes that are not gateways.
    pub(crate) fn people(&self) -> usize {
        self.nodes.values().map(Group::len).sum()
    }

    pub(crate) fn incident_bytes(&self) -> usize {
        BARE_INCIDENT + self.incidents.text_bytes.0 as usize
    }

    pub fn count_nodes(&self) -> usize {
        if let Some(streets) = &self.streets {
            return self.fcd.as_ref().map_or(streets.cars.0 as usize + 1, |fcd| fcd.vehicles.len());
        }
        let gateways = &self.gateways;
        self.people()
            + if gateways.kind == GatewayKind::Node && self.talk.is_none() {
                gateways.len()
            } else {
                0
            }
    }

    pub fn count_incidents(&self) -> usize {
        match (self.incidents.count, self.incidents.percent) {
            _ if self.streets.is_some() || self.talk.is_some() => 0,
            (Some(count), _) => count.0 as usize,
            (None, Some(percent)) => (self.people() as f64 * percent.0 / 100.0).round() as usize,
            (None, None) => self.incidents.from.len().max(1),
        }
    }
}
