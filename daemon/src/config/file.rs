//! The configuration as it is written. Each value checks itself, so that an error has its line.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use evdev::KeyCode;
use mayday_proto::geo::{Fix, Metres, Point, PointError};
use mayday_proto::hero::{VehicleSettings, WarningPolicy};
use mayday_proto::keys::NodeKey;
use mayday_proto::sos::papers::PaperSettings;
use mayday_proto::sos::{MAX_NAME, Policy};
use mayday_text::strict::{Parsed, within};
use reqwest::Url;
use serde::{Deserialize, Deserializer};

pub type Key = Parsed<NodeKey>;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct File {
    pub name: Option<Parsed<Name>>,
    pub state_dir: Option<PathBuf>,
    pub socket: Option<PathBuf>,
    pub socket_group: Option<String>,
    pub udp: Vec<Udp>,
    pub ble: Vec<Ble>,
    pub sensors: Sensors,
    pub relay: Relay,
    pub trust: Trust,
    pub uplink: Option<Uplink>,
    pub dispatch: Option<Dispatch>,
    pub metrics: Option<Metrics>,
    pub vehicle: Option<Vehicle>,
    pub log: Log,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a link, under a heading written [[udp]]")]
pub struct Udp {
    pub interface: Option<Parsed<Interface>>,
    pub group: Option<Parsed<Group>>,
    #[serde(deserialize_with = "port")]
    pub port: Option<u16>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[serde(expecting = "a link, under a heading written [[ble]]")]
pub struct Ble {
    pub adapter: Option<Parsed<Adapter>>,
    pub company_id: u16,
}

impl Default for Ble {
    fn default() -> Self {
        // The Bluetooth SIG keeps this one for tests.
        Self { adapter: None, company_id: 0xffff }
    }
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
}

impl Default for Dispatch {
    fn default() -> Self {
        Self { listen: Parsed(Listen(([127, 0, 0, 1], 8911).into())), token_file: None }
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

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[vehicle]")]
pub struct Vehicle {
    policy: WarningPolicy,
    corridor_m: Option<Length<10, 2000>>,
    range_m: Option<Length<10, 5000>>,
    horizon_m: Option<Length<100, 20_000>>,
    alert_m: Option<Length<100, 20_000>>,
    pub switch: Option<Input>,
    pub alert_command: Option<String>,
}

impl Vehicle {
    pub fn settings(&self) -> VehicleSettings {
        let default = VehicleSettings::default();
        VehicleSettings {
            policy: self.policy,
            corridor: self.corridor_m.map_or(default.corridor, |it| it.0),
            range: self.range_m.map_or(default.range, |it| it.0),
            horizon: self.horizon_m.map(|it| it.0),
            alert_within: self.alert_m.map(|it| it.0),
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

#[derive(Clone, Copy, Debug)]
struct Length<const MIN: u32, const MAX: u32>(Metres);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Length<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, f64::from(MIN)..=f64::from(MAX)).map(Metres).map(Self)
    }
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

fn port<'de, D: Deserializer<'de>>(from: D) -> Result<Option<u16>, D::Error> {
    within(from, 1..=i64::from(u16::MAX)).map(|port| Some(port as u16))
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

/// Defines a string value with a check, and what to write instead when the check fails.
macro_rules! checked {
    ($name:ident($inner:ty), $expected:expr, $read:expr) => {
        #[derive(Debug)]
        pub struct $name(pub $inner);

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let read: fn(&str) -> Option<$inner> = $read;
                read(text).map(Self).ok_or_else(|| format!("expected {}", $expected))
            }
        }
    };
}

checked!(Name(String), format!("a name of 1 to {MAX_NAME} bytes, on one line"), |text| {
    let fits = (1..=MAX_NAME).contains(&text.len()) && !text.contains(char::is_control);
    fits.then(|| text.to_owned())
});

checked!(Interface(String), "one interface's name as `ip link` shows it, such as wlan0", |text| {
    let odd = |c: char| c.is_whitespace() || c.is_control() || "/:,*".contains(c);
    ((1..=15).contains(&text.len()) && !text.contains(odd)).then(|| text.to_owned())
});

checked!(Adapter(String), "an adapter's name as `rfkill` shows it, such as hci0", |text| {
    text.strip_prefix("hci")?.parse::<u16>().ok().map(|number| format!("hci{number}"))
});

checked!(KeyName(KeyCode), "a key as `evtest` shows it, such as \"KEY_F1\" or \"256\"", |text| {
    text.to_uppercase().parse().ok().or_else(|| text.parse().ok().map(KeyCode))
});

checked!(Group(IpAddr), "a multicast address, such as 239.255.77.68 or ff12::4d44", |text| {
    text.parse().ok().filter(IpAddr::is_multicast)
});

checked!(Listen(SocketAddr), "ADDRESS:PORT, such as 127.0.0.1:8911 or [::]:8911", |text| {
    text.replacen("localhost:", "127.0.0.1:", 1).parse().ok()
});

checked!(Gpsd(Option<String>), "HOST:PORT, such as 127.0.0.1:2947, or \"off\"", |text| {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && !host.contains(['/', ' ']) => {
            port.parse::<u16>().ok().map(|_| Some(text.to_owned()))
        }
        _ => (text == "off").then_some(None),
    }
});

checked!(HttpUrl(Url), "a URL that starts with http:// or https://", |text| {
    Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()))
});
