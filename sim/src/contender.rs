//! What can be simulated: the product's policies, and baselines that exist only here.

use std::fmt;
use std::str::FromStr;

use mayday_proto::delivery::Policy;
use serde::{Serialize, Serializer};

use crate::{RunError, Scenario};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Contender {
    Product(Policy),
    Flooding,
    FinderStyle,
    MeshtasticStyle,
    /// The product, with the paper's rule for route warnings.
    Hero,
    /// The product, with no member willing to relay speech.
    NoRelays,
}

impl Contender {
    pub const OF_INCIDENTS: &[Self] = &[
        Self::Product(Policy::Adaptive),
        Self::Product(Policy::FiveGSos),
        Self::Product(Policy::MHelp),
        Self::Flooding,
        Self::FinderStyle,
        Self::MeshtasticStyle,
    ];
    const OF_WARNINGS: &[Self] = &[Self::Product(Policy::Adaptive), Self::Hero, Self::Flooding];
    const OF_TALK: &[Self] = &[Self::Product(Policy::Adaptive), Self::NoRelays];

    pub fn all() -> impl Iterator<Item = &'static Self> {
        Self::OF_INCIDENTS.iter().chain([&Self::Hero, &Self::NoRelays])
    }

    fn list(all: impl Iterator<Item = &'static Self>) -> String {
        Vec::from_iter(all.map(Self::to_string)).join(", ")
    }
}

impl Scenario {
    /// Those that can run it.
    pub fn policies(&self) -> &'static [Contender] {
        match (&self.streets, &self.talk) {
            (Some(_), _) => Contender::OF_WARNINGS,
            (_, Some(_)) => Contender::OF_TALK,
            _ => Contender::OF_INCIDENTS,
        }
    }

    pub fn allows(&self, policy: Contender) -> Result<(), RunError> {
        let refusal = || RunError::Policy(policy, Contender::list(self.policies().iter()));
        self.policies().contains(&policy).then_some(()).ok_or_else(refusal)
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Product(policy) => f.pad(&policy.to_string()),
            Self::Flooding => f.pad("flooding"),
            Self::FinderStyle => f.pad("finder-style"),
            Self::MeshtasticStyle => f.pad("meshtastic-style"),
            Self::Hero => f.pad("hero"),
            Self::NoRelays => f.pad("no-relays"),
        }
    }
}

impl FromStr for Contender {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::all().find(|it| it.to_string().eq_ignore_ascii_case(text.trim()));
        found.copied().ok_or_else(|| format!("expected one of {}", Self::list(Self::all())))
    }
}

impl Serialize for Contender {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}
