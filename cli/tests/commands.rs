//! What `mayday` does with no node of its own.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

fn mayday(temp: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mayday"));
    command.env("TMPDIR", temp).env("MAYDAY_SOCKET", temp.join("absent")).args(arguments);
    command
}

/// The files under `temp`, and the processes whose command line names it.
fn leftovers(temp: &Path) -> (usize, usize) {
    let commands = std::fs::read_dir("/proc").unwrap().flatten();
    let commands = commands.flat_map(|pid| std::fs::read_to_string(pid.path().join("cmdline")));
    let processes = commands.filter(|command| command.contains(temp.to_str().unwrap())).count();
    (std::fs::read_dir(temp).unwrap().count(), processes)
}

#[test]
fn with_no_daemon_the_caller_is_told_that_nothing_was_sent_and_what_to_do() {
    let temp = tempfile::tempdir().unwrap();
    let output = mayday(temp.path(), &["sos", "help", "--json"]).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    for words in ["was NOT sent", "start one with `maydayd`", "public emergency number"] {
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn wrong_usage_exits_2() {
    let temp = tempfile::tempdir().unwrap();
    for arguments in [&[][..], &["assign"], &["cancel", "--wait", "nan"]] {
        assert_eq!(mayday(temp.path(), arguments).output().unwrap().status.code(), Some(2));
    }
}

#[test]
fn the_demo_gets_round_a_broken_relay_and_leaves_nothing_behind() {
    let temp = tempfile::tempdir().unwrap();
    let output = mayday(temp.path(), &["demo", "--json"]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let [first, second] = [0, 1].map(|at| &report["calls"][at]);
    assert_eq!([&first["state"], &second["state"]], ["delivered"; 2]);
    assert!(first["hops"].as_u64() >= Some(3));
    assert_ne!(first["trail"][1]["id"], second["trail"][1]["id"]);
    let answer = &report["inbox"][0];
    assert_eq!(answer["call"], second["id"]);
    assert_eq!(answer["text"], "Keep Sam warm. A team is on its way");
    assert_eq!(leftovers(temp.path()), (0, 0));
}

#[test]
fn the_demo_cleans_up_on_ctrl_c() {
    let temp = tempfile::tempdir().unwrap();
    let mut demo = mayday(temp.path(), &["demo"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut story = BufReader::new(demo.stdout.take().unwrap());
    story.read_line(&mut String::new()).unwrap();
    // Held still, so that it cannot finish before the signal is there.
    let pid = Pid::from_raw(demo.id().cast_signed());
    kill(pid, Signal::SIGSTOP).unwrap();
    let (folders, nodes) = leftovers(temp.path());
    for signal in [Signal::SIGINT, Signal::SIGCONT] {
        kill(pid, signal).unwrap();
    }
    assert_eq!(demo.wait().unwrap().code(), Some(130));
    assert!(folders == 1 && nodes >= 5, "{folders} folders, {nodes} nodes");
    assert_eq!(leftovers(temp.path()), (0, 0));
}

/// A demo that stays would outlive a test that fails.
struct Staying(Child);

impl Drop for Staying {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

/// Sends a request to the host of a URL on loopback, and gives the whole answer.
fn http(url: &str, start: &str, header: &str, body: &str) -> String {
    let host = url.split('/').nth(2).unwrap();
    assert!(host.starts_with("127.0.0.1:"), "{url}");
    let (mut stream, mut answer) = (TcpStream::connect(host).unwrap(), String::new());
    let head = format!("{start} HTTP/1.0\r\nHost: {host}\r\nContent-Length: {}", body.len());
    write!(stream, "{head}\r\n{header}\r\n\r\n{body}").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[track_caller]
fn wait_for<T>(mut outcome: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = outcome() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[test]
fn a_demo_that_stays_carries_a_guests_call_and_the_desks_reply_until_sigterm() {
    let temp = tempfile::tempdir().unwrap();
    let mut command = mayday(temp.path(), &["demo", "--stay", "--json"]);
    let mut demo = Staying(command.stdout(Stdio::piped()).spawn().unwrap());
    let line = BufReader::new(demo.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let report: Value = line.parse().unwrap();
    let [page, desk] = ["guest_page", "desk"].map(|name| report[name].as_str().unwrap());
    let token = format!("Authorization: Bearer {}", desk.split_once("/#token=").unwrap().1);

    let form = "Content-Type: application/x-www-form-urlencoded";
    let called = http(page, "POST /call", form, "text=From+a+browser");
    let cookie = called.split_once("set-cookie: ").unwrap().1.split_once(';').unwrap().0;
    let call = wait_for(|| {
        let answer = http(desk, "GET /api/v1/incidents", &token, "");
        let calls: Vec<Value> = serde_json::from_str(answer.split_once("\r\n\r\n")?.1).unwrap();
        calls.into_iter().find(|call| call["text"] == "From a browser")
    });
    assert!(call["hops"].as_u64() >= Some(2) && call["position"]["lat"].is_number(), "{call}");
    let ack = format!("POST /api/v1/incidents/{}/ack", call["id"].as_str().unwrap());
    http(desk, &ack, &token, r#"{"text": "From the desk"}"#);
    let cookie = format!("Cookie: {cookie}");
    wait_for(|| http(page, "GET /", &cookie, "").find("From the desk"));

    kill(Pid::from_raw(demo.0.id().cast_signed()), Signal::SIGTERM).unwrap();
    assert_eq!(demo.0.wait().unwrap().code(), Some(143));
    assert_eq!(leftovers(temp.path()), (0, 0));
}

#[test]
fn a_demo_that_stays_prints_both_addresses_and_ends_when_its_terminal_closes() {
    let temp = tempfile::tempdir().unwrap();
    let size = nix::pty::Winsize { ws_row: 24, ws_col: 40, ws_xpixel: 0, ws_ypixel: 0 };
    let pty = nix::pty::openpty(&size, None).unwrap();
    // A copy is closed on exec, so that the demo does not keep its own terminal open.
    let [screen, line] = [pty.master, pty.slave].map(|end| File::from(end.try_clone().unwrap()));
    let mut command = Command::new("setsid");
    command.args(["--ctty", env!("CARGO_BIN_EXE_mayday"), "demo", "--stay"]);
    command.env("TMPDIR", temp.path()).stdin(line.try_clone().unwrap()).stdout(line);
    let mut demo = Staying(command.spawn().unwrap());
    drop(command);

    let lines = BufReader::new(&screen).lines().map(|line| line.unwrap().trim().to_owned());
    let story = Vec::from_iter(lines.take_while(|line| !line.contains("Ctrl-C")));
    let urls = Vec::from_iter(story.iter().filter(|line| line.starts_with("http://")));
    let [page, desk] = urls[..] else { panic!("{story:?}") };
    assert!(http(page, "GET /", "Accept: */*", "").contains("the mayday demo"));
    let token = format!("Authorization: Bearer {}", desk.split_once("#token=").unwrap().1);
    assert!(http(desk, "GET /api/v1/incidents", &token, "").contains("Broken ankle"));
    assert_eq!(leftovers(temp.path()), (1, 5));

    drop(screen);
    assert_eq!(wait_for(|| demo.0.try_wait().unwrap()).code(), Some(129));
    assert_eq!(leftovers(temp.path()), (0, 0));
}
