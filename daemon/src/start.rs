//! Puts a node together. Only a second daemon, or a socket that cannot be made, stops it from
//! starting: any other part that fails is reported and tried again, and incidents still go out.

use std::fs::File;
use std::io::Read;
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context, ensure};
use mayday_api::config::phone::PhoneCalls;
use mayday_api::config::{Broker, Config, Guest, Server};
use mayday_api::state;
use mayday_api::status::Certificate;
use mayday_handoff::{Desk, Handoff};
use mayday_proto::keys::{Identity, NodeKey};
use nix::sys::stat::{Mode, umask};
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;

use crate::applications::Applications;
use crate::control::server::ControlSocket;
use crate::guest::{self, Departed, Hotspot, Languages};
use crate::http::https::{self, Tls};
use crate::http::{self, Access, Presence, Token};
use crate::node::operators::Operators;
use crate::node::{Exit, Handle, NO_DISPATCH_KEY, Node, Part, edge, key};
use crate::sip::Gateway;
use crate::store::{Collection, HANDOFF};
use crate::timer::Timer;
use crate::uplink::Uplink;
use crate::{broker, service, sip};

/// Checks the files and names that a configuration refers to, and returns its warnings.
pub fn check(config: &Config) -> anyhow::Result<Vec<String>> {
    if let Some(uplink) = &config.uplink {
        Uplink::new(uplink).check()?;
    }
    for (section, server) in [("dispatch", &config.dispatch), ("metrics", &config.metrics)] {
        let token_file = server.as_ref().and_then(|server| server.token_file.as_deref());
        token_file.map(|file| Token::read(section, file)).transpose()?;
    }
    config.https.certificate.as_ref().map(https::read_certificate).transpose()?;
    mayday_handoff::check(&config.handoff)?;
    config.phone_calls.iter().flat_map(|phone_calls| &phone_calls.sip).try_for_each(sip::check)?;
    config.channels.iter().try_for_each(|channel| channel.load().map(drop))?;
    if let Some(broker) = &config.broker {
        broker::options(broker, NodeKey([0; 32]))?;
    }
    if let Some(map) = &config.map {
        let mut magic = [0; 7];
        let read = File::open(map).and_then(|mut file| file.read_exact(&mut magic));
        read.with_context(|| format!("[dispatch] map: cannot read {}", map.display()))?;
        ensure!(&magic == b"PMTiles", "[dispatch] map: {} is not a PMTiles file", map.display());
    }
    let mut warnings = Vec::from_iter(warnings(config).into_iter().map(String::from));
    if let Some(Guest { translations: Some(folder), .. }) = &config.guest {
        for file in Languages::built_in().add_folder(folder)? {
            let file = mayday_text::printable(&file.to_string_lossy());
            warnings.push(format!(
                "[guest] translations: {file} is ignored, because its name does not end in .po"
            ));
        }
    }
    config.socket_group.as_deref().map(crate::control::server::group).transpose()?;
    Ok(warnings)
}

fn warnings(config: &Config) -> Vec<&'static str> {
    let trusts_none = config.dispatch.is_none() && config.engine.trust.dispatch.is_empty();
    let no_url = config.uplink_lacks_url.then_some("[uplink] has no `url`, so there is no uplink");
    let is_silent = config.links.kiss.iter().any(|link| link.modem.is_none());
    let no_region = is_silent.then_some("a [[kiss]] modem has no `region`, so it does not send");
    trusts_none.then_some(NO_DISPATCH_KEY).into_iter().chain(no_url).chain(no_region).collect()
}

/// Runs a node until SIGTERM or SIGINT. SIGHUP has it read its configuration again.
pub fn run(config: Config) -> anyhow::Result<()> {
    service::start_logging();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(serve(&config));
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    if result? == Exit::Restart {
        // The process keeps its id, so whatever supervises it sees no failure.
        let error = Command::new(std::env::current_exe()?).args(std::env::args_os().skip(1)).exec();
        return Err(error).context("cannot restart");
    }
    Ok(())
}

