//! `report`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, ensure};
use mayday_report::{Log, Report, words};
use mayday_text::printable;

use crate::arguments;
use crate::output::{Output, cannot_write, labelled, tell};

/// `--csv *.jsonl` makes the first log the output, and a log cannot be made again.
fn spare_logs(option: &str, path: &Path) -> anyhow::Result<()> {
    let mut first = Vec::new();
    if path.is_file() {
        _ = File::open(path)
            .map(|file| BufReader::new(file.take(64)).read_until(b'\n', &mut first));
    }
    let name = path.to_string_lossy();
    let is_log = first.starts_with(br#"{"v":"#) || name.trim_end_matches(".gz").ends_with(".jsonl");
    ensure!(!is_log, "{option} would overwrite the log {}; give it another file", printable(&name));
    Ok(())
}

pub fn run(output: Output, arguments: &arguments::Report) -> anyhow::Result<()> {
    let arguments::Report { logs, html, csv } = arguments;
    for (option, path) in [("--html", html), ("--csv", csv)] {
        path.iter().try_for_each(|path| spare_logs(option, path))?;
    }
    ensure!(html.is_none() || html != csv, "--html and --csv name the same file");
    let report = Report::new(Log::open(logs)?);
    for warning in &report.summary.warnings {
        tell(&format!("warning: {warning}"));
    }
    if let Some(path) = csv {
        let written = File::create(path).and_then(|file| report.write_csv(file));
        written.with_context(|| cannot_write(path))?;
    }
    if let Some(path) = html {
        fs::write(path, report.html()).with_context(|| cannot_write(path))?;
    }
    output.report(&report.summary, |summary| labelled(&words::rows(summary)))
}
