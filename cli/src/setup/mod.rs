//! `setup`: plans every change first, so that a mistake changes nothing.

pub mod arguments;
mod cell;
mod config;
mod devices;
mod enrolment;
pub mod hotspot;
mod lora;
mod new_key;
mod plan;
mod team;
mod wifi;

use std::collections::BTreeSet;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use mayday_api::config::{Config, Wiring};
use mayday_proto::keys::NodeKey;
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::{AccessFlags, access};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::client::Node;
use crate::output::{Output, cannot_write, print, printable_path, say, tell};
use arguments::Setup;
use config::{Draft, Public};
use devices::Device;
use enrolment::Enrolment;
use hotspot::{Hotspot, Poster};
use plan::{Host, Step};
use team::{Team, Trust};
use wifi::{Interface, Network};

const MAX_FILE: usize = 1024 * 1024;
const CONFIG: &str = "etc/mayday/mayday.toml";
const RECORD: &str = "etc/mayday/setup.toml";
/// The configuration before the first set-up, and as `--undo` found it.
const BEFORE: &str = "etc/mayday/mayday.toml.before-setup";
const UNDONE: &str = "etc/mayday/mayday.toml.undone";
const STATE: &str = "var/lib/mayday";
const DAEMON: &str = "maydayd.service";

/// What earlier set-ups have done.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Record {
    version: u32,
    /// The last one was cut short, so the next does all of it again.
    unfinished: bool,
    interface: Option<Interface>,
    wifi: Option<Network>,
    hotspot: Option<Hotspot>,
    /// The trusted keys that have been in the team's file. Version 0.1.0 did not record them.
    from_team: Option<Trust>,
    /// This node's own key, once it has been exported.
    exported_key: Option<NodeKey>,
    /// The devices that the service has been given.
    #[serde(default)]
    devices: BTreeSet<Device>,
}

impl Record {
    fn written(&self) -> anyhow::Result<Step> {
        Ok(Step::Write { path: RECORD.into(), text: toml::to_string(self)? })
    }
}

pub fn run(node: &Node, output: Output, setup: &Setup) -> anyhow::Result<()> {
    if let Some(interface) = &setup.keep_cell {
        let network = network(setup, None, &Record::default(), true).unwrap_or_default();
        return cell::keep(interface, &network);
    }
    let live = setup.root.is_none() && Path::new("/run/systemd/system").is_dir();
    let host = Host { root: setup.root.clone().unwrap_or("/".into()), live };
    ensure!(host.root.is_dir(), "--root: there is no such folder");
    if setup.new_key {
        return new_key::run(node, output, &host, setup);
    }
    let may_write = setup.dry_run || setup.root.is_some() || nix::unistd::geteuid().is_root();
    ensure!(may_write, "this changes the system; run it with sudo, or see what it does: --dry-run");
    let record = host.read(RECORD)?.map(|text| mayday_text::strict::parse::<Record>(&text));
    let record = record.transpose().map_err(|error| anyhow!("/{RECORD}: {error}"))?;
    let (mut steps, node) = match record {
        None if setup.undo => bail!("there is no set-up to undo"),
        Some(record) if setup.undo => (undo(&host, &record)?, None),
        record => apply(&host, setup, record).map(|(steps, node)| (steps, Some(node)))?,
    };
    // Nothing can be run in an image.
    steps.retain(|step| host.live || !matches!(step, Step::Run { .. }));
    steps.iter().filter_map(Step::path).chain([STATE]).try_for_each(|path| host.contains(path))?;
    let notes = node.iter().flat_map(|node| node.enrolment.notes());
    let (notes, mut key) = (Vec::from_iter(notes), None);
    let poster = node.as_ref().and_then(|node| node.poster.clone());
    if !setup.dry_run {
        // An SSH session over this interface will hang up half-way, and set-up must carry on.
        SigSet::from(Signal::SIGHUP).thread_block()?;
        for step in &steps {
            host.take(step)
                .context("set-up stopped here; run it again, or take it back: --undo")?;
        }
        key = node.map(|node| node.enrol(&host, setup)).transpose()?.flatten();
    }
    for note in &notes {
        tell(note);
    }
    output.report(&json!({"dry_run": setup.dry_run, "steps": steps, "id": key}), |_| {
        let mut lines =
            Vec::from_iter(steps.iter().map(|step| step.describe(&host, setup.dry_run)));
        lines.extend(key.map(|key| format!("This node's key is {key}")));
        lines.push(match (setup.dry_run, host.live) {
            (true, _) => "That was a dry run: nothing was changed.".into(),
            (false, true) => "Done. `mayday doctor` checks the result.".into(),
            (false, false) => "Done. Nothing was started, as no systemd runs there.".into(),
        });
        lines.join("\n")
    })?;
    match poster {
        Some(poster) if !setup.dry_run && !output.json => show(&poster, &host),
        _ => Ok(()),
    }
}

