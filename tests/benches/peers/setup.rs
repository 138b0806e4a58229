//! One system with one choice of settings, as the race sees it.

use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;
use std::time::Duration;

use mayday_tests::air::Air;

pub const HOPS: usize = 5;
/// A peer's payload: about a signed call, with its key.
pub const CALL_BYTES: usize = 150;
/// A peer's answer, where it has no proof of its own: as long as a call's id.
pub const ANSWER_BYTES: usize = 12;
/// A later receipt does not count.
pub const DEADLINE: Duration = Duration::from_secs(60);

/// Takes the number of each confirmed call, and its time as the sender measured it.
pub type Receipts = Sender<(usize, Duration)>;
/// Makes the call with this number. It owns the system's processes.
pub type Caller = Box<dyn FnMut(&Air, usize) + Send>;
type Start = Box<dyn FnOnce(&mut Air, Receipts) -> Caller + Send>;

pub struct Setup {
    pub system: &'static str,
    pub settings: String,
    /// Whether it is set for speed, and not left as its docs first have it.
    pub tuned: bool,
    /// It signs its answer, or writes a call to disk.
    pub signs_or_stores: bool,
    /// Its timers load the processor even between calls, so it must not run beside the others.
    pub restless: bool,
    pub start: Start,
}

impl Setup {
    pub fn new(
        system: &'static str,
        settings: impl Into<String>,
        start: impl FnOnce(&mut Air, Receipts) -> Caller + Send + 'static,
    ) -> Self {
        let (settings, start) = (settings.into(), Box::new(start));
        Self { system, settings, tuned: false, signs_or_stores: true, restless: false, start }
    }

    pub fn tuned(self) -> Self {
        Self { tuned: true, ..self }
    }
}

/// A file of the checkout, or one that `tests/bench peers` installed there.
pub fn checkout(file: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(file);
    assert!(path.exists(), "{file} is missing; `tests/bench peers` installs it");
    path
}

/// The nodes that this one hears.
pub fn neighbours(at: usize) -> impl Iterator<Item = usize> {
    (0..=HOPS).filter(move |other| other.abs_diff(at) == 1)
}
