//! Reading incidents, following them and answering them.

use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{FromRequestParts, Path, Query, State};
use axum::http::request::Parts;
use axum::response::Response;
use mayday_api::control::RollCall;
use mayday_api::export::json_array;
use mayday_proto::incident::{FindError, IncidentView, Kind, MediaId, Respond, RespondError};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::reply::{Problem, Refusals, Reply, aside, json, read_options, streamed, typed};
use super::{Dispatch, Operator};
use crate::node::{Cursor, Handle};

/// Room for a reply's text, even if every byte of it is escaped.
const MAX_ANSWER: usize = 256 * 1024;
pub const MAX_WAIT_S: u64 = 25;
/// The longest wait before archived incidents that could not be read are tried again.
const RETRY_S: u64 = 5;

pub fn routes() -> OpenApiRouter<Dispatch> {
    OpenApiRouter::new()
        .routes(routes!(list))
        .routes(routes!(changes))
        .routes(routes!(show))
        .routes(routes!(ack))
        .routes(routes!(close))
        .routes(routes!(reopen))
        .routes(routes!(roll_call))
        .routes(routes!(media))
        .routes(routes!(ask_for_media))
        .routes(routes!(withdraw_request))
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Named {
    /// An incident's id, or a start of it that no other incident has.
    id: String,
}

/// The incident that the path names.
#[derive(Debug)]
pub struct Incident(pub IncidentView);

impl FromRequestParts<Dispatch> for Incident {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, to: &Dispatch) -> Result<Self, Problem> {
        let named = Path::<Named>::from_request_parts(parts, to).await;
        let Path(Named { id }) = named.map_err(Problem::bad_request)?;
        let view = async { to.node.view(to.node.find(id).await?).await };
        view.await.map(Self).map_err(|error| match error {
            FindError::Unknown => Problem::not_found(error),
            FindError::Ambiguous(_) | FindError::Unreadable => Problem::conflict(error),
        })
    }
}

/// Every incident that the node holds, oldest first.
#[utoipa::path(get, path = "/api/v1/incidents", responses(
    (status = OK, description = "The calls", body = [IncidentView]),
    Refusals,
))]
async fn list(State(node): State<Handle>) -> Response {
    streamed("application/json", node.incidents(usize::MAX).await, json_array())
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Since {
    /// The last answer's `cursor`. Without it, everything has changed.
    pub after: Option<String>,
    /// Seconds to wait for a change; more than 25 count as 25.
    pub wait: Option<u64>,
}

#[derive(Debug, Serialize, ToSchema)]
struct Changes {
    cursor: String,
    /// This starts again from every incident, as there was no cursor or the node has restarted.
    reset: bool,
    /// There are further changes, which a request from `cursor` gives at once.
    more: bool,
    /// At most 250.
    incidents: Vec<IncidentView>,
}

/// The incidents that have changed.
#[utoipa::path(get, path = "/api/v1/changes", params(Since), responses(
    (status = OK, description = "The next batch", body = Changes),
    Refusals,
))]
async fn changes(
    State(Dispatch { node, run, .. }): State<Dispatch>,
    since: Result<Query<Since>, QueryRejection>,
) -> Reply {
    let Query(since) = since.map_err(Problem::bad_request)?;
    let prefix = format!("{run:08x}-");
    let after = since.after.and_then(|cursor| Cursor::parse(cursor.strip_prefix(&prefix)?));
    if let Some(Cursor { change, archive, is_retry }) = after
        && (archive.is_none() || is_retry)
    {
        let most = if is_retry { RETRY_S } else { MAX_WAIT_S };
        let wait = Duration::from_secs(since.wait.unwrap_or(0).min(most));
        _ = tokio::time::timeout(wait, node.wait_for_change(change)).await;
    }
    let (ids, mut cursor, mut more) = node.catch_up(after.unwrap_or(Cursor::START)).await;
    let (incidents, unread) = node.views(ids).await;
    if let Some(first) = unread.into_iter().min() {
        (cursor, more) = (cursor.back_to(first), cursor.change < node.latest_change().await);
    }
    let cursor = format!("{prefix}{cursor}");
    let changes = Changes { cursor, reset: after.is_none(), more, incidents };
    Ok(aside(move || json(&changes)).await)
}

