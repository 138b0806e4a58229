//! GPX 1.0 and 1.1. Each `trkseg` and each `rte` is a part, and the segments of a `trk` are one
//! recording.

use quick_xml::events::BytesStart;

use super::walk::{Step, Tag, Walk};
use crate::RouteError;
use crate::error::quote;
use crate::parts::{Kind, Parts};

pub(super) fn read(walk: &mut Walk, parts: &mut Parts) -> Result<(), RouteError> {
    let (mut within, mut named, mut name) = (None, 0, String::new());
    while let Some(step) = walk.step()? {
        match (step, within) {
            (Step::Open(tag @ (Tag::Trk | Tag::Rte), _), None) => within = Some(tag),
            // Garmin keeps the road between two `rtept`s as `gpxx:rpt`s inside the first.
            (Step::Open(Tag::Rtept | Tag::Rpt, element), Some(Tag::Rte))
            | (Step::Open(Tag::Trkpt, element), Some(Tag::Trk)) => point(&element, walk, parts)?,
            (Step::Close(Tag::Name, Some(Tag::Trk | Tag::Rte)), _) => name.clone_from(&walk.text),
            (Step::Close(Tag::Trkseg, _), _) => parts.close(Kind::Track)?,
            (Step::Close(tag, _), _) if within == Some(tag) => {
                parts.close(if tag == Tag::Trk { Kind::Track } else { Kind::Route })?;
                parts.name_since(named, &std::mem::take(&mut name));
                parts.one_recording_since(named);
                (within, named) = (None, parts.count());
            }
            _ => {}
        }
    }
    Ok(())
}

fn point(element: &BytesStart, walk: &Walk, parts: &mut Parts) -> Result<(), RouteError> {
    let (mut lat, mut lon) = Default::default();
    // The check for repeated attributes compares every pair.
    for attribute in element.attributes().with_checks(false) {
        let attribute = attribute.map_err(|why| walk.broken(walk.at, &quote(&why.to_string())))?;
        let key = attribute.key.local_name().into_inner();
        if key.eq_ignore_ascii_case("lat") {
            lat = attribute.value;
        } else if key.eq_ignore_ascii_case("lon") {
            lon = attribute.value;
        }
    }
    parts.push_written(walk.at, &lat, &lon)
}