async fn serve(config: &Config) -> anyhow::Result<Exit> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (hangup, timer) = (signal(SignalKind::hangup())?, Timer::new()?);
    // With a handler, a write past a file-size limit fails like one to a full disk.
    let _file_too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;
    umask(Mode::from_bits_truncate(0o077));
    _ = state::create_dir(&config.state_dir);
    let lock = state::lock(&config.state_dir)?;
    if lock.is_none() {
        tokio::spawn(lock_later(config.state_dir.clone()));
    }
    let socket = ControlSocket::bind(&config.socket, config.socket_group.as_deref())?;

    let (kept, temporary) = (state::identity(&config.state_dir).ok(), state::random());
    let identity = kept.clone().unwrap_or_else(|| Identity::from_secret(temporary));
    let key = identity.key();
    tracing::info!("{} starts with the key {key}", config.engine.name);
    let mut node = Node::start(config, identity, kept.is_some());
    if kept.is_none() {
        key::recover(&mut node, temporary);
    }
    let applications =
        config.phone_calls.as_ref().map(|phone_calls| switch_calls(phone_calls, &mut node));
    if let Some(dispatch) = &config.dispatch {
        let desk = Desk { key, name: config.engine.name.clone() };
        let handoff = Handoff::start(Collection::new(&node.store, HANDOFF), &config.handoff, desk);
        node.handoff = Some(handoff.clone());
        tokio::spawn(hand_off(node.handle(), handoff.clone()));
        tokio::spawn(hand_off_roster(node.handle(), handoff.clone()));
        if let Some(broker) = &config.broker {
            share_incidents(broker, key, &mut node);
        }
        serve_dispatch(config, dispatch, &mut node, handoff, applications.clone());
    }
    if let Some(metrics) = &config.metrics {
        serve_metrics(metrics.clone(), &mut node);
    }
    if let Some(guest) = &config.guest {
        serve_guests(guest.clone(), key, &mut node);
    }
    for warning in warnings(config) {
        tracing::warn!("{warning}");
    }
    tracing::info!("ready on {}", config.socket.display());

    let control = socket.serve(node.handle());
    tokio::spawn(reload(hangup, config.clone(), node.handle()));
    service::ready();
    let stop = async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = control => {}
        }
        service::stopping();
    };
    // Waking the runtime's main future takes two system calls, and waking a task takes none.
    let exit = tokio::spawn(node.run(timer, stop)).await?;
    if let Some(gateway) = applications.as_ref().and_then(|it| it.gateway.get()) {
        gateway.clone().finish().await;
    }
    Ok(exit)
}

/// Holds the lock on a state directory that did not exist at start-up, from when it does.
async fn lock_later(dir: PathBuf) {
    loop {
        tokio::time::sleep(Duration::from_secs(5)).await;
        if let Ok(Some(_lock)) = state::lock(&dir) {
            std::future::pending::<()>().await;
        }
    }
}

fn switch_calls(phone_calls: &PhoneCalls, node: &mut Node) -> Applications {
    let notices = edge::open(node);
    let applications = Applications::start(phone_calls, node, notices);
    if let Some(sip) = phone_calls.sip.clone() {
        let (handle, started) = (node.handle(), Arc::clone(&applications.gateway));
        let open = move || Gateway::start(&sip, handle.clone()).context("there is no SIP");
        node.keep_trying(Part::Sip, open, move |node, (gateway, orders)| {
            node.sip_listen = Some(gateway.listen);
            edge::connect_gateway(node, orders);
            _ = started.set(gateway);
        });
    }
    applications
}

fn share_incidents(broker: &Broker, key: NodeKey, node: &mut Node) {
    let (to_read, broker) = (broker.clone(), broker.clone());
    let open = move || broker::options(&to_read, key).context("no calls are shared");
    node.keep_trying(Part::Broker, open, move |node, options| {
        broker::spawn(&broker, options, node.handle(), key);
    });
}

async fn reload(mut hangup: Signal, running: Config, node: Handle) {
    while hangup.recv().await.is_some() {
        let fault = match Config::find(running.file.as_deref()) {
            Ok(config) => {
                node.reload(&config).await;
                let rest = "only [trust] and [sensors] were reloaded; the configuration's other \
                            changes take a restart, which loses no call";
                running.needs_restart(&config).then(|| rest.to_owned())
            }
            Err(error) => Some(format!("the old configuration is still in force: {error:#}")),
        };
        node.set_fault(Part::Config, fault).await;
    }
}

/// Passes on every incident, and then each as it changes.
async fn hand_off(node: Handle, handoff: Handoff) {
    // An incident changes several times as it is stored and signed for, and once is enough.
    const SETTLE: Duration = Duration::from_millis(100);
    const RECEIPT_FIRST: Duration = Duration::from_millis(5);
    const LOOK_AT_CLOCK: Duration = Duration::from_secs(1);
    let (mut cursor, mut unread, mut is_saved) = (0, Vec::new(), true);
    loop {
        // Asking has the node read the system's clock. If that has been set, incidents change, and
        // the messages that are waiting get their right times.
        let patience =
            if handoff.is_sending() || !is_saved { LOOK_AT_CLOCK } else { Duration::MAX };
        if tokio::time::timeout(patience, node.wait_for_change(cursor)).await.is_err() && is_saved {
            continue;
        }
        tokio::time::sleep(RECEIPT_FIRST).await;
        let batch = node.changes(cursor).await;
        cursor = batch.cursor;
        let mut ids = batch.ids;
        let again = Vec::from_iter(unread.drain(..).filter(|id| !ids.contains(id)));
        ids.extend(again);
        let (views, left) = node.views(ids).await;
        unread = left;
        is_saved = handoff.observe(views).await && unread.is_empty();
        if is_saved {
            node.note_handed_off(cursor).await;
        }
        tokio::time::sleep(if batch.more { Duration::ZERO } else { SETTLE }).await;
    }
}