fn show(poster: &Poster, host: &Host) -> anyhow::Result<()> {
    // A wrapped QR code could not be read.
    print(&format!("\n{}\n", poster.text(std::io::stdout().is_terminal())))?;
    say(&format!(
        "To print the poster, open {} in a browser.\nA Raspberry Pi's own radio is reported to \
         take only 7 to 10 phones at once. For more, put the hotspot on a USB adapter.",
        printable_path(&host.root.join(hotspot::POSTER))
    ))
}

/// The node as it will be.
#[derive(Debug)]
struct Planned {
    config: Config,
    public: Public,
    record: Record,
    /// What the file for `--export` holds already.
    exported: Option<Team>,
    enrolment: Enrolment,
    /// The hotspot's, if it is new or was asked for.
    poster: Option<Poster>,
}

fn apply(host: &Host, setup: &Setup, old: Option<Record>) -> anyhow::Result<(Vec<Step>, Planned)> {
    let team = setup.team.as_deref().map(Team::read).transpose()?;
    let exported = setup.export.as_deref().filter(|path| path.exists()).map(Team::read);
    let exported = exported.transpose().context("--export overwrites only a team's file")?;
    if let Some(path) = &setup.export {
        let folder = std::path::absolute(path)?.with_file_name("");
        access(&folder, AccessFlags::W_OK).with_context(|| cannot_write(path))?;
    }
    let (before, mut steps) = (host.read(CONFIG)?, Vec::new());
    if old.is_none() {
        steps.extend(before.clone().map(|text| Step::Backup { path: BEFORE.into(), text }));
    }
    let mut draft = Draft::new(before.as_deref().unwrap_or("")).context(format!("/{CONFIG}"))?;
    let trusted = draft.trusted()?;
    // With no record of where they came from, any key may be one that must be revoked.
    let from_team = old.as_ref().map(|old| old.from_team.clone().unwrap_or(trusted.clone()));
    let from_team = from_team.unwrap_or_default();
    let enrolment = Enrolment::new(setup, &trusted, &from_team, team.as_ref(), exported.as_ref());
    let old = old.unwrap_or_default();
    let interface = setup.wifi.clone().or(old.interface.clone());
    let wifi = network(setup, team.as_ref(), &old, interface.is_some());
    // If this set-up is cut short, the configuration may have the old keys or the new ones.
    let from_team = Some(from_team.with(&enrolment.from_team));
    let hotspot = hotspot::wanted(setup, old.hotspot.as_ref(), host)?;
    let mut record =
        Record { version: 1, unfinished: true, interface, wifi, hotspot, from_team, ..old.clone() };

    if let (Some(from), Some(to)) = (&old.interface, &setup.wifi)
        && from != to
    {
        draft.move_link("udp", Some(&from.to_string()), &to.to_string());
    }
    edit(&mut draft, setup);
    lora::edit(&mut draft, setup, host)?;
    wire(&mut draft, setup, host)?;
    hotspot::edit(&mut draft, setup, &old, &record)?;
    draft.revoke(&enrolment.revoked);
    draft.trust(&enrolment.added);
    let is_named = draft.says_who_runs_it();
    let (text, config, public) = draft.finish()?;
    let Wiring { lamp, buzzer, .. } = &config.wiring;
    ensure!(lamp.is_none() || lamp != buzzer, "the lamp and the buzzer must be different devices");
    let mut devices = devices::named_in(&config);
    if setup.sound || (record.devices.contains(&Device::Sound) && !setup.no_sound) {
        devices.insert(Device::Sound);
    }
    let had_devices = record.devices.clone();
    record.devices.extend(devices.clone());
    // Once the record no longer names a hotspot's interface, no later set-up could give it back.
    let [had, has] = [&old, &record].map(|it| it.hotspot.as_ref().map(Hotspot::interface));
    let hotspot_moves = had != has;
    if hotspot_moves {
        steps.extend(old.hotspot.iter().flat_map(Hotspot::give_back));
    }
    steps.push(record.written()?);
    let changed = before.as_ref() != Some(&text);
    steps.extend(changed.then(|| Step::Write { path: CONFIG.into(), text }));
    if let Some((interface, network)) = record.interface.as_ref().zip(record.wifi.as_ref())
        && (setup.wifi.is_some() || record.wifi != old.wifi || old.unfinished)
    {
        if host.live {
            may_take(interface, setup)?;
        }
        steps
            .extend(old.interface.iter().filter(|old| *old != interface).flat_map(wifi::give_back));
        steps.extend(wifi::take(interface, network));
    }
    let mut poster = None;
    if let Some(hotspot) = &record.hotspot {
        steps.extend(hotspot.take(host, setup, &config, &old, &record)?);
        let made = hotspot.poster(host, &config, is_named)?;
        let text = made.html();
        if setup.hotspot.is_some() || host.read(hotspot::POSTER)?.as_ref() != Some(&text) {
            steps.push(Step::Write { path: hotspot::POSTER.into(), text });
            poster = Some(made);
        }
    }
    if setup.ble.is_some() {
        // Raspberry Pi OS can start with Bluetooth blocked. systemd keeps this across a reboot.
        steps.push(Step::try_run("rfkill unblock bluetooth"));
    }
    let rewired = devices != had_devices || (old.unfinished && !devices.is_empty());
    if rewired {
        steps.extend(devices::grant(&had_devices, &devices));
    }
    record.devices = devices;
    let verb =
        if changed || rewired || hotspot_moves || old.unfinished { "restart" } else { "start" };
    steps.extend(["enable", verb].map(|verb| Step::run(&format!("systemctl {verb} {DAEMON}"))));
    (record.unfinished, record.from_team) = (false, Some(enrolment.from_team.clone()));
    steps.push(record.written()?);
    Ok((steps, Planned { config, public, record, exported, enrolment, poster }))
}

