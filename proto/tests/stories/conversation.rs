//! An incident is a conversation, and no message replaces another.

use mayday_proto::delivery::Level;
use mayday_proto::incident::{Kind, PART, Raise, Respond, RespondError, Side, State};

use crate::net::*;

#[test]
fn two_replies_to_a_caller_who_is_out_of_range_both_arrive_in_order() {
    let (mut net, id) = Net::with_incident(2, 1);
    net.part(0, 1);
    for text in ["do not move him", "team leaves at ten"] {
        net.respond(2, id, text, false);
        net.run(secs(600));
    }
    let waiting = net.view(2, id);
    let delivered = Vec::from_iter(waiting.messages.iter().map(|it| it.delivered));
    assert_eq!(delivered, [true, false, false]);
    assert!(!waiting.response.unwrap().arrived);
    net.join(&[0, 1]);
    net.agree(&[0, 2], id, &["help", "do not move him", "team leaves at ten"], secs(31));
    let announced = Vec::from_iter(net.hosts[0].messages.iter().map(|it| it.message.text.as_str()));
    assert_eq!(announced, ["do not move him", "team leaves at ten"]);
    assert_eq!(net.view(0, id).reply.as_deref(), Some("team leaves at ten"));
}

#[test]
fn the_same_answer_to_two_questions_is_two_messages_each_with_its_author() {
    let (mut net, id) = Net::with_incident(2, 1);
    for question in ["Is he awake?", "Is he bleeding?"] {
        net.respond(2, id, question, false);
        net.arrive(2, id, 1);
        net.say(0, "yes");
        net.confirm(id, secs(1));
    }
    net.agree(&[0, 2], id, &["help", "Is he awake?", "yes", "Is he bleeding?", "yes"], secs(0));
    let authors = net.view(2, id).messages.into_iter().map(|it| (it.from, it.author));
    let [caller, desk] = [(Side::Caller, key(0)), (Side::Dispatch, key(2))];
    assert_eq!(Vec::from_iter(authors), [caller, desk, caller, desk, caller]);
    assert_eq!(net.view(2, id).text, "help\nyes\nyes");
}

#[test]
fn replies_are_unread_until_they_are_shown_also_across_a_restart() {
    let (mut net, id) = Net::with_incident(1, 1);
    for text in &["one", "two"] {
        net.respond(1, id, text, false);
    }
    net.arrive(1, id, 1);
    let (engine, now) = net.at(0);
    let inbox = Vec::from_iter(engine.incidents().inbox(now, id).into_iter().map(|it| it.1));
    let shown = Vec::from_iter(inbox.iter().map(|it| (it.incident, &*it.message.text)));
    assert_eq!(shown, [(id, "one"), (id, "two")]);
    engine.incidents().mark_read(now, id, &[inbox[0].message.id]);
    net.run(secs(1));
    net.start(0);
    let (engine, now) = net.at(0);
    assert_eq!(
        (engine.incidents().count_unread(now), engine.incidents().inbox(now, id).len()),
        (1, 2)
    );
}

#[test]
fn a_close_can_be_undone_and_the_call_then_goes_on() {
    let (mut net, id) = Net::with_incident(2, 1);
    assert_eq!(net.try_answer(2, id, Kind::Reopen, ""), Err(RespondError::NotClosed));
    net.answer_with(2, id, Kind::Close, "");
    net.run(secs(5));
    assert_eq!(net.try_answer(2, id, Kind::Ack, "wait"), Err(RespondError::Closed));
    net.answer_with(2, id, Kind::Reopen, "Sorry, wrong call");
    net.run(secs(5));
    assert_eq!([0, 1, 2].map(|node| net.view(node, id).state), [State::Acknowledged; 3]);
    assert_eq!(net.say(0, "still here"), id);
    net.run(secs(3600));
    assert!(net.view(2, id).last_heard_s.unwrap() <= 300, "the digests have started again");
    let kinds = |net: &Net| Vec::from_iter(net.view(2, id).actions.iter().map(|it| it.kind));
    assert_eq!(kinds(&net), [Kind::Close]);
}

#[test]
fn any_one_entry_is_a_usable_call_and_a_close_does_not_cover_the_one_that_was_missing() {
    let mut net = Net::chain(1, 1).started();
    net.set_fix(0, 1105.74);
    net.part(0, 1);
    let id = net.raise(0, &Raise { level: Some(Level::Urgent), ..saying("not breathing") });
    net.run(secs(1));
    net.say(0, "by the bridge");
    net.air.clear();
    net.run(millis(1));
    let second = net.air[0].bytes.clone();
    net.inject(1, &second);
    net.run(secs(1));
    let incident = net.view(1, id);
    assert_eq!(incident.level, Level::Urgent);
    assert_eq!(incident.position.unwrap().lat, 0.01);
    assert_eq!(incident.name, "node-0");
    assert_eq!((&*incident.text, incident.missing), ("by the bridge", true));
    net.answer_with(1, id, Kind::Close, "");
    assert_eq!(net.view(1, id).state, State::Closed);
    net.join(&[0, 1]);
    net.agree(&[0, 1], id, &["not breathing", "by the bridge"], secs(31));
    net.run(secs(60));
    assert_eq!([0, 1].map(|node| net.view(node, id).state), [State::Delivered; 2]);
}

#[test]
fn a_long_text_shows_its_gap_and_is_announced_once_when_it_is_whole() {
    let mut net = Net::chain(1, 1).started();
    let text = ["a", "b", "c"].map(|letter| letter.repeat(PART)).concat();
    net.part(0, 1);
    let id = net.say(0, &text);
    net.run(millis(20));
    let mut parts = Vec::from_iter(net.parcels().map(|frame| datagram(&frame)));
    parts.remove(1);
    for part in &parts {
        net.inject(1, part);
    }
    net.run(secs(1));
    let message = net.view(1, id).messages.remove(0);
    assert_eq!(message.text, format!("{}[…]{}", &text[..PART], &text[2 * PART..]));
    assert!(!message.complete && !message.delivered && net.hosts[1].messages.is_empty());
    net.join(&[0, 1]);
    net.agree(&[0, 1], id, &[&text], secs(10));
    assert_eq!(Vec::from_iter(net.hosts[1].messages.iter().map(|it| it.message.id)), [message.id]);
}

#[test]
fn an_answer_covers_only_the_entries_that_the_person_had_seen() {
    let (mut net, id) = Net::with_incident(1, 1);
    net.say(0, "now bleeding");
    net.confirm(id, secs(1));
    let (engine, now) = net.at(1);
    let early = Respond { revision: Some(1), ..Respond::new(Kind::Ack, "Coming") };
    engine.desk().respond(now, id, &early).unwrap();
    net.arrive(1, id, 1);
    assert_eq!([0, 1].map(|node| net.view(node, id).state), [State::Delivered; 2]);
}

#[test]
fn words_for_a_call_that_has_just_closed_open_it_again() {
    let (mut net, id) = Net::with_incident(1, 1);
    net.respond(1, id, "", true);
    net.arrive(1, id, 1);
    net.raise(0, &Raise { incident: Some(id), ..saying("wait!") });
    net.run(secs(1));
    assert_eq!([0, 1].map(|node| net.view(node, id).state), [State::Delivered; 2]);
}
