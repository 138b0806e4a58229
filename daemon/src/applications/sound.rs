//! An announcement's WAV file to frames of Opus, and back.

use std::time::Duration;

use mayday_audio::codec::{CodecError, Decoder, Encoder};
use mayday_audio::{RATE, frame_len, samples_in, wav};
use mayday_proto::phone::Announcement;
use mayday_proto::voice::Codec;

use super::Refusal;

const MAX_LENGTH: Duration = Duration::from_secs(30);

pub fn encode(file: &[u8]) -> Result<Announcement, Refusal> {
    let pcm = wav::read(file, Some(file.len() as u64), RATE)
        .map_err(|error| Refusal::Malformed(format!("the body cannot be played: {error}")))?;
    if pcm.len() as u64 > samples_in(MAX_LENGTH, RATE) {
        let most = MAX_LENGTH.as_secs();
        return Err(Refusal::Unfit(format!("an announcement is at most {most} s; cut it short")));
    }
    let frames = Encoder::new(Codec::Opus, RATE)
        .and_then(|mut opus| pcm.chunks(frame_len(RATE)).map(|pcm| opus.encode(pcm)).collect());
    frames.map_err(|error| Refusal::Unfit(error.to_string()))
}

/// A WAV file of one channel in 16 bits.
pub fn decode(frames: &Announcement) -> Result<Vec<u8>, CodecError> {
    let mut opus = Decoder::new(Codec::Opus, RATE)?;
    let samples = frames.iter().flat_map(|frame| opus.decode(Some(frame)));
    let sound = Vec::from_iter(samples.flat_map(i16::to_le_bytes));
    let (long, short, len) = (u32::to_le_bytes, u16::to_le_bytes, sound.len() as u32);
    let format = [&short(1)[..], &short(1), &long(RATE), &long(2 * RATE), &short(2), &short(16)];
    let head = [&b"RIFF"[..], &long(36 + len), b"WAVEfmt ", &long(16), &format.concat()].concat();
    Ok([&head[..], b"data", &long(len), &sound].concat())
}
