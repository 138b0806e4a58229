//! KML. Each `LineString` and each `gx:Track` is a part, however it is grouped.

use super::walk::{Step, Tag, Walk};
use crate::RouteError;
use crate::error::quote;
use crate::parts::{Kind, Parts};

pub(super) fn read(walk: &mut Walk, parts: &mut Parts) -> Result<(), RouteError> {
    let (mut named, mut first_track, mut name) = (0, 0, String::new());
    while let Some(step) = walk.step()? {
        match step {
            Step::Close(Tag::Coordinates, Some(Tag::LineString)) => coordinates(walk, parts)?,
            Step::Close(Tag::Coord, Some(Tag::Track)) => coord(walk, parts)?,
            Step::Close(Tag::LineString, _) => parts.close(Kind::Line)?,
            Step::Close(Tag::Track, _) => parts.close(Kind::Track)?,
            Step::Open(Tag::MultiTrack, _) => first_track = parts.count(),
            Step::Close(Tag::MultiTrack, _) => parts.one_recording_since(first_track),
            Step::Close(Tag::Name, Some(Tag::Placemark)) => name.clone_from(&walk.text),
            Step::Close(Tag::Placemark, _) => {
                parts.name_since(named, &std::mem::take(&mut name));
                named = parts.count();
            }
            _ => {}
        }
    }
    Ok(())
}

/// `lon,lat[,height]`, again and again.
fn coordinates(walk: &Walk, parts: &mut Parts) -> Result<(), RouteError> {
    let mut rest = walk.text.trim_start();
    while !rest.is_empty() {
        let at = walk.at + walk.text.len() - rest.len();
        let (tuple, after) = rest.split_at(tuple_length(rest));
        let Some((lon, lat)) = pair(tuple.trim_end_matches(',').split(',')) else {
            return Err(misshapen(walk, at, tuple, "longitude,latitude[,height]"));
        };
        parts.push_written(at, lat, lon)?;
        rest = after.trim_start();
    }
    Ok(())
}

/// A tuple ends at white space, unless a comma is on either side of that.
fn tuple_length(text: &str) -> usize {
    let mut end = 0;
    loop {
        end += text[end..].find(char::is_whitespace).unwrap_or(text.len() - end);
        let after = text[end..].trim_start();
        if after.is_empty() || !(text[..end].ends_with(',') || after.starts_with(',')) {
            return end;
        }
        end = text.len() - after.len();
    }
}

/// `lon lat [height]`, or nothing for a time at which there was no fix.
fn coord(walk: &Walk, parts: &mut Parts) -> Result<(), RouteError> {
    let text = walk.text.trim();
    if text.is_empty() {
        parts.skip_without_fix();
        return Ok(());
    }
    let spaced = pair(text.split_whitespace().map(|number| number.trim_matches(',')));
    match spaced.or_else(|| pair(text.split(','))) {
        Some((lon, lat)) => parts.push_written(walk.at, lat, lon),
        None => Err(misshapen(walk, walk.at, text, "longitude latitude [height]")),
    }
}

/// The first two of two or three numbers.
fn pair<'a>(mut numbers: impl Iterator<Item = &'a str>) -> Option<(&'a str, &'a str)> {
    let pair = (numbers.next()?, numbers.next()?);
    numbers.nth(1).is_none().then_some(pair)
}

fn misshapen(walk: &Walk, at: usize, text: &str, form: &str) -> RouteError {
    let text = quote(text);
    walk.malformed(at, format!("`{text}` is not one position; write `{form}` with decimal points"))
}
