//! Ended calls leave a desk's memory, and nothing is lost by that.

use mayday_proto::Input;
use mayday_proto::incident::{IncidentId, IncidentView, Kind, Raise, State};

use crate::net::*;

/// The desk, which is the last node, keeps no ended call in memory.
fn forgetful(mut net: Net) -> Net {
    net.hosts.last_mut().unwrap().settings.ended_in_memory = 0;
    net.started()
}

fn is_archived(net: &mut Net, id: IncidentId) -> bool {
    let desk = net.hosts.len() - 1;
    net.engine(desk).archive().holds(id)
}

/// A caller and a desk, and a call that the desk has closed and archived.
fn with_archived_call() -> (Net, IncidentId) {
    let mut net = forgetful(Net::chain(1, 0));
    let id = net.say(0, "trapped");
    net.confirm(id, secs(1));
    net.respond(1, id, "Done", true);
    net.run(secs(30));
    assert!(is_archived(&mut net, id));
    (net, id)
}

#[test]
fn only_the_latest_ended_calls_stay_in_memory_and_a_restart_loads_no_others() {
    let mut net = Net::chain(1, 0);
    net.hosts[1].settings.ended_in_memory = 2;
    let mut net = net.started();
    let ids = [(); 6].map(|()| net.confirmed_sos(secs(1)));
    for id in &ids[1..] {
        net.cancel(0, *id);
        net.run(secs(30));
    }
    for _ in 0..2 {
        assert_eq!(
            ids.map(|id| is_archived(&mut net, id)),
            [false, true, true, true, false, false]
        );
        assert_eq!(
            (net.held(1), net.engine(1).incidents().ids(usize::MAX)[..6].to_vec()),
            (3, ids.into())
        );
        assert_eq!(net.engine(1).incidents().find(&ids[1].to_string()[..8]), Ok(ids[1]));
        net.start(1);
    }
}

#[test]
fn a_recalled_call_lingers_and_does_not_push_out_one_that_ended_later() {
    let mut net = Net::chain(1, 0);
    net.hosts[1].settings.ended_in_memory = 1;
    let mut net = net.started();
    let ids = [(); 2].map(|()| net.confirmed_sos(secs(1)));
    for id in ids {
        net.cancel(0, id);
        net.run(secs(30));
    }
    assert!(net.engine(1).archive().recall(ids[0]));
    net.run(secs(1));
    assert_eq!(ids.map(|id| is_archived(&mut net, id)), [false, false]);
    net.run(secs(30));
    assert_eq!(ids.map(|id| is_archived(&mut net, id)), [true, false]);
}

#[test]
fn an_archived_call_reads_as_it_does_in_memory() {
    let (mut net, id) = with_archived_call();
    let (now, archived) = (net.now, net.view(1, id));
    let rows = Vec::from_iter(net.hosts[1].disk.rows_of(id).cloned());
    net.engine(1).restore(now, rows).unwrap();
    assert!(!is_archived(&mut net, id));
    assert_eq!(archived, net.view(1, id));
    let IncidentView { text, reply, state, .. } = archived;
    assert_eq!((&*text, reply.as_deref(), state), ("trapped", Some("Done"), State::Closed));
}

#[test]
fn a_call_stays_until_its_close_has_a_receipt_or_is_given_up() {
    for returns in [true, false] {
        let mut net = forgetful(Net::chain(1, 0));
        let id = net.confirmed_sos(secs(1));
        net.kill(0);
        net.respond(1, id, "", true);
        net.run(secs(3600));
        assert!(!is_archived(&mut net, id));
        if returns {
            net.start(0);
        }
        net.run(secs(if returns { 600 } else { 86_400 }));
        assert!(is_archived(&mut net, id));
    }
}

