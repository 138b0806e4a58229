//! Digest authentication with MD5 (RFC 2617), which is what every phone has.
//!
//! A nonce is a number and a time, signed together with the address that it was given to. So a
//! challenge takes no memory, and credentials are worth nothing from another address.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use mayday_proto::rate_limit::{Rate, RateLimiter};
use mayday_proto::time::Moment;
use md5::{Digest, Md5};
use rsipstack::sip::typed::tokenizers::AuthTokenizer;
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::message::Message;
use crate::{random, token};

const REALM: &str = "mayday";
const NONCE_LIFE: Duration = Duration::from_secs(300);
/// For each phone. The oldest is evicted, and from then on it and all before it are stale.
const MAX_USED: usize = 128;
const GUESSES: u32 = 5;
pub const GUESS_TIME: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Account {
    pub name: String,
    pub password: String,
}

impl fmt::Debug for Account {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        to.debug_struct("Account").field("name", &self.name).finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Missing,
    /// The nonce is old, used or not ours. It says nothing of the password.
    Stale,
    /// The name or the password.
    Wrong,
    TooOften,
}

#[derive(Debug, Default)]
struct Used {
    /// The highest count that each nonce has been used with.
    counts: BTreeMap<u64, u32>,
    evicted: u64,
}

impl Used {
    fn take(&mut self, nonce: u64, count: u32) -> bool {
        if nonce <= self.evicted || self.counts.get(&nonce).is_some_and(|last| count <= *last) {
            return false;
        }
        self.counts.insert(nonce, count);
        if self.counts.len() > MAX_USED {
            self.evicted = self.counts.pop_first().map_or(0, |(nonce, _)| nonce);
        }
        true
    }
}

#[derive(Debug)]
pub struct Guard {
    pub accounts: Vec<Account>,
    used: Vec<Used>,
    key: Hmac<Sha256>,
    start: Instant,
    issued: u64,
    /// Checked for a name that is not known, so that the work is the same.
    decoy: String,
    /// A phone at its registered address has its own allowance, which neighbours cannot spend.
    guesses: RateLimiter<(IpAddr, Option<usize>)>,
}

fn md5(parts: &[&str]) -> String {
    hex::encode(Md5::digest(parts.join(":")))
}

/// `qop` is the count and the client's nonce. rsipstack's version reads the count as a decimal byte.
pub fn response(
    [user, realm, password]: [&str; 3],
    [method, uri]: [&str; 2],
    nonce: &str,
    qop: Option<(&str, &str)>,
) -> String {
    let (who, what) = (md5(&[user, realm, password]), md5(&[method, uri]));
    match qop {
        Some((count, cnonce)) => md5(&[&who, nonce, count, cnonce, "auth", &what]),
        None => md5(&[&who, nonce, &what]),
    }
}

fn field<'a>(of: &AuthTokenizer<'a>, name: &str) -> Option<&'a str> {
    of.params.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| *value)
}

impl Guard {
    pub fn new(now: Instant, accounts: Vec<Account>) -> Self {
        Self {
            used: accounts.iter().map(|_| Used::default()).collect(),
            accounts,
            key: Hmac::new(&random::<64>().into()),
            start: now,
            issued: 0,
            decoy: token(),
            guesses: RateLimiter::seeded(Rate { burst: GUESSES, refill: GUESS_TIME }, random()),
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.accounts.iter().position(|it| it.name.eq_ignore_ascii_case(name))
    }

    pub fn sign(&self, text: &str) -> String {
        hex::encode(&self.key.clone().chain_update(text).finalize().into_bytes()[..16])
    }

    fn nonce(&self, number: u64, second: u64, to: SocketAddr) -> String {
        format!("{number}.{second}.{}", self.sign(&format!("nonce {number} {second} {to}")))
    }

    /// A WWW-Authenticate.
    pub fn challenge(&mut self, now: Instant, to: SocketAddr, stale: bool) -> String {
        self.issued += 1;
        let nonce = self.nonce(self.issued, (now - self.start).as_secs(), to);
        let stale = if stale { ", stale=true" } else { "" };
        format!("Digest realm=\"{REALM}\", nonce=\"{nonce}\", algorithm=MD5, qop=\"auth\"{stale}")
    }

    /// The number of a nonce that is fresh and was given to `source`.
    fn number(&self, now: Instant, nonce: &str, source: SocketAddr) -> Option<u64> {
        let mut parts = nonce.split('.').map(str::parse::<u64>);
        let (number, second) = (parts.next()?.ok()?, parts.next()?.ok()?);
        let ours = self.nonce(number, second, source).as_bytes().ct_eq(nonce.as_bytes());
        let age = (now - self.start).as_secs().checked_sub(second)?;
        (ours.into() && age < NONCE_LIFE.as_secs()).then_some(number)
    }

    /// Which phone sent it. `is_home` says whether a phone is registered at the request's source.
    pub fn check(
        &mut self,
        now: Instant,
        request: &Message,
        is_home: impl Fn(usize) -> bool,
    ) -> Result<usize, Refusal> {
        let given = (request.all("Authorization"))
            .filter_map(|value| AuthTokenizer::parse(value).ok())
            .find(|it| {
                it.scheme.eq_ignore_ascii_case("Digest") && field(it, "realm") == Some(REALM)
            })
            .ok_or(Refusal::Missing)?;
        let [user, nonce, uri, answer, count, cnonce] =
            ["username", "nonce", "uri", "response", "nc", "cnonce"]
                .map(|name| field(&given, name).unwrap_or_default());
        // First, so that a forged source can neither guess nor spend another's guesses.
        let number = self.number(now, nonce, request.source).ok_or(Refusal::Stale)?;
        let phone = self.find(user.split('@').next().unwrap_or(user));
        let sender = (request.source.ip(), phone.filter(|phone| is_home(*phone)));
        let moment = Moment::ZERO + now.duration_since(self.start);
        if !self.guesses.allows(&sender, moment) {
            return Err(Refusal::TooOften);
        }
        let password = phone.map_or(&self.decoy, |phone| &self.accounts[phone].password);
        let method = request.method.map(|it| it.to_string()).unwrap_or_default();
        let qop = field(&given, "qop").map(|_| (count, cnonce));
        let wanted = response([user, REALM, password], [&method, uri], nonce, qop);
        let right = wanted.as_bytes().ct_eq(answer.to_ascii_lowercase().as_bytes());
        let proven = if right.into() { phone } else { None };
        let Some(phone) = proven else {
            self.guesses.spend(sender, moment);
            return Err(Refusal::Wrong);
        };
        // With no count, a nonce is good once.
        let count = qop.and_then(|_| u32::from_str_radix(count, 16).ok()).unwrap_or(u32::MAX);
        self.used[phone].take(number, count).then_some(phone).ok_or(Refusal::Stale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_2617() {
        let who = ["Mufasa", "testrealm@host.com", "Circle Of Life"];
        let (nonce, qop) = ("dcd98b7102dd2f0e8b11d0f600bfb0c093", ("00000001", "0a4f113b"));
        let got = response(who, ["GET", "/dir/index.html"], nonce, Some(qop));
        assert_eq!(got, "6629fae49393a05397450978507c4ef1");
    }

    #[test]
    fn a_nonce_that_was_evicted_is_not_good_again() {
        let mut used = Used::default();
        assert!((1..=500).all(|nonce| used.take(nonce, 1)));
        assert!(!(1..=500).any(|nonce| used.take(nonce, 1)));
        assert!(used.take(500, 2) && used.counts.len() == MAX_USED);
    }
}
