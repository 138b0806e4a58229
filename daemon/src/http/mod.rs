//! What a node serves on `[dispatch] listen` and `[metrics] listen`. See `docs/reference/http.md`.

mod assets;
mod desk;
mod exports;
mod guard;
mod handling;
pub mod https;
mod incidents;
mod presence;
mod reply;
mod ring;
mod safe;
mod server;
mod team;
mod token;
mod uplink;

use std::path::PathBuf;
use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::Response;
use axum::routing::get;
use mayday_handoff::Handoff;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Info, OpenApi};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::applications::Applications;
use crate::node::Handle;
pub use guard::{Access, Client, Operator, Rates, rate};
use https::Tls;
pub use presence::Presence;
pub use reply::{BODY_LIMIT, Problem, read_body};
use reply::{Refusals, typed};
pub use server::{LocalAddress, serve};
pub use token::Token;

/// What dispatch's routes work with.
#[derive(Clone, Debug)]
pub struct Dispatch {
    pub node: Handle,
    pub handoff: Handoff,
    /// `None` without `[calls]`.
    pub applications: Option<Applications>,
    pub map: Option<Arc<PathBuf>>,
    pub presence: Presence,
    /// Tells this run's cursors from an earlier one's.
    pub run: u32,
}

impl FromRef<Dispatch> for Handle {
    fn from_ref(dispatch: &Dispatch) -> Self {
        dispatch.node.clone()
    }
}

/// With `required`, other hosts must use that for all but the uplink's route.
pub fn dispatch_routes(dispatch: Dispatch, access: Access, required: Option<Tls>) -> Router {
    let guarded = OpenApiRouter::new()
        .merge(incidents::routes())
        .merge(exports::routes())
        .merge(team::routes())
        .merge(safe::routes())
        .merge(desk::routes())
        .merge(presence::routes())
        .merge(ring::routes())
        .merge(handling::routes())
        .routes(routes!(metrics));
    let (guarded, mut description) = guarded.split_for_parts();
    let (open, more) = OpenApiRouter::new().routes(routes!(uplink::frames)).split_for_parts();
    description.merge(more);
    let description = describe(description);
    let guarded =
        guarded.route("/openapi.json", get(async move || typed("application/json", description)));
    let mut guarded = with_fallbacks(guarded).layer(from_fn_with_state(access, guard::token));
    let mut page = assets::routes();
    if let Some(tls) = required {
        guarded = guarded.layer(from_fn(https::refuse_plain));
        page = page.route_layer(from_fn_with_state(tls, https::redirect_plain));
    }
    let open = open.merge(page).method_not_allowed_fallback(wrong_method);
    limited(guarded.merge(open).with_state(dispatch)).layer(from_fn(handling::problem::reword))
}

/// Open to all who can reach the port, unless there is a token.
pub fn metrics_routes(node: Handle, token: Option<Token>) -> Router {
    let routes = with_fallbacks(Router::new().route("/metrics", get(metrics)));
    let routes = match token {
        Some(token) => {
            let access = Access { token: Arc::new(token.into()), operators: None };
            routes.layer(from_fn_with_state(access, guard::token))
        }
        None => routes,
    };
    limited(routes.with_state(node))
}

async fn wrong_method() -> Problem {
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
}

fn with_fallbacks<S: Clone + Send + Sync + 'static>(routes: Router<S>) -> Router<S> {
    let routes = routes.method_not_allowed_fallback(wrong_method);
    routes.fallback(async || Problem::not_found("there is no such route"))
}

fn limited(routes: Router) -> Router {
    routes
        .layer(from_fn_with_state(guard::Rates::new(guard::REQUESTS), guard::rate))
        .layer(from_fn(guard::headers))
}

fn describe(mut api: OpenApi) -> String {
    api.info = Info::new("mayday dispatch", env!("CARGO_PKG_VERSION"));
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    api.components.get_or_insert_default().add_security_scheme("token", bearer);
    api.security = Some(vec![SecurityRequirement::new("token", [""; 0])]);
    api.to_json().expect("a description has only string keys")
}

/// Prometheus metrics.
#[utoipa::path(get, path = "/metrics", responses(
    (status = OK, description = "The text format", body = String, content_type = "text/plain"),
    Refusals,
))]
async fn metrics(State(node): State<Handle>) -> Response {
    typed(crate::metrics::CONTENT_TYPE, crate::metrics::text(&node.status().await))
}
