//! A real sshd in each node's namespace, with keys and a configuration of the test's own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::air::Air;
use crate::process::{Finished, Namespace, Process, binary};
use crate::wait_until;

/// The operator's computer, which reaches each node on `eth0`. The nodes do not hear each other
/// there.
#[derive(Debug)]
pub struct Ssh {
    servers: Vec<Process>,
    dir: TempDir,
    /// Its place among the air's namespaces.
    pub home: usize,
}

impl Ssh {
    /// Each node's name is a host in [`config`](Self::config). `mayday` finds that node there.
    pub fn serve(air: &mut Air) -> Self {
        let home = air.namespaces.len();
        air.namespaces.push(Namespace::create());
        let mut ssh = Self { servers: Vec::new(), dir: tempfile::tempdir().unwrap(), home };
        let dir = ssh.dir.path().display().to_string();
        for key in ["host", "user"].map(|name| format!("{dir}/{name}")) {
            Finished::of(Command::new("ssh-keygen").args(["-qt", "ed25519", "-N", "", "-f", &key]))
                .ok();
        }
        let host_key = fs::read_to_string(format!("{dir}/host.pub")).unwrap();
        fs::write(format!("{dir}/known_hosts"), format!("192.0.2.* {host_key}")).unwrap();
        for (at, namespace) in air.namespaces.iter().enumerate() {
            air.plug(at, "eth0");
            namespace.sh(&format!("ip address add {}/24 dev eth0", Air::address(at)));
        }
        let (mut hosts, programs) = (String::new(), binary("mayday").with_file_name(""));
        for (at, (node, namespace)) in air.nodes.iter().zip(&air.namespaces).enumerate() {
            air.join_on("eth0", &[at, home]);
            let (address, socket) = (Air::address(at), node.path("control.sock"));
            hosts += &format!("Host {}\nHostName {address}\n", node.name);
            let settings = format!(
                "ListenAddress {address}\nHostKey {dir}/host\nAuthorizedKeysFile {dir}/user.pub\n\
                 AuthenticationMethods publickey\nStrictModes no\nPermitUserRC no\nPidFile none\n\
                 SetEnv PATH={}:/usr/bin:/bin HOME={dir} MAYDAY_SOCKET={}\n",
                programs.display(),
                socket.display(),
            );
            fs::write(node.path("sshd_config"), settings).unwrap();
            // The mount is the namespace's own.
            namespace.sh("mount -t tmpfs tmpfs /run; mkdir /run/sshd");
            let mut sshd = namespace.command("/usr/sbin/sshd");
            sshd.arg("-Df").arg(node.path("sshd_config")).arg("-E").arg(node.path("sshd.log"));
            ssh.servers.push(Process::spawn(&mut sshd));
            wait_until("sshd", || namespace.sh("ss -Hltn").contains(":22 "));
        }
        let common = format!(
            "Host *\nIdentityFile {dir}/user\nIdentitiesOnly yes\nIdentityAgent none\n\
             UserKnownHostsFile {dir}/known_hosts\nGlobalKnownHostsFile /dev/null\n"
        );
        fs::write(ssh.config(), hosts + &common).unwrap();
        ssh
    }

    pub fn config(&self) -> PathBuf {
        self.dir.path().join("config")
    }
}
