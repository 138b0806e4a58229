//! What an application is to an edge node: a client of its API, and a server for its callbacks.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, mpsc};

use serde_json::{Value, json};

use crate::node::Node;
use crate::{PATIENCE, wait_for};

#[derive(Debug)]
pub struct Message {
    head: Vec<String>,
    pub body: Vec<u8>,
}

impl Message {
    /// `None` if the connection closes first.
    pub fn read(from: &mut impl BufRead) -> Option<Self> {
        let lines = from.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let mut message = Self { head: lines.collect(), body: Vec::new() };
        while message.header("transfer-encoding") == "chunked" {
            let len = usize::from_str_radix(&from.lines().next()?.ok()?, 16).ok()?;
            let mut chunk = vec![0; len + "\r\n".len()];
            from.read_exact(&mut chunk).ok()?;
            if len == 0 {
                return Some(message);
            }
            message.body.extend(&chunk[..len]);
        }
        message.body.resize(message.header("content-length").parse().unwrap_or(0), 0);
        from.read_exact(&mut message.body).ok()?;
        (!message.head.is_empty()).then_some(message)
    }

    pub fn status(&self) -> u16 {
        self.head[0][9..12].parse().unwrap()
    }

    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers(name).next().unwrap_or("")
    }

    pub fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        let fields = self.head.iter().filter_map(|line| line.split_once(": "));
        fields.filter(|field| field.0.eq_ignore_ascii_case(name)).map(|field| field.1)
    }

    /// The body of an answer that must have this status. An error must be as RFC 9457 has it.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        let body = serde_json::from_slice(&self.body).unwrap_or(Value::Null);
        assert_eq!(self.status(), status, "{body}");
        if status >= 400 {
            assert_eq!(self.header("content-type"), "application/problem+json", "{body}");
            assert!(body["status"] == status && body["detail"].is_string(), "{body}");
        }
        body
    }
}

/// The API of a running edge node, until that restarts.
#[derive(Debug)]
pub struct Api {
    pub address: SocketAddr,
    pub token: String,
}

impl Api {
    pub fn of(edge: &Node) -> Self {
        Self { address: edge.address(), token: edge.token() }
    }

    /// A path with no slash in front is under `/ch/v1`.
    pub fn send(&self, method: &str, path: &str, body: &[u8]) -> Message {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let (root, len) = (if path.starts_with('/') { "" } else { "/ch/v1/" }, body.len());
        let head = format!(
            "{method} {root}{path} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {}\r\n\
             Content-Length: {len}\r\n\r\n",
            self.token
        );
        // A body that is too long is refused before it has all gone.
        _ = stream.write_all(&[head.as_bytes(), body].concat());
        Message::read(&mut BufReader::new(stream)).expect("the node answers")
    }

    pub fn json(&self, method: &str, path: &str, body: &Value) -> Message {
        self.send(method, path, body.to_string().as_bytes())
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.send("GET", path, b"").expect(200)
    }

    #[track_caller]
    pub fn list(&self, path: &str) -> Vec<Value> {
        serde_json::from_value(self.get(path)).unwrap()
    }

    /// Gives the subscription's URI.
    #[track_caller]
    pub fn subscribe(&self, to: &Receiver, filter: Value) -> String {
        let body = json!({"callbackAddress": to.url(), "filterCriteria": filter});
        let made = self.json("POST", "subscriptions", &body).expect(200);
        made["subscriptionID"].as_str().unwrap().into()
    }

    /// Posts a `routing`, `transit` or `endCall` request about whatever has this `callID`.
    pub fn request(&self, kind: &str, about: &Value, mut fields: Value) -> Message {
        fields["callID"] = about["callID"].clone();
        let path = format!("callHandlingRequests/{kind}Requests");
        self.json("POST", &path, &json!({"actionData": fields}))
    }

    /// Waits for a call that is not over and is in this state.
    #[track_caller]
    pub fn call_in(&self, state: &str) -> Value {
        let wanted = |call: &Value| call["state"] == state && call["cause"].is_null();
        wait_for(state, || self.list("calls").into_iter().find(wanted))
    }

    /// Waits for the end of whatever has this `callID`, and gives its transitions as words.
    #[track_caller]
    pub fn transitions(&self, about: &Value) -> String {
        let path = format!("calls/{}", about["callID"].as_str().unwrap());
        let over = || Some(self.get(&path)).filter(|call| !call["cause"].is_null());
        let transitions = wait_for("the call's end", over)["transitions"].take();
        serde_json::from_value::<Vec<String>>(transitions).unwrap().join(" ")
    }
}

/// An HTTP server on loopback that keeps what it is posted.
#[derive(Debug)]
pub struct Receiver {
    pub address: SocketAddr,
    posts: mpsc::Receiver<Value>,
    answer: Arc<Mutex<Option<String>>>,
}

impl Receiver {
    /// It answers 204 until it is told otherwise.
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, (sender, posts)) = (listener.local_addr().unwrap(), mpsc::channel());
        let answer = Arc::new(Mutex::new(Some("204 No Content".to_owned())));
        let current = Arc::clone(&answer);
        let serve = move |stream: TcpStream| -> io::Result<()> {
            let mut stream = BufReader::new(stream);
            while let Some(post) = Message::read(&mut stream) {
                let answer = current.lock().unwrap().clone();
                _ = sender.send(serde_json::from_slice(&post.body).unwrap_or(Value::Null));
                let Some(answer) = answer else { return stream.read_to_end(&mut vec![]).map(drop) };
                let answer = format!("HTTP/1.1 {answer}\r\nContent-Length: 0\r\n\r\n");
                stream.get_mut().write_all(answer.as_bytes())?;
            }
            Ok(())
        };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let serve = serve.clone();
                std::thread::spawn(move || serve(stream));
            }
        });
        Self { address, posts, answer }
    }

    pub fn url(&self) -> String {
        format!("http://{}/events", self.address)
    }

    /// A status line from its code on, with any headers; or else no answer at all.
    pub fn answer_with(&self, answer: Option<&str>) {
        *self.answer.lock().unwrap() = answer.map(String::from);
    }

    /// The next callback, which must be of this event.
    #[track_caller]
    pub fn told(&self, event: &str) -> Value {
        let post = self.posts.recv_timeout(PATIENCE).expect("a callback");
        assert_eq!(post["eventType"], event, "{post}");
        post
    }

    /// The callbacks that have come and not been looked at.
    pub fn rest(&self) -> Vec<Value> {
        self.posts.try_iter().collect()
    }
}
