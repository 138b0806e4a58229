//! What a vehicle unit is told and asked.

use super::Engine;
use crate::hero::{Hero, Route, StartError, VehicleView};
use crate::time::Moment;

impl Engine {
    /// Warns the cars on `route`, or with none those along the heading, in place of any earlier.
    pub fn start_route(&mut self, now: Moment, route: Option<Route>) -> Result<(), StartError> {
        self.drive(now, |hero, node| hero.start(node, route)).ok_or(StartError::NotAVehicle)?
    }

    pub fn stop_route(&mut self, now: Moment) {
        self.drive(now, Hero::stop);
    }

    /// The light bar's switch has moved. Off pauses the warnings; on resumes or starts them.
    pub fn set_switch(&mut self, now: Moment, on: bool) {
        self.drive(now, |hero, node| hero.set_switch(node, on));
    }

    /// `None` unless this is a vehicle unit.
    pub fn vehicle(&mut self, now: Moment) -> Option<VehicleView> {
        self.drive(now, |hero, node| hero.view(node))
    }
}
