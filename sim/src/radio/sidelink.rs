//! Time cut into a repeating cycle of slots: one for each of the paper's three resource sets
//! (its section 1.a.1.6), and then those for signalling. A datagram takes one slot.

use std::time::Duration;

use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::time::Moment;

use crate::scenario::Radio;

const SETS: u64 = 3;
/// Signalling draws one of this many slots, or all who answer one frame at once would collide.
pub(super) const SIGNALLING_CHOICES: usize = 4;

/// That of the first frame to hold part of a talk spurt.
pub(crate) fn resource_set(datagram: &Datagram) -> Option<u8> {
    datagram.frames.iter().flatten().find_map(|frame| match frame {
        Frame::Channel(frame) => frame.resource_set,
        _ => None,
    })
}

impl Radio {
    pub(super) fn slot(&self) -> Duration {
        Duration::from_micros((self.slot_ms.0 * 1e3).round() as u64)
    }

    /// When each slot after `now` begins that is for this set, or with `None` for signalling.
    pub(super) fn slots(&self, now: Moment, set: Option<u8>) -> impl Iterator<Item = Moment> {
        let (slot, cycle) =
            (self.slot().as_micros() as u64, SETS + u64::from(self.signalling_slots.0));
        let set = set.map(|set| u64::from(set) % u64::from(self.resource_sets.0));
        let fits =
            move |number: &u64| set.map_or(number % cycle >= SETS, |set| number % cycle == set);
        (now.as_micros() / slot + 1..).filter(fits).map(move |it| Moment::from_micros(it * slot))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::Count;

    fn first_ms(sets: u32, set: Option<u8>) -> Vec<u64> {
        let radio =
            Radio { resource_sets: Count(sets), signalling_slots: Count(2), ..Radio::default() };
        let slots = radio.slots(Moment::from_micros(900), set);
        slots.take(3).map(|at| at.as_micros() / 1000).collect()
    }

    #[test]
    fn each_set_and_the_signalling_keep_to_their_own_slots() {
        let slots = [Some(0), Some(1), Some(2), None].map(|set| first_ms(3, set));
        assert_eq!(slots, [[5, 10, 15], [1, 6, 11], [2, 7, 12], [3, 4, 8]]);
    }

    #[test]
    fn with_one_set_all_speech_shares_its_slot() {
        assert_eq!([Some(2), None].map(|set| first_ms(1, set)), [[5, 10, 15], [3, 4, 8]]);
    }
}
