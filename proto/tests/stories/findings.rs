//! Faults that the fault simulation has found, each as the shortest story that shows it.

use std::collections::BTreeSet;

use mayday_proto::datagram::Frame;
use mayday_proto::delivery::{Envelope, Hints, Keep, Parcel, ParcelFrame};
use mayday_proto::incident::{IncidentId, Kind, PART, Payload, Raise, State};
use mayday_proto::link::Profile;

use crate::net::*;

/// A caller three hops from the desk, which is node 4, and node 3 beside the desk with a copy of the
/// caller's card. The caller is out of range while the desk answers.
fn answered_through_a_twin(text: &str, close: bool) -> (Net, IncidentId) {
    let mut net = Net::mesh(&[&[0, 1], &[1, 2], &[2, 4], &[3, 4]], 1).started();
    let id = net.confirmed_incident();
    net.part(0, 1);
    net.copy_card(0, 3);
    net.respond(4, id, text, close);
    net.run(secs(120));
    net.join(&[0, 1]);
    // The caller's relay misses each first sending, so the twin always hears the desk sooner.
    let is_first = |frame: &Frame| matches!(frame, Frame::Parcel(it) if it.hints.attempt == 0 && !it.hints.repeated);
    net.jam = Box::new(move |sent, hearer| {
        (sent.from, hearer) == (4, 2) && sent.frames().iter().any(is_first)
    });
    (net, id)
}

#[test]
fn a_reply_reaches_the_farther_of_two_devices_with_one_key() {
    let (mut net, id) = answered_through_a_twin("stay", false);
    net.agree(&[0, 3, 4], id, &["help", "stay"], secs(1000));
}

#[test]
fn a_close_reaches_the_farther_device_although_the_nearer_has_fallen_silent() {
    let (mut net, id) = answered_through_a_twin("all safe", true);
    net.agree(&[0, 3, 4], id, &["help", "all safe"], secs(1000));
    assert_eq!(net.state(0, id), Some(State::Closed));
}

/// Both ends lose their disks, and the caller then gets an answer that a relay still held.
fn only_an_answer_is_left(net: &mut Net, desk: usize) -> IncidentId {
    let id = net.confirmed_incident();
    net.kill(0);
    net.respond(desk, id, "stay", false);
    net.run(secs(1));
    net.start_from(desk, Disk::default());
    net.start_from(0, Disk::default());
    id
}

fn shows_the_answer(net: &Net, node: usize, id: IncidentId) -> bool {
    net.hosts[node].view(net.now, id).is_some_and(|it| it.reply.as_deref() == Some("stay"))
}

#[test]
fn a_call_of_which_only_an_answer_is_left_stays_sealed_and_readable() {
    let mut net = Net::chain(2, 1).started();
    let id = only_an_answer_is_left(&mut net, 2);
    assert!(net.run_until(secs(600), |net| shows_the_answer(net, 2, id)).is_some());
    assert!(net.view(2, id).private);
}

#[test]
fn a_spare_desk_takes_the_callers_word_for_who_answered() {
    let mut net = Net::chain(2, 1).trusting(9).started();
    let id = only_an_answer_is_left(&mut net, 2);
    net.kill(2);
    net.run(secs(400));
    net.start_from(1, Disk::default());
    net.hosts[2].identity = identity(9);
    net.start(2);
    net.roll_call(2);
    assert!(net.run_until(secs(30), |net| shows_the_answer(net, 2, id)).is_some());
}

#[test]
fn a_flooded_receipt_goes_on_through_the_parcels_author() {
    // Node 2 hears the caller only through node 1, and its own copies reach only node 3.
    let mut net = Net::mesh(&[&[0, 4], &[3, 4]], 1);
    for (from, to) in [(0, 1), (1, 2), (2, 3)] {
        net.hear(from, to);
    }
    net.jam =
        Box::new(|sent, hearer| hearer == 1 && sent.has_receipt() && sent.at.as_secs_f64() < 1.0);
    let mut net = net.started();
    let id = net.sos();
    assert!(net.run_until(secs(200), |net| net.state(2, id) == Some(State::Delivered)).is_some());
}

#[test]
fn another_desks_answer_goes_out_through_this_desks_uplinks() {
    // The caller's only way in is its own uplink to node 2. Node 1, a second desk, overhears it.
    let mut net = Net::mesh(&[&[1, 2]], 1).with_desk(1).trusting(1);
    net.hear(0, 1);
    net.hosts[0].settings.uplink = Net::behind_an_uplink(1).hosts[2].settings.uplink;
    let mut net = net.started();
    let id = net.sos();
    net.run(secs(1));
    net.hosts[0].uplink_to = Some(2);
    net.confirm(id, secs(30));
    net.respond(1, id, "stay", false);
    net.arrive(1, id, 60);
}

