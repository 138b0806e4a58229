//! A guest's phone: a browser with one cookie and a loopback address of its own.

use std::io::{BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};

use socket2::{Domain, Socket, Type};

use crate::application::Message;
use crate::node::Node;
use crate::{PATIENCE, wait_for};

impl Node {
    /// Makes it a hotspot, with its port chosen by the kernel. `keys` are further ones of `[guest]`.
    pub fn with_guests(self, keys: &str) -> Self {
        self.with(&format!("[guest]\nlisten = '127.0.0.1:0'\n{keys}"))
    }

    /// Where a hotspot serves its page. It changes when the node restarts.
    pub fn guest_address(&self) -> SocketAddr {
        self.status()["guest_listen"].as_str().unwrap().parse().unwrap()
    }
}

/// The HTML that a guest is shown.
#[derive(Debug)]
pub struct Page(pub String);

impl Page {
    pub fn of(answer: Message) -> Self {
        Self(String::from_utf8(answer.body).unwrap())
    }

    /// The values of a `data-` attribute, which are the same in every language.
    pub fn marks(&self, name: &str) -> Vec<&str> {
        let start = format!(" data-{name}=\"");
        self.0.split(&start).skip(1).map(|rest| rest.split_once('"').unwrap().0).collect()
    }

    /// The same, for an attribute that a page has at most once.
    #[track_caller]
    pub fn mark(&self, name: &str) -> Option<&str> {
        let marks = self.marks(name);
        assert!(marks.len() <= 1, "{name} is {marks:?}");
        marks.first().copied()
    }
}

#[derive(Clone, Debug)]
pub struct Guest {
    pub hotspot: SocketAddr,
    source: Ipv4Addr,
    /// The name of the hotspot's cookie, once the hotspot has set it.
    cookie_name: String,
    /// That cookie's value.
    pub cookie: Option<String>,
}

impl Guest {
    /// Guests with the same number have the same address.
    pub fn new(hotspot: SocketAddr, number: u16) -> Self {
        let [high, low] = number.to_be_bytes();
        let source = Ipv4Addr::new(127, 1, high, low);
        Self { hotspot, source, cookie_name: String::new(), cookie: None }
    }

    pub fn connect(&self) -> TcpStream {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::from((self.source, 0)).into()).unwrap();
        socket.connect(&self.hotspot.into()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.into()
    }

    /// Sends exactly these bytes. `None` if the node closes the connection with no answer.
    pub fn send_bytes(&self, bytes: &[u8]) -> Option<Message> {
        let mut stream = self.connect();
        // A body that is too long is refused before it has all gone.
        _ = stream.write_all(bytes);
        Message::read(&mut BufReader::new(stream))
    }

    /// The head of a request, such as `POST /call`, for a form of this length.
    pub fn head(&self, start: &str, len: usize) -> String {
        let cookie =
            self.cookie.as_ref().map(|it| format!("Cookie: {}={it}\r\n", self.cookie_name));
        format!(
            "{start} HTTP/1.1\r\nHost: {}\r\n{}Content-Length: {len}\r\n\
             Content-Type: application/x-www-form-urlencoded\r\n\r\n",
            self.hotspot,
            cookie.unwrap_or_default()
        )
    }

    /// Sends a request, and keeps the cookie that it is given.
    #[track_caller]
    pub fn send(&mut self, start: &str, body: &[u8]) -> Message {
        let request = [self.head(start, body.len()).as_bytes(), body].concat();
        let answer = self.send_bytes(&request).expect("the hotspot answers");
        if let Some(set) = answer.headers("set-cookie").find(|it| it.starts_with("guest")) {
            let (name, value) = set.split(';').next().unwrap().split_once('=').unwrap();
            (self.cookie_name, self.cookie) = (name.into(), Some(value.into()));
        }
        answer
    }

    #[track_caller]
    pub fn post(&mut self, path: &str, fields: &[(&str, &str)]) -> Message {
        let escaped = |text: &str| String::from_iter(text.bytes().map(|it| format!("%{it:02X}")));
        let pairs = fields.iter().map(|(name, value)| format!("{name}={}", escaped(value)));
        self.send(&format!("POST {path}"), Vec::from_iter(pairs).join("&").as_bytes())
    }

    #[track_caller]
    pub fn get(&mut self, path: &str) -> Page {
        let answer = self.send(&format!("GET {path}"), b"");
        assert_eq!(answer.status(), 200, "{path}");
        Page::of(answer)
    }

    /// Sends a form that must be taken, and gives the page to which it leads.
    #[track_caller]
    pub fn submit(&mut self, path: &str, fields: &[(&str, &str)]) -> Page {
        let answer = self.post(path, fields);
        assert_eq!(answer.status(), 303, "{:?}", Page::of(answer).marks("refusal"));
        self.get(answer.header("location"))
    }

    #[track_caller]
    pub fn call(&mut self, text: &str) -> Page {
        self.submit("/call", &[("text", text)])
    }

    /// Reloads the page until it has this mark.
    #[track_caller]
    pub fn wait_for(&mut self, name: &str, value: &str) -> Page {
        let what = format!("{name} to be {value} on the page");
        wait_for(&what, || Some(self.get("/")).filter(|page| page.mark(name) == Some(value)))
    }

    /// A prankster's call: it drops the cookie, to pass for somebody new. Says if it was taken.
    #[track_caller]
    pub fn prank(&mut self, number: usize) -> bool {
        self.cookie = None;
        let status = self.post("/call", &[("text", &format!("prank {number}"))]).status();
        assert!([303, 429].contains(&status), "prank {number} got {status}");
        status == 303
    }
}
