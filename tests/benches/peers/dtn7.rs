//! dtn7's `dtnd`, with an application at each end on its WebSocket. Dispatch's answers each bundle
//! with another, because a status report would wait for the janitor's next round.

use std::collections::BTreeSet;
use std::net::TcpStream;
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};
use std::{fs, io};

use mayday_tests::air::Air;
use mayday_tests::process::Process;
use mayday_tests::wait_for;
use serde_json::{Value, json};

use crate::setup::{ANSWER_BYTES, CALL_BYTES, DEADLINE, HOPS, Setup, checkout, neighbours};
use crate::watch::Watch;
use crate::websocket::{self, BINARY, Reader, TEXT, Writer};

pub const SYSTEM: &str = "dtn7";
const DISCOVERY_PORT: u16 = 3003;
const WEB: &str = "127.0.0.1:3000";

#[derive(Clone, Copy)]
pub enum Layer {
    Mtcp,
    Udp,
}

impl Layer {
    /// The layer, with the neighbours named in place of discovery.
    fn options(self, at: usize) -> String {
        let name = self.name();
        let peer = |other| format!(" -s {name}://{}:4556/n{other}", Air::address(other));
        format!("-C {name}:port=4556 --disable_nd{}", String::from_iter(neighbours(at).map(peer)))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Mtcp => "mtcp",
            Self::Udp => "udp",
        }
    }
}

/// The command line of its README and its guide.
pub fn as_advised() -> Setup {
    setup("mtcp, epidemic".into(), DEADLINE, |_| "-C mtcp -r epidemic".into())
}

/// With a fixed route each way, and its bundles in this store.
pub fn routed(layer: Layer, store: &'static str) -> Setup {
    let settings = format!("{}, static routes, {store} store", layer.name());
    let options =
        move |at| format!("{} -r static -R static.routes=routes -D {store}", layer.options(at));
    Setup { signs_or_stores: store != "mem", ..setup(settings, DEADLINE, options).tuned() }
}

/// Each round of the janitor sends every bundle to every neighbour again, until its life is over.
pub fn flooding(janitor: Duration, life: Duration) -> Setup {
    let settings = format!("udp, flooding every {janitor:?} for {life:?}");
    let options =
        move |at| format!("{} -r flooding -j {}us", Layer::Udp.options(at), janitor.as_micros());
    Setup { restless: true, ..setup(settings, life, options).tuned() }
}

fn setup(
    settings: String,
    life: Duration,
    options: impl Fn(usize) -> String + Send + 'static,
) -> Setup {
    let setup = Setup::new(SYSTEM, settings, move |air, receipts| {
        air.add_addresses();
        air.add_beacon_port(DISCOVERY_PORT);
        let daemons = Vec::from_iter((0..=HOPS).map(|at| daemon(air, at, &options(at))));
        let (dispatch, calls) = Application::connect(air, HOPS, life);
        spawn(move || numbers(calls).try_for_each(|number| dispatch.send(number, ANSWER_BYTES)));
        let (caller, answers) = Application::connect(air, 0, life);
        let watch = Watch::new(receipts);
        let stopper = watch.clone();
        spawn(move || {
            for number in numbers(answers) {
                stopper.stop(number);
            }
        });
        Box::new(move |_, number| {
            let (_running, start) = (&daemons, Instant::now());
            watch.start(number);
            // A bundle whose life ends before the deadline is followed by another.
            while watch.is_running(number) {
                caller.send(number, CALL_BYTES).unwrap();
                if start.elapsed() + life >= DEADLINE {
                    break;
                }
                sleep(life);
            }
        })
    });
    Setup { signs_or_stores: false, ..setup }
}

fn daemon(air: &Air, at: usize, options: &str) -> Process {
    let folder = air[at].path("dtn7");
    fs::create_dir(&folder).unwrap();
    let route = |via| {
        let end = if via < at { 0 } else { HOPS };
        format!("{via} ** {} dtn://n{via}/\n", endpoint(end))
    };
    fs::write(folder.join("routes"), String::from_iter(neighbours(at).map(route))).unwrap();
    // Entering a mount namespace leaves the working directory, so `env` sets it afterwards.
    let mut command = air.namespaces[at].command("env");
    command.arg("-C").arg(folder).arg("RUST_LOG=off").arg(checkout("target/peers/bin/dtnd"));
    Process::spawn(command.args(["-n", &format!("n{at}"), "-e", "calls"]).args(options.split(' ')))
}

fn endpoint(at: usize) -> String {
    format!("dtn://n{at}/calls")
}

/// Sends from one end of the chain to the other.
struct Application {
    writer: Writer,
    at: usize,
    life: Duration,
}

impl Application {
    fn connect(air: &Air, at: usize, life: Duration) -> (Self, Reader) {
        let stream = air.namespaces[at].enter(|| wait_for("dtnd", || TcpStream::connect(WEB).ok()));
        let (writer, mut reader) = websocket::open(stream, "/ws");
        for command in ["/json".into(), format!("/subscribe {}", endpoint(at))] {
            writer.send(TEXT, command.as_bytes()).unwrap();
            assert!(reader.receive(TEXT).unwrap().starts_with(b"200"), "dtnd refused {command}");
        }
        (Self { writer, at, life }, reader)
    }

    fn send(&self, number: usize, bytes: usize) -> io::Result<()> {
        let bundle = json!({
            "src": endpoint(self.at),
            "dst": endpoint(HOPS - self.at),
            "delivery_notification": false,
            "lifetime": self.life.as_millis(),
            // Digits are valid Base64, in which four of them stand for three bytes.
            "data": format!("{number:0digits$}", digits = bytes / 3 * 4),
        });
        self.writer.send(BINARY, bundle.to_string().as_bytes())
    }
}

/// The number in each bundle that arrives. dtnd delivers every copy of a flooded bundle, so those
/// after the first are left out.
fn numbers(mut reader: Reader) -> impl Iterator<Item = usize> {
    let mut seen = BTreeSet::new();
    std::iter::from_fn(move || reader.receive(BINARY).ok())
        .map(|text| serde_json::from_slice::<Value>(&text).unwrap())
        .filter(move |bundle| seen.insert(bundle["bid"].to_string()))
        .map(|bundle| bundle["data"].as_str().unwrap().parse().unwrap())
}
