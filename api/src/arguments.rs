//! The command line of `maydayd`. The doc comments here are the `--help` text.

use std::path::PathBuf;

use clap::{Parser, Subcommand, ValueEnum};

/// Runs a mayday node, which passes calls for help on until one reaches dispatch.
#[derive(Debug, Parser)]
#[command(name = "maydayd", version)]
pub struct Arguments {
    /// The configuration [default: /etc/mayday/mayday.toml, else
    /// $XDG_CONFIG_HOME/mayday/mayday.toml, else the built-in defaults]
    #[arg(long, short, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Validate the configuration and exit
    Check,
    /// Print the node's public key, creating the key if there is none
    Id,
    /// Do work whose failure must not stop the node. The node runs this itself
    #[command(hide = true)]
    Helper { job: Job },
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Job {
    Sip,
    Encode,
    Decode,
}
