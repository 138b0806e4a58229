//! What the clerk's thread and the senders' threads all need.

use mayday_api::config::handoff::Settings;

use crate::notice::Desk;
use crate::status::Status;

#[derive(Debug)]
pub struct Shared {
    pub settings: Settings,
    pub desk: Desk,
    pub status: Status,
}
