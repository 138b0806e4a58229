//! One client's requests, answered in order.

use std::fmt::Display;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use futures_util::{StreamExt, stream};
use mayday_api::control::{Refusal, Request, RollCall, VERSION, Versioned};
use mayday_api::export::json_array;
use mayday_proto::incident::{FindError, Kind};
use mayday_proto::ptt::Press;
use serde::Serialize;
use serde::de::IgnoredAny;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, BufWriter, Interest};
use tokio::net::UnixStream;
use tokio::net::unix::{OwnedReadHalf, OwnedWriteHalf};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::sleep;

use super::incidents::{attach, cancel, raise, respond};
use crate::node::{Batches, Handle, write_out};

/// Holds the largest attachment, or a route of the most points.
const MAX_LINE: usize = 2 * 1024 * 1024;

#[derive(Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum Reply<T> {
    Ok(T),
    Error(Refusal),
    End(bool),
}

#[derive(Debug)]
pub(super) enum Stop {
    Refused(Refusal),
    Gone,
}

impl From<io::Error> for Stop {
    fn from(_: io::Error) -> Self {
        Self::Gone
    }
}

impl From<FindError> for Stop {
    fn from(error: FindError) -> Self {
        match error {
            FindError::Unknown => refuse("not_found", error),
            FindError::Ambiguous(_) => refuse("ambiguous", error),
            FindError::Unreadable => refused(error),
        }
    }
}

pub(super) fn refuse(code: &str, message: impl Display) -> Stop {
    Stop::Refused(Refusal { code: code.into(), message: message.to_string() })
}

pub(super) fn refused(why: impl Display) -> Stop {
    refuse("refused", why)
}

pub(super) fn bad_request(why: impl Display) -> Stop {
    refuse("bad_request", why)
}

#[derive(Debug)]
pub(super) struct Session {
    reader: BufReader<OwnedReadHalf>,
    /// The part of the next request that has arrived.
    line: Vec<u8>,
    writer: BufWriter<OwnedWriteHalf>,
    pub node: Handle,
    streams: Arc<Semaphore>,
    /// Set while it follows, talks or has the handset.
    pub streaming: Arc<AtomicBool>,
}

impl Session {
    pub fn new(stream: UnixStream, node: Handle, streams: Arc<Semaphore>) -> Self {
        let (reader, writer) = stream.into_split();
        let (reader, writer) = (BufReader::new(reader), BufWriter::new(writer));
        Self { reader, line: Vec::new(), writer, node, streams, streaming: Arc::default() }
    }

    pub async fn serve(mut self) {
        loop {
            let result = match self.request().await {
                Ok(request) => self.answer(request).await,
                Err(stop) => Err(stop),
            };
            self.streaming.store(false, Ordering::Relaxed);
            let result = match result {
                Err(Stop::Refused(refusal)) => self.send(Reply::<()>::Error(refusal)).await,
                other => other,
            };
            if result.is_err() || self.line.len() > MAX_LINE {
                return;
            }
        }
    }

    /// Nothing is lost if this is given up half-way and called again.
    pub async fn request(&mut self) -> Result<Request, Stop> {
        loop {
            let room = (MAX_LINE + 1).saturating_sub(self.line.len()) as u64;
            let read = (&mut self.reader).take(room).read_until(b'\n', &mut self.line).await?;
            if self.line.len() > MAX_LINE {
                return Err(refuse("too_long", format!("a request is at most {MAX_LINE} bytes")));
            }
            match std::mem::take(&mut self.line) {
                line if !line.trim_ascii().is_empty() => {
                    return Request::parse(&line).map_err(Stop::Refused);
                }
                _ if read == 0 => return Err(Stop::Gone),
                _ => {}
            }
        }
    }

    pub async fn reply(&mut self, value: impl Serialize) -> Result<(), Stop> {
        self.send(Reply::Ok(value)).await
    }

