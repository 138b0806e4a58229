//! The XML formats.

mod gpx;
mod kml;
mod tcx;
mod walk;

use encoding_rs::{Encoding, UTF_8};
use quick_xml::Reader;
use quick_xml::events::Event;

use crate::error::quote;
use crate::parts::Parts;
use crate::{Format, RouteError};
use walk::{Step, Tag, Walk};

/// The encoding that an XML declaration states. Without one it is UTF-8.
pub(crate) fn stated_encoding(bytes: &[u8]) -> &'static Encoding {
    let mut buffer = Vec::new();
    let Ok(Event::Decl(declaration)) = Reader::from_reader(bytes).read_event_into(&mut buffer)
    else {
        return UTF_8;
    };
    let label = declaration.encoding().and_then(Result::ok).unwrap_or_default();
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).map_or(UTF_8, Encoding::output_encoding)
}

pub(crate) fn read(text: &str, parts: &mut Parts) -> Result<Format, RouteError> {
    let mut walk = Walk::new(text);
    match walk.step()? {
        Some(Step::Open(Tag::Gpx, _)) => gpx::read(&mut walk, parts).map(|()| Format::Gpx),
        Some(Step::Open(Tag::Kml | Tag::Folder | Tag::Placemark, _)) => {
            kml::read(&mut walk, parts).map(|()| Format::Kml)
        }
        Some(Step::Open(Tag::Tcx, _)) => tcx::read(&mut walk, parts).map(|()| Format::Tcx),
        Some(Step::Open(_, root)) => {
            let name = quote(root.name().into_inner());
            Err(RouteError::Unknown(format!(
                "this XML starts with <{name}>, and is not GPX, KML or TCX"
            )))
        }
        _ => Err(walk.cut_short()),
    }
}