#[test]
fn a_call_stays_until_its_end_is_on_disk() {
    let mut net = forgetful(Net::chain(1, 0));
    let id = net.confirmed_sos(secs(1));
    net.hosts[1].disk.full = true;
    net.cancel(0, id);
    net.run(secs(60));
    assert_eq!((net.view(1, id).state, is_archived(&mut net, id)), (State::Cancelled, false));
    net.hosts[1].disk.full = false;
    net.run(secs(60));
    assert_eq!((net.view(1, id).state, is_archived(&mut net, id)), (State::Cancelled, true));
}

#[test]
fn a_replay_gets_its_receipt_and_never_shows_the_call_as_open_even_on_a_full_disk() {
    for full in [false, true] {
        let (mut net, id) = with_archived_call();
        let (first, rows) = (net.air[0].first_parcel(), net.hosts[1].disk.rows.clone());
        net.kill(0);
        net.start(1);
        (net.hosts[1].disk.full, net.air) = (full, Vec::new());
        net.inject_frame(1, &first);
        assert_eq!(net.run_until(secs(30), |net| net.view(1, id).state != State::Closed), None);
        assert!(net.air.iter().any(Sent::has_receipt));
        assert!(is_archived(&mut net, id));
        assert_eq!(net.hosts[1].disk.rows, rows);
    }
}

#[test]
fn new_words_reopen_an_archived_call_with_its_whole_history() {
    for (net, desk) in [(Net::chain(1, 0), 1), (Net::behind_an_uplink(0), 3)] {
        let mut net = forgetful(net);
        let id = net.say(0, "trapped");
        net.confirm(id, secs(5));
        let earlier = net.hosts[0].disk.clone();
        net.respond(desk, id, "Done", true);
        net.run(secs(300));
        assert!(is_archived(&mut net, id));
        net.start(desk);
        net.part(0, 1);
        net.start_from(0, earlier);
        net.raise(0, &Raise { incident: Some(id), ..saying("the fire is back") });
        net.join(&[0, 1]);
        net.confirm(id, secs(60));
        // The call is now open on the disk too.
        net.start(desk);
        assert_eq!(
            (net.view(desk, id).state, is_archived(&mut net, id)),
            (State::Delivered, false)
        );
        assert_eq!(net.view(desk, id).messages.len(), 3);
    }
}

#[test]
fn the_desk_recalls_a_call_to_reopen_it() {
    let (mut net, id) = with_archived_call();
    assert!(net.engine(1).archive().recall(id));
    net.run(millis(20));
    net.answer_with(1, id, Kind::Reopen, "We are coming back");
    net.arrive(1, id, 5);
    net.run(secs(60));
    assert_eq!((net.view(0, id).state, is_archived(&mut net, id)), (State::Acknowledged, false));
}

#[test]
fn archived_calls_get_their_times_when_the_clock_is_set() {
    let (mut net, id) = with_archived_call();
    assert_eq!(net.view(1, id).received_at, None);
    net.set_system_clock(1, 1_800_000_000, true);
    net.run(secs(5));
    assert!(is_archived(&mut net, id));
    assert!(net.view(1, id).received_at.is_some_and(|at| at.0.abs_diff(1_799_999_970) <= 1));
}

#[test]
fn desks_agree_on_an_archived_call_and_sharing_it_again_reads_no_disk() {
    let mut net = forgetful(Net::chain(1, 0));
    let id = net.confirmed_sos(secs(1));
    let empty = Net::chain(1, 0).started().engine(1).desk().summary();
    net.cancel(0, id);
    net.run(millis(50));
    let (now, summary) = (net.now, net.engine(1).desk().summary());
    let shared = net.engine(1).desk().share(now, &mut [id].into_iter());
    net.run(secs(30));
    net.start(1);
    assert_eq!(net.engine(1).desk().summary(), summary);
    assert_eq!(net.engine(1).desk().differences(&empty), [id]);
    let writes = net.hosts[1].disk.writes;
    net.handle(1, Input::Shared(&shared[0]));
    net.run(secs(1));
    assert_eq!((net.hosts[1].disk.writes, is_archived(&mut net, id)), (writes, true));
}
