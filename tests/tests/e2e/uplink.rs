//! Uplinks, and what dispatch serves over HTTP.

use std::fs;
use std::io::{BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use mayday_tests::application::Message;
use mayday_tests::gps::Gpsd;
use mayday_tests::node::{Channel, Node};
use mayday_tests::wait_until;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair, date_time_ymd};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional};
use tokio_rustls::TlsAcceptor;

use crate::assert_says;

#[derive(Clone, Copy)]
enum Way {
    HangUp,
    Answer(&'static str),
    Through(SocketAddr),
}

/// A reverse proxy in front of dispatch, whose behaviour a test can change.
fn proxy(tls: Option<TlsAcceptor>, way: Way) -> (u16, Arc<Mutex<Way>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let (port, way) = (listener.local_addr().unwrap().port(), Arc::new(Mutex::new(way)));
    let current = Arc::clone(&way);
    let serve = async move {
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        while let Ok((mut client, _)) = listener.accept().await {
            let (way, tls) = (*current.lock().unwrap(), tls.clone());
            tokio::spawn(async move {
                match way {
                    Way::HangUp => {}
                    Way::Answer(reply) => {
                        _ = client.read(&mut [0; 4096]).await?;
                        client.write_all(reply.as_bytes()).await?;
                        client.shutdown().await?;
                        client.read_to_end(&mut Vec::new()).await?;
                    }
                    Way::Through(to) => {
                        let server = &mut tokio::net::TcpStream::connect(to).await?;
                        match tls {
                            Some(tls) => {
                                copy_bidirectional(&mut tls.accept(client).await?, server).await?
                            }
                            None => copy_bidirectional(&mut client, server).await?,
                        };
                    }
                }
                std::io::Result::Ok(())
            });
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    std::thread::spawn(move || runtime.block_on(serve));
    (port, way)
}

#[track_caller]
pub fn wait_for_problem(gateway: &Node, problem: &str) {
    wait_until(problem, || gateway.status()["uplink"]["problem"].to_string().contains(problem));
}

#[test]
fn an_uplink_with_no_keys_gets_a_call_through_outages_and_error_replies() {
    let (channel, (port, way)) = (Channel::free(), proxy(None, Way::HangUp));
    let dispatch = Node::dispatch("dispatch").started();
    let uplink = format!("[uplink]\nurl = 'http://user:hidden@127.0.0.1:{port}/'");
    let gateway = Node::new("gateway").on(channel).with(&uplink).started();
    let caller = Node::new("caller").on(channel).trusting(&dispatch).started();
    let id = caller.sos("help");
    wait_until("a failure", || gateway.status()["uplink"]["working"] == false);
    for (reply, problem) in [
        ("HTTP/1.1 503 Busy\r\n\r\n", "503"),
        ("HTTP/1.1 200 OK\r\n\r\n<html>Log in</html>", "login page"),
        ("HTTP/1.1 200 OK\r\n\r\nMY\x02", "did not sign its answer"),
    ] {
        *way.lock().unwrap() = Way::Answer(reply);
        wait_for_problem(&gateway, problem);
    }
    assert_eq!(gateway.status()["coverage"], false);
    assert_eq!(caller.show(&id)["state"], "relayed");
    assert!(!gateway.status().to_string().contains("hidden"));

    *way.lock().unwrap() = Way::Through(dispatch.address());
    caller.wait_for_state(&id, "delivered");
    assert_eq!(dispatch.show(&id)["trail"][0]["id"], gateway.short_id());
    assert_eq!(gateway.status()["coverage"], true);
}

/// An authority's certificate as PEM, and a server that it vouches for from `year` for a year.
fn authority(name: &str, year: i32) -> (String, TlsAcceptor) {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let (mut params, key) =
        (CertificateParams::new([name.into()]).unwrap(), KeyPair::generate().unwrap());
    (params.not_before, params.not_after) =
        (date_time_ymd(year, 1, 1), date_time_ymd(year + 1, 1, 1));
    (issuer.pem(), acceptor(&params.signed_by(&key, &issuer).unwrap(), &key))
}

#[allow(deprecated, reason = "the same provider as the daemon's")]
fn acceptor(certificate: &rcgen::Certificate, key: &KeyPair) -> TlsAcceptor {
    let chain = vec![certificate.der().clone()];
    let config = rustls::ServerConfig::builder().with_no_client_auth();
    let config = config.with_single_cert(chain, key.serialize_der().try_into().unwrap()).unwrap();
    Arc::new(config).into()
}

#[test]
#[ignore = "needs faketime"]
fn https_checks_the_issuer_and_the_name_but_needs_no_right_date() {
    let dispatch = Node::dispatch("dispatch").started();
    let caller = |pem: &str, tls| {
        let (port, _) = proxy(Some(tls), Way::Through(dispatch.address()));
        let uplink = format!("[uplink]\nurl = 'https://127.0.0.1:{port}'\nca-file = 'ca.pem'");
        let mut caller = Node::new("caller").trusting(&dispatch).with(&uplink);
        crate::clocks::fake_clock(&mut caller, "@2010-01-01 00:00:00");
        fs::write(caller.path("ca.pem"), pem).unwrap();
        caller.started()
    };
    // A clock that reads before 2020 is known to be wrong.
    for year in [2200, 2001] {
        let (pem, tls) = authority("127.0.0.1", year);
        caller(&pem, tls).confirmed_sos("help");
    }
    let (pem, tls) = authority("elsewhere.example.org", 2200);
    wait_for_problem(&caller(&pem, tls), "not valid for name");
    wait_for_problem(&caller(&pem, authority("127.0.0.1", 2200).1), "invalid peer certificate");
    let (mut params, key) =
        (CertificateParams::new(["127.0.0.1".into()]).unwrap(), KeyPair::generate().unwrap());
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let own = params.self_signed(&key).unwrap();
    caller(&own.pem(), acceptor(&own, &key)).confirmed_sos("help");
    assert_eq!(dispatch.list().len(), 3);
}

#[test]
fn https_checks_the_dates_once_the_gps_has_given_the_time() {
    let dispatch = Node::dispatch("dispatch").started();
    let (pem, tls) = authority("127.0.0.1", 2001);
    let (port, _) = proxy(Some(tls), Way::Through(dispatch.address()));
    let uplink = format!("[uplink]\nurl = 'https://127.0.0.1:{port}'\nca-file = 'ca.pem'");
    let mut caller = Node::new("caller").trusting(&dispatch).with(&uplink);
    let mut gpsd = Gpsd::start(&mut caller);
    gpsd.report(&caller, 1.0, SystemTime::now());
    wait_for_problem(&caller, "ca-file");
    fs::write(caller.path("ca.pem"), pem).unwrap();
    caller.sos("help");
    wait_for_problem(&caller, "expired");
    assert_eq!(dispatch.list().len(), 0);
}

pub fn request(to: SocketAddr, start: &str, header: &str, body: &[u8]) -> (u16, String) {
    let mut stream = TcpStream::connect(to).unwrap();
    let len = body.len();
    let head =
        format!("{start} HTTP/1.1\r\n{header}\r\nConnection: close\r\nContent-Length: {len}");
    _ = stream.write_all(&[head.as_bytes(), b"\r\n\r\n", body].concat());
    let reply = Message::read(&mut BufReader::new(stream)).expect("the node answers");
    (reply.status(), String::from_utf8_lossy(&reply.body).into_owned())
}

#[test]
fn the_token_guards_everything_but_the_uplink_endpoint() {
    let dispatch = Node::dispatch("dispatch").started();
    let id = dispatch.confirmed_sos("here")["id"].clone();
    let (to, right) = (dispatch.address(), format!("Authorization: Bearer {}", dispatch.token()));
    for wrong in ["Host: a", "Authorization: Bearer ", &right[..right.len() - 1]] {
        assert_eq!(request(to, "GET /api/v1/incidents", wrong, b"").0, 401);
        assert_eq!(request(to, "GET /other", wrong, b"").0, 401);
    }
    let (status, body) = request(to, "GET /api/v1/incidents", &right, b"");
    assert_eq!((status, &serde_json::from_str::<Value>(&body).unwrap()[0]["id"]), (200, &id));
    assert_eq!(request(to, "GET /other", &right, b"").0, 404);

    let post = |body: &[u8]| request(to, "POST /uplink/v1/frames", "Host: a", body);
    assert_eq!(post(b"MY\x02"), (200, "MY\x02".into()));
    assert_eq!(post(b"hello"), (400, json!({ "error": "not a mayday datagram" }).to_string()));
    assert_eq!(post(&vec![0; 256 * 1024 + 1]).0, 413);
}

#[test]
fn idle_connections_do_not_lock_an_uplink_out() {
    let dispatch = Node::dispatch("dispatch").started();
    let to = dispatch.address();
    let _idle = Vec::from_iter((0..300).map(|_| TcpStream::connect(to).unwrap()));
    assert_eq!(request(to, "POST /uplink/v1/frames", "Host: a", b"MY\x02").0, 200);
}

#[test]
fn a_dispatch_whose_port_is_taken_says_so_and_still_takes_calls_from_the_air() {
    let (taken, channel) = (TcpListener::bind("127.0.0.1:0").unwrap(), Channel::free());
    let listen = format!("[dispatch]\nlisten = '{}'", taken.local_addr().unwrap());
    let dispatch = Node::new("dispatch").on(channel).with(&listen).started();
    assert_says(&dispatch.warnings(), "cannot listen on");
    Node::new("caller").on(channel).trusting(&dispatch).started().confirmed_sos("help");
}
