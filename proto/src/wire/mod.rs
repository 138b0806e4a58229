//! Datagrams: a magic, a version and typed, length-prefixed frames. See `docs/wire-format.md`.

mod fields;
mod signed;

use std::sync::Arc;

pub(crate) use fields::{Reader, Writer, flag};
pub use signed::{Body, Signed, Verified};

use crate::calls::SwitchedFrame;
use crate::delivery::{Challenge, ParcelFrame, Poll, ReceiptFrame, SignedChallenge};
use crate::hero::WarningFrame;
use crate::incident::media::{Piece, Steered, Tally};
use crate::keys::NodeId;
use crate::ptt::ChannelFrame;

pub const MAGIC: [u8; 2] = *b"MY";
pub const VERSION: u8 = 2;
/// Fits IPv6's minimum MTU, so nothing is fragmented.
pub const MAX_DATAGRAM: usize = 1200;
/// An uplink post and its answer are one datagram each, of at most this size.
pub const MAX_POST: usize = 256 * 1024;

pub(crate) const DATAGRAM_HEADER: usize = 3;
pub(crate) const FRAME_HEADER: usize = 3;
pub(crate) const STATION_FRAME: usize = FRAME_HEADER + 6;

const PARCEL: u8 = 1;
const RECEIPT: u8 = 2;
const STATION: u8 = 3;
const WARNING: u8 = 4;
const POLL: u8 = 6;
const PIECE: u8 = 7;
const TALLY: u8 = 8;
pub(crate) const CHANNEL: u8 = 9;
pub(crate) const SWITCHED: u8 = 10;
const CHALLENGE: u8 = 11;
const SIGNED_CHALLENGE: u8 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WireError {
    #[error("not a mayday datagram")]
    Magic,
    #[error("datagram version {0} is not known here")]
    Version(u8),
    #[error("longer than the limit of {0} bytes")]
    TooLong(usize),
    #[error("cut short")]
    Short,
    #[error("the {0} is out of range")]
    Field(&'static str),
}

#[derive(Clone, Debug)]
pub enum Frame {
    Parcel(Arc<ParcelFrame>),
    Receipt(Arc<ReceiptFrame>),
    /// The sender's Wi-Fi address, which a multicast socket does not reveal.
    Station([u8; 6]),
    Warning(Arc<WarningFrame>),
    /// Only in a post, and in its answer.
    Poll(Poll),
    /// Only in a post.
    Challenge(Challenge),
    /// Only in the answer to a post.
    SignedChallenge(Arc<Signed<SignedChallenge>>),
    Piece(Arc<Steered<Piece>>),
    Tally(Arc<Steered<Tally>>),
    Channel(Arc<ChannelFrame>),
    Switched(Arc<SwitchedFrame>),
    /// A type from a later version.
    Unknown(u8),
}

impl Frame {
    /// Who says that it sent this, and whether it is on the move.
    pub fn sender(&self) -> Option<(NodeId, bool)> {
        match self {
            Self::Parcel(frame) => Some((frame.hints.sender, frame.hints.moving)),
            Self::Receipt(frame) => Some((frame.hints.sender, frame.hints.moving)),
            Self::Warning(frame) => Some((frame.hints.sender, true)),
            Self::Piece(frame) => Some((frame.hints.sender, false)),
            Self::Tally(frame) => Some((frame.hints.sender, false)),
            Self::Channel(frame) => Some((frame.sender, false)),
            Self::Switched(frame) => Some((frame.sender, false)),
            Self::Station(_)
            | Self::Poll(_)
            | Self::Challenge(_)
            | Self::SignedChallenge(_)
            | Self::Unknown(_) => None,
        }
    }
}

/// A datagram as read. One bad frame does not spoil the others.
#[derive(Clone, Debug)]
pub struct Datagram {
    pub len: usize,
    pub frames: Vec<Result<Frame, WireError>>,
}

impl Datagram {
    pub fn decode(bytes: &[u8], limit: usize) -> Result<Self, WireError> {
        let frames = split(bytes, limit)?.map(|frame| {
            let (kind, body) = frame?;
            let reader = &mut Reader::new(body);
            Ok(match kind {
                PARCEL => Frame::Parcel(Arc::new(ParcelFrame::read(reader)?)),
                RECEIPT => Frame::Receipt(Arc::new(ReceiptFrame::read(reader)?)),
                STATION => Frame::Station(reader.array()?),
                WARNING => Frame::Warning(Arc::new(WarningFrame::read(reader)?)),
                POLL => Frame::Poll(Poll::read(reader)?),
                CHALLENGE => Frame::Challenge(Challenge(reader.array()?)),
                SIGNED_CHALLENGE => Frame::SignedChallenge(Signed::read(reader)?),
                PIECE => Frame::Piece(Steered::read(reader)?),
                TALLY => Frame::Tally(Steered::read(reader)?),
                CHANNEL => Frame::Channel(Arc::new(ChannelFrame::read(reader)?)),
                SWITCHED => Frame::Switched(Arc::new(SwitchedFrame::read(reader)?)),
                other => Frame::Unknown(other),
            })
        });
        Ok(Self { len: bytes.len(), frames: frames.collect() })
    }
}

type RawFrame<'a> = Result<(u8, &'a [u8]), WireError>;

