//! What an engine is told when it is made.

use crate::delivery::papers::PaperSettings;
use crate::delivery::{ENDED_IN_MEMORY, Policy, UplinkSettings};
use crate::geo::Metres;
use crate::incident::TriggerSettings;
use crate::keys::Trust;
use crate::node::NodeSettings;
use crate::phone::EdgeSettings;
use crate::ptt::ChannelSettings;
use crate::time::Moment;
use crate::warning::VehicleSettings;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Cut to [`MAX_NAME`](crate::keys::MAX_NAME) bytes.
    pub name: String,
    pub trust: Trust,
    pub policy: Policy,
    pub papers: PaperSettings,
    /// Incidents end at this node.
    pub dispatch: bool,
    /// How many of the latest ended incidents a dispatch keeps out of its archive.
    pub ended_in_memory: usize,
    pub uplink: Option<UplinkSettings>,
    /// How far one hop may be, for placing a caller with no fix.
    pub reach: Metres,
    /// How far from this node a guest of its hotspot may be.
    pub guest_reach: Metres,
    pub triggers: TriggerSettings,
    /// This node takes part in route warnings.
    pub vehicle: Option<VehicleSettings>,
    /// The push-to-talk groups that this node is in.
    pub channels: Vec<ChannelSettings>,
    /// This node switches phone calls.
    pub edge: Option<EdgeSettings>,
    /// Whether the engine gives any [`Output::Event`](super::Output::Event).
    pub events: bool,
    /// Whether the engine gives any [`Output::Save`](super::Output::Save). Without a store, a
    /// dispatch signs nothing.
    pub store: bool,
    /// Whether receipts go on the air under a paper's policy, which was published without them.
    pub receipts: bool,
    /// Where this boot began on the node's clock: see [`Checkpoint`](crate::time::Checkpoint).
    pub booted: Moment,
}

impl Settings {
    pub(super) fn of_node(&self) -> NodeSettings<'_> {
        let Self { dispatch, receipts, store, events, reach, booted, .. } = *self;
        let (name, trust) = (&self.name, &self.trust);
        let follows_a_paper = self.policy != Policy::Adaptive;
        NodeSettings {
            name,
            trust,
            dispatch,
            follows_a_paper,
            receipts,
            store,
            events,
            reach,
            booted,
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: String::new(),
            trust: Trust::default(),
            policy: Policy::default(),
            papers: PaperSettings::default(),
            dispatch: false,
            ended_in_memory: ENDED_IN_MEMORY,
            uplink: None,
            reach: Metres(300.0),
            guest_reach: Metres(100.0),
            triggers: TriggerSettings::default(),
            vehicle: None,
            channels: Vec::new(),
            edge: None,
            events: true,
            store: true,
            receipts: true,
            booted: Moment::ZERO,
        }
    }
}
