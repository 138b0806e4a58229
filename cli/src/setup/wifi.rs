//! The files and commands that put an interface into the mesh, and take it out again.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;
use mayday_text::strict::within;
use serde::{Deserialize, Deserializer, Serialize};

use super::cell;
use super::plan::{Step, WRITTEN_BY};

const NETWORK_MANAGER: &str = "etc/NetworkManager/conf.d/90-mayday.conf";
const NETWORKD: &str = "etc/systemd/network/00-mayday.network";
const UNIT: &str = "mayday-wifi.service";

/// Text that needs no quoting in a unit, a glob or a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Word<const MAX: usize>(String);

pub type Interface = Word<15>;

impl<const MAX: usize> FromStr for Word<MAX> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        if plain && text.len() <= MAX && text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
            return Ok(Self(text.into()));
        }
        Err(format!(
            "expected 1 to {MAX} letters and digits, perhaps with . _ or - after the first"
        ))
    }
}

impl<const MAX: usize> TryFrom<String> for Word<MAX> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.trim().parse()
    }
}

impl<const MAX: usize> fmt::Display for Word<MAX> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Channel(u16);

impl Channel {
    pub fn mhz(self) -> u16 {
        2407 + 5 * self.0
    }

    /// Phones in North America cannot use 12 or 13.
    pub fn farthest(self) -> Self {
        Self(if self.0 <= 6 { 11 } else { 1 })
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0.abs_diff(other.0) < 5
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Channel {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.parse().ok().filter(|number| (1..=13).contains(number));
        number.map(Self).ok_or("expected a channel from 1 to 13")
    }
}

impl<'de> Deserialize<'de> for Channel {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, 1..=13).map(Self)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Ad hoc
    Ibss,
    /// 802.11s
    Mesh,
}

/// What a team's nodes must have alike.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "[wifi]")]
pub struct Network {
    pub mode: Mode,
    pub network: Word<32>,
    pub channel: Channel,
}

impl Default for Network {
    fn default() -> Self {
        Self { mode: Mode::Ibss, network: Word("mayday".into()), channel: Channel(1) }
    }
}

/// It reads what strangers broadcast, so it may do little but configure networks.
const KEEPER_SANDBOX: &str = "\
DynamicUser=yes
AmbientCapabilities=CAP_NET_ADMIN
CapabilityBoundingSet=CAP_NET_ADMIN
RestrictAddressFamilies=AF_NETLINK AF_UNIX
SystemCallFilter=@system-service";

/// systemd's name for the interface, which is active while that is plugged in.
pub fn device_unit(interface: &Interface) -> String {
    format!("sys-subsystem-net-devices-{}.device", interface.0.replace('-', r"\x2d"))
}

fn unit(interface: &Interface, Network { mode, network, channel }: &Network) -> String {
    let mhz = channel.mhz();
    let (kind, join, afterwards) = match mode {
        Mode::Ibss => (
            "ibss",
            format!("ibss join {network} {mhz} fixed-freq {}", cell::FIRST),
            format!(
                "ExecStart=mayday setup --keep-cell {interface} --network {network} --channel {}\n\
                 {KEEPER_SANDBOX}",
                channel.0
            ),
        ),
        Mode::Mesh => (
            "mp",
            // 802.11s would otherwise flood every multicast frame by itself.
            format!("mesh join {network} freq {mhz} mesh_fwding=0"),
            "Type=oneshot\nRemainAfterExit=yes".into(),
        ),
    };
    let device = device_unit(interface);
    let supplicant = format!("wpa_supplicant@{interface}.service");
    format!(
        "{WRITTEN_BY}
[Unit]
Description=mayday's Wi-Fi network on {interface}
BindsTo={device}
Conflicts={supplicant}
After={device} {supplicant}
StartLimitIntervalSec=0

[Service]
Restart=on-failure
RestartSec=5
ExecStartPre=-+rfkill unblock wlan
ExecStartPre=+ip link set dev {interface} down
ExecStartPre=+iw dev {interface} set type {kind}
ExecStartPre=-+sysctl -qw net/ipv6/conf/{interface}/disable_ipv6=0
# NetworkManager and wpa_supplicant may have left it with no IPv6 address, and dormant.
ExecStartPre=+ip link set dev {interface} addrgenmode eui64 mode default
ExecStartPre=+ip link set dev {interface} up
ExecStartPre=+iw dev {interface} {join}
# A driver with no power saving in this mode refuses.
ExecStartPre=-+iw dev {interface} set power_save off
{afterwards}
ExecStop=-+ip link set dev {interface} down
ExecStop=-+iw dev {interface} set type managed

[Install]
WantedBy={device}
"
    )
}

