//! The values of a plan, each of which checks itself, so that a mistake gets its line.

use std::fmt;
use std::str::FromStr;

use mayday_proto::geo::Point;
use mayday_text::strict::within;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

const MAX_NAME: usize = 32;
const MAX_HOST: usize = 255;
const MAX_METRES: f64 = 500_000.0;

/// A node's name in a plan. It is also the name of that node's log file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String")]
pub struct Name(String);

impl TryFrom<String> for Name {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
        if is_plain && name.starts_with(char::is_alphanumeric) && name.len() <= MAX_NAME {
            return Ok(Self(name));
        }
        Err(format!(
            "a node's name is up to {MAX_NAME} bytes of letters, digits, `-` and `_`, and starts \
             with a letter or a digit"
        ))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A destination for ssh. Neither ssh, nor a shell that runs a `ProxyCommand` with it, can read
/// any part of it as an option or a command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Host(String);

impl Host {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Host {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_plain = |part: &str| {
            part.starts_with(|c: char| c.is_ascii_alphanumeric() || "_:".contains(c))
                && part.chars().all(|c| c.is_ascii_alphanumeric() || "._-:%".contains(c))
        };
        // An IPv6 address has at least two colons.
        let has_port = text.matches(':').count() == 1;
        if !has_port && text.len() <= MAX_HOST && text.splitn(2, '@').all(is_plain) {
            return Ok(Self(text.into()));
        }
        Err("expected HOST or USER@HOST; put a port or any other option in ~/.ssh/config")
    }
}

/// Where a node stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum At {
    /// East and north of any point.
    Metres([f64; 2]),
    Place(Point),
}

impl<'de> Deserialize<'de> for At {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected [east, north] in metres, or a place in quotes")]
        enum Written {
            Metres([f64; 2]),
            Place(String),
        }
        match Written::deserialize(from)? {
            Written::Metres(at) if at.iter().all(|it| it.abs() <= MAX_METRES) => {
                Ok(Self::Metres(at))
            }
            Written::Metres(_) => Err(D::Error::custom(format!("the limit is {MAX_METRES} m"))),
            Written::Place(text) => match mayday_place::read(&text) {
                Ok(place) => Ok(Self::Place(place.point)),
                Err(error) => Err(D::Error::custom(format!("this is no place: {error}"))),
            },
        }
    }
}

/// A number from `LEAST` to `MOST`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Number<const LEAST: u32, const MOST: u32>(pub f64);

impl<'de, const LEAST: u32, const MOST: u32> Deserialize<'de> for Number<LEAST, MOST> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, f64::from(LEAST)..=f64::from(MOST)).map(Self)
    }
}

/// A whole number from `LEAST` to `MOST`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Count<const LEAST: u32, const MOST: u32>(pub u32);

impl<'de, const LEAST: u32, const MOST: u32> Deserialize<'de> for Count<LEAST, MOST> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, LEAST..=MOST).map(Self)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Model {
    #[default]
    Wifi,
    Ble,
    Lora,
    Wire,
}

/// What the simulator is told of the radios. It has its own default for a key that is left out.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[radio]")]
pub struct Radio {
    pub model: Model,
    range_m: Option<Number<1, 1_000_000>>,
    loss_percent: Option<Number<0, 100>>,
    spreading_factor: Option<Count<7, 12>>,
    bandwidth_khz: Option<Number<7, 500>>,
    duty_percent: Option<Number<0, 100>>,
}

impl Radio {
    /// A key that is given, but that the model would ignore.
    pub(crate) fn idle_key(&self) -> Option<&'static str> {
        let for_lora = [
            ("spreading-factor", self.spreading_factor.is_some()),
            ("bandwidth-khz", self.bandwidth_khz.is_some()),
            ("duty-percent", self.duty_percent.is_some()),
        ];
        let (key, _) = for_lora.into_iter().find(|(_, is_given)| *is_given)?;
        (self.model != Model::Lora).then_some(key)
    }
}
