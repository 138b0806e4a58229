//! The demo's nodes: real daemons in a temporary folder, all gone when the demo ends.

use std::fmt::Write;
use std::fs::{self, File};
use std::net::UdpSocket;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use mayday_api::control::Request;
use mayday_api::state;
use mayday_api::status::Status;
use mayday_proto::keys::NodeId;
use nix::sys::signal::{SigSet, Signal};
use tempfile::TempDir;

use crate::client::Node;

const START_LIMIT: Duration = Duration::from_secs(10);
/// Leaves room for a node's folder and socket within the limit on a socket's path.
const MAX_TEMP_PATH: usize = 50;

#[derive(Debug)]
pub struct Member {
    pub name: &'static str,
    pub id: NodeId,
    pub node: Node,
}

#[derive(Debug, Default)]
struct Running {
    daemons: Vec<(&'static str, Child)>,
    dir: Option<TempDir>,
}

impl Running {
    fn stop(&mut self, chosen: impl Fn(&str) -> bool) {
        for (_, mut daemon) in self.daemons.extract_if(.., |(name, _)| chosen(name)) {
            _ = (daemon.kill(), daemon.wait());
        }
    }

    fn clean_up(&mut self) {
        self.stop(|_| true);
        self.dir = None;
    }
}

#[derive(Debug)]
pub struct Cluster {
    pub members: Vec<Member>,
    running: Arc<Mutex<Running>>,
}

fn lock(running: &Mutex<Running>) -> MutexGuard<'_, Running> {
    running.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cluster {
    /// Starts a node for each name, the last as dispatch. Each pair in `hears` gets a multicast
    /// port of its own on `lo`, which is how the two hear each other and nobody else. The `hotspot`
    /// serves the guest page.
    pub fn start(
        names: &[&'static str],
        hears: &[[&str; 2]],
        hotspot: Option<&str>,
    ) -> anyhow::Result<Self> {
        let mut cluster = Self { members: Vec::new(), running: Arc::default() };
        cluster.clean_up_on_signal()?;
        // Held throughout, so that a signal never finds half a cluster.
        let mut running = lock(&cluster.running);
        let parent = Some(std::env::temp_dir()).filter(|d| d.as_os_str().len() <= MAX_TEMP_PATH);
        let dir = tempfile::Builder::new()
            .prefix("mayday-demo-")
            .tempdir_in(parent.unwrap_or("/tmp".into()))
            .context("cannot make a temporary folder; set TMPDIR")?;
        let root = running.dir.insert(dir).path().to_owned();
        let key = |name: &str| state::identity(&root.join(name)).map(|identity| identity.key());
        let ports = free_ports(hears.len())?;
        let dispatch = names.last().context("a cluster has nodes")?;
        for (name, north) in names.iter().zip(0..) {
            let (id, dir) = (key(name)?.id(), root.join(name));
            let mut config = format!(
                "name = '{name}'\nstate-dir = '.'\nsocket = 'control.sock'\n\
                 [trust]\ndispatch = ['{}']\n\
                 [sensors]\nmodem-manager = false\n\
                 position = {{ lat = {}, lon = -85.6206, accuracy-m = 5 }}\n",
                key(dispatch)?,
                44.7631 + 0.001 * f64::from(north)
            );
            for (_, port) in hears.iter().zip(&ports).filter(|(pair, _)| pair.contains(name)) {
                writeln!(config, "[[udp]]\ninterface = 'lo'\nport = {port}")?;
            }
            if name == dispatch {
                config += "[dispatch]\nlisten = '127.0.0.1:0'\n";
            }
            if hotspot == Some(name) {
                config += "[guest]\nlisten = '127.0.0.1:0'\nrun-by = 'the mayday demo'\n";
            }
            fs::write(dir.join("mayday.toml"), config)?;
            running.daemons.push((name, spawn(dir.clone())?));
            let node = Node::new(Some(dir.join("control.sock")));
            cluster.members.push(Member { name, id, node });
        }
        drop(running);
        let deadline = Instant::now() + START_LIMIT;
        for member in &cluster.members {
            wait_until_up(member, root.join(member.name).join("stderr"), deadline)?;
        }
        Ok(cluster)
    }

    fn clean_up_on_signal(&self) -> nix::Result<()> {
        let signals = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]);
        signals.thread_block()?;
        let running = Arc::clone(&self.running);
        std::thread::spawn(move || {
            let signal = signals.wait().unwrap_or(Signal::SIGINT);
            let mut running = lock(&running);
            running.clean_up();
            std::process::exit(128 + signal as i32);
        });
        Ok(())
    }

    pub fn kill(&self, name: &str) {
        lock(&self.running).stop(|running| running == name);
    }

    pub fn name_of(&self, id: NodeId) -> &'static str {
        self.members.iter().find(|member| member.id == id).map_or("a stranger", |found| found.name)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        lock(&self.running).clean_up();
    }
}

fn free_ports(count: usize) -> anyhow::Result<Vec<u16>> {
    let held: Result<Vec<_>, _> = (0..count).map(|_| UdpSocket::bind("127.0.0.1:0")).collect();
    let held = held.context("the demo needs the loopback interface; try `ip link set lo up`")?;
    held.iter().map(|socket| Ok(socket.local_addr()?.port())).collect()
}

fn spawn(dir: PathBuf) -> anyhow::Result<Child> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("demo-node").arg(dir.join("mayday.toml"));
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(dir.join("stderr"))?);
    command.process_group(0).spawn().context("cannot start a node")
}

fn wait_until_up(member: &Member, log: PathBuf, deadline: Instant) -> anyhow::Result<()> {
    let up = |status: Status| status.links.iter().all(|link| link.up);
    while !member.node.ask(&Request::Status {}).is_ok_and(|status| up(status.value)) {
        if Instant::now() > deadline {
            let said = fs::read_to_string(log).unwrap_or_default();
            bail!("the node {} did not come up. It said:\n{said}", member.name);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
