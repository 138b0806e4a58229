//! What the clerk's thread and the senders' threads all need.

use mayday_api::config::handoff::{Address, Settings};

use crate::notice::Desk;
use crate::status::Status;
use crate::target::Target;

#[derive(Debug)]
pub struct Shared {
    pub settings: Settings,
    /// Those that the settings give an address.
    pub targets: Vec<(Target, Address)>,
    pub desk: Desk,
    pub status: Status,
}
