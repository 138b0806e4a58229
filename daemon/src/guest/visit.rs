//! Which guest a request is from, and in which language to answer.
//!
//! A guest's ticket is in a cookie, and also in each form. Some sign-in windows keep no cookies, so
//! for those the ticket and the chosen language travel in the page's links.

use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use axum::http::header::{ACCEPT_LANGUAGE, CONTENT_TYPE, COOKIE, HOST, ORIGIN, SET_COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use mayday_proto::geo::Position;
use mayday_proto::incident::hotspot::{Device, GuestView, Ticket};

use super::form::Fields;
use super::language::{Language, Languages};
use super::{Hotspot, guard};
use crate::http::{Client, LocalAddress, Problem};

const LANGUAGE_COOKIE: &str = "language";
const COOKIE_RULES: &str = "Path=/; Max-Age=31536000; HttpOnly; SameSite=Lax";

#[derive(Debug)]
pub struct Visit {
    pub hotspot: Hotspot,
    /// The guest whose page this is.
    pub ticket: Ticket,
    /// The ticket that belongs in the cookie. It never comes from a link, which anyone can share.
    pub own_ticket: Ticket,
    /// Every ticket that came with the request, genuine or not.
    pub presented: Vec<Ticket>,
    /// The request is from the page of a guest who has since handed this phone on.
    pub is_stale: bool,
    pub device: Device,
    /// The hotspot's position.
    pub fix: Option<Position>,
    pub languages: Arc<Languages>,
    pub language: Arc<Language>,
    /// The tag that dispatch is told.
    pub spoken: String,
    pub address: String,
    pub form: Fields,
    /// Messages from this `seq` on are wanted, however long the conversation is.
    pub from: Option<usize>,
    /// The answer will be put before a person, unlike one to `HEAD` or to a prefetch.
    pub is_seen: bool,
    /// The request's cookie had a genuine ticket.
    has_cookie: bool,
    sets_cookie: bool,
    ticket_in_links: bool,
    /// The guest has chosen a language that the request's cookie did not have.
    language_in_links: bool,
}

impl FromRequest<Hotspot> for Visit {
    type Rejection = Problem;

    async fn from_request(request: Request, hotspot: &Hotspot) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        if header(&parts.headers, CONTENT_TYPE).starts_with("multipart/") {
            let cause = "send the form as application/x-www-form-urlencoded";
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause));
        }
        Self::new(hotspot, &parts, Fields::read(body).await?).await
    }
}

impl Visit {
    pub async fn new(hotspot: &Hotspot, request: &Parts, form: Fields) -> Result<Self, Problem> {
        let headers = &request.headers;
        let query = Fields::parse(request.uri.query().unwrap_or_default().as_bytes());
        let ticket = |text: &str| text.parse::<Ticket>().ok();
        let (in_form, in_link) = (ticket(form.get("ticket")), ticket(query.get("ticket")));
        let in_cookie = ticket(cookie(headers, &hotspot.cookie_name));
        let knows_cookie = in_cookie.is_some() && in_cookie == in_form.or(in_link);
        if request.method == Method::POST && !is_from_own_page(headers, knows_cookie) {
            let cause = "this form came from another site; open this hotspot's own page";
            return Err(Problem::new(StatusCode::FORBIDDEN, cause));
        }

        let Client(client) = *request.extensions.get().expect("the server names the client");
        let device = Device(client);
        let has_left = |ticket: &Ticket| hotspot.departed.has(device, *ticket);
        let is_stale = [in_form, in_link].iter().flatten().any(has_left);
        let tickets = [in_cookie, in_form, in_link].map(|it| it.filter(|it| !has_left(it)));
        // A form acts for the guest whom it names. The page itself is that of the guest in its link.
        let is_page = request.uri.path() == "/";
        let identify = hotspot.node.engine(move |engine, now| {
            let fix = engine.readings().fix.map(|fix| fix.position(now));
            let mut guests = engine.guests();
            let [in_cookie, in_form, in_link] =
                tickets.map(|it| it.filter(|it| guests.is_genuine(*it)));
            // Whoever made a link knows its ticket, so a link never names a guest who has yet to
            // speak. The cookie's ticket needs no such look-up.
            let named = if is_page { in_link.or(in_form) } else { in_form.or(in_link) };
            let named = named
                .filter(|named| Some(*named) == in_cookie || has_spoken(&guests.view(now, *named)));
            let own = in_cookie.or(in_form);
            (named.or(own), own.unwrap_or_else(|| guests.issue()), in_cookie, fix)
        });
        let (known, own_ticket, in_cookie, fix) = identify.await;

        let languages = Arc::clone(&hotspot.languages.borrow());
        let remembered = languages.named(cookie(headers, LANGUAGE_COOKIE));
        let chosen = languages.named(query.get("lang")).or(remembered);
        let (language, spoken) = match chosen {
            Some(chosen) => (Arc::clone(chosen), chosen.tag.clone()),
            None => languages.negotiate(header(headers, ACCEPT_LANGUAGE)),
        };
        let language_in_links = chosen.map(|it| &it.tag) != remembered.map(|it| &it.tag);

        let local: LocalAddress = *request.extensions.get().expect("the server names itself");
        let is_prefetch = ["purpose", "sec-purpose"].iter().any(|it| headers.contains_key(*it));
        Ok(Self {
            hotspot: hotspot.clone(),
            ticket: known.unwrap_or(own_ticket),
            own_ticket,
            presented: tickets.into_iter().flatten().collect(),
            is_stale,
            device,
            fix,
            languages,
            language,
            spoken,
            address: guard::address(local),
            form,
            from: query.get("from").parse().ok(),
            is_seen: request.method != Method::HEAD && !is_prefetch,
            has_cookie: in_cookie.is_some(),
            sets_cookie: in_cookie.is_none(),
            ticket_in_links: known.is_some() && known != in_cookie,
            language_in_links,
        })
    }

