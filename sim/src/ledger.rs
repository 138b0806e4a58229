//! What happened to each incident, and what it all cost.

use mayday_proto::geo::Point;
use mayday_proto::incident::{Estimate, IncidentId};
use mayday_proto::time::Moment;

use crate::Map;
use crate::map::point;
use crate::outcome::{Run, Tally};
use crate::plan::Plan;
use crate::reach::Reach;
use crate::streets::Watch;
use crate::talk::Floor;

#[derive(Debug)]
pub(crate) struct Ledger {
    /// For each incident of the plan; no id if its caller was off.
    ids: Vec<Option<IncidentId>>,
    arrivals: Map<IncidentId, Moment>,
    pub watch: Option<Watch>,
    pub floor: Option<Floor>,
    pub tally: Tally,
}

impl Ledger {
    pub fn new(plan: &Plan) -> Self {
        let tally = Tally { nodes: plan.devices.len() as u64, ..Tally::default() };
        let watch = plan.drive.as_ref().map(|_| Watch::new(plan.devices.len()));
        let floor =
            (!plan.presses.is_empty()).then(|| Floor::new(&plan.presses, plan.devices.len()));
        Self {
            ids: vec![None; plan.incidents.len()],
            arrivals: Map::default(),
            watch,
            floor,
            tally,
        }
    }

    pub fn raised(&mut self, incident: usize, id: Option<IncidentId>) {
        self.ids[incident] = id;
    }

    pub fn delivered(&mut self, now: Moment, id: IncidentId) {
        self.arrivals.entry(id).or_insert(now);
    }

    /// Sets dispatch's estimates against where the callers were as they called.
    pub fn place(&mut self, plan: &Plan, mut estimate: impl FnMut(IncidentId) -> Option<Estimate>) {
        let placed = plan.incidents.iter().zip(&self.ids).filter_map(|(&(at, caller), id)| {
            let (estimate, truth) = (estimate((*id)?)?, point(plan.devices[caller].track.at(at)));
            let error = Point::from_degrees(estimate.lat, estimate.lon).ok()?.distance(truth);
            Some([error.0, estimate.radius_m.0])
        });
        self.tally.placed.extend(placed);
    }

    /// `shortest_s` is the least time over a number of hops.
    pub fn close(
        mut self,
        (plan, seed): (&Plan, u64),
        reaches: &[Reach],
        mut is_confirmed: impl FnMut(usize, IncidentId) -> bool,
        shortest_s: impl Fn(u32) -> f64,
    ) -> Run {
        let tally = &mut self.tally;
        tally.cars = self.watch.map(|watch| watch.counts);
        tally.talk = self.floor.map(|floor| floor.score);
        for ((&(raised, caller), id), reach) in plan.incidents.iter().zip(&self.ids).zip(reaches) {
            tally.incidents += 1;
            tally.reachable += u64::from(reach.reachable);
            tally.confirmed += u64::from(id.is_some_and(|id| is_confirmed(caller, id)));
            let Some(&arrived) = id.and_then(|id| self.arrivals.get(&id)) else { continue };
            tally.delivered_reachable += u64::from(reach.reachable);
            tally.delivered_at_cut_off += u64::from(arrived <= plan.cut_off);
            tally.latencies_s.push(arrived.since(raised).as_secs_f64());
            tally.shortest_s.extend(reach.hops.map(&shortest_s));
        }
        Run::new(seed, self.tally)
    }
}
