//! The folder that a trial writes. No file in it is ever overwritten.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use mayday_plan::Plan;

use crate::output::{cannot_write, printable_path};

#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    /// In the order of the plan's nodes.
    logs: Vec<(PathBuf, File)>,
}

impl Folder {
    pub fn require_empty(path: &Path) -> anyhow::Result<()> {
        ensure!(
            !path.is_file(),
            "{} is a file; give --out a new or empty folder",
            printable_path(path)
        );
        ensure!(
            !fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some()),
            "{} already has files in it; give --out a new or empty folder",
            printable_path(path)
        );
        Ok(())
    }

    pub fn create(path: &Path, plan: &Plan) -> anyhow::Result<Self> {
        fs::create_dir_all(path).with_context(|| cannot_write(path))?;
        // `mayday report` reads the files of a folder that have names like these.
        let logs = plan.nodes.iter().map(|node| {
            let path = path.join(format!("events-{}.jsonl", node.name));
            let file = File::create_new(&path).with_context(|| cannot_write(&path))?;
            Ok((path, file))
        });
        Ok(Self { logs: logs.collect::<anyhow::Result<_>>()?, path: path.into() })
    }

    pub fn write(&self, name: &str, text: &str) -> anyhow::Result<()> {
        let path = self.path.join(name);
        let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| cannot_write(&path))
    }

    /// Nothing is buffered, so a trial that is killed leaves all that it has heard.
    pub fn log(&mut self, node: usize, line: &str) -> anyhow::Result<()> {
        let (path, file) = &mut self.logs[node];
        file.write_all(format!("{line}\n").as_bytes()).with_context(|| cannot_write(path))
    }

    pub fn logs(&self) -> Vec<PathBuf> {
        self.logs.iter().map(|(path, _)| path.clone()).collect()
    }
}
