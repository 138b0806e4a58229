//! What the parcels in a member's thread hold, once they are opened.

use std::sync::Arc;

use super::Kind;
use super::seal::{self, Key};
use super::thread::{NONCE, id_of};
use crate::delivery::{
    Delivery, Envelope, Keep, Level, Note, Parcel, ParcelHash, ParcelId, Thread, ThreadId,
};
use crate::geo::Point;
use crate::incident::{PART, Place, next_order};
use crate::keys::{NodeKey, hash};
use crate::node::Node;
use crate::time::{Age, Utc};
use crate::wire::{Reader, Signed, WireError, Writer};

/// The earlier places in one report.
pub(super) const MAX_TRAIL: usize = 32;
/// The parcels that one summary names.
pub(super) const MAX_SUMMARY: usize = 160;

const KINDS: [Kind; 14] = [
    Kind::Message,
    Kind::Bulletin,
    Kind::Join,
    Kind::Added,
    Kind::CheckIn,
    Kind::CheckOut,
    Kind::Assignment,
    Kind::OnMyWay,
    Kind::OnScene,
    Kind::Unable,
    Kind::PassedOn,
    Kind::Removed,
    Kind::RollCall,
    Kind::StandDown,
];
// A message's first byte is its kind.
const PING: u8 = 16;
const REPORT: u8 = 17;
const SUMMARY: u8 = 18;
const COPY: u8 = 19;

#[derive(Clone, Debug)]
pub(super) struct Payload {
    /// From GPS or a synchronised clock.
    pub time: Option<Utc>,
    /// A digest of the list of members that the author has.
    pub list: u32,
    /// The member's or, in an assignment, the caller's.
    pub place: Option<Place>,
    pub battery_percent: Option<u8>,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub(super) enum Body {
    Said(Said),
    Ping,
    Report(Report),
    Summary(Summary),
    Copy(Copy),
}

/// One part of a message.
#[derive(Clone, Debug)]
pub(super) struct Said {
    pub kind: Kind,
    /// Random. All parts of a message have the same, and so do all recipients' copies.
    pub serial: u64,
    pub index: u8,
    pub count: u8,
    /// A check-in's seconds until the next, or zero. In an assignment and its answer, the call's
    /// revision. In dispatch's other messages, and in `PassedOn`, the number of recipients.
    pub number: u64,
    pub call: Option<ThreadId>,
    /// In an assignment: the latest message of that call, which places it in the log.
    pub after: Option<ParcelHash>,
    /// The name that a member's node gives itself or, from a desk, the operator's.
    pub name: String,
    /// The other member that it concerns, if any. From a member, that is whom the words are for. From
    /// a desk, it is whose words they are, who has signed for them, or who was removed.
    pub peer: String,
    pub peer_key: Option<NodeKey>,
    pub text: String,
}

#[derive(Clone, Debug)]
pub(super) struct Report {
    /// Of the messages that both ends should have.
    pub digest: u32,
    pub is_roll_call: bool,
    /// Earlier places that dispatch has not signed for, oldest first.
    pub trail: Vec<(Age, Point)>,
}

/// What a desk holds of a thread. The member answers with copies of the rest.
#[derive(Clone, Debug)]
pub(super) struct Summary {
    pub wants_list: bool,
    /// It says nothing of parcels with a lower order.
    pub from_order: u64,
    pub held: Vec<u32>,
}

/// A signed parcel, for a desk that may not be one of its readers.
#[derive(Clone, Debug)]
pub(super) struct Copy {
    pub key: Key,
    pub age: Age,
    pub parcel: Arc<Signed<Parcel>>,
}

impl Said {
    pub fn new(node: &mut Node, kind: Kind, name: &str) -> Self {
        Self {
            kind,
            serial: node.rng.bits(),
            index: 0,
            count: 1,
            number: 0,
            call: None,
            after: None,
            name: name.into(),
            peer: String::new(),
            peer_key: None,
            text: String::new(),
        }
    }

    /// The id of its message, given the member or the desk whose words they are.
    pub fn id(&self, speaker: &NodeKey) -> ParcelHash {
        ParcelHash(hash(&[&speaker.0, &self.serial.to_be_bytes()]))
    }

    /// The parts that carry a text.
    pub fn with_text(&self, text: &str) -> Vec<Self> {
        let texts = crate::incident::split(text);
        let count = texts.len() as u8;
        let part =
            |(text, index): (&str, u8)| Self { index, count, text: text.into(), ..self.clone() };
        texts.into_iter().zip(0..).map(part).collect()
    }

