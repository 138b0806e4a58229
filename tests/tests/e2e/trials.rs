//! `mayday trial`, on nodes that it reaches by their sockets and through a real sshd.

use std::fs;
use std::process::Command;

use mayday_tests::air::Air;
use mayday_tests::node::{Channel, Node};
use mayday_tests::process::{Finished, Process, binary};
use mayday_tests::ssh::Ssh;
use mayday_tests::{assert_says, wait_until};
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

/// A run under M-HELP that outlasts any test.
const ENDLESS: &str = "policies = ['m-help']\nwait-s = 3600";

/// A folder with a plan, in which the trial writes `out`.
struct Trial(TempDir);

impl Trial {
    /// The plan is saved as Notepad would save it.
    fn new(plan: &str) -> Self {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("plan.toml"), format!("\u{feff}{plan}").replace('\n', "\r\n"))
            .unwrap();
        Self(dir)
    }

    /// The nodes stand in a line, 80 m apart, and the first one calls.
    fn by_socket(settings: &str, nodes: &[Node]) -> Self {
        let sections = nodes.iter().enumerate().map(|(at, node)| {
            let socket = node.path("control.sock");
            format!("[nodes.{}]\nsocket = {socket:?}\nat = [{}, 0]\n", node.name, at * 80)
        });
        let (sections, caller) = (String::from_iter(sections), &nodes[0].name);
        Self::new(&format!("{settings}\n{sections}[[calls]]\nfrom = '{caller}'\nat-s = [0, 0.1]"))
    }

    fn words<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let path = |name| self.0.path().join(name);
        command.args(["trial", "run"]).arg(path("plan.toml")).arg("--out").arg(path("out"))
    }

    fn finish(&self) -> Finished {
        Finished::of(self.words(&mut Command::new(binary("mayday"))))
    }

    fn start(&self, mut command: Command, options: &[&str]) -> Process {
        let said = fs::File::create(self.0.path().join("said")).unwrap();
        Process::spawn(
            self.words(&mut command).args(options).stdout(said.try_clone().unwrap()).stderr(said),
        )
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Waits until the trial has said each of these, in this order.
    #[track_caller]
    fn says(&self, trial: &mut Process, sayings: &[&str]) {
        wait_until(&format!("{sayings:?}"), || {
            let said = self.read("said");
            assert!(trial.0.try_wait().unwrap().is_none(), "the trial ended:\n{said}");
            sayings
                .iter()
                .try_fold(said.as_str(), |rest, it| Some(rest.split_once(it)?.1))
                .is_some()
        });
    }

    fn report(&self) -> Value {
        serde_json::from_str(&self.read("out/report.json")).unwrap()
    }
}

/// A caller, a relay and dispatch, in a line on loopback.
fn chain() -> [Node; 3] {
    let (near, far) = (Channel::free(), Channel::free());
    let dispatch = Node::dispatch("dispatch").on(far);
    let caller = Node::new("caller").on(near).trusting(&dispatch);
    let nodes = [caller, Node::new("relay").on(near).on(far), dispatch].map(Node::started);
    for node in &nodes {
        node.wait_for_links(true);
    }
    nodes
}

fn wait_until_as_before(nodes: &[Node]) {
    for node in nodes {
        wait_until("the node's own policy", || !node.warnings().contains("a trial"));
        assert_eq!(node.status()["policy"], "adaptive");
        let is_open = |call: &Value| call["drill"] == true && call["state"] != "cancelled";
        wait_until("the drills to end", || !node.list().iter().any(is_open));
    }
}

#[test]
fn policies_are_compared_on_this_trials_calls_alone_and_beside_the_simulator() {
    let nodes = chain();
    let earlier = nodes[0].json(&["sos", "--drill", "Earlier", "--wait", "120"]);
    nodes[0].json(&["cancel", earlier["id"].as_str().unwrap(), "--wait", "120"]);
    let settings = "policies = ['adaptive', 'm-help']\nrepeats = 2\nwait-s = 2\nquiet-s = 0.2";
    let trial = Trial::by_socket(settings, &nodes);
    let table = trial.finish().ok();
    for words in ["m-help    real", "m-help    simulated", "Student's 95%", "Too few runs"] {
        assert_says(&table, words);
    }

    let report = trial.report();
    let order = report["runs"].as_array().unwrap().iter().map(|run| run["policy"].clone());
    assert_eq!(Value::from_iter(order), json!(["adaptive", "m-help", "m-help", "adaptive"]));
    // M-HELP's relay waits for minutes. Its drills arrived only as they were being ended.
    assert_eq!(nodes[2].list().len(), 9);
    for rows in [&report["real"], &report["simulated"]] {
        assert!(rows[0]["delivered"].as_u64() > Some(0), "{report}");
        assert!(rows[0]["mean_latency_s"]["mean"].as_f64() > Some(0.0), "{report}");
        assert_eq!(rows[1]["delivered"], 0, "{report}");
    }
    assert_eq!([&report["real"][0]["calls"], &report["real"][1]["calls"]], [4, 4]);
    assert_says(&trial.read("out/report.html"), "Latency under m-help at time scale 1");
    wait_until_as_before(&nodes);

    let again = nodes[0].json(&["report", trial.0.path().join("out").to_str().unwrap()]);
    let m_help = &again["groups"][1];
    assert_eq!(
        json!([m_help["policy"], m_help["calls"], m_help["delivered"]]),
        json!(["m-help", 4, 0])
    );
    trial.finish().fails(1, "already has files");
    assert_eq!(trial.report(), report);
}

