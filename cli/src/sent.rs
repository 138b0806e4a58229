//! Something that a person has said or done in a call, until the other end has signed for it.

use std::time::{Duration, Instant};

use anyhow::Context;
use mayday_api::control::{Raised, Request, Sos};
use mayday_proto::delivery::ParcelHash;
use mayday_proto::incident::{CallId, CallView, Message, Side};

use crate::client::{ClientError, Node, Reply};
use crate::follow::{Follower, Update};
use crate::output::tell;

pub const NOT_CONFIRMED: u8 = 3;
/// The longest that a wait goes without looking at its deadline.
const LOOK_AGAIN: Duration = Duration::from_secs(1);

/// Both ends' messages and actions, in order.
pub fn conversation(call: &CallView) -> Vec<&Message> {
    let mut all = Vec::from_iter(call.messages.iter().chain(&call.actions));
    all.sort_by_key(|entry| entry.seq);
    all
}

/// One end's messages and actions, in order.
pub fn entries(call: &CallView, side: Side) -> Vec<&Message> {
    let mut all = conversation(call);
    all.retain(|entry| entry.from == side);
    all
}

pub fn find(call: &CallView, id: ParcelHash) -> Option<&Message> {
    call.messages.iter().chain(&call.actions).find(|entry| entry.id == id)
}

#[derive(Debug)]
pub struct Sent {
    /// How to say it again. An answer has no way that could not double it.
    request: Option<Request>,
    call: CallId,
    /// The entry that the request made. If it changed nothing, the one that had said the same.
    entry: Option<ParcelHash>,
    /// The entries that need a receipt. A caller's words count only with all that came before.
    awaited: Vec<ParcelHash>,
}

impl Sent {
    pub fn of_sos(sos: Sos, Raised { call, message, .. }: &Raised) -> Self {
        Self::of_caller(Request::Sos(sos), call, *message)
    }

    /// `call` is the node's answer to `request`. With no `entry`, it is the caller's latest.
    pub fn of_caller(request: Request, call: &CallView, entry: Option<ParcelHash>) -> Self {
        let awaited = Vec::from_iter(entries(call, Side::Caller).iter().map(|entry| entry.id));
        Self {
            request: Some(request),
            call: call.id,
            entry: entry.or(awaited.last().copied()),
            awaited,
        }
    }

    /// `call` is as the node gave it back when dispatch answered with `text`.
    pub fn of_dispatch(text: &str, call: &CallView) -> Self {
        let answers = entries(call, Side::Dispatch);
        // Another desk's answer may have come in the meantime.
        let same = answers.iter().rev().find(|answer| answer.text == text.trim());
        let entry = same.filter(|it| !it.text.is_empty()).or(answers.last()).map(|it| it.id);
        Self { request: None, call: call.id, entry, awaited: Vec::from_iter(entry) }
    }

    /// Waits also for what the caller has added since, such as an attachment.
    pub fn also_await(&mut self, call: &CallView) {
        self.awaited = entries(call, Side::Caller).iter().map(|entry| entry.id).collect();
    }

    pub fn is_signed(&self, call: &CallView) -> bool {
        let signed =
            |id: &ParcelHash| find(call, *id).is_some_and(|it| it.delivered && it.complete);
        self.entry.is_some() && self.awaited.iter().all(signed)
    }

    /// Says it again if the node has come back without it. `held` is `None` if the whole call has
    /// gone. Returns the call if anything was sent, which may then be a new call.
    pub fn replace_if_lost(
        &mut self,
        node: &Node,
        held: Option<&CallView>,
    ) -> Result<Option<Reply<CallView>>, ClientError> {
        let (Some(request), Some(entry)) = (&self.request, self.entry) else { return Ok(None) };
        if held.is_some_and(|call| find(call, entry).is_some()) {
            return Ok(None);
        }
        tell("The node lost your last change when it stopped. Sending it again.");
        let Request::Sos(mut sos) = request.clone() else {
            let call = node.ask::<CallView>(request)?;
            *self = Self::of_caller(request.clone(), &call.value, None);
            return Ok(Some(call));
        };
        (sos.new, sos.call) = (held.is_none(), held.map(|call| call.id.to_string()));
        // Under the same id they are one message, even if a relay still has the first copy.
        sos.again = sos.again.or((!sos.text.is_empty()).then_some(entry));
        let Reply { value, raw } = node.ask::<Raised>(&Request::Sos(sos.clone()))?;
        *self = Self::of_sos(sos, &value);
        Ok(Some(Reply { value: value.call, raw }))
    }

    /// Keeps `call` up to date until the other end has signed or the deadline has passed, and says
    /// which. `report` sees the call each time that it changes and is not yet signed for.
    pub fn wait(
        &mut self,
        node: &Node,
        call: &mut Reply<CallView>,
        deadline: Option<Instant>,
        mut report: impl FnMut(&CallView),
    ) -> anyhow::Result<bool> {
        let mut follower = Follower::new(node, self.call);
        while !self.is_signed(&call.value) {
            let now = Instant::now();
            if deadline.is_some_and(|deadline| deadline <= now) {
                return Ok(false);
            }
            let held = match follower.next(deadline.unwrap_or(now + LOOK_AGAIN))? {
                Update::Call(latest) => Some(*latest),
                Update::Gone => None,
                Update::Away | Update::Unchanged => continue,
            };
            let again = self.replace_if_lost(node, held.as_ref().map(|call| &call.value));
            if let Some(again) = again.context("your last change was NOT sent again")? {
                call.update(again)?;
                follower.restart(self.call);
            } else if let Some(latest) = held {
                call.update(latest)?;
            }
            if !self.is_signed(&call.value) {
                report(&call.value);
            }
        }
        Ok(true)
    }
}
