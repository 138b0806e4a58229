//! A link as the engine sees it: its numbers, how busy it is, and the timers that follow.
//!
//! The engine sends and hears whole datagrams. A driver cuts each into its link's packets with
//! [`Profile::packets`], and puts those that it hears together with a [`Reassembly`].

mod addresses;
pub(crate) mod crowd;
mod duty_cycle;
mod fragments;
pub mod kiss;
mod lora;
mod profile;
mod reassembly;
mod rtt;
mod signals;
mod slow_hops;
mod unanswered;

use std::sync::Arc;
use std::time::Duration;

use crate::keys::NodeId;
use crate::readings::Dbm;
use crate::time::Moment;
use addresses::Addresses;
use crowd::{Crowd, Lot};
pub use duty_cycle::Airtime;
use duty_cycle::DutyCycle;
pub use lora::Lora;
pub use profile::{MAX_SENT, Profile, TYPICAL_DATAGRAM, TrafficClass};
pub use reassembly::Reassembly;
use rtt::{QUICK_REPEATS, RttEstimator};
use signals::Signals;
pub use slow_hops::SlowHops;
use unanswered::Unanswered;

/// Links on one node.
pub const MAX_LINKS: usize = 32;

/// The most relays that a parcel's trail can name.
pub const MAX_TRAIL: usize = 16;

/// Up to this many neighbours are no crowd: a window alone keeps them apart.
const FEW: u16 = 12;

/// How much airtime may wait in the kernel. A receipt that follows closely on its incident then
/// needs no timer.
const BURST: Duration = Duration::from_millis(4);

/// Handed out by [`Engine::add_link`](crate::Engine::add_link), counting from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub(crate) u8);

impl LinkId {
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// Where a datagram came from.
#[derive(Clone, Copy, Debug)]
pub struct Source {
    pub link: LinkId,
    /// Stands for the link-layer sender. Each has its own budget of signature checks.
    pub address: u64,
    pub signal: Option<Dbm>,
    pub unicast: UnicastState,
}

impl Source {
    /// For a modelled radio, on which unicast needs no neighbour discovery.
    pub fn modelled(link: LinkId, address: u64, signal: Option<Dbm>) -> Self {
        Self { link, address, signal, unicast: UnicastState::Works }
    }
}

/// What a datagram shows of unicast between its sender and this node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnicastState {
    /// The sender takes none at its address.
    Refused,
    /// It takes unicast, but neighbour discovery may be unfinished or blocked.
    Offered,
    /// This datagram came by unicast.
    Works,
}

/// The one neighbour that a datagram is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unicast {
    /// Its [`Source::address`].
    pub address: u64,
    /// The unicast may not arrive, so the datagram must go to everyone as well.
    pub also_multicast: bool,
}

/// A datagram that is ready to go.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    pub datagram: Vec<u8>,
    /// `None` if it is for everyone.
    pub to: Option<Unicast>,
}

/// Every adaptive timer: so many frame times, but no less than a busy host needs to answer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// Contenders pick their slots within this.
    pub window: Duration,
    /// From one node's decision to send until the others have heard it.
    pub step: Duration,
    /// How long others leave to a node that should go first.
    pub turn: Duration,
    /// How long a sender listens for the next hop's copy.
    pub repeat: Duration,
    pub trickle_min: Duration,
    pub trickle_max: Duration,
    /// The longest silence of a node that holds incidents.
    pub beat_max: Duration,
    /// How long a neighbour's distance is believed.
    pub route_life: Duration,
}

