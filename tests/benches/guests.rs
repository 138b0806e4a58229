//! A crowd of guests, and a prankster, at one hotspot. Run it with `tests/bench guests`.
//!
//! The nodes stand in a line: a responder, the hotspot, a relay and dispatch.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::process::ExitCode;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use mayday_tests::air::Air;
use mayday_tests::cases::line;
use mayday_tests::guest::Guest;
use mayday_tests::table::{HEADING, bench, median, row};
use mayday_tests::{PATIENCE, millis, wait_until};

const RESPONDER: usize = 0;
const HOTSPOT: usize = 1;
const DISPATCH: usize = 3;
const GUESTS: u16 = 200;
const PRANKS: usize = 1000;
const FLOODS: usize = 5;
/// How often the page's script asks for news.
const POLL: Duration = Duration::from_secs(3);

fn mesh() -> (Air, SocketAddr) {
    let air = line(4, |at, node, _| if at == HOTSPOT { node.with_guests("") } else { node });
    let address = air[HOTSPOT].guest_address();
    (air, address)
}

fn words(number: u16) -> String {
    format!("Guest {number} needs help.")
}

/// Loads the page and calls. Gives the seconds until the page says that dispatch has the call.
fn time_guest(hotspot: SocketAddr, number: u16) -> f64 {
    let (start, mut guest) = (Instant::now(), Guest::new(hotspot, number));
    guest.get("/");
    let mut page = guest.call(&words(number));
    while page.mark("state") != Some("received") {
        assert!(start.elapsed() < PATIENCE, "guest {number} was not confirmed");
        sleep(POLL);
        page = guest.get("/live");
    }
    assert!(page.0.contains(&words(number)), "guest {number} has another page: {page:?}");
    start.elapsed().as_secs_f64()
}

/// The guests arrive evenly over this time. Gives their times, and the hotspot's peak memory.
fn crowd(spread: Duration) -> (Vec<f64>, f64) {
    let (air, hotspot) = mesh();
    let start = Instant::now() + millis(500);
    let guest = |number: u16| {
        let arrival = start + spread * number.into() / GUESTS.into();
        sleep(arrival.saturating_duration_since(Instant::now()));
        time_guest(hotspot, number)
    };
    let times = air.namespaces[HOTSPOT].enter(|| {
        scope(|scope| {
            let guests = Vec::from_iter((0..GUESTS).map(|it| scope.spawn(move || guest(it))));
            Vec::from_iter(guests.into_iter().map(|guest| guest.join().unwrap()))
        })
    });
    let calls = air[DISPATCH].list();
    let distinct = |field: &str| {
        BTreeSet::from_iter(calls.iter().map(|it| it[field].as_str().unwrap().to_owned()))
    };
    assert_eq!([calls.len(), distinct("caller").len()], [usize::from(GUESTS); 2]);
    assert_eq!(distinct("text"), BTreeSet::from_iter((0..GUESTS).map(words)));
    (times, air[HOTSPOT].resident_mib()[1])
}

/// A responder's calls through the hotspot in milliseconds: idle, and then in a flood.
fn flood() -> [Vec<f64>; 2] {
    let (air, hotspot) = mesh();
    let time_call = || {
        sleep(millis(50));
        air[RESPONDER].time_call().as_secs_f64() * 1e3
    };
    // The first call must also find the way.
    time_call();
    let idle = Vec::from_iter((0..20).map(|_| time_call()));
    let prank = || {
        let mut prankster = Guest::new(hotspot, 1);
        let taken = (0..PRANKS).filter(|number| prankster.prank(*number)).count();
        let is_prank = |call: &&serde_json::Value| !call["guest"].is_null();
        wait_until("the pranks", || air[DISPATCH].list().iter().filter(is_prank).count() == taken);
        eprintln!("The hotspot took {taken} of {PRANKS} pranks.");
    };
    let busy = scope(|scope| {
        let prankster = scope.spawn(|| air.namespaces[HOTSPOT].enter(prank));
        Vec::from_iter(std::iter::from_fn(|| (!prankster.is_finished()).then(time_call)))
    });
    [idle, busy]
}

fn measure() -> Vec<bool> {
    let (spread, at_once) = (crowd(Duration::from_secs(60)), crowd(Duration::ZERO));
    let floods = [(); FLOODS].map(|()| flood());
    let [idle, busy] = [0, 1].map(|at| Vec::from_iter(floods.iter().flat_map(|it| it[at].clone())));
    let (alone, flooded) = (median(idle), median(busy.clone()));
    println!("{HEADING}");
    let met = vec![
        row("200 guests over a minute", "s", 60.0, spread.0),
        row("200 guests at once", "s", 60.0, at_once.0),
        row("The hotspot's peak memory", "MiB", 64.0, vec![spread.1, at_once.1]),
        row("A responder's call in a prankster's flood", "ms", 2000.0, busy),
    ];
    let ratio = flooded / alone;
    println!("\nThe responder's median call took {ratio:.2} times its idle {alone:.1} ms.");
    met
}

fn main() -> ExitCode {
    bench(measure)
}
