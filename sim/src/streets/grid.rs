//! Cars that make random trips on a grid of streets, as VanetMobiSim's do in the paper.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::mobility::Track;
use crate::plan::between;
use crate::scenario::{Area, Streets};

/// Cars set out from crossings at least this long before the run, and have spread out by then.
const WARM_UP_S: f64 = 100.0;

/// Each trip takes a shortest way to a random crossing at one speed, and ends with a stay.
pub(super) fn trips(area: &Area, streets: &Streets, end_s: f64, rng: &mut ChaCha8Rng) -> Track {
    let block_m = streets.block_m.0;
    let blocks = [area.width_m.0, area.height_m.0].map(|side| (side / block_m) as i32);
    let crossing = |rng: &mut ChaCha8Rng| blocks.map(|most| rng.random_range(0..=most));
    let place = |at: [i32; 2]| at.map(|blocks| f64::from(blocks) * block_m);
    let (mut time, mut at) = (-between(rng, [WARM_UP_S, 2.0 * WARM_UP_S]), crossing(rng));
    let mut points = vec![(time, place(at))];
    while time < end_s {
        let (to, speed) = (crossing(rng), between(rng, streets.speed_m_s.0));
        while at != to && time < end_s {
            let [east, north] = [0, 1].map(|axis| (to[axis] - at[axis]).abs());
            let axis = usize::from(rng.random_range(0..east + north) >= east);
            at[axis] += (to[axis] - at[axis]).signum();
            time += block_m / speed;
            points.push((time, place(at)));
        }
        time += between(rng, streets.pause_s.0);
        points.push((time, place(at)));
    }
    Track::through(points)
}