#[test]
fn three_roll_calls_in_flight_do_not_push_each_other_out() {
    let mut net = Net::chain(1, 1).started();
    let roll_call = |order| {
        let (to, keep) = (vec![], Keep::Briefly);
        let envelope = Envelope { to, keep, everyone: true, order, ..envelope(0, 9) };
        let parcel = Payload::RollCall(mayday_proto::incident::RollCall(order))
            .sign(&identity(9), &envelope)
            .signed()
            .clone();
        datagram(&ParcelFrame { parcel, hints: Hints::first(key(9).id()) })
    };
    for order in [3, 1, 2] {
        net.inject(0, &roll_call(order));
    }
    net.run(secs(25));
    assert!(!net.air.is_empty());
    net.air.clear();
    // A relay that took these for new ones would send them on, and so would its neighbours.
    for order in [1, 2] {
        net.inject(0, &roll_call(order));
    }
    net.run(secs(60));
    assert_eq!(net.air.len(), 0);
}

#[test]
fn a_roll_call_that_comes_too_soon_after_others_is_answered_later() {
    let (mut net, id) = Net::with_incident(1, 1);
    for _ in 0..4 {
        net.roll_call(1);
        net.run(secs(1));
    }
    net.start_from(1, Disk::default());
    net.roll_call(1);
    net.agree(&[0, 1], id, &["help"], secs(40));
}

#[test]
fn words_that_a_desk_asked_for_before_it_died_are_confirmed_by_the_spare() {
    let mut net = Net::chain(1, 1).trusting(9).started();
    let id = net.confirmed_incident();
    net.start_from(1, Disk::default());
    net.roll_call(1);
    assert!(net.run_until(secs(10), |net| !net.view(0, id).confirmed).is_some());
    net.hosts[1].identity = identity(9);
    net.start_from(1, Disk::default());
    net.confirm(id, secs(60));
    assert_eq!(net.view(0, id).confirmed_by, Some(key(9)));
}

/// How many different parcels with a copy have been sent.
fn count_copies(net: &Net) -> usize {
    let is_copy = |parcel: &Parcel| matches!(Payload::of(parcel), Ok(Payload::Copy(_)));
    let copies = net.parcels().filter(|frame| is_copy(frame.parcel.claimed()));
    BTreeSet::from_iter(copies.map(|frame| frame.parcel.claimed().id)).len()
}

#[test]
fn a_copy_that_was_left_to_another_device_is_signed_for_if_that_device_is_gone() {
    let (mut net, id) = answered_through_a_twin("all safe", true);
    // The farther device dies as its copy sets out. Its twin knows of it by then, and declines that.
    net.run_until(secs(800), |net| count_copies(net) == 1).unwrap();
    net.kill(0);
    net.run(secs(60));
    assert!(!net.view(4, id).response.unwrap().arrived);
    net.arrive(4, id, 700);
}

#[test]
fn a_caller_that_holds_its_words_only_in_a_copy_for_a_dead_desk_sends_them_again() {
    let mut net = Net::chain(1, 1).trusting(9).started();
    let id = net.confirmed_incident();
    net.respond(1, id, "stay", false);
    net.run_until(secs(1), |net| net.air.last().is_some_and(|it| it.from == 1)).unwrap();
    let reply = net.air.last().unwrap().bytes.clone();
    net.start_from(1, Disk::default());
    net.roll_call(1);
    net.run_until(secs(10), |net| count_copies(net) > 0).unwrap();
    let is_upward_copy = |it: &Parcel| it.envelope.keep == Keep::Day && it.is_upward();
    let copy = net.parcels().find(|frame| is_upward_copy(frame.parcel.claimed())).unwrap();
    net.hosts[1].identity = identity(9);
    for node in [0, 1] {
        net.start_from(node, Disk::default());
    }
    for node in [0, 1] {
        net.inject_frame(node, &copy);
        net.inject(node, &reply);
    }
    net.confirm(id, secs(400));
}

