//! The network that a seed draws: its nodes, and who hears whom when nothing is wrong.

use std::collections::BTreeSet;
use std::time::Duration;

use mayday_harness::identity;
use mayday_proto::Settings;
use mayday_proto::delivery::UplinkSettings;
use mayday_proto::link::Profile;
use mayday_proto::phone::EdgeSettings;
use mayday_proto::ptt::{ChannelKey, ChannelSettings};
use rand::RngExt;
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;

pub const DISPATCH: usize = 0;
/// The number of the key of a spare desk, which may take dispatch's place.
pub const SPARE_KEY: usize = 100;
pub const WIFI: usize = 0;
const BLE: usize = 1;
pub const CHANNEL: &str = "rescue";
/// As in the daemon's default configuration.
const UPLINK: UplinkSettings =
    UplinkSettings { check_every: Some(Duration::from_secs(60)), asks: true };

#[derive(Debug)]
pub struct Network {
    pub nodes: usize,
    /// The caller that is farthest from dispatch. Only the two nodes below come after it.
    pub farthest: usize,
    /// A device that will start from a copy of the farthest caller's card.
    pub twin: Option<usize>,
    /// A desk on the air with a key of its own, which shares nothing with the first.
    pub second_desk: Option<usize>,
    /// Whether disks are wiped and restored, and whether a spare desk's key is trusted.
    pub loses_disks: bool,
    pub has_spare: bool,
    pub ble: bool,
    /// Its nodes share a push-to-talk channel, and dispatch switches calls.
    pub voice: bool,
    /// The nodes with an uplink.
    pub gateways: Vec<usize>,
    /// `(sender, link, hearer)`.
    pub hears: BTreeSet<(usize, usize, usize)>,
}

pub fn name(node: usize) -> String {
    format!("node-{node}")
}

impl Network {
    /// Each node hears an earlier one, so all can reach dispatch, also without the farthest.
    pub fn draw(rng: &mut ChaCha8Rng) -> Self {
        let farthest = rng.random_range(2..=9);
        let mut nodes = farthest + 1;
        let mut extra = |is_there: bool| {
            nodes += usize::from(is_there);
            is_there.then_some(nodes - 1)
        };
        let (twin, second_desk) = (extra(rng.random_ratio(1, 6)), extra(rng.random_ratio(1, 8)));
        let on_the_air = rng.random_ratio(3, 5);
        let first = usize::from(!on_the_air);
        let gateways = (1..=farthest).filter(|&node| node == first || rng.random_ratio(1, 16));
        let (gateways, loses_disks) = (gateways.collect(), rng.random());
        let mut network = Self {
            nodes,
            farthest,
            twin,
            second_desk,
            loses_disks,
            has_spare: loses_disks && rng.random(),
            ble: rng.random_ratio(1, 5),
            voice: rng.random_ratio(1, 6),
            gateways,
            hears: BTreeSet::new(),
        };
        // How far back a node's neighbours may be: 1 makes a chain.
        let reach = rng.random_range(1..=4);
        for node in first + 1..=farthest {
            for _ in 0..rng.random_range(1..=reach) {
                let other = rng.random_range(node.saturating_sub(reach).max(first)..node);
                network.join(rng, node, other);
            }
        }
        for node in farthest + 1..nodes {
            for end in [farthest, farthest + 1] {
                let other = rng.random_range(first..end);
                network.join(rng, node, other);
            }
        }
        if rng.random_ratio(1, 4) {
            network.make_links_one_way(rng, first);
        }
        network
    }

    fn link(&self, rng: &mut ChaCha8Rng) -> usize {
        if self.ble && rng.random_ratio(1, 3) { BLE } else { WIFI }
    }

    fn join(&mut self, rng: &mut ChaCha8Rng, a: usize, b: usize) {
        let link = self.link(rng);
        self.hears.extend([(a, link, b), (b, link, a)]);
    }

    /// Adds links that work in one direction, and takes directions away while other ways remain.
    fn make_links_one_way(&mut self, rng: &mut ChaCha8Rng, first: usize) {
        for _ in 0..rng.random_range(1..=3) {
            let [from, to] = [(); 2].map(|()| rng.random_range(first..self.nodes));
            if from != to {
                self.hears.insert((from, self.link(rng), to));
            }
        }
        // Uplinks lead only to the first desk, so a second one needs every way on the air.
        let most = if self.second_desk.is_some() { 0 } else { 6 };
        for _ in 0..rng.random_range(0..=most) {
            let Some(&way) = self.hears.iter().choose(rng) else { return };
            self.hears.remove(&way);
            if !self.is_connected() {
                self.hears.insert(way);
            }
        }
    }

    /// Whether each node has a way to dispatch and a way back, through nodes that are always there.
    fn is_connected(&self) -> bool {
        let uplinks = self.gateways.iter().flat_map(|&node| [(node, DISPATCH), (DISPATCH, node)]);
        let ways = Vec::from_iter(self.hears.iter().map(|&(a, _, b)| (a, b)).chain(uplinks));
        [false, true].into_iter().all(|back| {
            let mut reached = BTreeSet::from([DISPATCH]);
            for &(a, b) in ways.iter().cycle().take(ways.len() * self.nodes) {
                let (near, far) = if back { (a, b) } else { (b, a) };
                if near < self.farthest && reached.contains(&near) {
                    reached.insert(far);
                }
            }
            reached.len() == self.nodes
        })
    }

    pub fn has_one_way_link(&self) -> bool {
        self.hears.iter().any(|&(from, link, to)| !self.hears.contains(&(to, link, from)))
    }

    pub fn desks(&self) -> Vec<usize> {
        [DISPATCH].into_iter().chain(self.second_desk).collect()
    }

    /// A node's links. A dispatch that is only behind uplinks has none.
    pub fn profiles(&self, node: usize) -> &'static [Profile] {
        let is_on_the_air = self.hears.iter().any(|&(from, _, to)| from == node || to == node);
        if node == DISPATCH && !is_on_the_air {
            return &[];
        }
        if self.ble { &[Profile::WIFI, Profile::BLE] } else { &[Profile::WIFI] }
    }

    pub fn hearers(&self, from: usize, link: usize) -> Vec<usize> {
        self.hears.range((from, link, 0)..(from, link + 1, 0)).map(|(.., to)| *to).collect()
    }

    pub fn settings(&self, node: usize) -> Settings {
        let channel = self.voice.then(|| ChannelSettings::new(CHANNEL, ChannelKey([7; 32])));
        let mut settings = Settings {
            name: name(node),
            dispatch: self.desks().contains(&node),
            uplink: self.gateways.contains(&node).then_some(UPLINK),
            channels: channel.into_iter().collect(),
            edge: (self.voice && node == DISPATCH).then(EdgeSettings::default),
            // A desk archives every call that ends, unless the network has an odd number of nodes.
            ended_in_memory: self.nodes % 2,
            ..Settings::default()
        };
        let keys = self.desks().into_iter().chain(self.has_spare.then_some(SPARE_KEY));
        settings.trust.dispatch = keys.map(|number| identity(number).key()).collect();
        settings
    }
}
