//! What a vehicle unit logs about route warnings.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::geo::{Metres, Position};
use crate::keys::{NodeId, NodeKey};
use crate::wire::Stamp;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum VehicleEvent {
    /// This vehicle's own warnings started, changed or ended.
    Route {
        state: RouteState,
        remaining_m: Option<Metres>,
    },
    /// An announcement arrived for the first time.
    WarningHeard {
        vehicle: NodeKey,
        stamp: Stamp,
        link: Arc<str>,
        from: NodeId,
        hops: u8,
    },
    WarningSent {
        vehicle: NodeKey,
        stamp: Stamp,
        link: Arc<str>,
        reason: Sending,
    },
    WarningHeld {
        vehicle: NodeKey,
        stamp: Stamp,
        reason: Holding,
    },
    Alert(Alert),
    AlertEnd {
        vehicle: NodeKey,
        name: String,
        reason: AlertEnd,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RouteState {
    /// Nothing is announced until there is a fix.
    NoFix,
    /// There is no route, and nothing is announced until the vehicle has moved.
    NoHeading,
    /// There is no route, so the warnings follow the heading.
    Ahead,
    /// The vehicle has yet to reach its route, and announces the straight way to it too.
    Joining,
    OnRoute,
    /// The warnings follow the heading, if there is one, until the vehicle is back on its route.
    OffRoute,
    Arrived,
    /// The switch is off, or the unit was off for a long time. The route is kept.
    Paused,
    Stopped,
}

impl RouteState {
    pub fn is_over(self) -> bool {
        matches!(self, Self::Arrived | Self::Paused | Self::Stopped)
    }
}

/// Why a warning went on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sending {
    Own,
    /// The first announcement of a route, or of a change.
    News,
    /// Its wait ran out first.
    Farthest,
    /// Nobody was heard taking it further.
    Repeat,
    /// The car that had silenced this one got it no further.
    Rescue,
}

/// Why one did not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Holding {
    NoFix,
    OffRoute,
    /// This car is too far from the vehicle, or from the route, to pass this one on.
    TooFar,
    Duplicate,
    Newer,
}

/// An emergency vehicle that is coming this way, as JSON shows it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alert {
    pub vehicle: NodeKey,
    pub name: String,
    /// Along its route, from where its last speed has taken it by now. A unit with no fix knows
    /// only that the vehicle is within radio range.
    pub distance_m: Option<Metres>,
    pub eta_s: Option<f64>,
    /// From here to the vehicle, clockwise from true north.
    pub bearing_deg: Option<f64>,
    /// The same, clockwise from the way that this car faces.
    pub relative_deg: Option<f64>,
    /// From here to the route.
    pub off_route_m: Option<Metres>,
    pub speed_m_s: Option<f64>,
    /// The vehicle has no route, so it may turn off.
    pub by_heading: bool,
    /// As the vehicle signed it.
    pub position: Position,
    pub hops: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AlertEnd {
    Passed,
    /// Its route has changed, or this car has left the corridor.
    OffRoute,
    /// This unit has no fix, and now hears the vehicle only through other cars.
    OutOfRange,
    /// The vehicle said that its warnings are over.
    Ended,
    /// Its last warning ran out. It may still be coming.
    Silent,
    Untrusted,
    /// This node is stopping.
    Shutdown,
}

impl std::fmt::Display for AlertEnd {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}
