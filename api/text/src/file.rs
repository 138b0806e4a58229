//! A text file, whichever editor saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the file is larger than the limit of {} KiB; is it the right one?", .0 / 1024)]
    TooLarge(usize),
    #[error(transparent)]
    NotText(#[from] NotText),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not {encoding} text, or has a zero byte; save it with the encoding UTF-8")]
pub struct NotText {
    pub line: usize,
    pub encoding: &'static str,
}

/// Reads at most `limit` bytes, and [decodes](decode) them.
pub fn read(path: &Path, limit: usize) -> Result<String, FileError> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        return Err(FileError::TooLarge(limit));
    }
    Ok(decode(&bytes)?)
}

/// Text of any length. What has the byte-order mark of UTF-16 is turned into UTF-8, and other bytes
/// pass unchecked.
pub fn stream(from: impl Read) -> impl Read {
    DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(from)
}

/// UTF-8, or what a byte-order mark names, as text with `\n` line ends.
pub fn decode(bytes: &[u8]) -> Result<String, NotText> {
    decode_as(bytes, UTF_8)
}

/// As [`decode`], for a format that states its own encoding.
pub fn decode_as(bytes: &[u8], stated: &'static Encoding) -> Result<String, NotText> {
    let (text, encoding, is_malformed) = stated.decode(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // No text has a zero byte.
    let is_bad = |sign| sign == '\0' || (is_malformed && sign == char::REPLACEMENT_CHARACTER);
    match text.find(is_bad) {
        Some(at) => {
            Err(NotText { line: text[..at].split('\n').count(), encoding: encoding.name() })
        }
        None => Ok(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str) -> Vec<u8> {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    }

    #[test]
    fn byte_order_marks_and_line_ends_make_no_difference() {
        for saved in [
            "café\nb\n".as_bytes().to_vec(),
            "\u{feff}café\r\nb\r\n".as_bytes().to_vec(),
            "café\rb\r".as_bytes().to_vec(),
            utf16("\u{feff}café\r\nb\r\n"),
        ] {
            assert_eq!(decode(&saved).unwrap(), "café\nb\n", "{saved:?}");
        }
    }

    #[test]
    fn another_encoding_is_never_guessed_at() {
        let error = decode(b"a\r\ncaf\xe9\r\n").unwrap_err().to_string();
        assert_eq!(
            error,
            "line 2 is not UTF-8 text, or has a zero byte; save it with the encoding UTF-8"
        );
        assert_eq!(decode(&utf16("a\nb\n")).unwrap_err().line, 1);
    }

    #[test]
    fn an_endless_file_is_refused() {
        assert!(matches!(read(Path::new("/dev/zero"), 1024), Err(FileError::TooLarge(1024))));
    }
}
