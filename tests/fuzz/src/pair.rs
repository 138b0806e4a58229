//! Two engines, and the signed parcels that a fuzzer's bytes stand for.

use std::time::Duration;

use mayday_harness::{Machine, identity};
use mayday_proto::delivery::{Envelope, Hints, Keep, Level, ParcelFrame, Thread};
use mayday_proto::incident::{IncidentId, IncidentView, Kind, Raise, Respond};
use mayday_proto::keys::Identity;
use mayday_proto::link::Profile;
use mayday_proto::time::Moment;
use mayday_proto::wire::{DatagramBuilder, MAX_DATAGRAM};
use mayday_proto::{Engine, Settings};

pub const CALLER: usize = 0;
pub const DESK: usize = 1;
const NONCE: u64 = 1;
/// The largest that an envelope can carry.
const MAX_ORDER: u64 = (1 << 42) - 1;

/// A caller and a desk that hear each other.
pub struct Pair {
    now: Moment,
    pub ends: [Machine; 2],
}

impl Pair {
    pub fn new() -> Self {
        let ends = [CALLER, DESK].map(|number| {
            let mut settings = Settings { dispatch: number == DESK, ..Settings::default() };
            settings.trust.dispatch = vec![identity(DESK).key()];
            Machine::new(number, settings)
        });
        Self { now: Moment::ZERO, ends }
    }

    pub fn start(&mut self) {
        for end in &mut self.ends {
            end.start(self.now, [end.run as u8; 32], &[Profile::WIFI]);
        }
    }

    pub fn engine(&mut self, end: usize) -> (&mut Engine, Moment) {
        self.ends[end].read_clocks(self.now).expect("it is running")
    }

    /// Signs a payload, and has a third node bring it to both ends.
    pub fn hear(&mut self, author: &Identity, envelope: &Envelope, payload: &[u8]) {
        let parcel = envelope.sign(author, payload).signed().clone();
        let mut datagram = DatagramBuilder::new(MAX_DATAGRAM);
        assert!(
            datagram.push(&ParcelFrame { parcel, hints: Hints::first(identity(9).key().id()) })
        );
        let datagram = datagram.finish();
        for end in &mut self.ends {
            end.hear(self.now, (0, 9, None), &datagram);
        }
    }

    /// Runs for long enough that the desk compares what it has heard, and the caller answers.
    pub fn run(&mut self) {
        let until = self.now + Duration::from_secs(5);
        for _ in 0..100_000 {
            let mut is_busy = false;
            for node in [CALLER, DESK] {
                let output = self.ends[node].drive(self.now);
                is_busy |= !(output.writes.is_empty() && output.datagrams.is_empty());
                for write in output.writes {
                    let written = self.ends[node].disk.commit(write);
                    self.ends[node].written(self.now, written);
                }
                for (link, sent) in output.datagrams {
                    self.ends[1 - node].hear(self.now, (link, 0, None), &sent.datagram);
                }
            }
            if !is_busy {
                match self.ends.iter_mut().filter_map(|end| end.next_wake(self.now)).min() {
                    Some(next) if next < until => self.now = next,
                    _ => return,
                }
            }
        }
        panic!("a timer spins");
    }

    /// People at both ends read and answer every incident, and then both nodes restart.
    pub fn converse(&mut self) -> Vec<IncidentView> {
        self.run();
        for end in &mut self.ends {
            let (engine, now) = end.read_clocks(self.now).expect("it is running");
            for incident in engine.incidents().all(now) {
                let more =
                    Raise { text: "more".into(), incident: Some(incident.id), ..Raise::default() };
                _ = engine.desk().respond(now, incident.id, &Respond::new(Kind::Ack, "seen"));
                _ = engine.incidents().raise(now, &more);
            }
            for id in engine.incidents().ids(0) {
                engine.incidents().inbox(now, id);
            }
        }
        self.run();
        self.start();
        self.run();
        let (desk, now) = self.engine(DESK);
        desk.incidents().all(now)
    }
}

/// The author and the envelope, in the pair's incident, that three bytes choose.
fn envelope([flags, revision, order]: [u8; 3]) -> (usize, Envelope) {
    let author = usize::from(flags & 1);
    let incident = IncidentId::of(&identity(CALLER).key(), NONCE);
    let keeps = [Keep::Forever, Keep::Day, Keep::Latest, Keep::Briefly];
    let envelope = Envelope {
        thread: if author == CALLER { Thread::Own(NONCE) } else { Thread::Other(incident) },
        to: vec![identity(1 - author).key().fingerprint()],
        everyone: flags & 8 != 0,
        team: false,
        level: Level::Urgent,
        drill: flags & 16 != 0,
        keep: keeps[usize::from(flags >> 1 & 3)],
        last: flags & 32 != 0,
        // The largest values are where sums overflow.
        revision: if flags & 64 != 0 { u32::MAX - u32::from(revision) } else { revision.into() },
        order: if flags & 128 != 0 { MAX_ORDER - u64::from(order) } else { order.into() },
    };
    (author, envelope)
}

/// The bytes as a series of payloads, each after four bytes that give its envelope and its length.
pub fn drafts(mut bytes: &[u8]) -> impl Iterator<Item = (usize, Envelope, &[u8])> {
    std::iter::from_fn(move || {
        let (&[flags, revision, order, len], rest) = bytes.split_first_chunk()?;
        let (author, envelope) = envelope([flags, revision, order]);
        let (payload, rest) = rest.split_at(rest.len().min(len.into()));
        bytes = rest;
        Some((author, envelope, payload))
    })
}
