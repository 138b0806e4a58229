//! BLE through BlueZ: datagrams go out as a run of advertisements, and come in by scanning.
//! Nothing pairs or connects.
//!
//! Each advertisement has a new random address, because controllers filter duplicates by address.
//! A controller without extended advertising, such as a Raspberry Pi's, refuses a new address
//! while it scans. So every radio stops scanning while it sends.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use bluer::adv::{Advertisement, Type};
use bluer::{Adapter, AdapterEvent, DiscoveryFilter, DiscoveryTransport, Session};
use futures_util::{Stream, StreamExt};
use mayday_api::config;
use mayday_api::config::Config;
use mayday_proto::link::Profile;
use mayday_proto::readings::Dbm;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::ToNode;
use super::radio::{Datagrams, Radio, RadioLinks};

/// The shortest that Bluetooth 4 allows a broadcast. BlueZ before 5.77 may ignore it.
const INTERVAL: Duration = Duration::from_millis(100);
/// How long each fragment stays registered. The first advertisement goes out at once.
const DWELL: Duration = Duration::from_millis(110);
/// Scanning ends without a word when bluetoothd restarts, so it is looked at this often.
const CHECK: Duration = Duration::from_secs(2);
const CALL_LIMIT: Duration = Duration::from_secs(10);
/// A send that took longer for each packet was held up, and counts as only this slow.
const SLOWEST_PACKET: Duration = Duration::from_millis(1500);
/// How soon a link that could not advertise tries again.
const RETRY: Duration = Duration::from_secs(5);
/// After a failure, so many tries in a row must succeed. One alone may have fallen between two of
/// another program's scans.
const PROOFS: u8 = 2;
/// How often a packet is offered before the link counts as down.
const ATTEMPTS: usize = 3;
/// The longest wait for bluetoothd to end a scan or an advertisement.
const END_LIMIT: Duration = Duration::from_secs(1);
const END_POLL: Duration = Duration::from_millis(5);

pub(super) fn links(config: &Config, to_node: &ToNode) -> RadioLinks {
    let mut links = RadioLinks::new(to_node);
    for config in &config.links.ble {
        let (radio, to_send) =
            links.add(config.link_name().into(), Profile::BLE, "waiting for bluetoothd".into());
        links.spawn(Ble { config: config.clone(), radio }.run(to_send));
    }
    links
}

#[derive(Debug)]
struct Ble {
    config: config::Ble,
    radio: Arc<Radio>,
}

async fn ask<T>(call: impl Future<Output = bluer::Result<T>>) -> anyhow::Result<T> {
    Ok(timeout(CALL_LIMIT, call).await.context("bluetoothd does not answer")??)
}

/// Differs at each start of the system bus.
fn bus_id() -> Option<String> {
    let bus = mayday_api::host::bus::connect()?;
    let proxy = bus.with_proxy("org.freedesktop.DBus", "/org/freedesktop/DBus", CALL_LIMIT);
    proxy.method_call("org.freedesktop.DBus", "GetId", ()).ok().map(|(id,)| id)
}

impl Ble {
    async fn run(self, mut to_send: Datagrams) {
        let mut bus = None;
        loop {
            let Err(error) = self.serve(&mut bus, &mut to_send).await;
            self.radio.fail(&error, &mut to_send);
            sleep(CHECK).await;
        }
    }

    /// Sends and listens in turn. The link is up only while its latest advertisement went out. One
    /// that cannot advertise still listens, since it may hear a call.
    async fn serve(
        &self,
        bus: &mut Option<(String, Session)>,
        to_send: &mut Datagrams,
    ) -> anyhow::Result<Infallible> {
        let adapter = self.find_adapter(bus).await?;
        let (mut datagram, mut proofs_wanted) = (None, 0_u8);
        loop {
            // Receivers ignore this packet, which only proves that the radio can send.
            let proof = [vec![0]];
            let sent = self.send(&adapter, datagram.as_deref().unwrap_or(&proof)).await;
            let events = start_scanning(&adapter).await.context("cannot scan")?;
            proofs_wanted = if sent.is_ok() { proofs_wanted.saturating_sub(1) } else { PROOFS };
            if sent.is_err() || proofs_wanted == 0 {
                self.radio.report(sent.err().map(|error| format!("cannot advertise: {error:#}")));
            }
            if datagram.is_some() {
                self.radio.finish_sending();
            }
            // Scanning stops when `events` is dropped, at the end of this.
            datagram = tokio::select! {
                Err(error) = self.scan(&adapter, events) => return Err(error),
                Err(error) = keep_watch(&adapter) => return Err(error),
                packets = to_send.recv() => Some(packets.context("the node is stopping")?),
                () = sleep(RETRY), if proofs_wanted > 0 => None,
            };
        }
    }

