//! Each UDP link's interface, and whether multicast gets through it.

use mayday_api::config::{Config, Udp};
use mayday_api::host::interfaces::{self, Interface};
use mayday_api::host::multicast::Binding;

use super::finding::{Check, Finding};
use crate::tools::iw;

const RADIO: Check = Check("wi-fi");

pub fn radios(config: &Config) -> Vec<Finding> {
    let found = interfaces::scan().unwrap_or_default();
    let mut findings = Vec::new();
    for udp in &config.links.udp {
        let (guests, names): (Vec<_>, Vec<_>) =
            udp.interfaces(&found).into_iter().partition(|name| {
                udp.interface.is_none() && serves_guests(config, name, &found[*name])
            });
        let remedy = "plug in a Wi-Fi adapter, or name another interface under [[udp]]";
        match (names.is_empty(), guests.is_empty()) {
            (true, true) => {
                findings.push(RADIO.problem("this host has no Wi-Fi interface", remedy))
            }
            (true, false) => findings.push(RADIO.warning(
                "the guests' radio is this host's only one, so no mesh is on Wi-Fi",
                remedy,
            )),
            (false, _) => {}
        }
        findings.extend(names.iter().flat_map(|name| link(udp, name, found.get(*name))));
    }
    findings
}

fn link(udp: &Udp, name: &str, interface: Option<&Interface>) -> Vec<Finding> {
    let is_wifi = interface.is_some_and(|interface| interface.wifi.is_some());
    let binding = match Binding::new(udp.group, interface) {
        Ok(binding) => binding,
        Err(why) => {
            let remedy = match interface {
                None => "plug it in, or name another under [[udp]]; `ip link` lists them".into(),
                Some(it) if it.running => "give it an address; IPv6 needs only to be on".into(),
                Some(_) if is_wifi => format!("sudo mayday setup --wifi {name}"),
                Some(_) => format!("sudo ip link set {name} up"),
            };
            return vec![RADIO.problem(format!("{name}: {why}"), remedy)];
        }
    };
    let (check, group) = (Check("multicast"), udp.group);
    let firewall = format!("let UDP port {} in and out on {name}, in the firewall", group.port());
    let multicast = match binding.loops_back() {
        Ok(true) => check.ok(format!("{group} passes on {name}")),
        Ok(false) => check.problem(format!("{group} is not received on {name}"), firewall),
        Err(error) => check.problem(format!("{group} cannot be used on {name}: {error}"), firewall),
    };
    is_wifi.then(|| mode(name)).into_iter().chain([multicast]).collect()
}

fn kind(info: &str) -> &str {
    info.lines().find_map(|line| line.trim().strip_prefix("type ")).unwrap_or("unknown")
}

/// The node leaves such an interface out of a link that names none.
fn serves_guests(config: &Config, name: &str, interface: &Interface) -> bool {
    config.guest.as_ref().is_some_and(|guest| {
        interface.addresses.contains(&guest.listen.ip())
            || iw(&["dev", name, "info"]).is_some_and(|info| kind(&info) == "AP")
    })
}

fn mode(name: &str) -> Finding {
    let Some(info) = iw(&["dev", name, "info"]) else {
        return RADIO.warning(format!("{name}'s mode cannot be read"), "install iw");
    };
    let kind = kind(&info);
    if iw(&["dev", name, "get", "power_save"]).is_some_and(|said| said.trim().ends_with(": on")) {
        let message = format!("{name} saves power, so it misses or delays multicast");
        return RADIO.warning(message, format!("sudo iw dev {name} set power_save off"));
    }
    match kind {
        "managed" => RADIO.warning(
            format!("{name} depends on an access point, and is cut off if that fails"),
            format!("sudo mayday setup --wifi {name}"),
        ),
        _ => RADIO.ok(format!("{name} is up as {kind}")),
    }
}
