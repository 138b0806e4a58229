//! `maydayd` connects the protocol engine to the links, the sensors, the store, the uplink and the
//! sockets.
//!
//! One task, in `node`, owns the engine. Everything else reaches it through bounded channels.

mod applications;
mod broker;
mod clock;
mod control;
mod eventlog;
mod guest;
mod helper;
mod http;
mod links;
mod marker;
mod metrics;
mod node;
mod sensors;
mod service;
mod sip;
mod start;
mod store;
mod task;
mod timer;
mod uplink;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use mayday_api::arguments::{Arguments, Command, Job};
use mayday_api::config::Config;
use mayday_api::state;

fn execute(arguments: Arguments) -> anyhow::Result<()> {
    let config = || Config::find(arguments.config.as_deref());
    match arguments.command {
        None => start::run(config()?)?,
        Some(Command::Id) => {
            writeln!(std::io::stdout(), "{}", state::identity(&config()?.state_dir)?.key())?;
        }
        Some(Command::Helper { job }) => {
            // It was started as /proc/self/exe, and `top` would call it "exe".
            _ = nix::sys::prctl::set_name(c"maydayd-helper");
            match job {
                Job::Sip => sip::gateway::run()?,
                Job::Encode => applications::sound::serve_encode()?,
                Job::Decode => applications::sound::serve_decode()?,
            }
        }
        Some(Command::Check) => {
            let config = config()?;
            for warning in start::check(&config)? {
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
