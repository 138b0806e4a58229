//! How a trial is going: a bar on a terminal, and plain lines anywhere else.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::output::Output;

#[derive(Debug)]
pub struct Progress {
    output: Output,
    /// Hidden unless stderr is a terminal.
    bar: ProgressBar,
}

impl Progress {
    pub fn new(output: Output, runs: usize) -> Self {
        let style = ProgressStyle::with_template("{bar:20} {elapsed:>4} {wide_msg}");
        let bar = ProgressBar::new(runs as u64).with_finish(ProgressFinish::AndClear);
        bar.set_style(style.expect("a fixed template"));
        bar.enable_steady_tick(Duration::from_secs(1));
        Self { output, bar }
    }

    /// A line that stays.
    pub fn tell(&self, text: &str) {
        self.bar.suspend(|| self.output.progress(text));
    }

    /// What is happening now, when so many runs are done.
    pub fn show(&self, done: usize, text: String) {
        self.bar.set_position(done as u64);
        self.bar.set_message(text);
    }
}
