//! Whether a typed place is too far from a device to be taken on trust.

use mayday_proto::geo::{Metres, Point, Position};

/// An older fix says too little about where the device is now.
const RECENT_S: u64 = 1800;
const NEAR: Metres = Metres(1000.0);
const WALK_M_S: f64 = 1.5;

/// The distance from a recent fix, if that is more than a kilometre, the fix's error, and a walk
/// for as long as the fix is old.
pub fn far_from(fix: &Position, typed: Point) -> Option<Metres> {
    let age_s = fix.age_s.unwrap_or(0);
    let apart = Point::from_degrees(fix.lat, fix.lon).ok()?.distance(typed);
    let near_m = NEAR.0 + fix.accuracy_m.map_or(0.0, |it| it.0) + WALK_M_S * age_s as f64;
    (age_s <= RECENT_S && apart.0 > near_m).then_some(apart)
}
