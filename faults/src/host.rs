//! A machine: what outlives a crash, and the process that does not.

use std::time::Duration;

use mayday_proto::link::{LinkId, Profile};
use mayday_proto::ptt::SpurtId;
use mayday_proto::sos::{Posted, Raise, State};
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Settings};

use crate::Plant;
use crate::clock::Clock;
use crate::disk::Disk;
use crate::network::identity;
use crate::plan::Crash;

#[derive(Debug)]
pub struct Process {
    pub engine: Engine,
    pub links: Vec<LinkId>,
    /// At dispatch, the posts that wait for the disk, each with its gateway and that one's run.
    pub posts: Vec<(Posted, usize, u32)>,
    pub spurt: Option<SpurtId>,
    /// Datagrams that only a planted bug keeps.
    pub kept: Vec<Vec<u8>>,
}

#[derive(Debug)]
pub struct Host {
    pub node: usize,
    pub settings: Settings,
    pub disk: Disk,
    pub clock: Clock,
    /// What the system's clock said when the run began.
    pub epoch: Duration,
    pub process: Option<Process>,
    /// Counts starts, so that nothing meant for one process reaches the next.
    pub run: u32,
    pub wake: Option<Duration>,
    /// The second in which it last woke for a timer, and how often.
    pub wakes: (u64, u64),
    /// A crash that waits for a write.
    pub doom: Option<Crash>,
    pub destroyed: bool,
}

impl Host {
    pub fn new(node: usize, settings: Settings, clock: Clock, offset: Duration) -> Self {
        let mut disk = Disk::default();
        disk.clock.node += offset;
        Self {
            node,
            settings,
            disk,
            clock,
            epoch: Duration::ZERO,
            process: None,
            run: 0,
            wake: None,
            wakes: (0, 0),
            doom: None,
            destroyed: false,
        }
    }

    /// Without `load`, the stored calls are as those that a full table has pushed out of memory.
    pub fn start(
        &mut self,
        now: Duration,
        seed: [u8; 32],
        profiles: &[Profile],
        load: bool,
        plant: Option<Plant>,
    ) {
        let (calls, checkpoint) = self.disk.load();
        self.clock.resume(now, checkpoint);
        self.run += 1;
        let (now, plant) = (self.clock.read(now), plant.filter(|_| self.run > 1));
        let mut engine = Engine::new(now, identity(self.node), &self.settings, seed);
        for call in calls.iter().filter(|_| load && plant != Some(Plant::Amnesia)) {
            engine.restore(now, &call.bytes).expect("the disk damages nothing");
        }
        if plant == Some(Plant::RaisesAgain) {
            for call in engine.calls(now).into_iter().filter(|it| it.state == State::Queued) {
                _ = engine.raise(now, &Raise { text: call.text, new: true, ..Raise::default() });
            }
        }
        let links = profiles.iter().filter_map(|profile| engine.add_link("radio", *profile));
        let links = Vec::from_iter(links);
        for &link in &links {
            engine.set_link_up(now, link, plant != Some(Plant::DeadRadio));
        }
        self.process = Some(Process { engine, links, posts: vec![], spurt: None, kept: vec![] });
    }

    /// Ends the process, and gives the bytes of heap that this freed. That is all it held,
    /// whichever table or queue they were in.
    pub fn stop(&mut self) -> u64 {
        self.wake = None;
        allocation_counter::measure(|| self.process = None).bytes_current.unsigned_abs()
    }

    /// An engine that holds what a restart would find.
    pub fn stored(&self) -> Engine {
        let mut engine = Engine::new(Moment::ZERO, identity(self.node), &self.settings, [0; 32]);
        for call in self.disk.rows.values() {
            engine.restore(Moment::ZERO, &call.bytes).expect("the disk damages nothing");
        }
        engine
    }
}
