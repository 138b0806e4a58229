//! A node as the world drives it, and the product's engine in that role.

use mayday_proto::datagram::Datagram;
use mayday_proto::incident::{IncidentId, Raise};
use mayday_proto::keys::{Identity, NodeId};
use mayday_proto::link::{LinkId, Profile, Source};
use mayday_proto::readings::{Dbm, Readings};
use mayday_proto::time::Moment;
use mayday_proto::warning::{Route, StartError};
use mayday_proto::{Engine, Input, Output, Settings};

/// The name of every node's one link.
pub(crate) const LINK: &str = "radio";

/// What a station is made from.
#[derive(Debug)]
pub(crate) struct Kit {
    pub identity: Identity,
    pub settings: Settings,
    pub profile: Profile,
    pub seed: [u8; 32],
}

/// The methods follow [`Engine`]'s.
pub(crate) trait Station {
    /// Whether it hands datagrams to a kernel queue, as the daemon does, and not one at a time.
    const USES_QUEUE: bool;

    fn raise(&mut self, now: Moment, text: &str) -> Option<IncidentId>;
    fn hear(&mut self, now: Moment, from: usize, signal: Option<Dbm>, datagram: &Datagram);
    fn handle_answer(&mut self, now: Moment, answer: Option<&Datagram>);
    fn handle_timeout(&mut self, now: Moment);
    fn set_readings(&mut self, now: Moment, readings: Readings);
    fn poll_timeout(&mut self) -> Option<Moment>;
    fn poll_transmit(&mut self, now: Moment) -> Option<Vec<u8>>;
    fn poll(&mut self, now: Moment) -> Option<Output>;
    fn is_confirmed(&mut self, now: Moment, incident: IncidentId) -> bool;

    fn start_route(&mut self, _now: Moment, _route: Route) -> Result<(), StartError> {
        Err(StartError::NotAVehicle)
    }

    /// For push-to-talk, which no baseline has.
    fn engine(&mut self) -> Option<&mut Engine> {
        None
    }

    fn set_up(&mut self, _now: Moment, _up: bool) {}
    fn set_busy(&mut self, _now: Moment, _until: Moment) {}

    /// What baselines are told for nothing, and the product must find out.
    fn tell_coverage(&mut self, _uplink: bool) {}
    fn tell_route(&mut self, _next: Option<NodeId>) {}
}

#[derive(Debug)]
pub(crate) struct Product {
    engine: Engine,
    link: LinkId,
}

impl Product {
    pub fn new(kit: Kit) -> Self {
        let mut engine = Engine::new(Moment::ZERO, kit.identity, &kit.settings, kit.seed);
        Self { link: engine.add_link(LINK, kit.profile).expect("the first link"), engine }
    }
}

impl Station for Product {
    const USES_QUEUE: bool = true;

    fn raise(&mut self, now: Moment, text: &str) -> Option<IncidentId> {
        let raise = Raise { text: text.into(), new: true, ..Raise::default() };
        Some(self.engine.incidents().raise(now, &raise).ok()?.incident)
    }

    fn hear(&mut self, now: Moment, from: usize, signal: Option<Dbm>, datagram: &Datagram) {
        let source = Source { link: self.link, address: from as u64, signal };
        self.engine.handle(now, Input::Decoded(source, datagram));
    }

    fn handle_answer(&mut self, now: Moment, answer: Option<&Datagram>) {
        _ = self.engine.posts().handle_answer(now, answer);
    }

    fn handle_timeout(&mut self, now: Moment) {
        self.engine.handle(now, Input::Timeout);
    }

    fn set_readings(&mut self, now: Moment, readings: Readings) {
        self.engine.handle(now, Input::Readings(readings));
    }

    fn poll_timeout(&mut self) -> Option<Moment> {
        self.engine.poll_timeout()
    }

    fn poll_transmit(&mut self, now: Moment) -> Option<Vec<u8>> {
        self.engine.poll_transmit(now, self.link)
    }

    fn poll(&mut self, now: Moment) -> Option<Output> {
        self.engine.poll(now)
    }

    fn is_confirmed(&mut self, now: Moment, incident: IncidentId) -> bool {
        self.engine.incidents().view(now, incident).is_some_and(|incident| incident.confirmed)
    }

    fn start_route(&mut self, now: Moment, route: Route) -> Result<(), StartError> {
        self.engine.vehicle().start_route(now, Some(route))
    }

    fn engine(&mut self) -> Option<&mut Engine> {
        Some(&mut self.engine)
    }

    fn set_up(&mut self, now: Moment, up: bool) {
        self.engine.handle(now, Input::LinkUp(self.link, up));
    }

    fn set_busy(&mut self, now: Moment, until: Moment) {
        self.engine.handle(now, Input::LinkBusy(self.link, until));
    }
}
