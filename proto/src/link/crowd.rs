//! How many neighbours a link has, as far as they have spoken: linear counting in 256 bits.

use std::time::Duration;

use crate::rng::Rng;
use crate::time::Moment;

const WORDS: usize = 4;
const BITS: u32 = WORDS as u32 * u64::BITS;

/// A contender's lot in a crowd. The lowest speaks first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Lot(pub u16);

impl Lot {
    /// From anywhere in the range with a `handicap` of 1, from its lower half with 0.5.
    pub fn draw(rng: &mut Rng, handicap: f64) -> Self {
        Self((rng.fraction() * handicap * 65_536.0) as u16)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Crowd {
    /// One bit for each hash of an address, heard in this period or the last; and in this one.
    lately: [u64; WORDS],
    newly: [u64; WORDS],
    period_ends: Moment,
    size: u16,
}

impl Crowd {
    /// A neighbour counts for between one and two periods.
    pub fn note(&mut self, now: Moment, address: u64, period: Duration) {
        let before = self.lately;
        if now >= self.period_ends {
            let stale = now.since(self.period_ends) >= period;
            self.lately = if stale { [0; WORDS] } else { self.newly };
            (self.newly, self.period_ends) = ([0; WORDS], now + period);
        }
        let mixed = address.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bit = (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 56;
        for set in [&mut self.lately, &mut self.newly] {
            set[bit as usize / 64] |= 1 << (bit % 64);
        }
        if self.lately != before {
            let clear: u32 = self.lately.iter().map(|word| word.count_zeros()).sum();
            let bits = f64::from(BITS);
            self.size = (bits * (bits / f64::from(clear.max(1))).ln()).round() as u16;
        }
    }

    /// At most 1,420, whatever addresses a sender makes up.
    pub fn size(&self) -> u16 {
        self.size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_is_counted_roughly_and_forgotten() {
        let period = Duration::from_secs(10);
        let mut crowd = Crowd::default();
        for (heard, expected) in [(3, 3..=3), (300, 260..=340), (100_000, 1420..=1420)] {
            for address in 0..heard {
                crowd.note(Moment::ZERO, address, period);
            }
            assert!(expected.contains(&crowd.size()), "{heard}: {}", crowd.size());
        }
        crowd.note(Moment::ZERO + period * 2, 1, period);
        assert_eq!(crowd.size(), 1);
    }
}
