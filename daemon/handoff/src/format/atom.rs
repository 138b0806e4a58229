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

/// Gathers notices, and keeps only those that may get an entry.
#[derive(Debug, Default)]
pub struct Feed {
    open: Vec<Arc<Notice>>,
    ended: Vec<Arc<Notice>>,
    /// How many there would be with no limit.
    all: usize,
    updated: Option<u64>,
}

impl Feed {
    pub(crate) fn add(&mut self, notices: Vec<Arc<Notice>>) {
        let now = unix_now();
        for notice in notices {
            let has_ended = notice.kind == Kind::Cancel;
            let is_old = notice.is_old_news() || now.saturating_sub(notice.sent_s) >= ENDED_SHOWN_S;
            if !(has_ended && is_old) {
                (self.all, self.updated) = (self.all + 1, self.updated.max(Some(notice.sent_s)));
                if has_ended { &mut self.ended } else { &mut self.open }.push(notice);
            }
        }
        self.open.sort_by_key(|notice| (notice.facts.precedence(), Reverse(notice.sent_s)));
        self.open.truncate(MAX_ENTRIES);
        self.ended.sort_by_key(|notice| Reverse(notice.sent_s));
        self.ended.truncate(MAX_ENTRIES);
    }
}

pub fn feed(feed: Feed, desk: &Desk, base_url: &str) -> String {
    let Feed { mut open, mut ended, all, updated } = feed;
    let (updated, base_url) = (updated.unwrap_or_else(unix_now), base_url.trim_end_matches('/'));
    open.truncate(MAX_ENTRIES - ended.len().min(KEPT_FOR_ENDED));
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
