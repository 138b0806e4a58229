//! The command line. The doc comments here are the `--help` text.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use mayday_api::control::{At, OperatorName};
use mayday_proto::delivery::Level;

use crate::operator::OperatorCommand;
use crate::setup::arguments::Setup;
use crate::sim::arguments::Sim;
use crate::team::arguments::TeamCommand;
use crate::trial::TrialCommand;
use crate::voice::arguments::{Channel, Handset, Listen, Talk};

/// Gets a call for help out when the towers are down.
///
/// It does not replace the public emergency number: if any phone has service, use that too.
#[derive(Debug, Parser)]
#[command(name = "mayday", version)]
#[command(after_help = "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 not confirmed in time.")]
pub struct Arguments {
    /// The node's control socket [default: your runtime directory, else /run/mayday/control.sock]
    #[arg(long, global = true, env = "MAYDAY_SOCKET", value_name = "PATH", value_parser = path)]
    pub socket: Option<PathBuf>,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Call for help, or add to your open call
    ///
    /// On a terminal it stays, shows each reply, and sends each line that you type. Ctrl-C stops
    /// watching, and does not end the call.
    ///
    /// No mistake in the arguments stops the call. It says afterwards what it did not understand.
    Sos(Sos),
    /// Show everything that was said to this node, and mark it as read
    Inbox {
        /// Go on showing messages as they arrive
        #[arg(long, short)]
        follow: bool,
    },
    /// List this node's own calls and those it has heard
    List,
    /// Show one call, with its conversation and its trail
    Show {
        /// The call's id, or the start of it [default: your latest open call]
        id: Option<String>,
    },
    /// Withdraw your call, or stop the countdown to one
    Cancel {
        /// The call's id, or the start of it [default: your only open call]
        id: Option<String>,
        /// Wait for dispatch to sign for the cancel; exit 3 if it has not by then
        #[arg(long, value_name = "SECONDS", value_parser = seconds)]
        wait: Option<Duration>,
    },
    /// At dispatch: tell the caller that a person has taken the call, or say more
    Ack(Answer),
    /// At dispatch: end a call, and tell the caller; or dismiss another team's call at this desk
    Close(Answer),
    /// At dispatch: undo a close, and tell the caller
    Reopen(Answer),
    /// At dispatch: ask every member, and every caller with an open call, to report now
    Rollcall(By),
    /// At dispatch: list the guests of hotspots who have said that they are safe
    Safe {
        /// Show only the notes with all of these words; accents and capitals make no difference
        words: Vec<String>,
    },
    #[command(flatten)]
    Team(TeamCommand),
    /// At dispatch: give each person their own sign-in for the desk
    #[command(subcommand)]
    Operator(OperatorCommand),
    /// At dispatch: save a call's attachments
    Media {
        /// The call's id, or the start of it
        id: String,
        /// The folder for them
        #[arg(long, value_name = "DIR", default_value = ".")]
        to: PathBuf,
        /// Ask for the attachment with this number, which waits behind a slow link
        #[arg(long, value_name = "NUMBER", conflicts_with_all = ["to", "withdraw"])]
        ask: Option<usize>,
        /// Stop asking for the attachment with this number
        #[arg(long, value_name = "NUMBER", conflicts_with = "to")]
        withdraw: Option<usize>,
    },
    /// Print every call, the log, the members' tracks or the safe list
    Export {
        #[arg(ignore_case = true)]
        format: Format,
    },
    /// Warn the cars on this emergency vehicle's route
    #[command(subcommand)]
    Route(RouteCommand),
    /// Show the emergency vehicles that are coming this way
    Alerts {
        /// Go on showing them as they near and pass
        #[arg(long, short)]
        follow: bool,
        /// Fill the terminal with an arrow and the distance, and sound a tone; q quits
        #[arg(long, conflicts_with = "follow")]
        screen: bool,
        /// For --screen, a shell command that plays raw S16_LE mono sound at 16 kHz [default: aplay]
        #[arg(long, env = "MAYDAY_SPEAKER", value_name = "COMMAND")]
        speaker: Option<String>,
    },
    /// Talk on a channel: hold SPACE or a button, or send a WAV file
    ///
    /// With a terminal or a button it listens too. With neither, it sends the microphone until
    /// --for or a signal. Exits 3 if nobody confirmed any speech, and 1 if it was cut off or
    /// another has the floor.
    Talk(Talk),
    /// Play or record a channel, and say who is talking
    Listen(Listen),
    /// Call a node or a SIP phone through the edge node; both can speak at once
    ///
    /// Exits 0 after a call that was connected and hung up, 3 if nobody answered, and else 1.
    Call {
        /// Its name, or a node's key
        name: String,
        #[command(flatten)]
        handset: Handset,
    },
    /// Pick up the call that is ringing, or wait for the next and pick it up at once
    Answer(Handset),
    /// Turn away the call that is ringing
    Decline,
    /// Make a channel's key, or list this node's channels
    #[command(subcommand)]
    Channel(Channel),
    /// Show the node's readings, links and troubles
    Status,
    /// Show the node live, with its calls and latest events; for a script, a JSON status a line
    Top {
        /// The time between readings
        #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = interval)]
        interval: Duration,
    },
    /// Print the node's metrics in Prometheus's text format
    Metrics,
    /// Merge nodes' event logs into metrics, CSV and a page of plots; needs no node
    Report(Report),
    /// Simulate a city, a crowd or a street on the real engine; needs no node
    #[command(subcommand)]
    Sim(Sim),
    /// Compare relay policies on real nodes, with drills
    #[command(subcommand)]
    Trial(TrialCommand),
    /// Print the event log, one JSON object a line
    Events {
        /// Go on printing events as they happen
        #[arg(long, short)]
        follow: bool,
    },
    /// Write this node's configuration, enrol keys, and put a Wi-Fi interface into the mesh
    Setup(Box<Setup>),
    /// Say what is wrong with this host, and how to mend it; exit 1 on a problem
    Doctor {
        /// The node's configuration [default: the running node's, else the one that maydayd would read]
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
    },
    /// Write the man pages and shell completions of both programs
    #[command(hide = true)]
    Manuals { dir: PathBuf },
    /// Watch a call and its answer cross real nodes on this machine, with no root and no hardware
    Demo {
        /// Leave the nodes running, so that you can call and answer in a browser
        #[arg(long)]
        stay: bool,
    },
    /// Starts one of the demo's nodes
    #[command(hide = true)]
    DemoNode { config: PathBuf },
}

