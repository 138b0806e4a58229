//! An event about a call, small enough that millions fit in memory.

use mayday_proto::delivery::{Level, ParcelHash};
use mayday_proto::geo::{Point, PointError};
use mayday_proto::incident::CallId;
use mayday_proto::keys::NodeId;
use serde::Deserialize;

pub type Micros = i64;
pub const SECOND: Micros = 1_000_000;

pub fn seconds(micros: Micros) -> f64 {
    micros as f64 / 1e6
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RunId(pub u32);

impl RunId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Start {
    pub name: String,
    pub policy: String,
    pub dispatch: bool,
}

/// In units of 1e-7 degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "Degrees")]
pub struct Place(i32, i32);

#[derive(Debug, Deserialize)]
#[serde(expecting = "a position with `lat` and `lon`")]
struct Degrees {
    lat: f64,
    lon: f64,
}

impl TryFrom<Degrees> for Place {
    type Error = PointError;

    fn try_from(Degrees { lat, lon }: Degrees) -> Result<Self, PointError> {
        Point::from_degrees(lat, lon)?;
        Ok(Self((lat * 1e7).round() as i32, (lon * 1e7).round() as i32))
    }
}

impl Place {
    pub fn lat(self) -> f64 {
        f64::from(self.0) / 1e7
    }

    pub fn lon(self) -> f64 {
        f64::from(self.1) / 1e7
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(expecting = "a relay with an `id`")]
pub struct Hop {
    pub id: NodeId,
    pub position: Option<Place>,
}

/// One signed frame of a call. Positions and copies share the revision of an entry, so only the hash
/// tells them apart. Logs of 0.1.0 have no hashes, and there each revision is one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parcel {
    pub revision: u32,
    pub hash: Option<ParcelHash>,
}

/// A receipt, a reply, a digest, a summary or a roll call on the air. It costs a frame, but does not
/// show that the logs cover its call: a digest may be of one that was raised days earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OtherFrame {
    pub call: Option<CallId>,
    pub parcel: ParcelHash,
    pub run: RunId,
    pub t: Micros,
    /// It tells apart frames that left at the same moment.
    pub digest: u32,
}

/// The order of the fields is the order of a settled log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record {
    pub call: CallId,
    pub parcel: Parcel,
    pub node: NodeId,
    pub run: RunId,
    pub t: Micros,
    pub wall: Option<Micros>,
    pub what: What,
}

impl Record {
    /// Orders records by revision and then, within one run, by time.
    pub fn sequence(&self) -> (u32, NodeId, RunId, Micros) {
        (self.parcel.revision, self.node, self.run, self.t)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum What {
    Raised {
        /// Whether the parcel opened the call.
        opening: bool,
        level: Option<Level>,
        drill: Option<bool>,
        at: Option<Place>,
    },
    Heard {
        from: NodeId,
        caller: Option<NodeId>,
        hops: Option<u8>,
        on_air: bool,
        at: Option<Place>,
    },
    /// A `send` or a `forward`. `digest` tells apart frames that left at the same moment.
    Sent {
        digest: u32,
    },
    Uplink,
    Relayed {
        by: NodeId,
    },
    Delivered {
        hops: Option<u8>,
        caller_at: Option<Place>,
    },
    Confirmed {
        own: bool,
        dispatch: NodeId,
    },
    /// A receipt in a log of 0.1.0. Later ones are each an [`OtherFrame`].
    Receipt {
        digest: u32,
    },
}

impl What {
    /// Whether the node put a frame on the air.
    pub fn is_frame(&self) -> bool {
        matches!(self, Self::Sent { .. } | Self::Receipt { .. })
    }

    /// Whether the node came by the parcel just then.
    pub fn is_origin(&self) -> bool {
        matches!(self, Self::Raised { .. } | Self::Heard { .. })
    }

    pub fn is_delivery(&self) -> bool {
        matches!(self, Self::Delivered { .. })
    }
}
