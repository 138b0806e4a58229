//! Real daemons on their worst day. Run it with `tests/bench stress`; a further word picks a case.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddrV6, UdpSocket};
use std::os::unix::net::UnixStream;
use std::process::{ExitCode, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{scope, sleep};
use std::time::Instant;

use mayday_proto::delivery::RELAY_CAPACITY;
use mayday_tests::air::Air;
use mayday_tests::cases::{line, photo};
use mayday_tests::node::Node;
use mayday_tests::process::Process;
use mayday_tests::speech::{ANSWER, REPORT};
use mayday_tests::table::{HEADING, bench, median, row};
use mayday_tests::{load, millis, pause, wait_for, wait_until};

fn ms(node: &Node) -> f64 {
    node.time_call().as_secs_f64() * 1e3
}

/// The responder and its first relay hear 5,000 incidents a second for 30 s, each from a fresh key
/// and from one of eight addresses.
fn flood() -> Vec<bool> {
    const RATE: u32 = 5000;
    let mut air = line(4, |_, node, _| node);
    let radios = Vec::from_iter((0..8).map(|_| air.add_radio(&[0, 1])));
    let calls = Vec::from_iter((0..RATE * 30).map(|n| load::post(&air[3].key, n..n + 1)));
    let sockets = Vec::from_iter(radios.iter().map(|at| {
        air.namespaces[*at].enter(|| {
            let index = nix::net::if_::if_nametoindex("wlan0").unwrap();
            let group = SocketAddrV6::new("ff02::4d44".parse().unwrap(), 4911, 0, index);
            let socket = UdpSocket::bind("[::]:0").unwrap();
            wait_until("an address", || socket.connect(group).is_ok());
            socket
        })
    }));
    let (start, over) = (Instant::now(), AtomicBool::new(false));
    let times = scope(|scope| {
        scope.spawn(|| {
            for (n, (call, socket)) in (0..).zip(calls.iter().zip(sockets.iter().cycle())) {
                sleep((millis(1000) * n / RATE).saturating_sub(start.elapsed()));
                socket.send(call).unwrap();
            }
            over.store(true, Ordering::Relaxed);
        });
        let during =
            std::iter::repeat_with(|| pause(1)).take_while(|()| !over.load(Ordering::Relaxed));
        Vec::from_iter(during.map(|()| ms(&air[0])))
    });
    let heard = air[1].status()["links"][0]["frames_received"].as_u64().unwrap();
    let (flooded, took) = (calls.len(), start.elapsed());
    eprintln!("The relay read {heard} frames; {flooded} were flooded in {took:.1?}.");
    vec![
        row("A responder's call in a flood", "ms", 2000.0, times),
        row("The flooded relay's peak", "MiB", 64.0, vec![air[1].resident_mib()[1]]),
    ]
}

/// An incident over five hops that also carry speech, a photo and route warnings.
fn mixed() -> Vec<bool> {
    let air = line(6, |at, node, first| {
        node.with("[vehicle]").standing_at([250.0 * at as f64, 0.0]).in_channel(first)
    });
    let calls = || {
        let spaced = (0..60).map(|_| sleep(millis(170)));
        median(spaced.map(|()| ms(&air[0])).collect())
    };
    let (before, speech) = (calls(), air[0].say(&[REPORT, ANSWER].join(" ")));
    air[0].head_east();
    let (id, mut talk) = (air[0].sos_with(&photo(1 << 20), &[]), air[0].talk(&speech, &[]));
    wait_for("the alert", || air[5].alert());
    let busy = calls();
    assert_eq!(air[5].show(&id)["media"][0]["complete"], false, "the photo ended too soon");
    assert_eq!(talk.finish().json()["heard_by"].as_array().unwrap().len(), 5);
    eprintln!("The median call took {before:.1} ms alone and {busy:.1} ms among the rest.");
    vec![row("A call among speech, a photo and warnings", "× quiet", 2.0, vec![busy / before])]
}

/// From starting the daemon to its first answer.
fn start_ms(node: &Node) -> f64 {
    let mut command = node.maydayd();
    let start = Instant::now();
    let _daemon = Process::spawn(command.stderr(Stdio::null()));
    let mut stream = loop {
        match UnixStream::connect(node.path("control.sock")) {
            Ok(stream) => break stream,
            Err(_) => sleep(millis(1)),
        }
    };
    stream.write_all(b"{\"op\":\"status\"}\n").unwrap();
    assert!(BufReader::new(stream).lines().next().unwrap().unwrap().contains("calls_held"));
    start.elapsed().as_secs_f64() * 1e3
}

/// A relay that has carried 200 incidents, with the default sensors but no gpsd or modem to find.
fn footprint() -> Vec<bool> {
    let mut air = line(3, |_, mut node, _| {
        node.sensors.clear();
        node
    });
    for _ in 0..200 {
        _ = air[0].time_call();
    }
    pause(40);
    let before = air[1].wake_ups();
    pause(30);
    let (woken, [resident, _]) =
        ((air[1].wake_ups() - before) as f64 / 30.0, air[1].resident_mib());
    air[1].kill();
    let starts = (0..10).map(|_| start_ms(&air[1])).collect();
    vec![
        row("A relay, resident", "MiB", 8.0, vec![resident]),
        row("Its wake-ups when idle", "a second", 1.0, vec![woken]),
        row("From its start to its first answer", "ms", 100.0, starts),
    ]
}

/// Ten by ten, each hearing the four beside it, with dispatch in a corner.
fn grid() -> Vec<bool> {
    let dispatch = Node::dispatch("dispatch");
    let mut nodes =
        Vec::from_iter((1..100).map(|at| Node::new(&format!("node-{at}")).trusting(&dispatch)));
    nodes.push(dispatch);
    let air = Air::on_wlan(nodes);
    for at in 0..air.nodes.len() {
        let before = [(at % 10 > 0).then(|| at - 1), at.checked_sub(10)];
        for other in before.into_iter().flatten() {
            air.join(&[at, other]);
        }
    }
    let air = air.started();
    let times = scope(|scope| {
        let callers =
            Vec::from_iter(air.nodes[..80].iter().map(|node| scope.spawn(|| ms(node) / 1e3)));
        Vec::from_iter(callers.into_iter().map(|caller| caller.join().unwrap()))
    });
    assert_eq!(air[99].list().len(), 80);
    vec![row("80 of 100 call at once", "s", 120.0, times)]
}

/// A node that has raised a whole table of incidents is the only way from its neighbour to
/// dispatch.
fn veteran() -> Vec<bool> {
    let air = line(3, |_, node, _| node);
    air.part(1, 2);
    air.join(&[0, 2]);
    for _ in 0..RELAY_CAPACITY {
        _ = air[0].time_call();
    }
    let times = (0..10).map(|_| ms(&air[1])).collect();
    vec![row("A call through a node with a full table of its own", "ms", 2000.0, times)]
}

fn main() -> ExitCode {
    bench(measure)
}

fn measure() -> Vec<bool> {
    let words = Vec::from_iter(std::env::args().skip(1));
    type Case = fn() -> Vec<bool>;
    let cases: [(&str, Case); 5] = [
        ("flood", flood),
        ("mixed", mixed),
        ("footprint", footprint),
        ("grid", grid),
        ("veteran", veteran),
    ];
    let chosen =
        cases.iter().filter(|(name, _)| words.len() == 1 || words.iter().any(|it| it == name));
    println!("{HEADING}");
    chosen.flat_map(|(_, case)| case()).collect()
}
