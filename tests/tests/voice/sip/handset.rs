//! The sound of a SIP phone: A-law over RTP, coded by sox and not by the gateway's own library.

use std::fs;
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use mayday_tests::process::Finished;
use mayday_tests::{PATIENCE, millis};

use super::sipp::loopback;

const RAW: [&str; 6] = ["-t", "al", "-r", "8000", "-c", "1"];
/// 30 ms, which is not the mesh's frame.
const PACKET: usize = 240;

pub struct Handset {
    pub socket: UdpSocket,
    pub port: String,
}

impl Handset {
    pub fn new() -> Self {
        let socket = loopback();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { port: socket.local_addr().unwrap().port().to_string(), socket }
    }

    /// Waits for the call's first packet, and says where it came from.
    pub fn gateway(&self) -> SocketAddr {
        self.socket.peek_from(&mut [0; 12]).unwrap().1
    }

    /// Says it as a poor network would deliver it: with packets out of order, none in the pauses,
    /// a change of SSRC, and key presses and comfort noise among them.
    pub fn speak(&self, speech: &Path, to: SocketAddr) {
        let raw = speech.with_extension("al");
        Finished::of(Command::new("sox").arg("-D").arg(speech).args(RAW).arg(&raw)).ok();
        let (sound, start) = (fs::read(raw).unwrap(), Instant::now());
        let payloads = Vec::from_iter(sound.chunks(PACKET));
        let packet = |kind: u8, n: usize, payload: &[u8]| {
            let (ssrc, base) = if n < 100 { (1_u32, u32::MAX - 5000) } else { (2, 77) };
            let timestamp = base.wrapping_add((n * PACKET) as u32).to_be_bytes();
            [&[0x80, kind][..], &(n as u16).to_be_bytes(), &timestamp, &ssrc.to_be_bytes(), payload]
                .concat()
        };
        for turn in 0..payloads.len() {
            std::thread::sleep((start + millis(30 * turn as u64)) - Instant::now());
            let n = if (10..12).contains(&(turn % 20)) { turn ^ 1 } else { turn };
            let datagram = match payloads.get(n) {
                Some(sound) if sound.iter().any(|it| it & 0x7f != 0x55) => packet(8, n, sound),
                _ => packet(13, n, &[127]),
            };
            self.socket.send_to(&datagram, to).unwrap();
            if turn % 25 == 0 {
                self.socket.send_to(&packet(101, n, &[5, 10, 0, 160]), to).unwrap();
            }
        }
    }

    /// Until the packets stop. Gives the time from each to the next, in milliseconds.
    pub fn record(&self, wav: &Path) -> Vec<f64> {
        let (mut buffer, mut sound, mut times) = ([0; 2000], Vec::new(), Vec::new());
        self.socket.set_read_timeout(Some(millis(1500))).unwrap();
        while let Ok(len) = self.socket.recv(&mut buffer) {
            assert_eq!((len, buffer[1] & 0x7f), (172, 8));
            sound.extend(&buffer[12..len]);
            times.push(Instant::now());
        }
        let raw = wav.with_extension("al");
        fs::write(&raw, sound).unwrap();
        let pcm = ["-e", "signed", "-b", "16"];
        Finished::of(Command::new("sox").args(RAW).arg(raw).args(pcm).arg(wav)).ok();
        times.windows(2).map(|pair| (pair[1] - pair[0]).as_secs_f64() * 1000.0).collect()
    }
}
