//! One line of a log. Each field is read by itself, so that an error can name its key.

use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::UNIX_EPOCH;

use mayday_proto::delivery::ParcelHash;
use mayday_proto::event::LOG_VERSION;
use mayday_proto::incident::IncidentId;
use mayday_proto::keys::{NodeId, NodeKey};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::record::{Hop, Micros, Parcel, Purpose, SECOND, Setup, Start, What};

/// Three centuries, which keeps sums of microseconds far from overflow.
const MAX_T: f64 = 1e10;
const YEAR_10000: Micros = 253_402_300_800 * SECOND;

#[derive(Debug)]
pub struct Line {
    pub node: NodeId,
    pub run: String,
    pub t: Micros,
    pub wall: Option<Micros>,
    pub event: Event,
}

#[derive(Debug)]
pub enum Event {
    Start(Start),
    Traffic {
        link: String,
        sent: u64,
        received: u64,
    },
    /// A trial changed the policy or began one of its runs, or it ended.
    Trial {
        setup: Setup,
        label: Option<String>,
    },
    UplinkFailed,
    /// A frame about an incident came in, and was dropped.
    Overheard,
    Incident {
        incident: IncidentId,
        parcel: Parcel,
        what: What,
        trail: Vec<Hop>,
    },
    OtherFrame {
        incident: Option<IncidentId>,
        parcel: Option<ParcelHash>,
        digest: u32,
    },
    Other,
}

#[derive(Debug, thiserror::Error)]
pub enum FieldError {
    #[error("the key `{0}` is missing")]
    Missing(&'static str),
    #[error("`{0}` cannot be read: {1}")]
    Wrong(&'static str, String),
    #[error("`v` is {0}, and this mayday reads version {LOG_VERSION}; use the one that wrote it")]
    Version(u64),
    #[error("the key `v` is missing; is this a mayday event log?")]
    Foreign,
}

#[derive(Debug, Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// A JSON object whose values have not been read yet.
#[derive(Debug)]
pub struct Fields<'a>(Vec<(Text<'a>, &'a RawValue)>);

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Self(Vec::with_capacity(16)))
    }
}

/// serde_json's message without its line and column, which are not those of the file.
pub fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(text.as_str(), |(cause, _)| cause);
    cause.chars().take(200).collect()
}

/// Microseconds since 1970. A node writes UTC, but tools that rewrite JSON may use their own time
/// zone.
fn micros(time: &str) -> Option<Micros> {
    let (time, ahead) = match time.rfind(['+', '-']).filter(|at| *at >= "2026-03-01T09".len()) {
        Some(at) => {
            let zone = time[at..].replace(':', "");
            if zone.len() != "+0100".len() {
                return None;
            }
            let zone: i16 = zone.parse().ok()?;
            (&time[..at], Micros::from(zone / 100) * 3600 + Micros::from(zone % 100) * 60)
        }
        None => (time, 0),
    };
    let since = humantime::parse_rfc3339_weak(time).ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(since.as_micros() as Micros - ahead * SECOND).filter(|wall| (0..YEAR_10000).contains(wall))
}

