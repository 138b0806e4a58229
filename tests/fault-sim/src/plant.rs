//! Bugs that tests put into the simulated driver, disk or screen, to show that each check can fail.

use mayday_proto::incident::{IncidentView, Kind, State};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plant {
    /// A full disk reports the write as made.
    LyingDisk,
    /// The disk does not give back the rest of an incident when a part of it is played again.
    CarelessDisk,
    /// A restart takes up no stored incident.
    Amnesia,
    /// A restart leaves the links down.
    DeadRadio,
    /// No digest or roll call is heard, so nothing shows that a disk was lost.
    NoDigests,
    /// Dispatch hears no receipt on the air.
    DeafDesk,
    /// A restart raises each open incident again, as a new one.
    RaisesAgain,
    /// The driver announces each message twice.
    RingsTwice,
    /// The driver announces no message.
    NeverRings,
    /// The screen shows only the start of a long text.
    CutsText,
    /// The screen shows the newest message first.
    NewestFirst,
    /// The screen shows an incident as closed once it has any close.
    AnyCloseEnds,
    /// A card is copied, and the checks are not told.
    SecretClone,
    /// The driver passes on no warning.
    HidesWarnings,
    /// The driver keeps every datagram that it hears.
    Leak,
    /// The driver repeats its last datagram once a minute.
    Chatter,
    /// The driver asks for digests every few seconds while incidents are open.
    Nags,
    /// After a restart the driver wakes for each timer, but does not run it.
    IgnoresTimers,
}

impl Plant {
    /// What the screen makes of an incident.
    pub(crate) fn distort(self, mut incident: IncidentView) -> IncidentView {
        let count = incident.messages.len() + incident.actions.len();
        for message in incident.messages.iter_mut().chain(&mut incident.actions) {
            match self {
                Self::CutsText => message.text.truncate(message.text.floor_char_boundary(512)),
                Self::NewestFirst => message.seq = count + 1 - message.seq,
                Self::AnyCloseEnds if message.kind == Kind::Close => incident.state = State::Closed,
                _ => {}
            }
        }
        incident
    }
}
