//! Many callers that go on talking to a real dispatch. Each is a real engine on a virtual clock, four
//! relays behind an uplink.

use std::ops::Range;
use std::sync::Arc;

use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::delivery::{ParcelFrame, ParcelId, Receipt, ReceiptFrame, ReceiptHints};
use mayday_proto::incident::{IncidentId, IncidentView, Raise};
use mayday_proto::keys::{Identity, NodeKey};
use mayday_proto::link::{LinkId, Source};
use mayday_proto::time::Moment;
use mayday_proto::wire::{DatagramBuilder, FrameBody, MAX_POST};
use mayday_proto::{Engine, Input};

use crate::application::Api;
use crate::node::Node;
use crate::{load, wait_for};

const RELAYS: u8 = 4;

fn datagram(frames: impl IntoIterator<Item = impl FrameBody>) -> Vec<u8> {
    let mut datagram = DatagramBuilder::new(MAX_POST);
    for frame in frames {
        assert!(datagram.push(&frame));
    }
    datagram.finish()
}

#[derive(Debug)]
struct Caller {
    number: u32,
    engine: Engine,
    link: LinkId,
    now: Moment,
    incident: IncidentId,
}

impl Caller {
    /// Lets time pass until it sends a parcel.
    fn next_frame(&mut self) -> ParcelFrame {
        loop {
            while let Some(sent) = self.engine.poll_transmit(self.now, self.link) {
                if let Some(frame) = load::relayed(&sent.datagram, self.number, RELAYS) {
                    return frame;
                }
            }
            self.now = self.now.max(self.engine.poll_timeout().expect("it has more to send"));
            self.engine.handle(self.now, Input::Timeout);
        }
    }
}

/// At most 100 callers, whose frames share a post. They last until the desk restarts.
#[derive(Debug)]
pub struct Callers {
    desk: Api,
    callers: Vec<Caller>,
}

impl Callers {
    /// Each raises an incident, and gets its receipt.
    pub fn call(desk: &Api, key: &str, numbers: Range<u32>) -> Self {
        let key: NodeKey = key.parse().unwrap();
        let caller = |number| {
            let (engine, link, incident) = load::calling(key, number);
            Caller { number, engine, link, now: Moment::ZERO, incident }
        };
        let desk = Api { address: desk.address, token: desk.token.clone() };
        let mut callers = Self { desk, callers: numbers.map(caller).collect() };
        callers.exchange();
        callers
    }

    pub fn ids(&self) -> Vec<String> {
        self.callers.iter().map(|caller| caller.incident.to_string()).collect()
    }

    /// Posts each caller's next parcel, until all have their receipts. Left alone, a caller's next
    /// parcel is a digest.
    pub fn exchange(&mut self) {
        let post = datagram(self.callers.iter_mut().map(Caller::next_frame));
        // One client may have only 5,000 signatures checked in a second.
        let receipts = wait_for("a receipt for each", || {
            let answer = self.desk.send("POST", "/uplink/v1/frames", &post);
            let frames = Datagram::decode(&answer.body, MAX_POST).ok()?.frames;
            (frames.len() == self.callers.len()).then_some(frames)
        });
        for (caller, frame) in self.callers.iter_mut().zip(receipts) {
            let Ok(Frame::Receipt(receipt)) = frame else { panic!("not a receipt: {frame:?}") };
            let source = Source::modelled(caller.link, 1, None);
            caller.engine.handle(caller.now, Input::Datagram(source, &datagram([receipt])));
        }
    }

    pub fn say(&mut self, text: &str) {
        for Caller { engine, now, incident, .. } in &mut self.callers {
            let raise = Raise { text: text.into(), incident: Some(*incident), ..Raise::default() };
            engine.incidents().raise(*now, &raise).unwrap();
        }
        self.exchange();
    }

    pub fn cancel(&mut self) {
        for caller in &mut self.callers {
            caller.engine.incidents().cancel(caller.now, None).unwrap();
        }
        self.exchange();
    }

    /// The desk answers each with `ack` or `close`, and each signs for that.
    pub fn answer(&self, verb: &str, text: &str) {
        let receipts = self.callers.iter().map(|caller| {
            let path = format!("/api/v1/incidents/{}/{verb}", caller.incident);
            let answer = self.desk.json("POST", &path, &serde_json::json!({ "text": text }));
            let view: IncidentView = serde_json::from_value(answer.expect(200)).unwrap();
            let parcel = ParcelId { thread: view.id, hash: view.messages.last().unwrap().id };
            let identity = Identity::from_secret(load::secret(caller.number));
            let receipt = Arc::clone(Receipt::sign(&identity, parcel).signed());
            ReceiptFrame { receipt, hints: ReceiptHints::first(identity.key().id()) }
        });
        assert_eq!(self.desk.send("POST", "/uplink/v1/frames", &datagram(receipts)).status(), 200);
    }
}

impl Node {
    /// How many of a dispatch's calls are on its disk only.
    pub fn count_archived(&self) -> u64 {
        self.status()["calls_archived"].as_u64().unwrap()
    }
}

impl Api {
    /// Follows the changes as the desk's page does when it loads, and gives each call to `take`.
    pub fn load_page(&self, mut take: impl FnMut(&serde_json::Value)) {
        let mut query = String::new();
        loop {
            let changes = self.get(&format!("/api/v1/changes{query}"));
            for call in changes["incidents"].as_array().unwrap() {
                take(call);
            }
            if changes["more"] == false {
                return;
            }
            query = format!("?after={}", changes["cursor"].as_str().unwrap());
        }
    }
}
