//! One unbroken line of sound in real time: each spurt in its place, and silence between them.

use std::time::{Duration, Instant};

use mayday_proto::voice::{Codec, Speech};

use crate::codec::{CodecError, Decoder};
use crate::jitter::Jitter;
use crate::{frame_len, samples_in};

/// Up to 20 ms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sound {
    pub pcm: Vec<i16>,
    /// No spurt is being played, so a speaker that has fallen behind can skip this.
    pub idle: bool,
}

#[derive(Debug)]
struct Spurt {
    jitter: Jitter,
    decoder: Decoder,
}

#[derive(Debug)]
pub struct Playout {
    rate: u32,
    start: Instant,
    given: u64,
    current: Option<Spurt>,
    /// The spurt before, which plays out until the current one is due.
    ending: Option<Spurt>,
}

impl Playout {
    /// Sample 0 is played at `start`.
    pub fn new(start: Instant, rate: u32) -> Self {
        Self { rate, start, given: 0, current: None, ending: None }
    }

    pub fn begin(&mut self, codec: Codec) -> Result<(), CodecError> {
        self.finish();
        let decoder = Decoder::new(codec, self.rate)?;
        self.current = Some(Spurt { jitter: Jitter::default(), decoder });
        Ok(())
    }

    /// Frames outside a spurt are dropped.
    pub fn push(&mut self, now: Instant, speech: Speech) {
        if let Some(spurt) = &mut self.current {
            spurt.jitter.push(now, speech);
        }
    }

    pub fn finish(&mut self) {
        if let Some(mut spurt) = self.current.take().filter(|it| it.jitter.due().is_some()) {
            spurt.jitter.finish();
            self.ending = Some(spurt);
        }
    }

    /// When the next sound starts.
    pub fn due(&self) -> Instant {
        self.start + Duration::from_secs(self.given) / self.rate
    }

    /// The next sound, if it starts by `now`.
    pub fn poll(&mut self, now: Instant) -> Option<Sound> {
        let head = Some(self.due()).filter(|head| *head <= now)?;
        let rate = self.rate;
        let wait = |spurt: &Option<Spurt>| {
            Some(samples_in(spurt.as_ref()?.jitter.due()?.saturating_duration_since(head), rate))
        };
        let (current, ending) = (wait(&self.current), wait(&self.ending));
        let playing = match (current, ending) {
            (Some(0), _) => {
                self.ending = None;
                self.current.as_mut()
            }
            (_, Some(0)) => self.ending.as_mut(),
            _ => None,
        };
        let idle = playing.is_none();
        let mut pcm = match playing {
            Some(spurt) => spurt.decoder.decode(spurt.jitter.pop().as_ref()),
            None => vec![0; frame_len(rate)],
        };
        // A spurt starts on its own sample, since rounding to a frame would add up to 20 ms.
        for wait in [current, ending].into_iter().flatten().filter(|wait| *wait > 0) {
            pcm.truncate(wait as usize);
        }
        self.given += pcm.len() as u64;
        Some(Sound { pcm, idle })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::RATE;
    use crate::codec::Encoder;
    use crate::signals::{rms, vowel};

    /// A second of sound in which a spurt of six frames comes whole at each of `arrivals`, and
    /// which of its samples were not idle.
    fn a_second(arrivals: &[u64]) -> (Vec<i16>, Vec<usize>) {
        let start = Instant::now();
        let mut playout = Playout::new(start, RATE);
        let (mut pcm, mut busy) = (Vec::new(), Vec::new());
        for ms in 0..1000 {
            let now = start + Duration::from_millis(ms);
            while let Some(sound) = playout.poll(now) {
                if !sound.idle {
                    busy.extend(pcm.len()..pcm.len() + sound.pcm.len());
                }
                pcm.extend(sound.pcm);
            }
            if arrivals.contains(&ms) {
                let (mut encoder, said) =
                    (Encoder::new(Codec::Opus, RATE).unwrap(), vowel(RATE, 1920));
                let frames = said.chunks(320).map(|it| encoder.encode(it).unwrap()).collect();
                playout.begin(Codec::Opus).unwrap();
                playout.push(now, Speech { index: 0, frames });
                playout.finish();
            }
        }
        (pcm, busy)
    }

    #[test]
    fn spurts_keep_their_places_to_the_sample_with_silence_between() {
        let (pcm, busy) = a_second(&[107, 533]);
        assert_eq!(busy, Vec::from_iter((127 * 16..247 * 16).chain(553 * 16..673 * 16)));
        assert!(rms(&pcm[150 * 16..240 * 16]) > 2000.0);
        assert_eq!(rms(&pcm[247 * 16..553 * 16]), 0.0);
        assert!((16_000..16_320).contains(&pcm.len()));
    }

    #[test]
    fn a_talker_who_takes_the_floor_waits_for_nobodys_last_words() {
        let start = Instant::now();
        let at = |ms| start + Duration::from_millis(ms);
        let frame = Encoder::new(Codec::Opus, RATE).unwrap().encode(&[]).unwrap();
        let (mut playout, mut end) = (Playout::new(start, RATE), start);
        for ms in [0, 7] {
            playout.begin(Codec::Opus).unwrap();
            playout.push(at(ms), Speech { index: 0, frames: vec![frame.clone(); 6] });
        }
        while let Some(sound) = playout.poll(at(140)) {
            end = if sound.idle { end } else { playout.due() };
        }
        assert_eq!(end, at(147));
    }
}
