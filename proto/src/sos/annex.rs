//! The fields that only some calls have. They follow the text, and a plain call has none.

use super::media::{Attachment, MAX_ATTACHMENTS};
use super::seal::Sealed;
use super::{MAX_DISPATCH_KEYS, Version};
use crate::wire::{Reader, WireError, Writer, flag};

const UNSPOKEN: u8 = 1;
const HEARD: u8 = 1 << 1;
const SEALED: u8 = 1 << 2;

/// The most that an annex takes, before a private call's grants and text.
pub(super) const FIXED_LEN: usize = 1 + 4 + 8 + 1 + MAX_ATTACHMENTS * Attachment::LEN + 3;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Annex {
    /// Where the device made this revision by itself: the last one that the person made.
    pub spoken: Option<u32>,
    /// The latest reply that the caller's node holds.
    pub heard: Option<Version>,
    pub media: Vec<Attachment>,
    /// On a private call, whose own text is then empty.
    pub sealed: Option<Sealed>,
}

impl Annex {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        let flags = reader.u8()?;
        Ok(Self {
            spoken: reader.when(flags & UNSPOKEN != 0, Reader::u32)?,
            heard: reader.when(flags & HEARD != 0, Version::read)?,
            media: reader.list(MAX_ATTACHMENTS, "media list", Attachment::read)?,
            sealed: reader.when(flags & SEALED != 0, |reader| {
                let grants = reader.list(MAX_DISPATCH_KEYS, "grant list", Reader::array)?;
                Ok(Sealed { grants, text: reader.long_bytes()?.into() })
            })?,
        })
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.push(
            flag(self.spoken.is_some(), UNSPOKEN)
                | flag(self.heard.is_some(), HEARD)
                | flag(self.sealed.is_some(), SEALED),
        );
        out.extend(self.spoken.iter().flat_map(|revision| revision.to_be_bytes()));
        self.heard.iter().for_each(|version| version.write(out));
        out.push(self.media.len() as u8);
        self.media.iter().for_each(|attachment| attachment.write(out));
        if let Some(sealed) = &self.sealed {
            out.push(sealed.grants.len() as u8);
            out.extend(sealed.grants.as_flattened());
            out.long_bytes(&sealed.text);
        }
    }
}
