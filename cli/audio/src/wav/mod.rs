//! WAV files.

mod format;
mod mix;
mod read;
#[cfg(test)]
mod tests;
mod write;

use std::io;

pub use read::{MAX_BYTES, MAX_MINUTES, read};
pub use write::{MAX_HOURS, Recording};

const CONVERT: &str = "convert it with `ffmpeg -i FILE speech.wav`";

#[derive(Debug, thiserror::Error)]
pub enum WavError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is empty")]
    Empty,
    #[error("it is not audio; a WAV file is needed")]
    NotAudio,
    #[error("it is {0}, and a WAV file is needed; {CONVERT}")]
    Foreign(&'static str),
    #[error("its header is damaged: {0}")]
    Damaged(&'static str),
    #[error(
        "its samples are not PCM, float, A-law or mu-law (format {tag}, {bits} bits); {CONVERT}"
    )]
    Encoding { tag: u16, bits: u16 },
    #[error("its rate is {0} Hz; resample it to between 4 and 384 kHz")]
    Rate(u32),
    #[error("it is a WAV file with no sound in it")]
    NoSound,
    #[error("it is longer than {MAX_MINUTES} minutes; cut it short")]
    TooLong,
    #[error("it is larger than {} MiB; cut it short, or lower its rate", MAX_BYTES >> 20)]
    TooLarge,
}
