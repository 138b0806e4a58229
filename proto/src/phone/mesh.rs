//! Carries switched frames with no keys and no beacons. A flood teaches every node the way back to
//! its source, and each frame that follows a way renews the way back along it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::frame::{Payload, SwitchedFrame};
use crate::capped::push_capped;
use crate::event::DropReason;
use crate::keys::NodeId;
use crate::link::{LinkId, Source};
use crate::node::Node;
use crate::rate_limit::{Rate, RateLimiter};
use crate::readings::Dbm;
use crate::send_queue::SendQueue;
use crate::time::Moment;
use crate::wire::kind::SWITCHED;

const MAX_HOPS: u8 = 12;
const WAY_LIFE: Duration = Duration::from_secs(10);
/// Past this, old ways go, and failing that, new ones are not learnt.
const MAX_WAYS: usize = 4096;
/// The oldest go.
const MAX_FLOODS: usize = 1024;
const FLOOD_JITTER: Duration = Duration::from_millis(20);
/// So many copies of a flood show that this node's would add little.
const ENOUGH_COPIES: u8 = 3;
/// New floods from one link-layer sender: enough for fifty calls that all lose their way at once.
const FLOODS: Rate = Rate { burst: 512, refill: Duration::from_millis(5) };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spread {
    /// Along the known way, or not at all.
    Way,
    Flood,
    Insist,
}

#[derive(Clone, Copy, Debug)]
struct Way {
    next: NodeId,
    link: LinkId,
    learnt: Moment,
}

#[derive(Debug)]
struct Flood {
    id: (NodeId, u32),
    /// The copy that taught the way back was faint.
    faint: bool,
    copies: u8,
}

#[derive(Debug)]
pub(crate) struct Mesh {
    /// By where a way leads, and for whose frames.
    ways: BTreeMap<(NodeId, Option<NodeId>), Way>,
    floods: VecDeque<Flood>,
    waiting: Vec<(Moment, SwitchedFrame)>,
    limiter: RateLimiter<(LinkId, u64)>,
    ready: Vec<(Option<LinkId>, SwitchedFrame)>,
    /// From this node to itself.
    pub local: VecDeque<Arc<[u8]>>,
}

impl Mesh {
    pub fn new(node: &mut Node) -> Self {
        Self {
            ways: BTreeMap::new(),
            floods: VecDeque::new(),
            waiting: Vec::new(),
            limiter: RateLimiter::new(FLOODS, &mut node.rng),
            ready: Vec::new(),
            local: VecDeque::new(),
        }
    }

    fn way(&self, now: Moment, to: NodeId, from: NodeId) -> Option<Way> {
        let known = [Some(from), None].map(|from| self.ways.get(&(to, from)).copied());
        known.into_iter().flatten().find(|way| now.since(way.learnt) < WAY_LIFE)
    }

    fn learn(&mut self, now: Moment, frame: &SwitchedFrame, link: LinkId) {
        let key = (frame.source, frame.destination);
        if self.ways.len() >= MAX_WAYS && !self.ways.contains_key(&key) {
            self.ways.retain(|_, way| now.since(way.learnt) < WAY_LIFE);
        }
        if frame.destination.is_none() {
            // Its source is starting afresh, so the ways that its earlier frames left may be dead.
            let all = (frame.source, None)..=(frame.source, Some(NodeId([0xff; 4])));
            for (_, way) in self.ways.range_mut(all) {
                *way = Way { next: frame.sender, link, learnt: now };
            }
        }
        if self.ways.len() < MAX_WAYS || self.ways.contains_key(&key) {
            self.ways.insert(key, Way { next: frame.sender, link, learnt: now });
        }
    }

    pub(super) fn send(
        &mut self,
        node: &mut Node,
        destination: Option<NodeId>,
        spread: Spread,
        payload: &Payload,
    ) {
        let payload = payload.to_bytes();
        if destination.is_none_or(|to| to == node.id) {
            self.local.push_back(Arc::clone(&payload));
        }
        let (source, serial, insist) = (node.id, node.rng.bits() as u32, spread == Spread::Insist);
        let (sender, hops_left) = (source, MAX_HOPS);
        let frame = SwitchedFrame {
            sender,
            source,
            serial,
            destination,
            next: None,
            insist,
            hops_left,
            payload,
        };
        match spread {
            _ if destination == Some(node.id) => {}
            Spread::Way => self.forward(node, frame),
            Spread::Flood | Spread::Insist => self.ready.push((None, frame)),
        }
    }

    fn forward(&mut self, node: &mut Node, frame: SwitchedFrame) {
        match frame.destination.and_then(|to| self.way(node.now, to, frame.source)) {
            Some(way) => {
                self.ready.push((Some(way.link), SwitchedFrame { next: Some(way.next), ..frame }))
            }
            None => node.dropped(DropReason::NoWay, None, None),
        }
    }

    /// Says whether this node should read the payload.
    pub fn handle(&mut self, node: &mut Node, frame: &SwitchedFrame, source: Source) -> bool {
        if frame.source == node.id {
            return false;
        }
        let arrived = frame.destination == Some(node.id);
        let hops_left = frame.hops_left.min(MAX_HOPS).saturating_sub(1);
        let onward = (!arrived && hops_left > 0).then(|| SwitchedFrame {
            sender: node.id,
            hops_left,
            ..frame.clone()
        });
        if let Some(next) = frame.next {
            // An overheard frame is worth reading, but its sender may not hear this node.
            if next == node.id {
                self.learn(node.now, frame, source.link);
                if let Some(onward) = onward {
                    self.forward(node, onward);
                }
            }
            return arrived;
        }
        let (id, faint) = ((frame.source, frame.serial), source.signal.is_some_and(Dbm::is_faint));
        if let Some(flood) = self.floods.iter_mut().rev().find(|flood| flood.id == id) {
            let waiting = self.waiting.iter().position(|(_, it)| (it.source, it.serial) == id);
            flood.copies = flood.copies.saturating_add(1);
            // A copy that comes before this node has sent its own cannot lead back through it. The
            // first copy's link may work only one way, so a repeat tries others.
            let better = flood.faint && !faint || frame.insist && node.rng.fraction() < 0.5;
            let enough = flood.copies >= ENOUGH_COPIES && !frame.insist;
            if better && (arrived || waiting.is_some()) {
                flood.faint = faint;
                self.learn(node.now, frame, source.link);
            }
            if let Some(at) = waiting
                && enough
            {
                self.waiting.swap_remove(at);
            }
            return false;
        }
        if !self.limiter.spend((source.link, source.address), node.now) {
            node.dropped(DropReason::RateLimit, None, Some(source.link));
            return false;
        }
        push_capped(&mut self.floods, MAX_FLOODS, Flood { id, faint, copies: 0 });
        self.learn(node.now, frame, source.link);
        if let Some(onward) = onward
            && self.waiting.len() < MAX_FLOODS
        {
            let earliest = if faint { FLOOD_JITTER } else { Duration::ZERO };
            self.waiting
                .push((node.now + node.rng.between(earliest, earliest + FLOOD_JITTER), onward));
        }
        arrived || frame.destination.is_none()
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        self.waiting.iter().map(|(due, _)| *due).min()
    }

    pub fn flush(&mut self, node: &mut Node, air: &mut SendQueue) {
        let now = node.now;
        let floods = self.waiting.extract_if(.., |(due, _)| *due <= now).map(|(_, it)| (None, it));
        for (link, frame) in self.ready.drain(..).chain(floods) {
            air.push(node, link, SWITCHED, frame.to_bytes());
        }
    }
}
