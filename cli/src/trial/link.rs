//! One connection to a node's control socket. It goes through `mayday trial connect`, which runs
//! here or, through ssh, on the node's host.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::Context;
use mayday_api::config::places;
use mayday_api::control::{Refusal, Request, Versioned};
use mayday_plan::Host;
use mayday_text::printable;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::client::{ClientError, Node};

/// The most bytes of a line from a node, and of what ssh says on stderr.
const MAX_LINE: u64 = 1 << 20;
/// How long to wait for the last words of a command that has closed its output.
const LAST_WORDS: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub struct Address {
    pub host: Option<Host>,
    pub socket: Option<PathBuf>,
    pub ssh_config: Option<PathBuf>,
    pub timeout: Duration,
}

impl Address {
    /// The remote shell gets only fixed words. The socket's path follows on stdin.
    fn command(&self) -> io::Result<Command> {
        let Some(host) = &self.host else {
            let mut command = Command::new(std::env::current_exe()?);
            command.args(["trial", "connect"]);
            return Ok(command);
        };
        let mut ssh = Command::new("ssh");
        if let Some(file) = &self.ssh_config {
            ssh.arg("-F").arg(file);
        }
        let seconds = self.timeout.as_secs();
        // A shared connection that has died would hold up every later try, so none is used.
        let fixed =
            ["BatchMode=yes", "ClearAllForwardings=yes", "RemoteCommand=none", "ControlPath=none"];
        ssh.args(fixed.map(|option| format!("-o{option}")));
        ssh.arg(format!("-oConnectTimeout={}", seconds.div_ceil(2)));
        ssh.arg(format!("-oServerAliveInterval={}", seconds.div_ceil(3)));
        ssh.args(["-oServerAliveCountMax=3", "-T", "--", host.as_str(), "mayday trial connect"]);
        Ok(ssh)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error("{0}")]
    Lost(String),
    #[error("{}", printable(&.0.message))]
    Refused(Refusal),
}

#[derive(Debug, Deserialize)]
struct Line {
    #[serde(rename = "v")]
    _version: u32,
    ok: Option<Box<RawValue>>,
    error: Option<Refusal>,
    log: Option<Box<RawValue>>,
}

#[derive(Debug)]
pub struct Link {
    child: Child,
    requests: ChildStdin,
    replies: Receiver<Line>,
    stderr: Receiver<String>,
    timeout: Duration,
}

impl Link {
    /// `log` gets each line of the node's log, before any reply that followed it.
    pub fn open(
        address: &Address,
        log: impl Fn(Box<RawValue>) + Send + 'static,
    ) -> Result<Self, LinkError> {
        // In a process group of its own it outlives Ctrl-C, so that the node can be told to leave.
        let spawned = address.command().and_then(|mut command| {
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
            command.process_group(0).spawn()
        });
        let program = if address.host.is_some() { "ssh" } else { "mayday" };
        let mut child =
            spawned.map_err(|error| LinkError::Lost(format!("cannot run {program}: {error}")))?;
        let (Some(mut requests), Some(stdout), Some(errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            unreachable!("all three are piped")
        };
        let ((reply, replies), (said, stderr)) = (mpsc::sync_channel(1), mpsc::channel());
        thread::spawn(move || {
            let (mut from, mut text) = (BufReader::new(stdout), Vec::new());
            while from.by_ref().take(MAX_LINE).read_until(b'\n', &mut text).is_ok_and(|n| n > 0) {
                match serde_json::from_slice(&std::mem::take(&mut text)) {
                    Ok(Line { log: Some(line), .. }) => log(line),
                    Ok(line) => _ = reply.send(line),
                    // A remote shell's start-up files may print anything.
                    Err(_) => {}
                }
            }
        });
        thread::spawn(move || {
            let mut text = Vec::new();
            _ = errors.take(MAX_LINE).read_to_end(&mut text);
            _ = said.send(String::from_utf8_lossy(&text).into_owned());
        });
        // A write that fails shows as a lost link at the first request.
        let socket = address.socket.as_ref().map(|path| path.to_string_lossy());
        _ = writeln!(requests, "{}", serde_json::json!(socket));
        Ok(Self { child, requests, replies, stderr, timeout: address.timeout })
    }

    pub fn ask<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T, LinkError> {
        _ = self.requests.write_all(&Versioned::line(request));
        let lost = |why: String| Err(LinkError::Lost(why));
        match self.replies.recv_timeout(self.timeout) {
            Ok(Line { error: Some(refusal), .. }) => Err(LinkError::Refused(refusal)),
            Ok(Line { ok, .. }) => serde_json::from_str(ok.as_ref().map_or("null", |it| it.get()))
                .or(Err(LinkError::Lost(
                    "its answer cannot be read; is it another version?".into(),
                ))),
            Err(RecvTimeoutError::Timeout) => {
                lost(format!("no answer in {} s", self.timeout.as_secs()))
            }
            Err(RecvTimeoutError::Disconnected) => {
                lost(cause(&self.stderr.recv_timeout(LAST_WORDS).unwrap_or_default()))
            }
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        _ = (self.child.kill(), self.child.wait());
    }
}

/// Why a command ended, from its stderr.
fn cause(stderr: &str) -> String {
    if stderr.contains("unrecognized subcommand") {
        return "its mayday is too old for trials; upgrade it".into();
    }
    match stderr.lines().map(str::trim).rfind(|line| !line.is_empty()) {
        Some(line) => printable(&crate::words::cut(line.trim_start_matches("mayday: "), 300)),
        None => "the connection closed".into(),
    }
}

/// The other end: reads a socket's path or `null`, and then joins stdin and stdout to that socket.
pub fn serve() -> anyhow::Result<()> {
    let mut first = String::new();
    io::stdin().lock().take(MAX_LINE).read_line(&mut first)?;
    let socket: Option<PathBuf> =
        serde_json::from_str(&first).context("only `mayday trial run` uses this command")?;
    let socket = socket.map(|path| places::resolve(Path::new(""), &path));
    let socket = socket.or(std::env::var_os("MAYDAY_SOCKET").map(PathBuf::from));
    let stream = match Node::new(socket).connect() {
        Err(ClientError::NoNode(place)) => anyhow::bail!(
            "no node is running at {place}; start `maydayd`, or give its `socket` in the plan"
        ),
        stream => stream?,
    };
    // A shell's start-up files may have left a line unfinished, which would spoil the first reply.
    writeln!(io::stdout())?;
    let requests = stream.try_clone()?;
    thread::spawn(move || {
        _ = pass(io::stdin(), &requests);
        _ = requests.shutdown(Shutdown::Both);
    });
    pass(&stream, io::stdout())?;
    anyhow::bail!("the node closed the connection")
}

/// Unlike `io::copy`, this never splices, which would lock a pipe while it waits for a socket.
fn pass(mut from: impl Read, mut to: impl Write) -> io::Result<()> {
    let mut buffer = [0; 16 * 1024];
    loop {
        match from.read(&mut buffer)? {
            0 => return Ok(()),
            len => to.write_all(&buffer[..len]).and_then(|()| to.flush())?,
        }
    }
}
