//! A stopwatch for the systems whose applications are threads of this program.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::setup::Receipts;

#[derive(Clone)]
pub struct Watch {
    open: Arc<Mutex<BTreeMap<usize, Instant>>>,
    receipts: Receipts,
}

impl Watch {
    pub fn new(receipts: Receipts) -> Self {
        Self { open: Arc::default(), receipts }
    }

    pub fn start(&self, number: usize) {
        self.open.lock().unwrap().insert(number, Instant::now());
    }

    pub fn is_running(&self, number: usize) -> bool {
        self.open.lock().unwrap().contains_key(&number)
    }

    /// Reports a call's first answer.
    pub fn stop(&self, number: usize) {
        if let Some(start) = self.open.lock().unwrap().remove(&number) {
            _ = self.receipts.send((number, start.elapsed()));
        }
    }
}
