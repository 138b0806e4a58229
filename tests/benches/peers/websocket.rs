//! As much of a WebSocket client as dtnd's application interface needs.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use socket2::SockRef;

pub const TEXT: u8 = 1;
pub const BINARY: u8 = 2;
const PING: u8 = 9;
const PONG: u8 = 10;
/// In the place of a length, this says that the next two bytes hold it.
const LONG: u8 = 126;

#[derive(Clone)]
pub struct Writer(Arc<Mutex<TcpStream>>);

pub struct Reader(BufReader<TcpStream>, Writer);

pub fn open(mut stream: TcpStream, path: &str) -> (Writer, Reader) {
    stream.set_nodelay(true).unwrap();
    let request = format!(
        "GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
         Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut input = BufReader::new(stream.try_clone().unwrap());
    let lines = input.by_ref().lines().map(Result::unwrap);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    assert!(head[0].contains(" 101 "), "{head:?}");
    let writer = Writer(Arc::new(Mutex::new(stream)));
    (writer.clone(), Reader(input, writer))
}

impl Writer {
    pub fn send(&self, kind: u8, data: &[u8]) -> io::Result<()> {
        let length = match u16::try_from(data.len()).unwrap().to_be_bytes() {
            [0, short @ ..LONG] => vec![0x80 | short],
            [high, low] => vec![0x80 | LONG, high, low],
        };
        // A mask of zeros leaves the data as it is.
        self.0.lock().unwrap().write_all(&[&[0x80 | kind][..], &length, &[0; 4], data].concat())
    }
}

impl Reader {
    /// The next message of this kind.
    pub fn receive(&mut self, wanted: u8) -> io::Result<Vec<u8>> {
        loop {
            // dtnd leaves Nagle's algorithm on, so a delayed ACK would hold its next message 40 ms.
            SockRef::from(self.0.get_ref()).set_tcp_quickack(true)?;
            let [first, length] = self.pair()?;
            let length = match length {
                LONG => u16::from_be_bytes(self.pair()?),
                short => short.into(),
            };
            let mut data = vec![0; length.into()];
            self.0.read_exact(&mut data)?;
            match first & 0x0f {
                PING => self.1.send(PONG, &data)?,
                kind if kind == wanted => return Ok(data),
                _ => {}
            }
        }
    }

    fn pair(&mut self) -> io::Result<[u8; 2]> {
        let mut pair = [0; 2];
        self.0.read_exact(&mut pair).map(|()| pair)
    }
}
