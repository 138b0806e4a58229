//! A text file, whichever editor saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the file is larger than the limit of {} KiB; is it the right one?", .0 / 1024)]
    TooLarge(usize),
}

/// Reads at most `limit` bytes as text with `\n` line ends and no byte-order mark.
pub fn read(path: &Path, limit: usize) -> Result<String, FileError> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        return Err(FileError::TooLarge(limit));
    }
    Ok(decode(&bytes))
}

/// Text of any length, with UTF-16 turned into UTF-8. Other bytes pass as they are, for
/// [`decode`] to take a line at a time.
pub fn stream<'a>(mut from: impl Read + 'a) -> io::Result<impl Read + 'a> {
    let mut start = Vec::new();
    from.by_ref().take(4).read_to_end(&mut start)?;
    // Two characters are asked, since a power cut can leave zeros after a first byte.
    let guess = wide(&start).filter(|&guess| start.get(2..).and_then(wide) == Some(guess));
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(guess).bom_override(true).utf8_passthru(true).strip_bom(true);
    Ok(decoder.build(io::Cursor::new(start).chain(from)))
}

/// UTF-16 with no byte-order mark shows in the zero half of an ASCII character.
fn wide(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Bytes as text with `\n` line ends and no byte-order mark.
pub fn decode(bytes: &[u8]) -> String {
    let narrow = || if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    // A byte-order mark overrides this guess.
    let guess = wide(bytes).unwrap_or_else(narrow);
    guess.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_editors_file_reads_alike() {
        let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        for saved in [
            "café\nb\n".as_bytes().to_vec(),
            "\u{feff}café\r\nb\r\n".as_bytes().to_vec(),
            b"caf\xe9\rb\r".to_vec(),
            utf16("\u{feff}café\r\nb\r\n"),
            utf16("café\nb\n"),
        ] {
            assert_eq!(decode(&saved), "café\nb\n", "{saved:?}");
        }
    }

    #[test]
    fn an_endless_file_is_refused() {
        assert!(matches!(read(Path::new("/dev/zero"), 1024), Err(FileError::TooLarge(1024))));
    }
}
