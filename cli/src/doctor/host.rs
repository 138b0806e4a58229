//! Trust, the desk, rfkill, position, disk and the key's permissions.

use std::fs;
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use mayday_api::config::Config;
use mayday_api::status::Status;
use nix::sys::statvfs::{FsFlags, statvfs};

use super::finding::{Check, Finding};

/// Room for the event log at its default size, and for a full table of incidents.
const ENOUGH_MIB: u64 = 64;
/// A fix that is older than this no longer says where the caller is.
const STALE_FIX_S: u64 = 60;

pub fn trust(config: &Config, status: Option<&Status>) -> Finding {
    let (check, listed) = (Check("trust"), &config.engine.trust.dispatch);
    if status.is_some_and(|status| listed.iter().any(|key| !status.dispatch_keys.contains(key))) {
        let message = "the configuration has dispatch keys that the running node has not read";
        return check.problem(message, "sudo systemctl reload maydayd");
    }
    match (listed.len(), config.engine.dispatch) {
        (_, true) => check.ok("this node is a dispatch"),
        (0, false) if !config.engine.trust.vehicles.is_empty() => check.warning(
            "only vehicles are trusted, so this unit gives warnings but has no dispatch to call",
            "if the team has a dispatch, run `sudo mayday setup --team FILE` with its file",
        ),
        (0, false) => check.problem(
            "no dispatch key is trusted, so this node's own calls can never be shown as delivered",
            "sudo mayday setup --team FILE, with the file that dispatch's `mayday setup --export \
             FILE` wrote",
        ),
        (keys, false) => check.ok(format!("dispatch keys trusted: {keys}")),
    }
}

/// `None` unless other hosts can reach a desk here. The node itself warns if it has no certificate.
pub fn desk(config: &Config, status: Option<&Status>) -> Option<Finding> {
    if config.dispatch.as_ref()?.listen.ip().is_loopback() {
        return None;
    }
    if config.https.allow_plain {
        return Some(Check("desk").warning(
            "other hosts may send their tokens over plain HTTP",
            "unless the network is private, as a VPN is, remove [dispatch] allow-plain-http",
        ));
    }
    let sha256 = &status?.certificate.as_ref()?.sha256;
    Some(Check("desk").ok(format!("other hosts must use HTTPS; its SHA-256 is {sha256}")))
}

/// `switches` is the kernel's folder of them.
pub fn rfkill(config: &Config, switches: &Path) -> Vec<Finding> {
    let check = Check("rfkill");
    let blocked = fs::read_dir(switches).into_iter().flatten().flatten().filter_map(|switch| {
        let read = |file| fs::read_to_string(switch.path().join(file)).unwrap_or_default();
        let (kind, name) = (read("type").trim().to_owned(), read("name").trim().to_owned());
        let used = match &*kind {
            "wlan" => !config.links.udp.is_empty() || config.guest.is_some(),
            "bluetooth" => {
                config.links.ble.iter().any(|it| it.adapter.as_ref().is_none_or(|it| *it == name))
            }
            _ => false,
        };
        let country = "; a Raspberry Pi also needs its Wi-Fi country, from `sudo raspi-config`";
        let remedy = match (read("hard").trim(), read("soft").trim()) {
            ("1", _) => "turn the device's radio switch on".into(),
            (_, "1") => {
                format!("sudo rfkill unblock {kind}{}", if kind == "wlan" { country } else { "" })
            }
            _ => return None,
        };
        used.then(|| check.problem(format!("{name} is blocked"), remedy))
    });
    let blocked = Vec::from_iter(blocked);
    if blocked.is_empty() { vec![check.ok("no radio in use is blocked")] } else { blocked }
}

