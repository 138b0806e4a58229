//! What can happen to a node's SD card: it is lost, copied, or put back from a backup.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::node::Node;
use crate::process::Finished;

/// A copy of a node's whole state directory.
#[derive(Debug)]
pub struct Backup {
    key: String,
    folder: TempDir,
}

fn copy(from: &Path, to: &Path) {
    Finished::of(Command::new("cp").arg("-a").args([from, to])).ok();
}

impl Node {
    /// Stops the node, copies its state, and starts it again.
    pub fn back_up(&mut self) -> Backup {
        assert_eq!(self.terminate(), Some(0));
        let folder = tempfile::tempdir().unwrap();
        copy(&self.path("state"), &folder.path().join("state"));
        self.start();
        Backup { key: self.key.clone(), folder }
    }

    /// Stops the node, and replaces its state and its key with the backup's.
    pub fn restore(&mut self, backup: &Backup) {
        self.kill();
        fs::remove_dir_all(self.path("state")).unwrap();
        copy(&backup.folder.path().join("state"), &self.path("state"));
        self.key.clone_from(&backup.key);
    }

    /// Stops the node, and deletes all of its state but its key.
    pub fn lose_store(&mut self) {
        self.kill();
        fs::rename(self.path("state"), self.path("lost")).unwrap();
        fs::create_dir(self.path("state")).unwrap();
        fs::rename(self.path("lost/key"), self.path("state/key")).unwrap();
        fs::remove_dir_all(self.path("lost")).unwrap();
    }
}
