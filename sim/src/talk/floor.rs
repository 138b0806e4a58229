//! Follows each press: its grant, the frames spoken, who repeated them and who received them.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use mayday_proto::ptt::{Body, Hearing, Message, News, Outcome, SpurtId, Turn};
use mayday_proto::time::Moment;
use mayday_proto::voice::{Coded, FRAME_TIME, Speech};

use super::{Press, Score};
use crate::map::Layout;

/// Opus at 16 kbit/s.
const FRAME_BYTES: usize = 40;

/// For each member, the lowest-numbered one to which it has a radio path.
type Islands = Rc<[usize]>;

#[derive(Debug)]
struct Spurt {
    press: Press,
    id: Option<SpurtId>,
    granted: Option<Moment>,
    /// For each frame so far, who had a path to whom as it was spoken.
    spoken: Vec<Islands>,
    /// For each listener, the frame after the last that it has. One that rejoins gets some again.
    next: BTreeMap<usize, usize>,
    relays: BTreeSet<usize>,
}

#[derive(Debug)]
pub(crate) struct Floor {
    /// One for each press of the plan.
    spurts: Vec<Spurt>,
    by_id: BTreeMap<SpurtId, usize>,
    /// The presses that hold the floor now.
    holding: BTreeSet<usize>,
    islands: Islands,
    /// For each member, whether the spurt that it follows first came through a relay.
    relayed: Vec<bool>,
    pub score: Score,
}

impl Floor {
    pub fn new(presses: &[Press], members: usize) -> Self {
        let spurt = |&press| Spurt {
            press,
            id: None,
            granted: None,
            spoken: Vec::new(),
            next: BTreeMap::new(),
            relays: BTreeSet::new(),
        };
        Self {
            spurts: presses.iter().map(spurt).collect(),
            by_id: BTreeMap::new(),
            holding: BTreeSet::new(),
            islands: (0..members).collect(),
            relayed: vec![false; members],
            score: Score::default(),
        }
    }

    /// A path is a chain of working members, each within `range_m` of the next.
    pub fn survey(&mut self, layout: &mut Layout, range_m: f64, works: impl Fn(usize) -> bool) {
        let mut islands = Vec::from_iter(0..self.islands.len());
        for first in (0..islands.len()).filter(|member| works(*member)) {
            let mut found = Vec::from_iter((islands[first] == first).then_some(first));
            while let Some(member) = found.pop() {
                for near in layout.near(member).iter() {
                    let other = near.node as usize;
                    if islands[other] > first
                        && f64::from(near.distance_m) <= range_m
                        && works(other)
                    {
                        islands[other] = first;
                        found.push(other);
                    }
                }
            }
        }
        self.islands = islands.into();
    }

    pub fn pressed(&mut self, press: usize, id: SpurtId) {
        self.score.counts.presses += 1;
        self.spurts[press].id = Some(id);
        self.by_id.insert(id, press);
    }

    pub fn id(&self, press: usize) -> Option<SpurtId> {
        self.spurts[press].id
    }

    pub fn stop(&mut self, press: usize) {
        self.holding.remove(&press);
    }

    /// The next frame, which names its press; `None` once it is all said or the floor is lost.
    pub fn speak(&mut self, press: usize) -> Option<Coded> {
        let Press { member, frames, .. } = self.spurts[press].press;
        if !self.holding.contains(&press) || self.spurts[press].spoken.len() == frames {
            return None;
        }
        let (island, counts) = (self.islands[member], &mut self.score.counts);
        let talkers = self.holding.iter().map(|it| self.islands[self.spurts[*it].press.member]);
        counts.spoken += 1;
        counts.spoken_over += u64::from(talkers.filter(|it| *it == island).count() > 1);
        counts.owed += self.islands.len() as u64 - 1;
        counts.owed_with_path += self.islands.iter().filter(|it| **it == island).count() as u64 - 1;
        self.spurts[press].spoken.push(Rc::clone(&self.islands));
        let mut bytes = [0; FRAME_BYTES];
        bytes[..4].copy_from_slice(&(press as u32).to_be_bytes());
        Coded::new(&bytes).ok()
    }

    /// Gives the press, if the news is of its grant.
    pub fn note(&mut self, now: Moment, member: usize, news: News) -> Option<usize> {
        match news {
            News::Hearing(Hearing::Talking { hops, .. }) => self.relayed[member] = hops > 1,
            News::Hearing(Hearing::Speech(speech)) => _ = self.received(now, member, &speech),
            News::Turn(id, Turn::Granted { .. }) => {
                let press = *self.by_id.get(&id)?;
                self.spurts[press].granted = Some(now);
                self.holding.insert(press);
                self.score.counts.granted += 1;
                self.score.grant.note(now.since(self.spurts[press].press.at));
                return Some(press);
            }
            News::Turn(id, Turn::Stopped { outcome, .. }) => {
                self.stop(*self.by_id.get(&id)?);
                self.score.counts.denied += u64::from(outcome == Outcome::Denied);
                self.score.counts.collided += u64::from(outcome == Outcome::Collided);
            }
            _ => {}
        }
        None
    }

    fn received(&mut self, now: Moment, member: usize, speech: &Speech) -> Option<()> {
        let press = u32::from_be_bytes(*speech.frames.first()?.bytes().first_chunk()?);
        let (spurt, score) = (&mut self.spurts[press as usize], &mut self.score);
        let (granted, next) = (spurt.granted?, spurt.next.entry(member).or_default());
        if *next == 0 && self.relayed[member] {
            score.relayed_start.note(now.since(granted));
        }
        for frame in (speech.index as usize).max(*next)..speech.end() as usize {
            let islands = &spurt.spoken[frame];
            score.counts.received += 1;
            score.counts.received_with_path +=
                u64::from(islands[member] == islands[spurt.press.member]);
            score.delay.note(now.since(granted + FRAME_TIME * (frame as u32 + 1)));
            *next = frame + 1;
        }
        Some(())
    }

    /// Takes the messages of a datagram as it goes on the air.
    pub fn aired(&mut self, sender: usize, messages: &[Message]) {
        let counts = &mut self.score.counts;
        counts.signalling += u64::from(!messages.iter().any(|it| matches!(it, Message::Packet(_))));
        for message in messages {
            if let Message::Packet(packet) = message
                && let Body::Speech(_) = packet.body
                && let Some(&press) = self.by_id.get(&packet.claim.spurt)
            {
                let spurt = &mut self.spurts[press];
                if sender == spurt.press.member {
                    counts.packets += 1;
                } else {
                    counts.repeats += 1;
                    counts.relays += u64::from(spurt.relays.insert(sender));
                }
            }
        }
    }
}
