//! A subscription's `expiryDeadline`.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// Room for nanoseconds and an offset.
const MAX_TEXT: usize = 40;

/// A time as RFC 3339 writes it. It is given back as it was written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Deadline {
    text: String,
    at: SystemTime,
}

impl Deadline {
    /// `None` once it has passed.
    pub fn left(&self) -> Option<Duration> {
        self.at.duration_since(SystemTime::now()).ok()
    }
}

/// `humantime` knows only UTC.
fn parse(text: &str) -> Option<SystemTime> {
    let text = (text.len() <= MAX_TEXT && text.is_ascii()).then(|| text.to_uppercase())?;
    let text = text.strip_suffix('Z').map_or(text.clone(), |local| format!("{local}+00:00"));
    let (local, offset) = text.split_at(text.len().checked_sub("+00:00".len())?);
    let local = humantime::parse_rfc3339(&format!("{local}Z")).ok()?;
    let (sign, offset) = offset.split_at(1);
    let offset = humantime::parse_rfc3339(&format!("1970-01-01T{offset}:00Z")).ok()?;
    let offset = offset.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    match sign {
        "+" => local.checked_sub(offset),
        "-" => local.checked_add(offset),
        _ => None,
    }
}

impl TryFrom<String> for Deadline {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let at = parse(&text).ok_or("expiryDeadline is a time such as 2031-05-17T08:00:00Z")?;
        Ok(Self { text, at })
    }
}

impl From<Deadline> for String {
    fn from(deadline: Deadline) -> Self {
        deadline.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_a_zone_and_may_have_any() {
        let noon = Some(SystemTime::UNIX_EPOCH + Duration::from_secs(12 * 3600));
        for time in ["12:00:00Z", "12:00:00.000z", "17:30:00+05:30", "04:00:00-08:00"] {
            assert_eq!(parse(&format!("1970-01-01T{time}")), noon, "{time}");
        }
        for time in ["12:00:00", "12:00:00+24:00", "12:00:00 01:00", "12:00:00+01:é", ""] {
            assert_eq!(parse(&format!("1970-01-01T{time}")), None, "{time}");
        }
        assert_eq!(["", "Z", "+00:00"].map(parse), [None; 3]);
    }
}
