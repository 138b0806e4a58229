//! What a vehicle unit is told and asked.

use super::Engine;
use crate::time::Moment;
use crate::warning::{Journey, Route, StartError, VehicleView, Warnings};

impl Engine {
    /// Warns the cars on `route`, or with none those along the heading, in place of any earlier.
    pub fn start_route(&mut self, now: Moment, route: Option<Route>) -> Result<(), StartError> {
        self.drive(now, |warnings, node| warnings.start(node, route))
            .ok_or(StartError::NotAVehicle)?
    }

    pub fn stop_route(&mut self, now: Moment) {
        self.drive(now, Warnings::stop);
    }

    /// The light bar's switch has moved. Off pauses the warnings; on resumes or starts them.
    pub fn set_switch(&mut self, now: Moment, on: bool) {
        self.drive(now, |warnings, node| warnings.set_switch(node, on));
    }

    /// Goes on with the journey that [`poll_journey`](Self::poll_journey) last gave before a
    /// restart.
    pub fn restore_journey(&mut self, now: Moment, journey: Journey) {
        self.drive(now, |warnings, node| warnings.restore(node, journey));
    }

    /// What is to be on disk now, if that has changed. `Some(None)` once there is nothing to keep.
    pub fn poll_journey(&mut self, now: Moment) -> Option<Option<Journey>> {
        self.drive(now, Warnings::poll_journey)?
    }

    /// Those of the unit's problems that keep it from the job that it has been given.
    pub fn vehicle_warnings(&mut self, now: Moment) -> Vec<String> {
        self.drive(now, |warnings, node| warnings.warnings(node)).unwrap_or_default()
    }

    /// `None` unless this is a vehicle unit.
    pub fn vehicle(&mut self, now: Moment) -> Option<VehicleView> {
        self.drive(now, |warnings, node| warnings.view(node))
    }
}
