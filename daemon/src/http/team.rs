//! The team at the desk: the roster, messages, assignments, the log and the tracks.

use std::collections::VecDeque;
use std::future::ready;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt};
use mayday_api::export::json_array;
use mayday_api::export::team::{self as export, Period};
use mayday_proto::team::{LogEntry, RosterEntry, TeamError, TeamMessage, Track};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::incidents::{Incident, MAX_WAIT_S, Named, Since};
use super::reply::{Problem, Refusals, Reply, aside, json, read_options, streamed, typed};
use super::{Dispatch, Operator};
use crate::node::Handle;

/// Room for a message, even if every byte of it is escaped.
const MAX_BODY: usize = 32 * 1024;
/// The latest messages that the desk shows. The log has them all.
const MAX_MESSAGES: usize = 500;
/// The most that may be asked for of the log's latest entries.
const MAX_LAST: usize = 10_000;

pub fn routes() -> OpenApiRouter<Dispatch> {
    OpenApiRouter::new()
        .routes(routes!(team))
        .routes(routes!(tracks))
        .routes(routes!(send))
        .routes(routes!(assign))
        .routes(routes!(log))
        .routes(routes!(log_csv))
        .routes(routes!(log_page))
        .routes(routes!(tracks_gpx))
        .routes(routes!(tracks_geojson))
}

impl From<TeamError> for Problem {
    fn from(error: TeamError) -> Self {
        match error {
            TeamError::TextTooLong(_) | TeamError::NoText => Self::bad_request(error),
            TeamError::UnknownMember => Self::not_found(error),
            _ => Self::conflict(error),
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
struct Team {
    cursor: String,
    roster: Vec<RosterEntry>,
    /// The latest 500, oldest first.
    messages: Vec<TeamMessage>,
}

/// The roster and the latest messages, once they have changed or the wait is over.
#[utoipa::path(get, path = "/api/v1/team", params(Since), responses(
    (status = OK, description = "The team", body = Team),
    Refusals,
))]
async fn team(
    State(Dispatch { node, run, .. }): State<Dispatch>,
    since: Result<Query<Since>, QueryRejection>,
) -> Reply {
    let Query(since) = since.map_err(Problem::bad_request)?;
    let (mut changes, cursor) =
        (node.team_changes().await, |count: u64| format!("{run:08x}-{count}"));
    if since.after == Some(cursor(*changes.borrow_and_update())) {
        let wait = Duration::from_secs(since.wait.unwrap_or(0).min(MAX_WAIT_S));
        _ = tokio::time::timeout(wait, changes.changed()).await;
    }
    let cursor = cursor(*changes.borrow());
    let roster = node.team("", |team, now| team.roster(now)).await?;
    let mut messages = node.team("", |team, now| team.messages(now)).await;
    messages.drain(..messages.len().saturating_sub(MAX_MESSAGES));
    Ok(aside(move || json(&Team { cursor, roster, messages })).await)
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewMessage {
    /// A member's name, or `all`.
    to: String,
    /// At most 4 KiB.
    text: String,
}

/// Sends words to a member, or to all.
#[utoipa::path(post, path = "/api/v1/team/messages", request_body = NewMessage, responses(
    (status = OK, description = "The message", body = TeamMessage),
    Refusals,
))]
async fn send(State(node): State<Handle>, Extension(by): Extension<Operator>, body: Body) -> Reply {
    let (NewMessage { to, text }, by) =
        (read_options(body, MAX_BODY).await?, by.0.unwrap_or_default());
    Ok(json(&node.send_to_team(&by, move |team, now| team.send(now, &to, &text)).await?))
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Assignee {
    /// A member's name, or at least eight digits of its key.
    name: String,
}

/// Sends a member the incident's position and words, and tells the caller.
#[utoipa::path(
    post,
    path = "/api/v1/incidents/{id}/assign",
    params(Named),
    request_body = Assignee,
    responses((status = OK, description = "The assignment", body = TeamMessage), Refusals),
)]
async fn assign(
    State(node): State<Handle>,
    Extension(by): Extension<Operator>,
    Incident(incident): Incident,
    body: Body,
) -> Reply {
    let (Assignee { name }, by) = (read_options(body, MAX_BODY).await?, by.0.unwrap_or_default());
    node.recall(incident.id).await;
    Ok(json(&node.send_to_team(&by, move |team, now| team.assign(now, incident.id, &name)).await?))
}

