//! The commands that need no node, as they are typed.

mod routes;
mod setup;
mod sim;
mod voice;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// The exit code, stdout and stderr.
fn mayday(folder: &Path, words: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mayday"));
    let output = command.current_dir(folder).args(words.split(' ')).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    (output.status.code().unwrap(), stdout, stderr)
}

fn json(folder: &Path, words: &str) -> Value {
    let (code, stdout, stderr) = mayday(folder, &format!("{words} --json"));
    assert_eq!(code, 0, "{stderr}");
    stdout.parse().unwrap()
}
