//! A node of the simulation: the harness's machine, and what is about to happen to it.

use mayday_harness::{Disk, Machine};
use mayday_proto::incident::{IncidentId, IncidentView};
use mayday_proto::keys::NodeKey;
use mayday_proto::ptt::SpurtId;
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Settings};

use crate::ledger::Shown;
use crate::network::Network;
use crate::plan::Crash;

#[derive(Debug)]
pub struct Host {
    pub node: usize,
    pub machine: Machine,
    /// It has not been switched on yet, or has been destroyed.
    pub absent: bool,
    pub wake: Option<Moment>,
    /// The second in which it last woke for a timer, and how often.
    pub wakes: (u64, u64),
    /// A crash that waits for a write.
    pub pending_crash: Option<Crash>,
    /// A copy of its disk, with the messages that it had shown as stored by then.
    pub backup: Option<(Disk, Shown)>,
    pub spurt: Option<SpurtId>,
    /// Datagrams that only a planted bug keeps.
    pub kept: Vec<Vec<u8>>,
}

impl Host {
    pub fn new(node: usize, network: &Network) -> Self {
        Self {
            node,
            machine: Machine::new(node, network.settings(node)),
            absent: node > network.farthest,
            wake: None,
            wakes: (0, 0),
            pending_crash: None,
            backup: None,
            spurt: None,
            kept: Vec::new(),
        }
    }

    pub fn key(&self) -> NodeKey {
        self.machine.identity.key()
    }

    pub fn is_desk(&self) -> bool {
        self.machine.settings.dispatch
    }

    pub fn incidents(&self, now: Moment) -> Vec<IncidentView> {
        self.machine.views(now)
    }

    /// Drops the engine, and gives the bytes of heap that this freed. That is all it held,
    /// whichever table or queue they were in.
    pub fn measure_heap(&mut self) -> u64 {
        let process = (self.machine.engine.take(), std::mem::take(&mut self.kept));
        allocation_counter::measure(|| drop(process)).bytes_current.unsigned_abs()
    }

    /// An incident as a restart would find it.
    pub fn stored(&self, id: IncidentId) -> Option<IncidentView> {
        let rows = Vec::from_iter(self.machine.disk.rows_of(id).cloned());
        let Machine { identity, settings, .. } = &self.machine;
        let settings = Settings { events: false, edge: None, channels: vec![], ..settings.clone() };
        let mut engine = Engine::new(Moment::ZERO, identity.clone(), &settings, [0; 32]);
        engine.restore(Moment::ZERO, &rows).expect("the disk damages nothing");
        engine.incidents().view(Moment::ZERO, id)
    }
}