/// The options override the team's file, which overrides an earlier set-up.
fn network(setup: &Setup, team: Option<&Team>, old: &Record, needed: bool) -> Option<Network> {
    let known = team.and_then(|team| team.wifi.clone()).or(old.wifi.clone());
    let given = setup.mode.is_some() || setup.network.is_some() || setup.channel.is_some();
    let known = known.or((needed || given).then(Network::default))?;
    Some(Network {
        mode: setup.mode.unwrap_or(known.mode),
        network: setup.network.clone().unwrap_or(known.network),
        channel: setup.channel.unwrap_or(known.channel),
    })
}

fn edit(draft: &mut Draft, setup: &Setup) {
    if let Some(name) = &setup.name {
        draft.set_name(name);
    }
    let had_every_wifi = draft.names_no_link();
    let adds_radio = setup.ble.is_some() || setup.lora.is_some();
    if setup.wifi.is_some() || (adds_radio && had_every_wifi) {
        draft.add_link("udp", setup.wifi.as_ref().map(Interface::to_string).as_deref());
    }
    if let Some(adapter) = &setup.ble {
        if let (Some(adapter), [only]) = (adapter, &draft.radios("ble")[..]) {
            draft.move_link("ble", only.as_deref(), adapter);
        }
        draft.add_link("ble", adapter.as_deref());
    }
    if setup.dispatch {
        draft.section("dispatch");
    }
    if setup.vehicle || setup.emergency_vehicle {
        draft.section("vehicle");
    }
    if let Some(url) = &setup.uplink {
        draft.section("uplink").insert("url", toml_edit::value(url));
    }
}

fn wire(draft: &mut Draft, setup: &Setup, host: &Host) -> anyhow::Result<()> {
    for (key, path) in [("lamp", &setup.lamp), ("buzzer", &setup.buzzer), ("switch", &setup.switch)]
    {
        let Some(path) = path else { continue };
        let path = std::path::absolute(path)?;
        let text = path.to_str().with_context(|| format!("--{key}: the path is not UTF-8"))?;
        ensure!(
            !host.live || path.exists(),
            "--{key}: this host has no {}; a new overlay in config.txt needs a reboot",
            mayday_text::printable(text)
        );
        if key == "switch" {
            draft.set_switch(text, setup.switch_key.as_deref());
        } else {
            draft.section("vehicle").insert(key, toml_edit::value(text));
        }
    }
    Ok(())
}

