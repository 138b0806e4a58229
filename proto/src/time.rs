//! Node time, ages and times of day. No incident depends on a wall clock; only route warnings do.

use std::ops::{Add, AddAssign};
use std::time::{Duration, UNIX_EPOCH};

/// A point on the node's own clock, which never runs backwards, also across restarts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Moment(u64);

impl Moment {
    pub const ZERO: Self = Self(0);

    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    pub const fn as_micros(self) -> u64 {
        self.0
    }

    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// The time from `earlier` to this moment, or zero if `earlier` is later.
    pub const fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Moment {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(span.as_micros()).unwrap_or(u64::MAX)))
    }
}

impl AddAssign<Duration> for Moment {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

/// What a wall clock said at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WallTime {
    pub at: Moment,
    /// UTC, since 1970.
    pub unix: Duration,
}

/// The earliest of several optional deadlines.
pub(crate) fn earliest(moments: impl IntoIterator<Item = Option<Moment>>) -> Option<Moment> {
    moments.into_iter().flatten().min()
}

/// A time of day, in whole seconds since 1970. It prints and serialises as RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, utoipa::ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Utc(pub u64);

impl Utc {
    /// A clock outside 2020 to 2099 has not been set.
    pub(crate) fn is_plausible(self) -> bool {
        (1_577_836_800..4_102_444_800).contains(&self.0)
    }

    pub(crate) fn earlier(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(span.as_secs()))
    }
}

impl std::fmt::Display for Utc {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(self.0)).fmt(f)
    }
}

impl serde::Serialize for Utc {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Utc {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let time = humantime::parse_rfc3339(&String::deserialize(from)?);
        let time = time.map_err(serde::de::Error::custom)?;
        Ok(Self(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()))
    }
}

/// What a node's best clock said, and whether that clock can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Date {
    /// Since 1970. It is 32 bits wide to keep `Record` small in large simulations.
    seconds: u32,
    /// It came from GPS or from a synchronised clock.
    pub sure: bool,
}

impl Date {
    pub fn new(utc: Utc, sure: bool) -> Option<Self> {
        utc.is_plausible().then_some(Self { seconds: utc.0 as u32, sure })
    }

    /// Whether this should replace an earlier reading of the same moment.
    pub fn corrects(self, earlier: Option<Self>) -> bool {
        match earlier {
            Some(earlier) if earlier.sure == self.sure => {
                earlier.seconds.abs_diff(self.seconds) > 2
            }
            Some(_) => self.sure,
            None => true,
        }
    }

    pub fn utc(self) -> Utc {
        Utc(self.seconds.into())
    }
}

/// The time since something happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Age {
    pub span: Duration,
    /// It may leave out time that a device spent switched off.
    pub at_least: bool,
}

impl From<Duration> for Age {
    fn from(span: Duration) -> Self {
        Self { span, at_least: false }
    }
}

impl Add for Age {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let span = self.span.saturating_add(other.span);
        Self { span, at_least: self.at_least || other.at_least }
    }
}

/// A moment of node time, with what the kernel's clock said then. Each write stores one, which
/// carries the node's clock across restarts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    pub node: Moment,
    pub boot_id: String,
    pub uptime: Duration,
    /// Where this boot began. Time may be missing between an earlier moment and this one.
    pub booted: Moment,
}

impl Checkpoint {
    /// The node's clock at this `uptime`. The kernel can measure the time between two runs only
    /// within one boot, so after a reboot the clock goes on from where it was last stored.
    pub fn resume(&self, boot_id: String, uptime: Duration) -> Self {
        if !boot_id.is_empty() && boot_id == self.boot_id {
            let node = self.node + uptime.saturating_sub(self.uptime);
            return Self { node, boot_id, uptime, booted: self.booted };
        }
        let node = self.node + Duration::from_micros(1);
        Self { node, boot_id, uptime, booted: node }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_away_counts_within_a_boot_and_not_across_one() {
        let (secs, booted) = (Duration::from_secs, Moment(400_000_000));
        let node = Moment::ZERO + secs(500);
        let last = Checkpoint { node, boot_id: "a".into(), uptime: secs(100), booted };
        let resumed = |boot: &str, up| last.resume(boot.into(), secs(up));
        assert_eq!((resumed("a", 130).node, resumed("a", 130).booted), (node + secs(30), booted));
        assert_eq!(resumed("a", 5).node, node);
        let rebooted = resumed("b", 130);
        assert_eq!((rebooted.node, rebooted.booted), (Moment(500_000_001), Moment(500_000_001)));
    }

    #[test]
    fn a_time_of_day_reads_back_from_rfc_3339() {
        let json = serde_json::to_string(&Utc(1_798_747_200)).unwrap();
        assert_eq!(json, r#""2026-12-31T20:00:00Z""#);
        assert_eq!(serde_json::from_str::<Utc>(&json).unwrap(), Utc(1_798_747_200));
    }
}