/// Passes on the roster as it changes, for as long as members' positions go anywhere.
async fn hand_off_roster(node: Handle, handoff: Handoff) {
    // The node's own task makes the roster, and calls need that task more.
    const REST: Duration = Duration::from_secs(1);
    let mut changes = node.team_changes().await;
    changes.mark_changed();
    while changes.changed().await.is_ok() && handoff.wants_roster() {
        let roster = node.team("", |team, now| team.roster(now)).await;
        handoff.observe_roster(roster.expect("only a dispatch node hands off"));
        tokio::time::sleep(REST).await;
    }
}

fn listen(section: &str, address: SocketAddr) -> anyhow::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
    let listener = socket.and_then(|socket| {
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(1024)
    });
    listener.with_context(|| format!("[{section}] listen: cannot listen on {address}"))
}

fn serve_dispatch(
    config: &Config,
    dispatch: &Server,
    node: &mut Node,
    handoff: Handoff,
    applications: Option<Applications>,
) {
    let (address, token_file) = (dispatch.listen, dispatch.token_file.clone());
    let state_dir = config.state_dir.clone();
    let (map, run) = (config.map.clone().map(Arc::new), u32::from_be_bytes(state::random()));
    let presence = Presence::default();
    let dispatch =
        http::Dispatch { node: node.handle(), handoff, applications, map, presence, run };
    let (token, tls) = (Arc::new(OnceLock::new()), load_certificate(config, address, node));
    let access = Access { token: Arc::clone(&token), operators: Some(Operators::open(node)) };
    let required = (!config.https.allow_plain).then(|| Arc::clone(&tls));
    let routes = http::dispatch_routes(dispatch, access, required);

    let read_token = move || {
        let read = match &token_file {
            Some(file) => Token::read("dispatch", file),
            None => Token::generated(&state_dir),
        };
        read.context("the API refuses everyone but named operators")
    };
    node.keep_trying(Part::Token, read_token, move |_, read| _ = token.set(read));
    let open = move || listen("dispatch", address).context("no uplink can reach this dispatch");
    node.keep_trying(Part::Http, open, move |node, listener| {
        node.listen = listener.local_addr().ok();
        tokio::spawn(http::serve(listener, routes, tls));
    });
}

fn load_certificate(config: &Config, address: SocketAddr, node: &mut Node) -> Tls {
    let (files, state_dir) = (config.https.certificate.clone(), config.state_dir.clone());
    let read = move || {
        let read = match &files {
            Some(files) => https::read_certificate(files),
            None => https::generated_certificate(&state_dir, address.ip()),
        };
        read.context("the desk cannot serve HTTPS")
    };
    let tls = Tls::default();
    let loaded = Arc::clone(&tls);
    node.keep_trying(Part::Https, read, move |node, server| {
        let file = server.file.to_string_lossy().into_owned();
        node.certificate = Some(Certificate { file, sha256: server.sha256.clone() });
        _ = loaded.set(server);
    });
    tls
}

fn serve_metrics(Server { listen: address, token_file }: Server, node: &mut Node) {
    let open = move || {
        let token = token_file.as_ref().map(|file| Token::read("metrics", file)).transpose()?;
        anyhow::Ok((token, listen("metrics", address)?))
    };
    let open = move || open().context("no metrics are served");
    node.keep_trying(Part::Metrics, open, |node, (token, listener)| {
        node.metrics_listen = listener.local_addr().ok();
        let routes = http::metrics_routes(node.handle(), token);
        tokio::spawn(http::serve(listener, routes, Tls::default()));
    });
}

fn serve_guests(
    Guest { listen: address, run_by, translations }: Guest,
    key: NodeKey,
    node: &mut Node,
) {
    let (loaded, languages) = watch::channel(Arc::new(Languages::built_in()));
    if let Some(folder) = translations {
        let read = move || {
            let mut languages = Languages::built_in();
            let outcome = languages.add_folder(&folder);
            loaded.send_replace(Arc::new(languages));
            outcome.map(drop).context("the guest page lacks some translations")
        };
        node.keep_trying(Part::Translations, read, |_, ()| {});
    }
    let (cookie_name, run_by) = (format!("guest-{}", key.id()).into(), run_by.into());
    let departed = Departed::default();
    let routes =
        guest::routes(Hotspot { node: node.handle(), cookie_name, run_by, departed, languages });
    let open = move || listen("guest", address).context("guests cannot call for help");
    node.keep_trying(Part::Guest, open, |node, listener| {
        node.guest_listen = listener.local_addr().ok();
        tokio::spawn(http::serve(listener, routes, Tls::default()));
    });
}
