//! What carries bytes between hosts: the radios and the uplinks.

use std::time::Duration;

use mayday_proto::link::Source;
use mayday_proto::wire::{Datagram, Frame, MAX_DATAGRAM};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Due, Input, World};
use crate::Plant;
use crate::network::{DISPATCH, WIFI};
use crate::plan::Weather;

const UPLINK_TIME: Duration = Duration::from_millis(20);
/// How long a gateway waits for an answer that does not come.
const POST_TIMEOUT: Duration = Duration::from_secs(10);
/// The address of a radio that plays old datagrams.
const STRANGER: usize = 99;

#[derive(Default)]
pub struct Air {
    pub weather: Weather,
    /// A bit for each node that the others do not hear.
    pub side: u16,
    pub both_ways: bool,
    /// Datagrams about calls for help, to be played again.
    recorded: Vec<Vec<u8>>,
    /// When anything was last sent, and by whom.
    pub last_sent: (Duration, usize),
    /// The same, leaving out replies, which dispatch repeats for a day.
    pub last_noise: (Duration, usize),
    /// When a reply was last sent whose caller could confirm it.
    pub last_reply: Duration,
}

impl World<'_> {
    /// How long one copy is held up, or `None` if it does not arrive.
    fn passage(&mut self, from: usize, to: usize) -> Option<Duration> {
        let [from, to] = [from, to].map(|node| self.air.side & 1 << node != 0);
        if from != to && (from || self.air.both_ways) {
            self.tally.count("copies stopped by a partition", 1);
            return None;
        }
        if self.rng.random_ratio(self.air.weather.loss_percent, 100) {
            self.tally.count("copies lost", 1);
            return None;
        }
        Some(self.up_to(self.air.weather.delay))
    }

    pub(super) fn broadcast(&mut self, from: usize, link: usize, bytes: Vec<u8>) {
        self.tally.count("datagrams", 1);
        let airtime = self.network.profiles()[link].airtime(bytes.len());
        for to in self.network.hearers(from, link) {
            let doubled = self.rng.random_ratio(self.air.weather.double_percent, 100);
            if doubled {
                self.tally.count("copies doubled", 1);
            }
            for _ in 0..=u8::from(doubled) {
                if let Some(delay) = self.passage(from, to) {
                    let heard = Due::Heard { from, link, bytes: bytes.clone() };
                    self.schedule(airtime + delay, to, heard);
                }
            }
        }
        let frames = Datagram::decode(&bytes, MAX_DATAGRAM).expect("engines send datagrams").frames;
        self.air.last_sent = (self.now, from);
        for frame in &frames {
            let Ok(Frame::Reply(reply)) = frame else {
                self.air.last_noise = self.air.last_sent;
                continue;
            };
            if !self.ledger.is_orphan(reply.signed.claimed().content.call, &self.hosts) {
                self.air.last_reply = self.now;
            }
        }
        if self.plant == Some(Plant::Chatter)
            && let Some(process) = &mut self.hosts[from].process
            && std::mem::replace(&mut process.kept, vec![bytes.clone()]).is_empty()
        {
            self.expect(Duration::from_secs(60), from, Input::Chatter);
        }
        if !matches!(frames[0], Ok(Frame::Channel(_) | Frame::Switched(_))) {
            self.air.recorded.push(bytes);
        }
    }

    pub(super) fn hear(&mut self, node: usize, from: usize, link: usize, bytes: Vec<u8>) {
        let host = &mut self.hosts[node];
        let Some(process) = &mut host.process else { return };
        let source = Source { link: process.links[link], address: from as u64, signal: None };
        process.engine.handle_datagram(host.clock.read(self.now), source, &bytes);
        if self.plant == Some(Plant::Leak) {
            process.kept.push(bytes);
        }
    }

    /// Has the node hear old datagrams, in any order, within `span`.
    pub(super) fn replay(&mut self, node: usize, count: usize, span: Duration) {
        for bytes in Vec::from_iter(self.air.recorded.sample(&mut self.rng, count).cloned()) {
            self.tally.count("datagrams replayed", 1);
            let after = self.up_to(span);
            self.schedule(after, node, Due::Heard { from: STRANGER, link: WIFI, bytes });
        }
    }

    pub(super) fn post(&mut self, from: usize, body: Vec<u8>) {
        self.tally.count("posts", 1);
        let run = self.hosts[from].run;
        match self.passage(from, DISPATCH) {
            Some(late) => {
                self.schedule(UPLINK_TIME + late, DISPATCH, Due::Post { from, run, body })
            }
            None => self.expect(POST_TIMEOUT, from, Input::Answer(None)),
        }
    }

    pub(super) fn take_post(&mut self, from: usize, run: u32, body: &[u8]) {
        let host = &mut self.hosts[DISPATCH];
        let Some(process) = &mut host.process else { return self.answer(from, run, None) };
        let posted = process.engine.handle_post(host.clock.read(self.now), from as u64, body);
        process.posts.push((posted.expect("engines post datagrams"), from, run));
    }

    pub(super) fn answer(&mut self, gateway: usize, run: u32, body: Option<Vec<u8>>) {
        let (after, body) = match self.passage(DISPATCH, gateway) {
            Some(late) => (UPLINK_TIME + late, body),
            None => (POST_TIMEOUT, None),
        };
        self.schedule(after, gateway, Due::Own(run, Input::Answer(body)));
    }
}