fn may_take(interface: &Interface, setup: &Setup) -> anyhow::Result<()> {
    let is_wifi = Path::new(&format!("/sys/class/net/{interface}/phy80211")).exists();
    ensure!(is_wifi, "this host has no Wi-Fi interface {interface}; `iw dev` lists them");
    let [ipv4, ipv6] = ["/proc/net/route", "/proc/net/ipv6_route"]
        .map(|table| std::fs::read_to_string(table).unwrap_or_default());
    if setup.yes || !wifi::carries_default_route(interface, &ipv4, &ipv6) {
        return Ok(());
    }
    tell(&format!(
        "{interface} carries the default route. Taking it cuts this device off that network, and \
         ends any SSH session over it."
    ));
    if setup.dry_run {
        return Ok(());
    }
    ensure!(std::io::stdin().is_terminal(), "nothing was changed; to take it anyway, add --yes");
    tell("Take it? [y/N]");
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    ensure!(["y", "yes"].contains(&&*answer.trim().to_lowercase()), "nothing was changed");
    Ok(())
}

fn undo(host: &Host, record: &Record) -> anyhow::Result<Vec<Step>> {
    let mut steps = Vec::from_iter(record.interface.iter().flat_map(wifi::give_back));
    steps.extend(record.hotspot.iter().flat_map(Hotspot::give_back));
    if !record.devices.is_empty() {
        steps.extend(devices::grant(&record.devices, &BTreeSet::new()));
    }
    steps.extend(host.read(CONFIG)?.map(|text| Step::Backup { path: UNDONE.into(), text }));
    steps.push(match host.read(BEFORE)? {
        Some(text) => Step::Write { path: CONFIG.into(), text },
        None => Step::Remove(CONFIG.into()),
    });
    steps.extend([RECORD, BEFORE].map(|path| Step::Remove(path.into())));
    steps.push(Step::try_run(&format!("systemctl try-restart {DAEMON}")));
    Ok(steps)
}

/// Where the service that has this configuration keeps its key.
fn state_dir(host: &Host, config: &Config, public: &Public) -> anyhow::Result<PathBuf> {
    let dir = if public.state_dir.is_some() { &config.state_dir } else { Path::new(STATE) };
    let dir = dir.strip_prefix("/").unwrap_or(dir);
    host.contains(&dir.to_string_lossy())?;
    Ok(host.root.join(dir))
}

impl Planned {
    /// Gives the node's key, and exports the team's file with it. An image gets a key only when
    /// it exports, since each copy of it should make its own.
    fn enrol(mut self, host: &Host, setup: &Setup) -> anyhow::Result<Option<NodeKey>> {
        if setup.root.is_some() && setup.export.is_none() {
            return Ok(None);
        }
        let key = mayday_api::state::identity(&state_dir(host, &self.config, &self.public)?)?.key();
        if let Some(path) = &setup.export {
            let Enrolment { revoked, withheld, .. } = &self.enrolment;
            let mut trust = self.public.trust.without(withheld);
            let was_exported = self.record.exported_key.replace(key) == Some(key);
            let is_absent = self.exported.as_ref().is_some_and(|file| !file.trust.has(key));
            let was_taken_out = is_absent && (was_exported || revoked.with(withheld).has(key));
            if was_taken_out && !self.enrolment.added.has(key) {
                tell(&format!(
                    "This node's key was taken out of the team's file, and was not put back. If \
                     that is wrong, add --trust-responder or --trust-dispatch, with {key}"
                ));
            } else {
                let is_dispatch = self.public.dispatch.is_some();
                let list = if is_dispatch { &mut trust.dispatch } else { &mut trust.responders };
                list.push(key);
                trust.vehicles.extend(setup.emergency_vehicle.then_some(key));
            }
            host.take(&self.record.written()?)?;
            let (wifi, others) =
                self.exported.map(|file| (file.wifi, file.trust)).unwrap_or_default();
            let team = Team::new(self.record.wifi.or(wifi), others.without(revoked).with(&trust));
            plan::replace(path, &team.text()?, plan::PUBLIC)?;
        }
        Ok(Some(key))
    }
}
