//! Incidents in other systems' formats. `docs/reference/handoff.md` describes each.

use axum::Extension;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use futures_util::StreamExt;
use mayday_api::export;
use mayday_handoff::Feed;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Dispatch;
use super::https::{Transport, origin};
use super::incidents::{Incident, Named};
use super::reply::{Refusals, aside, streamed, typed};
use crate::node::Handle;

pub fn routes() -> OpenApiRouter<Dispatch> {
    OpenApiRouter::new()
        .routes(routes!(cap))
        .routes(routes!(cot))
        .routes(routes!(feed))
        .routes(routes!(csv))
        .routes(routes!(geojson))
}

/// The incident's latest CAP 1.2 message.
#[utoipa::path(get, path = "/api/v1/incidents/{id}/cap", params(Named), responses(
    (status = OK, description = "An Alert, Update or Cancel", content_type = "application/cap+xml"),
    Refusals,
))]
async fn cap(State(dispatch): State<Dispatch>, Incident(incident): Incident) -> Response {
    typed("application/cap+xml", dispatch.handoff.cap(&incident).await)
}

/// The incident as a Cursor-on-Target event.
#[utoipa::path(get, path = "/api/v1/incidents/{id}/cot", params(Named), responses(
    (status = OK, description = "An alert or its cancel", content_type = "application/xml"),
    Refusals,
))]
async fn cot(State(dispatch): State<Dispatch>, Incident(incident): Incident) -> Response {
    typed("application/xml", dispatch.handoff.cot(&incident))
}

/// A feed of CAP messages.
#[utoipa::path(get, path = "/api/v1/cap", responses(
    (status = OK, description = "Atom", content_type = "application/atom+xml"),
    Refusals,
))]
async fn feed(
    State(dispatch): State<Dispatch>,
    Extension(transport): Extension<Transport>,
    headers: HeaderMap,
) -> Response {
    let base = origin(transport, &headers).unwrap_or_default();
    // The calls in memory include more ended ones than a feed has room for.
    let (mut batches, mut feed) = (dispatch.node.incidents(0).await, Feed::default());
    // The list can only lack a call that has just been archived, which is not among the latest.
    while let Some(Ok(incidents)) = batches.next().await {
        dispatch.handoff.add_to_feed(&mut feed, incidents).await;
    }
    aside(move || typed("application/atom+xml", dispatch.handoff.write_feed(feed, &base))).await
}

/// A row for each incident.
#[utoipa::path(get, path = "/api/v1/export.csv", responses(
    (status = OK, description = "CSV", content_type = "text/csv"),
    Refusals,
))]
async fn csv(State(node): State<Handle>) -> Response {
    streamed("text/csv; charset=utf-8", node.incidents(usize::MAX).await, export::csv())
}

/// A feature for each incident.
#[utoipa::path(get, path = "/api/v1/export.geojson", responses(
    (status = OK, description = "A FeatureCollection", content_type = "application/geo+json"),
    Refusals,
))]
async fn geojson(State(node): State<Handle>) -> Response {
    streamed("application/geo+json", node.incidents(usize::MAX).await, export::geojson())
}
