//! `mayday`: what a person types and reads.

mod alerts;
mod arguments;
mod client;
mod demo;
mod desk;
mod doctor;
mod follow;
mod fullscreen;
mod inbox;
mod incidents;
mod manuals;
mod modem;
mod operator;
mod output;
mod pixels;
mod report;
mod route;
mod safe;
mod sent;
mod setup;
mod sim;
mod sos;
mod status;
mod team;
mod tools;
mod top;
mod trial;
mod via;
mod voice;
mod words;
mod wrap;

use std::process::ExitCode;

use clap::Parser;
use mayday_api::control::Request;
use nix::sys::stat::{Mode, umask};
use serde_json::value::RawValue;

use arguments::{Arguments, Command};
use client::Node;
use output::{Output, print};

/// A simulated city is bound by memory access, and this allocator asks for huge pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn execute(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let (node, output) = (Node::new(arguments.socket), Output { json: arguments.json });
    match arguments.command {
        Command::Sos(sos) => return sos::sos(&node, output, sos),
        Command::Cancel { id, wait } => return sos::cancel(&node, output, id, wait),
        Command::Ack(answer) => return desk::respond(&node, output, answer, Request::Ack),
        Command::Close(answer) => return desk::respond(&node, output, answer, Request::Close),
        Command::Reopen(answer) => return desk::respond(&node, output, answer, Request::Reopen),
        Command::Team(command) => return team::run(&node, output, command),
        Command::Rollcall(by) => desk::roll_call(&node, output, by)?,
        Command::Safe { words } => safe::run(&node, output, &words)?,
        Command::Inbox { follow } => inbox::run(&node, output, follow)?,
        Command::Operator(command) => operator::run(&node, output, command)?,
        Command::Media { id, to, ask, withdraw } => match ask.or(withdraw) {
            Some(number) => desk::ask_for_media(&node, output, id, number, ask.is_some())?,
            None => desk::media(&node, output, id, &to)?,
        },
        Command::Export { format } => desk::export(&node, format)?,
        Command::List => output.show(&node.ask(&Request::List {})?, incidents::table)?,
        Command::Show { id } => {
            let id = id.map_or_else(|| incidents::own_open(&node), Ok)?;
            output.show(&node.ask(&Request::Show { id })?, incidents::detail)?
        }
        Command::Route(command) => route::run(&node, output, command)?,
        Command::Alerts { screen: true, speaker, .. } => {
            alerts::screen::run(node, output, speaker)?
        }
        Command::Alerts { follow, .. } => alerts::run(&node, output, follow)?,
        Command::Talk(talk) => return voice::talk::run(&node, output, &talk),
        Command::Listen(listen) => voice::listen::run(&node, output, &listen)?,
        Command::Call { name, handset } => {
            return voice::call::run(&node, output, Some(name), &handset);
        }
        Command::Answer(handset) => return voice::call::run(&node, output, None, &handset),
        Command::Decline => voice::call::decline(&node, output)?,
        Command::Channel(command) => voice::channel::run(&node, output, command)?,
        Command::Status => output.show(&node.ask(&Request::Status {})?, status::describe)?,
        Command::Top { interval } => top::run(node, output, interval)?,
        Command::Metrics => {
            let text = node.ask::<String>(&Request::Metrics {})?;
            print(&if output.json {
                output::json(&text.raw)?
            } else {
                text.value.trim_end().into()
            })?;
        }
        Command::Report(report) => report::run(output, &report)?,
        Command::Sim(command) => sim::run(output, command)?,
        Command::Trial(command) => return trial::run(output, command),
        Command::Events { follow } => {
            let mut events = node.send(&Request::Events { follow })?;
            while let Some(event) = events.next::<Box<RawValue>>(None)? {
                print(&output::json(&event)?)?;
            }
        }
        Command::Setup(setup) => setup::run(&node, output, &setup)?,
        Command::Doctor { config } => return doctor::run(&node, output, config.as_deref()),
        Command::Manuals { dir } => manuals::write(&dir)?,
        Command::Demo { stay } => demo::run(output, stay)?,
        Command::DemoNode { config } => demo::run_node(&config)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    let arguments = match sos::slips::read(std::env::args_os().skip(1).collect()) {
        Some(Arguments { command: Command::Sos(sos), .. }) if sos.help => {
            if !sos.text.is_empty() {
                output::tell("Your call was NOT sent. To send it, leave out --help or -h.\n");
            }
            Arguments::parse_from(["mayday", "sos", "--help"])
        }
        Some(arguments) => arguments,
        None => Arguments::parse(),
    };
    // What a command saves may hold a caller's words, voice or place. These three save nothing of
    // the kind, and other users must be able to read what they write.
    if !matches!(arguments.command, Command::Setup(_) | Command::Manuals { .. } | Command::Sim(_)) {
        umask(Mode::S_IRWXG | Mode::S_IRWXO);
    }
    match execute(arguments) {
        Ok(code) => code,
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            output::tell(&format!("mayday: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
