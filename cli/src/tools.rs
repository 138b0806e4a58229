//! The system's own programs, which a user's `PATH` may leave out.

use std::process::Command;

/// What `iw` prints, or `None` if it is not installed.
pub fn iw(words: &[&str]) -> Option<String> {
    let run = |program| Command::new(program).args(words).output().ok();
    let output = ["iw", "/usr/sbin/iw", "/sbin/iw"].into_iter().find_map(run)?;
    Some(String::from_utf8_lossy(&output.stdout).into())
}