fn split(bytes: &[u8], limit: usize) -> Result<impl Iterator<Item = RawFrame<'_>>, WireError> {
    let mut reader = Reader::new(bytes);
    if reader.array() != Ok(MAGIC) {
        return Err(WireError::Magic);
    }
    match reader.u8()? {
        VERSION if bytes.len() > limit => return Err(WireError::TooLong(limit)),
        VERSION => {}
        other => return Err(WireError::Version(other)),
    }
    let mut cut = false;
    Ok(std::iter::from_fn(move || {
        let kind = reader.u8().ok().filter(|_| !cut)?;
        let body = reader.long_bytes();
        cut = body.is_err();
        Some(body.map(|body| (kind, body)))
    }))
}

/// The Wi-Fi address that a datagram's sender gave for itself.
pub fn station(datagram: &[u8]) -> Option<[u8; 6]> {
    let mut frames = split(datagram, MAX_DATAGRAM).ok()?.flatten();
    frames.find(|(kind, _)| *kind == STATION).and_then(|(_, body)| body.first_chunk().copied())
}

/// The node that a datagram's first frame names as its sender.
pub fn sender(datagram: &[u8]) -> Option<NodeId> {
    let frames = Datagram::decode(datagram, MAX_DATAGRAM).ok()?.frames;
    Some(frames.iter().flatten().find_map(Frame::sender)?.0)
}

/// Adds the sender's Wi-Fi address to a datagram built for [`Profile::WIFI`](crate::link::Profile).
pub fn append_station(datagram: &mut Vec<u8>, address: [u8; 6]) {
    datagram.push(STATION);
    datagram.long_bytes(&address);
}

/// Packs frames into one datagram. Each method that adds one returns `false` if it does not fit.
#[derive(Debug)]
pub struct DatagramBuilder {
    bytes: Vec<u8>,
    limit: usize,
    frames: usize,
}

impl DatagramBuilder {
    pub fn new(limit: usize) -> Self {
        Self { bytes: vec![MAGIC[0], MAGIC[1], VERSION], limit, frames: 0 }
    }

    pub fn parcel(&mut self, frame: &ParcelFrame) -> bool {
        self.push(PARCEL, |out| frame.write(out))
    }

    pub fn receipt(&mut self, frame: &ReceiptFrame) -> bool {
        self.push(RECEIPT, |out| frame.write(out))
    }

    pub fn warning(&mut self, frame: &WarningFrame) -> bool {
        self.push(WARNING, |out| frame.write(out))
    }

    pub fn poll(&mut self, poll: &Poll) -> bool {
        self.push(POLL, |out| poll.write(out))
    }

    pub fn challenge(&mut self, challenge: Challenge) -> bool {
        self.written(CHALLENGE, &challenge.0)
    }

    pub fn signed_challenge(&mut self, signed: &Signed<SignedChallenge>) -> bool {
        self.push(SIGNED_CHALLENGE, |out| signed.write(out))
    }

    pub fn piece(&mut self, frame: &Steered<Piece>) -> bool {
        self.push(PIECE, |out| frame.write(out))
    }

    pub fn tally(&mut self, frame: &Steered<Tally>) -> bool {
        self.push(TALLY, |out| frame.write(out))
    }

    fn push(&mut self, kind: u8, write: impl FnOnce(&mut Vec<u8>)) -> bool {
        let mut body = Vec::new();
        write(&mut body);
        self.written(kind, &body)
    }

    pub(crate) fn written(&mut self, kind: u8, body: &[u8]) -> bool {
        let fits = self.bytes.len() + FRAME_HEADER + body.len() <= self.limit;
        if fits {
            self.bytes.push(kind);
            self.bytes.long_bytes(body);
            self.frames += 1;
        }
        fits
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }
}