// `sos::slips` reads these in place of clap, so that no mistake stops a call for help from being
// sent.
#[derive(Debug, Default, Args)]
pub struct Sos {
    /// What has happened, and to whom
    pub text: Vec<String>,
    /// How pressing it is [default: critical, or the open call's level]
    #[arg(long, value_parser = level())]
    pub level: Option<Level>,
    /// Wait for dispatch to sign for the call; exit 3 if it has not by then. The call goes on
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub wait: Option<Duration>,
    /// Where you are: coordinates, UTM, MGRS, a plus code or a map link. `gps` goes back to the receiver
    #[arg(long, value_name = "PLACE", value_parser = unread_place)]
    pub at: Option<At>,
    /// Call for somebody else. Each person gets a call of their own, which stays where you raise it
    #[arg(long, value_name = "WHO")]
    pub about: Option<String>,
    /// Add to this one of your open calls: its id, or the start of it
    #[arg(long = "call", value_name = "ID")]
    pub incident: Option<String>,
    /// Mark the call as an exercise
    #[arg(long)]
    pub drill: bool,
    /// Open another call, even if one is open
    #[arg(long)]
    pub new: bool,
    /// Send a file after the call: a photo, which is shrunk, or a voice note or clip of up to 1 MiB
    #[arg(long, value_name = "FILE")]
    pub attach: Vec<PathBuf>,
    /// Let anyone in range read your name, words and attachments [default: only dispatch can]
    #[arg(long)]
    pub public: bool,
    /// Never send the words in the open, and keep them out of what dispatch hands to other systems
    #[arg(long)]
    pub private: bool,
    #[arg(skip)]
    pub help: bool,
    /// What was not understood, and how to add it.
    #[arg(skip)]
    pub notes: Vec<crate::sos::Note>,
}

