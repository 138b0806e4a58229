//! `maydayd`: runs a node.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use mayday_daemon::config::Config;
use mayday_daemon::state;

/// Runs a mayday node, which passes calls for help on until one reaches dispatch.
#[derive(Debug, Parser)]
#[command(name = "maydayd", version)]
struct Arguments {
    /// The configuration [default: /etc/mayday/mayday.toml, else
    /// $XDG_CONFIG_HOME/mayday/mayday.toml, else the built-in defaults]
    #[arg(long, short, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Validate the configuration and exit
    Check,
    /// Print the node's public key, creating the key if there is none
    Id,
}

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