async fn with_tracks(node: Handle, write: fn(&[Track]) -> Response) -> Response {
    let tracks = node.team("", |team, now| team.tracks(now)).await;
    aside(move || write(&tracks)).await
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Latest {
    /// Gives only so many of the latest entries; more than 10,000 count as 10,000.
    last: Option<usize>,
}

/// Every message and action, in order of time.
#[utoipa::path(get, path = "/api/v1/log", params(Latest), responses(
    (status = OK, description = "The log", body = [LogEntry]),
    Refusals,
))]
async fn log(State(node): State<Handle>, latest: Result<Query<Latest>, QueryRejection>) -> Reply {
    let Query(Latest { last }) = latest.map_err(Problem::bad_request)?;
    let Some(last) = last.map(|last| last.min(MAX_LAST)) else {
        return Ok(streamed("application/json", node.log(usize::MAX).await, json_array()));
    };
    let (mut batches, mut entries) = (node.log(last).await, VecDeque::new());
    while let Some(batch) = batches.next().await {
        entries.extend(batch.map_err(Problem::conflict)?);
        entries.drain(..entries.len().saturating_sub(last));
    }
    Ok(aside(move || json(&entries)).await)
}

/// The log, for a spreadsheet.
#[utoipa::path(get, path = "/api/v1/log.csv", responses(
    (status = OK, description = "CSV", content_type = "text/csv"),
    Refusals,
))]
async fn log_csv(State(node): State<Handle>) -> Response {
    streamed("text/csv; charset=utf-8", node.log(usize::MAX).await, export::log())
}

/// The log as a page to print, in the manner of ICS form 309.
#[utoipa::path(get, path = "/api/v1/log.html", responses(
    (status = OK, description = "HTML", content_type = "text/html"),
    Refusals,
))]
async fn log_page(State(node): State<Handle>) -> Reply {
    let station = node.status().await.name;
    let widen = |period: Period, batch: Vec<_>| ready(Ok(period.with(&batch)));
    let period = node.log(usize::MAX).await.try_fold(Period::default(), widen).await;
    let layout = export::ics_309(period.map_err(Problem::conflict)?, &station);
    Ok(streamed("text/html; charset=utf-8", node.log(usize::MAX).await, layout))
}

/// Where each member has been.
#[utoipa::path(get, path = "/api/v1/team/tracks", responses(
    (status = OK, description = "The tracks", body = [Track]),
    Refusals,
))]
async fn tracks(State(node): State<Handle>) -> Response {
    with_tracks(node, |tracks| json(&tracks)).await
}

/// The tracks as GPX.
#[utoipa::path(get, path = "/api/v1/tracks.gpx", responses(
    (status = OK, description = "GPX 1.1", content_type = "application/gpx+xml"),
    Refusals,
))]
async fn tracks_gpx(State(node): State<Handle>) -> Response {
    with_tracks(node, |tracks| typed("application/gpx+xml", export::gpx(tracks))).await
}

/// The tracks as GeoJSON.
#[utoipa::path(get, path = "/api/v1/tracks.geojson", responses(
    (status = OK, description = "A FeatureCollection", content_type = "application/geo+json"),
    Refusals,
))]
async fn tracks_geojson(State(node): State<Handle>) -> Response {
    with_tracks(node, |tracks| typed("application/geo+json", export::geojson(tracks))).await
}
