//! What the next revision of an own call says.

use super::record::Record;
use super::seal::{self, CallKey, Purpose, Sealed};
use super::{Annex, Call, CallId, Content, Level, MAX_NAME, MAX_TEXT, Place, RaiseError, annex};
use crate::keys::{Fingerprint, NodeKey};
use crate::node::Node;
use crate::wire::Body;

/// Whether `later` keeps everything that the person put into `held`.
pub(super) fn says_all_of(later: &Record, held: &Record) -> bool {
    let (new, old) = (&later.call.content, &held.call.content);
    let by_hand = |it: &Content| it.place.filter(|place| place.by_hand).map(|place| place.point);
    let mut lines = later.text().lines();
    held.text().lines().all(|line| lines.next() == Some(line))
        && new.level == old.level
        && (new.cancelled || !old.cancelled)
        && (by_hand(new) == by_hand(old) || by_hand(old).is_none())
        && (new.annex.sealed.is_some() || old.annex.sealed.is_none())
        && new.annex.media.starts_with(&old.annex.media)
}

pub(super) fn trusted(node: &Node) -> Vec<Fingerprint> {
    node.trust.dispatch.iter().map(NodeKey::fingerprint).collect()
}

pub(super) fn first_revision(node: &mut Node, drill: bool) -> Content {
    Content {
        nonce: node.chance.bits(),
        revision: 1,
        level: Level::Critical,
        drill,
        cancelled: false,
        battery_percent: battery_percent(node),
        place: present_place(node),
        dispatch: trusted(node),
        name: node.name.clone(),
        text: String::new(),
        annex: Annex::default(),
    }
}

/// What the call says now, with the present readings.
pub(super) fn next_revision(node: &Node, record: &Record) -> Content {
    let held = &record.call.content;
    let aged = held.place.map(|place| Place { age: place.age + record.age(node.now), ..place });
    Content {
        revision: held.revision.saturating_add(1),
        battery_percent: battery_percent(node),
        place: aged.filter(|place| place.by_hand).or_else(|| present_place(node)).or(aged),
        dispatch: trusted(node),
        name: node.name.clone(),
        text: record.text().into(),
        annex: Annex { spoken: Some(held.spoken()), ..held.annex.clone() },
        ..held.clone()
    }
}

/// The bytes that a private call with this many dispatch keys has for its grants and its text.
fn sealed_room(keys: usize) -> usize {
    const BEFORE_THE_KEYS: usize = 32 + 8 + 4 + 2 + 12;
    let plain = BEFORE_THE_KEYS + 1 + 8 * keys + 1 + MAX_NAME + 2;
    Call::MAX_LEN - plain - annex::FIXED_LEN - seal::OVERHEAD
}

/// The most text that a call with this content can hold.
pub(super) fn text_room(content: &Content) -> usize {
    let keys = content.dispatch.len();
    match content.annex.sealed {
        Some(_) => (sealed_room(keys) - keys * seal::GRANT).min(MAX_TEXT),
        None => MAX_TEXT,
    }
}

/// Text that was there before more keys were trusted may leave no room for the last of them.
pub(super) fn seal(node: &mut Node, content: &mut Content) {
    let (id, text) = (CallId::of(&node.key, content.nonce), std::mem::take(&mut content.text));
    let key = CallKey::of_own(&node.identity, id);
    let fit = (sealed_room(content.dispatch.len()) - text.len()) / seal::GRANT;
    let grants = node.trust.dispatch.iter().take(fit).map(|to| key.grant(to, id, &mut node.chance));
    let grants = grants.collect();
    let text = key.encrypt(Purpose::Text, text.as_bytes(), &mut node.chance);
    content.annex.sealed = Some(Sealed { grants, text });
}

fn battery_percent(node: &Node) -> Option<u8> {
    node.readings.power.battery().map(|battery| battery.percent.round() as u8)
}

fn present_place(node: &Node) -> Option<Place> {
    let fix = node.readings.fix?;
    Some(Place { point: fix.point, accuracy: fix.accuracy, age: fix.age(node.now), by_hand: false })
}

/// Adds a line to a call's text, unless the text already ends with it.
pub(super) fn append(text: &mut String, more: &str, most: usize) -> Result<(), RaiseError> {
    let repeated = text.strip_suffix(more).is_some_and(|s| s.is_empty() || s.ends_with('\n'));
    if more.is_empty() || repeated {
        return Ok(());
    }
    let separator = if text.is_empty() { "" } else { "\n" };
    let room = most.saturating_sub(text.len() + separator.len());
    if more.len() > room {
        return Err(RaiseError::CallFull { len: more.len(), room });
    }
    text.extend([separator, more]);
    Ok(())
}
