//! An hour of mixed traffic on five hops. Run it with `tests/bench soak`; a number sets the minutes.

use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use mayday_proto::delivery::DISPATCH_CAPACITY;
use mayday_tests::air::Air;
use mayday_tests::cases::{line, photo};
use mayday_tests::node::Node;
use mayday_tests::speech::ANSWER;
use mayday_tests::table::bench;
use mayday_tests::{load, millis, pause, wait_for};

const DISPATCH: usize = 5;
/// Twenty incidents a second fill a relay's table within the first third of an hour.
const CALL_GAP: Duration = Duration::from_millis(50);
/// How far the last third may lie above the one before, and still be level.
const LEVEL: f64 = 1.05;

#[derive(Clone, Copy)]
struct Sample {
    resident_mib: f64,
    open_files: f64,
    state_mib: f64,
    calls: f64,
}

impl Sample {
    fn of(node: &Node, calls: usize) -> Self {
        Self {
            resident_mib: node.resident_mib()[0],
            open_files: node.open_files() as f64,
            state_mib: node.state_mib(),
            calls: calls as f64,
        }
    }
}

/// The log has a small limit, and dispatch starts full of incidents that came as far as the hour's
/// will, so that the hour tests every cap. Half of the calls that it has had are in its archive.
fn network() -> Air {
    let air = line(DISPATCH + 1, |at, node, first| {
        let node = node.with("[vehicle]\n[log]\nfile-kib = 64");
        let node = if at == DISPATCH { node.with("[calls]") } else { node };
        node.standing_at([250.0 * at as f64, 0.0]).in_channel(first)
    });
    let (desk, posts) = (&air[DISPATCH], 2 * DISPATCH_CAPACITY as u32 / 128 + 1);
    let address = desk.address();
    let post = |n: u32| load::post_relayed(&desk.key, n * 128..(n + 1) * 128, DISPATCH as u8 - 1);
    air.namespaces[DISPATCH].enter(|| {
        // One client may have 5,000 signatures checked in a second.
        for n in 0..posts {
            assert_eq!(load::uplink(address, &[post(n)]), 128);
            sleep(millis(25));
        }
    });
    air.lose(2);
    air
}

/// One of everything else that a team does.
fn round(air: &Air) {
    let (caller, desk) = (&air[0], &air[DISPATCH]);
    let (speech, file) = (caller.say(ANSWER), photo(40 * 1024));
    caller.head_east();
    let (id, (mut listen, _)) = (caller.sos_with(&file, &["a photo"]), desk.listen());
    caller.talk(&speech, &[]).finish().ok();
    listen.interrupt().ok();
    wait_for("the alert", || air[3].alert());
    caller.json(&["route", "stop"]);
    wait_for("the photo", || (caller.show(&id)["media"][0]["complete"] == true).then_some(()));
    for (verb, state) in [("ack", "acknowledged"), ("close", "closed")] {
        desk.json(&[verb, &id]);
        wait_for(state, || (caller.show(&id)["state"] == state).then_some(()));
    }
    let mut answer = air[3].phone(&["answer"], Some(&speech));
    air[1].phone(&["call", &air[3].name], Some(&speech)).finish().ok();
    answer.finish().ok();
    for node in &air.nodes {
        drop(node.status());
    }
}

/// Gives each node's samples, taken every five seconds.
fn soak(air: &Air, length: Duration) -> Vec<Vec<Sample>> {
    let (start, calls) = (Instant::now(), AtomicUsize::new(0));
    let going = || start.elapsed() < length;
    let mut samples = vec![Vec::new(); air.nodes.len()];
    let rounds = scope(|scope| {
        // Several callers, so that one lost frame does not hold the rate up.
        for _ in 0..4 {
            scope.spawn(|| {
                while going() {
                    let due = CALL_GAP * calls.fetch_add(1, Ordering::Relaxed) as u32;
                    sleep(due.saturating_sub(start.elapsed()));
                    air[0].time_call();
                }
            });
        }
        let rounds = scope.spawn(|| std::iter::from_fn(|| going().then(|| round(air))).count());
        while going() {
            assert!(!rounds.is_finished() || !going(), "the mixed traffic has stopped");
            let calls = calls.load(Ordering::Relaxed);
            for (it, node) in samples.iter_mut().zip(&air.nodes) {
                it.push(Sample::of(node, calls));
            }
            pause(5);
        }
        rounds.join().unwrap()
    });
    println!("{} calls were confirmed, beside {rounds} rounds of the rest.\n", calls.into_inner());
    samples
}

/// Prints one measure for each third of the run, and says whether it has levelled off.
fn row(what: &str, samples: &[Sample], measure: impl Fn(&[Sample]) -> f64) -> bool {
    let third = samples.len() / 3;
    let [first, second, last] = [0, 1, 2].map(|n| measure(&samples[n * third..][..third]));
    println!("| {what} | {first:.1} | {second:.1} | {last:.1} | {:.2} |", last / second);
    last <= second * LEVEL
}

fn peak(field: fn(&Sample) -> f64) -> impl Fn(&[Sample]) -> f64 {
    move |samples| samples.iter().map(field).fold(0.0, f64::max)
}

/// Clients come and go, but a leak would raise the floor.
fn fewest_files(samples: &[Sample]) -> f64 {
    samples.iter().map(|it| it.open_files).fold(f64::MAX, f64::min)
}

/// Dispatch keeps every incident on disk, so its store grows. Only the cost of each can level off.
fn bytes_for_each_call(samples: &[Sample]) -> f64 {
    let (first, last) = (samples[0], samples[samples.len() - 1]);
    (last.state_mib - first.state_mib) * f64::from(1 << 20) / (last.calls - first.calls)
}

fn main() -> ExitCode {
    bench(measure)
}

fn measure() -> Vec<bool> {
    let minutes = std::env::args().skip(1).find_map(|word| word.parse().ok()).unwrap_or(60);
    let air = network();
    let samples = soak(&air, Duration::from_secs(60 * minutes));
    println!("| Measure | First third | Second | Last | Last ÷ second |\n|---|--:|--:|--:|--:|");
    let mut level = true;
    for (at, (samples, Node { name, .. })) in samples.iter().zip(&air.nodes).enumerate() {
        level &= row(&format!("{name}: most resident, MiB"), samples, peak(|it| it.resident_mib));
        level &= row(&format!("{name}: fewest open files"), samples, fewest_files);
        level &= match at {
            DISPATCH => row(&format!("{name}: bytes stored a call"), samples, bytes_for_each_call),
            _ => row(&format!("{name}: most on disk, MiB"), samples, peak(|it| it.state_mib)),
        };
    }
    vec![level]
}
