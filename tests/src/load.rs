//! Incidents from many strangers, as an uplink would post them.

use std::io::{BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::ops::Range;

use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::delivery::{Hop, Level, ParcelFrame};
use mayday_proto::geo::{Fix, Metres, Point};
use mayday_proto::incident::{IncidentId, Raise};
use mayday_proto::keys::{Identity, NodeId, NodeKey, Trust};
use mayday_proto::link::{LinkId, Profile};
use mayday_proto::readings::{Battery, Power, Readings};
use mayday_proto::time::Moment;
use mayday_proto::wire::{DatagramBuilder, MAX_DATAGRAM, MAX_POST};
use mayday_proto::{Engine, Input, Settings};

use crate::application::Message;

/// An engine that starts at time zero, and its one Wi-Fi link, which is up.
pub fn engine_on_wifi(identity: Identity, settings: &Settings, seed: [u8; 32]) -> (Engine, LinkId) {
    let mut engine = Engine::new(Moment::ZERO, identity, settings, seed);
    let link = engine.add_link("radio", Profile::WIFI).unwrap();
    engine.handle(Moment::ZERO, Input::LinkUp(link, true));
    (engine, link)
}

pub(crate) fn secret(caller: u32) -> [u8; 32] {
    std::array::from_fn(|at| caller.to_be_bytes()[at % 4])
}

fn point(caller: u32) -> Point {
    Point::from_degrees(44.7 + f64::from(caller % 1000) * 1e-4, -85.6).unwrap()
}

/// A real engine that has just raised a sealed incident. It depends only on the arguments.
pub(crate) fn calling(dispatch: NodeKey, caller: u32) -> (Engine, LinkId, IncidentId) {
    let settings = Settings {
        name: format!("unit-{caller}"),
        trust: Trust { dispatch: vec![dispatch], ..Trust::default() },
        events: false,
        store: false,
        ..Settings::default()
    };
    let (now, secret, point) = (Moment::ZERO, secret(caller), point(caller));
    let (mut engine, link) = engine_on_wifi(Identity::from_secret(secret), &settings, secret);
    let fix = Some(Fix { point, accuracy: Some(Metres(9.0)), taken: Some(now) });
    let power = Power::Battery(Battery { percent: 50.0, charging: None });
    engine.handle(now, Input::Readings(Readings { fix, power, ..Readings::default() }));
    let text = "The water is rising in the cellar".into();
    let raise = Raise { text, level: Some(Level::Urgent), ..Raise::default() };
    let raised = engine.incidents().raise(now, &raise).unwrap();
    (engine, link, raised.incident)
}

/// The first parcel in a caller's datagram, as it would be after so many relays.
pub(crate) fn relayed(datagram: &[u8], caller: u32, relays: u8) -> Option<ParcelFrame> {
    let sent = Datagram::decode(datagram, MAX_DATAGRAM).unwrap();
    let frame = sent.frames.iter().find_map(|frame| match frame {
        Ok(Frame::Parcel(frame)) => Some(frame),
        _ => None,
    })?;
    let mut hints = frame.hints.clone();
    hints.hops += relays;
    hints.trail.extend((0..relays).map(|relay| Hop {
        id: NodeId([relay; 4]),
        place: Some((point(caller), None)),
        signal: None,
        cell: None,
        carried: false,
    }));
    Some(ParcelFrame { parcel: frame.parcel.clone(), hints })
}

/// A post of one incident from each of these callers.
pub fn post(dispatch: &str, callers: Range<u32>) -> Vec<u8> {
    post_relayed(dispatch, callers, 0)
}

/// The same, with each incident's trail naming this many relays.
pub fn post_relayed(dispatch: &str, callers: Range<u32>, relays: u8) -> Vec<u8> {
    let dispatch: NodeKey = dispatch.parse().unwrap();
    let mut post = DatagramBuilder::new(MAX_POST);
    for caller in callers {
        let (mut engine, link, _) = calling(dispatch, caller);
        let sent = engine.poll_transmit(Moment::ZERO, link).unwrap();
        assert!(post.push(&relayed(&sent.datagram, caller, relays).unwrap()));
    }
    post.finish()
}

/// Posts each body in turn on one connection, and counts the receipts.
pub fn uplink(address: SocketAddr, posts: &[Vec<u8>]) -> usize {
    let mut stream = BufReader::new(TcpStream::connect(address).unwrap());
    let mut post = |body: &Vec<u8>| {
        let len = body.len();
        let head = format!("POST /uplink/v1/frames HTTP/1.1\r\nHost: a\r\nContent-Length: {len}");
        stream.get_mut().write_all(&[head.as_bytes(), b"\r\n\r\n", body].concat()).unwrap();
        let answer = Message::read(&mut stream).expect("dispatch answers");
        Datagram::decode(&answer.body, MAX_POST).unwrap().frames.len()
    };
    posts.iter().map(&mut post).sum()
}
