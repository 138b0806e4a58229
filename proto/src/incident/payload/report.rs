//! The caller's report of where it is and which entries it holds.

use super::Body;
use crate::incident::{Frontier, Header, State};
use crate::wire::{Reader, WireError, Writer, flag};

const CANCELLED: u8 = 1 << 3;
const CLOSED: u8 = 1 << 4;
const SHARED_KEY: u8 = 1 << 5;
const PASSED_ON: u8 = 1 << 6;

/// A move sends one that is kept until dispatch has it. The periodic digest is one that is offered
/// only briefly.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub header: Header,
    /// The same at two nodes only if they hold the same entries.
    pub digest: u64,
    /// `Cancelled` or `Closed`, once the incident is over.
    pub ended: Option<State>,
    /// The latest other run that the caller has heard using its key.
    pub other_run: Option<u32>,
    /// The caller has proof that another device is using its key.
    pub shared_key: bool,
    /// From a proxy: entries, among which every reply has been passed on to the person.
    pub passed_on: Option<Frontier>,
}

impl Body for Report {
    const FIRST_BYTE: u8 = 16;
    const FROM_CALLER: bool = true;

    fn read(reader: &mut Reader<'_>, order: u64) -> Result<Self, WireError> {
        let (header, flags) = Header::read(reader, order)?;
        let cancelled = (flags & CANCELLED != 0).then_some(State::Cancelled);
        Ok(Self {
            header,
            digest: reader.u64()?,
            ended: (flags & CLOSED != 0).then_some(State::Closed).or(cancelled),
            other_run: reader.optional()?.map(u32::from_be_bytes),
            shared_key: flags & SHARED_KEY != 0,
            passed_on: reader.when(flags & PASSED_ON != 0, Frontier::read)?,
        })
    }

    fn write(&self, out: &mut Vec<u8>, order: u64) {
        let flags = flag(self.ended == Some(State::Cancelled), CANCELLED)
            | flag(self.ended == Some(State::Closed), CLOSED)
            | flag(self.shared_key, SHARED_KEY)
            | flag(self.passed_on.is_some(), PASSED_ON);

        self.header.write(out, order, flags);
        out.extend(self.digest.to_be_bytes());
        out.optional(self.other_run.map(u32::to_be_bytes));
        if let Some(passed_on) = &self.passed_on {
            passed_on.write(out);
        }
    }
}