    fn read(reader: &mut Reader<'_>, kind: Kind) -> Result<Self, WireError> {
        let (serial, index, count) = (reader.u64()?, reader.u8()?, reader.u8()?);
        let (number, call) = (reader.count()?, reader.optional()?.map(ThreadId));
        let after =
            reader.when(kind == Kind::Assignment, Reader::optional)?.flatten().map(ParcelHash);
        let name = reader.name()?;
        let (peer, peer_key) = (reader.name()?, reader.optional()?.map(NodeKey));
        let len = reader.u8()?;
        let text = reader.text(len.into(), PART, "text")?;
        let said =
            Self { kind, serial, index, count, number, call, after, name, peer, peer_key, text };
        if index < count { Ok(said) } else { Err(WireError::Field("part")) }
    }
}

impl Body {
    fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        Ok(match reader.u8()? {
            PING => Self::Ping,
            REPORT => Self::Report(Report {
                digest: reader.u32()?,
                is_roll_call: reader.u8()? != 0,
                trail: reader.list(MAX_TRAIL, "trail", |it| Ok((it.age()?, it.point()?)))?,
            }),
            SUMMARY => Self::Summary(Summary {
                wants_list: reader.u8()? != 0,
                from_order: reader.count()?,
                held: reader.list(MAX_SUMMARY, "summary", Reader::u32)?,
            }),
            COPY => {
                let (key, age) = (reader.array()?, reader.age()?);
                Self::Copy(Copy { key, age, parcel: Signed::read(reader)? })
            }
            other => {
                let kind = KINDS.get(usize::from(other)).ok_or(WireError::Field("kind"))?;
                Self::Said(Said::read(reader, *kind)?)
            }
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Ping => out.push(PING),
            Self::Report(report) => {
                out.push(REPORT);
                out.extend(report.digest.to_be_bytes());
                out.extend([report.is_roll_call.into(), report.trail.len() as u8]);
                for (age, point) in &report.trail {
                    out.age(*age);
                    out.point(*point);
                }
            }
            Self::Summary(summary) => {
                out.extend([SUMMARY, summary.wants_list.into()]);
                out.count(summary.from_order);
                out.push(summary.held.len() as u8);
                out.extend(summary.held.iter().flat_map(|hash| hash.to_be_bytes()));
            }
            Self::Copy(copy) => {
                out.push(COPY);
                out.extend(copy.key);
                out.age(copy.age);
                copy.parcel.write(out);
            }
            Self::Said(said) => {
                out.push(said.kind as u8);
                out.extend(said.serial.to_be_bytes());
                out.extend([said.index, said.count]);
                out.count(said.number);
                out.optional(said.call.map(|call| call.0));
                if said.kind == Kind::Assignment {
                    out.optional(said.after.map(|message| message.0));
                }
                out.name(&said.name);
                out.name(&said.peer);
                out.optional(said.peer_key.map(|key| key.0));
                out.push(said.text.len() as u8);
                out.extend(said.text.as_bytes());
            }
        }
    }
}

impl Payload {
    /// A payload that says nothing of where anybody is.
    pub fn new(node: &Node, list: u32, body: Body) -> Self {
        Self { time: node.sure_time(), list, place: None, battery_percent: None, body }
    }

    pub fn open(parcel: &Parcel, key: Key) -> Option<Self> {
        Self::read(&mut Reader::new(&seal::open(parcel, key)?)).ok()
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        let time = Some(Utc(reader.count()?)).filter(|time| time.is_plausible());
        let (list, battery, has_place) = (reader.u32()?, reader.u8()?, reader.u8()? != 0);
        let place = reader.when(has_place, |reader| {
            let (point, accuracy) = reader.located()?;
            Ok(Place { point, accuracy, age: reader.age()? })
        })?;
        let battery_percent = (battery <= 100).then_some(battery);
        Ok(Self { time, list, place, battery_percent, body: Body::read(reader)? })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.count(self.time.map_or(0, |time| time.0));
        out.extend(self.list.to_be_bytes());
        out.extend([self.battery_percent.unwrap_or(u8::MAX), self.place.is_some().into()]);
        if let Some(place) = self.place {
            out.located(place.point, place.accuracy);
            out.age(place.age);
        }
        self.body.write(&mut out);
        out
    }

    /// Sends it in this member's thread, to these desks.
    pub fn send_up(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        desks: &[NodeKey],
        keep: Keep,
    ) -> ParcelId {
        let to = desks.iter().map(NodeKey::fingerprint).collect();
        let order = order_in(node, delivery, &node.key);
        self.send(
            node,
            delivery,
            &Envelope { to, ..envelope(Thread::Own(NONCE), keep, order) },
            desks,
        )
    }

    /// Sends it from this desk to a member. The other trusted desks can read it too.
    pub fn send_down(&self, node: &mut Node, delivery: &mut Delivery, to: &NodeKey, keep: Keep) {
        let others = node.trust.dispatch.iter().filter(|desk| **desk != node.key);
        let readers = Vec::from_iter([to].into_iter().chain(others).copied());
        let envelope = envelope(Thread::Other(id_of(to)), keep, order_in(node, delivery, to));
        self.send(node, delivery, &Envelope { to: vec![to.fingerprint()], ..envelope }, &readers);
    }

    fn send(
        &self,
        node: &mut Node,
        delivery: &mut Delivery,
        envelope: &Envelope,
        readers: &[NodeKey],
    ) -> ParcelId {
        let (payload, key) = seal::seal(node, node.key, readers, &self.to_bytes());
        let parcel = envelope.sign(&node.identity, &payload);
        let id = parcel.id;
        delivery.send(node, parcel, Note { secret: Some(key), marks: 0 });
        id
    }
}

/// The order that follows all that either end has said in a member's thread.
fn order_in(node: &Node, delivery: &Delivery, member: &NodeKey) -> u64 {
    let earlier =
        delivery.table.thread(id_of(member)).filter(|it| it.is_own() || it.ends_here(node));
    next_order(node, earlier.map(|record| &*record.parcel))
}

/// The envelope of a team's parcel, with no addressee yet.
pub(super) fn envelope(thread: Thread, keep: Keep, order: u64) -> Envelope {
    Envelope {
        thread,
        to: Vec::new(),
        everyone: false,
        team: true,
        level: Level::Routine,
        drill: false,
        keep,
        last: false,
        revision: 0,
        order,
    }
}
