//! What a phone and the edge log about phone calls. It holds no speech.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::call_model::{Action, State};
use crate::keys::NodeKey;
use crate::wire::EdgeCallId;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum SwitchEvent {
    /// A call for this node that nobody has yet answered.
    Ring {
        peer: Party,
    },
    RingEnd {
        peer: Party,
        answered: bool,
    },
    /// At the edge.
    Switched {
        edge_call: EdgeCallId,
        action: Action,
        state: State,
        caller: String,
        called: String,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Party {
    /// For a stranger who claims an enrolled name, the start of its key.
    pub name: String,
    /// A SIP phone has none.
    pub key: Option<NodeKey>,
    /// The edge's operator vouches for it.
    pub enrolled: bool,
}
