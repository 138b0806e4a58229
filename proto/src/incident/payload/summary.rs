//! A desk's answer to an entry or a report which shows that the two hold different entries.

use super::Body;
use crate::delivery::{Delivery, Parcel, Table};
use crate::incident::conversation::Conversation;
use crate::incident::{Caller, Frontier, Incidents, MediaId};
use crate::node::Node;
use crate::wire::{Reader, WireError, Writer, flag};

const AGAIN: u8 = 1;
const LACKS: u8 = 1 << 1;
const SHARED_KEY: u8 = 1 << 5;

pub const MAX_WANTED: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    /// The run and the order of what it answers.
    pub run: u32,
    pub answers: u64,
    /// The entries that the desk has, if it lacks any.
    pub has: Option<Frontier>,
    pub wanted_media: Vec<MediaId>,
    /// The caller should report again.
    pub again: bool,
    pub other_run: Option<u32>,
    /// The desk has proof that both runs are going on at once.
    pub shared_key: bool,
}

impl Body for Summary {
    const FIRST_BYTE: u8 = 17;

    fn read(reader: &mut Reader<'_>, _order: u64) -> Result<Self, WireError> {
        let flags = reader.u8()?;
        Ok(Self {
            run: reader.u32()?,
            answers: reader.count()?,
            has: reader.when(flags & LACKS != 0, Frontier::read)?,
            wanted_media: reader.list(MAX_WANTED, "media list", |it| it.array().map(MediaId))?,
            again: flags & AGAIN != 0,
            other_run: reader.optional()?.map(u32::from_be_bytes),
            shared_key: flags & SHARED_KEY != 0,
        })
    }

    fn write(&self, out: &mut Vec<u8>, _order: u64) {
        let flags = flag(self.again, AGAIN)
            | flag(self.has.is_some(), LACKS)
            | flag(self.shared_key, SHARED_KEY);
        out.push(flags);
        out.extend(self.run.to_be_bytes());
        out.count(self.answers);
        if let Some(has) = &self.has {
            has.write(out);
        }
        out.push(self.wanted_media.len() as u8);
        out.extend(self.wanted_media.iter().flat_map(|id| id.0));
        out.optional(self.other_run.map(u32::to_be_bytes));
    }

    fn is_for(&self, caller: &Caller, _: &Node, _: &Table, _: &Parcel) -> bool {
        self.run == caller.runs.this
    }

    /// One that is meant for another run is not signed for, but it tells of that run.
    fn arrived(
        &self,
        incidents: &mut Incidents,
        node: &mut Node,
        delivery: &mut Delivery,
        parcel: &Parcel,
    ) {
        let id = parcel.id.thread;
        let Some(it) = Conversation::new(node, &delivery.table, id) else { return };
        if parcel.is_upward() || !parcel.names(&it.caller) || !node.holds(&it.caller) {
            return;
        }
        let record = delivery.table.get(parcel.id).expect("it has just arrived");
        let (outgoing, media) = incidents.caller.handle_summary(node, &it, record, self);
        outgoing.send(node, delivery);
        incidents.media.send_again(node, &mut delivery.table, id, &media);
    }
}
