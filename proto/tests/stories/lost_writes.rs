//! What follows when a node sent something and then crashed before it was on disk, and other
//! findings of the fault simulation.

use mayday_proto::link::Profile;
use mayday_proto::sos::{CallId, Raise, State};
use mayday_proto::wire::Frame;

use crate::net::{Net, Sent, secs};

fn say(net: &mut Net, text: &str) {
    net.raise(0, &Raise { text: text.into(), ..Raise::default() });
    net.run(secs(1));
}

/// The caller is alone, and has forgotten two revisions that a relay holds and dispatch lacks.
fn after_two_lost_revisions() -> (Net, CallId) {
    let mut net = Net::chain(2, 1).started();
    let id = net.confirmed_call();
    net.part(1, 2);
    net.hosts[0].disk_full = true;
    say(&mut net, "one");
    say(&mut net, "two");
    net.part(0, 1);
    net.hosts[0].disk_full = false;
    net.start(0);
    (net, id)
}

/// The caller meets the relay before either meets dispatch.
fn reunite(net: &mut Net) {
    net.run(secs(1));
    net.join(&[0, 1]);
    net.run(secs(60));
    net.join(&[1, 2]);
    net.assert_falls_silent(secs(60));
}

#[test]
fn a_lost_revision_that_comes_back_is_taken_up() {
    let (mut net, id) = after_two_lost_revisions();
    reunite(&mut net);
    assert_eq!([0, 2].map(|node| net.view(node, id).text), ["help\none\ntwo"; 2]);
}

#[test]
fn a_lost_revision_does_not_wipe_out_words_saved_since() {
    let (mut net, id) = after_two_lost_revisions();
    say(&mut net, "bleeding");
    reunite(&mut net);
    assert_eq!([0, 2].map(|node| net.view(node, id).text), ["help\nbleeding"; 2]);
}

#[test]
fn a_lost_revision_does_not_undo_a_cancel() {
    let (mut net, id) = after_two_lost_revisions();
    let now = net.now;
    net.engine(0).cancel(now, Some(id)).unwrap();
    reunite(&mut net);
    assert_eq!([0, 2].map(|node| net.view(node, id).state), [State::Cancelled; 2]);
}

#[test]
fn a_reply_crosses_a_slow_hop_whose_relay_has_lost_the_way_back() {
    let mut net = Net::new(4, 1);
    net.profiles = vec![Profile::WIFI, Profile::BLE];
    net.join_on(1, &[0, 1]);
    net.join(&[1, 2]);
    let mut net = net.started();
    net.hosts[1].disk_full = true;
    let id = net.call();
    net.run(secs(20));
    // The relay learns the call again, from the side that is nearer to dispatch.
    net.part(0, 1);
    net.hosts[1].disk_full = false;
    net.start(1);
    net.run(secs(60));
    net.join(&[2, 3]);
    net.run(secs(60));
    net.join_on(1, &[0, 1]);
    net.confirm(id, secs(3600));
    net.run(secs(600));
    net.respond(3, id, "Ten minutes", false);
    net.arrive(3, id, 600);
}

#[test]
fn a_lost_revision_that_reaches_only_dispatch_does_not_wipe_out_words_saved_since() {
    let (mut net, id) = after_two_lost_revisions();
    say(&mut net, "bleeding");
    net.join(&[0, 2]);
    net.confirm(id, secs(60));
    net.part(0, 2);
    net.join(&[1, 2]);
    net.run(secs(60));
    net.join(&[0, 2]);
    net.run(secs(3600));
    assert!(net.view(2, id).text.contains("bleeding"));
}

#[test]
fn words_saved_at_last_outrank_those_of_every_run_whose_disk_was_full() {
    let (mut net, id) = after_two_lost_revisions();
    net.hosts[0].disk_full = true;
    net.start(0);
    net.join(&[0, 1]);
    ["three", "four", "five"].into_iter().for_each(|text| say(&mut net, text));
    net.part(0, 1);
    net.start(0);
    net.join(&[0, 2]);
    say(&mut net, "bleeding");
    // Nothing waits for the disk.
    assert_eq!(net.view(2, id).text, "help\nbleeding");
    net.hosts[0].disk_full = false;
    net.run(secs(10));
    net.part(0, 2);
    net.join(&[1, 2]);
    net.assert_falls_silent(secs(120));
    let [caller, desk] = [0, 2].map(|node| net.view(node, id));
    assert_eq!((desk.text.as_str(), desk.revision), ("help\nbleeding", caller.revision));
    assert!(caller.stored && caller.confirmed);
}

