//! The choice of relay policy.

use serde::{Deserialize, Serialize};

use super::adaptive::Adaptive;
use super::papers::{Paper, Papers};
use super::{CallId, Sos};
use crate::engine::Settings;
use crate::event::Speech;
use crate::node::Node;
use crate::time::Moment;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Policy {
    #[default]
    #[serde(rename = "adaptive")]
    Adaptive,
    #[serde(rename = "5g-sos")]
    FiveGSos,
    #[serde(rename = "m-help")]
    MHelp,
}

impl std::fmt::Display for Policy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Debug)]
pub(super) enum Relay {
    Adaptive(Adaptive),
    Papers(Box<Papers>),
}

impl Relay {
    pub fn new(node: &mut Node, settings: &Settings) -> Self {
        let paper = match settings.policy {
            Policy::Adaptive => return Self::Adaptive(Adaptive::new(node)),
            Policy::FiveGSos => Paper::FiveGSos,
            Policy::MHelp => Paper::MHelp,
        };
        Self::Papers(Box::new(Papers::new(node, paper, settings.papers)))
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        match self {
            Self::Adaptive(adaptive) => adaptive.poll_timeout(),
            Self::Papers(papers) => papers.poll_timeout(),
        }
    }
}

impl Sos {
    /// Starts sending a call that did not come from a neighbour who could send it instead.
    pub(super) fn launch(&mut self, node: &mut Node, id: CallId) {
        let Some(record) = self.table.get_mut(id) else { return };
        match &mut self.relay {
            Relay::Adaptive(adaptive) => {
                let reason = if record.is_own() { Speech::Own } else { Speech::Contended };
                adaptive.launch(node, &mut self.air, record, reason);
                if let Some(uplink) = &mut self.uplink {
                    uplink.offer(node, record);
                }
            }
            Relay::Papers(papers) => papers.launch(node, &mut self.air, record, &mut self.uplink),
        }
    }
}
