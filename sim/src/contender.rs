//! What can be simulated: the product's policies, and baselines that exist only here.

use std::fmt;
use std::str::FromStr;

use mayday_proto::sos::Policy;
use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Contender {
    Product(Policy),
    Flooding,
    FinderStyle,
    MeshtasticStyle,
}

impl Contender {
    pub const ALL: &[Self] = &[
        Self::Product(Policy::Adaptive),
        Self::Product(Policy::FiveGSos),
        Self::Product(Policy::MHelp),
        Self::Flooding,
        Self::FinderStyle,
        Self::MeshtasticStyle,
    ];
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Product(policy) => f.pad(&policy.to_string()),
            Self::Flooding => f.pad("flooding"),
            Self::FinderStyle => f.pad("finder-style"),
            Self::MeshtasticStyle => f.pad("meshtastic-style"),
        }
    }
}

impl FromStr for Contender {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.iter().find(|it| it.to_string().eq_ignore_ascii_case(text.trim()));
        found.copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(Self::to_string));
            format!("expected one of {}", names.join(", "))
        })
    }
}

impl Serialize for Contender {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}
