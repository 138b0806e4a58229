//! What a vehicle unit is told and asked.

use super::Engine;
use crate::time::Moment;
use crate::warning::{Journey, Route, StartError, VehicleView, Warnings};

/// Requests to a vehicle unit.
#[derive(Debug)]
pub struct Vehicle<'a> {
    pub(super) engine: &'a mut Engine,
}

impl Vehicle<'_> {
    /// Warns the cars on `route`, or with none those along the heading, in place of any earlier.
    pub fn start_route(&mut self, now: Moment, route: Option<Route>) -> Result<(), StartError> {
        self.engine
            .drive(now, |warnings, node| warnings.start(node, route))
            .ok_or(StartError::NotAVehicle)?
    }

    pub fn stop_route(&mut self, now: Moment) {
        self.engine.drive(now, Warnings::stop);
    }

    /// Goes on with the journey that was last given out before a restart.
    pub fn restore_journey(&mut self, now: Moment, journey: Journey) {
        self.engine.drive(now, |warnings, node| warnings.restore(node, journey));
    }

    /// Those of the unit's problems that keep it from the job that it has been given.
    pub fn problems(&mut self, now: Moment) -> Vec<String> {
        self.engine.drive(now, |warnings, node| warnings.warnings(node)).unwrap_or_default()
    }

    /// `None` unless this is a vehicle unit.
    pub fn view(&mut self, now: Moment) -> Option<VehicleView> {
        self.engine.drive(now, |warnings, node| warnings.view(node))
    }
}
