//! Band-limited changes of rate.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler as _};

/// Takes samples from -1 to 1 in pieces of any size, and works on whole blocks of them.
pub struct Resampler {
    /// There is none between equal rates.
    filter: Option<Fft<f32>>,
    waiting: Vec<f32>,
}

impl Resampler {
    /// A longer `block` gives a steeper filter and more delay. Neither rate may be 0.
    pub fn new(from: u32, to: u32, block: usize) -> Self {
        let filter = || Fft::new(from as usize, to as usize, block, 1, FixedSync::Both);
        let filter = (from != to).then(|| filter().expect("the rates are above 0"));
        Self { filter, waiting: Vec::new() }
    }

    /// In samples of output.
    pub fn delay(&self) -> usize {
        self.filter.as_ref().map_or(0, Fft::output_delay)
    }

    pub fn push(&mut self, samples: impl Iterator<Item = f32>, out: &mut Vec<i16>) {
        let whole = |sample: f32| (sample * 32768.0).round() as i16;
        let Some(filter) = &mut self.filter else { return out.extend(samples.map(whole)) };
        self.waiting.extend(samples);
        let (takes, gives) = (filter.input_frames_next(), filter.output_frames_next());
        let mut made = vec![0.0; gives];
        for block in self.waiting.chunks_exact(takes) {
            let from = InterleavedSlice::new(block, 1, takes).expect("it is one block");
            let mut to = InterleavedSlice::new_mut(&mut made, 1, gives).expect("it is one block");
            filter.process_into_buffer(&from, &mut to, None).expect("the sizes are the filter's");
            out.extend(made.iter().copied().map(whole));
        }
        self.waiting.drain(..self.waiting.len() / takes * takes);
    }
}
