//! Puts a node together. Only a second daemon, or a socket that cannot be made, stops it from
//! starting: any other part that fails is reported, and calls still go out.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use mayday_handoff::{Desk, Handoff};
use mayday_proto::keys::{Identity, NodeKey};
use nix::sys::stat::{Mode, umask};
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::applications::Applications;
use crate::config::{Config, Server};
use crate::control::server::ControlSocket;
use crate::http::{self, Token};
use crate::node::{Handle, NO_DISPATCH_KEY, Node, Part};
use crate::sip::Gateway;
use crate::store::{Collection, HANDOFF};
use crate::uplink::Uplink;
use crate::{broker, service, sip, state};

/// Checks the files and names that a configuration refers to, and returns its warnings.
pub fn check(config: &Config) -> anyhow::Result<Vec<&'static str>> {
    config.uplink.as_ref().map(Uplink::new).transpose()?;
    for (section, server) in [("dispatch", &config.dispatch), ("metrics", &config.metrics)] {
        let token_file = server.as_ref().and_then(|server| server.token_file.as_deref());
        token_file.map(|file| Token::read(section, file)).transpose()?;
    }
    config.handoff.check()?;
    config.calls.iter().flat_map(|calls| &calls.sip).try_for_each(sip::check)?;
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
    config.socket_group.as_deref().map(crate::control::server::group).transpose()?;
    Ok(warnings(config))
}

fn warnings(config: &Config) -> Vec<&'static str> {
    let trusts_none = config.dispatch.is_none() && config.engine.trust.dispatch.is_empty();
    let no_url = config.uplink_lacks_url.then_some("[uplink] has no `url`, so there is no uplink");
    trusts_none.then_some(NO_DISPATCH_KEY).into_iter().chain(no_url).collect()
}

/// Runs a node until SIGTERM or SIGINT. SIGHUP has it read its configuration again.
pub fn run(config: Config) -> anyhow::Result<()> {
    service::start_logging();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(serve(&config));
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

async fn serve(config: &Config) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let hangup = signal(SignalKind::hangup())?;
    // With a handler, a write past a file-size limit fails like one to a full disk.
    let _file_too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;
    umask(Mode::from_bits_truncate(0o077));
    _ = state::create_dir(&config.state_dir);
    let _lock = state::lock(&config.state_dir)?;
    let socket = ControlSocket::bind(&config.socket, config.socket_group.as_deref())?;

    let (identity, key_fault) = match state::identity(&config.state_dir) {
        Ok(identity) => (identity, None),
        Err(error) => {
            let fault = format!("running on a temporary key that no other node trusts: {error:#}");
            (Identity::from_secret(state::random()), Some(fault))
        }
    };
    let key = identity.key();
    tracing::info!("{} starts with the key {key}", config.engine.name);
    let uplink = config.uplink.as_ref().map(Uplink::new).transpose();
    let uplink_fault = uplink.as_ref().err().map(|error| format!("there is no uplink: {error:#}"));
    let mut node = Node::start(config, identity, key_fault.is_none(), uplink.unwrap_or_default());
    node.set_fault(Part::Key, key_fault);
    node.set_fault(Part::Uplink, uplink_fault);
    let (gateway, applications) = switch_calls(config, &mut node).await;
    if let Some(dispatch) = &config.dispatch {
        let desk = Desk { key, name: config.engine.name.clone() };
        let handoff = Handoff::start(Collection::new(&node.store, HANDOFF), &config.handoff, desk);
        node.handoff = Some(handoff.clone());
        tokio::spawn(hand_off(node.handle(), handoff.clone()));
        let shared = config.broker.iter().try_for_each(|it| broker::spawn(it, node.handle(), key));
        let fault =
            shared.err().map(|error| format!("no calls are shared until a restart: {error:#}"));
        node.set_fault(Part::Broker, fault);
        let served = serve_dispatch(config, dispatch, &mut node, handoff, applications).await;
        node.set_fault(Part::Http, served.err().map(|error| format!("{error:#}")));
    }
    if let Some(metrics) = &config.metrics {
        let fault = serve_metrics(metrics, &mut node).await.err();
        let fault = fault.map(|error| format!("no metrics are served until a restart: {error:#}"));
        node.set_fault(Part::Metrics, fault);
    }
    for warning in warnings(config) {
        tracing::warn!("{warning}");
    }
    tracing::info!("ready on {}", config.socket.display());

    let control = socket.serve(node.handle());
    tokio::spawn(reload(hangup, config.clone(), node.handle()));
    service::ready();
    node.run(async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = control => {}
        }
        service::stopping();
    })
    .await;
    if let Some(gateway) = gateway {
        gateway.finish().await;
    }
    Ok(())
}

