//! The configuration, with defaults filled in. `docs/reference/configuration.md` lists the keys.

mod file;
pub mod handoff;
mod kiss;
mod links;
mod meshtastic;
pub mod phone;
pub mod places;
mod port;
mod region;
mod values;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use mayday_proto::Settings;
use mayday_proto::delivery::UplinkSettings;
use mayday_proto::delivery::papers::PaperSettings;
use mayday_proto::geo::Fix;
use mayday_proto::keys::{MAX_DISPATCH_KEYS, Trust};
use mayday_proto::ptt::{ChannelSettings, MAX_CHANNELS};
use url::Url;

use crate::host::input::Input;
pub use kiss::{Kiss, ModemKind, no_region};
pub use links::{Ble, LinkSettings, Udp};
pub use meshtastic::Meshtastic;
pub use port::Port;
pub use region::Region;

const MAX_FILE: usize = 1024 * 1024;
/// The size of `sun_path`, less its terminating zero.
const MAX_SOCKET_PATH: usize = 107;

const MEDIA_MIB: f64 = 1024.0;
/// Hard braking is about 1 g.
const CRASH_G: f64 = 4.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// Where this was read from; `None` for the defaults.
    pub file: Option<PathBuf>,
    pub state_dir: PathBuf,
    pub socket: PathBuf,
    pub socket_group: Option<String>,
    pub engine: Settings,
    pub links: LinkSettings,
    pub channels: Vec<Channel>,
    pub phone_calls: Option<phone::PhoneCalls>,
    pub sensors: Sensors,
    pub uplink: Option<Uplink>,
    /// The file has the heading, which does nothing alone.
    pub uplink_lacks_url: bool,
    pub dispatch: Option<Server>,
    pub https: Https,
    pub metrics: Option<Server>,
    pub guest: Option<Guest>,
    pub map: Option<PathBuf>,
    pub broker: Option<Broker>,
    pub handoff: handoff::Settings,
    /// In bytes.
    pub media_limit: u64,
    pub wiring: Wiring,
    pub log: Rotation,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Channel {
    keyless: ChannelSettings,
    key_file: PathBuf,
}

impl Channel {
    pub fn name(&self) -> &str {
        &self.keyless.name
    }

