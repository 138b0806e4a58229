//! Results go to stdout, as JSON or in words. Progress and errors go to stderr.

use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde::Serialize;

use crate::client::Reply;

/// The reader of stdout has left, as `head` does. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("stdout is closed")]
pub struct Closed;

#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub json: bool,
}

impl Output {
    pub fn show<T>(self, reply: &Reply<T>, words: impl Fn(&T) -> String) -> anyhow::Result<()> {
        say(&if self.json { json(&reply.raw)? } else { words(&reply.value) })
    }

    /// As [`show`](Self::show), for a command whose exit code is a claim about an incident. A
    /// closed pipe must not turn that into success.
    pub fn conclude<T>(self, reply: &Reply<T>, words: impl Fn(&T) -> String) -> anyhow::Result<()> {
        match self.show(reply, words) {
            Err(error) if error.is::<Closed>() => Ok(()),
            shown => shown,
        }
    }

    /// As [`show`](Self::show), for what was worked out here.
    pub fn report<T: Serialize>(
        self,
        value: &T,
        words: impl Fn(&T) -> String,
    ) -> anyhow::Result<()> {
        say(&if self.json { json(value)? } else { words(value) })
    }
}

/// JSON that is safe on a terminal too: the format itself escapes only ASCII's controls.
pub fn json(value: &impl Serialize) -> serde_json::Result<String> {
    let mut safe = String::new();
    for c in serde_json::to_string(value)?.chars() {
        match mayday_text::is_command(c) {
            true => safe.push_str(&format!("\\u{:04x}", u32::from(c))),
            false => safe.push(c),
        }
    }
    Ok(safe)
}

pub fn say(text: &str) -> anyhow::Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(Closed.into()),
        result => Ok(result?),
    }
}

pub fn tell(text: &str) {
    _ = writeln!(io::stderr(), "{text}");
}

/// Lines up each label with its value. A value's later lines are indented, so that nobody's text
/// can pose as a label.
pub fn labelled(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or_default() + 2;
    let lines = rows.iter().flat_map(|(label, value)| {
        value.split('\n').enumerate().map(move |(at, line)| {
            format!("{:width$}{}", if at == 0 { label } else { "" }, mayday_text::printable(line))
        })
    });
    Vec::from_iter(lines).join("\n")
}

/// Lines up each cell under its heading.
pub fn columns<Row: IntoIterator<Item = String>>(
    headings: &[&str],
    rows: impl Iterator<Item = Row>,
) -> String {
    let mut lines = vec![Vec::from_iter(headings.iter().map(|it| mayday_text::printable(it)))];
    lines.extend(rows.map(Vec::from_iter));
    let width = |at: usize| lines.iter().map(|line| line[at].chars().count()).max().unwrap_or(0);
    let widths = Vec::from_iter((0..headings.len()).map(width));
    let line = |line: &Vec<String>| {
        let cells = line.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        String::from_iter(cells).trim_end().to_owned()
    };
    Vec::from_iter(lines.iter().map(line)).join("\n")
}

pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", mayday_text::printable(&path.to_string_lossy()))
}