#[test]
fn only_the_first_revision_after_a_restart_leaps() {
    let mut net = Net::chain(1, 1).started();
    let id = net.confirmed_call();
    net.start(0);
    net.run(secs(10));
    assert_eq!(net.view(1, id).revision, 1);
    for (text, revision) in [("one", 1002), ("two", 1003)] {
        say(&mut net, text);
        assert_eq!([0, 1].map(|node| net.view(node, id).revision), [revision; 2]);
    }
}

#[test]
fn taking_back_a_lost_revision_does_not_reopen_the_call_that_was_closed_on_it() {
    let (mut net, id) = after_two_lost_revisions();
    net.join(&[1, 2]);
    net.run(secs(60));
    net.respond(2, id, "", true);
    let is_lost_one = |it: &&Sent| matches!(&it.frames()[0], Frame::Call(it) if it.call.claimed().version.revision == 3);
    let lost = net.air.iter().find(is_lost_one).unwrap().bytes.clone();
    net.inject(0, &lost);
    net.run(secs(1));
    net.join(&[0, 1]);
    net.assert_falls_silent(secs(120));
    assert_eq!([0, 2].map(|node| net.view(node, id).state), [State::Closed; 2]);
}

/// Dispatch has closed the call on its lost revision 3, and the caller's disk is full again.
fn closed_on_lost_words() -> (Net, CallId) {
    let (mut net, id) = after_two_lost_revisions();
    net.hosts[0].disk_full = true;
    net.join(&[1, 2]);
    net.run(secs(60));
    net.respond(2, id, "", true);
    net.run(secs(10));
    (net, id)
}

fn last_sent(net: &Net, is_it: impl Fn(&Frame) -> bool) -> Vec<u8> {
    net.air.iter().rfind(|sent| is_it(&sent.frames()[0])).unwrap().bytes.clone()
}

#[test]
fn a_close_of_lost_words_does_not_swallow_new_ones_of_any_number_with_any_disk() {
    for (lines, disk_full) in [(1, true), (1, false), (2, true), (2, false)] {
        let (mut net, id) = closed_on_lost_words();
        ["cold", "bleeding"][2 - lines..].iter().for_each(|text| say(&mut net, text));
        net.hosts[0].disk_full = disk_full;
        let close = last_sent(&net, |frame| matches!(frame, Frame::Reply(_)));
        net.inject(0, &close);
        net.run(secs(10));
        net.join(&[0, 1]);
        net.run(secs(120));
        assert!(net.view(2, id).text.ends_with("bleeding"));
        let states = [0, 2].map(|node| net.view(node, id).state);
        assert!(!states.contains(&State::Closed), "{lines} lines, {disk_full}: {states:?}");

        net.respond(2, id, "", true);
        net.run(secs(60));
        net.hosts[0].disk_full = false;
        net.assert_falls_silent(secs(120));
        assert_eq!([0, 2].map(|node| net.view(node, id).state), [State::Closed; 2]);
    }
}

#[test]
fn the_receipt_for_a_lost_revision_does_not_reopen_the_call_that_was_closed_on_it() {
    let (mut net, id) = closed_on_lost_words();
    let receipt = last_sent(&net, |frame| matches!(frame, Frame::Receipt(_)));
    net.inject(0, &receipt);
    net.run(secs(1));
    assert_eq!(net.view(0, id).revision, 4);
    net.hosts[0].disk_full = false;
    net.join(&[0, 1]);
    net.assert_falls_silent(secs(120));
    assert_eq!([0, 2].map(|node| net.view(node, id).state), [State::Closed; 2]);
}

