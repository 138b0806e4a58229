//! The body of a callback: the paper's `eventNotificationInfo`.

use mayday_proto::geo::Position;
use mayday_proto::phone::{EdgeCall, EdgeCallId, EventType};
use serde::Serialize;
use utoipa::ToSchema;

use super::{SubscriptionInfo, new_id};

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = NotifiedEvent)]
pub enum Event {
    CalledNumber,
    NoAnswer,
    Busy,
    NotReachable,
    LocationChange,
    CallEnded,
    /// The call no longer waits for this application.
    Withdrawn,
}

impl From<EventType> for Event {
    fn from(event: EventType) -> Self {
        match event {
            EventType::CalledNumber => Self::CalledNumber,
            EventType::NoAnswer => Self::NoAnswer,
            EventType::Busy => Self::Busy,
            EventType::NotReachable => Self::NotReachable,
            EventType::LocationChange => Self::LocationChange,
            EventType::CallEnded => Self::CallEnded,
        }
    }
}

/// What is posted to a subscription's `callbackAddress`.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = EventNotificationInfo)]
pub struct Notification {
    /// A retry has the same.
    #[serde(rename = "notificationID")]
    id: String,
    #[serde(rename = "subscriptionID")]
    subscription: Option<String>,
    event_type: Event,
    /// With `withdrawn`, the event that needs no instruction any more.
    pub(super) withdrawn_event: Option<EventType>,
    #[serde(rename = "callID")]
    call_id: EdgeCallId,
    calling_user: String,
    /// Where the call is now routed. What the caller dialled is in `call`.
    called_user: String,
    /// The caller's.
    position: Option<Position>,
    pub(super) awaits_instruction: bool,
    /// From the sending of this until the call goes on by itself.
    pub(super) instruction_within_ms: Option<u64>,
    call: EdgeCall,
}

impl Notification {
    pub(super) fn new(to: &SubscriptionInfo, event_type: Event, call: &EdgeCall) -> Self {
        Self {
            id: new_id(),
            subscription: to.id.clone(),
            event_type,
            withdrawn_event: None,
            call_id: call.id,
            calling_user: call.caller.name.clone(),
            called_user: call.called.clone(),
            position: call.position,
            awaits_instruction: false,
            instruction_within_ms: None,
            call: call.clone(),
        }
    }
}