impl<'a> Fields<'a> {
    fn need<T: Deserialize<'a>>(&self, key: &'static str) -> Result<T, FieldError> {
        let found = self.0.iter().find(|(name, _)| name.0 == key);
        let (_, value) = found.ok_or(FieldError::Missing(key))?;
        serde_json::from_str(value.get()).map_err(|error| FieldError::Wrong(key, cause(&error)))
    }

    /// Reads a field that may be missing, because no metric depends on it.
    fn maybe<T: Deserialize<'a>>(&self, key: &'static str) -> Result<Option<T>, FieldError> {
        match self.need(key) {
            Err(FieldError::Missing(_)) => Ok(None),
            found => found,
        }
    }

    pub fn line(&self) -> Result<Line, FieldError> {
        let version = self.maybe::<u64>("v")?.ok_or(FieldError::Foreign)?;
        if version != u64::from(LOG_VERSION) {
            return Err(FieldError::Version(version));
        }
        let (node, run) = (self.need("node")?, self.need("run")?);
        Ok(Line { node, run, t: self.t()?, wall: self.wall()?, event: self.event()? })
    }

    fn t(&self) -> Result<Micros, FieldError> {
        match self.need::<f64>("t")? {
            t if t.abs() <= MAX_T => Ok((t * 1e6).round() as Micros),
            t => Err(FieldError::Wrong("t", format!("no clock has run for {t:e} seconds"))),
        }
    }

    fn wall(&self) -> Result<Option<Micros>, FieldError> {
        let Some(Text(time)) = self.need("time")? else { return Ok(None) };
        let wrong =
            || FieldError::Wrong("time", "expected a time like 2026-03-01T09:30:00Z".into());
        micros(&time).map(Some).ok_or_else(wrong)
    }

    fn digest(&self) -> Result<u32, FieldError> {
        let mut hasher = DefaultHasher::new();
        self.need::<Text<'_>>("link")?.0.hash(&mut hasher);
        self.text("reason")?.hash(&mut hasher);
        (self.maybe::<NodeId>("next")?, self.maybe::<u32>("attempt")?).hash(&mut hasher);
        Ok(hasher.finish() as u32)
    }

    fn text(&self, key: &'static str) -> Result<Option<Cow<'a, str>>, FieldError> {
        Ok(self.maybe(key)?.map(|Text(text)| text))
    }

    fn event(&self) -> Result<Event, FieldError> {
        let mut trail = None;
        let what = match &*self.need::<Text<'_>>("event")?.0 {
            "raised" => What::Raised {
                purpose: match self.text("cause")?.as_deref() {
                    None | Some("new") => Purpose::Opening,
                    Some("position" | "ended" | "media") => Purpose::Position,
                    Some(_) => Purpose::Other,
                },
                level: self.maybe("level")?,
                drill: self.maybe("drill")?,
                at: self.maybe("position")?,
            },
            "heard" => What::Heard {
                from: self.need("from")?,
                caller: self.maybe::<NodeKey>("caller")?.map(|key| key.id()),
                hops: self.maybe("hops")?,
                on_air: self.need::<Option<Text<'_>>>("link")?.is_some(),
                at: self.maybe("position")?,
            },
            "send" | "forward" => What::Sent { digest: self.digest()? },
            "uplink" => What::Uplink,
            "relayed" => What::Relayed { by: self.need("by")? },
            "delivered" => {
                trail = self.maybe("trail")?;
                What::Delivered { hops: self.maybe("hops")?, caller_at: self.maybe("position")? }
            }
            "confirmed" => What::Confirmed {
                own: self.need("own")?,
                dispatch: self.need::<NodeKey>("dispatch")?.id(),
            },
            "receipt" if self.text("parcel")?.is_none() => What::Receipt { digest: self.digest()? },
            "receipt" | "reply_sent" | "sync_sent" => return self.other_frame(),
            other => return self.housekeeping(other),
        };
        let (incident, revision) = (self.need("call")?, self.need("revision")?);
        let parcel = Parcel { revision, hash: self.maybe("parcel")? };
        Ok(Event::Incident { incident, parcel, what, trail: trail.unwrap_or_default() })
    }

    fn other_frame(&self) -> Result<Event, FieldError> {
        let (incident, parcel) = (self.maybe("call")?, self.maybe("parcel")?);
        Ok(Event::OtherFrame { incident, parcel, digest: self.digest()? })
    }

    fn setup(&self) -> Result<Setup, FieldError> {
        let policy: String = self.need("policy")?;
        let time_scale = if policy == "adaptive" { None } else { self.maybe("time_scale")? };
        Ok(Setup { policy, time_scale })
    }

    fn housekeeping(&self, event: &str) -> Result<Event, FieldError> {
        Ok(match event {
            "start" => Event::Start(Start {
                name: self.need("name")?,
                setup: self.setup()?,
                dispatch: self.need("dispatch")?,
            }),
            "trial" | "trial_end" => {
                Event::Trial { setup: self.setup()?, label: self.maybe("label")?.flatten() }
            }
            "traffic" => Event::Traffic {
                link: self.need("link")?,
                sent: self.need("frames_sent")?,
                received: self.need("frames_received")?,
            },
            "fault" if self.text("part")?.as_deref() == Some("uplink") => Event::UplinkFailed,
            "drop" if self.text("call")?.and(self.text("link")?).is_some() => Event::Overheard,
            // An unknown event may be from a later version, if its name has the usual form.
            _ if event.bytes().all(|it| matches!(it, b'a'..=b'z' | b'0'..=b'9' | b'_')) => {
                Event::Other
            }
            _ => {
                let why = "an event's name has only small letters, digits and `_`";
                return Err(FieldError::Wrong("event", why.into()));
            }
        })
    }
}
