//! FIT, in which Garmin's and other sports devices record an activity or keep a course.

use rustyfit::profile::mesgdef::Record;
use rustyfit::profile::typedef::MesgNum;
use rustyfit::{Decoder, DecoderEvent, StreamingIterator};

use crate::RouteError;
use crate::parts::{Kind, Parts};

pub(crate) fn is_fit(bytes: &[u8]) -> bool {
    bytes.get(8..12) == Some(b".FIT")
}

/// Each recording in the file is a part.
pub(crate) fn read(mut bytes: &[u8], parts: &mut Parts) -> Result<(), RouteError> {
    let mut decoder = Decoder::new();
    let mut events = decoder.stream(&mut bytes);
    while let Some(event) = events.next() {
        match event.map_err(|why| RouteError::Damaged { format: "FIT", why: why.to_string() })? {
            DecoderEvent::Message(message) if message.num == MesgNum::RECORD => {
                let record = Record::from(message);
                match record.position_lat_degrees().zip(record.position_long_degrees()) {
                    Some((lat, lon)) => parts.push(0, lat, lon)?,
                    None => parts.skip_without_fix(),
                }
            }
            DecoderEvent::Crc(_) => parts.close(Kind::Track)?,
            _ => {}
        }
    }
    Ok(())
}
