//! Push-to-talk: who presses when, a `floor` that follows each press, and the `score` of it all.

mod delays;
mod floor;
mod score;

use mayday_proto::ptt::{ChannelKey, ChannelSettings};
use mayday_proto::time::Moment;
use mayday_proto::voice::FRAME_TIME;
use rand::RngExt;

pub(crate) use floor::Floor;
pub(crate) use score::Score;
pub use score::{TalkCounts, Talked};

use crate::Contender;
use crate::plan::{Draw, LEAD_S, at_second, between, stream};
use crate::scenario::Talk;

pub(crate) const CHANNEL: &str = "team";
/// A rival presses this soon after, which is before the talker's second Originate.
const CLASH_S: f64 = 0.03;

/// One member's wish to talk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Press {
    pub at: Moment,
    pub member: usize,
    /// It releases after this many, counted from the grant.
    pub frames: usize,
}

/// The presses in order of time, and the second at which the last gap ends.
pub(crate) fn draw(talk: &Talk, members: usize, seed: u64) -> (Vec<Press>, f64) {
    let rng = &mut stream(seed, Draw::Presses);
    let (mut presses, mut at_s, mut member) = (Vec::new(), LEAD_S, rng.random_range(0..members));
    for _ in 0..talk.turns.0 {
        member = (member + rng.random_range(1..members)) % members;
        let speak_s = between(rng, talk.speak_s.0);
        let frames = (speak_s / FRAME_TIME.as_secs_f64()).round() as usize;
        presses.push(Press { at: at_second(at_s), member, frames });
        // Drawn for every turn, so that `clash-percent` moves no other press.
        let rival = (member + rng.random_range(1..members)) % members;
        let at = at_second(at_s + between(rng, [0.0, CLASH_S]));
        if between(rng, [0.0, 100.0]) < talk.clash_percent.0 {
            presses.push(Press { at, member: rival, frames });
        }
        at_s += speak_s + between(rng, talk.gap_s.0);
    }
    (presses, at_s)
}

pub(crate) fn channel(talk: &Talk, policy: Contender) -> ChannelSettings {
    ChannelSettings {
        relay: policy != Contender::NoRelays,
        max_hops: talk.max_hops.0 as u8,
        ..ChannelSettings::new(CHANNEL, ChannelKey([0; 32]))
    }
}
