//! The part of an entry that sealing hides.

use crate::keys::MAX_NAME;
use crate::wire::{Reader, WireError, Writer};

/// The most text in one entry, in bytes of UTF-8. With the other limits, an entry inside a copy
/// fits one datagram.
pub const PART: usize = 240;

const ABOUT: u8 = 1 << 7;
/// Opens words that start with an [`Origin`]. No name is this long.
const ORIGIN: u8 = 127;
// In bytes. They keep an origin within the room that `about` takes in other callers' words.
const MAX_LANGUAGE: usize = 12;
const MAX_HOTSPOT_NAME: usize = 44;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Words {
    /// The caller's, or the operator's.
    pub name: String,
    pub about: Option<String>,
    pub origin: Option<Origin>,
    pub text: String,
}

impl Words {
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        let origin = reader.when(bytes.first() == Some(&ORIGIN), Origin::read)?;
        let first = reader.u8()?;
        let name = reader.text((first & !ABOUT).into(), MAX_NAME, "name")?;
        let about = reader.when(first & ABOUT != 0, Reader::name)?;
        let text = str::from_utf8(reader.rest()).map_err(|_| WireError::Field("text"))?;
        Ok(Self { name, about, origin, text: text.into() })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        if let Some(origin) = &self.origin {
            origin.write(&mut out);
        }
        let first = out.len();
        out.name(&self.name);
        if let Some(about) = &self.about {
            out[first] |= ABOUT;
            out.name(about);
        }
        out.extend(self.text.as_bytes());
        out
    }
}

/// What a hotspot says about one of its guests.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    /// The hotspot's name.
    pub hotspot: String,
    /// A tag such as `pt-BR`, or nothing.
    pub language: String,
    /// The same for all who use one address at the hotspot.
    pub device: u16,
    /// That address had made several calls already.
    pub repeat: bool,
}

impl Origin {
    fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        reader.u8()?;
        let (hotspot, language) = (reader.name()?, reader.name()?);
        if !language.chars().all(is_in_a_tag) {
            return Err(WireError::Field("language"));
        }
        Ok(Self { hotspot, language, device: reader.u16()?, repeat: reader.u8()? != 0 })
    }

    fn write(&self, out: &mut Vec<u8>) {
        let language = self.language.chars().take_while(|it| is_in_a_tag(*it)).take(MAX_LANGUAGE);
        out.push(ORIGIN);
        out.name(&self.hotspot[..self.hotspot.floor_char_boundary(MAX_HOTSPOT_NAME)]);
        out.name(&String::from_iter(language));
        out.extend(self.device.to_be_bytes());
        out.push(self.repeat.into());
    }
}

fn is_in_a_tag(sign: char) -> bool {
    sign.is_ascii_alphanumeric() || sign == '-'
}

/// A name that fits, and the text to go with it. A name that has to be cut opens the text whole.
pub(super) fn fit_name<'a>(name: &'a str, text: &str) -> (&'a str, String) {
    let cut = &name[..name.floor_char_boundary(MAX_NAME)];
    (cut, if cut == name { text.into() } else { format!("{name}\n{text}") })
}

/// Cuts a text into parts that each fit an entry. An empty text is one empty part.
pub(crate) fn split(text: &str) -> Vec<&str> {
    let (mut parts, mut rest) = (Vec::new(), text);
    loop {
        let (part, after) = rest.split_at(rest.floor_char_boundary(PART));
        parts.push(part);
        if after.is_empty() {
            return parts;
        }
        rest = after;
    }
}
