//! Where a node is at each moment.

use mayday_proto::readings::Motion;
use mayday_proto::time::Moment;

use crate::map::{Xy, distance};

/// Positions change once a second, so a shorter leg would only cost memory.
pub(crate) const SHORTEST_LEG_S: f64 = 1.0;

/// Places with their times in seconds, joined by straight lines.
#[derive(Clone, Debug)]
pub(crate) struct Track(Vec<(f64, Xy)>);

impl Track {
    pub fn still(at: Xy) -> Self {
        Self(vec![(0.0, at)])
    }

    pub fn through(points: Vec<(f64, Xy)>) -> Self {
        Self(points)
    }

    /// Goes to each place that `next` gives, and pauses there, until `end_s`.
    pub fn roam(
        (start_s, start): (f64, Xy),
        (speed, pause_s): (f64, f64),
        end_s: f64,
        mut next: impl FnMut() -> Xy,
    ) -> Self {
        let (mut time, mut at) = (start_s, start);
        let mut points = vec![(time, at)];
        while time < end_s {
            let to = next();
            time += (distance(at, to) / speed).max(SHORTEST_LEG_S);
            points.extend([(time, to), (time + pause_s, to)]);
            (time, at) = (time + pause_s, to);
        }
        Self(points)
    }

    pub fn moves(&self) -> bool {
        self.0.len() > 1
    }

    /// Over the second that starts now.
    pub fn motion(&self, now: Moment) -> Motion {
        let (from, to) = (self.at(now), self.at(now + std::time::Duration::from_secs(1)));
        let heading = (to[0] - from[0]).atan2(to[1] - from[1]).to_degrees().rem_euclid(360.0);
        Motion { speed_m_s: Some(distance(from, to)), heading_deg: Some(heading) }
    }

    pub fn at(&self, now: Moment) -> Xy {
        let now = now.as_secs_f64();
        let next = self.0.partition_point(|(time, _)| *time <= now);
        let (left, from) = self.0[next.saturating_sub(1)];
        if next == 0 || next == self.0.len() {
            return from;
        }
        let (arrives, to) = self.0[next];
        let done = (now - left) / (arrives - left);
        [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * done)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_keeps_its_speed_and_its_pauses() {
        let mut stops = [[100.0, 0.0], [0.0, 0.0]].into_iter().cycle();
        let track = Track::roam((0.0, [0.0, 0.0]), (10.0, 5.0), 60.0, || stops.next().unwrap());
        let x = [0, 5, 10, 14, 20, 25].map(|s| track.at(Moment::from_micros(s * 1_000_000))[0]);
        assert_eq!(x, [0.0, 50.0, 100.0, 100.0, 50.0, 0.0]);
    }
}
