//! The nftables rules that keep guests to DHCP, DNS and the page.

use super::PAGE;
use crate::setup::plan::WRITTEN_BY;
use crate::setup::wifi::Interface;

pub const TABLE: &str = "inet mayday_hotspot";
/// Another dnsmasq on this host may hold the usual ports on every address. So the hotspot's has
/// these, and the rules rewrite the ports. That needs no table of connections, which a guest could
/// fill.
pub const DNS_PORT: u16 = 4953;
pub const DHCP_PORT: u16 = 4967;

pub fn rules(interface: &Interface) -> String {
    let (address, http) = (PAGE.ip(), PAGE.port());
    let guests = format!("ip saddr {address}/24 ip daddr {address}");
    format!(
        r#"{WRITTEN_BY}
table {TABLE} {{
    # Only the process that loaded this table can change it. `nft flush ruleset` leaves it alone.
    flags owner

    chain prerouting {{
        type filter hook prerouting priority raw
        iifname "{interface}" meta nfproto ipv4 udp dport 53 udp dport set {DNS_PORT}
        iifname "{interface}" meta nfproto ipv4 udp dport 67 udp dport set {DHCP_PORT}
    }}

    chain input {{
        type filter hook input priority filter
        iifname != "{interface}" accept
        meta nfproto ipv4 udp dport {DHCP_PORT} accept
        {guests} udp dport {DNS_PORT} accept
        {guests} tcp dport {http} accept
        # A phone tries HTTPS and encrypted DNS first, and should not wait for them.
        {guests} tcp dport {{ 53, 443, 853 }} reject with tcp reset
        drop
    }}

    chain forward {{
        type filter hook forward priority filter
        iifname "{interface}" drop
        oifname "{interface}" drop
    }}

    chain output {{
        type filter hook output priority raw
        oifname != "{interface}" accept
        meta nfproto ipv4 udp sport {DNS_PORT} udp sport set 53 accept
        meta nfproto ipv4 udp sport {DHCP_PORT} udp sport set 67 accept
        ip saddr {address} tcp sport {{ 53, {http}, 443, 853 }} accept
        drop
    }}
}}
"#
    )
}
