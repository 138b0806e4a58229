//! The list of guests who have said that they are safe.

use axum::extract::State;
use axum::response::Response;
use mayday_proto::team::SafeNote;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Dispatch;
use super::reply::{Refusals, aside, json, typed};
use crate::node::Handle;

pub fn routes() -> OpenApiRouter<Dispatch> {
    OpenApiRouter::new().routes(routes!(safe)).routes(routes!(safe_csv))
}

/// The guests who have said that they are safe, newest first. Their names are unverified.
#[utoipa::path(get, path = "/api/v1/safe", responses(
    (status = OK, description = "The notes", body = [SafeNote]),
    Refusals,
))]
async fn safe(State(node): State<Handle>) -> Response {
    let notes = node.safe_list().await;
    aside(move || json(&notes)).await
}

/// The same list, for a spreadsheet.
#[utoipa::path(get, path = "/api/v1/safe.csv", responses(
    (status = OK, description = "CSV", content_type = "text/csv"),
    Refusals,
))]
async fn safe_csv(State(node): State<Handle>) -> Response {
    let notes = node.safe_list().await;
    aside(move || typed("text/csv; charset=utf-8", mayday_api::export::safe_list(&notes))).await
}
