//! Where files are when the configuration does not say.

use std::env;
use std::path::{Path, PathBuf};

use nix::unistd::geteuid;

const SYSTEM_SOCKET: &str = "/run/mayday/control.sock";

/// The XDG specification has a relative path in any of its variables ignored.
fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute())
}

fn user_dir(name: &str, under_home: &str) -> Option<PathBuf> {
    variable(name).or_else(|| Some(env::home_dir()?.join(under_home))).map(|dir| dir.join("mayday"))
}

pub(super) fn config_files() -> impl Iterator<Item = PathBuf> {
    let dirs = [Some("/etc/mayday".into()), user_dir("XDG_CONFIG_HOME", ".config")];
    dirs.into_iter().flatten().map(|dir| dir.join("mayday.toml"))
}

pub(super) fn state_dir() -> PathBuf {
    let own = if geteuid().is_root() { None } else { user_dir("XDG_STATE_HOME", ".local/state") };
    // systemd sets this for a unit with `StateDirectory=`.
    variable("STATE_DIRECTORY").or(own).unwrap_or_else(|| "/var/lib/mayday".into())
}

/// A user with no runtime directory gets the socket in their state directory.
fn user_socket() -> Option<PathBuf> {
    let logind = || Some(PathBuf::from(format!("/run/user/{}", geteuid()))).filter(|d| d.is_dir());
    let runtime = variable("XDG_RUNTIME_DIR").or_else(logind).map(|dir| dir.join("mayday"));
    Some(runtime.or_else(|| user_dir("XDG_STATE_HOME", ".local/state"))?.join("control.sock"))
}

pub(super) fn daemon_socket() -> PathBuf {
    let of_unit = variable("RUNTIME_DIRECTORY").map(|dir| dir.join("control.sock"));
    let own = if geteuid().is_root() { None } else { user_socket() };
    of_unit.or(own).unwrap_or_else(|| SYSTEM_SOCKET.into())
}

/// Where a client looks for a node, in order.
pub fn client_sockets() -> Vec<PathBuf> {
    user_socket().into_iter().chain([SYSTEM_SOCKET.into()]).collect()
}

/// A relative path starts from `base`, and `~` is the home folder.
pub fn resolve(base: &Path, path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => base.join(path),
    }
}
