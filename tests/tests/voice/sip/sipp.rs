//! sipp as the phone `desk`, following a scenario that is put together from `steps/`.

use std::fs;
use std::net::{SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use mayday_tests::edge::office;
use mayday_tests::node::Node;
use mayday_tests::process::Process;
use mayday_tests::{wait_for, wait_until};

pub const PASSWORD: &str = "sesame";

/// An edge node and a mesh node, both started.
pub struct Office {
    pub edge: Node,
    pub node: Node,
    pub gateway: SocketAddr,
    /// The same for each run, since the gateway calls the port that registered.
    port: u16,
}

pub struct Sipp {
    process: Process,
    log: PathBuf,
}

pub fn loopback() -> UdpSocket {
    UdpSocket::bind("127.0.0.1:0").unwrap()
}

/// A file's name, a response to wait for, `refuse STATUS`, or XML.
fn step(step: &str) -> String {
    let (name, status) = step.split_once(' ').unwrap_or((step, ""));
    let file = format!("tests/voice/sip/steps/{name}.xml");
    match step.parse::<u16>() {
        Ok(_) => format!("<recv response=\"{step}\"/>\n"),
        Err(_) if step.starts_with('<') => step.into(),
        Err(_) => fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(file))
            .unwrap()
            .replace("STATUS", status),
    }
}

impl Office {
    pub fn new(keys: &str, name: &str) -> Self {
        let phone = "[[calls.sip]]\nname = 'desk'\npassword-file = 'password'";
        let (edge, [node]) =
            office(&format!("sip-listen = '127.0.0.1:0'\n{keys}\n{phone}"), [name]);
        fs::write(edge.path("password"), format!("\u{feff}{PASSWORD}\r\n")).unwrap();
        let (edge, node) = (edge.started(), node.started());
        for node in [&edge, &node] {
            node.wait_for_links(true);
        }
        let gateway = edge.status()["sip_listen"].as_str().unwrap().parse().unwrap();
        Self { edge, node, gateway, port: loopback().local_addr().unwrap().port() }
    }

    /// `options` take the place of the defaults.
    pub fn sipp(&self, steps: &[&str], options: &[&str]) -> Sipp {
        let (scenario, log) = (self.edge.path("scenario.xml"), self.edge.path("sipp.log"));
        let steps = String::from_iter(steps.iter().map(|it| step(it)));
        // Unless the test has a socket of its own for the sound, sipp's is named.
        let own = options.contains(&"rtp");
        let steps = if own { steps } else { steps.replace("[rtp]", "[media_port]") };
        let xml = format!("<?xml version=\"1.0\"?>\n<scenario name=\"desk\">\n{steps}</scenario>");
        fs::write(&scenario, xml).unwrap();
        _ = fs::remove_file(&log);
        let mut command = Command::new("sipp");
        command.arg(self.gateway.to_string()).arg("-sf").arg(scenario);
        command.args(["-i", "127.0.0.1", "-bind_local", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]);
        command.args(["-p", &self.port.to_string(), "-m", "1", "-nostdin", "-rtp_echo"]);
        command.args(["-au", "desk", "-ap", PASSWORD, "-timeout", "60", "-timeout_error"]);
        command.args(["-trace_msg", "-message_file"]).arg(&log).args(options);
        command.current_dir(self.edge.path("")).stdout(Stdio::null());
        command.stderr(fs::File::create(log.with_extension("err")).unwrap());
        Sipp { process: Process::spawn(&mut command), log }
    }

    pub fn register(&self) {
        self.sipp(&["register", "200"], &[]).passes();
    }

    /// Starts a scenario that begins by being called.
    pub fn awaiting(&self, steps: &[&str]) -> Sipp {
        let (sipp, bound) = (self.sipp(steps, &[]), format!("0100007F:{:04X} ", self.port));
        wait_until("sipp", || fs::read_to_string("/proc/net/udp").unwrap().contains(&bound));
        sipp
    }
}

impl Sipp {
    /// The messages so far.
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_default()
    }

    #[track_caller]
    pub fn passes(mut self) -> String {
        let status = wait_for("sipp's end", || self.process.0.try_wait().unwrap());
        let errors = fs::read_to_string(self.log.with_extension("err")).unwrap();
        assert!(status.success(), "sipp: {status}\n{errors}\n{}", self.log());
        self.log()
    }
}
