//! The guests' page, and the hotspot that `setup --hotspot` puts in front of it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use mayday_api::config::Config;
use mayday_api::host::interfaces;
use mayday_api::status::Status;
use mayday_text::printable;

use super::finding::{Check, Finding};
use crate::setup::hotspot::{DNSMASQ, FIREWALL, HOSTAPD, PAGE};

const PAGE_CHECK: Check = Check("guest page");
const PROBE_WAIT: Duration = Duration::from_secs(5);
/// What Android asks, to learn whether a network has a sign-in page.
const PROBE: &str = "GET /generate_204 HTTP/1.1\r\nHost: connectivitycheck.gstatic.com\r\n\
                     Connection: close\r\n\r\n";

pub fn findings(config: &Config, status: Option<&Status>) -> Vec<Finding> {
    let Some(guest) = &config.guest else { return Vec::new() };
    // The configuration may leave the port to the kernel.
    let running = status.and_then(|status| status.guest_listen.as_ref()?.parse().ok());
    let listen = running.unwrap_or(guest.listen);
    let found = interfaces::scan().unwrap_or_default();
    let holder = found.iter().find(|(_, it)| it.addresses.contains(&listen.ip()));
    let holder = holder.map(|(name, _)| name.as_str());
    let mut findings = Vec::new();
    if listen == PAGE.into() && Path::new("/etc/systemd/system").join(FIREWALL).exists() {
        findings.extend([
            service("firewall", FIREWALL, "guests can reach only DHCP, DNS and the page"),
            access_point(holder),
            service("dnsmasq", DNSMASQ, "it gives guests their addresses"),
        ]);
    } else if !listen.ip().is_loopback() {
        findings.push(Check("firewall").warning(
            "mayday did not set up the guests' network, so guests may reach more than the page",
            "sudo mayday setup --hotspot INTERFACE, unless you have a firewall of your own",
        ));
    }
    let is_own = holder.is_some() || listen.ip().is_unspecified() || listen.ip().is_loopback();
    findings.push(if is_own {
        page(listen)
    } else {
        PAGE_CHECK.problem(
            format!("no interface has the address {}", listen.ip()),
            "plug the hotspot's adapter in, or run `sudo mayday setup --hotspot INTERFACE`",
        )
    });
    if config.sensors.position.is_none() && status.is_some_and(|it| it.position.is_none()) {
        findings.push(Check("guest position").warning(
            "this node has no position, so a guest's call has none unless the guest types one",
            "set [sensors] position, or give the node a GPS receiver",
        ));
    }
    findings
}

fn restart(unit: &str) -> String {
    format!("sudo systemctl restart {FIREWALL}; `journalctl -u {unit}` says why it stopped")
}

/// The firewall's table lasts just as long as its unit, so this needs no root to check it.
fn service(check: &'static str, unit: &str, job: &str) -> Finding {
    let asked = Command::new("systemctl").args(["is-active", unit]).output();
    if asked.is_ok_and(|asked| asked.status.success()) {
        return Check(check).ok(format!("it is running, and {job}"));
    }
    Check(check).problem(format!("{unit} is not running, so no guest can call"), restart(unit))
}

/// hostapd may run and yet have no network, as when the radio is blocked.
fn access_point(interface: Option<&str>) -> Finding {
    let info = interface.and_then(|name| crate::tools::iw(&["dev", name, "info"]));
    let info = info.unwrap_or_default();
    let field = |name| info.lines().find_map(|line| line.trim().strip_prefix(name));
    match (interface, field("type "), field("ssid ")) {
        (Some(interface), Some("AP"), Some(_)) => {
            service("hostapd", HOSTAPD, &format!("{interface} is an access point"))
        }
        _ => Check("hostapd").problem("the guests' network is not on the air", restart(HOSTAPD)),
    }
}

fn page(listen: SocketAddr) -> Finding {
    let remedy = "sudo systemctl restart maydayd; see that no other web server has that port";
    match probe(listen) {
        Ok(line) if line.split(' ').nth(1) == Some("302") => {
            PAGE_CHECK.ok(format!("a phone's probe is sent on to the page at {listen}"))
        }
        Ok(line) => PAGE_CHECK.problem(
            format!("{listen} answers a phone's probe with \"{}\", not 302", printable(&line)),
            remedy,
        ),
        Err(error) => PAGE_CHECK.problem(format!("{listen} does not answer: {error}"), remedy),
    }
}

/// The first line of the answer.
fn probe(mut listen: SocketAddr) -> io::Result<String> {
    if listen.ip() == Ipv4Addr::UNSPECIFIED {
        listen.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let mut stream = TcpStream::connect_timeout(&listen, PROBE_WAIT)?;
    stream.set_read_timeout(Some(PROBE_WAIT))?;
    stream.write_all(PROBE.as_bytes())?;
    let mut line = String::new();
    BufReader::new(stream.take(80)).read_line(&mut line)?;
    Ok(line.trim().into())
}
