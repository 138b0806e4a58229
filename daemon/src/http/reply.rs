//! The forms of an answer, and reading a body within its limits.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use axum::Extension;
use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::response::{IntoResponse, Response};
use mayday_api::export::Layout;
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::openapi::{self, Content, Ref, RefOr, ResponseBuilder};
use utoipa::{IntoResponses, ToSchema};

use crate::node::{Batches, write_out};

pub const BODY_LIMIT: Duration = Duration::from_secs(15);

pub type Reply = Result<Response, Problem>;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Problem {
    #[serde(skip)]
    status: StatusCode,
    /// The cause, for a person to read.
    pub error: String,
}

impl Problem {
    pub fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, error: cause.to_string() }
    }

    pub fn bad_request(cause: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    pub fn not_found(cause: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, cause)
    }

    pub fn conflict(cause: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, cause)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        // The extension lets `handling::problem::reword` rewrite the error in its own format.
        (self.status, Extension(self.clone()), json(&self)).into_response()
    }
}

/// What any route may answer with.
#[derive(Debug)]
pub struct Refusals;

impl IntoResponses for Refusals {
    fn responses() -> BTreeMap<String, RefOr<openapi::Response>> {
        [("4XX".into(), refusals("application/json", "Problem"))].into()
    }
}

pub fn refusals(content_type: &str, schema: &str) -> RefOr<openapi::Response> {
    let problem = Content::new(Some(Ref::from_schema_name(schema)));
    ResponseBuilder::new().description("Refused").content(content_type, problem).into()
}

pub fn typed(content_type: &'static str, body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, content_type)], body.into()).into_response()
}

pub fn json(value: &impl Serialize) -> Response {
    typed("application/json", serde_json::to_vec(value).expect("a reply has only string keys"))
}

/// Sends a list as it is read, no faster than the client takes it. An error breaks off the transfer.
pub fn streamed<T: Send + 'static>(
    content_type: &'static str,
    batches: Batches<T>,
    layout: Layout<T>,
) -> Response {
    typed(content_type, Body::from_stream(write_out(batches, layout)))
}

pub fn created(uri: &str, value: &impl Serialize) -> Response {
    (StatusCode::CREATED, [(LOCATION, uri)], json(value)).into_response()
}

/// Builds a long answer on another thread, so that it does not hold up incidents.
pub async fn aside(write: impl FnOnce() -> Response + Send + 'static) -> Response {
    tokio::task::spawn_blocking(write)
        .await
        .unwrap_or_else(|_| StatusCode::SERVICE_UNAVAILABLE.into_response())
}

pub async fn read_body(body: Body, most: usize) -> Result<Bytes, Problem> {
    match tokio::time::timeout(BODY_LIMIT, axum::body::to_bytes(body, most)).await {
        Ok(Ok(body)) => Ok(body),
        Ok(Err(_)) => Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a body is at most {most} bytes"),
        )),
        Err(_) => Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time")),
    }
}

pub async fn read_text(body: Body, most: usize) -> Result<String, Problem> {
    let text = mayday_text::decode(&read_body(body, most).await?);
    text.map_err(|_| Problem::bad_request("the body is not UTF-8 text"))
}

/// Reads JSON whose every field is optional, as is the body itself.
pub async fn read_options<T: Default + DeserializeOwned>(
    body: Body,
    most: usize,
) -> Result<T, Problem> {
    match read_text(body, most).await?.trim() {
        "" => Ok(T::default()),
        text => serde_json::from_str(text).map_err(|error| {
            Problem::bad_request(mayday_text::strict::explain(&error.to_string()))
        }),
    }
}
