//! How the page explains what the engine would not do.

use axum::http::StatusCode;
use mayday_proto::incident::hotspot::GuestError;
use mayday_proto::incident::media::AttachError;

use super::text::Text;

#[derive(Clone, Copy, Debug)]
pub struct Refusal {
    pub status: StatusCode,
    /// For programs, in `data-refusal`.
    pub name: &'static str,
    pub cause: Text,
}

impl From<GuestError> for Refusal {
    fn from(error: GuestError) -> Self {
        use {AttachError as Attach, GuestError as Guest, StatusCode as Status};
        let (status, name, cause) = match error {
            Guest::NotGenuine => (Status::CONFLICT, "try-again", Text::TryAgain),
            Guest::TooLong => (Status::PAYLOAD_TOO_LARGE, "too-long", Text::TooLong),
            Guest::NoName => (Status::UNPROCESSABLE_ENTITY, "no-name", Text::NoName),
            Guest::TooMany => (Status::TOO_MANY_REQUESTS, "too-many", Text::TooMany),
            Guest::Full => (Status::SERVICE_UNAVAILABLE, "full", Text::Full),
            Guest::WrongCode => (Status::FORBIDDEN, "wrong-code", Text::WrongCode),
            Guest::NoCall | Guest::Photo(Attach::NotOpen) => {
                (Status::CONFLICT, "no-call", Text::NoCall)
            }
            Guest::Photo(Attach::TooMany | Attach::Backlog) => {
                (Status::TOO_MANY_REQUESTS, "too-many", Text::PhotoFull)
            }
            Guest::Photo(Attach::Empty | Attach::TooLarge) => {
                (Status::UNPROCESSABLE_ENTITY, "photo", Text::PhotoFailed)
            }
        };
        Self { status, name, cause }
    }
}
