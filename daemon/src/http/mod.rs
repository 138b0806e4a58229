//! What a node serves on `[dispatch] listen` and `[metrics] listen`. See `docs/api.md`.

mod server;
mod token;

use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use mayday_proto::sos::Answer;
use mayday_proto::wire::MAX_POST;
use serde::Serialize;
use tokio::time::timeout;

use crate::node::Handle;
use crate::uplink::{FRAMES_PATH, FRAMES_TYPE};
use server::Client;
pub use server::serve;
pub use token::Token;

/// For a post's body to arrive, and again for its calls to reach the disk.
const POST_LIMIT: Duration = Duration::from_secs(15);

/// With no token, everything that it guards is refused.
pub fn dispatch_routes(node: Handle, token: Option<Token>) -> Router {
    let routes = shared_routes().route("/api/v1/incidents", get(incidents));
    guarded(routes, token).route(FRAMES_PATH, post(frames)).with_state(node)
}

/// Open to all who can reach the port, unless there is a token.
pub fn metrics_routes(node: Handle, token: Option<Token>) -> Router {
    let routes = if token.is_some() { guarded(shared_routes(), token) } else { shared_routes() };
    routes.with_state(node)
}

fn shared_routes() -> Router<Handle> {
    Router::new()
        .route("/metrics", get(metrics))
        .fallback(async || error(StatusCode::NOT_FOUND, "there is no such route"))
}

fn guarded(routes: Router<Handle>, token: Option<Token>) -> Router<Handle> {
    routes.layer(middleware::from_fn_with_state(token, guard))
}

fn json(value: &impl Serialize) -> Response {
    let body = serde_json::to_vec(value).expect("a reply has only string keys");
    ([(CONTENT_TYPE, "application/json"), (CACHE_CONTROL, "no-store")], body).into_response()
}

fn error(status: StatusCode, message: &str) -> Response {
    (status, json(&serde_json::json!({ "error": message }))).into_response()
}

async fn guard(State(token): State<Option<Token>>, request: Request, next: Next) -> Response {
    if token.is_some_and(|token| token.admits(request.headers())) {
        return next.run(request).await;
    }
    let message = "send `Authorization: Bearer TOKEN`, with the token from this node's token file";
    ([(WWW_AUTHENTICATE, "Bearer")], error(StatusCode::UNAUTHORIZED, message)).into_response()
}

async fn incidents(State(node): State<Handle>) -> Response {
    json(&node.calls().await)
}

async fn metrics(State(node): State<Handle>) -> Response {
    let headers = [(CONTENT_TYPE, crate::metrics::CONTENT_TYPE), (CACHE_CONTROL, "no-store")];
    (headers, crate::metrics::text(&node.status().await)).into_response()
}

async fn frames(
    State(node): State<Handle>,
    Extension(client): Extension<Client>,
    body: Body,
) -> Response {
    let body = match timeout(POST_LIMIT, axum::body::to_bytes(body, MAX_POST)).await {
        Ok(Ok(body)) => body,
        Ok(Err(_)) => {
            let message = format!("a post is at most {MAX_POST} bytes");
            return error(StatusCode::PAYLOAD_TOO_LARGE, &message);
        }
        Err(_) => return error(StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time"),
    };
    match timeout(POST_LIMIT, node.post(client.0, body.into())).await {
        Ok(Ok(Answer::Receipts(receipts))) => {
            ([(CONTENT_TYPE, FRAMES_TYPE)], receipts).into_response()
        }
        Ok(Err(malformed)) => error(StatusCode::BAD_REQUEST, &malformed.to_string()),
        Ok(Ok(Answer::NotStored)) | Err(_) => {
            error(StatusCode::SERVICE_UNAVAILABLE, "dispatch cannot store calls now; try again")
        }
    }
}
