//! When something was said, from its author's clock and from the ages that its holders counted.

use super::conversation::Carrier;
use super::entry::{Header, Place, Tracking};
use crate::node::Node;
use crate::time::{Age, Utc};

/// Two clocks that differ by more than this, in seconds, cannot both be right.
const AGREEMENT_S: u64 = 120;

impl Carrier<'_> {
    /// The time since the entry or report with this header was signed.
    pub fn age(&self, node: &Node, header: &Header) -> Age {
        let counted = self.age + self.record.age(node);
        match (header.time, node.sure_time()) {
            (Some(then), Some(now)) if counted.at_least && then <= now => {
                counted.span.max(std::time::Duration::from_secs(now.0 - then.0)).into()
            }
            _ => counted,
        }
    }

    /// The author's time of day, unless this node knows better. A node's own dates are corrected
    /// when its clock is, and a signed one cannot be.
    pub fn time(&self, header: &Header) -> Option<Utc> {
        let age = self.age + self.record.age_on_arrival();
        let (Some(date), false) = (self.record.date, age.at_least) else { return header.time };
        let counted = date.utc().earlier(age.span);
        match header.time {
            Some(signed) if !date.sure || signed.0.abs_diff(counted.0) <= AGREEMENT_S => {
                Some(signed)
            }
            _ => Some(counted),
        }
    }

    /// The header's place, with its age as of now.
    pub fn place(&self, node: &Node, header: &Header) -> Option<Place> {
        let place = header.situation?.place?;
        Some(Place { age: place.age + self.age(node, header), ..place })
    }
}

pub(super) fn is_typed(header: &Header) -> bool {
    header.situation.is_some_and(|situation| situation.tracking == Tracking::ByHand)
}

pub(super) fn has_place(header: &Header) -> bool {
    header.situation.is_some_and(|situation| situation.place.is_some())
}
