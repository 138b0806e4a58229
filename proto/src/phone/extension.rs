//! One line from a node's phone, from its Hello to its end.

use std::sync::Arc;
use std::time::Duration;

use super::frame::Payload;
use super::handshake::{Opening, Welcome};
use super::line::{LINE_LOST, Line, LineId};
use super::mesh::{Mesh, Spread};
use super::signal::{Presence, Signal};
use crate::keys::NodeKey;
use crate::node::Node;
use crate::time::Moment;
use crate::wire::Verified;

const FIRST_REPEAT: Duration = Duration::from_millis(250);

#[derive(Debug)]
enum Phase {
    Opening { opening: Box<Opening>, began: Moment, next: Moment },
    Open(Line<Presence>),
}

#[derive(Debug)]
pub(super) struct Extension {
    pub id: LineId,
    /// The one that paged, or that has answered.
    pub edge: Option<NodeKey>,
    phase: Phase,
    pub presence: Presence,
    /// What the edge last said.
    pub signal: Option<Signal>,
}

impl Extension {
    pub fn new(node: &mut Node, edge: Option<NodeKey>, presence: Presence) -> Self {
        let edges = edge.map_or_else(|| node.trust.dispatch.clone(), |edge| vec![edge]);
        let opening = Box::new(Opening::new(node, &edges));
        let id = opening.hello.claimed().line();
        let phase = Phase::Opening { opening, began: node.now, next: node.now };
        Self { id, edge, phase, presence, signal: None }
    }

    pub fn line(&mut self) -> Option<&mut Line<Presence>> {
        match &mut self.phase {
            Phase::Open(line) => Some(line),
            Phase::Opening { .. } => None,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self.phase, Phase::Open(_))
    }

    pub fn is_over(&self) -> bool {
        matches!(&self.phase, Phase::Open(line) if line.is_closing())
    }

    pub fn welcomed(&mut self, node: &Node, welcome: &Verified<Welcome>) {
        let Phase::Opening { opening, .. } = &self.phase else { return };
        let Some(cipher) = opening.finish(welcome) else { return };
        self.edge = Some(welcome.edge);
        let ends = (self.id, welcome.edge.id(), false);
        self.phase = Phase::Open(Line::new(node.now, ends, cipher, self.told(node)));
    }

    /// Only a trusted edge learns where the node is.
    fn told(&self, node: &Node) -> Presence {
        let trusted = self.edge.is_some_and(|edge| node.trust.dispatch.contains(&edge));
        let place = if trusted { self.presence.place } else { None };
        Presence { place, ..self.presence.clone() }
    }

    pub fn change(&mut self, node: &Node, change: impl FnOnce(&mut Presence)) {
        change(&mut self.presence);
        let told = self.told(node);
        if let Some(line) = self.line() {
            line.set(node.now, told.clone());
        }
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        match &self.phase {
            Phase::Opening { began, next, .. } => Some((*began + LINE_LOST).min(*next)),
            Phase::Open(line) => line.poll_timeout(),
        }
    }

    /// Says whether it is still there.
    pub fn advance(&mut self, node: &mut Node, mesh: &mut Mesh) -> bool {
        let (opening, age, next) = match &mut self.phase {
            Phase::Open(line) => return line.advance(node, mesh),
            Phase::Opening { opening, began, next } => (opening, node.now.since(*began), next),
        };
        if *next <= node.now && age < LINE_LOST {
            // A page has just left a way back.
            let first = if self.edge.is_some() { Spread::Way } else { Spread::Flood };
            let spread = if age.is_zero() { first } else { Spread::Insist };
            let hello = Payload::Hello(Arc::clone(&opening.hello));
            mesh.send(node, self.edge.map(|edge| edge.id()), spread, &hello);
            *next = node.now + FIRST_REPEAT.max(age / 2);
        }
        age < LINE_LOST
    }
}
