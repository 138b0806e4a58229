//! A node's phone, and the edge's switch.

use std::collections::BTreeMap;

use super::Engine;
use crate::keys::NodeKey;
use crate::node::Node;
use crate::phone::{
    Cause, Edge, EdgeCall, EdgeCallId, EdgeError, Instruction, Interest, LegId, Notice, Order,
    Party, PhoneError, PhoneNews, PhoneService, Stance, User, WaitId,
};
use crate::time::Moment;
use crate::voice::Coded;

impl Engine {
    fn switching<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut PhoneService, &mut Node) -> T,
    ) -> T {
        self.at(now);
        let Self { node, phones, send_queue, .. } = self;
        let service = phones.get_or_insert_with(|| Box::new(PhoneService::new(node, None)));
        let result = job(service, node);
        service.advance(node, send_queue);
        result
    }

    /// Calls a name or a key. What comes of it is [`PhoneNews`], which ends with `Ended`.
    pub fn dial(&mut self, now: Moment, to: &str) -> Result<(), PhoneError> {
        self.switching(now, |it, node| it.phone.dial(node, to))
    }

    /// Picks up the call that is ringing, or else makes the node known and picks up the next.
    pub fn answer(&mut self, now: Moment) -> Result<(), PhoneError> {
        self.switching(now, |it, node| it.phone.answer(node))
    }

    /// Turns the ringing call away, and says whose it was.
    pub fn decline(&mut self, now: Moment) -> Option<Party> {
        self.switching(now, |it, node| it.phone.refuse(node, Cause::Declined))
    }

    pub fn hang_up(&mut self, now: Moment) {
        self.switching(now, |it, node| it.phone.hang_up(node));
    }

    /// The handset's client has failed, so the other end is not told that it hung up.
    pub fn drop_call(&mut self, now: Moment) {
        self.switching(now, |it, node| it.phone.put_down(node, Cause::PeerLost));
    }

    /// Takes a frame of Opus.
    pub fn say(&mut self, now: Moment, frame: Coded) {
        self.switching(now, |it, node| it.phone.say(node, &mut it.mesh, frame));
    }

    pub fn poll_phone(&mut self) -> Option<PhoneNews> {
        self.phones.as_mut()?.phone.news.pop_front()
    }

    /// Whose call nobody has picked up.
    pub fn ringing(&self) -> Option<Party> {
        self.phones.as_ref()?.phone.ringing().cloned()
    }

    fn edge(&mut self) -> Option<&mut Edge> {
        self.phones.as_mut()?.edge.as_mut()
    }

    fn at_edge<T>(
        &mut self,
        now: Moment,
        job: impl FnOnce(&mut Edge, &mut Node) -> Result<T, EdgeError>,
    ) -> Result<T, EdgeError> {
        self.switching(now, |it, node| job(it.edge.as_mut().ok_or(EdgeError::NotAnEdge)?, node))
    }

    /// Calls wait for an application at these points, and at no others.
    pub fn set_interests(&mut self, interests: Vec<Interest>) {
        if let Some(edge) = self.edge() {
            edge.switch.board.interests = interests;
        }
    }

    pub fn poll_notice(&mut self) -> Option<Notice> {
        self.edge()?.notices.pop_front()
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

    pub fn edge_call(&mut self, id: EdgeCallId) -> Option<EdgeCall> {
        self.edge()?.switch.view(id).cloned()
    }

    /// The last 256 that are over, and then the others.
    pub fn edge_calls(&mut self) -> Vec<EdgeCall> {
        self.edge().map(|edge| edge.switch.views().cloned().collect()).unwrap_or_default()
    }

    pub fn users(&mut self, now: Moment) -> Vec<User> {
        self.at_edge(now, |edge, node| Ok(edge.users(node))).unwrap_or_default()
    }

    /// The names that enrolled keys have claimed, if they have changed. Keep them on disk, or a
    /// stranger could take one after a restart.
    pub fn poll_names(&mut self) -> Option<BTreeMap<NodeKey, String>> {
        let directory = &mut self.edge()?.directory;
        std::mem::take(&mut directory.claims_changed).then(|| directory.claims.clone())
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

    pub fn poll_order(&mut self) -> Option<Order> {
        self.edge()?.orders.pop_front()
    }
}