/// One incident.
#[utoipa::path(get, path = "/api/v1/incidents/{id}", params(Named), responses(
    (status = OK, description = "The call", body = IncidentView),
    Refusals,
))]
async fn show(Incident(incident): Incident) -> Response {
    json(&incident)
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
struct Answer {
    /// At most 32 KiB. It is a message of its own, and replaces no earlier one.
    text: Option<String>,
    /// The revision that the person has seen; by default, the latest.
    revision: Option<u32>,
}

async fn respond(
    node: Handle,
    Extension(Operator(operator)): Extension<Operator>,
    Incident(incident): Incident,
    body: Body,
    kind: Kind,
) -> Reply {
    let Answer { text, revision } = read_options(body, MAX_ANSWER).await?;
    let (text, operator) = (text.unwrap_or_default(), operator.unwrap_or_default());
    let answer = Respond { kind, text, revision, operator };
    match node.respond(incident.id, answer).await {
        Ok(incident) => Ok(json(&incident)),
        Err(error @ RespondError::TextTooLong(_)) => Err(Problem::bad_request(error)),
        Err(error) => Err(Problem::conflict(error)),
    }
}

/// Tells the caller that a person has taken the incident.
#[utoipa::path(
    post,
    path = "/api/v1/incidents/{id}/ack",
    params(Named),
    request_body = Option<Answer>,
    responses((status = OK, description = "The call, with its reply", body = IncidentView), Refusals),
)]
async fn ack(
    State(node): State<Handle>,
    by: Extension<Operator>,
    incident: Incident,
    body: Body,
) -> Reply {
    respond(node, by, incident, body, Kind::Ack).await
}

/// Ends the incident, and tells the caller.
#[utoipa::path(
    post,
    path = "/api/v1/incidents/{id}/close",
    params(Named),
    request_body = Option<Answer>,
    responses((status = OK, description = "The call, now closed", body = IncidentView), Refusals),
)]
async fn close(
    State(node): State<Handle>,
    by: Extension<Operator>,
    incident: Incident,
    body: Body,
) -> Reply {
    respond(node, by, incident, body, Kind::Close).await
}

/// Undoes a close, and tells the caller.
#[utoipa::path(
    post,
    path = "/api/v1/incidents/{id}/reopen",
    params(Named),
    request_body = Option<Answer>,
    responses((status = OK, description = "The call, open again", body = IncidentView), Refusals),
)]
async fn reopen(
    State(node): State<Handle>,
    by: Extension<Operator>,
    incident: Incident,
    body: Body,
) -> Reply {
    respond(node, by, incident, body, Kind::Reopen).await
}

/// Asks every caller in reach to say what it has open.
#[utoipa::path(post, path = "/api/v1/rollcall", responses(
    (status = OK, description = "The question is on its way", body = RollCall),
    Refusals,
))]
async fn roll_call(State(node): State<Handle>, Extension(by): Extension<Operator>) -> Reply {
    let asked = node.team(&by.0.unwrap_or_default(), |team, now| team.roll_call(now)).await;
    Ok(json(&RollCall { open_incidents: asked.map_err(Problem::conflict)? }))
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct NamedMedia {
    /// An `id` among the incident's `media`.
    media: String,
}

impl NamedMedia {
    fn find(&self, incident: &IncidentView) -> Result<MediaId, Problem> {
        let mut ids = incident.media.iter().map(|media| media.id);
        ids.find(|id| id.to_string() == self.media)
            .ok_or(Problem::not_found("the call has no such attachment"))
    }
}

/// An attachment. Anything but a picture, a sound or a film is typed as plain bytes.
#[utoipa::path(get, path = "/api/v1/incidents/{id}/media/{media}", params(Named, NamedMedia), responses(
    (status = OK, description = "The file", content_type = "*/*"),
    Refusals,
))]
async fn media(
    State(node): State<Handle>,
    Incident(incident): Incident,
    Path(named): Path<NamedMedia>,
) -> Reply {
    let file = node.media(incident.id, named.find(&incident)?).await.map_err(Problem::conflict)?;
    let mime = mayday_api::media::sniff(&file).map_or("application/octet-stream", |(mime, _)| mime);
    Ok(typed(mime, file))
}

/// Asks for an attachment that waits behind a long-range link. Its `slow_link` says how long it takes.
#[utoipa::path(post, path = "/api/v1/incidents/{id}/media/{media}/ask", params(Named, NamedMedia), responses(
    (status = OK, description = "The call", body = IncidentView),
    Refusals,
))]
async fn ask_for_media(
    State(node): State<Handle>,
    Incident(incident): Incident,
    Path(named): Path<NamedMedia>,
) -> Reply {
    let asked = node.ask_for_media(incident.id, named.find(&incident)?, true).await;
    Ok(json(&asked.map_err(Problem::conflict)?))
}

/// Withdraws the request for an attachment. What has arrived is kept.
#[utoipa::path(post, path = "/api/v1/incidents/{id}/media/{media}/withdraw", params(Named, NamedMedia), responses(
    (status = OK, description = "The call", body = IncidentView),
    Refusals,
))]
async fn withdraw_request(
    State(node): State<Handle>,
    Incident(incident): Incident,
    Path(named): Path<NamedMedia>,
) -> Reply {
    let asked = node.ask_for_media(incident.id, named.find(&incident)?, false).await;
    Ok(json(&asked.map_err(Problem::conflict)?))
}
