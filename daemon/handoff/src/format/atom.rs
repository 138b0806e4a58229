//! An Atom feed (RFC 4287) that links to each incident's latest CAP message.

use std::cmp::Reverse;
use std::sync::Arc;

use super::xml::Xml;
use super::{timestamp, words};
use crate::notice::{Desk, Kind, Notice, unix_now};

const MAX_ENTRIES: usize = 1000;
/// Places that open incidents cannot take, so that a reader of a full feed still learns of cancels.
const KEPT_FOR_ENDED: usize = 100;
const ENDED_SHOWN_S: u64 = 24 * 3600;

pub fn feed(notices: Vec<Arc<Notice>>, desk: &Desk, base_url: &str) -> String {
    let (now, base_url) = (unix_now(), base_url.trim_end_matches('/'));
    let (mut ended, mut open): (Vec<_>, Vec<_>) =
        notices.into_iter().partition(|notice| notice.kind == Kind::Cancel);
    ended.retain(|it| !it.is_old_news() && now.saturating_sub(it.sent_s) < ENDED_SHOWN_S);
    let all = open.len() + ended.len();
    let updated = open.iter().chain(&ended).map(|notice| notice.sent_s).max().unwrap_or(now);
    open.sort_by_key(|notice| (notice.facts.precedence(), Reverse(notice.sent_s)));
    open.truncate(MAX_ENTRIES - ended.len().min(KEPT_FOR_ENDED));
    ended.sort_by_key(|notice| Reverse(notice.sent_s));
    ended.truncate(MAX_ENTRIES - open.len());
    Xml::document("feed", &[("xmlns", "http://www.w3.org/2005/Atom")], |xml| {
        xml.text("id", &format!("urn:mayday:desk:{}", desk.key));
        xml.text("title", &format!("Calls for help at {}", desk.name));
        if all > MAX_ENTRIES {
            xml.text("subtitle", &format!("Only {MAX_ENTRIES} of {all} calls are shown."));
        }
        xml.text("updated", &timestamp(updated));
        xml.parent("author", &[], |xml| xml.text("name", &desk.name));
        xml.empty("link", &[("rel", "self"), ("href", &format!("{base_url}/api/v1/cap"))]);
        for notice in open.iter().chain(&ended) {
            xml.parent("entry", &[], |xml| entry(xml, notice, base_url));
        }
    })
}

fn entry(xml: &mut Xml, notice: &Notice, base_url: &str) {
    // The message's id and not the incident's, or a reader would take a cancel for something seen.
    xml.text("id", &format!("urn:mayday:message:{}", notice.id));
    xml.leaf("title", &[("type", "text")], &words::headline(&notice.facts));
    xml.text("updated", &timestamp(notice.sent_s));
    let href = format!("{base_url}/api/v1/incidents/{}/cap", notice.facts.id);
    xml.empty("link", &[("rel", "alternate"), ("type", "application/cap+xml"), ("href", &href)]);
    xml.leaf("summary", &[("type", "text")], &words::description(notice, words::BRIEF));
}