    /// From now on, this browser is another guest's.
    pub fn switch_to(&mut self, ticket: Ticket) {
        (self.ticket, self.own_ticket) = (ticket, ticket);
        self.sets_cookie = true;
        self.ticket_in_links &= !self.has_cookie;
    }

    /// A link to `path` that keeps the guest and the language. A pair in `with` replaces its like.
    pub fn link(&self, path: &str, with: &[(&str, &str)]) -> String {
        let ticket = self.ticket.to_string();
        let kept = [
            self.ticket_in_links.then_some(("ticket", ticket.as_str())),
            self.language_in_links.then_some(("lang", self.language.tag.as_str())),
        ];
        let kept = kept.into_iter().flatten().filter(|it| with.iter().all(|new| new.0 != it.0));
        let mut query = form_urlencoded::Serializer::new(String::new());
        match query.extend_pairs(kept).extend_pairs(with).finish().as_str() {
            "" => path.to_owned(),
            query => format!("{path}?{query}"),
        }
    }

    /// Adds the cookies that the browser lacks.
    pub fn answer(&self, response: impl IntoResponse) -> Response {
        let cookies = [
            self.sets_cookie.then(|| format!("{}={}", self.hotspot.cookie_name, self.own_ticket)),
            self.language_in_links.then(|| format!("{LANGUAGE_COOKIE}={}", self.language.tag)),
        ];
        let cookies = cookies.into_iter().flatten();
        let cookies = cookies.map(|cookie| (SET_COOKIE, format!("{cookie}; {COOKIE_RULES}")));
        (AppendHeaders(cookies), response).into_response()
    }

    pub fn back_to_page(&self) -> Response {
        self.answer(Redirect::to(&self.link("/", &[])))
    }
}

pub fn has_spoken(view: &GuestView) -> bool {
    view.call.is_some() || !view.safe.is_empty()
}

fn header(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

/// Another site at this address may have left cookies that are not even ASCII.
fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    let pairs = headers.get_all(COOKIE).iter().flat_map(|it| it.as_bytes().split(|it| *it == b';'));
    let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='));
    pairs.find(|pair| pair.0 == name).map_or("", |pair| pair.1)
}

/// A browser that is set to hide referrers says `null`, and so does another site's sandboxed frame.
/// Only our own page can also repeat the cookie's ticket.
fn is_from_own_page(headers: &HeaderMap, knows_cookie: bool) -> bool {
    match header(headers, ORIGIN) {
        "" => true,
        "null" => knows_cookie,
        origin => origin.strip_prefix("http://") == Some(header(headers, HOST)),
    }
}
