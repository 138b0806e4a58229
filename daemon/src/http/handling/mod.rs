//! Call handling under `/ch/v1`. See `docs/reference/call-handling.md`.

mod announcements;
mod calls;
mod input;
pub mod problem;
mod requests;
mod subscriptions;

use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use super::Dispatch;
use crate::applications::Notification;

/// The shapes that no route's own description brings in.
#[derive(Debug, OpenApi)]
#[openapi(components(schemas(Notification, problem::ProblemDetails)))]
struct Shapes;

pub fn routes() -> OpenApiRouter<Dispatch> {
    OpenApiRouter::with_openapi(Shapes::openapi())
        .merge(requests::routes())
        .merge(subscriptions::routes())
        .merge(calls::routes())
        .merge(announcements::routes())
}
