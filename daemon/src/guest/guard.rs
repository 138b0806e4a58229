//! What every guest's request passes through: the portal's redirect, and the browser's rules.

use std::net::{IpAddr, SocketAddr};
use std::sync::LazyLock;

use axum::Extension;
use axum::extract::Request;
use axum::http::header::{
    CACHE_CONTROL, CONNECTION, CONTENT_SECURITY_POLICY, HOST, LOCATION, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use maud::{DOCTYPE, html};
use sha2::{Digest, Sha256};

use super::page::{SCRIPT, STYLE};
use super::text::Text;
use crate::http::LocalAddress;

static POLICY: LazyLock<String> = LazyLock::new(|| {
    // A browser that knows hashes ignores 'unsafe-inline'. An older one needs it to style the page.
    let [script, style] = [SCRIPT, STYLE]
        .map(|it| format!("'sha256-{}' 'unsafe-inline'", STANDARD.encode(Sha256::digest(it))));
    format!(
        "default-src 'none'; script-src {script}; style-src {style}; img-src data:; \
         connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
});

/// The page's address as a person would type it.
pub fn address(LocalAddress(local): LocalAddress) -> String {
    let address = SocketAddr::new(local.ip().to_canonical(), local.port()).to_string();
    address.strip_suffix(":80").unwrap_or(&address).to_owned()
}

fn is_own(host: &HeaderValue, LocalAddress(local): LocalAddress) -> bool {
    let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
    match authority.host().trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) => ip.is_loopback() || ip.to_canonical() == local.ip().to_canonical(),
        Err(_) => authority.host().eq_ignore_ascii_case("localhost"),
    }
}

/// A phone opens its sign-in window when its probe for the internet is redirected.
pub async fn portal(
    Extension(local): Extension<LocalAddress>,
    request: Request,
    next: Next,
) -> Response {
    if request.headers().get(HOST).is_none_or(|host| is_own(host, local)) {
        return next.run(request).await;
    }
    let page = format!("http://{}/", address(local));
    (StatusCode::FOUND, [(LOCATION, &page)], signpost(&page)).into_response()
}

/// A small page that leads to the real one.
pub fn signpost(page: &str) -> Html<String> {
    let words = Text::Call.english();
    Html(html! { (DOCTYPE) title { (words) } a href=(page) { (words) } }.into_string())
}

pub async fn headers(request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    let rules = [
        (CONTENT_SECURITY_POLICY, POLICY.as_str()),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // No other site gets a referrer. With `no-referrer`, our own forms' Origin would be `null`.
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
        // A phone holds no connection between its polls, so any number of phones fit.
        (CONNECTION, "close"),
    ];
    for (name, value) in rules {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
