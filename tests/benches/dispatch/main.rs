//! Times a dispatch node under load and an incident beside a photo, and measures dispatch's memory.
//! Run it with `tests/bench dispatch`. Add the word `memory` for only that.

mod memory;

use std::process::ExitCode;
use std::time::Instant;

use mayday_tests::air::Air;
use mayday_tests::cases::photo;
use mayday_tests::node::Node;
use mayday_tests::table::{HEADING, bench, row};
use mayday_tests::{load, millis};

const RUNS: usize = 3;
const CALLS: u32 = 12_000;

/// The seconds for each 2,000 incidents, from so many uplinks with so many incidents in a post.
fn intake(uplinks: usize, each: u32) -> f64 {
    let mut dispatch = Node::dispatch("dispatch").started();
    let address = dispatch.address();
    let post = |n| load::post(&dispatch.key, n * each..(n + 1) * each);
    let posts = Vec::from_iter((0..CALLS / each).map(post));
    let start = Instant::now();
    let receipts: usize = std::thread::scope(|scope| {
        let shares = posts.chunks(posts.len().div_ceil(uplinks));
        let threads =
            Vec::from_iter(shares.map(|share| scope.spawn(move || load::uplink(address, share))));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    let seconds = start.elapsed().as_secs_f64();
    dispatch.start();
    assert_eq!(receipts, CALLS as usize);
    assert_eq!(dispatch.status()["calls_held"].as_u64(), Some(CALLS.into()));
    seconds * 2000.0 / f64::from(CALLS)
}

/// Sends a photo over three hops that each lose 10%. Returns the seconds that it took, the
/// milliseconds of each incident raised after it, and the same for those raised while it went.
fn beside_a_photo() -> (f64, Vec<f64>, Vec<f64>) {
    let air = Air::chain(3).started();
    air[0].confirmed_sos("finds the way");
    air.lose(10);
    let call = || {
        std::thread::sleep(millis(150));
        let start = Instant::now();
        air[0].confirmed_sos("help");
        start.elapsed().as_secs_f64() * 1e3
    };
    let (file, start) = (photo(200 * 1024), Instant::now());
    let id = air[0].sos_with(&file, &[]);
    let going = || air[0].show(&id)["media"][0]["complete"] == false;
    let beside = Vec::from_iter(std::iter::from_fn(|| going().then(call)));
    let seconds = start.elapsed().as_secs_f64();
    assert!(air[3].wait_for_media(&id) == file);
    (seconds, Vec::from_iter(beside.iter().map(|_| call())), beside)
}

fn main() -> ExitCode {
    bench(measure)
}

fn measure() -> Vec<bool> {
    let mut met = memory::measure();
    if !std::env::args().any(|word| word == "memory") {
        met.extend(time());
    }
    met
}

fn time() -> Vec<bool> {
    println!("{HEADING}");
    let mut met = Vec::from([(1, 100), (8, 20), (100, 1)].map(|(uplinks, each)| {
        let times = (0..RUNS).map(|_| intake(uplinks, each) * 1e3).collect();
        row(&format!("2,000 calls: {uplinks} at a time, {each} in a post"), "ms", 1000.0, times)
    }));
    let (mut photos, mut alone, mut beside) = (Vec::new(), Vec::new(), Vec::new());
    for (seconds, without, with) in (0..RUNS).map(|_| beside_a_photo()) {
        photos.push(seconds);
        alone.extend(without);
        beside.extend(with);
    }
    met.push(row("A 200 KiB photo, three hops at 10% loss", "s", 60.0, photos));
    println!(
        "\n| A call over those hops | Calls | Quickest quarter, ms | Mean, ms |\n|---|--:|--:|--:|"
    );
    let [alone, beside] =
        [("Alone", alone), ("Beside the photo", beside)].map(|(case, mut times)| {
            times.sort_by(f64::total_cmp);
            let (quick, mean) =
                (times[times.len() / 4], times.iter().sum::<f64>() / times.len() as f64);
            println!("| {case} | {} | {quick:.1} | {mean:.1} |", times.len());
            quick
        });
    // Loss decides the mean, and by chance; the incidents that lost nothing show what the photo
    // costs.
    met.push(beside <= 1.5 * alone);
    met
}