#[test]
fn a_call_whose_long_text_has_lost_many_parts_for_good_can_be_cancelled() {
    let mut net = Net::chain(1, 1).started();
    let id = net.say(0, &"x".repeat(15 * PART));
    net.confirm(id, secs(10));
    net.run(secs(10));
    let is_odd_part = |frame: Frame| {
        let Frame::Parcel(frame) = frame else { return None };
        let Ok(Payload::Entry(entry)) = Payload::of(frame.parcel.claimed()) else { return None };
        (entry.part.index % 2 == 1).then_some(frame.parcel.claimed().id)
    };
    let lost = Vec::from_iter(net.air.iter().flat_map(Sent::frames).filter_map(is_odd_part));
    for node in [0, 1] {
        net.hosts[node].disk.rows.retain(|id, _| !lost.contains(id));
        net.start(node);
    }
    assert!(net.view(0, id).missing);
    net.cancel(0, id);
    net.run(secs(10));
    assert_eq!([0, 1].map(|node| net.state(node, id)), [Some(State::Cancelled); 2]);
}

#[test]
fn a_call_that_has_just_ended_answers_a_roll_call_whatever_the_date() {
    let mut net = Net::chain(1, 1).started();
    net.set_system_clock(0, 1_800_000_000, true);
    let id = net.confirmed_incident();
    net.respond(1, id, "", true);
    net.run(secs(10));
    let backup = net.hosts[0].disk.clone();
    net.answer_with(1, id, Kind::Reopen, "one more thing");
    net.arrive(1, id, 10);
    net.run(secs(10));
    net.kill(0);
    net.hosts[0].disk = backup;
    net.set_system_clock(0, 3_000_000_000, true);
    net.reboot(0, secs(1));
    net.roll_call(1);
    net.agree(&[0, 1], id, &["help", "one more thing"], secs(30));
}

fn wiped_caller_with_a_close_and_a_later_digest() -> (Net, IncidentId) {
    let (mut net, id) = Net::with_incident(1, 1);
    net.part(0, 1);
    net.respond(1, id, "all safe", true);
    net.run(secs(1000));
    let last_from = |node| net.air.iter().rfind(|sent| sent.from == node).unwrap().bytes.clone();
    let (digest, close) = (last_from(0), last_from(1));
    net.start_from(0, Disk::default());
    for datagram in [close, digest] {
        net.inject(0, &datagram);
        net.run(secs(1));
    }
    assert_ne!(net.state(0, id), Some(State::Closed), "the digest says that the call is open");
    (net, id)
}

#[test]
fn a_wiped_caller_does_not_stay_open_when_its_own_old_digest_follows_the_close() {
    let (mut net, id) = wiped_caller_with_a_close_and_a_later_digest();
    net.join(&[0, 1]);
    net.run(secs(1000));
    assert_eq!(net.state(0, id), Some(State::Closed));
    assert_eq!(net.texts(0, id), net.texts(1, id));
}

#[test]
fn a_wiped_caller_can_cancel_a_call_that_it_shows_as_open() {
    let (mut net, id) = wiped_caller_with_a_close_and_a_later_digest();
    net.cancel(0, id);
    assert!(net.state(0, id).is_some_and(State::is_ended));
}

#[test]
fn a_caller_that_keeps_speaking_does_not_keep_a_replys_receipt_from_finding_another_way() {
    // The desk, node 4, is heard by node 1 and hears only node 3, which hears the rest through node 2.
    let mut net = Net::new(5, 1);
    net.join(&[0, 1]);
    for (from, to) in [(4, 1), (1, 2), (2, 3), (3, 4)] {
        net.hear(from, to);
    }
    let mut net = net.started();
    let id = net.confirmed_sos(secs(120));
    net.respond(4, id, "stay", false);
    for word in 0..60 {
        net.say(0, &format!("word {word}"));
        net.run(secs(1));
    }
    assert!(net.view(4, id).response.unwrap().arrived);
}

#[test]
fn a_caller_that_lost_the_words_which_reopened_its_call_gets_them_back_after_a_roll_call() {
    let (mut net, id) = Net::with_incident(1, 1);
    net.respond(1, id, "all safe", true);
    net.run(secs(10));
    let backup = net.hosts[0].disk.clone();
    // Each part raises the order, so the last is ahead of anything that the restored caller signs.
    let long = "x".repeat(4 * PART);
    net.raise(0, &Raise { text: long.clone(), incident: Some(id), ..Raise::default() });
    net.run(secs(10));
    net.start_from(0, backup);
    net.run(secs(10));
    net.roll_call(1);
    net.agree(&[0, 1], id, &["help", "all safe", &long], secs(60));
}

#[test]
fn a_busy_moment_does_not_put_off_a_calls_digests() {
    let mut net = Net::chain(1, 1).started();
    net.sos();
    net.say(0, &"x".repeat(100 * PART));
    net.run(millis(300));
    let id = net.sos();
    net.run(secs(30));
    net.start_from(1, Disk::default());
    net.agree(&[1], id, &["help"], secs(330));
}

