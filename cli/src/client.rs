//! The client's side of the control socket.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use mayday_api::config::places;
use mayday_api::control::{Refusal, Request, Versioned};
use mayday_text::printable;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::output::printable_path;

/// How long a node has to answer. It is well above the five seconds for which a node waits for its
/// disk.
pub const ANSWER_LIMIT: Duration = Duration::from_secs(15);

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error(
        "no node is running at {0}; start one with `maydayd`, or say where it is with --socket"
    )]
    NoNode(String),
    #[error("you may not use the node at {0}; join the group that owns that socket, or use sudo")]
    Forbidden(String),
    #[error("cannot reach the node at {0}: {1}")]
    Unreachable(String, io::Error),
    #[error("the node stopped while it was answering; start it again with `maydayd`")]
    Stopped,
    #[error("the node does not answer; restart `maydayd`")]
    Silent,
    #[error("the answer cannot be read ({0}); is this a mayday node, of the same version?")]
    Garbled(serde_json::Error),
    #[error("{}", printable(&.0.message))]
    Refused(Refusal),
}

impl ClientError {
    /// Whether the request certainly never reached a node.
    pub fn is_unsent(&self) -> bool {
        matches!(self, Self::NoNode(_) | Self::Forbidden(_) | Self::Unreachable(..))
    }
}

/// A reply, both parsed and as raw JSON. `--json` prints the raw JSON, so that no field is lost.
#[derive(Debug)]
pub struct Reply<T> {
    pub value: T,
    pub raw: Box<RawValue>,
}

impl<T> Reply<T> {
    /// Takes a later reply's value. Fields that only the first reply had stay in the JSON.
    pub fn update(&mut self, later: Self) -> serde_json::Result<()> {
        type Fields = serde_json::Map<String, serde_json::Value>;
        let mut fields: Fields = serde_json::from_str(self.raw.get())?;
        fields.extend(serde_json::from_str::<Fields>(later.raw.get())?);
        *self = Self { value: later.value, raw: serde_json::value::to_raw_value(&fields)? };
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    /// With `None`, the default socket paths are tried.
    socket: Option<PathBuf>,
}

impl Node {
    pub fn new(socket: Option<PathBuf>) -> Self {
        Self { socket: socket.filter(|path| !path.as_os_str().is_empty()) }
    }

    /// Whether the person has said which node they mean.
    pub fn is_named(&self) -> bool {
        self.socket.is_some()
    }

    pub fn connect(&self) -> Result<UnixStream, ClientError> {
        let sockets = self.socket.clone().map_or_else(places::client_sockets, |path| vec![path]);
        let mut obstacle = None;
        for path in &sockets {
            match UnixStream::connect(path).map_err(|error| (error.kind(), error)) {
                Ok(stream) => return Ok(stream),
                Err((ErrorKind::NotFound | ErrorKind::ConnectionRefused, _)) => {}
                Err((ErrorKind::PermissionDenied, _)) => {
                    obstacle = Some(ClientError::Forbidden(printable_path(path)));
                }
                Err((_, error)) => {
                    obstacle = Some(ClientError::Unreachable(printable_path(path), error))
                }
            }
        }
        let tried = Vec::from_iter(sockets.iter().map(|path| printable_path(path))).join(" or ");
        Err(obstacle.unwrap_or(ClientError::NoNode(tried)))
    }

    pub fn send(&self, request: &Request) -> Result<Replies, ClientError> {
        let mut stream = self.connect()?;
        // A failed write is ignored: a node that refuses a request half-way has still sent its
        // reason.
        _ = stream.set_write_timeout(Some(ANSWER_LIMIT));
        _ = stream.write_all(&Versioned::line(request));
        Ok(Replies { reader: BufReader::new(stream), line: Vec::new() })
    }

    /// As [`send`](Self::send), but the connection is split, so that one thread can send more
    /// requests while another reads the replies.
    pub fn converse(&self, request: &Request) -> anyhow::Result<(Requests, Replies)> {
        let replies = self.send(request)?;
        Ok((Requests(replies.reader.get_ref().try_clone()?), replies))
    }

    pub fn ask<T: DeserializeOwned>(&self, request: &Request) -> Result<Reply<T>, ClientError> {
        self.send(request)?.answer()
    }
}

/// The sending half of a connection. Dropping it closes the reading half too.
#[derive(Debug)]
pub struct Requests(UnixStream);

impl Requests {
    /// Returns no error. The reader of the replies sees a failure, after any reason that the node
    /// gave.
    pub fn send(&mut self, request: &Request) {
        let written = self.0.write_all(&Versioned::line(request));
        if written.is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
            _ = self.0.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Requests {
    fn drop(&mut self) {
        _ = self.0.shutdown(Shutdown::Both);
    }
}

#[derive(Debug)]
pub struct Replies {
    reader: BufReader<UnixStream>,
    /// The part of the next line that had arrived when a deadline passed.
    line: Vec<u8>,
}

#[derive(Debug, Deserialize)]
struct Line {
    ok: Option<Box<RawValue>>,
    error: Option<Refusal>,
}

impl Replies {
    /// The next value, or `None` at the end of a stream. Fails with `Silent` if `deadline` passes
    /// first.
    pub fn next<T: DeserializeOwned>(
        &mut self,
        deadline: Option<Instant>,
    ) -> Result<Option<T>, ClientError> {
        Ok(self.next_reply(deadline)?.map(|reply| reply.value))
    }

    /// The node's first reply to a request, which must come within [`ANSWER_LIMIT`].
    pub fn answer<T: DeserializeOwned>(&mut self) -> Result<Reply<T>, ClientError> {
        self.next_reply(Some(Instant::now() + ANSWER_LIMIT))?.ok_or(ClientError::Stopped)
    }

    pub fn next_reply<T: DeserializeOwned>(
        &mut self,
        deadline: Option<Instant>,
    ) -> Result<Option<Reply<T>>, ClientError> {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        // A time-out of zero is an error, and would leave the last one in force.
        let timeout = left.map(|left| left.max(Duration::from_millis(1)));
        _ = self.reader.get_ref().set_read_timeout(timeout);
        match self.reader.read_until(b'\n', &mut self.line) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Err(ClientError::Silent),
            Ok(_) if self.line.ends_with(b"\n") => {}
            _ => return Err(ClientError::Stopped),
        }
        let line = std::mem::take(&mut self.line);
        match serde_json::from_slice(&line).map_err(ClientError::Garbled)? {
            Line { error: Some(refusal), .. } => Err(ClientError::Refused(refusal)),
            Line { ok: Some(raw), .. } => {
                let value = serde_json::from_str(raw.get()).map_err(ClientError::Garbled)?;
                Ok(Some(Reply { value, raw }))
            }
            Line { ok: None, .. } => Ok(None),
        }
    }
}
