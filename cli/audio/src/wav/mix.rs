//! Mixes channels to mono without letting them cancel each other.

/// A channel whose correlation with the mix so far is below this is taken to be upside down.
const OPPOSED: f32 = -0.5;

/// A microphone that is wired the wrong way round gives a channel in opposite phase, and the plain
/// mean of such a pair is silence. The mixer turns that channel over.
pub struct Mixer {
    /// For each channel, 1 or -1.
    signs: Vec<f32>,
}

impl Mixer {
    pub fn new(channels: usize) -> Self {
        Self { signs: vec![1.0; channels] }
    }

    /// The mean of the channels of some interleaved samples.
    pub fn mix(&mut self, samples: &[f32]) -> Vec<f32> {
        let channels = self.signs.len();
        let mut mix = vec![0.0; samples.len() / channels];
        for (at, sign) in self.signs.iter_mut().enumerate() {
            let channel = Vec::from_iter(samples.iter().copied().skip(at).step_by(channels));
            let most = dot(&mix, &mix).sqrt() * dot(&channel, &channel).sqrt();
            if *sign * dot(&mix, &channel) < OPPOSED * most {
                *sign = -*sign;
            }
            for (sum, sample) in mix.iter_mut().zip(channel) {
                *sum += *sign * sample / channels as f32;
            }
        }
        mix
    }
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
