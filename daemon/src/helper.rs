//! SIP and the Opus codec run in helper processes. A panic ends the whole process that it happens
//! in, and it must never be the one that stores incidents.

use std::os::unix::process::CommandExt;
use std::process::Command;

use clap::ValueEnum;
use mayday_api::arguments::Job;

/// The command for one of the jobs of `maydayd helper`. It runs this very program, even after an
/// upgrade has replaced the file, so both ends always speak the same messages.
pub fn command(job: Job) -> Command {
    let mut command = Command::new("/proc/self/exe");
    let job = job.to_possible_value().expect("every job has a name");
    command.arg0("maydayd").args(["helper", job.get_name()]);
    command
}