impl Timing {
    fn new(profile: &Profile) -> Self {
        let frames = |count: f64, at_least_ms: u64| {
            profile.frame_time().mul_f64(count).max(Duration::from_millis(at_least_ms))
        };
        let repeat = frames(5.0, 100);
        // A link that floods needs time for its own hops, there and back. That is already minutes, so its
        // waits grow little.
        let (first_round, longest_round, longest_beat) = match profile {
            Profile { floods: true, .. } => (48.0, 2, 3),
            Profile { long_range: true, .. } => (16.0, 8, 10),
            _ => (16.0, 8, 30),
        };
        let trickle_min = frames(first_round, 1000);
        Self {
            // A modem cannot take a packet back, so only a whole copy silences a rival.
            window: frames(if profile.long_range { 3.0 } else { 0.25 }, 30),
            step: frames(1.2, 4),
            turn: frames(1.5, 30),
            repeat,
            trickle_min,
            trickle_max: trickle_min * longest_round,
            beat_max: trickle_min * longest_beat,
            route_life: trickle_min * 1800,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub frames_sent: u64,
    /// Frames from other nodes that could be read, duplicates included.
    pub frames_received: u64,
    pub datagrams_sent: u64,
    pub bytes_sent: u64,
}

#[derive(Debug)]
pub(crate) struct Link {
    pub name: Arc<str>,
    pub profile: Profile,
    pub timing: Timing,
    pub up: bool,
    pub traffic: Traffic,
    /// Pacing keeps a backlog in the engine, where it is ordered, rather than in the kernel.
    pub free_at: Moment,
    /// For how many frame times it listens after its latest datagram, and until when. A radio is
    /// deaf while it sends, and would miss the answers.
    pub listen_frames: f64,
    listen_until: Moment,
    /// Seconds of airtime lately heard or used, decaying over `trickle_min`.
    busy: f64,
    busy_at: Moment,
    pub crowd: Crowd,
    /// It stays empty on a link without unicast.
    pub addresses: Addresses,
    pub rtt: RttEstimator,
    pub unanswered: Unanswered,
    /// It stays empty unless the link is long-range.
    pub signals: Signals,
    pub duty_cycle: DutyCycle,
}

impl Link {
    pub fn new(name: &str, profile: Profile) -> Self {
        Self {
            name: name.into(),
            profile,
            timing: Timing::new(&profile),
            up: false,
            traffic: Traffic::default(),
            free_at: Moment::ZERO,
            listen_frames: 0.0,
            listen_until: Moment::ZERO,
            busy: 0.0,
            busy_at: Moment::ZERO,
            crowd: Crowd::default(),
            addresses: Addresses::default(),
            rtt: RttEstimator::default(),
            unanswered: Unanswered::default(),
            signals: Signals::default(),
            duty_cycle: DutyCycle::default(),
        }
    }

    /// Whether it is up, and quick enough for this class.
    pub fn carries(&self, class: TrafficClass) -> bool {
        self.up && self.profile.carries(class)
    }

    /// The longest datagram that this class may send now.
    pub fn room(&self, now: Moment, class: TrafficClass) -> usize {
        let Some(allowed) = self.duty_cycle.allowance(now, &self.profile, class) else {
            return MAX_SENT;
        };
        (1..=MAX_SENT).take_while(|bytes| self.profile.airtime(*bytes) <= allowed).count()
    }

    /// Whether this class should leave a long-range channel free for calls, however much a crowd on a
    /// quicker link has to say.
    pub fn is_too_busy_for(&self, now: Moment, class: TrafficClass) -> bool {
        let most = if class == TrafficClass::Team { 0.5 } else { 0.2 };
        self.profile.long_range && class > TrafficClass::Message && self.load(now) > most
    }

    /// When to try again with a datagram that had no room, if only the disk keeps it waiting.
    pub fn make_room(&mut self, now: Moment, class: TrafficClass, bytes: usize) -> Option<Moment> {
        let needed = self.profile.airtime(bytes);
        Some(now + self.duty_cycle.withdraw(now, &self.profile, class, needed)?)
    }

    /// Counts a datagram that is being sent.
    pub fn count_sent(&mut self, now: Moment, frames: usize, bytes: usize) {
        self.traffic.frames_sent += frames as u64;
        self.traffic.datagrams_sent += 1;
        self.traffic.bytes_sent += bytes as u64;
        self.duty_cycle.spend(now, &self.profile, self.profile.airtime(bytes));
    }

    /// Books the airtime of a datagram that is being sent.
    pub fn pace(&mut self, now: Moment, bytes: usize) {
        let airtime = self.profile.airtime(bytes).mul_f64(self.measured_share(now));
        let idle = now.since(self.free_at);
        self.sending_until(now + airtime.saturating_sub(BURST.min(idle)));
    }

    /// The share of the profile's airtime that a frame can really be taking. Wi-Fi's profile is its
    /// lowest rate, and a round trip that is shorter than one frame proves a higher one. Without
    /// this, quick repeats would wait for airtime that their earlier copies never used.
    fn measured_share(&self, now: Moment) -> f64 {
        match self.quick_repeat(now, 0).and(self.rtt.median()) {
            Some(rtt) if !self.profile.is_narrow() && self.rtt.is_settled() => {
                rtt.div_duration_f64(self.profile.frame_time()).min(1.0)
            }
            _ => 1.0,
        }
    }

    pub fn sending_until(&mut self, end: Moment) {
        (self.free_at, self.listen_until) =
            (end, end + self.profile.frame_time().mul_f64(self.listen_frames));
    }

    /// When the next frame may go. Only a pressing one does not wait while the radio listens.
    pub fn ready_at(&self, is_pressing: bool) -> Moment {
        if is_pressing { self.free_at } else { self.free_at.max(self.listen_until) }
    }

    pub fn set_profile(&mut self, profile: Profile) {
        (self.profile, self.timing) = (profile, Timing::new(&profile));
    }

    pub fn occupy(&mut self, now: Moment, bytes: usize) {
        self.busy = self.busy(now) + self.profile.airtime(bytes).as_secs_f64();
        self.busy_at = now;
    }

    /// The end of the latest datagram that was heard or sent.
    pub fn last_used(&self) -> Moment {
        self.busy_at.max(self.free_at)
    }

    fn busy(&self, now: Moment) -> f64 {
        let memory = self.timing.trickle_min.as_secs_f64();
        self.busy * (1.0 - now.since(self.busy_at).as_secs_f64() / memory).max(0.0)
    }

    /// The share of recent time in which the medium was in use, from 0 to 1.
    pub fn load(&self, now: Moment) -> f64 {
        (self.busy(now) / self.timing.trickle_min.as_secs_f64()).min(1.0)
    }

    /// Stretches a short wait up to fourfold on a busy link, where an answer queues for the air.
    pub fn stretch(&self, now: Moment, wait: Duration) -> Duration {
        wait + wait.min(Duration::from_millis(100)).mul_f64(3.0 * self.load(now))
    }

    /// Whether it has lately lost a frame, and has the airtime for a few more that may be answered.
    pub fn is_worth_repeating(&self, now: Moment, to: NodeId) -> bool {
        let has_airtime = !self.is_crowded() && !self.profile.is_narrow();
        self.rtt.is_lossy(now) && has_airtime && self.unanswered.may_answer(to)
    }

    /// The wait before a quick repeat, if one is worth making after so many `made`.
    pub fn quick_repeat(&self, now: Moment, made: u8) -> Option<Duration> {
        if made >= QUICK_REPEATS || self.is_crowded() {
            return None;
        }
        let wait = self.stretch(now, self.rtt.wait(now)?);
        (wait <= self.timing.repeat / 2).then_some(wait)
    }

    /// Whether this many waiting frames would hold a further one up by a turn.
    pub fn is_backlog(&self, frames: usize) -> bool {
        self.profile.frame_time().mul_f64(frames as f64) >= self.timing.turn
    }

    pub fn is_crowded(&self) -> bool {
        self.crowd.size() > FEW
    }

    /// How many times too many neighbours there are for a window alone; at least 1.
    pub fn crowding(&self) -> f64 {
        (f64::from(self.crowd.size()) / f64::from(FEW)).max(1.0)
    }

    /// The wait that thins `crowd` contenders out, for one that drew `lot`. Twice as
    /// many waits end in each step as in the one before, so a few speak first and silence the
    /// rest, however many there are.
    pub fn thinning(&self, now: Moment, crowd: u16, lot: Lot) -> Duration {
        if crowd <= FEW {
            return Duration::ZERO;
        }
        // About half of those in earshot are on the far side of the sender.
        let rivals = f64::from(crowd - FEW) / 2.0;
        self.stretch(now, self.timing.step)
            .mul_f64((1.0 + f64::from(lot.0) / 65_536.0 * rivals).log2())
    }
}
