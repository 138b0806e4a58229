//! A ledger that keeps each row in a file of its own.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use mayday_handoff::Ledger;

/// A test puts a file of this name in the folder to report that rows were lost.
pub const LOST: &str = "lost";
/// While the folder has a file of this name, no row can be recalled.
pub const UNREADABLE: &str = "unreadable";

#[derive(Debug)]
pub struct Folder {
    dir: PathBuf,
    /// Makes a restarted hand-off wait until the one before it has ended.
    lock: Option<File>,
}

impl Folder {
    pub fn new(dir: &Path) -> Self {
        Self { dir: dir.into(), lock: None }
    }

    fn read_rows(&mut self) -> io::Result<Vec<String>> {
        self.lock.insert(File::open(&self.dir)?).lock()?;
        rows(&self.dir)?.iter().map(fs::read_to_string).collect()
    }
}

pub fn rows(dir: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(dir)?.map(|entry| entry.unwrap().path());
    Ok(paths.filter(|path| path.extension().is_some_and(|it| it == "row")).collect())
}

impl Ledger for Folder {
    fn read(&mut self, take: &mut dyn FnMut(&str)) -> Result<(), String> {
        for row in self.read_rows().map_err(|error| error.to_string())? {
            take(&row);
        }
        Ok(())
    }

    fn archive(&mut self, rows: Vec<(String, String)>) -> Result<(), String> {
        for (key, json) in rows {
            let path = self.dir.join(key);
            fs::write(&path, json).map_err(|error| error.to_string())?;
            _ = fs::remove_file(path.with_extension("row"));
        }
        Ok(())
    }

    fn recall(&mut self, keys: Vec<String>) -> Result<Vec<String>, String> {
        if self.dir.join(UNREADABLE).exists() {
            return Err("the disk has failed".into());
        }
        let read = |path: PathBuf| {
            fs::read_to_string(path.with_extension("row")).or_else(|_| fs::read_to_string(path))
        };
        Ok(keys.iter().flat_map(|key| read(self.dir.join(key))).collect())
    }

    fn write(&mut self, rows: Vec<(String, Option<String>)>) -> Result<(), String> {
        assert!(rows.len() <= 256, "a call would wait too long behind this write");
        for (key, json) in rows {
            let path = self.dir.join(key).with_extension("row");
            let written = match json {
                Some(json) => fs::write(path, json),
                None => fs::remove_file(path),
            };
            written.map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    fn take_loss(&mut self) -> bool {
        fs::remove_file(self.dir.join(LOST)).is_ok()
    }
}
