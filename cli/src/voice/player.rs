//! Plays what is heard, in real time, to a speaker or a WAV file.

use std::fs::{self, File};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use mayday_audio::playout::{Playout, Sound};
use mayday_audio::wav::Recording;
use mayday_audio::{RATE, frame_len, samples_in};

use super::speaker::Speaker;
use crate::output::cannot_write;

/// 36 dB below the loudest sample.
const HISS: u16 = 512;

/// A place for sound that is known to work, and has not yet been changed.
#[derive(Debug)]
pub enum Outlet {
    Speaker(Speaker),
    File(Claim),
}

/// A file that can be written. One that was made only to find that out goes again, unless it is used.
#[derive(Debug)]
pub struct Claim {
    path: PathBuf,
    made: bool,
}

impl Outlet {
    pub fn file(path: &Path) -> anyhow::Result<Self> {
        if path == Path::new("-") || path.metadata().is_ok_and(|it| it.file_type().is_fifo()) {
            bail!("a WAV file cannot go to a pipe; give --to a file, or use --speaker COMMAND");
        }
        let made = path.symlink_metadata().is_err();
        File::options().create(true).append(true).open(path).with_context(|| cannot_write(path))?;
        Ok(Self::File(Claim { path: path.into(), made }))
    }

    /// Keeps a speaker fed while there is nothing to play, so that its failure shows.
    pub fn idle(&mut self) -> anyhow::Result<()> {
        match self {
            Self::Speaker(speaker) => {
                speaker.play(&Sound { pcm: vec![0; frame_len(RATE)], idle: true })
            }
            Self::File(_) => Ok(()),
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.made {
            _ = fs::remove_file(&self.path);
        }
    }
}

#[derive(Debug)]
enum Sink {
    Speaker(Speaker),
    File(Recording<File>, PathBuf),
}

#[derive(Debug)]
pub struct Player {
    pub playout: Playout,
    pub started: Instant,
    /// When it last played more than a hiss.
    pub sounded: Instant,
    sink: Sink,
    samples_left: u64,
}

impl Player {
    /// Sample 0 is played now, and none after `length`.
    pub fn start(outlet: Outlet, length: Option<Duration>) -> anyhow::Result<Self> {
        let sink = match outlet {
            Outlet::Speaker(speaker) => Sink::Speaker(speaker),
            Outlet::File(mut claim) => {
                let made = File::create(&claim.path).and_then(|file| Recording::new(file, RATE));
                let recording = made.with_context(|| cannot_write(&claim.path))?;
                claim.made = false;
                Sink::File(recording, claim.path.clone())
            }
        };
        let samples_left = length.map_or(u64::MAX, |length| samples_in(length, RATE));
        let started = Instant::now();
        Ok(Self {
            playout: Playout::new(started, RATE),
            started,
            sounded: started,
            sink,
            samples_left,
        })
    }

    /// Plays all that starts by `now`.
    pub fn play(&mut self, now: Instant) -> anyhow::Result<()> {
        while let Some(mut sound) = self.playout.poll(now) {
            sound.pcm.truncate(self.samples_left.try_into().unwrap_or(usize::MAX));
            self.samples_left -= sound.pcm.len() as u64;
            if sound.pcm.iter().any(|sample| sample.unsigned_abs() > HISS) {
                self.sounded = now;
            }
            match &mut self.sink {
                Sink::Speaker(speaker) => speaker.play(&sound)?,
                Sink::File(file, path) => {
                    file.write(&sound.pcm).with_context(|| cannot_write(path))?
                }
            }
        }
        Ok(())
    }

    pub fn finish(self) -> anyhow::Result<()> {
        match self.sink {
            Sink::Speaker(_) => Ok(()),
            Sink::File(mut file, path) => file.save().with_context(|| cannot_write(&path)),
        }
    }
}
