//! The command lines of push-to-talk and calls. The doc comments here are the `--help` text.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use evdev::KeyCode;
use mayday_proto::voice::Codec;

use crate::arguments::seconds;

#[derive(Debug, Subcommand)]
pub enum Channel {
    /// Write a new key for a channel; needs no node
    Keygen {
        /// Where to write it. A file that exists is never overwritten
        file: PathBuf,
    },
    /// List this node's channels, and who is talking on them
    List,
}

#[derive(Debug, Args)]
pub struct Listen {
    /// The channel's name, from `mayday channel list`
    pub channel: String,
    /// Record to this file in place of the speaker, with the gaps kept as silence
    #[arg(long, value_name = "WAV")]
    pub to: Option<PathBuf>,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long = "for", value_name = "SECONDS", value_parser = seconds)]
    pub length: Option<Duration>,
    /// A shell command that plays raw S16_LE mono sound at 16 kHz from stdin [default: aplay]
    #[arg(long, env = "MAYDAY_SPEAKER", value_name = "COMMAND")]
    pub speaker: Option<String>,
}

#[derive(Debug, Args)]
pub struct Talk {
    /// The channel's name, from `mayday channel list`
    pub channel: String,
    /// Send this file of up to 10 minutes in place of the microphone; - for stdin
    #[arg(long, value_name = "WAV", conflicts_with = "button")]
    pub from: Option<PathBuf>,
    /// Take the floor from any routine talker
    #[arg(long)]
    pub emergency: bool,
    /// A higher priority takes the floor from a lower [default: the channel's]
    #[arg(long, value_name = "0-255")]
    pub priority: Option<u8>,
    /// Codec2 sounds rougher, and takes a fifth of the bits
    #[arg(long, ignore_case = true, default_value = "opus", value_parser = codec())]
    pub codec: Codec,
    /// Stop after this long
    #[arg(long = "for", value_name = "SECONDS", value_parser = seconds)]
    pub length: Option<Duration>,
    /// Talk while this is held: a device in /dev/input, or a file that holds 0 or 1
    #[arg(long, value_name = "DEVICE")]
    pub button: Option<PathBuf>,
    /// The button's key, as `evtest` shows it [default: any key of the device]
    #[arg(long, requires = "button", value_parser = key)]
    pub key: Option<KeyCode>,
    /// The button reads 0 while it is held
    #[arg(long, requires = "button")]
    pub active_low: bool,
    /// A shell command that writes raw S16_LE mono sound at 16 kHz to stdout [default: arecord]
    #[arg(long, env = "MAYDAY_MIC", value_name = "COMMAND")]
    pub mic: Option<String>,
    /// A shell command that plays the same from stdin [default: aplay]
    #[arg(long, env = "MAYDAY_SPEAKER", value_name = "COMMAND")]
    pub speaker: Option<String>,
}

#[derive(Debug, Args)]
pub struct Handset {
    /// Send this file in place of the microphone; - for stdin. With no --for, hang up once it is
    /// sent and the other end is quiet
    #[arg(long, value_name = "WAV")]
    pub from: Option<PathBuf>,
    /// Record the other end to this file in place of the speaker
    #[arg(long, value_name = "WAV")]
    pub to: Option<PathBuf>,
    /// Hang up after the call has lasted this long
    #[arg(long = "for", value_name = "SECONDS", value_parser = seconds)]
    pub length: Option<Duration>,
    /// Give up if there is no call by then; exit 3 [default: the same as --for]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub wait: Option<Duration>,
    /// A shell command that writes raw S16_LE mono sound at 16 kHz to stdout [default: arecord]
    #[arg(long, env = "MAYDAY_MIC", value_name = "COMMAND")]
    pub mic: Option<String>,
    /// A shell command that plays the same from stdin [default: aplay]
    #[arg(long, env = "MAYDAY_SPEAKER", value_name = "COMMAND")]
    pub speaker: Option<String>,
}

fn codec() -> impl TypedValueParser<Value = Codec> {
    let names = PossibleValuesParser::new(["opus", "codec2"]);
    names.try_map(|name| serde_json::from_value(name.to_lowercase().into()))
}

fn key(text: &str) -> Result<KeyCode, &'static str> {
    let key = mayday_api::host::input::key_named(text);
    key.ok_or("expected a key as `evtest` shows it, such as KEY_F1 or 256")
}
