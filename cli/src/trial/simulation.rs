//! The same plan in the simulator.

use mayday_api::status::Status;
use mayday_plan::{At, Plan};
use mayday_proto::engine::DRILL_TEXT;
use mayday_proto::geo::Point;
use mayday_report::words::count;
use mayday_sim::{Contender, Job, Scenario, run_all};

use super::figures::{Row, Sample};

/// The seeds for each policy.
const SEEDS: u64 = 20;
/// The GPS error that the papers' formulas treat as they treat a node with no fix.
const NO_FIX_M: f64 = 999.0;

#[derive(Debug)]
pub struct Simulation {
    /// A file for `mayday sim`.
    pub scenario: Option<String>,
    /// One for each of the plan's policies.
    pub rows: Option<Vec<Row>>,
    /// Why there are no rows, or what may be wrong with them.
    pub note: Option<String>,
}

impl Simulation {
    pub fn of(plan: &Plan, statuses: &[Status]) -> Self {
        let scenario = scenario(plan, statuses);
        let (rows, note) = match scenario.clone().and_then(|text| run(plan, &text)) {
            Ok((rows, 0)) => (Some(rows), None),
            Ok((rows, cut_off)) => {
                let note = format!(
                    "Out of range of any path to dispatch, in the simulator: {} in each run. Check \
                     each node's `at`, and `range-m` under [radio].",
                    count(cut_off, "call")
                );
                (Some(rows), Some(note))
            }
            Err(why) => (None, Some(format!("There is no simulation: {why}."))),
        };
        Self { scenario: scenario.ok(), rows, note }
    }
}

/// Each node's metres east and north of the south-west corner of them all.
fn metres(places: &[At]) -> Option<Vec<[f64; 2]>> {
    let offset = |at: &At| match (places[0], *at) {
        (At::Metres(_), At::Metres(at)) => Some(at),
        (At::Place(origin), At::Place(point)) => {
            let (east, north) = origin.bearing(point).unwrap_or(0.0).to_radians().sin_cos();
            Some([east, north].map(|share| share * origin.distance(point).0))
        }
        _ => None,
    };
    let offsets: Vec<_> = places.iter().map(offset).collect::<Option<_>>()?;
    let corner = [0, 1].map(|axis| offsets.iter().map(|at| at[axis]).fold(f64::MAX, f64::min));
    let shifted =
        |at: &[f64; 2]| [0, 1].map(|axis| ((at[axis] - corner[axis]) * 10.0).round() / 10.0);
    Some(offsets.iter().map(shifted).collect())
}

/// A file for `mayday sim`, or the reason why there can be none.
fn scenario(plan: &Plan, statuses: &[Status]) -> Result<String, String> {
    let calls_from = |at: usize| plan.calls.iter().any(|call| call.from == at);
    // A dispatch that has no radio is the server behind the simulator's gateways.
    let on_air = |at: &usize| statuses[*at].links.iter().any(|link| link.up) || calls_from(*at);
    // The simulator numbers gateways last.
    let mut order = Vec::from_iter((0..statuses.len()).filter(on_air));
    order.sort_by_key(|at| statuses[*at].coverage);
    let people = order.partition_point(|at| !statuses[*at].coverage);
    if people == 0 || people == order.len() {
        return Err("it needs a node on the air in coverage, and one out of coverage".into());
    }
    let place = |&at: &usize| {
        let fix = statuses[at].position.and_then(|it| Point::from_degrees(it.lat, it.lon).ok());
        let node = &plan.nodes[at];
        node.at.or(fix.map(At::Place)).ok_or(format!("{} has no `at` and no GPS fix", node.name))
    };
    let places = metres(&order.iter().map(place).collect::<Result<Vec<_>, _>>()?)
        .ok_or("some nodes have `at` in metres, and others only a GPS fix")?;

    let [width, height] = [0, 1].map(|axis| places.iter().map(|at| at[axis]).fold(1.0, f64::max));
    let radio = toml::to_string(&plan.radio).map_err(|error| error.to_string())?;
    let mut text = format!(
        "[area]\nwidth-m = {width}\nheight-m = {height}\n\n[radio]\n{radio}\n\
         [papers]\ntime-scale = {}\n\n[gateways]\nat = {:?}\ncall-s = 0.001\n\n",
        plan.time_scale,
        &places[people..],
    );
    for (number, (&at, place)) in order.iter().zip(&places).take(people).enumerate() {
        let battery = statuses[at].battery.map_or(100.0, |battery| battery.percent);
        let error = statuses[at].position.and_then(|it| it.accuracy_m).map_or(NO_FIX_M, |it| it.0);
        text += &format!(
            "[nodes.{number:03}] # {}\nat = [{place:?}]\nbattery-percent = {:?}\naccuracy-m = {:?}\n\n",
            plan.nodes[at].name,
            [battery; 2],
            [error.min(NO_FIX_M); 2],
        );
    }
    let from = plan.calls.iter().filter_map(|call| order.iter().position(|at| *at == call.from));
    text += &format!(
        "[calls]\nfrom = {:?}\nat-s = {:?}\ninterval-s = {}\nafter-s = {}\ntext-bytes = {}\n",
        Vec::from_iter(from),
        Vec::from_iter(plan.calls.iter().map(|call| call.at.as_secs_f64())),
        plan.last_call().as_secs_f64(),
        plan.wait.as_secs_f64(),
        DRILL_TEXT.len(),
    );
    Ok(text)
}

/// A row for each of the plan's policies, and how many of a run's calls have no path.
fn run(plan: &Plan, scenario: &str) -> Result<(Vec<Row>, u64), String> {
    let scenario = &Scenario::parse("scenario.toml", scenario, &[]).map_err(|it| it.to_string())?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let bar = crate::sim::progress_bar(plan.policies.len() * SEEDS as usize);
    let mut cut_off = 0;
    let row = |&policy| {
        let job = |seed| Job { scenario, policy: Contender::Product(policy), seed };
        let jobs = Vec::from_iter((1..=SEEDS).map(job));
        let runs = run_all(&jobs, cores, &|| bar.inc(1)).map_err(|error| error.to_string())?;
        cut_off = runs[0].totals.incidents - runs[0].totals.reachable;
        let samples =
            runs.iter().map(|run| &run.totals).filter(|it| it.incidents > 0).map(|it| Sample {
                calls: it.incidents,
                delivered: it.delivered,
                mean_latency_s: it.latency_s.mean,
                transmissions: it.transmissions,
            });
        Ok(Row::new(policy, &Vec::from_iter(samples)))
    };
    let rows = plan.policies.iter().map(row).collect::<Result<_, String>>()?;
    Ok((rows, cut_off))
}

#[cfg(test)]
mod tests {
    use mayday_proto::geo::Metres;

    use super::*;

    #[test]
    fn places_become_metres_from_the_south_west_corner() {
        let base = Point::from_degrees(44.76, -85.62).unwrap();
        let points = [base, base.toward(270.0, Metres(80.0)), base.toward(0.0, Metres(30.0))];
        let expected = vec![[80.0, 0.0], [0.0, 0.0], [80.0, 30.0]];
        assert_eq!(metres(&points.map(At::Place)), Some(expected));
        assert_eq!(metres(&[At::Metres([0.0; 2]), At::Place(base)]), None);
    }
}
