//! The configuration, with the files that it names, and the event logs.

use std::process::Command;

use mayday_tests::process::{Finished, binary};

use crate::{assert_keeps, fixture, printed};

#[test]
fn a_configuration_with_every_key_is_valid() {
    let mut check = Command::new(binary("maydayd"));
    let said = Finished::of(check.arg("--config").arg(fixture("config/mayday.toml")).arg("check"));
    assert!(said.ok().ends_with("mayday.toml is valid\n"));
}

#[test]
fn the_logs_give_the_report_that_they_gave() {
    let logs = ["caller/events.jsonl", "dispatch/events.jsonl"].map(fixture);
    let report = Finished::of(Command::new(binary("mayday")).args(["report", "--json"]).args(logs));
    assert_keeps(&report.json(), &printed("report.json"), &["warnings"], "report");
}