#[test]
fn a_position_that_is_stored_late_is_no_fresher_for_it() {
    let mut net = Net::chain(1, 1).started();
    net.set_fix(0, 0.0);
    let id = net.confirmed_call();
    net.run(secs(1));
    net.hosts[0].disk_full = true;
    net.start(0);
    say(&mut net, "bleeding");
    net.run(secs(600));
    net.hosts[0].disk_full = false;
    net.run(secs(10));
    for restart in [false, true] {
        restart.then(|| net.start(0));
        for call in [0, 1].map(|node| net.view(node, id)) {
            let age_s = call.position.unwrap().age_s.unwrap();
            assert!(call.revision > 1000 && (605..620).contains(&age_s), "{call:?}");
        }
    }
}

#[test]
fn replays_do_not_make_a_relay_flit_between_two_replies() {
    let mut net = Net::chain(2, 1).started();
    let id = net.confirmed_call();
    net.run(secs(1));
    net.part(0, 1);
    let replies = [false, true].map(|close| {
        let first = net.air.len();
        net.respond(2, id, "Ten minutes", close);
        net.run(secs(1));
        // The relay's own copy names the caller, so played back it starts no errand.
        let mut sent = net.air[first..].iter().find(|it| it.from == 1).unwrap().bytes.clone();
        let sender = sent.len() - 8;
        sent[sender] ^= 1;
        sent
    });
    net.kill(2);
    net.run(secs(60));
    let before = net.hosts[1].writes;
    for reply in replies.iter().cycle().take(40) {
        net.inject(1, reply);
        net.run(secs(1) / 5);
    }
    assert_eq!(net.hosts[1].writes, before + 2);
}

#[test]
fn a_close_that_dispatch_has_lost_does_not_stop_its_next_answer() {
    let mut net = Net::chain(2, 1).started();
    let id = net.confirmed_call();
    net.run(secs(1));
    net.part(0, 1);
    net.hosts[2].disk_full = true;
    net.respond(2, id, "", true);
    net.run(secs(1));
    assert_eq!(net.view(1, id).state, State::Closed);
    net.hosts[2].disk_full = false;
    net.start(2);
    net.join(&[0, 1]);
    net.respond(2, id, "Ten minutes", false);
    net.arrive(2, id, 60);
    assert_eq!(net.view(0, id).state, State::Acknowledged);
}

#[test]
fn a_reply_finds_a_caller_who_is_much_further_away_than_the_call_came() {
    let mut net = Net::chain(8, 1).started();
    net.part(0, 1);
    net.join(&[0, 8]);
    let id = net.confirmed_call();
    net.run(secs(1));
    net.part(0, 8);
    net.join(&[0, 1]);
    net.respond(8, id, "Ten minutes", false);
    net.arrive(8, id, 600);
}

#[test]
fn a_relay_writes_a_call_and_its_prompt_receipt_at_once() {
    let mut net = Net::chain(2, 1).started();
    net.confirmed_call();
    net.run(secs(1));
    let before = net.hosts[1].writes;
    let id = net.confirmed_call();
    net.run(secs(1));
    assert_eq!(net.hosts[1].writes, before + 1);
    net.start(1);
    assert!(net.view(1, id).confirmed);
}

#[test]
fn an_old_answer_does_not_overwrite_the_close_of_a_call_that_has_left_memory() {
    let mut net = Net::chain(1, 1).started();
    let id = net.confirmed_call();
    net.part(0, 1);
    net.respond(1, id, "Ten minutes", false);
    net.run(secs(10));
    let is_wide = |sent: &&Sent| matches!(&sent.frames()[0], Frame::Reply(it) if it.hints.wide);
    let answer = net.air.iter().find(is_wide).unwrap();
    let old = [answer, &net.air[0], answer].map(|sent| sent.bytes.clone());
    net.respond(1, id, "", true);
    net.run(secs(1));

    let closed = net.hosts[1].disk.remove(&id).unwrap();
    net.start(1);
    old.iter().for_each(|bytes| net.inject(1, bytes));
    // The store keeps its row, and gives it back, only if the new one has no reply.
    let (now, desk) = (net.now, net.engine(1));
    assert!(!desk.poll_save(now).unwrap().calls[0].replied);
    desk.restore(now, &closed.bytes).unwrap();
    desk.handle_saved(now, true);
    assert_eq!(net.view(1, id).state, State::Closed);
}
