//! Where a talker's sound comes from, and when each frame of it may go.

use std::fs::File;
use std::io::{self, BufReader, IsTerminal};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use mayday_audio::{RATE, frame_len, wav};
use mayday_proto::voice::FRAME_TIME;
use mayday_text::printable;

use super::microphone::{BACKLOG, Microphone};
use super::program::POLL;

#[derive(Debug)]
pub enum Source {
    File(std::vec::IntoIter<i16>),
    Microphone(Microphone),
}

#[derive(Debug)]
pub enum Next {
    Frame(Vec<i16>),
    NotBefore(Instant),
    End,
}

impl Source {
    /// Reads all of it, so that a bad file takes no floor.
    pub fn file(path: &Path) -> anyhow::Result<Self> {
        let read = || {
            if path == Path::new("-") {
                if io::stdin().is_terminal() {
                    bail!("stdin is a terminal; pipe a WAV file to it");
                }
                return Ok(wav::read(io::stdin().lock(), None, RATE)?);
            }
            let file = File::open(path)?;
            let size = Some(file.metadata()?).filter(|it| it.is_file()).map(|it| it.len());
            Ok(wav::read(BufReader::new(file), size, RATE)?)
        };
        let pcm = read()
            .with_context(|| format!("cannot send {}", printable(&path.to_string_lossy())))?;
        Ok(Self::File(pcm.into_iter()))
    }

    /// What is left of it, if that is known.
    pub fn length(&self) -> Option<Duration> {
        match self {
            Self::File(pcm) => Some(Duration::from_secs(pcm.len() as u64) / RATE),
            Self::Microphone(_) => None,
        }
    }

    /// Live sound from before now is never sent.
    pub fn forget(&mut self) -> anyhow::Result<()> {
        match self {
            Self::File(_) => Ok(()),
            Self::Microphone(microphone) => microphone.forget(),
        }
    }

    /// The frame that starts at `start`. A recording gives it when a microphone would: at its end.
    pub fn next(&mut self, start: Instant, now: Instant) -> anyhow::Result<Next> {
        let (spent, live) = match self {
            Self::File(pcm) => (pcm.len() == 0, false),
            Self::Microphone(microphone) => (microphone.is_spent(), microphone.is_live()),
        };
        // A sound card keeps its own time.
        let (end, slack) = (start + FRAME_TIME, if live { BACKLOG } else { Duration::ZERO });
        Ok(match self {
            _ if spent => Next::End,
            _ if now + slack < end => Next::NotBefore(end - slack),
            Self::File(pcm) => Next::Frame(pcm.take(frame_len(RATE)).collect()),
            Self::Microphone(it) => it.frame()?.map_or(Next::NotBefore(now + POLL), Next::Frame),
        })
    }
}