    /// Replies with an array, which is written as it is read. If it has a gap, the reply has an error too.
    pub async fn reply_with_all<T: Serialize + Send + 'static>(
        &mut self,
        mut batches: Batches<T>,
    ) -> Result<(), Stop> {
        self.writer.write_all(format!(r#"{{"v":{VERSION},"ok":"#).as_bytes()).await?;
        let mut first = batches.next().await;
        // A space tells a client that waits for a long log that the node is at work.
        while first.as_ref().is_some_and(|it| it.as_ref().is_ok_and(Vec::is_empty)) {
            first = batches.next().await;
            if first.is_some() {
                self.writer.write_all(b" ").await?;
                self.writer.flush().await?;
            }
        }
        let all = first.map(|first| stream::iter([first]).chain(batches));
        let mut pieces = write_out(stream::iter(all).flatten().boxed(), json_array());
        while let Some(piece) = pieces.next().await {
            match piece {
                Ok(piece) => self.writer.write_all(piece.as_bytes()).await?,
                Err(gap) => {
                    let error = serde_json::json!(Refusal {
                        code: "refused".into(),
                        message: gap.to_string()
                    });
                    self.writer.write_all(format!(r#"],"error":{error}"#).as_bytes()).await?;
                    break;
                }
            }
        }
        self.writer.write_all(b"}\n").await?;
        Ok(self.writer.flush().await?)
    }

    async fn send(&mut self, reply: Reply<impl Serialize>) -> Result<(), Stop> {
        self.writer.write_all(&Versioned::line(reply)).await?;
        Ok(self.writer.flush().await?)
    }

    async fn answer(&mut self, request: Request) -> Result<(), Stop> {
        let node = self.node.clone();
        match request {
            Request::Status {} => self.reply(node.status().await).await,
            Request::Overview {} => self.reply(node.overview().await).await,
            Request::Metrics {} => self.reply(crate::metrics::text(&node.status().await)).await,
            Request::Events { follow } => self.events(follow).await,

            Request::List {} => self.reply_with_all(node.incidents(usize::MAX).await).await,
            Request::Show { id } => self.reply(node.view(node.find(id).await?).await?).await,
            Request::Follow { id } => self.follow(node.find(id).await?).await,
            Request::Sos(sos) => self.reply(raise(&node, sos).await?).await,
            Request::Cancel { id } => self.reply(cancel(&node, id).await?).await,
            Request::Ack(it) => self.reply(respond(&node, it, Kind::Ack).await?).await,
            Request::Close(it) => self.reply(respond(&node, it, Kind::Close).await?).await,
            Request::Reopen(it) => self.reply(respond(&node, it, Kind::Reopen).await?).await,
            Request::Attach { id, base64 } => self.reply(attach(&node, id, &base64).await?).await,
            Request::Read { id, messages } => {
                let id = node.find(id).await?;
                node.engine(move |engine, now| engine.incidents().mark_read(now, id, &messages))
                    .await;
                self.reply(node.view(id).await?).await
            }
            Request::Inbox { follow: true } => self.follow_inbox().await,
            Request::Inbox { follow: false } => {
                self.reply_with_all(node.inbox(usize::MAX).await).await
            }
            Request::Safe {} if !node.status().await.dispatch => {
                Err(refused("only a dispatch node keeps the list of those who are safe"))
            }
            Request::Safe {} => self.reply(node.safe_list().await).await,
            Request::Team(request) => self.team(request).await,
            Request::Trial(request) => self.trial(request).await,
            Request::Rollcall { operator } => {
                let open = node.team(operator.as_str(), |team, now| team.roll_call(now)).await;
                self.reply(RollCall { open_incidents: open.map_err(refused)? }).await
            }
            Request::Operator(request) => self.operator(request).await,
            Request::Media { id, media } => {
                let file = node.media(node.find(id).await?, media).await.map_err(refused)?;
                self.reply(BASE64_STANDARD.encode(file)).await
            }
            Request::AskMedia { id, media, wanted } => {
                let asked = node.ask_for_media(node.find(id).await?, media, wanted).await;
                self.reply(asked.map_err(refused)?).await
            }
            Request::CancelCountdown {} => {
                let cancelled = node.engine(|engine, now| engine.incidents().cancel_countdown(now));
                self.reply(cancelled.await).await
            }

            Request::RouteStart { points } => self.start_route(points).await,
            Request::RouteStop {} => self.stop_route().await,
            Request::Vehicle { follow } => self.show_vehicle(follow).await,

            Request::Listen { channel } => self.listen(channel).await,
            Request::Talk { channel, emergency, priority, codec } => {
                self.talk(channel, Press { emergency, priority, codec }).await
            }
            Request::Call { to } => self.phone(Some(to)).await,
            Request::Answer {} => self.phone(None).await,
            Request::Decline {} => {
                let peer = node.engine(|engine, now| engine.phone().decline(now)).await;
                self.reply(peer.ok_or_else(|| refused("no call is ringing here"))?).await
            }
            // These may still be on their way when a spurt or a phone call ends.
            Request::Speech { .. } | Request::Release {} => Ok(()),
        }
    }

    /// Protects a talker or a handset from being closed to make room. It takes no stream permit,
    /// because a node has only a few of these, and followers must not lock them out.
    pub fn keep_open(&self) {
        self.streaming.store(true, Ordering::Relaxed);
    }

    pub fn start_stream(&self) -> Result<OwnedSemaphorePermit, Stop> {
        let permit = Arc::clone(&self.streams).try_acquire_owned();
        self.streaming.store(permit.is_ok(), Ordering::Relaxed);
        permit.map_err(|_| refuse("busy", "too many clients are following this node; close some"))
    }

    /// Waits for `next`, unless the client leaves first. One that has only closed its writing
    /// half, as `socat` does, is still listening.
    pub async fn unless_gone<T>(&mut self, next: impl Future<Output = T>) -> Result<T, Stop> {
        self.writer.flush().await?;
        let gone = async {
            let socket = self.writer.get_ref();
            // Leaving makes it readable. So does a half-close, after which only polling can tell.
            _ = socket.ready(Interest::READABLE).await;
            while socket.ready(Interest::WRITABLE).await.is_ok_and(|is| !is.is_write_closed()) {
                sleep(Duration::from_secs(1)).await;
            }
        };
        tokio::select! {
            value = next => Ok(value),
            () = gone => Err(Stop::Gone),
        }
    }

    async fn events(&mut self, follow: bool) -> Result<(), Stop> {
        let _permit = self.start_stream()?;
        let (snapshot, mut later) = self.node.events().await;
        let snapshot = snapshot.ok_or_else(|| refuse("busy", "the disk is behind; try again"))?;
        for (file, len) in snapshot.files {
            let mut lines = BufReader::new(tokio::fs::File::from_std(file).take(len)).split(b'\n');
            while let Some(line) = lines.next_segment().await? {
                // A power cut can leave half a line.
                if line.starts_with(b"{") && serde_json::from_slice::<IgnoredAny>(&line).is_ok() {
                    self.event(&line).await?;
                }
            }
        }
        for line in snapshot.unwritten {
            self.event(line.as_bytes()).await?;
        }
        if !follow {
            return self.send(Reply::<()>::End(true)).await;
        }
        loop {
            let line = self.unless_gone(later.recv()).await?.map_err(|_| {
                refuse("lagged", "events came faster than this client read them; ask again")
            })?;
            self.event(line.as_bytes()).await?;
        }
    }

    async fn event(&mut self, json: &[u8]) -> io::Result<()> {
        self.write_as("ok", json).await
    }

    /// Sends a line of the log that is no reply to any request.
    pub async fn log_line(&mut self, json: &str) -> io::Result<()> {
        self.write_as("log", json.as_bytes()).await?;
        self.writer.flush().await
    }

    async fn write_as(&mut self, key: &str, json: &[u8]) -> io::Result<()> {
        let start = format!(r#"{{"v":{VERSION},"{key}":"#);
        self.writer.write_all(&[start.as_bytes(), json, b"}\n"].concat()).await
    }
}