#[derive(Debug, Args)]
pub struct Answer {
    /// The call's id, or the start of it
    pub id: String,
    /// Words for the caller
    #[arg(allow_negative_numbers = true)]
    pub text: Vec<String>,
    /// The revision that you have read, from `mayday show`. Later words are not answered
    #[arg(long, value_name = "N")]
    pub revision: Option<u32>,
    /// Wait for the caller's device to confirm; exit 3 if it has not by then. The reply goes on
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub wait: Option<Duration>,
    #[command(flatten)]
    pub by: By,
}

#[derive(Clone, Debug, Args)]
pub struct By {
    /// At dispatch: your name, for the log
    #[arg(long, env = "MAYDAY_OPERATOR", value_name = "NAME", default_value = "")]
    #[arg(hide_default_value = true, value_parser = |name: &str| OperatorName::try_from(name.to_owned()))]
    pub operator: OperatorName,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Format {
    /// The calls, for a spreadsheet
    Csv,
    /// The calls, for a map
    Geojson,
    /// Every message and action, as CSV
    Log,
    /// The same, as a page to print
    Ics309,
    /// The members' tracks, as GPX
    Gpx,
    /// The same, as GeoJSON
    Tracks,
    /// The guests who have said that they are safe, as CSV
    Safe,
}

#[derive(Debug, Subcommand)]
pub enum RouteCommand {
    /// Read a route, and say what it is; needs no node
    Check {
        /// GPX, GeoJSON, KML, KMZ, TCX, FIT, CSV or a router's JSON; - for stdin
        file: PathBuf,
        #[command(flatten)]
        options: RouteFile,
    },
    /// Start the warnings, in place of any earlier route's
    Start {
        /// GPX, GeoJSON, KML, KMZ, TCX, FIT, CSV or a router's JSON; - for stdin
        #[arg(required_unless_present = "ahead")]
        file: Option<PathBuf>,
        #[command(flatten)]
        options: RouteFile,
        /// With no route, warn the cars along this vehicle's heading
        #[arg(long, conflicts_with_all = ["file", "part"])]
        ahead: bool,
    },
    /// Stop the warnings, and forget the route
    Stop,
    /// Say what this vehicle's warnings are doing
    Show,
}

#[derive(Debug, Args)]
pub struct RouteFile {
    /// Take only this part of the file, counted from 1
    #[arg(long, value_name = "N")]
    pub part: Option<NonZeroUsize>,
}

#[derive(Debug, Args)]
pub struct Report {
    /// An event log, a node's state directory, or - for stdin
    #[arg(required = true, value_name = "LOG")]
    pub logs: Vec<PathBuf>,
    /// Write one self-contained page, with plots and a map of each call's path
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Write a row for each call
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
}

/// Clap's own parser refuses an empty path. This one takes it, because `MAYDAY_SOCKET` may be set
/// to nothing.
fn path(text: &str) -> Result<PathBuf, std::convert::Infallible> {
    text.parse()
}

/// Clap wants a parser for each option that it lists in the help, but `sos::slips` reads this one.
fn unread_place(_: &str) -> Result<At, &'static str> {
    Err("`sos` reads its own arguments")
}

fn level() -> impl TypedValueParser<Value = Level> {
    let names = PossibleValuesParser::new(["critical", "urgent", "routine"]);
    names.try_map(|name| serde_json::from_value(name.into()))
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let interval = seconds(text).ok().filter(|interval| interval.as_millis() >= 100);
    interval.ok_or("expected a number of seconds, at least 0.1")
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number of seconds, such as 60")
}
