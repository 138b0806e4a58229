//! Speech as sound: codecs, a jitter buffer and WAV files. Sound is mono and 16-bit. Nothing here
//! starts a process, opens a socket or reads a clock.

pub mod codec;
pub mod jitter;
#[cfg(feature = "codec2")]
mod narrowband;
pub mod playout;
mod resample;
#[cfg(test)]
mod signals;
pub mod wav;

use std::time::Duration;

use mayday_proto::voice::FRAME_TIME;

/// Samples a second, at the microphone, at the speaker and in recordings.
pub const RATE: u32 = 16_000;

/// The whole samples in `time`.
pub const fn samples_in(time: Duration, rate: u32) -> u64 {
    (time.as_nanos() * rate as u128 / 1_000_000_000) as u64
}

/// The samples in one frame.
pub const fn frame_len(rate: u32) -> usize {
    samples_in(FRAME_TIME, rate) as usize
}
