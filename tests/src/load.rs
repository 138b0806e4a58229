//! Calls from many strangers, as an uplink would post them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::ops::Range;

use mayday_proto::geo::{Metres, Point};
use mayday_proto::keys::{Identity, NodeId, NodeKey};
use mayday_proto::sos::{Annex, CallFrame, CallHints, Content, Hop, Level, Place};
use mayday_proto::wire::{Datagram, DatagramBuilder, MAX_POST};

/// A post of one call from each of these callers.
pub fn post(dispatch: &str, callers: Range<u32>) -> Vec<u8> {
    post_relayed(dispatch, callers, 0)
}

/// The same, with each call's trail naming this many relays.
pub fn post_relayed(dispatch: &str, callers: Range<u32>, relays: u8) -> Vec<u8> {
    let dispatch: NodeKey = dispatch.parse().unwrap();
    let mut post = DatagramBuilder::new(MAX_POST);
    for caller in callers {
        let identity =
            Identity::from_secret(std::array::from_fn(|at| caller.to_be_bytes()[at % 4]));
        let point = Point::from_degrees(44.7 + f64::from(caller % 1000) * 1e-4, -85.6).unwrap();
        let place =
            Place { point, accuracy: Some(Metres(9.0)), age: Default::default(), by_hand: false };
        let content = Content {
            nonce: 1,
            revision: 1,
            level: Level::Urgent,
            drill: false,
            cancelled: false,
            battery_percent: Some(50),
            place: Some(place),
            dispatch: vec![dispatch.fingerprint()],
            name: format!("unit-{caller}"),
            text: "The water is rising in the cellar".into(),
            annex: Annex::default(),
        };
        let mut hints = CallHints::first(identity.key().id());
        hints.hops += relays;
        hints.trail.extend((0..relays).map(|relay| Hop {
            id: NodeId([relay; 4]),
            place: Some((point, None)),
            signal: None,
            cell: None,
            carried: false,
        }));
        let call = content.sign(&identity).signed().clone();
        assert!(post.call(&CallFrame { call, hints }));
    }
    post.finish()
}

/// Posts each body in turn on one connection, and counts the receipts.
pub fn uplink(address: &str, posts: &[Vec<u8>]) -> usize {
    let mut stream = BufReader::new(TcpStream::connect(address).unwrap());
    let mut post = |body: &Vec<u8>| {
        let head = format!(
            "POST /uplink/v1/frames HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        stream.get_mut().write_all(&[head.as_bytes(), body].concat()).unwrap();
        let lines = stream.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let length =
            lines.filter_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).last();
        let mut answer = vec![0; length.unwrap()];
        stream.read_exact(&mut answer).unwrap();
        Datagram::decode(&answer, MAX_POST).unwrap().frames.len()
    };
    posts.iter().map(&mut post).sum()
}
