//! What a person may choose about the hotspot.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The limit of an SSID, in bytes.
const MAX_NAME: usize = 32;

/// The network's name, in any script.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(String);

impl Name {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Default for Name {
    fn default() -> Self {
        Self("SOS - call for help".into())
    }
}

impl FromStr for Name {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if text.is_empty() || text.chars().any(mayday_text::is_command) {
            return Err("expected a name on one line, with no control characters".into());
        }
        if text.len() > MAX_NAME {
            return Err(format!(
                "a Wi-Fi network's name has at most {MAX_NAME} bytes, and this has {}",
                text.len()
            ));
        }
        Ok(Self(text.into()))
    }
}

impl TryFrom<String> for Name {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// An ISO 3166 code, which decides the radio's legal channels and power.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Country(String);

impl Country {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Country {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.len() != 2 || !text.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Err("expected a country's two letters, such as US or DE");
        }
        Ok(Self(text.to_ascii_uppercase()))
    }
}

impl TryFrom<String> for Country {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}
