//! Accepts HTTP and HTTPS on one port, within limits that a slow or greedy client cannot get round.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use mayday_proto::rate_limit::Rate;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::guard::{Client, Rates};
use super::https::{Tls, Transport};
use crate::task::brief;

const MAX_CONNECTIONS: usize = 256;
const MAX_HEADER: usize = 32 * 1024;
/// Also how long an idle connection is kept.
const HEADER_LIMIT: Duration = Duration::from_secs(10);
/// For the first byte and the TLS handshake together.
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
/// A handshake takes time from the thread that also carries incidents.
const HANDSHAKES: Rate = Rate { burst: 256, refill: Duration::from_millis(20) };
/// A TLS connection starts with this byte (RFC 8446, section 5.1), and no HTTP request does.
const TLS_HANDSHAKE: u8 = 22;

/// The address at which a client reached this node.
#[derive(Clone, Copy, Debug)]
pub struct LocalAddress(pub SocketAddr);

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// Until `tls` is set, a TLS connection is closed.
pub async fn serve(listener: TcpListener, router: Router, tls: Tls) {
    let handshakes = Rates::new(HANDSHAKES);
    let mut tasks = JoinSet::new();
    let mut open: Vec<(Client, AbortHandle)> = Vec::new();
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        while tasks.try_join_next().is_some() {}
        open.retain(|(_, task)| !task.is_finished());
        if open.len() >= MAX_CONNECTIONS {
            close_greediest(&mut open);
        }
        _ = stream.set_nodelay(true);
        let client = Client::from(peer.ip());
        let (router, tls, handshakes) = (router.clone(), tls.clone(), handshakes.clone());
        let connection = async move {
            let Ok(local) = stream.local_addr().map(LocalAddress) else { return };
            let accepted = timeout(HANDSHAKE_LIMIT, accept(stream, &tls, &handshakes)).await;
            let Ok(Ok((stream, transport))) = accepted else { return };
            let router = router.layer((Extension(client), Extension(transport), Extension(local)));
            _ = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEADER_LIMIT)
                .max_buf_size(MAX_HEADER)
                .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
                .await;
        };
        open.push((client, tasks.spawn(brief(connection))));
    }
}

/// Tells TLS from plain HTTP by the first byte, and carries out the handshake.
async fn accept(
    stream: TcpStream,
    tls: &Tls,
    handshakes: &Rates,
) -> io::Result<(Box<dyn Stream>, Transport)> {
    let (peer, mut first) = (stream.peer_addr()?.ip(), [0]);
    stream.peek(&mut first).await?;
    if first != [TLS_HANDSHAKE] {
        // A program that connects to one of its own host's addresses comes from that address.
        let is_local = peer.to_canonical().is_loopback() || peer == stream.local_addr()?.ip();
        return Ok((
            Box::new(stream),
            if is_local { Transport::Local } else { Transport::Exposed },
        ));
    }
    match tls.get() {
        Some(server) if handshakes.spend(peer.into()) => {
            let stream = TlsAcceptor::from(server.config.clone()).accept(stream).await?;
            Ok((Box::new(stream), Transport::Tls))
        }
        _ => Err(io::ErrorKind::ConnectionRefused.into()),
    }
}

/// Closes the oldest connection of the client that has the most, so a newcomer always gets in.
fn close_greediest(open: &mut Vec<(Client, AbortHandle)>) {
    let mut counts = HashMap::<Client, usize>::new();
    for (client, _) in open.iter() {
        *counts.entry(*client).or_default() += 1;
    }
    let most = counts.values().max().copied();
    if let Some(at) = open.iter().position(|(client, _)| Some(counts[client]) == most) {
        open.remove(at).1.abort();
    }
}
