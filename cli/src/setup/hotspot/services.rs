//! The hotspot's three services, and their files. They are apart from Debian's own hostapd and
//! dnsmasq services, which stay as they are.

use anyhow::ensure;

use super::firewall::{self, DHCP_PORT, DNS_PORT, TABLE};
use super::{Hotspot, PAGE};
use crate::output::tell;
use crate::setup::plan::{Host, WRITTEN_BY};
use crate::setup::wifi::{self, Channel, Interface};

/// It starts the other two, and they stop whenever it does.
pub const FIREWALL: &str = "mayday-hotspot.service";
pub const HOSTAPD: &str = "mayday-hostapd.service";
pub const DNSMASQ: &str = "mayday-dnsmasq.service";

const RULES: &str = "etc/mayday/hotspot.nft";
const HOSTAPD_FILE: &str = "etc/mayday/hostapd.conf";
const DNSMASQ_FILE: &str = "etc/mayday/dnsmasq.conf";
/// Each program, and its Debian package. The package `dnsmasq` would start a server of its own.
const PROGRAMS: [(&str, &str); 3] =
    [("hostapd", "hostapd"), ("dnsmasq", "dnsmasq-base"), ("nft", "nftables")];

/// An image can still get its packages before it boots.
pub fn check_programs(host: &Host) -> anyhow::Result<()> {
    let is_installed = |program| {
        let folders = ["usr/local/sbin", "usr/local/bin", "usr/sbin", "usr/bin", "sbin"];
        folders.iter().any(|folder| host.root.join(folder).join(program).exists())
    };
    let missing = PROGRAMS.iter().filter(|(program, _)| !is_installed(program));
    let missing = Vec::from_iter(missing.map(|(_, package)| *package)).join(" ");
    if !missing.is_empty() {
        let install = format!("`sudo apt install {missing}`");
        ensure!(!host.live, "a hotspot needs more packages; run {install}, and then this again");
        tell(&format!("The hotspot will not start until you run {install} on that system."));
    }
    Ok(())
}

pub fn paths() -> [String; 9] {
    let unit = |name| format!("etc/systemd/system/{name}");
    [
        "etc/NetworkManager/conf.d/90-mayday-hotspot.conf".into(),
        "etc/systemd/network/00-mayday-hotspot.network".into(),
        RULES.into(),
        HOSTAPD_FILE.into(),
        DNSMASQ_FILE.into(),
        unit(FIREWALL),
        unit(HOSTAPD),
        unit(DNSMASQ),
        unit("maydayd.service.d/50-hotspot.conf"),
    ]
}

/// Each path, with its text.
pub fn files(hotspot: &Hotspot, channel: Channel) -> Vec<(String, String)> {
    let interface = &hotspot.interface;
    let [network_manager, networkd] = wifi::unmanaged(interface);
    let texts = [
        network_manager,
        networkd,
        firewall::rules(interface),
        hostapd(hotspot, channel),
        dnsmasq(interface),
        firewall_unit(interface),
        server_unit("access point", &format!("ExecStart=hostapd /{HOSTAPD_FILE}")),
        server_unit(
            "DHCP and DNS",
            &format!(
                "ExecStart=dnsmasq --keep-in-foreground --conf-file=/{DNSMASQ_FILE}\n\
                 RuntimeDirectory=mayday-dnsmasq\nRuntimeDirectoryPreserve=restart"
            ),
        ),
        format!(
            "{WRITTEN_BY}\n[Service]\n# For the guests' page, on port 80.\n\
             AmbientCapabilities=CAP_NET_BIND_SERVICE\nCapabilityBoundingSet=CAP_NET_BIND_SERVICE\n"
        ),
    ];
    paths().into_iter().zip(texts).collect()
}

fn hostapd(Hotspot { interface, name, country, .. }: &Hotspot, channel: Channel) -> String {
    let ssid = hex::encode(name.as_str());
    let country =
        country.as_ref().map(|it| format!("country_code={}\nieee80211d=1\n", it.as_str()));
    let country = country.unwrap_or_default();
    format!(
        "{WRITTEN_BY}
interface={interface}
# The network's name, in hex.
ssid2={ssid}
utf8_ssid=1
hw_mode=g
channel={channel}
{country}ieee80211n=1
wmm_enabled=1
# Nothing passes from one guest to another.
ap_isolate=1
# Some radios have room for few phones, so one that has left is soon forgotten.
ap_max_inactivity=60
"
    )
}

fn dnsmasq(interface: &Interface) -> String {
    let address = PAGE.ip();
    let [a, b, c, _] = address.octets();
    format!(
        "{WRITTEN_BY}
interface={interface}
except-interface=lo
bind-interfaces
pid-file=
# The firewall passes the guests' ports 53 and 67 on to these.
port={DNS_PORT}
dhcp-alternate-port={DHCP_PORT},68

# Every name is the page, and no other server is asked.
no-resolv
no-hosts
address=/#/{address}
local=/#/

dhcp-range={a}.{b}.{c}.2,{a}.{b}.{c}.254,255.255.255.0,10m
dhcp-option=option:dns-server,{address}
dhcp-authoritative
dhcp-leasefile=/run/mayday-dnsmasq/leases
# A guest may not give a name to its own address.
dhcp-ignore-names
# A ping before each lease would make a crowd wait.
no-ping
quiet-dhcp
"
    )
}

/// The table lasts just as long as the `nft` that loaded it, so that is the unit's main process.
/// The unit has started only once the table is there.
fn firewall_unit(interface: &Interface) -> String {
    let (device, address) = (wifi::device_unit(interface), PAGE.ip());
    let supplicant = format!("wpa_supplicant@{interface}.service");
    format!(
        r#"{WRITTEN_BY}
[Unit]
Description=mayday's hotspot on {interface}, and its firewall
BindsTo={device}
Conflicts={supplicant}
After={device} {supplicant} nftables.service
Wants={HOSTAPD} {DNSMASQ}
StartLimitIntervalSec=0

[Service]
Restart=always
RestartSec=5
# A saved ruleset may have brought back a copy of the table.
ExecStartPre=nft "add table {TABLE}; delete table {TABLE}"
ExecStartPre=nft --check --file /{RULES}
ExecStart=bash -c 'exec nft --interactive < <(echo include \\"/{RULES}\\"; exec sleep infinity)'
ExecStartPost=sh -c 'until sleep 1 && nft list table {TABLE} >/dev/null; do :; done'
ExecStartPost=-rfkill unblock wlan
# NetworkManager and wpa_supplicant may have left it dormant, and with an address.
ExecStartPost=ip link set dev {interface} down mode default
ExecStartPost=ip address flush dev {interface}
ExecStartPost=ip address add {address}/24 broadcast + dev {interface}
ExecStopPost=-ip link set dev {interface} down
ExecStopPost=-ip address flush dev {interface}
ExecStopPost=-iw dev {interface} set type managed

[Install]
WantedBy={device}
"#
    )
}

/// These servers read what strangers send, so they do not run as root.
fn server_unit(job: &str, lines: &str) -> String {
    format!(
        "{WRITTEN_BY}
[Unit]
Description=mayday's hotspot: {job}
BindsTo={FIREWALL}
After={FIREWALL}
StartLimitIntervalSec=0

[Service]
Type=exec
{lines}
Restart=always
RestartSec=5
DynamicUser=yes
AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW
CapabilityBoundingSet=CAP_NET_ADMIN CAP_NET_RAW
"
    )
}
