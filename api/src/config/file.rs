//! The configuration as it is written.

use std::path::PathBuf;

use mayday_proto::delivery::Policy;
use mayday_proto::delivery::papers::PaperSettings;
use mayday_proto::geo::{Fix, Metres, Point, PointError};
use mayday_proto::incident::TriggerSettings;
use mayday_proto::keys::NodeKey;
use mayday_proto::ptt::{ChannelKey, ChannelSettings};
use mayday_proto::warning::{VehicleSettings, WarningPolicy};
use mayday_text::strict::{Parsed, within};
use serde::{Deserialize, Deserializer};

use super::links::{Ble, Udp};
use super::values::{Gpsd, HttpUrl, KeyName, Listen, MqttUrl, Name, Number, Organisation, Topic};

pub type Key = Parsed<NodeKey>;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct File {
    pub name: Option<Parsed<Name>>,
    pub state_dir: Option<PathBuf>,
    pub socket: Option<PathBuf>,
    pub socket_group: Option<String>,
    pub media_mib: Option<Number<1, 1_000_000>>,
    pub udp: Vec<Udp>,
    pub ble: Vec<Ble>,
    pub(super) kiss: Vec<super::kiss::Section>,
    pub(super) meshtastic: Vec<super::meshtastic::Section>,
    pub sensors: Sensors,
    pub relay: Relay,
    pub trust: Trust,
    pub uplink: Option<Uplink>,
    pub dispatch: Option<Dispatch>,
    pub metrics: Option<Metrics>,
    pub guest: Option<Guest>,
    pub vehicle: Option<Vehicle>,
    pub triggers: Triggers,
    pub notify: Notify,
    pub channel: Vec<Channel>,
    pub calls: Option<super::phone::Section>,
    pub phone: super::phone::PhoneSection,
    pub broker: Option<Broker>,
    pub handoff: Option<super::handoff::Settings>,
    pub log: Log,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[sensors]")]
pub struct Sensors {
    pub gpsd: Parsed<Gpsd>,
    pub power_supply_dir: PathBuf,
    pub modem_manager: bool,
    pub position: Option<Surveyed>,
}

impl Default for Sensors {
    fn default() -> Self {
        Self {
            gpsd: Parsed(Gpsd(Some("127.0.0.1:2947".into()))),
            power_supply_dir: "/sys/class/power_supply".into(),
            modem_manager: true,
            position: None,
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[relay]")]
pub struct Relay {
    pub policy: Policy,
    #[serde(deserialize_with = "factor")]
    pub time_scale: f64,
    #[serde(deserialize_with = "factor")]
    pub delta: f64,
    pub rs_max: u8,
}

impl Default for Relay {
    fn default() -> Self {
        let PaperSettings { time_scale, delta, rs_max } = PaperSettings::default();
        Self { policy: Policy::default(), time_scale, delta, rs_max }
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "[trust]")]
pub struct Trust {
    pub dispatch: Vec<Key>,
    pub responders: Vec<Key>,
    pub vehicles: Vec<Key>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[uplink]")]
pub struct Uplink {
    pub url: Option<Parsed<HttpUrl>>,
    pub check_s: u32,
    pub ca_file: Option<PathBuf>,
}

impl Default for Uplink {
    fn default() -> Self {
        Self { url: None, check_s: 60, ca_file: None }
    }
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[dispatch]")]
pub struct Dispatch {
    pub listen: Parsed<Listen>,
    pub token_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    pub allow_plain_http: bool,
    pub map: Option<PathBuf>,
    pub reach_m: Option<Number<1, 100_000>>,
}

impl Default for Dispatch {
    fn default() -> Self {
        let listen = Parsed(Listen(([127, 0, 0, 1], 8911).into()));
        Self {
            listen,
            token_file: None,
            cert_file: None,
            key_file: None,
            allow_plain_http: false,
            map: None,
            reach_m: None,
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[metrics]")]
pub struct Metrics {
    pub listen: Parsed<Listen>,
    pub token_file: Option<PathBuf>,
}

impl Default for Metrics {
    fn default() -> Self {
        Self { listen: Parsed(Listen(([127, 0, 0, 1], 8912).into())), token_file: None }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "[guest]")]
pub struct Guest {
    pub listen: Parsed<Listen>,
    pub run_by: Option<Parsed<Organisation>>,
    pub reach_m: Option<Number<1, 10_000>>,
    pub translations: Option<PathBuf>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[vehicle]")]
pub struct Vehicle {
    policy: WarningPolicy,
    corridor_m: Option<Number<10, 2000>>,
    range_m: Option<Number<10, 5000>>,
    horizon_m: Option<Number<100, 20_000>>,
    alert_m: Option<Number<100, 20_000>>,
    pub switch: Option<Input>,
    pub lamp: Option<PathBuf>,
    pub buzzer: Option<PathBuf>,
    pub alert_command: Option<String>,
}

impl Vehicle {
    pub fn settings(&self) -> VehicleSettings {
        let default = VehicleSettings::default();
        VehicleSettings {
            policy: self.policy,
            corridor: self.corridor_m.map_or(default.corridor, Number::metres),
            range: self.range_m.map_or(default.range, Number::metres),
            horizon: self.horizon_m.map(Number::metres),
            alert_within: self.alert_m.map(Number::metres),
            has_switch: self.switch.is_some(),
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "{ path = …, key = … }")]
pub struct Input {
    pub path: PathBuf,
    pub key: Option<Parsed<KeyName>>,
    #[serde(default)]
    pub active_low: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[triggers]")]
pub struct Triggers {
    pub button: Option<Input>,
    pub cancel_button: Option<Input>,
    pub accelerometer: Option<PathBuf>,
    pub crash_g: Option<Number<2, 200>>,
    hold_s: Option<Number<0, 60>>,
    button_countdown_s: Option<Number<0, 600>>,
    crash_countdown_s: Option<Number<0, 600>>,
    pub command: Option<String>,
}

impl Triggers {
    pub fn settings(&self) -> TriggerSettings {
        let default = TriggerSettings::default();
        TriggerSettings {
            hold: self.hold_s.map_or(default.hold, Number::seconds),
            button_countdown: self
                .button_countdown_s
                .map_or(default.button_countdown, Number::seconds),
            crash_countdown: self
                .crash_countdown_s
                .map_or(default.crash_countdown, Number::seconds),
        }
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "[notify]")]
pub struct Notify {
    pub command: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[serde(expecting = "a channel, under a heading written [[channel]]")]
pub struct Channel {
    name: Parsed<Name>,
    pub key_file: Option<PathBuf>,
    priority: Option<u8>,
    talk_limit_s: Option<Number<5, 600>>,
    relay: Option<bool>,
    max_hops: Option<Number<1, 16>>,
    #[serde(default)]
    offer: bool,
    keep_alive_s: Option<Number<5, 240>>,
}

impl Channel {
    /// With no key yet.
    pub fn settings(&self) -> ChannelSettings {
        let default = ChannelSettings::new(&self.name.0.0, ChannelKey([0; 32]));
        ChannelSettings {
            priority: self.priority.unwrap_or(default.priority),
            talk_limit: self.talk_limit_s.map_or(default.talk_limit, Number::seconds),
            relay: self.relay.unwrap_or(default.relay),
            max_hops: self.max_hops.map_or(default.max_hops, |hops| hops.0 as u8),
            offer: self.offer,
            keep_alive: self.keep_alive_s.map(Number::seconds),
            ..default
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "[broker]")]
pub struct Broker {
    pub url: Parsed<MqttUrl>,
    pub ca_file: Option<PathBuf>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub topic: Option<Parsed<Topic>>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[log]")]
pub struct Log {
    #[serde(deserialize_with = "file_kib")]
    pub file_kib: u64,
    #[serde(deserialize_with = "files")]
    pub files: u32,
}

impl Default for Log {
    fn default() -> Self {
        Self { file_kib: 8192, files: 4 }
    }
}

fn factor<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    within(from, 0.000_001..=1000.0)
}

fn file_kib<'de, D: Deserializer<'de>>(from: D) -> Result<u64, D::Error> {
    within(from, 4..=1024 * 1024)
}

fn files<'de, D: Deserializer<'de>>(from: D) -> Result<u32, D::Error> {
    within(from, 1..=100)
}

fn accuracy<'de, D: Deserializer<'de>>(from: D) -> Result<Option<f64>, D::Error> {
    within(from, 0.0..=60_000.0).map(Some)
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "Position")]
pub struct Surveyed(pub Fix);

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "{ lat = …, lon = … }")]
struct Position {
    lat: f64,
    lon: f64,
    #[serde(default, deserialize_with = "accuracy")]
    accuracy_m: Option<f64>,
}

impl TryFrom<Position> for Surveyed {
    type Error = PointError;

    fn try_from(position: Position) -> Result<Self, PointError> {
        let point = Point::from_degrees(position.lat, position.lon)?;
        Ok(Self(Fix { point, accuracy: position.accuracy_m.map(Metres), taken: None }))
    }
}
