//! Push-to-talk, with the application-level relays that 3GPP SA6 proposed for off-network MCPTT.
//!
//! A press is a `talk`. To others it is `unproven` until it is shown to be live, and then a
//! `spurt`. `floor` settles rival claims. A member out of range goes to `seek` a relay, and
//! `relaying` answers it and keeps the `bridges`.

mod bridges;
mod channel;
mod encoding;
mod floor;
mod frame;
mod member;
mod message;
mod neighbours;
mod outbox;
mod relaying;
mod route;
mod seek;
mod spurt;
mod talk;
mod unproven;
mod view;
mod way_back;

use std::time::Duration;

use crate::voice::Codec;
pub use bridges::BRIDGE_LIFE;
pub(crate) use channel::Channel;
pub use frame::{ChannelFrame, ChannelKey};
pub use message::{Ack, Body, Claim, Class, Collide, Message, Packet, Refusal, SpurtId};
pub use route::{Margin, RelayPath};
pub use view::{
    BridgeView, ChannelEvent, ChannelView, Finish, Hearer, Hearing, Lapse, Outcome, TalkReport,
    Talker, Turn,
};

pub const MAX_CHANNELS: usize = 16;

/// Between a talker's packets, Originates included.
const PACKET_TIME: Duration = Duration::from_millis(40);
/// With no new packet for this long, a member looks for another way.
const STARVED: Duration = Duration::from_millis(200);
/// With no speech for this long, the floor is free.
const NO_MEDIA: Duration = Duration::from_secs(4);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChannelSettings {
    pub name: String,
    pub key: ChannelKey,
    /// Of a press that gives none.
    pub priority: u8,
    /// At most ten minutes, within which a spurt's packets can be numbered.
    pub talk_limit: Duration,
    /// Whether this node will be a relay.
    pub relay: bool,
    /// It relays only for members that it leaves within this many hops of the talker.
    pub max_hops: u8,
    /// Sends Relay Offers in place of Acks, until the spurt's end.
    pub offer: bool,
    /// While it listens, it keeps the routes from itself ready, at most this long apart.
    pub keep_alive: Option<Duration>,
}

impl ChannelSettings {
    pub fn new(name: &str, key: ChannelKey) -> Self {
        Self {
            name: name.to_owned(),
            key,
            priority: 0,
            talk_limit: Duration::from_secs(30),
            relay: true,
            max_hops: 8,
            offer: false,
            keep_alive: None,
        }
    }
}

/// A channel's place in [`Settings::channels`](crate::Settings::channels).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChannelId(pub(crate) usize);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Press {
    pub emergency: bool,
    pub priority: Option<u8>,
    pub codec: Codec,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PressError {
    #[error("this node is already talking on that channel")]
    Talking,
    #[error("speech needs a Wi-Fi link, and none is up; `mayday status` says what each waits for")]
    NoLink,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum News {
    Hearing(Hearing),
    /// For the press that was given this id.
    Turn(SpurtId, Turn),
}
