//! A call's progress and its end, in words.

use mayday_proto::phone::{Cause, Party, PhoneNews, Signal};

use super::call::Report;
use super::words::name;
use crate::words::span;

pub const UNTRUSTED: &str = "warning: this node trusts no dispatch key, so anyone could be \
    switching this call and hearing it; put dispatch's `maydayd id` under [trust] dispatch";
pub const NO_EDGE: &str = "warning: no edge node answers, so nobody can call you; still trying";
pub const QUIET: &str = "No speech is coming from the other end.";

pub fn party(party: &Party) -> String {
    format!("{}{}", name(&party.name), if party.enrolled { "" } else { " (not enrolled)" })
}

pub fn news(news: &PhoneNews) -> Option<String> {
    Some(match news {
        PhoneNews::NoEdge => NO_EDGE.into(),
        PhoneNews::Signal(Signal::Known) => "The edge node knows that you are waiting.".into(),
        PhoneNews::Signal(Signal::Trying) => "The edge node is looking for them.".into(),
        PhoneNews::Signal(Signal::Ringing { peer }) => format!("Ringing at {}.", party(peer)),
        PhoneNews::Signal(Signal::Ring { peer }) => format!("Answering {}.", party(peer)),
        PhoneNews::Signal(Signal::Connected { peer }) => {
            format!("Connected to {}. Speak now; Ctrl-C hangs up.", party(peer))
        }
        PhoneNews::Signal(Signal::Announcement) => "This is a recorded message.".into(),
        _ => return None,
    })
}

pub fn report(report: &Report) -> String {
    let why = match report.cause {
        None => "There was no call before you hung up or the time ran out.",
        Some(Cause::HungUp) if report.hung_up_here => "You hung up.",
        Some(Cause::HungUp) => "They hung up.",
        Some(Cause::Busy) => "BUSY: they are in another call.",
        Some(Cause::Declined) => "DECLINED: they turned the call away.",
        Some(Cause::NoAnswer) => "NO ANSWER: it rang, and nobody picked up.",
        Some(Cause::Unreachable) => "UNREACHABLE: nothing of that name answered the edge node.",
        Some(Cause::Ambiguous) => "AMBIGUOUS: more than one node has that name; call its key.",
        Some(Cause::Moved) => "The edge node gave the call to someone else.",
        Some(Cause::Ended) => "The edge node ended the call.",
        Some(Cause::PeerLost) => "LOST: the other end has stopped, or is out of reach.",
        Some(Cause::Congested) => "The edge node has too many calls just now; try again.",
        Some(Cause::EdgeLost) => "LOST: the edge node has stopped, or is out of reach.",
        Some(Cause::NoEdge) => {
            "NO EDGE NODE answered: none with [calls] is in reach. If you need help: mayday sos"
        }
    };
    let (Some(peer), Some(seconds)) = (&report.peer, report.seconds) else { return why.into() };
    let silent = if report.frames_received == 0 { " No speech came from them." } else { "" };
    format!("{why} The call with {} lasted {}.{silent}", party(peer), span(seconds as u64))
}
