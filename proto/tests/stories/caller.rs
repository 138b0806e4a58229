//! Raising, updating and cancelling.

use mayday_proto::geo::Point;
use mayday_proto::sos::{CancelError, FindError, Level, MAX_TEXT, Raise, RaiseError, State};

use crate::net::*;

fn say(text: &str) -> Raise {
    Raise { text: text.into(), ..Raise::default() }
}

#[test]
fn five_presses_are_one_incident_that_keeps_every_word_once() {
    let mut net = Net::chain(2, 0).started();
    let id = net.raise(0, &say("fell"));
    for text in ["fell", "", "leg broken", "leg broken"] {
        assert_eq!(net.raise(0, &say(text)), id);
        net.run(millis(20));
    }
    net.confirm(id, secs(1));
    assert_eq!(net.held(2), 1);
    assert_eq!(net.view(2, id).text, "fell\nleg broken");
}

#[test]
fn an_update_keeps_the_level_unless_asked() {
    let mut net = Net::chain(1, 0).started();
    let id = net.raise(0, &Raise { level: Some(Level::Urgent), ..say("a") });
    net.raise(0, &say("b"));
    assert_eq!(net.view(0, id).level, Level::Urgent);
    net.raise(0, &Raise { level: Some(Level::Critical), ..say("c") });
    assert_eq!(net.view(0, id).level, Level::Critical);
}

#[test]
fn a_drill_and_a_real_call_never_merge() {
    let mut net = Net::chain(1, 0).started();
    let drill = net.raise(0, &Raise { drill: true, ..say("exercise") });
    let real = net.raise(0, &say("real"));
    assert_ne!(drill, real);
    assert_eq!(net.raise(0, &Raise { drill: true, ..say("more") }), drill);
    net.run(secs(1));
    assert_eq!((net.view(1, drill).drill, net.view(1, real).drill), (true, false));
    let now = net.now;
    assert_eq!(net.engine(0).cancel(now, None), Err(CancelError::Several(2)));
    assert_eq!(net.engine(1).cancel(now, Some(real)), Err(CancelError::NotOwn));
}

#[test]
fn an_update_is_not_confirmed_by_the_receipt_before_it() {
    let mut net = Net::chain(2, 0).started();
    let id = net.raise(0, &say("first"));
    net.confirm(id, secs(1));
    net.part(1, 2);
    net.raise(0, &say("second"));
    net.run(secs(100));
    let view = net.view(0, id);
    assert_eq!((view.state, view.confirmed_revision, view.revision), (State::Relayed, Some(1), 2));
    net.join(&[1, 2]);
    net.confirm(id, secs(31));
}

#[test]
fn a_cancel_is_unconfirmed_until_dispatch_signs_and_a_replay_does_not_reopen_it() {
    let mut net = Net::chain(2, 0).started();
    let id = net.call();
    net.confirm(id, secs(1));
    let original = net.air[0].bytes.clone();
    net.part(1, 2);
    let now = net.now;
    assert_eq!(net.engine(0).cancel(now, None), Ok(id));
    net.run(secs(200));
    let now = net.now;
    assert_eq!(net.engine(0).cancel(now, None), Ok(id), "asking again is harmless");
    assert_eq!((net.view(0, id).state, net.view(0, id).confirmed), (State::Cancelled, false));
    assert_eq!(net.state(2, id), Some(State::Delivered));
    net.join(&[1, 2]);
    net.confirm(id, secs(31));
    net.start(2);
    net.inject(2, &original);
    net.assert_falls_silent(secs(5));
    assert_eq!((net.state(2, id), net.held(2)), (Some(State::Cancelled), 1));
    assert_ne!(net.raise(0, &say("again")), id);
}

#[test]
fn a_first_fix_and_a_real_move_update_the_call_but_jitter_does_not() {
    let mut net = Net::chain(1, 0).started();
    let id = net.call();
    let mut revision_after = |north_m, wait| {
        net.set_fix(0, north_m);
        net.run(wait);
        net.view(1, id).revision
    };
    assert_eq!(revision_after(0.0, secs(10)), 2);
    assert_eq!(revision_after(59.0, secs(10)), 2);
    assert_eq!(revision_after(61.0, secs(1)), 3);
    assert_eq!(revision_after(200.0, secs(1)), 3, "too soon after the last");
    assert_eq!(revision_after(300.0, secs(5)), 4);
    assert_eq!(net.view(1, id).position.map(|at| (at.lat * 110_574.0).round()), Some(300.0));
}

#[test]
fn a_position_given_by_hand_outlasts_fixes_and_updates() {
    let mut net = Net::chain(1, 0).started();
    let id = net.raise(0, &Raise { at: Point::from_degrees(-33.9, 151.2).ok(), ..say("here") });
    net.set_fix(0, 0.0);
    net.raise(0, &say("still here"));
    net.confirm(id, secs(1));
    let view = net.view(1, id);
    assert_eq!((view.position.unwrap().lat, view.position_by_hand), (-33.9, true));
}

#[test]
fn a_position_shows_its_whole_age_at_dispatch() {
    let mut net = Net::chain(2, 0).started();
    net.part(1, 2);
    net.set_fix(0, 0.0);
    net.run(secs(100));
    let id = net.call();
    net.run(secs(500));
    net.join(&[1, 2]);
    net.run(secs(400));
    let age = net.view(2, id).position.unwrap().age_s.unwrap();
    assert!((997..=1000).contains(&age), "{age}");
}

#[test]
fn text_past_the_limit_is_refused_and_changes_nothing() {
    let mut net = Net::chain(1, 0).started();
    let now = net.now;
    let refused = net.engine(0).raise(now, &say(&"é".repeat(MAX_TEXT / 2 + 1)));
    assert_eq!((refused, net.held(0)), (Err(RaiseError::TextTooLong(MAX_TEXT + 2)), 0));
    let id = net.raise(0, &say(&"a".repeat(MAX_TEXT - 3)));
    let refused = net.engine(0).raise(now, &say("bcd"));
    assert_eq!(refused, Err(RaiseError::CallFull { len: 3, room: 2 }));
    assert_eq!(net.raise(0, &say("bc")), id);
    net.confirm(id, secs(1));
    assert_eq!(net.view(1, id).text.len(), MAX_TEXT);
}

#[test]
fn a_level_and_a_position_go_out_even_when_the_text_has_no_room() {
    let mut net = Net::chain(1, 0).started();
    let id = net.raise(0, &Raise { level: Some(Level::Routine), ..say(&"a".repeat(MAX_TEXT)) });
    let worse = Raise { level: Some(Level::Critical), at: "1,2".parse().ok(), ..say("worse") };
    let now = net.now;
    assert_eq!(net.engine(0).raise(now, &worse), Err(RaiseError::CallFull { len: 5, room: 0 }));
    net.confirm(id, secs(1));
    let call = net.view(1, id);
    assert_eq!((call.level, call.position.unwrap().lon), (Level::Critical, 2.0));
}

#[test]
fn a_unique_prefix_finds_a_call() {
    let mut net = Net::chain(1, 0).started();
    let ids: Vec<_> = (0..17).map(|_| net.call().to_string()).collect();
    let found = net.engine(0).find(&ids[0][..8].to_uppercase()).unwrap();
    assert_eq!(found.to_string(), ids[0]);
    let engine = net.engine(0);
    assert!(ids.iter().any(|id| matches!(engine.find(&id[..1]), Err(FindError::Ambiguous(_)))));
    assert_eq!(engine.find(""), Err(FindError::Unknown));
}