#[test]
fn words_that_only_one_desk_had_are_copied_to_it_once() {
    let mut net = Net::chain(1, 1).trusting(9).started();
    let id = net.confirmed_incident();
    net.start_from(1, Disk::default());
    net.agree(&[0, 1], id, &["help"], secs(330));
    assert_eq!(count_copies(&net), 1);
}

#[test]
fn a_device_gets_what_it_lacks_although_its_twin_always_reports_just_after_it() {
    // The twins, nodes 0 and 1, hear only the desk.
    let mut net = Net::mesh(&[&[0, 2], &[1, 2]], 1).started();
    let id = net.confirmed_incident();
    net.copy_card(0, 1);
    net.run(secs(20));
    net.part(0, 2);
    let words = |text: &str| Raise { incident: Some(id), ..saying(text) };
    net.raise(1, &words("from the twin"));
    net.run(secs(20));
    net.join(&[0, 2]);
    for _ in 0..20 {
        net.raise(0, &words("yes"));
        net.run(millis(100));
        net.raise(1, &words("no"));
        net.run(secs(3));
    }
    assert!(net.texts(0, id).contains(&"from the twin".into()));
}

#[test]
fn a_callers_burst_of_words_does_not_put_off_the_retries_of_a_reply() {
    let (mut net, id) = Net::with_incident(1, 1);
    net.jam = Box::new(|sent, _| sent.from == 1);
    net.respond(1, id, "stay", false);
    for _ in 0..4 {
        net.run(millis(500));
        net.say(0, "hello?");
    }
    net.run(millis(500));
    net.jam = Box::new(|_, _| false);
    assert!(net.run_until(secs(9), |net| shows_the_answer(net, 0, id)).is_some());
}

#[test]
fn a_bystander_that_holds_a_reopening_does_not_believe_a_restored_callers_report_of_the_close() {
    let mut net = Net::chain(2, 1);
    net.set_system_clock(0, 1_800_000_000, true);
    let mut net = net.started();
    let id = net.confirmed_incident();
    net.respond(2, id, "all safe", true);
    net.run(secs(10));
    let backup = net.hosts[0].disk.clone();
    net.answer_with(2, id, Kind::Reopen, "sorry");
    net.run(secs(60));
    net.start_from(0, backup);
    net.jam = Box::new(|sent, hearer| hearer == 2 && sent.from == 1);
    net.roll_call(2);
    net.run(secs(5));
    assert_eq!(net.state(0, id), Some(State::Closed));
    assert_eq!(net.state(1, id), Some(State::Acknowledged));
}

#[test]
fn a_caller_that_has_cancelled_learns_of_lost_words_that_reach_the_desk_late() {
    let (mut net, id) = Net::with_incident(1, 1);
    let backup = net.hosts[0].disk.clone();
    net.part(0, 1);
    net.say(0, "not breathing");
    net.run(secs(1));
    let words = net.air.last().unwrap().bytes.clone();
    net.start_from(0, backup);
    net.join(&[0, 1]);
    net.cancel(0, id);
    net.run(secs(60));
    net.inject(1, &words);
    net.agree(&[0, 1], id, &["help", "not breathing"], secs(30));
    assert_eq!(net.state(0, id), Some(State::Delivered));
}

#[test]
fn a_caller_that_cannot_hear_the_desk_gets_its_receipt_although_the_call_is_archived() {
    let mut net = Net::chain(2, 1);
    net.hosts[2].settings.ended_in_memory = 0;
    let mut net = net.started();
    let id = net.confirmed_incident();
    // The desk now hears the caller directly, and nothing comes back until the offers are slow.
    net.hear(0, 2);
    net.part(0, 1);
    net.cancel(0, id);
    net.run(secs(600));
    assert!(net.run_until(secs(60), |net| net.hosts[2].disk.ended.contains_key(&id)).is_some());
    net.hear(1, 0);
    net.confirm(id, secs(600));
}

#[test]
fn a_desk_whose_clock_drifts_still_archives_a_call_that_had_to_wait() {
    let mut net = Net::chain(1, 1);
    net.hosts[1].settings.ended_in_memory = 0;
    net.hosts[1].clock.rate = 1100;
    net.set_system_clock(1, 1_800_000_000, true);
    let mut net = net.started();
    let id = net.confirmed_incident();
    // The desk's summary for the caller's new run gets no receipt, so the call stays and sweeps grow
    // rare. Each then wakes to find times of day that must be corrected and written.
    net.jam = Box::new(|sent, _| sent.from == 1 && !sent.parcels().is_empty());
    net.start(0);
    net.cancel(0, id);
    net.run(secs(30));
    assert!(!net.engine(1).archive().holds(id));
    net.run(secs(3600));
    assert!(net.engine(1).archive().holds(id));
}

