//! The edge's switch for phone calls.

use std::collections::BTreeMap;

use super::Engine;
use crate::keys::NodeKey;
use crate::node::Node;
use crate::phone::{
    self, EdgeCall, EdgeCallId, EdgeError, Instruction, Interest, LegId, Stance, User, WaitId,
};
use crate::time::Moment;
use crate::voice::Coded;

/// Requests to the switch, from applications and from the SIP gateway.
#[derive(Debug)]
pub struct Edge<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Edge<'_> {
    fn edge(&mut self) -> Option<&mut phone::Edge> {
        self.engine.phones.as_mut()?.edge.as_mut()
    }

    fn at_edge<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut phone::Edge, &mut Node) -> Result<T, EdgeError>,
    ) -> Result<T, EdgeError> {
        self.engine
            .switching(now, |it, node| job(it.edge.as_mut().ok_or(EdgeError::NotAnEdge)?, node))
    }

    /// Calls wait for an application at these points, and at no others.
    pub fn set_interests(&mut self, interests: Vec<Interest>) {
        if let Some(edge) = self.edge() {
            edge.switch.board.interests = interests;
        }
    }

    /// Gives the call as the instruction left it.
    pub fn instruct(
        &mut self,
        now: Moment,
        id: EdgeCallId,
        instruction: Instruction,
    ) -> Result<EdgeCall, EdgeError> {
        self.at_edge(now, |edge, node| {
            let missing =
                if edge.switch.view(id).is_some() { EdgeError::Over } else { EdgeError::Unknown };
            let done = edge.switch.on_call(node.now, id, |call, board| {
                call.instruct(board, instruction).map(|()| call.view.clone())
            });
            done.ok_or(missing)?
        })
    }

    /// No application could be told of that wait, so the call goes on at once.
    pub fn give_up(&mut self, now: Moment, id: EdgeCallId, wait: WaitId) {
        _ = self.at_edge(now, |edge, node| {
            Ok(edge.switch.on_call(node.now, id, |call, board| call.give_up(board, Some(wait))))
        });
    }

    /// Rings `first`, and once that is answered, has it call `to`. Until then the call is `Idle`
    /// with no cause.
    pub fn connect(&mut self, now: Moment, first: &str, to: &str) -> Result<EdgeCall, EdgeError> {
        self.at_edge(now, |edge, node| edge.connect(node, first, to))
    }

    pub fn call(&mut self, id: EdgeCallId) -> Option<EdgeCall> {
        self.edge()?.switch.view(id).cloned()
    }

    /// The last 256 that are over, and then the others.
    pub fn calls(&mut self) -> Vec<EdgeCall> {
        self.edge().map(|edge| edge.switch.views().cloned().collect()).unwrap_or_default()
    }

    pub fn users(&mut self, now: Moment) -> Vec<User> {
        self.at_edge(now, |edge, node| Ok(edge.users(node))).unwrap_or_default()
    }

    pub fn restore_names(&mut self, mut names: BTreeMap<NodeKey, String>) {
        if let Some(edge) = self.edge() {
            // Claims that were made before the store could be read are still to be saved.
            edge.directory.claims_changed |= !edge.directory.claims.is_empty();
            names.append(&mut edge.directory.claims);
            edge.directory.claims = names;
        }
    }

    /// A gateway's phone, whose name it has authenticated, is calling.
    pub fn outside_call(&mut self, now: Moment, from: &str, to: &str) -> Result<LegId, EdgeError> {
        self.at_edge(now, |edge, node| edge.outside_call(node, from, to))
    }

    /// A gateway's phone is `Ringing`, has `Answered`, or has `Left`.
    pub fn outside_stance(&mut self, now: Moment, leg: LegId, stance: &Stance) {
        _ = self.at_edge(now, |edge, node| {
            edge.switch.on_leg(node.now, leg, |call, board| call.stance(board, leg, stance));
            Ok(())
        });
    }

    /// Takes a frame of Opus. Frames follow each other with no gap.
    pub fn outside_speech(&mut self, now: Moment, leg: LegId, frame: Coded) {
        _ = self.at_edge(now, |edge, node| {
            edge.outside_speech(node.now, leg, frame);
            Ok(())
        });
    }
}
