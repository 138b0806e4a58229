//! The file that holds a channel's key.

use std::path::Path;

use anyhow::{Context, anyhow, bail};
use hex::FromHex;
use mayday_proto::ptt::ChannelKey;

use crate::state::{MAX_SECRET_FILE, create_secret, random};

const TAG: &str = "mayday-channel-v1";

/// Writes a new key, which only the file's owner may read.
pub fn create(path: &Path) -> anyhow::Result<()> {
    let shown = mayday_text::printable(&path.to_string_lossy());
    if path.symlink_metadata().is_ok() {
        bail!("{shown} exists, and a new key would cut off those who have it; choose another file");
    }
    let key = ChannelKey(random());
    let text = format!("{TAG} {} {}\n", hex::encode(key.0), hex::encode(key.check()));
    create_secret(&std::path::absolute(path)?, &text)
        .with_context(|| format!("cannot write {shown}"))
}

pub fn read(path: &Path) -> anyhow::Result<ChannelKey> {
    let text = mayday_text::read(path, MAX_SECRET_FILE).with_context(|| {
        format!("cannot read {}; `mayday channel keygen FILE` writes a key", path.display())
    })?;
    let intact = match Vec::from_iter(text.to_lowercase().split_whitespace())[..] {
        [TAG, key, check] => FromHex::from_hex(key)
            .map(ChannelKey)
            .ok()
            .filter(|key| hex::encode(key.check()) == check),
        _ => None,
    };
    intact.ok_or_else(|| {
        anyhow!(
            "{} is not a channel's key, or is damaged; copy the file that `mayday channel keygen` \
             wrote",
            path.display()
        )
    })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_key_survives_an_editor_but_not_a_wrong_digit_and_is_never_overwritten() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("rescue.key");
        create(&path).unwrap();
        let (key, text) = (read(&path).unwrap(), fs::read_to_string(&path).unwrap());
        assert!(create(&path).unwrap_err().to_string().contains("exists"));
        fs::write(&path, format!("\u{feff}{}\r\n", text.to_uppercase().replace(' ', "\r\n")))
            .unwrap();
        assert_eq!(read(&path).unwrap(), key);
        let mut damaged = text.into_bytes();
        damaged[30] = if damaged[30] == b'0' { b'1' } else { b'0' };
        fs::write(&path, damaged).unwrap();
        assert!(read(&path).unwrap_err().to_string().contains("is damaged"));
    }
}
