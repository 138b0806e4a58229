//! KMZ: a zip archive around a KML file.

use std::io::Cursor;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::RouteError;

pub(crate) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The archive's main KML file: `doc.kml`, or else the first of those in the fewest folders.
pub(crate) fn unpack(bytes: &[u8]) -> Result<Vec<u8>, RouteError> {
    let damaged = |why: ZipError| RouteError::Damaged { format: "zip", why: why.to_string() };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut found = Vec::new();
    for index in 0..archive.len() {
        let name = archive.by_index_raw(index).map_err(damaged)?.name_raw().to_ascii_lowercase();
        // macOS adds a file of its own for each that it packs.
        if name.ends_with(b".kml") && !name.starts_with(b"__macosx/") {
            found.push((name != b"doc.kml", name.split(|byte| *byte == b'/').count(), index));
        }
    }
    if let Some(&(.., index)) = found.iter().min() {
        return crate::within_limit(archive.by_index(index).map_err(damaged)?);
    }
    Err(RouteError::Binary {
        what: "a zip archive with no KML file in it, such as a workbook",
        fix: "unpack the route from it, or save a workbook as CSV",
    })
}
