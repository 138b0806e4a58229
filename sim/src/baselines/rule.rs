//! Who forwards under each baseline, when and how often. Times are in frames.

use mayday_proto::readings::Dbm;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::scenario::{Finder, Flooding, Meshtastic};

/// Meshtastic's origin sends at most this often.
const ORIGIN_SENDS: u32 = 3;
/// The slots that a client waits before its window, and the widest window.
const CLIENT_SLOTS: u32 = 16;
const WIDEST_WINDOW: u32 = 8;

#[derive(Clone, Debug)]
pub(crate) enum Rule {
    Flooding(Flooding),
    Finder(Finder),
    Meshtastic(Meshtastic),
}

/// Meshtastic's CW, from LoRa's range of -20 to 10 dB. That range is laid over the 30 dB above
/// this link's sensitivity; with no reading, the signal is taken as halfway.
fn window(signal: Option<Dbm>) -> u32 {
    let snr = signal.map_or(-5, |dbm| i32::from(dbm.0) + 70).clamp(-20, 10);
    ((snr + 20) * 5 / 30 + 3) as u32
}

impl Rule {
    pub fn takes(&self, named: bool) -> bool {
        named || !matches!(self, Self::Finder(_))
    }

    /// Whether a named node that has nothing to forward still sends a copy, to stop the retries.
    pub fn acknowledges(&self) -> bool {
        matches!(self, Self::Finder(finder) if finder.sends.0 > 1)
    }

    /// How often a node sends a copy that carries `hops`.
    pub fn sends(&self, hops: u8) -> u32 {
        match self {
            Self::Flooding(flooding) => flooding.sends.0,
            Self::Finder(finder) => finder.sends.0,
            Self::Meshtastic(_) if hops == 1 => ORIGIN_SENDS,
            Self::Meshtastic(mesh) => u32::from(u32::from(hops) <= mesh.hop_limit.0 + 1),
        }
    }

    pub fn is_silenced(&self, by_next_hop: bool) -> bool {
        by_next_hop || matches!(self, Self::Meshtastic(_))
    }

    /// From hearing an incident to forwarding it.
    pub fn wait(&self, signal: Option<Dbm>, rng: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Flooding(flooding) => flooding.jitter_frames.0 * rng.random::<f64>(),
            Self::Finder(_) => 0.0,
            Self::Meshtastic(mesh) => {
                let slots = CLIENT_SLOTS + rng.random_range(0..1 << window(signal));
                mesh.slot_frames.0 * f64::from(slots)
            }
        }
    }

    /// From one sending to the next.
    pub fn gap(&self, rng: &mut ChaCha8Rng) -> f64 {
        let longest_wait = f64::from(CLIENT_SLOTS + (1 << WIDEST_WINDOW));
        let wait = match self {
            Self::Flooding(flooding) => flooding.jitter_frames.0 * rng.random::<f64>(),
            Self::Finder(finder) => finder.retry_frames.0 * (0.5 + rng.random::<f64>()),
            Self::Meshtastic(mesh) => mesh.slot_frames.0 * longest_wait,
        };
        // This frame and the answer to it.
        2.0 + wait
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_faintest_signal_has_the_narrowest_window() {
        let windows = [-100, -90, -84, -75, -60, -30].map(|dbm| window(Some(Dbm(dbm))));
        assert_eq!(windows, [3, 3, 4, 5, 8, 8]);
    }
}