    pub fn load(&self) -> anyhow::Result<ChannelSettings> {
        let key = crate::channel_key::read(&self.key_file)
            .with_context(|| format!("[[channel]] {}: key-file", self.name()))?;
        Ok(ChannelSettings { key, ..self.keyless.clone() })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sensors {
    pub gpsd: Option<String>,
    pub power_supply_dir: PathBuf,
    pub modem_manager: bool,
    pub position: Option<Fix>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Broker {
    pub url: Url,
    pub ca_file: Option<PathBuf>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub topic: String,
}

/// The switches, buttons and lamps that a node is connected to.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    pub switch: Option<Input>,
    pub lamp: Option<PathBuf>,
    pub buzzer: Option<PathBuf>,
    pub alert_command: Option<String>,
    pub button: Option<Input>,
    pub cancel_button: Option<Input>,
    /// With the force, in g, that counts as a crash.
    pub accelerometer: Option<(PathBuf, f64)>,
    pub countdown_command: Option<String>,
    pub ring_command: Option<String>,
    pub notify_command: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Uplink {
    pub url: Url,
    pub ca_file: Option<PathBuf>,
}

/// Where HTTP is served, and what guards it.
#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    pub listen: SocketAddr,
    pub token_file: Option<PathBuf>,
}

/// The page on which a hotspot's guests call for help.
#[derive(Clone, Debug, PartialEq)]
pub struct Guest {
    pub listen: SocketAddr,
    /// Who the page says that it is run by.
    pub run_by: String,
    /// A folder of translations, which add to those that are built in.
    pub translations: Option<PathBuf>,
}

/// How dispatch keeps tokens from crossing a network in the clear.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Https {
    /// `None` for a self-signed certificate in the state directory.
    pub certificate: Option<CertificateFiles>,
    /// Whether other hosts may use plain HTTP too.
    pub allow_plain: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CertificateFiles {
    pub cert: PathBuf,
    pub key: PathBuf,
}

impl Https {
    fn new(file: &file::Dispatch, resolve: impl Fn(PathBuf) -> PathBuf) -> anyhow::Result<Self> {
        ensure!(
            file.cert_file.is_some() == file.key_file.is_some(),
            "[dispatch]: give both cert-file and key-file, or neither"
        );
        let files = file.cert_file.clone().zip(file.key_file.clone());
        let certificate =
            files.map(|(cert, key)| CertificateFiles { cert: resolve(cert), key: resolve(key) });
        Ok(Self { certificate, allow_plain: file.allow_plain_http })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rotation {
    pub file_bytes: u64,
    pub files: u32,
}

impl Config {
    /// Reads the given file, or else the first that exists in the usual places, or else none.
    pub fn find(given: Option<&Path>) -> anyhow::Result<Self> {
        // A file that may exist but cannot be reached is an error, never a silent default.
        let usual = || places::config_files().find(|file| file.try_exists().unwrap_or(true));
        let Some(path) = given.map(Path::to_owned).or_else(usual) else {
            return Self::parse("", Path::new("/"));
        };
        let text = mayday_text::read(&path, MAX_FILE)
            .with_context(|| format!("cannot read the configuration {}", path.display()))?;
        let absolute = std::path::absolute(&path)?;
        let config = Self::parse(&text, absolute.parent().unwrap_or(&absolute))
            .map_err(|error| anyhow!("{}: {error:#}", path.display()))?;
        Ok(Self { file: Some(path), ..config })
    }

    /// Relative paths in `text` start from `base`.
    pub fn parse(text: &str, base: &Path) -> anyhow::Result<Self> {
        let file: file::File = mayday_text::strict::parse(text)?;
        let resolve = |path: PathBuf| places::resolve(base, &path);
        let keys = |keys: Vec<file::Key>| keys.into_iter().map(|key| key.0).collect();
        let input = |it: file::Input| Input {
            path: resolve(it.path),
            key: it.key.map(|key| key.0.0),
            active_low: it.active_low,
        };
        let papers = PaperSettings {
            time_scale: file.relay.time_scale,
            delta: file.relay.delta,
            rs_max: file.relay.rs_max,
        };
        let reach = file.dispatch.as_ref().and_then(|dispatch| dispatch.reach_m);
        let guest_reach = file.guest.as_ref().and_then(|guest| guest.reach_m);
        let (edge, phone_calls) = file.calls.map(|it| it.resolve(&resolve)).transpose()?.unzip();
        let engine = Settings {
            edge,
            name: file.name.map_or_else(host_name, |name| name.0.0),
            trust: Trust {
                dispatch: keys(file.trust.dispatch),
                responders: keys(file.trust.responders),
                vehicles: keys(file.trust.vehicles),
            },
            policy: file.relay.policy,
            papers,
            dispatch: file.dispatch.is_some(),
            uplink: file.uplink.as_ref().filter(|uplink| uplink.url.is_some()).map(|uplink| {
                let every = Duration::from_secs(uplink.check_s.into());
                UplinkSettings { check_every: (!every.is_zero()).then_some(every), asks: true }
            }),
            vehicle: file.vehicle.as_ref().map(file::Vehicle::settings),
            triggers: file.triggers.settings(),
            reach: reach.map_or(Settings::default().reach, values::Number::metres),
            guest_reach: guest_reach
                .map_or(Settings::default().guest_reach, values::Number::metres),
            ..Settings::default()
        };
        ensure!(
            engine.dispatch
                || (file.broker.is_none() && file.handoff.is_none() && phone_calls.is_none()),
            "[broker], [calls] and [handoff] are for a dispatch node, and there is no [dispatch]"
        );
        let (vehicle, triggers) = (file.vehicle.unwrap_or_default(), file.triggers);
        let crash_g = triggers.crash_g.map_or(CRASH_G, |g| g.0);
        let channels = file.channel.iter().map(|channel| {
            let keyless = channel.settings();
            let beside = || format!("{}.key", keyless.name).into();
            Channel { key_file: resolve(channel.key_file.clone().unwrap_or_else(beside)), keyless }
        });
        let https = file.dispatch.as_ref().map(|it| Https::new(it, resolve)).transpose()?;
        let kiss = file.kiss.into_iter().zip(1..).map(|(section, number)| {
            section.checked(base).map_err(|error| anyhow!("[[kiss]] number {number}: {error}"))
        });
        let meshtastic = file.meshtastic.into_iter().zip(1..).map(|(section, number)| {
            section.checked(base).map_err(|why| anyhow!("[[meshtastic]] number {number}: {why}"))
        });
        let links = LinkSettings {
            udp: file.udp,
            ble: file.ble,
            kiss: kiss.collect::<anyhow::Result<_>>()?,
            meshtastic: meshtastic.collect::<anyhow::Result<_>>()?,
            is_default: false,
        };
        let config = Self {
            file: None,
            state_dir: file.state_dir.map_or_else(places::state_dir, resolve),
            socket: file.socket.map_or_else(places::daemon_socket, resolve),
            socket_group: file.socket_group,
            guest: file.guest.map(|guest| Guest {
                listen: guest.listen.0.0,
                run_by: guest.run_by.map_or_else(|| engine.name.clone(), |name| name.0.0),
                translations: guest.translations.map(resolve),
            }),
            engine,
            links: links.checked()?,
            phone_calls,
            channels: channels.collect(),
            sensors: Sensors {
                gpsd: file.sensors.gpsd.0.0,
                power_supply_dir: resolve(file.sensors.power_supply_dir),
                modem_manager: file.sensors.modem_manager,
                position: file.sensors.position.map(|position| position.0),
            },
            uplink_lacks_url: file.uplink.as_ref().is_some_and(|uplink| uplink.url.is_none()),
            uplink: file.uplink.and_then(|uplink| {
                Some(Uplink { url: uplink.url?.0.0, ca_file: uplink.ca_file.map(resolve) })
            }),
            map: file.dispatch.as_ref().and_then(|dispatch| dispatch.map.clone()).map(resolve),
            broker: file.broker.map(|broker| Broker {
                url: broker.url.0.0,
                ca_file: broker.ca_file.map(resolve),
                user: broker.user,
                password_file: broker.password_file.map(resolve),
                topic: broker.topic.map_or("mayday".into(), |topic| topic.0.0),
            }),
            handoff: file.handoff.unwrap_or_default().resolve(&resolve),
            media_limit: (file.media_mib.map_or(MEDIA_MIB, |mib| mib.0) as u64) << 20,
            dispatch: file.dispatch.map(|dispatch| Server {
                listen: dispatch.listen.0.0,
                token_file: dispatch.token_file.map(resolve),
            }),
            https: https.unwrap_or_default(),
            metrics: file.metrics.map(|metrics| Server {
                listen: metrics.listen.0.0,
                token_file: metrics.token_file.map(resolve),
            }),
            wiring: Wiring {
                switch: vehicle.switch.map(input),
                lamp: vehicle.lamp.map(resolve),
                buzzer: vehicle.buzzer.map(resolve),
                alert_command: vehicle.alert_command,
                button: triggers.button.map(input),
                cancel_button: triggers.cancel_button.map(input),
                accelerometer: triggers.accelerometer.map(|dir| (resolve(dir), crash_g)),
                countdown_command: triggers.command,
                ring_command: file.phone.ring_command,
                notify_command: file.notify.command,
            },
            log: Rotation { file_bytes: file.log.file_kib * 1024, files: file.log.files },
        };
        config.validate()?;
        Ok(config)
    }

    /// Whether a reload would leave a difference from `other`: it takes only trust and sensors.
    pub fn needs_restart(&self, other: &Self) -> bool {
        let engine = Settings { trust: self.engine.trust.clone(), ..other.engine.clone() };
        let reloaded = Self { engine, sensors: self.sensors.clone(), ..other.clone() };
        *self != reloaded
    }

    /// The rules that span more than one key.
    fn validate(&self) -> anyhow::Result<()> {
        let keys = self.engine.trust.dispatch.len() + usize::from(self.engine.dispatch);
        ensure!(
            keys <= MAX_DISPATCH_KEYS,
            "[trust] dispatch: a call can name {MAX_DISPATCH_KEYS} dispatch keys, a dispatch \
             node's own among them, and this makes {keys}"
        );
        ensure!(
            self.channels.len() <= MAX_CHANNELS,
            "[[channel]]: a node has at most {MAX_CHANNELS}"
        );
        for (at, name) in self.channels.iter().map(Channel::name).enumerate() {
            let same = |other: &Channel| other.name().to_lowercase() == name.to_lowercase();
            ensure!(
                !self.channels[..at].iter().any(same),
                "[[channel]]: two have the name {name:?}"
            );
        }
        if let Some((dispatch, metrics)) = self.dispatch.as_ref().zip(self.metrics.as_ref()) {
            ensure!(
                dispatch.listen != metrics.listen || metrics.listen.port() == 0,
                "[metrics] listen: [dispatch] has that address, and serves /metrics on it; leave \
                 [metrics] out, or give it another port"
            );
        }
        if let Some(Guest { listen, .. }) = &self.guest {
            let mut others = [&self.dispatch, &self.metrics].into_iter().flatten();
            ensure!(
                listen.port() == 0 || others.all(|other| other.listen != *listen),
                "[guest] listen: [dispatch] or [metrics] has that address; give guests their own"
            );
        }
        ensure!(
            self.socket.as_os_str().len() <= MAX_SOCKET_PATH,
            "socket: {} is longer than the {MAX_SOCKET_PATH} bytes that Linux allows; choose a \
             shorter path",
            self.socket.display()
        );
        Ok(())
    }
}

fn host_name() -> String {
    nix::unistd::gethostname().map(|name| name.to_string_lossy().into_owned()).unwrap_or_default()
}

#[cfg(test)]
mod tests;
