//! TCX. Each `Track` is a part, and those of one activity or course are one recording.

use super::walk::{Step, Tag, Walk};
use crate::RouteError;
use crate::parts::{Kind, Parts};

pub(super) fn read(walk: &mut Walk, parts: &mut Parts) -> Result<(), RouteError> {
    let (mut first, mut name) = (0, String::new());
    let (mut lat, mut lon) = (String::new(), String::new());
    while let Some(step) = walk.step()? {
        match step {
            // Laps and turn instructions have positions too, which are not the track.
            Step::Open(Tag::Trackpoint, _) => (lat, lon) = Default::default(),
            Step::Close(Tag::LatitudeDegrees, _) => lat.clone_from(&walk.text),
            Step::Close(Tag::LongitudeDegrees, _) => lon.clone_from(&walk.text),
            Step::Close(Tag::Trackpoint, _) if lat.is_empty() && lon.is_empty() => {
                parts.skip_without_fix();
            }
            Step::Close(Tag::Trackpoint, _) => parts.push_written(walk.at, &lat, &lon)?,
            Step::Close(Tag::Track, _) => parts.close(Kind::Track)?,
            Step::Close(Tag::Name, Some(Tag::Course)) => name.clone_from(&walk.text),
            Step::Close(Tag::Course, _) => {
                parts.name_since(first, &std::mem::take(&mut name));
                parts.one_recording_since(first);
                first = parts.count();
            }
            _ => {}
        }
    }
    Ok(())
}
