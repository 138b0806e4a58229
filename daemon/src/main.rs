//! `maydayd`: runs a node.

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use mayday_daemon::arguments::{Arguments, Command};
use mayday_daemon::config::Config;
use mayday_daemon::state;

fn execute(arguments: Arguments) -> anyhow::Result<()> {
    let config = Config::find(arguments.config.as_deref())?;
    match arguments.command {
        None => mayday_daemon::run(config)?,
        Some(Command::Id) => {
            writeln!(std::io::stdout(), "{}", state::identity(&config.state_dir)?.key())?;
        }
        Some(Command::Check) => {
            for warning in mayday_daemon::check(&config)? {
                eprintln!("warning: {warning}");
            }
            match &config.file {
                Some(file) => writeln!(std::io::stdout(), "{} is valid", file.display())?,
                None => writeln!(std::io::stdout(), "there is no file, so the defaults apply")?,
            }
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    match execute(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("maydayd: {error:#}");
            ExitCode::FAILURE
        }
    }
}
