//! Dispatch's peak memory with 12,000 open calls, while 100,000 more come and end.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::time::Instant;
use std::{io, thread};

use mayday_proto::delivery::ENDED_IN_MEMORY;
use mayday_tests::application::{Api, Receiver};
use mayday_tests::callers::Callers;
use mayday_tests::node::Node;
use mayday_tests::wait_until;

const OPEN: u32 = 12_000;
const ENDED: u32 = 100_000;
const GROUP: u32 = 100;
const LIMIT_MIB: f64 = 100.0;
/// The callers let the webhook fall only so many groups behind.
const LEAD: u32 = 10;

struct Desk {
    node: Node,
    webhook: Receiver,
    /// The webhook's messages of the kind that is being waited for.
    told: u32,
    /// When the step that is being measured began.
    start: Instant,
    met: Vec<bool>,
}

impl Desk {
    fn report(&mut self, step: &str) {
        let ([now, peak], seconds) = (self.node.resident_mib(), self.start.elapsed().as_secs_f64());
        println!("| {step} | {seconds:.1} | {now:.1} | {peak:.1} | {:.2} |", peak / LIMIT_MIB);
        self.met.push(peak < LIMIT_MIB);
        self.start = Instant::now();
    }

    fn wait_for_webhook(&mut self, event: &str, count: u32) {
        wait_until("the webhook", || {
            let posts = self.webhook.rest();
            self.told += posts.iter().filter(|post| post["event"] == event).count() as u32;
            self.told >= count
        });
    }

    /// Each group calls and then does `rest`, which leads to one `event` for each call.
    fn play(&mut self, (first, count): (u32, u32), event: &str, rest: fn(&mut Callers, u32)) {
        let api = Api::of(&self.node);
        self.told = 0;
        for group in 0..count / GROUP {
            let from = first + group * GROUP;
            rest(&mut Callers::call(&api, &self.node.key, from..from + GROUP), group);
            self.wait_for_webhook(event, group.saturating_sub(LEAD) * GROUP);
        }
        self.wait_for_webhook(event, count);
    }

    /// Reads everything in each way that there is, and checks that no call is left out.
    fn read_all(&mut self, calls: u32) {
        let (api, calls) = (Api::of(&self.node), calls as usize);
        let mut shown = BTreeSet::new();
        api.load_page(|call| _ = shown.insert(call["id"].to_string()));
        assert_eq!(shown.len(), calls);
        self.report("The desk's page loads them");
        for file in ["incidents", "export.csv", "export.geojson", "log.csv"] {
            let body = api.send("GET", &format!("/api/v1/{file}"), b"").body;
            let words = String::from_utf8(body).unwrap().matches("The water is rising").count();
            assert!(
                words >= calls && words.is_multiple_of(calls),
                "{file} has the words {words} times"
            );
        }
        assert_eq!(api.send("GET", "/api/v1/cap", b"").status(), 200);
        self.report("The list, both exports, the log and the CAP feed");
    }

    fn restart(&mut self, calls: u32) {
        self.node.start();
        assert_eq!(self.node.status()["calls_held"], calls);
        self.report("It is killed, and starts again");
        self.read_all(calls);
    }
}

pub fn measure() -> Vec<bool> {
    let (webhook, tak) = (Receiver::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (url, address) = (webhook.url(), tak.local_addr().unwrap());
    let handoff = format!("[handoff]\nwebhook-url = '{url}'\ntak-url = 'tcp://{address}'");
    thread::spawn(move || {
        for mut stream in tak.incoming().flatten() {
            thread::spawn(move || io::copy(&mut stream, &mut io::sink()));
        }
    });
    let node = Node::dispatch("dispatch").with(&handoff).started();
    let mut desk = Desk { node, webhook, told: 0, start: Instant::now(), met: Vec::new() };
    println!("| Step | Seconds | Resident, MiB | Peak, MiB | Peak ÷ {LIMIT_MIB} MiB |");
    println!("|---|--:|--:|--:|--:|");

    desk.play((0, OPEN), "alert", |callers, group| {
        callers.exchange();
        callers.exchange();
        if group % 3 == 0 {
            callers.answer("ack", "A boat is on its way. Stay upstairs.");
        }
    });
    desk.report("12,000 calls open");
    desk.read_all(OPEN);
    desk.restart(OPEN);

    desk.play((OPEN, ENDED), "cancel", |callers, group| match group % 4 {
        0 => callers.answer("close", "You are safe now."),
        _ => callers.cancel(),
    });
    let archived = u64::from(ENDED) - ENDED_IN_MEMORY as u64;
    wait_until("the ended calls to leave", || desk.node.count_archived() == archived);
    desk.report("100,000 more come and end");
    desk.read_all(OPEN + ENDED);
    desk.restart(OPEN + ENDED);
    println!();
    desk.met
}