pub fn position(config: &Config, status: Option<&Status>) -> Finding {
    let (check, sensors) = (Check("position"), &config.sensors);
    let or_survey = "or, for a node that stays put, set [sensors] position";
    if sensors.position.is_some() {
        return check.ok("it is set in the configuration");
    }
    let Some(gpsd) = &sensors.gpsd else {
        let remedy = format!("set [sensors] gpsd {or_survey}");
        return check.warning("gpsd is off, so calls have no position unless one is typed", remedy);
    };
    let mut addresses = gpsd.to_socket_addrs().into_iter().flatten();
    if !addresses.any(|it| TcpStream::connect_timeout(&it, Duration::from_secs(2)).is_ok()) {
        let remedy = format!("install gpsd and plug in a receiver, {or_survey}");
        return check.warning(format!("gpsd does not answer at {gpsd}"), remedy);
    }
    let Some(status) = status else { return check.ok("gpsd answers") };
    match status.position.as_ref().filter(|fix| fix.age_s.is_none_or(|age| age <= STALE_FIX_S)) {
        Some(_) => check.ok("gpsd gives a fix"),
        None => check.warning(
            format!("no fresh fix: {}", status.position_problem.as_deref().unwrap_or("none came")),
            "give the receiver a view of the sky, and see that DEVICES in /etc/default/gpsd names it",
        ),
    }
}

pub fn disk(state_dir: &Path) -> Finding {
    let (check, dir) = (Check("disk"), state_dir.display());
    let Some(disk) = state_dir.ancestors().find_map(|dir| statvfs(dir).ok()) else {
        return check
            .problem(format!("{dir} cannot be reached"), "set `state-dir` to another folder");
    };
    let free_mib =
        (disk.blocks_available() as f64 * disk.fragment_size() as f64 / 1_048_576.0) as u64;
    let (message, remedy) = (format!("{free_mib} MiB are free for {dir}"), "delete files there");
    match free_mib {
        _ if disk.flags().contains(FsFlags::ST_RDONLY) => check.problem(
            format!("{dir} is read-only, so a call would not outlive a restart"),
            "set `state-dir` to a writable disk; if this one turned read-only itself, replace it",
        ),
        0 => check.problem(message, remedy),
        1..ENOUGH_MIB => check.warning(message, remedy),
        _ => check.ok(message),
    }
}

pub fn key(state_dir: &Path) -> Finding {
    let (check, path) = (Check("permissions"), state_dir.join(mayday_api::state::KEY_FILE));
    let (shown, dir) = (path.display(), state_dir.display());
    match fs::metadata(state_dir).and_then(|dir| Ok((dir, fs::metadata(&path)?))) {
        Ok((_, key)) if key.mode() & 0o077 != 0 => {
            check.problem("other users may read the node's key", format!("sudo chmod 600 {shown}"))
        }
        Ok((folder, key)) if folder.uid() != key.uid() => check.problem(
            "the node's key belongs to another user than its folder does",
            format!("sudo chown -R --reference={dir} {dir}"),
        ),
        Ok(_) => check.ok("only its owner may read the node's key"),
        Err(_) => check.ok(format!("this user cannot read a key in {dir}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_blocked_radio_that_is_in_use_is_a_problem() {
        let switches = tempfile::tempdir().unwrap();
        for (name, kind, soft, hard) in
            [("phy0", "wlan", 1, 0), ("hci0", "bluetooth", 1, 1), ("hci1", "bluetooth", 0, 0)]
        {
            let switch = switches.path().join(name);
            fs::create_dir(&switch).unwrap();
            let (soft, hard) = (soft.to_string(), hard.to_string());
            for (file, text) in [("name", name), ("type", kind), ("soft", &soft), ("hard", &hard)] {
                fs::write(switch.join(file), format!("{text}\n")).unwrap();
            }
        }
        let remedies = ["", "[[ble]]", "[[ble]]\nadapter = 'hci1'"].map(|text| {
            let findings = rfkill(&Config::parse(text, Path::new("/")).unwrap(), switches.path());
            assert_eq!(findings.len(), 1);
            findings[0].remedy.clone().unwrap_or_default()
        });
        assert!(remedies[0].starts_with("sudo rfkill unblock wlan"));
        assert_eq!(remedies[1..], ["turn the device's radio switch on", ""]);
    }
}
