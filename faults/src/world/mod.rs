//! The hosts on one true clock, and what is on its way between them.

mod air;
mod driver;
mod faults;
mod people;
mod phases;

use std::collections::BTreeMap;
use std::fmt::Arguments;
use std::time::Duration;

use mayday_proto::sos::{Save, SavedCall};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::clock::{Checkpoint, Clock};
use crate::host::Host;
use crate::ledger::Ledger;
use crate::network::Network;
use crate::outcome::Checked;
use crate::plan::Act;
use crate::{Plant, Tally};
use air::Air;
use people::Voice;

const HOUR: Duration = Duration::from_secs(3600);

/// What happens to a host, whether or not its process is running.
enum Due {
    Act(Act),
    Start,
    Heard {
        from: usize,
        link: usize,
        bytes: Vec<u8>,
    },
    Post {
        from: usize,
        run: u32,
        body: Vec<u8>,
    },
    /// Only for the process of this run.
    Own(u32, Input),
}

enum Input {
    Commit(Save, Checkpoint),
    /// What the disk gave.
    Written(Option<Vec<SavedCall>>),
    Answer(Option<Vec<u8>>),
    Speak {
        voice: Voice,
        left: u32,
    },
    Chatter,
}

pub struct World<'a> {
    now: Duration,
    rng: ChaCha8Rng,
    network: Network,
    hosts: Vec<Host>,
    air: Air,
    agenda: BTreeMap<(Duration, u64), (usize, Due)>,
    scheduled: u64,
    lines_typed: u32,
    ledger: Ledger,
    plant: Option<Plant>,
    tally: Tally,
    listener: &'a mut dyn FnMut(Arguments<'_>),
}

impl<'a> World<'a> {
    pub fn new(
        seed: u64,
        plant: Option<Plant>,
        listener: &'a mut dyn FnMut(Arguments<'_>),
    ) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let network = Network::draw(&mut rng);
        listener(format_args!("{network:?}"));
        let host = |node| {
            let rate = rng.random_range(900..=1100);
            // A node's first day is a special case, so half of them are in it.
            let offset = HOUR * if rng.random() { 0 } else { rng.random_range(1..1000) };
            listener(format_args!("node {node}'s clock starts at {offset:?}, at a rate of {rate}"));
            Host::new(node, network.settings(node), Clock::new(rate), offset)
        };
        Self {
            now: Duration::ZERO,
            hosts: (0..network.nodes).map(host).collect(),
            rng,
            network,
            air: Air::default(),
            agenda: BTreeMap::new(),
            scheduled: 0,
            lines_typed: 0,
            ledger: Ledger::default(),
            plant,
            tally: Tally::default(),
            listener,
        }
    }

    fn tell(&mut self, node: usize, what: Arguments<'_>) {
        (self.listener)(format_args!("{:11.4}  node {node}  {what}", self.now.as_secs_f64()));
    }

    fn schedule(&mut self, after: Duration, node: usize, due: Due) {
        self.scheduled += 1;
        self.agenda.insert((self.now + after, self.scheduled), (node, due));
    }

    /// Schedules an input for the node's present process.
    fn expect(&mut self, after: Duration, node: usize, input: Input) {
        self.schedule(after, node, Due::Own(self.hosts[node].run, input));
    }

    fn up_to(&mut self, most: Duration) -> Duration {
        self.rng.random_range(Duration::ZERO..=most)
    }

    fn run_for(&mut self, span: Duration) -> Checked {
        let end = self.now + span;
        loop {
            let timer = self.hosts.iter().filter_map(|host| Some((host.wake?, host.node))).min();
            let timer = timer.filter(|(at, _)| *at <= end);
            let horizon = timer.map_or(end, |(at, _)| at);
            if let Some(entry) = self.agenda.first_entry().filter(|it| it.key().0 <= horizon) {
                let ((at, _), (node, due)) = entry.remove_entry();
                self.now = at;
                self.happen(node, due)?;
                self.drive(node)?;
            } else if let Some((at, node)) = timer {
                self.now = at;
                self.wake(node)?;
            } else {
                self.now = end;
                return Ok(());
            }
        }
    }

    fn happen(&mut self, node: usize, due: Due) -> Checked {
        match due {
            Due::Act(Act::Deed(deed)) => self.perform(node, deed),
            Due::Act(Act::Fault(fault)) => return self.strike(node, fault),
            Due::Start => self.start(node, true),
            Due::Heard { from, link, bytes } => self.hear(node, from, link, bytes),
            Due::Post { from, run, body } => self.take_post(from, run, &body),
            Due::Own(run, input) if run == self.hosts[node].run => return self.take(node, input),
            Due::Own(..) => {}
        }
        Ok(())
    }
}
