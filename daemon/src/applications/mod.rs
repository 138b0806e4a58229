//! The applications that handle calls.

use std::path::Path;

use mayday_proto::calls::Notice;
use tokio::sync::mpsc;

use crate::config::calls::Calls;
use crate::node::Node;
use crate::sip::Gateway;

#[derive(Clone, Debug)]
pub struct Applications {}

impl Applications {
    /// The node is not yet running, so this must not wait for it.
    pub fn start(
        _: &Path,
        _: &Calls,
        _: &mut Node,
        _: Option<Gateway>,
        _: mpsc::Receiver<Notice>,
    ) -> Self {
        Self {}
    }
}
