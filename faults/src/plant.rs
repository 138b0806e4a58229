//! Bugs that tests put into the simulated driver or disk, to show that each check can fail.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plant {
    /// A full disk reports the write as made.
    LyingDisk,
    /// The disk lets a bare call overwrite the same revision with its reply.
    CarelessDisk,
    /// A restart takes up no stored call.
    Amnesia,
    /// A restart leaves the links down.
    DeadRadio,
    /// A restart raises each open call again, as a new one.
    RaisesAgain,
    /// The driver keeps every datagram that it hears.
    Leak,
    /// The driver repeats its last datagram once a minute.
    Chatter,
    /// After a restart the driver wakes for each timer, but does not run it.
    IgnoresTimers,
}
