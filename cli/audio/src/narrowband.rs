//! Codec2 in mode 3200, which works at 8 kHz whatever the rate outside.

use codec2::{Codec2, Codec2Mode};

use crate::frame_len;
use crate::resample::Resampler;

const RATE: u32 = 8000;
const BYTES: usize = 8;

fn resampled(resampler: &mut Resampler, pcm: &[i16]) -> Vec<i16> {
    let mut out = Vec::new();
    resampler.push(pcm.iter().map(|&sample| f32::from(sample) / 32768.0), &mut out);
    out
}

/// Blocks of half a frame, which delay the speech by 5 ms.
fn resampler(from: u32, to: u32) -> Resampler {
    Resampler::new(from, to, frame_len(from) / 2)
}

pub struct Encoder {
    codec: Codec2,
    down: Resampler,
}

impl Encoder {
    pub fn new(rate: u32) -> Self {
        Self { codec: Codec2::new(Codec2Mode::MODE_3200), down: resampler(rate, RATE) }
    }

    pub fn encode(&mut self, pcm: &[i16]) -> [u8; BYTES] {
        let mut bytes = [0; BYTES];
        self.codec.encode(&mut bytes, &resampled(&mut self.down, pcm));
        bytes
    }
}

pub struct Decoder {
    codec: Codec2,
    up: Resampler,
    last: Option<[u8; BYTES]>,
}

impl Decoder {
    pub fn new(rate: u32) -> Self {
        Self { codec: Codec2::new(Codec2Mode::MODE_3200), up: resampler(RATE, rate), last: None }
    }

    /// The library panics on a short frame, so any other size is refused here.
    pub fn decode(&mut self, bytes: &[u8]) -> Option<Vec<i16>> {
        self.last = Some(bytes.try_into().ok()?);
        self.repeat()
    }

    /// Decoding the last frame again carries its pitch on without a click, as its samples would
    /// not.
    pub fn repeat(&mut self) -> Option<Vec<i16>> {
        let mut pcm = [0; frame_len(RATE)];
        self.codec.decode(&mut pcm, &self.last?);
        Some(resampled(&mut self.up, &pcm))
    }
}
