//! The state directory: its lock, and the secrets that are made once and kept there.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use hex::FromHex;
use mayday_proto::keys::Identity;
use mayday_text::FileError;

pub const KEY_FILE: &str = "key";
const KEY_TAG: &str = "mayday-key-v1";
pub const MAX_SECRET_FILE: usize = 4096;

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("Linux has getrandom");
    bytes
}

pub fn create_dir(dir: &Path) -> anyhow::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir).with_context(|| {
        format!("cannot create {}; set `state-dir` to a folder you may write to", dir.display())
    })
}

/// Keeps a second daemon off the directory until the file is dropped. Locking the directory
/// itself needs no write, so it works on a full or read-only disk.
pub fn lock(dir: &Path) -> anyhow::Result<Option<File>> {
    let Ok(file) = File::open(dir) else { return Ok(None) };
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        bail!(
            "another maydayd is running on {}; stop it, or give this one its own `state-dir` \
             and `socket`",
            dir.display()
        );
    }
    Ok(Some(file))
}

/// Reads a secret, first writing `fresh` if there is no file. The file appears whole or not at
/// all, and of two processes that race, both read the winner's.
pub fn read_or_create(path: &Path, fresh: &str) -> anyhow::Result<String> {
    match mayday_text::read(path, MAX_SECRET_FILE) {
        Err(FileError::Io(error)) if error.kind() == ErrorKind::NotFound => {
            create_secret(path, fresh)
                .with_context(|| format!("cannot write {}", path.display()))?;
            mayday_text::read(path, MAX_SECRET_FILE)
        }
        read => read,
    }
    .with_context(|| format!("cannot read {}", path.display()))
}

pub fn create_secret(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_extension(hex::encode(random::<4>()));
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    // A key that root makes in the service's directory must be the service's.
    let dir = fs::metadata(path.parent().unwrap_or(path))?;
    _ = std::os::unix::fs::fchown(&file, Some(dir.uid()), Some(dir.gid()));
    let written = file.write_all(text.as_bytes()).and_then(|()| file.sync_all());
    let placed = written.and_then(|()| match fs::hard_link(&draft, path) {
        // FAT has no hard links.
        Err(_) if !path.exists() => fs::rename(&draft, path),
        _ => Ok(()),
    });
    _ = fs::remove_file(&draft);
    placed?;
    File::open(path.parent().unwrap_or(path))?.sync_all()
}

/// The node's key, which is created on first use. A file that cannot be read is never replaced.
pub fn identity(dir: &Path) -> anyhow::Result<Identity> {
    identity_or(dir, random())
}

/// As [`identity`], with the secret for a new key.
pub fn identity_or(dir: &Path, secret: [u8; 32]) -> anyhow::Result<Identity> {
    create_dir(dir)?;
    let path = dir.join(KEY_FILE);
    // The public key is there to show up damage to the secret one.
    let public = Identity::from_secret(secret).key();
    let text = read_or_create(&path, &format!("{KEY_TAG} {}\n{public}\n", hex::encode(secret)))?;
    let intact = match Vec::from_iter(text.split_whitespace())[..] {
        [KEY_TAG, secret, public] => FromHex::from_hex(secret)
            .map(Identity::from_secret)
            .ok()
            .filter(|identity| public.parse() == Ok(identity.key())),
        _ => None,
    };
    intact.ok_or_else(|| {
        anyhow!(
            "{} is damaged, or from a newer mayday; restore it from a backup, or move it away to \
             get a new key",
            path.display()
        )
    })
}

/// Gives the node a new key. The old file, damaged or not, stays beside it as `key.old-N`. A node
/// that is running keeps the old key until it restarts.
pub fn replace_key(dir: &Path) -> anyhow::Result<mayday_proto::keys::NodeKey> {
    let path = dir.join(KEY_FILE);
    let number = |entry: fs::DirEntry| {
        entry.file_name().to_str()?.strip_prefix("key.old-")?.parse::<u32>().ok()
    };
    let files = fs::read_dir(dir).with_context(|| format!("cannot read {}", dir.display()))?;
    let last = files.flatten().filter_map(number).max().unwrap_or(0);
    let aside = dir.join(format!("key.old-{}", u64::from(last) + 1));
    fs::rename(&path, &aside).with_context(|| format!("cannot move {} aside", path.display()))?;
    let made = identity(dir);
    if made.is_err() {
        // On a full disk, a node with the old key is better than one with none.
        _ = fs::rename(&aside, &path);
    }
    Ok(made?.key())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn the_key_is_made_once_and_only_its_owner_may_read_it() {
        let dir = tempfile::tempdir().unwrap();
        assert_eq!(identity(dir.path()).unwrap().key(), identity(dir.path()).unwrap().key());
        let mode = fs::metadata(dir.path().join(KEY_FILE)).unwrap().permissions().mode();
        assert_eq!((mode & 0o777, fs::read_dir(dir.path()).unwrap().count()), (0o600, 1));
    }

    #[test]
    fn one_wrong_digit_is_noticed_and_the_file_is_kept() {
        let dir = tempfile::tempdir().unwrap();
        identity(dir.path()).unwrap();
        let path = dir.path().join(KEY_FILE);
        let mut bytes = fs::read(&path).unwrap();
        bytes[20] = if bytes[20] == b'0' { b'1' } else { b'0' };
        fs::write(&path, &bytes).unwrap();
        assert!(identity(dir.path()).unwrap_err().to_string().contains("is damaged"));
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}