    async fn find_adapter(&self, bus: &mut Option<(String, Session)>) -> anyhow::Result<Adapter> {
        // A dropped session leaves its connection open, and the bus allows a user only so many.
        // So one serves for as long as the bus does.
        let id = spawn_blocking(bus_id).await?.context("there is no system bus")?;
        let session = match bus.take().filter(|(known, _)| *known == id) {
            Some((_, session)) => session,
            None => ask(Session::new()).await.context("the system bus refuses")?,
        };
        let (_, session) = bus.insert((id, session));
        let names = ask(session.adapter_names()).await.context("bluetoothd is not running")?;
        // A replugged adapter may come back under another name.
        let wanted = |name: &&String| self.config.adapter.as_ref().is_none_or(|it| it == *name);
        let name = names.iter().filter(wanted).min().context("the adapter does not exist")?;
        let adapter = session.adapter(name)?;
        if !ask(adapter.is_powered()).await? {
            let powered = ask(adapter.set_powered(true)).await;
            powered.context("the adapter is off and will not start, as when rfkill blocks it")?;
        }
        Ok(adapter)
    }

    async fn scan(
        &self,
        adapter: &Adapter,
        events: impl Stream<Item = AdapterEvent>,
    ) -> anyhow::Result<Infallible> {
        let mut events = std::pin::pin!(events);
        while let Some(event) = events.next().await {
            let AdapterEvent::DeviceAdded(address) = event else { continue };
            let device = adapter.device(address)?;
            // A device may be gone by now.
            let data = ask(device.manufacturer_data()).await.ok().flatten();
            let Some(data) = data.and_then(|mut it| it.remove(&self.config.company_id)) else {
                continue;
            };
            // 127 means that the controller did not measure it.
            let signal = ask(device.rssi()).await.ok().flatten().filter(|dbm| *dbm < 0).map(Dbm);
            // Every advertisement has a new address, which says nothing of its sender.
            self.radio.hear(data, signal).await;
        }
        bail!("scanning has stopped")
    }

    async fn send(&self, adapter: &Adapter, packets: &[Vec<u8>]) -> anyhow::Result<()> {
        wait_for_end(|| adapter.is_discovering(), false).await?;
        let others = ask(adapter.active_advertising_instances()).await?;
        let began = Instant::now();
        for packet in packets {
            // bluer cannot change an advertisement, so each fragment is a new one.
            let advertisement = Advertisement {
                advertisement_type: Type::Broadcast,
                manufacturer_data: BTreeMap::from([(self.config.company_id, packet.clone())]),
                min_interval: Some(INTERVAL),
                max_interval: Some(INTERVAL),
                ..Default::default()
            };
            advertise(adapter, &advertisement).await?;
            wait_for_end(|| adapter.active_advertising_instances(), others).await?;
        }
        let each = (began.elapsed() / packets.len() as u32).min(SLOWEST_PACKET);
        // How long a packet takes depends on the host, and the engine's timers follow it.
        self.radio.change_profile(|it| it.packet_time = (it.packet_time + each * 3) / 4);
        Ok(())
    }
}

async fn advertise(adapter: &Adapter, advertisement: &Advertisement) -> anyhow::Result<()> {
    let mut attempts = 0;
    loop {
        let registered = ask(adapter.advertise(advertisement.clone())).await;
        sleep(DWELL).await;
        attempts += 1;
        if registered.is_ok() || attempts == ATTEMPTS {
            return registered.map(drop);
        }
    }
}

/// bluer ends a scan or an advertisement in the background, and the controller must have ended it
/// before the next begins. Running out of time is no error: another program may be using the
/// adapter too, and some controllers allow that.
async fn wait_for_end<T: PartialEq, F: Future<Output = bluer::Result<T>>>(
    property: impl Fn() -> F,
    ended: T,
) -> anyhow::Result<()> {
    let limit = Instant::now() + END_LIMIT;
    loop {
        sleep(END_POLL).await;
        if ask(property()).await? == ended || Instant::now() > limit {
            return Ok(());
        }
    }
}

async fn start_scanning(adapter: &Adapter) -> anyhow::Result<impl Stream<Item = AdapterEvent>> {
    // Without a filter BlueZ hides broadcasts, and without duplicates it hides changed data.
    let transport = DiscoveryTransport::Le;
    let filter = DiscoveryFilter { transport, duplicate_data: true, ..Default::default() };
    ask(adapter.set_discovery_filter(filter)).await?;
    ask(adapter.discover_devices_with_changes()).await
}

async fn keep_watch(adapter: &Adapter) -> anyhow::Result<Infallible> {
    let mut misses = 0;
    loop {
        sleep(CHECK).await;
        ensure!(ask(adapter.is_powered()).await.context("the adapter is gone")?, "it is off");
        // The kernel ends a scan every ten seconds, and bluetoothd starts the next.
        misses = if ask(adapter.is_discovering()).await? { 0 } else { misses + 1 };
        ensure!(misses < 3, "scanning has stopped");
    }
}