#[test]
fn two_desks_that_archive_a_call_do_not_pass_a_summary_back_and_forth() {
    for seed in 0..20 {
        let mut net = Net::new(3, seed).with_desk(1).trusting(1);
        net.profiles = vec![Profile::WIFI, Profile::BLE];
        net.join_each(&[&[0, 1], &[0, 2]]);
        for desk in [1, 2] {
            net.hosts[desk].settings.ended_in_memory = 0;
        }
        let mut net = net.started();
        let id = net.confirmed_incident();
        // The caller's new run earns a summary, and the caller is gone before that comes.
        net.start(0);
        net.cancel(0, id);
        net.run(secs(1));
        net.kill(0);
        net.run(secs(3 * 3600));
        let summary = net.air.iter().rfind(|sent| sent.from == 2).unwrap().first_parcel();
        assert!(summary.parcel.claimed().is_brief());
        // One desk hears only the other's last retries, and so outlasts it.
        net.inject_frame(1, &summary);
        net.run(secs(300));
        net.join_on(1, &[1, 2]);
        net.assert_falls_silent(secs(3600));
        net.run(secs(3600));
        assert_eq!([1, 2].map(|desk| net.engine(desk).archive().holds(id)), [true; 2]);
    }
}

#[test]
fn a_bridge_keeps_trying_a_summary_that_must_go_the_long_way_over_ble() {
    // The caller's reports reach node 4 directly, but the only way back is through 3, 2 and 1.
    let mut net = Net::new(6, 1);
    net.profiles = vec![Profile::WIFI, Profile::BLE];
    net.join_each(&[&[5, 4], &[4, 3], &[1, 0]]);
    net.join_on(1, &[3, 2]);
    net.join_on(1, &[2, 1]);
    net.hear_on(1, 0, 4);
    let mut net = net.started();
    let id = net.confirmed_sos(secs(3600));
    net.run(secs(3600));
    net.start_from(5, Disk::default());
    net.run(secs(4 * 3600));
    assert_eq!(net.texts(5, id), ["help"]);
}

#[test]
fn a_sender_that_hears_no_answer_soon_gets_no_more_repeats() {
    let (mut net, _) = Net::with_incident(1, 1);
    net.part(0, 1);
    net.hear(0, 1);
    net.say(0, "hello?");
    net.run(secs(2));
    let before = net.air.len();
    net.run(secs(50));
    let count = |node| net.air[before..].iter().filter(|sent| sent.from == node).count();
    // Each copy gets an answer, and perhaps a flood.
    assert!((count(0)..=2 * count(0)).contains(&count(1)), "{} for {}", count(1), count(0));
}

#[test]
fn a_neighbour_that_has_stopped_answering_gets_no_quick_repeats_until_it_answers() {
    let (mut net, _) = Net::with_incident(1, 1);
    let receipts_for = |net: &mut Net, words| {
        let before = net.air.len();
        net.part(0, 1);
        net.hear(0, 1);
        net.say(0, words);
        net.run(secs(2));
        net.air[before..].iter().filter(|sent| sent.from == 1).count()
    };
    let first = receipts_for(&mut net, "hello?");
    let second = receipts_for(&mut net, "anybody?");
    net.join(&[0, 1]);
    net.say(0, "there you are");
    net.run(secs(60));
    let third = receipts_for(&mut net, "hello again?");
    assert!(second + 4 < first.min(third), "{first}, {second} and {third}");
}

#[test]
fn a_spare_that_overheard_a_reopening_gives_it_to_a_caller_that_has_lost_it() {
    let mut net = Net::chain(1, 1).trusting(9).started();
    let id = net.confirmed_incident();
    net.respond(1, id, "all safe", true);
    net.run(secs(10));
    let (backup, before) = (net.hosts[0].disk.clone(), net.air.len());
    net.answer_with(1, id, Kind::Reopen, "sorry");
    net.run(secs(10));
    let overheard = Vec::from_iter(net.air[before..].iter().map(|sent| sent.bytes.clone()));
    net.kill(0);
    net.hosts[1].identity = identity(9);
    net.start_from(1, Disk::default());
    for datagram in &overheard {
        net.inject(1, datagram);
    }
    net.run(secs(60));
    net.start_from(0, backup);
    net.roll_call(1);
    net.agree(&[0, 1], id, &["help", "all safe", "sorry"], secs(60));
}
