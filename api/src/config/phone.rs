//! `[calls]` and `[phone]`.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use mayday_proto::phone::EdgeSettings;
use mayday_text::strict::Parsed;
use serde::Deserialize;

use super::file::Key;
use super::values::{Address, Host, Listen, Name, Number, Ports, SipName};

const MAX_SIP_PHONES: usize = 256;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[phone]")]
pub struct PhoneSection {
    pub ring_command: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "[calls]")]
pub struct Section {
    ring_s: Option<Number<1, 300>>,
    application_s: Option<Number<1, 60>>,
    callback_hosts: Option<Vec<Parsed<Host>>>,
    console: Option<Parsed<Name>>,
    names: BTreeMap<String, Key>,
    sip_listen: Option<Parsed<Listen>>,
    sip_address: Option<Parsed<Address>>,
    rtp_ports: Option<Parsed<Ports>>,
    sip: Vec<PhoneEntry>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[serde(expecting = "a phone, under a heading written [[calls.sip]]")]
struct PhoneEntry {
    name: Parsed<SipName>,
    password_file: PathBuf,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PhoneCalls {
    /// Each a host in lower case, as a URL writes it, and perhaps the one port that is allowed.
    pub callback_hosts: Vec<(String, Option<u16>)>,
    /// How long a call waits for an application, which callbacks tell it.
    pub application_time: Duration,
    /// The phone that the desk rings first.
    pub console: Option<String>,
    pub sip: Option<Sip>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sip {
    pub listen: SocketAddr,
    /// What phones are told to send to, where that is not the address that faces them.
    pub address: Option<IpAddr>,
    /// `None` leaves them to the kernel.
    pub rtp_ports: Option<RangeInclusive<u16>>,
    /// Each name with its password's file.
    pub phones: Vec<(String, PathBuf)>,
}

impl Section {
    pub fn resolve(
        self,
        resolve: &dyn Fn(PathBuf) -> PathBuf,
    ) -> anyhow::Result<(EdgeSettings, PhoneCalls)> {
        let phones =
            Vec::from_iter(self.sip.into_iter().map(|it| (it.name.0.0, resolve(it.password_file))));
        ensure!(
            phones.len() <= MAX_SIP_PHONES,
            "[[calls.sip]]: there are at most {MAX_SIP_PHONES}"
        );
        let all = Vec::from_iter(self.names.keys().chain(phones.iter().map(|(name, _)| name)));
        for (at, name) in all.iter().enumerate() {
            name.parse::<Name>().map_err(|why| anyhow::anyhow!("[calls.names] {name:?}: {why}"))?;
            let same = |other: &&String| other.to_lowercase() == name.to_lowercase();
            ensure!(!all[..at].iter().any(same), "[calls]: the name {name:?} is given twice");
        }
        let default = EdgeSettings::default();
        let edge = EdgeSettings {
            names: self.names.into_iter().map(|(name, key)| (name, key.0)).collect(),
            outside: phones.iter().map(|(name, _)| name.clone()).collect(),
            ring_time: self.ring_s.map_or(default.ring_time, Number::seconds),
            app_time: self.application_s.map_or(default.app_time, Number::seconds),
        };
        let loopback =
            || ["localhost", "127.0.0.1", "[::1]"].map(|host| (host.into(), None)).into();
        let sip = (self.sip_listen.is_some() || !phones.is_empty()).then(|| Sip {
            listen: self.sip_listen.map_or(([127, 0, 0, 1], 5060).into(), |it| it.0.0),
            address: self.sip_address.map(|it| it.0.0),
            rtp_ports: self.rtp_ports.map(|it| it.0.0),
            phones,
        });
        let callback_hosts = self
            .callback_hosts
            .map_or_else(loopback, |all| all.into_iter().map(|it| it.0.0).collect());
        let (application_time, console) = (edge.app_time, self.console.map(|it| it.0.0));
        Ok((edge, PhoneCalls { callback_hosts, application_time, console, sip }))
    }
}
