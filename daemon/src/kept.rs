//! Small versioned JSON files in the state directory, which are replaced whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use mayday_text::FileError;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

const VERSION: u32 = 1;
const MAX_FILE: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
struct Kept<T> {
    v: u32,
    kept: T,
}

/// `None` if there is no file. One that gives an error must not be written over.
pub fn read<T: DeserializeOwned>(path: &Path) -> anyhow::Result<Option<T>> {
    let read = || {
        let text = match mayday_text::read(path, MAX_FILE) {
            Err(FileError::Io(error)) if error.kind() == ErrorKind::NotFound => return Ok(None),
            text => text?,
        };
        let Kept::<&RawValue> { v, kept } = serde_json::from_str(&text)?;
        ensure!(v == VERSION, "it is from a newer mayday");
        Ok(Some(serde_json::from_str(kept.get())?))
    };
    read().with_context(|| format!("cannot read {}; mend it or move it away", path.display()))
}

/// Returns once it would outlive a power cut.
pub fn write(path: &Path, kept: &impl Serialize) -> anyhow::Result<()> {
    let (bytes, draft) =
        (serde_json::to_vec(&Kept { v: VERSION, kept })?, path.with_extension("new"));
    let write = || -> io::Result<()> {
        let mut file = File::create(&draft)?;
        file.write_all(&bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        File::open(path.parent().unwrap_or(path))?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
