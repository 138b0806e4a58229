//! The guests who have handed a phone on with "Start again".
//!
//! Their tickets are still in that phone's history and in its other tabs. So the hotspot takes
//! none of them from that address, until their code is typed there. A restart forgets this.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use mayday_proto::incident::hotspot::{Device, Ticket};

/// Past this many, the earliest is forgotten.
const MAX_DEPARTED: usize = 4096;

#[derive(Clone, Debug, Default)]
pub struct Departed(Arc<Mutex<VecDeque<(Device, Ticket)>>>);

impl Departed {
    fn all(&self) -> MutexGuard<'_, VecDeque<(Device, Ticket)>> {
        self.0.lock().expect("a panic ends the process")
    }

    pub fn has(&self, device: Device, ticket: Ticket) -> bool {
        self.all().contains(&(device, ticket))
    }

    pub fn add(&self, device: Device, ticket: Ticket) {
        self.remove(device, ticket);
        let mut all = self.all();
        all.truncate(MAX_DEPARTED - 1);
        all.push_front((device, ticket));
    }

    pub fn remove(&self, device: Device, ticket: Ticket) {
        self.all().retain(|it| *it != (device, ticket));
    }
}