#[test]
fn all_that_is_wrong_is_said_at_once_and_no_drill_is_raised() {
    let (channel, other) = (Channel::free(), Node::dispatch("other"));
    let desk = Node::dispatch("desk").on(channel).started();
    let stranger = Node::new("stranger").on(channel).trusting(&other).started();
    let hurt = Node::new("hurt").trusting(&desk).started();
    hurt.sos("A real call");
    let nodes = [stranger, desk, hurt, Node::new("off")];
    let trial = Trial::by_socket(ENDLESS, &nodes);
    let finished = trial.finish();
    for words in [
        "stranger: it does not trust this plan's dispatch",
        "hurt: a real call is open",
        "hurt: it has no link that is up",
        "off: no node is running",
    ] {
        finished.fails(1, words);
    }
    assert!(nodes[0].list().is_empty() && !trial.0.path().join("out").exists());
    wait_until_as_before(&nodes[..2]);
    Trial::by_socket(ENDLESS, &nodes[2..]).finish().fails(1, "no node that answered is a dispatch");
    Trial::by_socket("repeat = 2", &nodes)
        .finish()
        .fails(1, "plan.toml: line 1: unknown key `repeat`");
}

#[test]
fn neither_kill_9_nor_a_real_call_leaves_a_node_under_a_papers_policy() {
    let nodes = chain();
    let under_way = |drills: usize| {
        let trial = Trial::by_socket(ENDLESS, &nodes);
        let running = trial.start(Command::new(binary("mayday")), &[]);
        wait_until("the drills", || nodes[0].list().len() == drills);
        assert_eq!(nodes[1].status()["policy"], "m-help");
        (trial, running)
    };
    under_way(2).1.signal(Signal::SIGKILL);
    wait_until_as_before(&nodes);

    let (trial, mut running) = under_way(4);
    nodes[0].confirmed_sos("A real call");
    assert_eq!(running.0.wait().unwrap().code(), Some(1));
    assert_eq!(trial.report()["ending"], "real_call");
    assert_says(&trial.read("out/report.html"), "A REAL CALL reached");
    wait_until_as_before(&nodes);
}

#[test]
fn check_says_what_the_simulation_will_lack_and_finds_a_node_that_is_named_twice() {
    let nodes = chain();
    let trial = Trial::by_socket(ENDLESS, &nodes);
    let (plan, home) = (trial.read("plan.toml"), nodes[1].path(""));
    let check = |from: &str, to: &str| {
        let path = trial.0.path().join("changed.toml");
        fs::write(&path, plan.replace(from, to)).unwrap();
        let mut command = Command::new(binary("mayday"));
        let finished = Finished::of(command.args(["trial", "check"]).arg(path).env("HOME", &home));
        wait_until_as_before(&nodes);
        finished
    };
    let [caller, relay] = [0, 1].map(|at| nodes[at].path("control.sock").display().to_string());
    assert_eq!(check(&relay, "~/control.sock").ok().trim().lines().count(), 1);
    assert_says(&check("at = [80, 0]", "").ok(), "There is no simulation: relay has no `at`");
    assert_says(&check("[80, 0]", "[800, 0]").ok(), "in the simulator: 2 calls in each run");
    check(&relay, "nowhere").fails(1, "give its `socket` in the plan");
    let twice = check(&relay, &caller);
    twice.fails(1, "relay: it has the same key as caller");
    assert!(!twice.stderr.contains("another trial"), "{}", twice.stderr);

    fs::write(trial.0.path().join("out"), "").unwrap();
    trial.finish().fails(1, "is a file; give --out");
}

