//! `setup --hotspot`: an open Wi-Fi network whose sign-in page is the node's page for guests.

mod firewall;
mod poster;
mod radio;
mod services;
mod settings;

use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};

use anyhow::{Context, ensure};
use mayday_api::config::Config;
use serde::{Deserialize, Serialize};

use super::arguments::Setup;
use super::config::Draft;
use super::plan::{Host, Step};
use super::wifi::{self, Channel, Interface};
use super::{Record, may_take};
use crate::output::tell;
pub use poster::Poster;
pub use services::{DNSMASQ, FIREWALL, HOSTAPD};
pub use settings::{Country, Name};

/// Some phones open no sign-in window if a name resolves to a private address. This range is kept
/// for documentation (RFC 5737), so it is not private, and yet no real host has it.
pub const PAGE: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, 1), 80);
pub const POSTER: &str = "etc/mayday/poster.html";
const SECOND_RADIO: &str = "a Raspberry Pi's own radio cannot be an access point and be in IBSS at \
                            once, so plug in a second radio, such as a USB adapter";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hotspot {
    interface: Interface,
    name: Name,
    /// `None` stands for the one that is farthest from the mesh's.
    channel: Option<Channel>,
    country: Option<Country>,
}

/// The hotspot that there is to be. The options override an earlier set-up.
pub fn wanted(
    setup: &Setup,
    old: Option<&Hotspot>,
    host: &Host,
) -> anyhow::Result<Option<Hotspot>> {
    let interface = setup.hotspot.clone().or(old.map(|old| old.interface.clone()));
    let Some(interface) = interface.filter(|_| !setup.no_hotspot) else {
        let is_described = setup.hotspot_name.is_some()
            || setup.hotspot_channel.is_some()
            || setup.country.is_some();
        ensure!(!is_described, "this node has no hotspot; add --hotspot INTERFACE");
        return Ok(None);
    };
    let country = match old {
        Some(old) => old.country.clone(),
        None if host.live => radio::country(),
        None => None,
    };
    Ok(Some(Hotspot {
        interface,
        name: setup.hotspot_name.clone().or(old.map(|old| old.name.clone())).unwrap_or_default(),
        channel: setup.hotspot_channel.or(old.and_then(|old| old.channel)),
        country: setup.country.clone().or(country),
    }))
}

pub(super) fn edit(
    draft: &mut Draft,
    setup: &Setup,
    old: &Record,
    new: &Record,
) -> anyhow::Result<()> {
    if new.hotspot.is_some() {
        draft.section("guest").insert("listen", toml_edit::value(PAGE.to_string()));
    } else if setup.no_hotspot {
        ensure!(old.hotspot.is_some(), "this node has no hotspot to take away");
        draft.remove("guest");
    }
    if let Some(who) = &setup.run_by {
        ensure!(
            draft.config()?.guest.is_some(),
            "--run-by needs a hotspot; add --hotspot INTERFACE"
        );
        draft.section("guest").insert("run-by", toml_edit::value(who));
    }
    Ok(())
}

impl Hotspot {
    pub fn interface(&self) -> &Interface {
        &self.interface
    }

    /// The steps after which the host has this hotspot. One that is already as it should be is not
    /// restarted, because that would close each guest's sign-in window.
    pub(super) fn take(
        &self,
        host: &Host,
        setup: &Setup,
        config: &Config,
        old: &Record,
        new: &Record,
    ) -> anyhow::Result<Vec<Step>> {
        self.check(config, new)?;
        if setup.hotspot.is_some() {
            if host.live {
                may_take(&self.interface, setup)?;
                radio::check(&self.interface, old.hotspot.as_ref(), config)?;
            }
            services::check_programs(host)?;
        }
        let mesh = new.wifi.clone().unwrap_or_default().channel;
        let channel = self.channel.unwrap_or(mesh.farthest());
        let files = services::files(self, channel);
        let is_there = |(path, text): &(String, String)| {
            host.read(path).is_ok_and(|found| found.as_ref() == Some(text))
        };
        let systemctl = |verb| format!("systemctl {verb} {FIREWALL}");
        if files.iter().all(is_there) && !old.unfinished {
            // Its adapter may be unplugged, which must not stop a set-up of something else.
            let start = setup.hotspot.as_ref().map(|_| Step::run(&systemctl("start")));
            return Ok(Vec::from_iter(start));
        }
        if new.interface.is_some() && channel.overlaps(mesh) {
            tell(&format!(
                "Channel {channel} overlaps the mesh's, {mesh}. Each will slow the other."
            ));
        }
        let writes = files.into_iter().map(|(path, text)| Step::Write { path, text });
        let mut steps = Vec::from_iter(writes);
        steps.push(Step::Enable(FIREWALL));
        steps.extend(wifi::tell_managers());
        steps.push(Step::run(&systemctl("restart")));
        Ok(steps)
    }

    fn check(&self, config: &Config, record: &Record) -> anyhow::Result<()> {
        let interface = self.interface.to_string();
        let is_link = config.links.udp.iter().any(|it| it.interface.as_ref() == Some(&interface));
        ensure!(
            !is_link && record.interface.as_ref() != Some(&self.interface),
            "{interface} cannot serve both the mesh and guests; {SECOND_RADIO}"
        );
        let is_page = |desk: SocketAddr| {
            let ip = desk.ip();
            desk.port() == PAGE.port() && (ip.is_unspecified() || ip == IpAddr::from(*PAGE.ip()))
        };
        ensure!(
            !config.dispatch.as_ref().is_some_and(|desk| is_page(desk.listen)),
            "the guests' page needs {PAGE}; give [dispatch] listen another port"
        );
        Ok(())
    }

    /// Unless the configuration names it, a node goes by its host's name. An image has its own.
    pub fn poster(&self, host: &Host, config: &Config, is_named: bool) -> anyhow::Result<Poster> {
        let run_by = if is_named || host.root.as_os_str() == "/" {
            config.guest.as_ref().map(|guest| guest.run_by.clone())
        } else {
            host.read("etc/hostname")?.map(|name| name.trim().to_owned())
        };
        let run_by =
            run_by.context("the poster must say who runs the hotspot; add --run-by WHO")?;
        Ok(Poster { network: self.name.clone(), run_by })
    }

    pub fn give_back(&self) -> Vec<Step> {
        let stop = Step::try_run(&format!("systemctl stop {HOSTAPD} {DNSMASQ} {FIREWALL}"));
        let paths = services::paths().into_iter().chain([POSTER.into()]);
        let up = Step::try_run(&format!("ip link set dev {} up", self.interface));
        let steps = [stop, Step::Disable(FIREWALL)].into_iter().chain(paths.map(Step::Remove));
        steps.chain([up]).chain(wifi::tell_managers()).collect()
    }
}
