//! A node as the world drives it, and the product's engine in that role.

use mayday_harness::{Machine, Step};
use mayday_proto::datagram::Datagram;
use mayday_proto::incident::{IncidentId, Raise};
use mayday_proto::keys::{Identity, NodeId};
use mayday_proto::link::{Profile, Transmit};
use mayday_proto::readings::{Dbm, Readings};
use mayday_proto::time::Moment;
use mayday_proto::warning::{Route, StartError};
use mayday_proto::{Input, Settings};

/// What a station is made from.
#[derive(Debug)]
pub(crate) struct Kit {
    pub identity: Identity,
    pub settings: Settings,
    pub profile: Profile,
    pub seed: [u8; 32],
}

/// The product, or one of the baselines.
pub(crate) trait Station {
    /// Whether it hands datagrams to a kernel queue, as the daemon does, and not one at a time.
    const USES_QUEUE: bool;

    fn raise(&mut self, now: Moment, text: &str) -> Option<IncidentId>;
    fn hear(&mut self, now: Moment, from: usize, signal: Option<Dbm>, datagram: &Datagram);
    fn handle_answer(&mut self, now: Moment, answer: Option<&Datagram>);
    fn handle_timeout(&mut self, now: Moment);
    fn set_readings(&mut self, now: Moment, readings: Readings);
    fn poll_timeout(&mut self, now: Moment) -> Option<Moment>;
    fn poll_transmit(&mut self, now: Moment) -> Option<Transmit>;
    fn outputs(&mut self, now: Moment) -> Step;
    fn is_confirmed(&mut self, now: Moment, incident: IncidentId) -> bool;

    fn start_route(&mut self, _now: Moment, _route: Route) -> Result<(), StartError> {
        Err(StartError::NotAVehicle)
    }

    /// No baseline has one.
    fn machine(&mut self) -> Option<&mut Machine> {
        None
    }

    fn set_up(&mut self, _now: Moment, _up: bool) {}
    fn set_busy(&mut self, _now: Moment, _until: Moment) {}

    /// The channel is busy, so what is due must wait. Says whether anything was due.
    fn back_off(&mut self, _now: Moment) -> bool {
        false
    }

    /// What baselines are told for nothing, and the product must find out.
    fn tell_coverage(&mut self, _uplink: bool) {}
    fn tell_route(&mut self, _next: Option<NodeId>) {}
}

/// The product on a machine with one link, which is down at first.
pub(crate) fn product(Kit { identity, settings, profile, seed }: Kit) -> Machine {
    let mut machine = Machine::with_identity(0, identity, settings);
    machine.start_silent(Moment::ZERO, seed, &[profile]);
    machine
}

impl Station for Machine {
    const USES_QUEUE: bool = true;

    fn raise(&mut self, now: Moment, text: &str) -> Option<IncidentId> {
        let raise = Raise { text: text.into(), new: true, ..Raise::default() };
        let (engine, now) = self.read_clocks(now)?;
        Some(engine.incidents().raise(now, &raise).ok()?.incident)
    }

    fn hear(&mut self, now: Moment, from: usize, signal: Option<Dbm>, datagram: &Datagram) {
        self.hear_decoded(now, (0, from as u64, signal), datagram);
    }

    fn handle_answer(&mut self, now: Moment, answer: Option<&Datagram>) {
        self.take_decoded_answer(now, answer);
    }

    fn handle_timeout(&mut self, now: Moment) {
        self.handle(now, Input::Timeout);
    }

    fn set_readings(&mut self, now: Moment, readings: Readings) {
        self.handle(now, Input::Readings(readings));
    }

    fn poll_timeout(&mut self, now: Moment) -> Option<Moment> {
        self.next_wake(now)
    }

    fn poll_transmit(&mut self, now: Moment) -> Option<Transmit> {
        self.transmit(now, 0)
    }

    fn outputs(&mut self, now: Moment) -> Step {
        Machine::outputs(self, now)
    }

    fn is_confirmed(&mut self, now: Moment, incident: IncidentId) -> bool {
        self.view(now, incident).is_some_and(|incident| incident.confirmed)
    }

    fn start_route(&mut self, now: Moment, route: Route) -> Result<(), StartError> {
        let (engine, now) = self.read_clocks(now).ok_or(StartError::NotAVehicle)?;
        engine.vehicle().start_route(now, Some(route))
    }

    fn machine(&mut self) -> Option<&mut Machine> {
        Some(self)
    }

    fn set_up(&mut self, now: Moment, up: bool) {
        self.handle(now, Input::LinkUp(self.links[0], up));
    }

    fn set_busy(&mut self, now: Moment, until: Moment) {
        self.handle(now, Input::LinkBusy(self.links[0], until));
    }
}
