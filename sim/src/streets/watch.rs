//! Which cars met the emergency vehicle, and how long before that they knew of it.

use std::time::Duration;

use mayday_proto::event::Event;
use mayday_proto::time::Moment;
use mayday_proto::warning::{AlertEnd, VehicleEvent};
use serde::Serialize;

/// The paper's encounter, and the notice that it takes to be enough.
const MEETING_M: f64 = 100.0;
const NOTICE: Duration = Duration::from_secs(30);

/// Counts of cars, which add up across runs. `docs/reference/simulator.md` defines each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Warned {
    pub met: u64,
    pub warned_ahead: u64,
    pub alerted_ahead: u64,
    pub alerted_at_meeting: u64,
    pub lapsed: u64,
    pub alerted: u64,
}

impl std::ops::Add for Warned {
    type Output = Self;

    fn add(self, more: Self) -> Self {
        Self {
            met: self.met + more.met,
            warned_ahead: self.warned_ahead + more.warned_ahead,
            alerted_ahead: self.alerted_ahead + more.alerted_ahead,
            alerted_at_meeting: self.alerted_at_meeting + more.alerted_at_meeting,
            lapsed: self.lapsed + more.lapsed,
            alerted: self.alerted + more.alerted,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Car {
    heard: Option<Moment>,
    /// Its first alert.
    alerted: Option<Moment>,
    alert_is_on: bool,
    fell_silent: Option<Moment>,
    met: bool,
}

#[derive(Debug)]
pub(crate) struct Watch {
    cars: Vec<Car>,
    pub counts: Warned,
}

impl Watch {
    pub fn new(nodes: usize) -> Self {
        Self { cars: vec![Car::default(); nodes], counts: Warned::default() }
    }

    pub fn note(&mut self, now: Moment, node: usize, event: &Event) {
        let (Event::Vehicle(event), car) = (event, &mut self.cars[node]) else { return };
        match event {
            VehicleEvent::WarningHeard { .. } => _ = car.heard.get_or_insert(now),
            VehicleEvent::Alert(_) => {
                self.counts.alerted += u64::from(car.alerted.is_none());
                (car.alerted, car.alert_is_on) = (car.alerted.or(Some(now)), true);
            }
            VehicleEvent::AlertEnd { reason, .. } => {
                car.alert_is_on = false;
                car.fell_silent = (*reason == AlertEnd::Silent).then_some(now).or(car.fell_silent);
            }
            _ => {}
        }
    }

    /// Takes a car's present distance from the emergency vehicle.
    pub fn measure(&mut self, now: Moment, node: usize, distance_m: f64) {
        let car = &mut self.cars[node];
        if distance_m > MEETING_M || std::mem::replace(&mut car.met, true) {
            return;
        }
        let ahead = |then: Option<Moment>| u64::from(then.is_some_and(|it| now.since(it) > NOTICE));
        self.counts.met += 1;
        self.counts.warned_ahead += ahead(car.heard);
        self.counts.alerted_ahead += ahead(car.alerted);
        self.counts.alerted_at_meeting += u64::from(car.alert_is_on);
        self.counts.lapsed += u64::from(car.fell_silent.is_some_and(|it| now.since(it) <= NOTICE));
    }
}
