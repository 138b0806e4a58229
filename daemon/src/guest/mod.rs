//! The page on `[guest] listen`, from which anyone with a phone can call for help. See
//! `docs/guide/hotspot.md`.

mod conversation;
mod departed;
mod form;
mod guard;
mod language;
mod page;
mod po;
mod refusal;
mod routes;
mod text;
mod visit;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::{get, post};
use mayday_proto::rate_limit::Rate;
use tokio::sync::watch;

use crate::http::{Rates, rate};
use crate::node::Handle;
pub use departed::Departed;
pub use language::Languages;

/// For each client's address. An open page asks once in three seconds.
const REQUESTS: Rate = Rate { burst: 2000, refill: Duration::from_millis(100) };

/// What the guests' routes work with.
#[derive(Clone, Debug)]
pub struct Hotspot {
    pub node: Handle,
    /// All hotspots have one address, so each needs its own name for the ticket's cookie.
    pub cookie_name: Arc<str>,
    pub run_by: Arc<str>,
    pub departed: Departed,
    pub languages: watch::Receiver<Arc<Languages>>,
}

pub fn routes(hotspot: Hotspot) -> Router {
    // A refusal leaves a form's address in the browser, which may load it again.
    let form = || get(async |visit: visit::Visit| visit.back_to_page());
    Router::new()
        .route("/", get(routes::home).post(routes::check))
        .route("/live", get(routes::live))
        .route("/call", form().post(routes::call))
        .route("/cancel", form().post(routes::cancel))
        .route("/safe", form().post(routes::safe))
        .route("/code", form().post(routes::code))
        .route("/new", post(routes::next_person))
        .route("/photo", post(routes::photo))
        .route("/shown", post(routes::shown))
        .fallback(async || (StatusCode::NOT_FOUND, guard::signpost("/")))
        .with_state(hotspot)
        .layer(from_fn_with_state(Rates::new(REQUESTS), rate))
        // Outside the rate limit, so that a phone's other apps cannot use up its owner's share.
        .layer(from_fn(guard::portal))
        .layer(from_fn(guard::headers))
}
