//! What each of the guest page's routes does.

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use mayday_proto::delivery::ParcelHash;
use mayday_proto::incident::IncidentId;
use mayday_proto::incident::hotspot::{GuestError, GuestView};

use super::form::Fields;
use super::page::{self, Form};
use super::refusal::Refusal;
use super::text::Text;
use super::visit::{Visit, has_spoken};
use super::{Hotspot, conversation};
use crate::http::{Problem, read_body};

/// The page's script aims at well under half of this.
const MAX_PHOTO: usize = 256 * 1024;
const JPEG_START: [u8; 3] = [0xff, 0xd8, 0xff];

pub async fn home(visit: Visit) -> Response {
    show(&visit, None).await
}

/// The page again, with what has been typed into it but not sent.
pub async fn check(visit: Visit) -> Response {
    if visit.is_stale {
        return visit.back_to_page();
    }
    show(&visit, None).await
}

/// The part of the page that changes by itself. The page may be hidden, so nothing counts as shown.
pub async fn live(visit: Visit) -> Response {
    if visit.is_stale {
        return StatusCode::FORBIDDEN.into_response();
    }
    let view = look(&visit).await;
    if !has_spoken(&view) {
        return StatusCode::GONE.into_response();
    }
    Html(conversation::live(&visit, &view).into_string()).into_response()
}

/// The script has put these replies on a visible page.
pub async fn shown(visit: Visit) -> StatusCode {
    let mut ids = conversation::unshown(&look(&visit).await);
    ids.retain(|id| visit.form.get("ids").contains(&id.to_string()));
    mark_shown(&visit, ids).await;
    StatusCode::NO_CONTENT
}

pub async fn call(visit: Visit) -> Response {
    let (ticket, device, node) = (visit.ticket, visit.device, &visit.hotspot.node);
    let (words, is_cut) = visit.form.words_that_fit(&visit.spoken, visit.fix.as_ref());
    let outcome = node.engine(move |it, now| it.guests().call(now, ticket, device, &words)).await;
    if is_cut && outcome.is_ok() {
        let refusal = Refusal { cause: Text::Shortened, ..GuestError::TooLong.into() };
        return show(&visit, Some((Form::Call, refusal))).await;
    }
    finish(&visit, Form::Call, outcome).await
}

pub async fn cancel(visit: Visit) -> Response {
    let ticket = visit.ticket;
    let outcome = visit.hotspot.node.engine(move |it, now| it.guests().cancel(now, ticket)).await;
    finish(&visit, Form::Cancel, outcome).await
}

pub async fn safe(visit: Visit) -> Response {
    let (ticket, device, words) =
        (visit.ticket, visit.device, visit.form.words(&visit.spoken, None));
    let node = &visit.hotspot.node;
    let outcome = node.engine(move |it, now| it.guests().say_safe(now, ticket, device, &words));
    finish(&visit, Form::Safe, outcome.await).await
}

pub async fn code(mut visit: Visit) -> Response {
    let (device, typed) = (visit.device, visit.form.get("code").to_owned());
    match visit.hotspot.node.engine(move |it, now| it.guests().recover(now, device, &typed)).await {
        Ok(ticket) => {
            visit.hotspot.departed.remove(device, ticket);
            visit.switch_to(ticket);
            visit.back_to_page()
        }
        Err(error) => show(&visit, Some((Form::Code, error.into()))).await,
    }
}

/// Starts afresh for the next person on a shared phone.
pub async fn next_person(mut visit: Visit) -> Response {
    let mut leaving = visit.presented.clone();
    let issue = visit.hotspot.node.engine(move |engine, now| {
        leaving.retain(|ticket| has_spoken(&engine.guests().view(now, *ticket)));
        (engine.guests().issue(), leaving)
    });
    let (ticket, leaving) = issue.await;
    for old in leaving {
        visit.hotspot.departed.add(visit.device, old);
    }
    visit.switch_to(ticket);
    visit.back_to_page()
}

/// The picture is passed on as it is. Only its first bytes are looked at.
pub async fn photo(State(hotspot): State<Hotspot>, request: Request) -> Result<Response, Problem> {
    let (request, body) = request.into_parts();
    let visit = Visit::new(&hotspot, &request, Fields::default()).await?;
    let jpeg = Vec::from(read_body(body, MAX_PHOTO).await?);
    if !jpeg.starts_with(&JPEG_START) {
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "a photo must be a JPEG"));
    }
    let (ticket, device) = (visit.ticket, visit.device);
    match hotspot.node.engine(move |it, now| it.guests().attach(now, ticket, device, jpeg)).await {
        Ok(id) => {
            hotspot.node.wait_for_disk(id).await;
            Ok(StatusCode::NO_CONTENT.into_response())
        }
        Err(error) => {
            let Refusal { status, cause, .. } = error.into();
            Ok((status, visit.language.plain(cause).to_owned()).into_response())
        }
    }
}

async fn finish(visit: &Visit, form: Form, outcome: Result<IncidentId, GuestError>) -> Response {
    match outcome {
        Ok(id) => {
            visit.hotspot.node.wait_for_disk(id).await;
            visit.back_to_page()
        }
        Err(error) => show(visit, Some((form, error.into()))).await,
    }
}

async fn show(visit: &Visit, refused: Option<(Form, Refusal)>) -> Response {
    let view = look(visit).await;
    if visit.is_seen {
        mark_shown(visit, conversation::unshown(&view)).await;
    }
    let status = refused.map_or(StatusCode::OK, |(_, refusal)| refusal.status);
    visit.answer((status, Html(page::render(visit, &view, refused).into_string())))
}

/// Waits for a write that is under way, so that "NOT saved" means that the disk has failed.
async fn look(visit: &Visit) -> GuestView {
    let (ticket, node) = (visit.ticket, &visit.hotspot.node);
    let ask = || node.engine(move |engine, now| engine.guests().view(now, ticket));
    let view = ask().await;
    match &view.call {
        Some(call) if !call.stored => {
            node.wait_for_disk(call.id).await;
            ask().await
        }
        _ => view,
    }
}

async fn mark_shown(visit: &Visit, ids: Vec<ParcelHash>) {
    let (ticket, node) = (visit.ticket, &visit.hotspot.node);
    if !ids.is_empty() {
        node.engine(move |engine, now| engine.guests().mark_shown(now, ticket, &ids)).await;
    }
}
