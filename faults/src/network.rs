//! The network that a seed draws: its nodes, and who hears whom when nothing is wrong.

use std::collections::BTreeSet;

use mayday_proto::Settings;
use mayday_proto::calls::EdgeSettings;
use mayday_proto::keys::Identity;
use mayday_proto::link::Profile;
use mayday_proto::ptt::{ChannelKey, ChannelSettings};
use mayday_proto::sos::UplinkSettings;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

pub const DISPATCH: usize = 0;
pub const WIFI: usize = 0;
const BLE: usize = 1;
pub const CHANNEL: &str = "rescue";

#[derive(Debug)]
pub struct Network {
    pub nodes: usize,
    pub ble: bool,
    /// Its nodes share a push-to-talk channel, and dispatch switches calls.
    pub voice: bool,
    /// The nodes with an uplink.
    pub gateways: Vec<usize>,
    /// `(node, link, node)`, the lower first.
    pub pairs: BTreeSet<(usize, usize, usize)>,
}

pub fn identity(node: usize) -> Identity {
    Identity::from_secret([node as u8 + 1; 32])
}

pub fn name(node: usize) -> String {
    format!("node-{node}")
}

impl Network {
    /// Each node hears an earlier one, so all can reach dispatch, also without the last.
    pub fn draw(rng: &mut ChaCha8Rng) -> Self {
        let nodes = rng.random_range(3..=10);
        let (ble, voice) = (rng.random_ratio(1, 5), rng.random_ratio(1, 6));
        let on_the_air = rng.random_ratio(3, 5);
        let first = usize::from(!on_the_air);
        let gateways = (1..nodes).filter(|&node| node == first || rng.random_ratio(1, 16));
        let gateways = gateways.collect();
        let mut pairs = BTreeSet::new();
        // How far back a node's neighbours may be: 1 makes a chain.
        let reach = rng.random_range(1..=4);
        for node in first + 1..nodes {
            for _ in 0..rng.random_range(1..=reach) {
                let other = rng.random_range(node.saturating_sub(reach).max(first)..node);
                let link = if ble && rng.random_ratio(1, 3) { BLE } else { WIFI };
                pairs.insert((other, link, node));
            }
        }
        Self { nodes, ble, voice, gateways, pairs }
    }

    /// Every node has a link for each.
    pub fn profiles(&self) -> &'static [Profile] {
        if self.ble { &[Profile::WIFI, Profile::BLE] } else { &[Profile::WIFI] }
    }

    pub fn hearers(&self, from: usize, link: usize) -> Vec<usize> {
        let pairs = self.pairs.iter().filter(|(a, on, b)| *on == link && [*a, *b].contains(&from));
        pairs.map(|(a, _, b)| a + b - from).collect()
    }

    pub fn settings(&self, node: usize) -> Settings {
        let uplink = UplinkSettings { check_every: None, asks: true };
        let channel = self.voice.then(|| ChannelSettings::new(CHANNEL, ChannelKey([7; 32])));
        let mut settings = Settings {
            name: name(node),
            dispatch: node == DISPATCH,
            uplink: self.gateways.contains(&node).then_some(uplink),
            channels: channel.into_iter().collect(),
            edge: (self.voice && node == DISPATCH).then(EdgeSettings::default),
            ..Settings::default()
        };
        settings.trust.dispatch = vec![identity(DISPATCH).key()];
        settings
    }
}