async fn switch_calls(config: &Config, node: &mut Node) -> (Option<Gateway>, Option<Applications>) {
    let Some(calls) = &config.calls else { return (None, None) };
    let (orders, notices) = node.become_edge();
    let started = match &calls.sip {
        Some(sip) => Gateway::start(sip, node.handle(), orders).await.map(Some),
        None => Ok(None),
    };
    let fault = started.as_ref().err().map(|error| format!("no SIP until a restart: {error:#}"));
    node.set_fault(Part::Sip, fault);
    let gateway = started.unwrap_or_default();
    node.sip_listen = gateway.as_ref().map(|gateway| gateway.listen);
    (gateway.clone(), Some(Applications::start(calls, node, gateway, notices)))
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

/// Passes on every call, and then each as it changes.
async fn hand_off(node: Handle, handoff: Handoff) {
    // A call changes several times as it is stored and signed for, and once is enough.
    const SETTLE: Duration = Duration::from_millis(100);
    const LOOK_AT_CLOCK: Duration = Duration::from_secs(1);
    let mut cursor = 0;
    loop {
        // Asking has the node read the system's clock. If that has been set, calls change, and
        // the messages that are waiting get their right times.
        let patience = if handoff.is_sending() { LOOK_AT_CLOCK } else { Duration::MAX };
        if tokio::time::timeout(patience, node.wait_for_change(cursor)).await.is_err() {
            continue;
        }
        let batch = node.changes(cursor).await;
        cursor = batch.cursor;
        handoff.observe(node.views(batch.ids).await).await;
        tokio::time::sleep(if batch.more { Duration::ZERO } else { SETTLE }).await;
    }
}

async fn serve_dispatch(
    config: &Config,
    dispatch: &Server,
    node: &mut Node,
    handoff: Handoff,
    applications: Option<Applications>,
) -> anyhow::Result<()> {
    let token = match &dispatch.token_file {
        Some(file) => Token::read("dispatch", file),
        None => Token::generated(&config.state_dir),
    };
    let fault = token.as_ref().err().map(|error| format!("the API refuses everyone: {error:#}"));
    node.set_fault(Part::Token, fault);
    let listener = TcpListener::bind(dispatch.listen).await.with_context(|| {
        format!(
            "no uplink can reach this dispatch until [dispatch] listen is mended and the node \
             restarted; cannot listen on {}",
            dispatch.listen
        )
    })?;
    node.listen = Some(listener.local_addr()?);
    let (map, run) = (config.map.clone().map(Arc::new), u32::from_be_bytes(state::random()));
    let dispatch = http::Dispatch { node: node.handle(), handoff, applications, map, run };
    tokio::spawn(http::serve(listener, http::dispatch_routes(dispatch, token.ok())));
    Ok(())
}

async fn serve_metrics(metrics: &Server, node: &mut Node) -> anyhow::Result<()> {
    let token = metrics.token_file.as_ref().map(|file| Token::read("metrics", file)).transpose()?;
    let listener = TcpListener::bind(metrics.listen)
        .await
        .with_context(|| format!("[metrics] listen: cannot listen on {}", metrics.listen))?;
    node.metrics_listen = Some(listener.local_addr()?);
    tokio::spawn(http::serve(listener, http::metrics_routes(node.handle(), token)));
    Ok(())
}
