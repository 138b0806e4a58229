//! An announcement's WAV file to frames of Opus, and back. The daemon has no codec to do it with.

use mayday_proto::calls::Announcement;

use super::Refusal;

fn no_codec() -> Refusal {
    Refusal::Unfit("this build has no codec, so it takes no announcements".into())
}

pub fn encode(_: &[u8]) -> Result<Announcement, Refusal> {
    Err(no_codec())
}

pub fn decode(_: &Announcement) -> Result<Vec<u8>, Refusal> {
    Err(no_codec())
}
