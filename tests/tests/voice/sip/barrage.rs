//! Datagrams that are nearly SIP or RTP, the same on every run.

use std::net::{SocketAddr, UdpSocket};

use mayday_tests::millis;

const INVITE: &str = "INVITE sip:ana@127.0.0.1 SIP/2.0\r\n\
    Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1;rport\r\nFrom: \"A\" <sip:desk@127.0.0.1>;tag=1\r\n\
    To: <sip:ana@127.0.0.1>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nContact: <sip:desk@127.0.0.1>\r\n\
    Authorization: Digest username=\"desk\", realm=\"mayday\", nonce=\"1.1.1\", response=\"0\"\r\n\
    Content-Type: application/sdp\r\nContent-Length: 5\r\n\r\nv=0\r\n";
const MARKS: &[u8] = b"<>\"\\;:,=@% \r\n\0\xff\xc39";

/// xorshift64.
struct Seeded(u64);

impl Seeded {
    fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % limit as u64) as usize
    }

    fn damage(&mut self, mut bytes: Vec<u8>) -> Vec<u8> {
        let at = self.below(bytes.len());
        match self.below(8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.splice(at..at, vec![b'9'; self.below(30_000)])),
            2 => bytes.fill_with(|| self.below(256) as u8),
            _ => {
                for _ in 0..=self.below(6) {
                    let at = self.below(bytes.len());
                    bytes[at] = MARKS[self.below(MARKS.len())];
                }
            }
        }
        bytes
    }
}

/// For about five seconds. Gives the status of each response.
pub fn fire(sip: SocketAddr, rtp: SocketAddr, handset: &UdpSocket) -> Vec<u16> {
    let (mut seeded, mut statuses, mut buffer) = (Seeded(8), Vec::new(), [0; 20_000]);
    // Several, since one sender would be cut off by its rate before the parser had seen much.
    let strangers = [2, 3, 4, 5].map(|host| UdpSocket::bind(format!("127.0.0.{host}:0")).unwrap());
    for it in &strangers {
        it.set_nonblocking(true).unwrap();
    }
    for _ in 0..1000 {
        for stranger in &strangers {
            let method = ["INVITE", "REGISTER", "BYE", "CANCEL", "ACK"][seeded.below(5)];
            let mut text = INVITE.replace("INVITE", method);
            if seeded.below(6) == 0 {
                text = format!("SIP/2.0 200 OK\r\n{}", text.split_once("\r\n").unwrap().1);
            }
            stranger.send_to(&seeded.damage(text.into_bytes()), sip).unwrap();
            while stranger.recv(&mut buffer).is_ok() {
                statuses.push(String::from_utf8_lossy(&buffer[8..11]).parse().unwrap());
            }
        }
        let noise = Vec::from_iter((0..170).map(|_| seeded.below(256) as u8));
        strangers[0].send_to(&seeded.damage([&[0x80, 8], &noise[..]].concat()), rtp).unwrap();
        // From the phone's own port: any header, with a payload type that is not speech.
        let own = [&[seeded.below(256) as u8, 96], &noise[..seeded.below(170)]].concat();
        handset.send_to(&own, rtp).unwrap();
        std::thread::sleep(millis(5));
    }
    statuses
}
