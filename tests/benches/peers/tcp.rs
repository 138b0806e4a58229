//! The kernel's TCP, set to send again as soon as it can.

use crate::setup::Setup;

/// Keys under `net.ipv4`. A kernel that lacks one goes without it.
const SYSCTLS: [(&str, u32); 2] = [
    // A stream with few segments in flight does not double its timeout.
    ("tcp_thin_linear_timeouts", 1),
    ("tcp_rto_max_ms", 1000),
];

pub fn hurried(setup: Setup) -> Setup {
    let Setup { system, settings, signs_or_stores, start, .. } = setup;
    let hurried = Setup::new(system, format!("{settings}, TCP tuned"), move |air, receipts| {
        for home in &air.namespaces {
            // This is preferred to the route that comes with an address, which is wider.
            home.sh("ip route add 192.0.2.0/25 dev wlan0 rto_min 1ms quickack 1");
            for (key, value) in SYSCTLS {
                let file = format!("/proc/sys/net/ipv4/{key}");
                home.sh(&format!("[ ! -e {file} ] || echo {value} >{file}"));
            }
        }
        start(air, receipts)
    });
    Setup { signs_or_stores, ..hurried.tuned() }
}
