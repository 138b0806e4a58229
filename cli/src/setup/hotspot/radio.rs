//! Whether a radio of the running host can be the hotspot.

use std::net::IpAddr;

use anyhow::{Context, ensure};
use mayday_api::config::Config;
use mayday_api::host::interfaces;

use super::{Country, Hotspot, PAGE, SECOND_RADIO};
use crate::setup::wifi::Interface;
use crate::tools::iw;

pub fn check(interface: &Interface, old: Option<&Hotspot>, config: &Config) -> anyhow::Result<()> {
    let name = interface.to_string();
    let phy = phy_of(&name).with_context(|| format!("{name} has no radio"))?;
    let info = iw(&["phy", &phy, "info"]).context("iw is missing; run `sudo apt install iw`")?;
    ensure!(
        can_be_access_point(&info),
        "{name} cannot be an access point; use an adapter for which `iw list` shows the mode AP"
    );
    let mut others = interfaces::scan().context("cannot list the interfaces")?;
    others.remove(&name);
    let links = Vec::from_iter(config.links.udp.iter().flat_map(|udp| udp.interfaces(&others)));
    for link in &links {
        ensure!(
            phy_of(link).as_ref() != Some(&phy),
            "{name} is on the same radio as {link}, which is the mesh's; {SECOND_RADIO}"
        );
    }
    let needs_mesh = config.dispatch.is_none() && config.uplink.is_none();
    ensure!(
        !(config.links.is_default && links.is_empty() && needs_mesh),
        "{name} is this node's only link, so the guests' calls could go nowhere; {SECOND_RADIO}, or \
         add --ble, --lora, --uplink or --dispatch"
    );
    for (other, found) in &others {
        ensure!(
            !found.addresses.iter().any(is_guests_address)
                || old.is_some_and(|old| old.interface.to_string() == *other),
            "{other} is on the network {}/24, which the hotspot needs",
            PAGE.ip()
        );
    }
    Ok(())
}

fn is_guests_address(address: &IpAddr) -> bool {
    matches!(address, IpAddr::V4(v4) if v4.octets()[..3] == PAGE.ip().octets()[..3])
}

fn phy_of(interface: &str) -> Option<String> {
    let name = std::fs::read_to_string(format!("/sys/class/net/{interface}/phy80211/name")).ok()?;
    Some(name.trim().into())
}

/// From what `iw phy PHY info` prints.
fn can_be_access_point(info: &str) -> bool {
    let lines =
        info.lines().map(str::trim).skip_while(|line| *line != "Supported interface modes:");
    lines.skip(1).map_while(|line| line.strip_prefix("* ")).any(|mode| mode == "AP")
}

/// The country that the kernel has been told, as by `raspi-config`.
pub fn country() -> Option<Country> {
    global_country(&iw(&["reg", "get"])?)
}

fn global_country(said: &str) -> Option<Country> {
    said.split_once("global\ncountry ")?.1.split(':').next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_list_of_supported_modes_says_what_a_radio_can_be() {
        let info = |modes| {
            format!(
                "Wiphy phy0\n\tSupported interface modes:\n\t\t * IBSS\n{modes}\t\t * monitor\n\
                 \tsoftware interface modes (can always be added):\n\t\t * AP\n"
            )
        };
        assert!(can_be_access_point(&info("\t\t * AP\n")));
        assert!(!can_be_access_point(&info("\t\t * AP/VLAN\n")));
    }

    #[test]
    fn the_world_is_no_country() {
        assert_eq!(global_country("global\ncountry DE: DFS-ETSI\n"), "de".parse().ok());
        assert_eq!(global_country("global\ncountry 00: DFS-UNSET\n\nphy#0\ncountry US:\n"), None);
    }
}
