//! The storm that a seed draws: what people do, what goes wrong, and when.

use std::time::Duration;

use mayday_proto::incident::Kind;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::network::{DISPATCH, Network};

#[derive(Clone, Copy, Debug, Default)]
pub struct Weather {
    pub loss_percent: u32,
    pub double_percent: u32,
    /// Each copy is held up by as much as this, so copies overtake each other.
    pub delay: Duration,
    /// The same for each write.
    pub disk_delay: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Point {
    Now,
    BeforeCommit,
    /// The write is on disk, and the engine has not been told.
    AfterCommit,
}

#[derive(Clone, Copy, Debug)]
pub struct Crash {
    pub point: Point,
    /// The writes that succeed first.
    pub spared: u8,
    pub down: Duration,
    /// The machine goes down too, and its clock with it.
    pub reboot: bool,
}

/// What a person types.
#[derive(Clone, Copy, Debug)]
pub enum Text {
    None,
    /// The same word every time.
    Yes,
    /// Words that nobody else says, which fill this many entries.
    Parts(usize),
}

/// What a person does.
#[derive(Clone, Copy, Debug)]
pub enum Deed {
    Incident {
        public: bool,
        text: Text,
    },
    /// More words: for the incident that `sos` picks, or for one that the person has `chosen`.
    Say {
        chosen: bool,
        text: Text,
    },
    Cancel,
    /// A new fix, which the latest open incident follows.
    Move,
    Respond(Kind, Text),
    RollCall,
    Talk {
        frames: u32,
    },
    Dial {
        to: usize,
        frames: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Swap {
    Backup,
    Blank,
    /// A blank one, in a spare desk that has a key of its own.
    Spare,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Weather(Weather),
    /// The nodes whose bits are set are not heard by the others. Zero mends it.
    Partition {
        side: u16,
        both_ways: bool,
    },
    Crash(Crash),
    DiskFull(bool),
    SystemTime {
        unix_s: u64,
        synchronised: bool,
    },
    ClockLeap(Duration),
    /// The node hears datagrams from earlier in the run.
    Replay,
    /// The node and its disk are gone for good.
    Destroy,
    /// Somebody copies the node's disk. Nothing goes wrong until it is restored.
    Backup,
    /// The node starts again with another disk, after a while.
    Swap {
        disk: Swap,
        down: Duration,
        reboot: bool,
    },
    /// The node starts from a copy of the farthest caller's card.
    Clone,
    /// A second desk, which was switched off, starts.
    SwitchOn,
}

#[derive(Clone, Copy, Debug)]
pub enum Act {
    Deed(Deed),
    Fault(Fault),
}

#[derive(Debug)]
pub struct Plan {
    /// When the faults end.
    pub length: Duration,
    /// Each with its time and its node.
    pub acts: Vec<(Duration, usize, Act)>,
}

/// From a millisecond to `most`, with each order of magnitude about as likely as the next.
fn span(rng: &mut ChaCha8Rng, most: Duration) -> Duration {
    let most = most.as_millis() as u64;
    let ceiling = most >> rng.random_range(0..=most.ilog2());
    Duration::from_millis(rng.random_range(ceiling.div_ceil(2)..=ceiling))
}

impl Plan {
    pub fn draw(rng: &mut ChaCha8Rng, network: &Network) -> Self {
        let longest = if network.ble || rng.random_ratio(1, 10) { 900 } else { 90 };
        let length = Duration::from_secs(rng.random_range(10..=longest));
        let (last, nodes) = (network.farthest, network.nodes);
        // Dispatch itself may call too.
        let mut callers = vec![last, last, rng.random_range(1..=last), rng.random_range(0..=last)];
        callers.extend(network.twin.into_iter().flat_map(|twin| [twin, twin, last]));
        let first = Deed::Incident { public: false, text: Text::Parts(1) };
        let mut acts = vec![(Duration::ZERO, last, Act::Deed(first))];
        // Bugs live where things coincide, so acts come in bursts that centre on one caller.
        for _ in 0..rng.random_range(2..=6) {
            let start = rng.random_range(Duration::ZERO..length);
            let caller = *callers.choose(rng).expect("there are callers");
            for _ in 0..rng.random_range(2..=12) {
                let at = start + span(rng, length / 4);
                if rng.random() {
                    let (node, deed) = deed(rng, network, caller);
                    acts.push((at, node, Act::Deed(deed)));
                    continue;
                }
                let node = [caller, DISPATCH, rng.random_range(0..nodes)][rng.random_range(0..3)];
                let (fault, mend) = fault(rng, network, node, length);
                acts.push((at, node, Act::Fault(fault)));
                let mended = at + rng.random_range(Duration::ZERO..length / 2);
                acts.extend(mend.map(|mend| (mended, node, Act::Fault(mend))));
            }
        }
        if rng.random_ratio(1, 8) {
            acts.push((span(rng, length), last, Act::Fault(Fault::Destroy)));
        }
        if let Some(twin) = network.twin {
            acts.push((span(rng, length / 2), twin, Act::Fault(Fault::Clone)));
        }
        if let Some(desk) = network.second_desk {
            acts.push((span(rng, length - length / 8), desk, Act::Fault(Fault::SwitchOn)));
        }
        if rng.random() {
            acts.insert(0, (Duration::ZERO, DISPATCH, Act::Fault(Fault::Weather(weather(rng)))));
        }
        acts.retain(|(at, ..)| *at < length);
        Self { length, acts }
    }
}

fn text(rng: &mut ChaCha8Rng, network: &Network) -> Text {
    match rng.random_range(0..200) {
        0 if !network.ble => Text::Parts(rng.random_range(10..=40)),
        0..30 => Text::Parts(rng.random_range(2..=4)),
        30..50 => Text::None,
        50..100 => Text::Yes,
        _ => Text::Parts(1),
    }
}

fn deed(rng: &mut ChaCha8Rng, network: &Network, caller: usize) -> (usize, Deed) {
    let (anyone, text) = (rng.random_range(0..network.nodes), text(rng, network));
    let desk = *network.desks().choose(rng).expect("there is a desk");
    match rng.random_range(0..if network.voice { 24 } else { 18 }) {
        0..2 => (caller, Deed::Incident { public: rng.random_ratio(1, 4), text }),
        2..7 => (caller, Deed::Say { chosen: rng.random(), text }),
        7 => (caller, Deed::Cancel),
        8 => (caller, Deed::Move),
        9..13 => (desk, Deed::Respond(Kind::Ack, text)),
        13..15 => (desk, Deed::Respond(Kind::Close, text)),
        15..17 => (desk, Deed::Respond(Kind::Reopen, text)),
        17 => (desk, Deed::RollCall),
        18..21 => (anyone, Deed::Talk { frames: rng.random_range(10..150) }),
        _ => (caller, Deed::Dial { to: anyone, frames: rng.random_range(50..200) }),
    }
}

fn weather(rng: &mut ChaCha8Rng) -> Weather {
    Weather {
        loss_percent: [0, 10, 30, 60, 90][rng.random_range(0..5)],
        double_percent: [0, 10, 50][rng.random_range(0..3)],
        delay: span(rng, Duration::from_secs(10)),
        disk_delay: span(rng, Duration::from_secs(2)),
    }
}

/// A fault, and what follows it.
fn fault(
    rng: &mut ChaCha8Rng,
    network: &Network,
    node: usize,
    length: Duration,
) -> (Fault, Option<Fault>) {
    let (down, reboot) = (span(rng, length), rng.random());
    let swap = |disk| Fault::Swap { disk, down, reboot };
    match rng.random_range(0..if network.loses_disks { 19 } else { 14 }) {
        0..2 => (Fault::Weather(weather(rng)), None),
        2..4 => (
            Fault::Partition { side: rng.random(), both_ways: rng.random_ratio(3, 4) },
            Some(Fault::Partition { side: 0, both_ways: true }),
        ),
        4..9 => {
            let point = [Point::Now, Point::BeforeCommit, Point::AfterCommit];
            let (point, spared) = (point[rng.random_range(0..3)], rng.random_range(0..3));
            (Fault::Crash(Crash { point, spared, down, reboot }), None)
        }
        9..11 => (Fault::DiskFull(true), Some(Fault::DiskFull(false))),
        11 => {
            let unix_s = rng.random_range(0..1 << 32);
            (Fault::SystemTime { unix_s, synchronised: rng.random() }, None)
        }
        12 => (Fault::ClockLeap(span(rng, Duration::from_secs(3600))), None),
        13 => (Fault::Replay, None),
        14..17 => (Fault::Backup, Some(swap(Swap::Backup))),
        17 if node == DISPATCH && network.has_spare => (swap(Swap::Spare), None),
        _ => (swap(Swap::Blank), None),
    }
}
