//! The XML formats.

mod gpx;
mod kml;
mod walk;

use walk::{Step, Tag, Walk};

use crate::error::quote;
use crate::parts::Parts;
use crate::{Format, RouteError};

pub(crate) fn read(text: &str, parts: &mut Parts) -> Result<Format, RouteError> {
    let mut walk = Walk::new(text);
    match walk.step()? {
        Some(Step::Open(Tag::Gpx, _)) => gpx::read(&mut walk, parts).map(|()| Format::Gpx),
        Some(Step::Open(Tag::Kml | Tag::Folder | Tag::Placemark, _)) => {
            kml::read(&mut walk, parts).map(|()| Format::Kml)
        }
        Some(Step::Open(_, root)) => {
            let name = quote(root.name().into_inner());
            Err(RouteError::Unknown(format!("this XML starts with <{name}>, not <gpx> or <kml>")))
        }
        _ => Err(walk.cut_short()),
    }
}
