//! Why a call ended, as a status code and back.

use mayday_proto::phone::Cause;

pub fn status(cause: Cause) -> u16 {
    match cause {
        Cause::Ended => 403,
        Cause::Unreachable => 404,
        Cause::Moved => 410,
        Cause::NoAnswer => 480,
        Cause::Ambiguous => 485,
        Cause::Busy => 486,
        Cause::HungUp => 487,
        Cause::Congested | Cause::EdgeLost | Cause::NoEdge => 503,
        Cause::PeerLost => 504,
        Cause::Declined => 603,
    }
}

/// A PBX says 480 both of a phone that rang out and of one that is switched off.
pub fn of(status: u16, rang: bool) -> Cause {
    match status {
        486 | 600 => Cause::Busy,
        403 | 603 | 607 | 608 => Cause::Declined,
        408 | 480 | 487 if rang => Cause::NoAnswer,
        485 => Cause::Ambiguous,
        _ => Cause::Unreachable,
    }
}

/// The Reason of a BYE or CANCEL, which have no status of their own (RFC 3326).
pub fn reason(cause: Cause) -> String {
    let text = match cause {
        Cause::HungUp => return "Q.850;cause=16;text=\"Hung up\"".into(),
        Cause::Busy => "Busy",
        Cause::Declined => "Declined",
        Cause::NoAnswer => "No answer",
        Cause::Unreachable => "Unreachable",
        Cause::Ambiguous => "More than one node has that name",
        Cause::Moved => "Given to someone else",
        Cause::Ended => "Ended by the application",
        Cause::PeerLost => "Contact was lost",
        Cause::Congested => "Too many calls",
        Cause::EdgeLost | Cause::NoEdge => "The edge node has stopped",
    };
    format!("SIP;cause={};text=\"{text}\"", status(cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ways_to_fail_stay_apart() {
        use Cause::*;
        for cause in [Busy, Declined, NoAnswer, Unreachable, Ambiguous] {
            assert_eq!(of(status(cause), true), cause);
        }
        assert_eq!([of(480, false), of(488, true), of(503, true)], [Unreachable; 3]);
    }
}
