//! Drives one engine as the daemon does, for the simulator, the stories and the fault simulation.
//!
//! A [`Machine`] has a [`Disk`], a [`Clock`] and perhaps a running engine. The rules for the store
//! and for the clock are the ones in `mayday_proto`, which the daemon also uses. The caller decides
//! what lies between machines, and how long each write takes.
//!
//! Every `now` in this crate is the world's true time. [`Clock::read`] turns it into a node's time.

mod clock;
mod disk;
mod machine;
mod medium;

use mayday_proto::keys::Identity;

pub use clock::{Clock, SystemClock};
pub use disk::{Disk, Write, Written};
pub use machine::{LINK, Machine, Poster, Step, Unread};
pub use medium::{Delivered, Medium, WifiSettings};

/// A different key for each number.
pub fn identity(number: usize) -> Identity {
    Identity::from_secret(secret(number))
}

/// The secret behind [`identity`].
pub fn secret(number: usize) -> [u8; 32] {
    let mut secret = [1; 32];
    secret[..8].copy_from_slice(&(number as u64).to_be_bytes());
    secret
}