/// Either may be absent, or not running.
pub fn tell_managers() -> [Step; 3] {
    [
        Step::run("systemctl daemon-reload"),
        Step::try_run("systemctl try-reload-or-restart NetworkManager.service"),
        Step::try_run("systemctl try-reload-or-restart systemd-networkd.service"),
    ]
}

fn paths() -> [String; 3] {
    [NETWORK_MANAGER.into(), NETWORKD.into(), format!("etc/systemd/system/{UNIT}")]
}

/// The files that tell NetworkManager and systemd-networkd to leave the interface alone.
pub fn unmanaged(interface: &Interface) -> [String; 2] {
    [
        format!("{WRITTEN_BY}\n[keyfile]\nunmanaged-devices+=interface-name:{interface}\n"),
        format!("{WRITTEN_BY}\n[Match]\nName={interface}\n\n[Link]\nUnmanaged=yes\n"),
    ]
}

pub fn take(interface: &Interface, network: &Network) -> Vec<Step> {
    let [network_manager, networkd] = unmanaged(interface);
    let texts = [network_manager, networkd, unit(interface, network)];
    let files = paths().into_iter().zip(texts).map(|(path, text)| Step::Write { path, text });
    let start = [Step::Enable(UNIT), Step::run(&format!("systemctl restart {UNIT}"))];
    files.chain(tell_managers()).chain(start).collect()
}

pub fn give_back(interface: &Interface) -> Vec<Step> {
    let stop = [Step::try_run(&format!("systemctl stop {UNIT}")), Step::Disable(UNIT)];
    let up = Step::try_run(&format!("ip link set dev {interface} up"));
    stop.into_iter().chain(paths().map(Step::Remove)).chain([up]).chain(tell_managers()).collect()
}

/// From the kernel's two routing tables, as `/proc/net` gives them.
pub fn carries_default_route(interface: &Interface, ipv4: &str, ipv6: &str) -> bool {
    let is_default = |line: &str| match Vec::from_iter(line.split_whitespace())[..] {
        [name, "00000000", _, _, _, _, _, "00000000", ..] => name == interface.0,
        [_, "00", _, _, _, _, _, _, _, name] => name == interface.0,
        _ => false,
    };
    ipv4.lines().chain(ipv6.lines()).any(is_default)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_default_route_is_told_from_a_subnets() {
        let ipv4 = "wlan0\t00000000\t010200C0\t0003\t0\t0\t600\t00000000\t0\t0\t0\n\
                    wlan1\t000200C0\t00000000\t0001\t0\t0\t600\t00FFFFFF\t0\t0\t0";
        let row = |prefix, name| {
            let zero = "0".repeat(32);
            format!("{zero} {prefix} {zero} 00 {zero} 00000400 00000001 00000000 00000003 {name}\n")
        };
        let ipv6 = row("40", "wlan1") + &row("00", "wlan2");
        let carries = |name: &str| carries_default_route(&name.parse().unwrap(), ipv4, &ipv6);
        assert_eq!(["wlan0", "wlan1", "wlan2"].map(carries), [true, false, true]);
    }
}
