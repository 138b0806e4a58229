//! The commands that need no node, as they are typed.

mod hotspot;
mod routes;
mod setup;
mod sim;
mod voice;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A temporary folder in which commands run.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn join(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.join(file)).unwrap()
    }

    fn write(&self, file: &str, text: impl AsRef<[u8]>) {
        fs::write(self.join(file), text).unwrap();
    }

    fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mayday"));
        command.current_dir(&self.0);
        command
    }

    /// Runs `mayday`, and gives its exit code, stdout and stderr.
    fn run(&self, words: &str) -> (i32, String, String) {
        let output = self.command().args(words.split(' ')).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        (output.status.code().unwrap(), stdout, stderr)
    }

    fn json(&self, words: &str) -> Value {
        let (code, stdout, stderr) = self.run(&format!("{words} --json"));
        assert_eq!(code, 0, "{stderr}");
        stdout.parse().unwrap()
    }
}