#[test]
fn no_run_is_spent_while_dispatch_restarts_and_all_are_skipped_if_it_stays_away() {
    let mut nodes = chain();
    let settings = "policies = ['adaptive']\nrepeats = 1000\nwait-s = 1\nquiet-s = 0.1\ntimeout-s";
    let trial = Trial::by_socket(&format!("{settings} = 300"), &nodes);
    let mut running = trial.start(Command::new(binary("mayday")), &[]);
    trial.says(&mut running, &["2 of 2 calls count"]);
    nodes[2].kill();
    trial.says(&mut running, &["waiting for the nodes that are out"]);
    nodes[2].start();
    trial.says(&mut running, &["dispatch is back", "2 of 2 calls count"]);
    running.signal(Signal::SIGINT);
    running.0.wait().unwrap();
    let report = trial.report();
    let lost = report["runs"].as_array().unwrap().iter().filter(|run| run["calls"] == 0);
    assert!(lost.count() <= 1, "only the run in which it died may be lost: {report}");

    let trial = Trial::by_socket(&format!("{settings} = 6"), &nodes);
    let mut running = trial.start(Command::new(binary("mayday")), &[]);
    trial.says(&mut running, &["2 of 2 calls count"]);
    nodes[2].kill();
    trial.says(&mut running, &["skipped, since no call would count", "waiting for the nodes"]);
    running.signal(Signal::SIGINT);
    running.0.wait().unwrap();
    let report = trial.report();
    let last = report["runs"].as_array().unwrap().last().unwrap();
    assert_eq!(json!([last["left_out"], last["absent"]]), json!([2, ["dispatch"]]));
}

#[test]
#[ignore = "needs root and sshd"]
fn through_ssh_a_node_drops_out_and_returns_and_an_interrupted_trial_reports() {
    let mut air = Air::chain(2);
    air.join(&[0, 2]);
    let trust = format!("[trust]\ndispatch = ['{}']", air[2].key);
    air[1].configure(&trust);
    let mut air = air.started();
    let ssh = Ssh::serve(&mut air);
    // The remote shell sets a terminal's title as it starts, and so leaves a line unfinished.
    fs::write(ssh.config().with_file_name(".bashrc"), r"printf '\033]0;title\007'").unwrap();
    // A shell would take this path apart.
    let socket = air[2].path("a b'$c.sock");
    std::os::unix::fs::symlink(air[2].path("control.sock"), &socket).unwrap();
    let trial = Trial::new(&format!(
        "policies = ['5g-sos', 'm-help']\nrepeats = 1000\nwait-s = 1\nquiet-s = 0.1\ntimeout-s = 6
         nodes.caller.ssh = 'caller'
         nodes.flaky.ssh = 'relay-1'
         nodes.dispatch = {{ ssh = 'dispatch', socket = \"{}\" }}
         calls = [{{ from = 'caller' }}, {{ from = 'flaky' }}]",
        socket.display()
    ));
    let mut command = air.namespaces[ssh.home].command("env");
    command.arg(binary("mayday"));
    let mut running = trial.start(command, &["--ssh-config", ssh.config().to_str().unwrap()]);
    trial.says(&mut running, &["2 of 2 calls count"]);

    // Its sshd is told nothing, so only the lease can give the node back.
    air.namespaces[1].sh("ip link set eth0 down");
    trial.says(&mut running, &["flaky dropped out", "1 of 2 calls count"]);
    wait_until("the lease to end", || air[1].events().iter().any(|it| it["reason"] == "lease"));
    assert_eq!(air[1].status()["policy"], "adaptive");
    air.namespaces[1].sh("ip link set eth0 up");
    trial.says(&mut running, &["flaky is back", "2 of 2 calls count"]);

    running.signal(Signal::SIGINT);
    assert_eq!(running.0.wait().unwrap().code(), Some(130));
    let report = trial.report();
    assert_eq!((&report["ending"], &report["simulated"]), (&json!("interrupted"), &Value::Null));
    let runs = report["runs"].as_array().unwrap();
    let missed = runs.iter().find(|run| run["absent"] == json!(["flaky"])).unwrap();
    assert_eq!([&missed["calls"], &missed["left_out"]], [1, 1]);
    assert!(runs.iter().any(|run| run["delivered"] == 2), "{report}");
    assert!(report["nodes"].as_array().unwrap().iter().all(|node| node["restored"] == true));
    assert_says(&trial.read("said"), "flaky dropped out 1 time");
    assert_says(&trial.read("out/events-dispatch.jsonl"), r#""event":"delivered""#);
    wait_until_as_before(&air.nodes);
}
