//! Sounds for tests, and measures of them.

use std::f64::consts::TAU;

pub fn tone(hertz: f64, rate: u32, len: usize) -> impl Iterator<Item = f64> {
    (0..len).map(move |at| 0.5 * (TAU * hertz * at as f64 / f64::from(rate)).sin())
}

/// Like a held vowel: 125 Hz and its harmonics, which a speech codec can model.
pub fn vowel(rate: u32, len: usize) -> Vec<i16> {
    let sample = |at: usize| {
        let phase = TAU * 125.0 * at as f64 / f64::from(rate);
        (1..=20).map(|n| 4000.0 / f64::from(n) * (phase * f64::from(n)).sin()).sum::<f64>() as i16
    };
    (0..len).map(sample).collect()
}

pub fn rms(pcm: &[i16]) -> f64 {
    (pcm.iter().map(|&it| f64::from(it).powi(2)).sum::<f64>() / pcm.len() as f64).sqrt()
}

/// The amplitude at one frequency, where full scale is 1.
pub fn amplitude(pcm: &[i16], hertz: f64, rate: u32) -> f64 {
    let (mut real, mut imaginary) = (0.0, 0.0);
    for (at, &sample) in pcm.iter().enumerate() {
        let (sin, cos) = (TAU * hertz * at as f64 / f64::from(rate)).sin_cos();
        real += cos * f64::from(sample);
        imaginary += sin * f64::from(sample);
    }
    2.0 * f64::hypot(real, imaginary) / pcm.len() as f64 / 32768.0
}
