//! The limit: a thread in each namespace that passes datagrams on, and does nothing else.

use std::collections::BTreeSet;
use std::net::UdpSocket;
use std::thread::spawn;

use mayday_tests::air::Air;

use crate::setup::{ANSWER_BYTES, CALL_BYTES, HOPS, Setup};
use crate::watch::Watch;

pub const SYSTEM: &str = "UDP";
const PORT: u16 = 4000;

/// Each node sends this many copies of what is new to it.
pub fn forwarding(copies: usize) -> Setup {
    let settings = match copies {
        1 => "bare forwarding".into(),
        _ => format!("bare forwarding, {copies} copies a hop"),
    };
    let setup = Setup::new(SYSTEM, settings, move |air, receipts| {
        air.add_addresses();
        let send = move |socket: &UdpSocket, datagram: &[u8], to| {
            for _ in 0..copies {
                socket.send_to(datagram, (Air::address(to), PORT)).unwrap();
            }
        };
        let bind = |at: usize| {
            air.namespaces[at].enter(|| UdpSocket::bind((Air::address(at), PORT)).unwrap())
        };
        let (sockets, watch) = (Vec::from_iter((0..=HOPS).map(bind)), Watch::new(receipts));
        let own = sockets[0].try_clone().unwrap();
        for (at, socket) in sockets.into_iter().enumerate() {
            let (watch, mut seen, mut buffer) = (watch.clone(), BTreeSet::new(), [0; CALL_BYTES]);
            spawn(move || {
                while let Ok(size) = socket.recv(&mut buffer) {
                    let number = usize::from_be_bytes(*buffer.first_chunk().unwrap());
                    match (at, size) {
                        _ if !seen.insert((number, size)) => {}
                        (0, _) => watch.stop(number),
                        (HOPS, _) | (_, ANSWER_BYTES) => {
                            send(&socket, &buffer[..ANSWER_BYTES], at - 1);
                        }
                        _ => send(&socket, &buffer, at + 1),
                    }
                }
            });
        }
        Box::new(move |_, number| {
            let mut call = [0; CALL_BYTES];
            *call.first_chunk_mut().unwrap() = number.to_be_bytes();
            watch.start(number);
            send(&own, &call, 1);
        })
    });
    setup.tuned()
}
